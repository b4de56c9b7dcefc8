"""Tie the times that differ only by round-off, as 0.1 + 0.2 differs from 0.3.

Round-off shows as gaps that are tiny and stand apart: gaps a little larger are rarer. Where times
are so dense that tiny gaps arise by chance, the larger ones are commoner, and nothing is merged.
"""

from typing import NamedTuple

import numpy as np

from .jit import Floats, Integers
from .sorting import distinct_times

_DOUBLE, _SINGLE = (4 * float(np.finfo(kind).eps) for kind in (np.float64, np.float32))
# A time left by subtracting calendar years carries the error of those far larger numbers.
_SHARE_OF_FOLLOW_UP = 1e-11
_A_LITTLE_LARGER = 30
_SAMPLE_ROWS = 500


class MergedTimes(NamedTuple):
    entry: Floats
    exit: Floats
    n_moved: int
    largest_move: float
    n_repeats: int  # how many of the times equal an earlier one


def merge_round_off(entry: Floats, exit: Floats) -> MergedTimes:
    """Each time becomes the smallest that it ties with. The arguments are not changed."""
    times = np.concatenate([entry, exit])
    if not (is_finite := np.isfinite(times)).all():
        times = times[is_finite]
    n_times, times = len(times), distinct_times(times)
    n_repeats = n_times - len(times)
    if len(times) < 2:
        return MergedTimes(entry, exit, 0, 0.0, n_repeats)
    with np.errstate(over="ignore", invalid="ignore"):
        gaps = times[1:] - times[:-1]
        follow_up = _typical_follow_up(entry, exit)
    tolerances = [(_DOUBLE, _SHARE_OF_FOLLOW_UP * follow_up), (_DOUBLE, 0.0)]
    if _is_single(entry) or _is_single(exit):
        tolerances.insert(0, (_SINGLE, _SINGLE * follow_up))
    widest = max(tolerances[0][0] * max(-times[0], times[-1]), tolerances[0][1])
    close = np.flatnonzero(gaps <= _A_LITTLE_LARGER * widest)
    for relative, absolute in tolerances if len(close) else []:
        old, new = _ties(times[close], times[close + 1], relative, absolute)
        if len(old):
            (entry, n_entries), (exit, n_exits) = (_replaced(t, old, new) for t in (entry, exit))
            largest = float((old - new).max())
            return MergedTimes(entry, exit, n_entries + n_exits, largest, n_repeats + len(old))
    return MergedTimes(entry, exit, 0, 0.0, n_repeats)


def round_off_of_differences(entry: Floats, exit: Floats) -> float:
    """How far apart two equal lengths of follow-up can come out."""
    relative = _SINGLE if _is_single(entry) or _is_single(exit) else _DOUBLE
    is_whole = all((times[:_SAMPLE_ROWS] % 1 == 0).all() for times in (entry, exit))
    return 0.0 if is_whole else relative * float(max(-entry.min(), exit.max()))


def _typical_follow_up(entry: Floats, exit: Floats) -> float:
    stride = max(len(entry) // _SAMPLE_ROWS, 1)
    lengths = np.sort(exit[::stride] - entry[::stride])
    lengths = lengths[(lengths > 0) & (lengths < np.inf)]
    return float(lengths[len(lengths) // 2]) if len(lengths) else 0.0


def _is_single(times: Floats) -> bool:
    """By the values, since a float32 column may have been widened on its way here."""
    sample = times[:: max(len(times) // _SAMPLE_ROWS, 1)]
    with np.errstate(over="ignore", invalid="ignore"):
        narrowed = sample.astype(np.float32)
        # Whole numbers and halves fit too, but leave the last bits unused.
        uses_last_bits = bool((narrowed.view(np.int32) & 15).any())
        return uses_last_bits and not (np.abs(narrowed - sample) > 0).any()


def _ties(lower: Floats, upper: Floats, relative: float, absolute: float) -> tuple[Floats, Floats]:
    """Of these pairs of neighbouring times, the upper ones that move, and where they move to."""
    tolerance = np.maximum(relative * np.maximum(np.abs(lower), np.abs(upper)), absolute)
    is_near = upper - lower <= _A_LITTLE_LARGER * tolerance
    is_tiny = (upper - lower <= tolerance) & ((lower % 1 != 0) | (upper % 1 != 0))
    lower, upper, tolerance = lower[is_tiny], upper[is_tiny], tolerance[is_tiny]
    if not len(lower):
        return upper, lower
    is_start = np.append(True, lower[1:] != upper[:-1])
    run = np.cumsum(is_start) - 1
    first, last = lower[is_start][run], upper[np.append(is_start[1:], True)][run]
    is_tie = last - first <= 2 * tolerance  # A longer chain of tiny gaps is real time passing.
    is_tie &= 2 * is_tie.sum() > is_near.sum()
    return upper[is_tie], first[is_tie]


def _replaced(times: Floats, old: Floats, new: Floats) -> tuple[Floats, int]:
    places: Integers = np.searchsorted(old, times).clip(max=len(old) - 1)
    is_moved = old[places] == times
    return np.where(is_moved, new[places], times), int(is_moved.sum())
