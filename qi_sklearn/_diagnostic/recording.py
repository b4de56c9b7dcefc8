"""Step 1: how the times were recorded, and the cohort on which a test is still valid."""

from dataclasses import dataclass, replace

import numpy as np

from .._display.times import duration, format_time
from .._estimators.cox.fitting import event_times
from .._input.cohort import Cohort
from .._input.messages import counted
from .._numerics.grid import Grid, Tally, find_grid
from .._numerics.jit import Floats
from .._numerics.round_off import round_off_of_differences
from ..exceptions import UndefinedTestError

_SAMPLE_ROWS = 20_000
_PHASES = np.arange(8) / 8


@dataclass(frozen=True)
class Recording:
    cohort: Cohort  # as it is to be tested
    lag: float = 0.0
    step: float = 0.0  # of the grid that entry and exit share in that cohort, if they do
    notes: tuple[str, ...] = ()  # what was seen and done, and what the user's own fit needs
    methods: str = ""  # what was done, for a paper
    obstacle: str = ""

    @property
    def needs_mending(self) -> bool:
        """Whether the user's own fit must change too."""
        return bool(self.methods)


@dataclass(frozen=True)
class _Tallies:
    """Of entry times, and of the events' times; when follow-up stops is a matter of design."""

    entry: Tally
    exit: Tally
    both: Tally
    follow_up: Tally

    @classmethod
    def of(cls, cohort: Cohort) -> "_Tallies":
        index = cohort.index
        rows = (
            np.arange(index.n_rows)
            if index.spells is None
            else np.flatnonzero(index.spells.is_last)
        )
        rows, events = (
            r[:: -(-len(r) // _SAMPLE_ROWS)] for r in (rows, np.flatnonzero(index.event))
        )
        entry, exit, counts = index.enrolment[rows], index.exit[events], index.counts
        round_off = round_off_of_differences(index.entry, index.exit)
        return cls(
            Tally.of(entry, counts[rows]),
            Tally.of(exit, counts[events]),
            Tally.of(np.append(entry, exit), np.append(counts[rows], counts[events])),
            Tally.of(exit - index.enrolment[events], counts[events], round_off),
        )


def read_recording(cohort: Cohort, lag: float | str, unit: str | None) -> Recording:
    tallies = _Tallies.of(cohort)
    grids = {
        "Entry": find_grid(tallies.entry, allow_heaps=True),
        "Event": find_grid(tallies.exit, allow_heaps=True),
    }
    steps = {name: grid.step for name, grid in grids.items() if grid is not None}
    step, follow_up = max(steps.values(), default=0.0), find_grid(tallies.follow_up)
    if follow_up is not None and follow_up.step > 1.2 * step and not _shared(follow_up, tallies):
        recording = _with_entry_rounded(cohort, follow_up, tallies.entry, unit)
    elif not steps:
        recording = Recording(cohort, notes=_doubt_about_two_times(tallies.entry))
    else:
        coarser = max(steps, key=lambda name: steps[name])
        shared = [
            g for g in (find_grid(tallies.both), grids[coarser]) if g and g.step > 0.99 * step
        ]
        if not (shared := [grid for grid in shared if _shared(grid, tallies)]):
            return _after_rounding(cohort, coarser, step, lag, unit)
        recording = _on_grid(cohort, shared[0], tallies.both, unit)
    return _as_asked(recording, 0.0 if isinstance(lag, str) else lag, unit)


def _shared(grid: Grid, tallies: _Tallies) -> bool:
    return grid.holds(tallies.entry) and grid.holds(tallies.exit)


def _doubt_about_two_times(entry: Tally) -> tuple[str, ...]:
    if len(entry.values) != 2:
        return ()
    gap = format_time(entry.values[1] - entry.values[0])
    return (f"The two entry times are taken as exact. If they were rounded, pass lag={gap}.",)


def _on_grid(cohort: Cohort, grid: Grid, times: Tally, unit: str | None) -> Recording:
    """Times that are all but on one grid would split its ties."""
    if grid.holds_exactly(times):
        return Recording(cohort, step=grid.step)
    index = cohort.index
    snapped = cohort.with_times(*map(grid.snapped, (index.enrolment, index.entry, index.exit)))
    if grid.holds_closely(times):
        return Recording(snapped, step=grid.step)
    steps = f"whole steps of {duration(grid.step, unit)}"
    note = (
        f"The times lie close to {steps}, as when months are counted in days, so the test rounds "
        "them to those steps. Round them in your own fit too: small differences split ties."
    )
    return Recording(snapped, 0.0, grid.step, (note,), f"Times were rounded to {steps}.")


def _with_entry_rounded(cohort: Cohort, grid: Grid, entry: Tally, unit: str | None) -> Recording:
    """An event could otherwise fall only on a subject's own anniversaries, so just after entry
    there would be none."""
    index, step = cohort.index, grid.step
    origin = min((entry.values[0] - step * _PHASES), key=lambda at: _unevenness(entry, at, step))
    enrolment = origin + step * np.floor((index.enrolment - origin) / step + 1e-9)

    def moved(times: Floats) -> Floats:
        since_entry = times - index.enrolment
        return enrolment + np.where(since_entry > 0, grid.snapped(since_entry), 0.0)

    steps = f"steps of {duration(step, unit)}"
    note = (
        f"Follow-up is recorded in {steps}, but entry more finely, which mimics dependence. So the "
        "test rounds entry down to those steps and keeps the length of follow-up. Do the same in "
        "your own fit, or a survival curve will be biased."
    )
    methods = f"As follow-up was recorded in {steps}, entry times were rounded to the same steps."
    rounded = cohort.with_times(enrolment, moved(index.entry), moved(index.exit))
    return Recording(rounded, 0.0, step, (note,), methods)


def _unevenness(entry: Tally, origin: float, step: float) -> float:
    """How much the mean loss to rounding differs between the steps; ideally not at all."""
    cell, loss = np.divmod((entry.values - origin) / step + 1e-9, 1)
    cell = np.unique(cell, return_inverse=True)[1]
    sizes = np.bincount(cell, entry.counts)
    return float(np.cov(np.bincount(cell, entry.counts * loss) / sizes, aweights=sizes, ddof=0))


def _after_rounding(
    cohort: Cohort, which: str, step: float, lag: float | str, unit: str | None
) -> Recording:
    """Only from one step after the recorded entry is a subject surely at risk."""
    other = "events" if which == "Entry" else "entry"
    seen = f"{which} times are in steps of {duration(step, unit)}, but {other} more finely."
    if not isinstance(lag, str):
        doubt = (
            f"{seen} If they were rounded, and the length of follow-up with them, that mimics "
            f"dependence; lag={step:.6g} mends it."
        )
        return _as_asked(Recording(cohort, notes=(doubt,) * (lag < 0.999 * step)), lag, unit)
    own_fit = (
        "An effect within that time is not tested. Rounding biases your own fit too: there, add "
        f"{step:.6g} to each entry time and drop those who leave by then, or use "
        f"SurvivalCurve(lag={step:.6g}). Pass lag=0 if you have done that, if the times are exact, "
        "or if exit is entry plus an exact length of follow-up."
    )
    lagged = _lagged(Recording(cohort), step, unit)
    if lagged.obstacle:
        return replace(lagged, obstacle=f"{seen} {lagged.obstacle} If they are exact, pass lag=0.")
    note = f"{seen} They look rounded. {lagged.notes[0]} {own_fit}"
    return replace(lagged, notes=(note,), methods=f"{seen} {lagged.methods}")


def _as_asked(recording: Recording, lag: float, unit: str | None) -> Recording:
    if not lag:
        return recording
    lagged = _lagged(recording, lag, unit)
    if lagged.obstacle:
        return lagged
    *notes, done = lagged.notes
    own_fit = f"In your own fit, add {lag:.6g} to each entry time and drop those who leave by then."
    return replace(lagged, notes=(*notes, f"{done} {own_fit}"))


def _lagged(recording: Recording, lag: float, unit: str | None) -> Recording:
    before, later = recording.cohort, f"{duration(lag, unit)} after the recorded entry"
    try:
        cohort = before.lagged(lag)
        event_times(cohort, "include")
    except UndefinedTestError:
        obstacle = f"With follow-up from {later}, no event is left to compare."
        return replace(recording, lag=float(lag), obstacle=obstacle)
    left = f"{counted(cohort.n_samples, 'subject')} and {counted(cohort.n_events, 'event')}"
    return replace(
        recording,
        cohort=cohort,
        lag=float(lag),
        notes=(
            *recording.notes,
            f"The test starts follow-up {later} (a lag), which leaves {left}.",
        ),
        methods=f"{recording.methods} Follow-up started {later}, which left {left}.".strip(),
    )
