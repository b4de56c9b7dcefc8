"""Infer a resolution from the times, and name the others that they leave open.

References
----------
The choice of a reading is ours: docs/methods.md, Recorded times.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._display.times import duration
from .._numerics.grid import Grid, Peak, Tally, find_step, grid_through
from .._numerics.index import RiskSetIndex
from .._numerics.jit import Flags, Floats
from .._numerics.round_off import round_off_of_differences
from .resolution import Resolution

# A step below this share of the events' median follow-up, over the root of their number, moves
# no z by more than about 0.2.
_NEGLIGIBLE = 0.05
# Above this strength all the times count as on the grid, since jitter or a few stray times take off
# about a tenth.
_NEARLY_ALL = 0.9
# If entry and exit are both rounded, follow-up shows the grid no more strongly than entry does. The
# margin allows for chance.
_MUCH_STRONGER = 1.5
_SHARE_AT_ORIGIN = 0.05  # Fewer entrants at the origin are too few to change what is inferred.
# Above these log likelihood ratios against an exact follow-up, entry counts as rounded. Rounding
# down is common and causes false alarms if it is missed, so it gets the benefit of the doubt. The
# other two are rarer, and must show some evidence.
_ROUNDED_DOWN, _ROUNDED_TO_NEAREST, _PARTLY_ROUNDED = -1.0, 0.6, 1.0


@dataclass(frozen=True)
class RecordedTimes:
    """The times in which a rounding step is looked for.

    Censoring times are left out of the search, since the design of the study often sets them.
    """

    index: RiskSetIndex

    @property
    def _last_rows(self) -> Flags | slice:
        return slice(None) if self.index.spells is None else self.index.spells.is_last

    def _tally(self, times: Floats, rows: Flags | slice, round_off: float = 0.0) -> Tally:
        index = self.index
        counts = index.weight[rows] if index.is_weighted and not index.is_sampled else None
        return Tally.of(times[rows], counts, round_off)

    def _lengths(self, rows: Flags | slice) -> Tally:
        index = self.index
        round_off = round_off_of_differences(index.entry, index.exit)
        return self._tally(index.exit - index.enrolment, rows, round_off)

    @cached_property
    def entry(self) -> Tally:
        return self._tally(self.index.enrolment, self._last_rows)

    @cached_property
    def crowded_origin(self) -> float | None:
        """The first entry time, if it is 0 or next to it, and many enter then but not all."""
        entry = self.entry
        first, count, others = float(entry.values[0]), entry.counts[0], entry.counts[1:]
        if not len(others) or count < max(_SHARE_AT_ORIGIN * entry.counts.sum(), 2 * others.max()):
            return None
        return first if abs(first) <= 0.01 * abs(np.median(self.index.exit)) else None

    @cached_property
    def late_events(self) -> Flags:
        """Rounding cannot misplace the entry of those who are there from the origin."""
        index, origin = self.index, self.crowded_origin
        is_late = index.event if origin is None else index.event & (index.enrolment > origin)
        return is_late if is_late.any() else index.event

    @cached_property
    def event(self) -> Tally:
        return self._tally(self.index.exit, self.late_events).thinned()

    @property
    def event_follow_up(self) -> Tally:
        return self._event_lengths[0]

    @property
    def finest_step(self) -> float:
        """Below this, rounding cannot matter."""
        return self._event_lengths[1]

    @cached_property
    def _event_lengths(self) -> tuple[Tally, float]:
        lengths = self._lengths(self.late_events)
        if not len(lengths.values):
            return lengths, math.inf
        finest = _NEGLIGIBLE * lengths.quantile(0.5) / math.sqrt(lengths.counts.sum())
        return lengths.thinned(), finest

    @cached_property
    def censored_follow_up(self) -> Tally:
        return self._lengths(self.index.is_censored).thinned()

    def outlasts_most(self, step: float) -> bool:
        """Whether the follow-up of most subjects is well short of this step."""
        index, rows = self.index, self._last_rows
        is_short = (index.exit - index.enrolment)[rows] < 0.9 * step
        return bool(np.average(is_short, weights=index.counts[rows]) > 0.5)


@dataclass(frozen=True)
class Inference:
    resolution: Resolution
    rival: Resolution | None = None  # another that would explain the times
    evidence: str = ""  # what was seen, as a sentence
    question: str = ""  # whose answer is yes if the times need more preparing
    rival_evidence: str = ""  # for the rival

    @property
    def evidence_for_question(self) -> str:
        is_about_rival = self.rival is not None and self.rival.lag > self.resolution.lag
        return self.rival_evidence if is_about_rival else self.evidence

    def overturned(self) -> "Inference":
        """With the rival in force, or else with the times as recorded."""
        other = self.rival or Resolution()
        return Inference(other, self.resolution, self.rival_evidence, self.question, self.evidence)


def infer_resolution(times: RecordedTimes, known: Resolution, unit: str | None) -> Inference:
    """Fill in what `known` leaves open."""
    if known.is_declared:
        return Inference(known)
    lengths = times.event_follow_up
    if not len(lengths.values):
        return Inference(_overruled(Resolution(0.0, 0.0, known.other_name or "exit"), known))
    tallies = times.entry, times.event, lengths
    entry, event, follow_up = (find_step(tally, times.finest_step) for tally in tallies)
    # Blurred lumps of entry times are waves of recruitment, unless the events share them.
    if not (entry.is_sharp or _is_same_step(entry, event)):
        entry = Peak()
    event, follow_up = (Peak() if times.outlasts_most(p.step) else p for p in (event, follow_up))

    if known.other_name == "follow_up":
        found = _by_follow_up(entry, follow_up, unit)
    elif known.other_name == "exit":
        found = _by_exit(entry, event, unit)
    else:
        found = _most_likely(times, entry, event, follow_up, unit)
    return replace(found, resolution=_overruled(found.resolution, known))


def _overruled(found: Resolution, known: Resolution) -> Resolution:
    return Resolution(
        found.entry if math.isnan(known.entry) else known.entry,
        found.other if math.isnan(known.other) else known.other,
        found.other_name,
    )


def _is_same_step(first: Peak, second: Peak) -> bool:
    return first.step > 0 and math.isclose(first.step, second.step, rel_tol=0.03)


def _most_likely(
    times: RecordedTimes, entry: Peak, event: Peak, follow_up: Peak, unit: str | None
) -> Inference:
    """The coarsest of the three steps decides, and which of the times have it."""
    coarsest = max(entry, event, follow_up, key=lambda peak: peak.step)
    if not coarsest.step:
        return Inference(Resolution())
    on_entry, on_event, on_follow_up = (
        _strength_at(coarsest, peak, tally)
        for peak, tally in (
            (entry, times.entry),
            (event, times.event),
            (follow_up, times.event_follow_up),
        )
    )
    if on_follow_up > _MUCH_STRONGER * on_entry and on_follow_up >= on_event:
        return _by_follow_up(entry, follow_up, unit)
    if on_entry and (on_event or on_follow_up):
        # The strongest peak has the most exact step.
        peaks = [peak for peak in (entry, event, follow_up) if _is_same_step(coarsest, peak)]
        return _on_one_grid(max(peaks, key=lambda peak: peak.strength), on_event or on_entry, unit)
    by_exit = _by_exit(entry, event, unit)
    if on_event:
        return by_exit
    by_follow_up = _by_follow_up(entry, follow_up, unit)
    if times.outlasts_most(entry.step):
        return by_follow_up
    rounded = replace(by_exit, rival=by_follow_up.resolution, rival_evidence=by_follow_up.evidence)
    return rounded if _looks_rounded(times, entry, follow_up.step) else rounded.overturned()


def _strength_at(coarsest: Peak, own: Peak, tally: Tally) -> float:
    """Times that are too few to show a step by themselves may still plainly have it."""
    if _is_same_step(coarsest, own):
        return own.strength
    strength = abs(tally.thinned().levelled().wave(coarsest.step))
    return strength if strength > _NEARLY_ALL else 0.0


def _on_one_grid(peak: Peak, strength: float, unit: str | None) -> Inference:
    peak = replace(peak, strength=min(peak.strength, strength))
    return Inference(
        Resolution(peak.step, peak.step),
        evidence=f"{_seen('entry and event times', peak, unit)}.",
        question=f"Were the times, or some of them, rounded to {duration(peak.step, unit)}?",
    )


def _by_follow_up(entry: Peak, follow_up: Peak, unit: str | None) -> Inference:
    # Heaps, as when some dates of birth are guessed, do not make the other entry times coarse.
    entry_step = entry.step if entry.strength > _NEARLY_ALL else 0.0
    found = Resolution(entry_step, follow_up.step, "follow_up")
    if not follow_up.step:
        return Inference(found)
    return Inference(
        found,
        evidence=f"{_seen('times from entry to an event', follow_up, unit)}.",
        question="Was the length of follow-up rounded, or were events seen only at visits "
        f"{duration(follow_up.step, unit)} apart?",
    )


def _by_exit(entry: Peak, event: Peak, unit: str | None) -> Inference:
    if _is_same_step(entry, event):
        return _on_one_grid(entry, event.strength, unit)
    found = Resolution(entry.step, event.step)
    if not found.lag:
        return Inference(found)
    if event.step > entry.step:
        return Inference(
            found,
            evidence=f"{_seen('event times', event, unit)}, but the entry times are more precise.",
            question="Were the event times rounded more coarsely than the entry times?",
        )
    return Inference(
        found,
        evidence=f"{_seen('entry times', entry, unit)}, but the event times are more precise.",
        question="Was the exit time measured by itself, so that only entry was rounded? (Answer no "
        "if it was computed as the entry time plus the length of follow-up.)",
    )


def _seen(what: str, peak: Peak, unit: str | None) -> str:
    length = duration(peak.step, unit)
    if peak.strength > 0.995:
        return f"The {what} are in steps of {length}"
    if peak.is_sharp and peak.strength < _NEARLY_ALL:
        return f"About {peak.strength:.0%} of the {what} fall on points {length} apart"
    return f"The {what} cluster at points {length} apart"


def _looks_rounded(times: RecordedTimes, entry: Peak, finer_step: float) -> bool:
    """By when the events of the first step fall. If entry was rounded and exit was not, subjects
    come under observation through that step, so events grow denser. Else they are spread evenly.

    Their number is not used, since a low or high hazard just after entry is what is to be tested;
    except against any entrants who are off the grid, whom such an effect would touch alike.
    """
    index, rows = times.index, times.late_events
    start, counts = index.enrolment[rows], index.counts[rows]
    since = (index.exit[rows] - start) / entry.step
    grid = grid_through(times.entry.thinned().levelled(), entry.step) or Grid(entry.step)
    is_first = since <= 1 + 1e-9
    is_heaped = np.abs(grid.offsets(start)) < (0.1 if entry.strength > _NEARLY_ALL else 0.01)
    heaped_share = (counts @ (is_heaped & ~is_first) + 1) / (counts @ ~is_first + 1)
    n_places = int(np.clip(round(entry.step / finer_step), 2, 1000)) if finer_step else 1000
    places = np.arange(1, n_places + 1) / n_places

    def log_likelihood_ratio(share_entered: Callable[[Floats], Floats]) -> float:
        rows = is_first & is_heaped
        mean = heaped_share * share_entered(places).mean() + 1 - heaped_share
        n_first = counts[is_first].sum()
        return counts[rows] @ np.log(share_entered(since[rows])) - n_first * np.log(mean)

    down = log_likelihood_ratio(lambda since: since)
    nearest = log_likelihood_ratio(lambda since: (0.5 + since).clip(max=1))
    if entry.strength < _NEARLY_ALL:
        return bool(max(down, nearest) > _PARTLY_ROUNDED)
    return bool(down > _ROUNDED_DOWN or nearest > _ROUNDED_TO_NEAREST)
