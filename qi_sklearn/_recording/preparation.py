"""The one step from times as recorded to times that are fit to analyse.

It answers one question: from what recorded time is a subject surely at risk, and free to have an
event recorded?

References
----------
The four operations are ours: docs/methods.md, Recorded times.
"""

from dataclasses import dataclass

import numpy as np

from .._display.times import duration, format_time
from .._input.cohort import Cohort
from .._input.messages import counted
from .._numerics.jit import Floats
from .._spelling import option
from ..exceptions import InvalidDataError
from .inference import RecordedTimes, infer_resolution
from .resolution import Given, Resolution
from .rounding import rounded_times, with_endings_kept


@dataclass(frozen=True)
class Prepared:
    cohort: Cohort
    resolution: float | dict[str, float]  # as an option
    lag: float = 0.0
    step: float = 0.0  # of the grid that entry and exit now share, if they do
    n_rounded: int = 0  # rows
    notes: tuple[str, ...] = ()  # what was inferred and done, if the times changed
    row_lags: Floats | float = 0.0
    action: str = ""  # the note, without its count of what is left

    @property
    def is_changed(self) -> bool:
        return bool(self.lag or self.n_rounded)


def prepare(
    cohort: Cohort,
    resolution: Given = 0,
    lag: float = 0.0,
    lag_only_after: float | None = None,
    unit: str | None = None,
) -> Prepared:
    """The lag is the longer of `lag` and the one that the resolution calls for."""
    times = RecordedTimes(cohort.index)
    inferred = infer_resolution(times, Resolution.of(resolution), unit)
    return prepare_as(
        cohort, times, inferred.resolution, lag, lag_only_after, unit, inferred.evidence
    )


def prepare_as(
    cohort: Cohort,
    times: RecordedTimes,
    resolution: Resolution,
    lag: float,
    lag_only_after: float | None,
    unit: str | None,
    evidence: str = "",
) -> Prepared:
    _check_step(times, resolution)
    is_lag_implied = resolution.lag > lag
    step, lag = resolution.grid_step, max(resolution.in_whole_steps(lag), resolution.lag)
    prepared, n_rounded, done = cohort, 0, []
    new = rounded_times(times, resolution)
    if new is not None:
        n_rounded = int(cohort.index.counts @ new.are_moved(cohort, resolution.other))
        if n_rounded:
            prepared = with_endings_kept(cohort, new).with_times(new.enrolment, new.entry, new.exit)
            done.append(_rounding_phrase(resolution, n_rounded, unit))
    if lag:
        prepared = prepared.lagged(_row_lags(cohort, prepared, lag, lag_only_after))
        after = lag_only_after
        whom = "" if after is None else f" for those who enter after {format_time(after)}"
        done.append(f"follow-up starts {duration(lag, unit)} after entry (a lag){whom}")
    evidence = evidence if n_rounded or is_lag_implied else ""
    action = _action(evidence, done) if done else ""
    notes = (with_what_is_left(action, cohort, prepared),) if done else ()
    row_lags = _row_lags(cohort, prepared, lag, lag_only_after)
    return Prepared(prepared, resolution.as_option(), lag, step, n_rounded, notes, row_lags, action)


def _check_step(times: RecordedTimes, resolution: Resolution) -> None:
    step = resolution.grid_step or resolution.lag
    if step and times.outlasts_most(step):
        index = times.index
        median = float(np.median(index.exit - index.enrolment))
        valid = float(10.0 ** np.floor(np.log10(median / 2)))
        raise InvalidDataError(
            f"{option('resolution', resolution.as_option())} has a step of {format_time(step)}, "
            f"which is longer than most of the follow-up (the median is {format_time(median)}). "
            f"Give it in the unit of the times, as in {option('resolution', valid)}; or "
            f"{option('resolution', 0)} if they are exact."
        )


def _row_lags(
    recorded: Cohort, prepared: Cohort, lag: float, after: float | None
) -> Floats | float:
    """By the recorded entry, since rounding down can move a late entrant to the origin."""
    if after is None or not lag:
        return lag
    is_late = np.zeros(recorded.source_rows.max() + 1, np.bool_)
    is_late[recorded.source_rows] = recorded.index.enrolment > after
    return np.where(prepared.align(is_late), lag, 0.0)


def _rounding_phrase(resolution: Resolution, n_rounded: int, unit: str | None) -> str:
    steps = f"steps of {duration(resolution.other, unit)}"
    if resolution.other_name == "follow_up":
        return (
            f"entry is rounded down to {steps} and follow-up counted in whole steps, in "
            f"{counted(n_rounded, 'row')}"
        )
    which = "times" if resolution.grid_step else "exits"
    return f"the {which} of {counted(n_rounded, 'row')} are rounded to {steps}"


def _action(evidence: str, done: list[str]) -> str:
    action = ", and ".join(done)
    return f"{evidence} So {action}" if evidence else action[0].upper() + action[1:]


def with_what_is_left(action: str, before: Cohort, after: Cohort) -> str:
    if (after.n_samples, after.n_events) == (before.n_samples, before.n_events):
        return f"{action}; no subject or event is lost."
    return (
        f"{action}, which leaves {after.n_samples:,} of {counted(before.n_samples, 'subject')} and "
        f"{after.n_events:,} of {counted(before.n_events, 'event')}."
    )
