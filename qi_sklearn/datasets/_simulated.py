"""Simulated cohorts, by name."""

from collections.abc import Iterable
from functools import partial
from numbers import Integral, Real

import numpy as np
import pandas as pd

from ._cohort_designs import DESIGNS_WITH_ENTRY_EFFECT, MAX_ENTRY_EFFECT, early_risk
from ._paper_scenarios import MAX_CENSORING, PAPER_SCENARIOS, draw_paper_scenario
from ._truncation import Population, enrol

SCENARIOS = (*PAPER_SCENARIOS, *DESIGNS_WITH_ENTRY_EFFECT, "early-risk")

Seed = int | np.random.Generator | np.random.RandomState | np.random.SeedSequence | None


def make_left_truncated(
    scenario: str,
    n_samples: int = 400,
    *,
    censoring: float = 0.0,
    entry_effect: float = 0.0,
    random_state: Seed = None,
) -> pd.DataFrame:
    """Simulate a left-truncated cohort in which the truth about quasi-independence is known.

    Parameters
    ----------
    scenario : str
        One of the five scenarios of Choi, Tsai and Paik, with entry time L and lifetime X:

        - ``"exponential-null"``: L uniform on (0, 5), hazard 0.3.
        - ``"exponential-linear"``: the same L, hazard 0.3 (1 - L/12).
        - ``"exponential-nonlinear"``: the same L, hazard 0.3 / ((L - 2.5)² + 2).
        - ``"normal-null"``: independent normal L and X, means -1 and 0, variances 1.
        - ``"normal-dependent"``: the same, with correlation 0.15.

        Or a design in which follow-up starts at entry. In the first four, entry has no effect
        of its own unless `entry_effect` gives it one, yet some tests reject far too often:

        - ``"fixed-follow-up"``: enrolled L uniform on (0, 5), hazard 0.3, followed for a
          uniform 1 to 4.
        - ``"confounding"``: z is 0 or 1 with equal chance, L is 2z plus a uniform on (0, 3),
          hazard 0.2 exp(0.7z) from time zero, followed for a uniform 1 to 6.
        - ``"discrete-visits"``: enrolled L uniform on 0, ..., 9, an event at each later visit
          with chance 0.1, followed for 3 to 6 visits.
        - ``"whole-years"``: L uniform on (40, 70), hazard 0.00003 exp(0.09t) from birth,
          followed for a uniform 8 to 12 years, and both ages rounded down.
        - ``"early-risk"``: enrolled L uniform on (0, 5), hazard 0.6 for the first 0.5 after
          entry and 0.3 later, followed for an exponential time with mean 4. Quasi-independence
          is false.

        Or, for `DoubleTruncationTest`:

        - ``"double-truncation"``: L uniform on (0, 5), hazard 0.3 from time zero, and seen only
          if the event comes by a cutoff that is a uniform 1 to 5 after L. Nothing is censored.
    n_samples : int, default=400
        The number of rows, after truncation.
    censoring : float, default=0.0
        The expected share of rows that are censored, from 0 to 0.999, in the paper's five
        scenarios. The other designs have their own censoring.
    entry_effect : float, default=0.0
        The log hazard ratio, after entry, per standard deviation of the enrolled subjects'
        entry time, from -5 to 5. For ``"fixed-follow-up"``, ``"confounding"``,
        ``"discrete-visits"``, ``"whole-years"`` and ``"double-truncation"``.
    random_state : int, numpy Generator, RandomState or SeedSequence, optional
        The same integer always gives the same cohort.

    Returns
    -------
    pandas.DataFrame
        The columns ``entry``, ``exit`` and ``event``, with ``z`` in ``"confounding"`` and
        ``cutoff`` in ``"double-truncation"``. Every row has ``entry < exit``. Times in the two
        normal scenarios can be negative.

    Notes
    -----
    In the paper's scenarios the censoring time is exponential from time zero, and independent
    of L and X. Its rate is solved for by quadrature. In the normal scenarios many events
    precede time zero, so for a share above one half the censoring starts earlier instead.

    References
    ----------
    Choi, Tsai and Paik (2017). A general class of quasi-independence tests for left-truncated
    right-censored data. arXiv:1709.03555.

    The other six designs are ours.

    Examples
    --------
    >>> from qi_sklearn.datasets import make_left_truncated
    >>> cohort = make_left_truncated("normal-null", 100_000, censoring=0.4, random_state=0)
    >>> list(cohort.columns)
    ['entry', 'exit', 'event']
    >>> print(f"{1 - cohort['event'].mean():.0%} censored")
    40% censored
    """
    population = _population(scenario, censoring, entry_effect)
    if not isinstance(n_samples, Integral) or isinstance(n_samples, bool) or n_samples < 1:
        raise ValueError(f"n_samples must be a whole number of at least 1, not {n_samples!r}.")
    columns = enrol(population, int(n_samples), as_generator(random_state))
    return pd.DataFrame(columns, copy=False)


def as_generator(random_state: Seed) -> np.random.Generator:
    """Accept NumPy's seeds, and the legacy generator that scikit-learn users pass."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**32, size=4, dtype=np.uint32))
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError) as error:
        raise ValueError(
            "random_state must be None, a non-negative integer or a NumPy generator, "
            f"not {random_state!r}."
        ) from error


def _population(scenario: str, censoring: float, entry_effect: float) -> Population:
    if not isinstance(scenario, str) or scenario not in SCENARIOS:
        raise ValueError(f"Unknown scenario {scenario!r}. Choose from {_quoted(SCENARIOS)}.")
    if not (isinstance(censoring, Real) and 0 <= censoring <= MAX_CENSORING):
        raise ValueError(
            f"censoring is the share of rows that are censored, from 0 to {MAX_CENSORING}, "
            f"not {censoring!r}. For 40%, pass 0.4."
        )
    if not (isinstance(entry_effect, Real) and abs(entry_effect) <= MAX_ENTRY_EFFECT):
        raise ValueError(
            "entry_effect is a log hazard ratio per standard deviation of entry time, from "
            f"-{MAX_ENTRY_EFFECT:g} to {MAX_ENTRY_EFFECT:g}, not {entry_effect!r}."
        )
    if censoring != 0 and scenario not in PAPER_SCENARIOS:
        raise ValueError(
            f"The {scenario!r} design has its own censoring. Leave censoring at 0, or choose "
            f"from {_quoted(PAPER_SCENARIOS)}."
        )
    if entry_effect != 0 and scenario not in DESIGNS_WITH_ENTRY_EFFECT:
        raise ValueError(
            f"The {scenario!r} scenario fixes how the hazard depends on entry. Leave "
            f"entry_effect at 0, or choose from {_quoted(DESIGNS_WITH_ENTRY_EFFECT)}."
        )
    if scenario in PAPER_SCENARIOS:
        return partial(draw_paper_scenario, scenario, float(censoring))
    if scenario in DESIGNS_WITH_ENTRY_EFFECT:
        return partial(DESIGNS_WITH_ENTRY_EFFECT[scenario], float(entry_effect))
    return early_risk


def _quoted(names: Iterable[str]) -> str:
    return ", ".join(map(repr, names))
