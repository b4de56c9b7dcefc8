"""Find the evenly spaced values, such as whole years, at which times pile up.

The *strength* of a step s is the size of the mean of exp(2πi t / s). It is 1 on a grid, stays
large under jitter or when only some of the times are on the grid, and is near 0 otherwise.

References
----------
The strength is Rayleigh's statistic for circular data. The search is ours: docs/methods.md,
Recorded times.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft

from .jit import Floats

_MOST_VALUES = 20_000  # A sample of this size gives a strength to within about 0.01.
_MOST_BINS = 2**19  # With four bins to a step, this finds whole days over 350 years.
_FEWEST_POINTS = 3  # Any two times lie on a grid.
_WEAKEST_PEAK = 0.3  # Seasons give deaths a strength of about 0.1, and must not count as a grid.
_SMALLEST_HEAP = 0.05  # If fewer of the times are rounded, that is left alone.
_LEAST_EVIDENCE = 9.0  # This is minus the log of p = 0.0001, since a false grid changes the data.
# These are in steps. A time within the first of a point is on it, and one within the second is near
# it. The third gathers a blurred heap, but stays short of the midpoint, where others may lie.
_ROUND_OFF, _NEAR, _JITTER_SLACK = 1e-9, 0.1, 0.4
# If the times lie exactly on a grid, no finer step can be the coarsest, and the search stops soon
# after it. Going this much finer keeps the bins narrow enough not to blur its peak.
_FINER_THAN_EXACT = 4
_YEAR, _MONTH = 365.25, 365.25 / 12
_CALENDAR_STEPS = [
    count * unit
    for count in (1, 2, 3, 6, 1 / 2, 4, 12, 5)
    for unit in (_YEAR, _MONTH, 7, 1 / 12, 1 / _YEAR, 7 / _YEAR, 1 / _MONTH, 1 / 365, 1 / 52)
]


@dataclass(frozen=True)
class Tally:
    """Distinct times, rising, and how many subjects have each."""

    values: Floats
    counts: Floats

    @classmethod
    def of(cls, times: Floats, counts: Floats | None = None, round_off: float = 0.0) -> "Tally":
        if counts is None:
            values, totals = np.unique(times, return_counts=True)
        else:
            values, places = np.unique(times, return_inverse=True)
            totals = np.bincount(places, counts, len(values))
        starts = np.flatnonzero(np.diff(values, prepend=-np.inf) > round_off)
        if len(starts) < len(values):
            values, totals = values[starts], np.add.reduceat(totals, starts)
        if counts is None and len(values) == len(times):
            return cls(values, np.broadcast_to(1.0, len(values)))  # This takes no memory.
        return cls(values, totals.astype(float))

    def thinned(self) -> "Tally":
        """A seeded sample, if there are very many times. It cannot depend on the order of rows."""
        if len(self.values) <= _MOST_VALUES:
            return self
        reached = np.cumsum(self.counts)
        draws = np.sort(np.random.default_rng(0).uniform(0, reached[-1], _MOST_VALUES))
        return Tally.of(self.values[np.searchsorted(reached, draws)])

    def levelled(self) -> "Tally":
        """With no count above the third largest: a heap or two, as at zero, is no grid."""
        if len(self.counts) < _FEWEST_POINTS:
            return self
        cap = np.partition(self.counts, -_FEWEST_POINTS)[-_FEWEST_POINTS]
        return Tally(self.values, self.counts.clip(max=cap))

    def pairs(self) -> "Tally":
        """Counted by tied pairs, so that heaps stand out from exact times."""
        is_tied = self.counts > 1
        return Tally(self.values[is_tied], (self.counts * (self.counts - 1))[is_tied])

    def central(self) -> "Tally":
        """Without the outer half percent at each end."""
        shares = np.cumsum(self.counts) / self.counts.sum()
        first, last = np.searchsorted(shares, [0.005, 0.995])
        return Tally(self.values[first : last + 1], self.counts[first : last + 1])

    def wave(self, step: float) -> complex:
        """Its size is the strength of the step, and its angle the phase."""
        turns = self.values / step % 1
        return complex(self.counts @ np.exp(2j * np.pi * turns) / (self.counts.sum() or 1))

    def quantile(self, share: float) -> float:
        reached = np.cumsum(self.counts)
        return float(self.values[np.searchsorted(reached, share * reached[-1])])

    def share(self, is_counted: np.ndarray) -> float:
        return float(self.counts[is_counted].sum() / (self.counts.sum() or 1))


@dataclass(frozen=True)
class Grid:
    step: float
    origin: float = 0.0
    slack: float = _ROUND_OFF  # how far below a point, in steps, a time still counts as on it

    def offsets(self, times: Floats) -> Floats:
        """From the nearest point, in steps."""
        places = (times - self.origin) / self.step
        return places - np.round(places)

    def cells(self, times: Floats) -> Floats:
        """The number of the point to which each time is rounded down."""
        return np.floor((times - self.origin) / self.step + self.slack)

    def points(self, cells: Floats) -> Floats:
        return self.origin + self.step * cells

    def allowing_for_jitter(self, times: Tally) -> "Grid":
        """If the heaps are blurred, rounding down would cut each in two."""
        offsets = self.offsets(times.values)
        just_below = times.share((offsets > -_NEAR) & (offsets < -_ROUND_OFF))
        elsewhere = times.share(np.abs(offsets) > _NEAR) / 8  # over as wide a stretch
        on_point = times.share(np.abs(offsets) <= _ROUND_OFF)
        strength = times.counts @ np.cos(2 * np.pi * offsets) / (times.counts.sum() or 1)
        is_blurred = just_below > 4 * elsewhere or strength > max(_WEAKEST_PEAK, 2 * on_point)
        return Grid(self.step, self.origin, _JITTER_SLACK if is_blurred else _ROUND_OFF)


def grid_through(times: Tally, step: float) -> Grid | None:
    """The grid of this step on which the times pile up, if they do. Its origin is in the range
    from three quarters of a step below 0 to a quarter above."""
    wave = times.wave(step)
    if abs(wave) < _SMALLEST_HEAP or times.counts.sum() * abs(wave) ** 2 < _LEAST_EVIDENCE:
        return None
    phase = float(np.angle(wave)) / (2 * np.pi)
    offsets = Grid(step, step * phase).offsets(times.values)
    near = Tally.of(offsets, np.where(np.abs(offsets) < 0.25, times.counts, 0.0), _ROUND_OFF)
    middle = np.searchsorted(np.cumsum(near.counts), near.counts.sum() / 2)
    phase += near.values[middle]
    is_sharp = near.counts[middle] > times.counts.sum() * abs(wave) / 2
    if abs(wave) < _WEAKEST_PEAK and not is_sharp:
        return None
    if abs(phase - round(2 * phase) / 2) < (_ROUND_OFF if is_sharp else _NEAR / 2):
        phase = round(2 * phase) / 2
    return Grid(step, step * (phase - math.ceil(phase - 0.25)))


@dataclass(frozen=True)
class Peak:
    step: float = 0.0  # 0 if there is none
    strength: float = 0.0
    is_sharp: bool = False  # whether the heaps are of equal or nearly equal times


def find_step(times: Tally, finest: float) -> Peak:
    """The coarsest step, down to `finest`, at which the times pile up."""
    times = times.thinned().levelled()
    finest = max(finest, _exact_step(times.values) / _FINER_THAN_EXACT)
    pairs, peaks = times.pairs(), [Peak()]
    for weighted in (times, pairs):
        for step in _true_steps(weighted, finest):
            strength = abs(times.wave(step))
            if strength >= _SMALLEST_HEAP:
                peaks.append(Peak(step, strength, max(strength, abs(pairs.wave(step))) > 0.9))
                break
    coarsest = max(peak.step for peak in peaks)
    alike = [peak for peak in peaks if peak.step >= 0.95 * coarsest]
    return alike[-1] if alike[-1].is_sharp else alike[0]  # Tied pairs give the exact step.


def _exact_step(values: Floats) -> float:
    """The smallest gap if all gaps are multiples of it, as with whole days; otherwise 0."""
    gaps = np.diff(values)
    if not len(gaps):
        return 0.0
    multiples = gaps / gaps.min()
    is_exact = np.abs(multiples - np.round(multiples)).max() < _NEAR / 100
    return float(gaps.min()) if is_exact else 0.0


def _true_steps(times: Tally, finest: float) -> Iterator[float]:
    if len(times.values) >= _FEWEST_POINTS:
        times = times.central()
    if len(times.values) < _FEWEST_POINTS:
        return
    span = times.values[-1] - times.values[0]
    n_points = times.counts.sum() ** 2 / (times.counts @ times.counts)  # Ties are no new evidence.
    for rough, floor in _peak_steps(times, finest):
        step = _refined(times, rough)
        square = min(((abs(times.wave(step)) - floor) / (1 - floor)) ** 2, 1 - 1e-15)
        # This is n × square for a weak peak, and grows without bound as the grid becomes exact.
        evidence = (n_points * square - (n_points - 2) * math.log1p(-square)) / 2
        needed = _LEAST_EVIDENCE + 1.5 * math.log(max(span / step, 1))
        if evidence > needed and _has_three_heaps(times, step):
            yield step


def _peak_steps(times: Tally, finest: float) -> Iterator[tuple[float, float]]:
    """Coarsest first, the frequencies that are the strongest from half to 1.5 times themselves.
    That leaves out side lobes, and the fall from frequency 0. Each comes with the strength at
    half its frequency, which a single lump of times would give it too."""
    span = times.values[-1] - times.values[0]
    n_bins = 2 ** math.ceil(math.log2(np.clip(4 * span / finest, 256, _MOST_BINS)))
    bins = np.rint((times.values - times.values[0]) / span * n_bins).astype(np.intp)
    # Single precision is three times as quick, and a peak is refined from the times themselves.
    shares = np.bincount(bins, times.counts / times.counts.sum()).astype(np.float32)
    strength = np.abs(fft.rfft(shares, 4 * n_bins))
    start, stop = 6, min(n_bins, int(4 * span / finest))
    while start < stop:
        end = math.ceil(1.2 * start)
        top, start = start + int(strength[start:end].argmax()), end
        if strength[top] < _WEAKEST_PEAK:
            continue
        around = strength[top // 2 : 3 * top // 2]
        floor = float(around[: 1 + top // 10].mean())
        if strength[top] >= max(floor + _WEAKEST_PEAK * (1 - floor), floor + 0.1, around.max()):
            yield 4 * span / top, floor


def _refined(times: Tally, step: float) -> float:
    """The roundest step within sampling error of the peak, which Newton's method finds."""
    weights = times.counts / times.counts.sum()
    centred = times.values - weights @ times.values
    frequency = 2 * np.pi / step
    for _ in range(5):
        angles = frequency * centred
        angles -= np.angle(weights @ np.exp(1j * angles))
        curvature = weights @ (centred**2 * np.cos(angles))
        if curvature <= 0:
            return step
        slopes = weights * centred * np.sin(angles)
        frequency -= slopes.sum() / curvature
    if not 0.7 < frequency * step / (2 * np.pi) < 1.4:
        return step
    step, error = 2 * np.pi / frequency, np.sqrt(slopes @ slopes) / curvature / frequency
    first, *longer = (float(f"{step:.{digits}g}") for digits in range(1, 13))
    choices = (first, *_CALENDAR_STEPS, *longer)
    return next(choice for choice in choices if abs(choice / step - 1) <= 3.5 * error + 1e-11)


def _has_three_heaps(times: Tally, step: float) -> bool:
    """Any two lumps lie on a grid."""
    cells = np.round(times.values / step - np.angle(times.wave(step)) / (2 * np.pi))
    sizes = np.sort(Tally.of(cells, times.counts).counts)
    return bool(sizes[:-2].sum() > 0.05 * sizes.sum())
