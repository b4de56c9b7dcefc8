"""Score a model's predictions at a horizon that counts from each subject's own entry.

References
----------
Graf, Schmoor, Sauerbrei and Schumacher (1999), Statistics in Medicine 18: the Brier score.
Uno, Cai, Tian and Wei (2007), Journal of the American Statistical Association 102: the AUC.
"""

import math

import numpy as np

from ..._input.cohort import Cohort
from ..._input.messages import counted, listed
from ..._numerics.cox.prediction_error import HorizonStatus
from ..._numerics.index import RiskSetIndex
from ..._numerics.jit import Floats, Integers
from ...exceptions import InvalidDataError, UndefinedTestError
from ..base import joined_for_pairs
from .risk_prediction import Predictor

_EXACT_DIGITS = 12  # In later digits, sums and differences of times hold only round-off.
_SHOWN_DIGITS = 6  # As in the other messages, which use the format "g".
# A few placeholders, such as 99999999, must not decide how finely the other times are compared.
_ORDINARY_QUANTILE = 0.9


def brier_score_of(model: Predictor, cohort: Cohort, horizon: float) -> float:
    status, hazard = _status_and_hazard(model, cohort, horizon)
    return status.brier_score(np.exp(-hazard))


def auc_of(model: Predictor, cohort: Cohort, horizon: float) -> float:
    status, hazard = _status_and_hazard(model, cohort, horizon)
    if not status.failed.any():
        cohort.require_events()
        shortest = (cohort.index.exit - cohort.index.enrolment)[cohort.index.event].min()
        raise UndefinedTestError(
            f"There is no AUC at horizon={horizon:g}: the first event comes {shortest:g} after "
            "entry. Use a longer horizon."
        )
    return status.auc(hazard)


def _status_and_hazard(
    model: Predictor, cohort: Cohort, horizon: float
) -> tuple[HorizonStatus, Floats]:
    """For each subject, what had happened by the horizon, and the hazard predicted up to it."""
    tick = _tick(cohort.index, horizon)
    _refuse_changes_before(horizon - tick, cohort)
    cohort = joined_for_pairs(cohort)
    index, strata = cohort.index, _strata_in_fit(model, cohort)
    status = _status(index, horizon, tick)
    ends = index.entry + horizon + tick
    return status, model.cumulative_hazard(cohort.covariates, strata, index.entry, ends[None])[0]


def _tick(index: RiskSetIndex, horizon: float) -> float:
    """The step to which lengths of follow-up are rounded, so that round-off breaks no ties."""
    entry = np.quantile(np.abs(index.entry), _ORDINARY_QUANTILE, method="lower")
    size = entry + min(horizon, (index.exit - index.entry).max())
    return 10.0 ** (math.ceil(math.log10(size)) - _EXACT_DIGITS)


def _refuse_changes_before(horizon: float, cohort: Cohort) -> None:
    """A prediction is made at entry, so it needs the covariates all the way to the horizon.

    They are unknown for a subject who leaves early. Carrying the last row forward would not do,
    since that row itself tells how long the subject lasted.
    """
    index = cohort.index
    if cohort.subjects is None:
        return
    order = np.lexsort((index.entry, cohort.subjects))
    earlier, later = order[:-1], order[1:]
    since_entry = (index.entry - index.enrolment)[later]
    is_change = (cohort.covariates[later] != cohort.covariates[earlier]).any(axis=1)
    is_change |= index.stratum[later] != index.stratum[earlier]
    is_change &= (cohort.subjects[later] == cohort.subjects[earlier]) & (since_entry < horizon)
    if is_change.any():
        n_subjects = len(np.unique(cohort.subjects[later[is_change]]))
        raise InvalidDataError(
            f"The covariates or the stratum of {counted(n_subjects, 'subject')} change before the "
            f"horizon, first at {since_entry[is_change].min():g} after entry. The Brier score and "
            "the AUC judge a prediction that is made at entry, and the later covariates of those "
            'who leave early are unknown. Score by "log-likelihood" or "concordance", which follow '
            "each subject's rows, or choose a horizon no later than the first change."
        )


def _status(index: RiskSetIndex, horizon: float, tick: float) -> HorizonStatus:
    lengths = index.exit - index.entry
    with np.errstate(over="ignore"):
        follow_up, end = np.rint(lengths / tick), np.rint(np.float64(horizon) / tick)
    longest = follow_up.max()
    # Where a study ends at the horizon, those who are censored then are known to outlive it.
    completes = (follow_up == longest) & ~index.event
    if end == longest and completes.any():
        follow_up[completes] = np.inf
    elif end >= longest:
        usable = _usable_horizon(lengths.max(), tick, completes.any())
        raise InvalidDataError(
            f"Nobody in the scored rows is followed past horizon={horizon:g}. The longest usable "
            f"horizon is {usable:.{_SHOWN_DIGITS}g}; it counts from each subject's own entry, not "
            "from the origin."
        )
    return HorizonStatus.at(end, follow_up, index.event, index.weight)


def _usable_horizon(longest: float, tick: float, is_usable: bool) -> float:
    """A number that is short to print: the longest follow-up, or just below it."""
    shown = float(f"{longest:.{_SHOWN_DIGITS}g}")
    if shown < longest + (tick if is_usable else -tick) / 2:
        return shown
    return shown - 10.0 ** (math.floor(math.log10(shown)) + 1 - _SHOWN_DIGITS)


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
