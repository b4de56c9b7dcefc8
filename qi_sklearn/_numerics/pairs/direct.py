"""Pair sums straight from the definition, in blocks: for kernels with no faster form.

Each block holds some of the a_ij of "The U-statistics" in docs/methods.md, and adds to r_i and Q.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ...exceptions import InvalidDataError
from ..index import RiskSetIndex
from ..jit import Floats
from ..kernels import Axis, Kernel, function_name, kernel_scores
from .sums import KernelSums, PairSums

MAX_ROWS = 100_000  # The time is quadratic, and this many rows take minutes.
_PAIRS_PER_BLOCK = 1 << 18  # A block's arrays then take 2 MB each, and stay in the cache.
# This is far above the rounding error of a user's function, and far below any real asymmetry.
_SKEW_TOLERANCE = 1e-9

Block = tuple[np.ndarray, np.ndarray]  # events, and the rows that may be their partners
Progress = Callable[[list[Block]], Iterable[Block]]


@dataclass
class _Accumulator:
    weight: Floats
    rows: Floats
    squares: Floats = field(default_factory=lambda: np.zeros(3))

    def add(self, first: np.ndarray, second: np.ndarray, g: Floats, h: Floats) -> None:
        first_weight, second_weight, product = self.weight[first], self.weight[second], g * h
        np.add.at(self.rows, first, second_weight * product)
        np.add.at(self.rows, second, first_weight * product)
        pair_weight = first_weight * second_weight
        self.squares += [(pair_weight * values * values).sum() for values in (product, g, h)]


def direct_sums(index: RiskSetIndex, g: Kernel, h: Kernel, progress: Progress = iter) -> KernelSums:
    compare_entries, compare_exits = _on_rows(g, index, "entry"), _on_rows(h, index, "exit")
    untied, tied = (_Accumulator(index.weight, np.zeros(index.n_rows)) for _ in range(2))
    for events, others in progress(list(_blocks(index))):
        time = index.exit[events, None]
        at_risk = index.entry[others] < time
        same_time = index.exit[others] == time
        # Of two simultaneous events, the one listed first speaks for the pair.
        is_untied = (index.exit[others] > time) | (
            same_time & index.event[others] & (others > events[:, None])
        )
        for sums, is_pair in ((untied, is_untied), (tied, same_time & ~index.event[others])):
            first, second = np.nonzero(at_risk & is_pair)
            if len(first):
                first, second = events[first], others[second]
                is_ordered = sums is tied and h == "sign"  # The censoring is taken to be later.
                h_values = -np.ones(len(first)) if is_ordered else compare_exits(first, second)
                sums.add(first, second, compare_entries(first, second), h_values)
    return KernelSums(*(PairSums(sums.rows, *sums.squares) for sums in (untied, tied)))


def _blocks(index: RiskSetIndex) -> Iterator[Block]:
    rows = np.arange(index.n_rows)
    for start, stop in zip(index.stratum_starts[:-1], index.stratum_starts[1:], strict=True):
        events = start + np.flatnonzero(index.event[start:stop])
        size = max(_PAIRS_PER_BLOCK // (stop - start), 1)
        for offset in range(0, len(events), size):
            first = start + np.searchsorted(index.exit[start:stop], index.exit[events[offset]])
            yield events[offset : offset + size], rows[first:stop]


def _on_rows(
    kernel: Kernel, index: RiskSetIndex, axis: Axis
) -> Callable[[np.ndarray, np.ndarray], Floats]:
    times, scores = getattr(index, axis), kernel_scores(kernel, index, axis)
    if scores is not None:
        return lambda first, second: scores[first] - scores[second]
    if isinstance(kernel, str):
        return lambda first, second: np.sign(times[first] - times[second])
    return lambda first, second: _checked_call(kernel, times[first], times[second], axis)


def _checked_call(
    function: Callable[[Floats, Floats], Floats], s: Floats, t: Floats, axis: Axis
) -> Floats:
    """Evaluate the user's kernel both ways round, since the theory needs f(s, t) = −f(t, s)."""
    name = f"The kernel {function_name(function)} for {axis} times"
    with np.errstate(all="ignore"):
        try:
            forward = np.asarray(function(s.copy(), t.copy()), dtype=np.float64)
            backward = np.asarray(function(t.copy(), s.copy()), dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise InvalidDataError(
                f"{name} failed on two arrays ({error}). It must be a vectorised f(s, t); for a "
                "function of one time, use Difference(a)."
            ) from error
        if forward.shape != s.shape:
            raise InvalidDataError(
                f"{name} returned shape {forward.shape} for {len(s):,} pairs. It must be "
                "vectorised, and return one number for each pair."
            )
        size = np.abs(forward)
        is_skew = np.abs(forward + backward) <= _SKEW_TOLERANCE * (size + size.mean())
    for is_fine, fault in ((np.isfinite(forward), "finite"), (is_skew, "skew-symmetric")):
        if not is_fine.all():
            k = int(np.argmin(is_fine))
            raise InvalidDataError(
                f"{name} is not {fault}: f({s[k]:g}, {t[k]:g}) = {forward[k]:g} and "
                f"f({t[k]:g}, {s[k]:g}) = {backward[k]:g}. It must be finite, with "
                "f(s, t) = -f(t, s)."
            )
    return forward
