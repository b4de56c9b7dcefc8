"""Score a model's predictions at a horizon that counts from each subject's own entry.

References
----------
Graf, Schmoor, Sauerbrei and Schumacher (1999), Statistics in Medicine 18: the Brier score.
Uno, Cai, Tian and Wei (2007), Journal of the American Statistical Association 102: the AUC.
"""

import math

import numpy as np

from ..._input.cohort import Cohort
from ..._input.messages import listed
from ..._numerics.cox.prediction_error import Outcomes
from ..._numerics.index import RiskSetIndex
from ..._numerics.jit import Floats, Integers
from ...exceptions import InvalidDataError, UndefinedTestError
from .risk_prediction import Predictor

_EXACT_DIGITS = 12  # Past these, sums and differences of times hold only round-off.
_SHOWN_DIGITS = 6


def brier_score_of(model: Predictor, cohort: Cohort, horizon: float) -> float:
    outcomes = _outcomes(cohort.index, horizon)
    return outcomes.brier_score(np.exp(-_hazard_within(model, cohort, horizon)))


def auc_of(model: Predictor, cohort: Cohort, horizon: float) -> float:
    outcomes = _outcomes(cohort.index, horizon)
    if not outcomes.failed.any():
        cohort.require_events()
        shortest = (cohort.index.exit - cohort.index.entry)[cohort.index.event].min()
        raise UndefinedTestError(
            f"There is no AUC at horizon={horizon:g}: the first event comes {shortest:g} after "
            "entry. Use a longer horizon."
        )
    return outcomes.auc(_hazard_within(model, cohort, horizon))


def _outcomes(index: RiskSetIndex, horizon: float) -> Outcomes:
    decimals = _exact_decimals(index)
    follow_up = (index.exit - index.entry).round(decimals)
    horizon, longest = float(np.round(horizon, decimals)), follow_up.max()
    # Where a study ends at the horizon, those who are censored then are known to outlive it.
    completes = (follow_up == longest) & ~index.event
    if horizon == longest and completes.any():
        follow_up[completes] = np.inf
    elif horizon >= longest:
        raise InvalidDataError(
            f"Nobody in the scored rows is followed past horizon={horizon:g}. The longest usable "
            f"horizon is {_usable_horizon(longest, completes.any()):.{_SHOWN_DIGITS}g}; it counts "
            "from each subject's own entry, not from the origin."
        )
    return Outcomes.at(horizon, follow_up, index.event, index.weight)


def _usable_horizon(longest: float, is_usable: bool) -> float:
    """A number that is short to print: the longest follow-up, or just below it."""
    shown = float(f"{longest:.{_SHOWN_DIGITS}g}")
    if shown < longest or (shown == longest and is_usable):
        return shown
    return shown - 10.0 ** (math.floor(math.log10(shown)) + 1 - _SHOWN_DIGITS)


def _exact_decimals(index: RiskSetIndex) -> int:
    largest = max(np.abs(index.entry).max(), np.abs(index.exit).max())
    return _EXACT_DIGITS - math.ceil(math.log10(largest))


def _hazard_within(model: Predictor, cohort: Cohort, horizon: float) -> Floats:
    index = cohort.index
    ends = index.entry + horizon + 10.0 ** -_exact_decimals(index)
    strata = _strata_in_fit(model, cohort)
    return model.cumulative_hazard(cohort.covariates, strata, index.entry, ends[None])[0]


def _strata_in_fit(model: Predictor, cohort: Cohort) -> Integers:
    known, labels = model.stratum_labels, cohort.stratum_labels
    if known is None or labels is None:
        return np.zeros(cohort.index.n_rows, np.intp)
    codes = known.get_indexer(labels)
    if (codes < 0).any():
        raise InvalidDataError(
            f"The fit has no baseline hazard for stratum {listed(labels[codes < 0])}; its strata "
            f"are {listed(known)}. Use folds that share the strata, or score by log-likelihood."
        )
    return codes[cohort.index.stratum]
