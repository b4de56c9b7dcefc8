"""Size and power by simulation."""

import itertools
import math
from collections.abc import Mapping, Sequence
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import binomtest

from .._parallel import in_ranges, run_tasks
from ..datasets import make_left_truncated
from ..datasets._simulated import Seed, as_generator
from ._trials import Batch, CohortGenerator, Estimators, PaperTests, Rejections, Tests, run_batch

Scenario = str | CohortGenerator

RESULT_COLUMNS = (
    "test",
    "alpha",
    "rejection_rate",
    "standard_error",
    "ci_lower",
    "ci_upper",
    "n_rejected",
    "n_undefined",
    "n_simulations",
    "censored_share",
)
# Enough batches to occupy a small cluster, each long enough to be worth sending.
_BATCHES_PER_DESIGN = 64
_MAX_BATCH_SIZE = 250  # so that the progress bar moves in a long run


def rejection_rates(
    scenario: Scenario | Sequence[Scenario],
    tests: Tests = None,
    *,
    n_samples: int | Sequence[int] = 400,
    n_simulations: int = 1000,
    alpha: float | None = None,
    fit_params: Mapping[str, Any] | None = None,
    random_state: Seed = None,
    n_jobs: int | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Simulate how often each test rejects: its size under a null, its power otherwise.

    Parameters
    ----------
    scenario : str, callable, or a list of them
        A name known to `datasets.make_left_truncated`, or a function
        ``scenario(n_samples, random_state, **settings)`` that returns a DataFrame with the
        columns ``entry``, ``exit`` and ``event``. It receives a NumPy Generator as
        `random_state`. Tests that use covariates take them from any other columns.
    tests : estimator, list or dict of estimators, optional
        Any of this package's tests, or the diagnostic; a dict names them. They are copied,
        and all see the same cohorts. The default is the five of Choi, Tsai and Paik.
    n_samples : int or list of int, default=400
        The number of subjects in each cohort.
    n_simulations : int, default=1000
        The number of cohorts for each row of the result.
    alpha : float, optional
        The level for every test. By default each keeps its own; the paper's five use 0.05.
    fit_params : dict, optional
        More keywords for each test's ``fit``, such as ``{"strata": "z"}``.
    random_state : int or numpy Generator, optional
        Seeds the cohorts and any resampling within the tests, in the place of their own seeds.
        An integer gives the same rows whatever `n_jobs`, the joblib back end, or the other rows
        that are asked for.
    n_jobs : int, optional
        The number of joblib workers; -1 for all. Runs longer than a second show a progress bar on
        a terminal.
    **settings
        Keywords for the scenario, such as ``censoring=0.4``. Every combination of listed
        values is simulated. To pass a list whole, bind it with `functools.partial`.

    Returns
    -------
    pandas.DataFrame
        One row for each scenario, setting, ``n_samples`` and ``test``, with the columns

        - ``alpha``, ``rejection_rate`` and its Monte Carlo ``standard_error``;
        - ``ci_lower``, ``ci_upper``: Wilson's 95% interval for the rate;
        - ``n_rejected``, ``n_undefined``, ``n_simulations``. A result is undefined when there
          is no p-value, or the diagnostic is inconclusive. It counts as no rejection;
        - ``censored_share``: the share of all simulated rows that were censored.

    See Also
    --------
    required_sample_size : The number of subjects for a given power.
    plot_power_curve : Draw the result.

    Examples
    --------
    >>> from qi_sklearn.power import rejection_rates
    >>> rates = rejection_rates("exponential-linear", n_simulations=200, random_state=0)
    >>> rates[["test", "rejection_rate", "standard_error"]].round(2)
                test  rejection_rate  standard_error
    0      sign/sign            0.52            0.04
    1    linear/sign            0.58            0.03
    2  linear/linear            0.69            0.03
    3      rank/sign            0.57            0.04
    4      rank/rank            0.56            0.04
    """
    check_count(n_simulations, "n_simulations")
    if alpha is not None and not (isinstance(alpha, Real) and 0 < alpha < 1):
        raise ValueError(f"alpha must be between 0 and 1, such as 0.05, not {alpha!r}.")
    fit_params = dict(fit_params or {})
    runner = (
        PaperTests(alpha, fit_params) if tests is None else Estimators(tests, alpha, fit_params)
    )
    designs = _designs(scenario, settings, n_samples)

    entropy = int(as_generator(random_state).integers(2**63))
    size = min(math.ceil(n_simulations / _BATCHES_PER_DESIGN), _MAX_BATCH_SIZE)
    parts = in_ranges(n_simulations, size)
    batches = [
        Batch(generate, labels["n_samples"], runner, entropy, numbers)
        for labels, generate in designs
        for numbers in parts
    ]
    counts = iter(run_tasks(run_batch, batches, n_jobs=n_jobs, description="Simulating"))

    rows = []
    for labels, _ in designs:
        total = Rejections.total([next(counts) for _ in parts])
        rows += [labels | row for row in _summarise(total, runner, int(n_simulations))]
    return pd.DataFrame(rows)


def check_count(value: object, name: str, least: int = 1) -> None:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def is_listed(value: object) -> bool:
    return isinstance(value, list | tuple | range) or (
        isinstance(value, np.ndarray | pd.Series | pd.Index) and value.ndim > 0
    )


def _designs(
    scenario: object, settings: dict[str, Any], n_samples: object
) -> list[tuple[dict[str, Any], CohortGenerator]]:
    """Pair the labels of each combination with the function that draws its cohorts."""
    if "test" in settings:
        raise TypeError("The keyword is tests=, even for one test.")
    for name in settings:
        if name in RESULT_COLUMNS:
            raise ValueError(f"The setting {name!r} has the name of a result column. Rename it.")
    axes = {"scenario": scenario, **settings, "n_samples": n_samples}
    choices = {name: _choices(name, value) for name, value in axes.items()}
    for size in choices["n_samples"]:
        check_count(size, "n_samples")
    designs = []
    for values in itertools.product(*choices.values()):
        labels = dict(zip(choices, values, strict=True))
        generate = _generator(labels["scenario"], {name: labels[name] for name in settings})
        labels["scenario"] = _scenario_name(labels["scenario"])
        designs.append((labels, generate))
    return designs


def _choices(name: str, value: Any) -> list[Any]:
    choices = list(value) if is_listed(value) else [value]
    if not choices:
        raise ValueError(f"{name} is empty. Give it at least one value.")
    return choices


def _generator(scenario: Any, settings: dict[str, Any]) -> CohortGenerator:
    if callable(scenario):
        return partial(scenario, **settings)
    if not isinstance(scenario, str):
        raise TypeError(
            "The first argument is the scenario: a name such as 'exponential-linear', or a "
            f"function that draws a cohort. Got {type(scenario).__name__}."
        )
    generate: CohortGenerator = partial(make_left_truncated, scenario, **settings)
    generate(1, random_state=0)  # A bad name or setting fails before any long work.
    return generate


def _scenario_name(scenario: Any) -> str:
    if isinstance(scenario, partial):
        keywords = [f"{name}={value!r}" for name, value in scenario.keywords.items()]
        arguments = ", ".join([*map(repr, scenario.args), *keywords])
        return f"{_scenario_name(scenario.func)}({arguments})"
    return getattr(scenario, "__name__", str(scenario))


def _summarise(
    total: Rejections, tests: PaperTests | Estimators, n_simulations: int
) -> list[dict[str, Any]]:
    rows = []
    for name, alpha, n_rejected, n_undefined in zip(
        tests.names, tests.alphas, total.n_rejected, total.n_undefined, strict=True
    ):
        rate = n_rejected / n_simulations
        interval = binomtest(n_rejected, n_simulations).proportion_ci(method="wilson")
        row = {
            "test": name,
            "alpha": alpha,
            "rejection_rate": rate,
            "standard_error": math.sqrt(rate * (1 - rate) / n_simulations),
            "ci_lower": interval.low,
            "ci_upper": interval.high,
            "n_rejected": n_rejected,
            "n_undefined": n_undefined,
            "n_simulations": n_simulations,
            "censored_share": total.n_censored / max(total.n_rows, 1),
        }
        rows.append(row)
    return rows
