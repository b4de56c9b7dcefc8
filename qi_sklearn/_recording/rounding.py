"""Put a cohort's times on a grid.

References
----------
These operations are ours: docs/methods.md, Recorded times.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._input.cohort import Cohort
from .._numerics.grid import Grid, Tally, grid_through
from .._numerics.jit import Flags, Floats
from .inference import RecordedTimes
from .resolution import Resolution

_UNMOVED = 1e-6  # A move of less than this many steps is round-off.
# Censorings are on the events' grid if they show it as strongly as the weakest peak that counts as
# a grid.
_SHARING_THE_PHASE = 0.3
# A grid is shifted only if that lowers the variance of the mean move between its cells by this
# much. That is a standard deviation of about a twentieth of a step.
_MORE_EVEN = 0.002


@dataclass(frozen=True)
class NewTimes:
    """For each row of a cohort."""

    enrolment: Floats
    entry: Floats
    exit: Floats

    def are_moved(self, cohort: Cohort, step: float) -> Flags:
        index, tolerance = cohort.index, _UNMOVED * step
        is_entry_moved = np.abs(self.entry - index.entry) > tolerance
        return is_entry_moved | (np.abs(self.exit - index.exit) > tolerance)


def rounded_times(times: RecordedTimes, resolution: Resolution) -> NewTimes | None:
    """None if the resolution calls for no rounding."""
    if resolution.grid_step and resolution.other_name == "follow_up":
        return _in_steps_of_follow_up(times, resolution.grid_step)
    if resolution.grid_step:
        return _all_rounded_down(times, resolution.grid_step)
    if resolution.other > resolution.entry:
        return _exits_on_one_grid(times, resolution.other)
    return None


def _exits_on_one_grid(times: RecordedTimes, step: float) -> NewTimes | None:
    """Censorings join the events' grid, if there is one. They then tie with the events of their
    last step, in which they were only partly at risk, and the tie shares allow for that."""
    index, grid = times.index, grid_through(times.event, step)
    if grid is None:
        return None
    grid = grid.allowing_for_jitter(times.event)
    if _are_rounded_up(times.event_follow_up, step):
        grid = replace(grid, slack=0.5)  # To the nearest, or a share would exceed 1.
    start, end = (grid.points(grid.cells(t)) for t in (index.entry, index.exit))
    start = np.where(index.entry > index.enrolment, start.clip(index.enrolment), index.entry)
    return NewTimes(index.enrolment, start, end)


def _are_rounded_up(lengths: Tally, step: float) -> bool:
    """Whether the events of the first step grow denser as 2u, rather than lie evenly."""
    is_first = lengths.values <= step
    return bool(lengths.counts[is_first] @ np.log(2 * lengths.values[is_first] / step) > 0)


def _all_rounded_down(times: RecordedTimes, step: float) -> NewTimes:
    index, entry, event = times.index, times.entry.thinned(), times.event
    grid = grid_through(entry, step) or grid_through(event, step) or Grid(step)
    grid = max((grid.allowing_for_jitter(t) for t in (entry, event)), key=lambda g: g.slack)
    start, end = (grid.points(grid.cells(t)) for t in (index.entry, index.exit))
    enrolment = start if index.spells is None else grid.points(grid.cells(index.enrolment))
    return NewTimes(enrolment, start, end)


def _in_steps_of_follow_up(times: RecordedTimes, step: float) -> NewTimes:
    """Entry is rounded down, and follow-up counted in whole steps. Otherwise a subject would be
    in the risk set at others' events, but could fail only on their own anniversaries."""
    index = times.index
    events, censorings = times.event_follow_up, times.censored_follow_up
    # The origin of this grid makes a midpoint count as the visit after it.
    of_events = (grid_through(events, step) or Grid(step)).allowing_for_jitter(events)
    agreement = censorings.wave(step) * np.exp(-2j * np.pi * of_events.origin / step)
    of_others = of_events if agreement.real > _SHARING_THE_PHASE else Grid(step)
    of_others = of_others.allowing_for_jitter(censorings)

    grid = _grid_for_entry(times.entry.thinned(), step)
    first = grid.cells(index.enrolment)
    start, end = index.entry - index.enrolment, index.exit - index.enrolment
    start = np.where(start > 0, of_others.cells(start).clip(0), 0)
    end = np.where(index.event, of_events.cells(end), of_others.cells(end))
    return NewTimes(*(grid.points(first + steps) for steps in (0, start, np.maximum(start, end))))


def _grid_for_entry(entry: Tally, step: float) -> Grid:
    """The entries' own grid if they have one; else one that moves them alike in every cell."""
    own = grid_through(entry, step)
    if own:
        return own.allowing_for_jitter(entry)
    plain, *shifted = (Grid(step, -step * eighths / 8) for eighths in range(8))
    best = min(shifted, key=lambda grid: _unevenness(entry, grid))
    return best if _unevenness(entry, best) < _unevenness(entry, plain) - _MORE_EVEN else plain


def _unevenness(entry: Tally, grid: Grid) -> float:
    cells = grid.cells(entry.values)
    loss = (entry.values - grid.points(cells)) / grid.step
    cell = np.unique(cells, return_inverse=True)[1]
    sizes = np.bincount(cell, entry.counts)
    return float(np.cov(np.bincount(cell, entry.counts * loss) / sizes, aweights=sizes, ddof=0))


def with_endings_kept(cohort: Cohort, times: NewTimes) -> Cohort:
    """If rounding leaves a subject's row with no length, the row before it takes its ending."""
    index = cohort.index
    if index.spells is None or cohort.subjects is None:
        return cohort
    is_empty = times.entry >= times.exit
    ends = pd.MultiIndex.from_arrays([cohort.subjects, times.exit])
    givers = np.flatnonzero(is_empty & (index.event | ~index.spells.is_continued))
    kept = np.flatnonzero(~is_empty)
    places = ends[kept].get_indexer(ends[givers])
    givers, takers = givers[places >= 0], kept[places[places >= 0]]
    givers, takers = (rows[~index.event[takers]] for rows in (givers, takers))

    def handed_over(values: np.ndarray) -> np.ndarray:
        values = values.copy()
        values[takers] = values[givers]
        return values

    spells = replace(
        index.spells,
        is_continued=handed_over(index.spells.is_continued),
        is_last=handed_over(index.spells.is_last),
    )
    causes = cohort.causes and replace(cohort.causes, codes=handed_over(cohort.causes.codes))
    index = replace(index, event=handed_over(index.event), spells=spells)
    return replace(cohort, index=index, causes=causes)
