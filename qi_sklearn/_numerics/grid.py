"""Find the evenly spaced values, such as whole years, on which times were recorded."""

from dataclasses import dataclass

import numpy as np

from .jit import Flags, Floats

# In steps. Months counted in days stray by two or three days, and years by one.
_NEAR, _ON, _ROUND_OFF = 0.1, 0.005, 1e-9
_NEARLY_ALL = 0.9
_FEWEST_CELLS, _FEWEST_CELLS_IF_NEAR = 3, 5
_HEAPED_SHARE, _HEAP_RATIO = 0.2, 5
_JUMP = 4


@dataclass(frozen=True)
class Tally:
    """Distinct times, rising, and how many subjects have each."""

    values: Floats
    counts: Floats

    @classmethod
    def of(cls, times: Floats, counts: Floats, round_off: float = 0.0) -> "Tally":
        values, places = np.unique(times, return_inverse=True)
        is_new = np.diff(values, prepend=-np.inf) > round_off
        return cls(values[is_new], 1.0 * np.bincount((np.cumsum(is_new) - 1)[places], counts))

    @property
    def others(self) -> "Tally":
        """Without the commonest time: a heap at zero says nothing of how the rest were recorded."""
        top = self.counts.argmax()
        return Tally(np.delete(self.values, top), np.delete(self.counts, top))


@dataclass(frozen=True)
class Grid:
    step: float
    origin: float

    def offsets(self, times: Floats) -> Floats:
        """The distance of each time from the nearest point, in steps."""
        places = (times - self.origin) / self.step
        return np.abs(places - np.round(places))

    def holds(self, tally: Tally, tolerance: float = _NEAR) -> bool:
        others = tally.others
        is_on = self.offsets(others.values) <= tolerance
        return bool(others.counts[is_on].sum() >= _NEARLY_ALL * others.counts.sum())

    def holds_exactly(self, tally: Tally) -> bool:
        return self.holds(tally, _ROUND_OFF)

    def holds_closely(self, tally: Tally) -> bool:
        return self.holds(tally, _ON / 10)

    def snapped(self, times: Floats) -> Floats:
        """With the times that are near a point moved onto it."""
        points = self.origin + self.step * np.round((times - self.origin) / self.step)
        return np.where(self.offsets(times) <= 2 * _NEAR, points, times)

    def has_heaps(self, tally: Tally) -> bool:
        """Whether a good share of the times was rounded, though the rest were not."""
        others = tally.others
        is_on: Flags = self.offsets(others.values) <= _ON
        on, off = others.counts[is_on], others.counts[~is_on]
        is_enough = len(off) and on.sum() >= _HEAPED_SHARE * others.counts.sum()
        return bool(is_enough and on.mean() >= _HEAP_RATIO * off.mean())


def find_grid(tally: Tally, *, allow_heaps: bool = False) -> Grid | None:
    """The coarsest grid that holds nearly all the times. Times without ties have none."""
    if len(tally.values) < _FEWEST_CELLS:
        return None
    others = tally.others
    if len(others.values) > _NEARLY_ALL * others.counts.sum() and not (
        allow_heaps and (others.counts >= _HEAP_RATIO).any()
    ):
        return None
    is_common = tally.counts >= max(3, others.counts.max() / 4)
    found = []
    for part in (tally, Tally(tally.values[is_common], tally.counts[is_common])):
        for gap in _likely_gaps(part.values):
            grid, n_cells = _fitted(part, gap)
            if grid is None:
                continue
            tolerance = _NEAR if n_cells >= _FEWEST_CELLS_IF_NEAR else _ON
            if grid.holds(tally, tolerance) or (allow_heaps and grid.has_heaps(tally)):
                found.append(grid)
    return max(found, key=lambda grid: grid.step * (1 + 0.01 * (grid is found[0])), default=None)


def _likely_gaps(values: Floats) -> Floats:
    """The smallest gap, and any that is far wider than the next below it."""
    gaps = np.sort(np.diff(values))
    return gaps[np.diff(gaps, prepend=0.0) >= (1 - 1 / _JUMP) * gaps]


def _fitted(tally: Tally, gap: float) -> tuple[Grid | None, int]:
    """The line through the centres of the runs of times that are closer than about `gap`."""
    first = tally.values[0]
    cell = np.append(0, np.cumsum(np.diff(tally.values) > gap / 2))
    sizes = np.bincount(cell, tally.counts)
    centres = np.bincount(cell, tally.counts * (tally.values - first)) / sizes
    gaps = np.diff(centres)
    single = gaps[gaps < 1.5 * gaps.min(initial=np.inf)]
    if len(centres) < _FEWEST_CELLS or 2 * len(single) < len(gaps):
        return None, 0
    number = np.append(0, np.cumsum(np.round(gaps / single.mean())))
    step, origin = np.polyfit(number, centres, 1, w=np.sqrt(sizes))
    return Grid(float(f"{step:.13g}"), first + origin), len(centres)
