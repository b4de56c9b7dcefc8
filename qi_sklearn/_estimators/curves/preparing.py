"""The options that the curves share, and the cohort that they make of the recorded one."""

from ..._input.cohort import Cohort
from ..._recording.preparation import prepare
from ..._recording.resolution import TIME_RULES, Given
from ..options import Rule, one_of, whole_number
from . import wording


def _is_number_of_resamples(value: object) -> bool:
    is_whole, _ = whole_number(0)
    return is_whole(value) and value != 1


_is_time_or_none, _ = TIME_RULES["lag_only_after"]
RULES: dict[str, Rule] = TIME_RULES | {
    "method": one_of(*wording.TITLES),
    "start": (_is_time_or_none, "None or a time, as a number"),
    "n_resamples": (_is_number_of_resamples, "0, or a whole number above 1"),
}


def prepare_for_curves(
    cohort: Cohort, resolution: Given, lag: float, lag_only_after: float | None, unit: str | None
) -> tuple[Cohort, list[str]]:
    """The cohort, and notes on what was done and what that means for a curve."""
    prepared = prepare(cohort, resolution, lag, lag_only_after, unit)
    notes = list(prepared.notes)
    if prepared.n_rounded:
        notes.append(wording.ROUNDED)
    if prepared.lag and prepared.cohort.index.entry.min() > cohort.index.entry.min():
        notes.append(wording.LAGGED)
    return prepared.cohort, notes
