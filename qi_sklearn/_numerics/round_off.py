"""Tie the times that differ only by round-off, as 0.1 + 0.2 differs from 0.3.

Round-off shows as gaps that are tiny and stand apart: gaps a little larger are rarer. Where times
are so dense that tiny gaps arise by chance, the larger ones are commoner, and nothing is merged.

The rule is our own (docs/methods.md); R's `survival::aeqSurv` has the same aim.
"""

from typing import NamedTuple

import numpy as np

from .jit import FEWEST_ROWS_TO_COMPILE_FOR, Floats, Integers, compiled
from .sorting import tally_if_coarse, tally_times

# A few operations leave an error of up to about four units in the last place.
_DOUBLE, _SINGLE = (4 * float(np.finfo(kind).eps) for kind in (np.float64, np.float32))
# A time left by subtracting calendar years carries the error of those far larger numbers: about
# 1e-12 of a year. This fraction of the median follow-up covers that.
_SHARE_OF_FOLLOW_UP = 1e-11
# Among dense times, gaps up to this many times the tolerance far outnumber those within it.
_A_LITTLE_LARGER = 30
_FIRST_ROWS = 500  # These can rule a property out cheaply; only all the rows can establish it.
_REACHES_PER_CELL = 128  # Only one time in 64 is then near the end of its cell.
_SCRAMBLE = 0x9E3779B97F4A7C15  # 2⁶⁴ over the golden ratio, as in Fibonacci hashing


class MergedTimes(NamedTuple):
    entry: Floats
    exit: Floats
    n_repeats: int  # how many of the times equal an earlier one


def merge_round_off(entry: Floats, exit: Floats) -> MergedTimes:
    """Each time becomes the smallest that it ties with. The arguments are not changed."""
    (entries, entry_repeats), (exits, exit_repeats) = _condensed(entry), _condensed(exit)
    times, n_repeats = np.concatenate([entries, exits]), entry_repeats + exit_repeats
    if not len(times):
        return MergedTimes(entry, exit, 0)
    follow_up = _median_follow_up(entry, exit)
    tolerances = [(_DOUBLE, _SHARE_OF_FOLLOW_UP * follow_up), (_DOUBLE, 0.0)]  # relative, absolute
    if _is_single(entries) or _is_single(exits):
        tolerances.insert(0, (_SINGLE, _SINGLE * follow_up))
    relative, absolute = tolerances[0]
    reach = _A_LITTLE_LARGER * max(relative * float(max(-times.min(), times.max())), absolute)

    times, counts = tally_times(_crowded(times, reach))
    n_repeats += int(counts.sum()) - len(times)
    with np.errstate(over="ignore"):
        close = np.flatnonzero(np.diff(times) <= reach)
    lower, upper = times[close], times[close + 1]
    for relative, absolute in tolerances if len(close) else []:
        old, new = _ties(lower, upper, relative, absolute)
        if len(old):
            entry, exit = _replaced(entry, old, new), _replaced(exit, old, new)
            return MergedTimes(entry, exit, n_repeats + len(old))
    return MergedTimes(entry, exit, n_repeats)


def round_off_of_differences(entry: Floats, exit: Floats) -> float:
    """How far apart two equal lengths of follow-up can come out."""
    if _is_whole(entry) and _is_whole(exit):
        return 0.0
    relative = _SINGLE if _is_single(entry) or _is_single(exit) else _DOUBLE
    return relative * float(max(-entry.min(), exit.max()))


def _condensed(times: Floats) -> tuple[Floats, int]:
    """The finite times, without repeats if that is quick; and how many repeats were left out."""
    is_finite = np.isfinite(times)
    if not is_finite.all():
        times = times[is_finite]
    tally = tally_if_coarse(times)
    return (times, 0) if tally is None else (tally[0], len(times) - len(tally[0]))


def _crowded(times: Floats, reach: float) -> Floats:
    """Every time that has another within reach, and some that have not: far fewer to sort."""
    if len(times) < 16 * FEWEST_ROWS_TO_COMPILE_FOR or not 0 < reach < np.inf:
        return times
    n_bits = (4 * len(times)).bit_length()
    visits, slot = np.zeros(2**n_bits, np.uint8), np.empty(len(times), np.intp)
    with np.errstate(over="ignore"):  # The hash wraps round, and uncompiled code would warn of it.
        _visit_cells(times, _REACHES_PER_CELL * reach, n_bits, visits, slot)
    return times.compress(visits.take(slot) > 1)


@compiled
def _visit_cells(
    times: Floats, cell_width: float, n_bits: int, visits: Integers, slot: Integers
) -> None:
    """Count to 2 the times in each cell, by a hash table. One near the next cell crowds both."""
    shift = np.uint64(64 - n_bits)
    for row in range(len(times)):
        place = times[row] / cell_width
        cell = np.int64(np.floor(place))
        own = np.uint64(cell) * np.uint64(_SCRAMBLE) >> shift
        slot[row], visits[own] = own, min(visits[own] + 1, 2)
        if place - cell > 1 - 2 / _REACHES_PER_CELL:
            following = np.uint64(cell + 1) * np.uint64(_SCRAMBLE) >> shift
            visits[own] = visits[following] = 2


def _median_follow_up(entry: Floats, exit: Floats) -> float:
    with np.errstate(over="ignore", invalid="ignore"):
        lengths = exit - entry
    is_valid = (lengths > 0) & (lengths < np.inf)
    if not is_valid.all():
        lengths = lengths[is_valid]
    if not len(lengths):
        return 0.0
    lengths.partition(len(lengths) // 2)
    return float(lengths[len(lengths) // 2])


def _is_whole(times: Floats) -> bool:
    return all((np.floor(part) == part).all() for part in (times[:_FIRST_ROWS], times))


def _is_single(times: Floats) -> bool:
    """By the values, since a float32 column may have been widened on its way here."""
    with np.errstate(over="ignore"):
        fits = all((part.astype(np.float32) == part).all() for part in (times[:_FIRST_ROWS], times))
    # Whole numbers and halves fit too, but leave the last bits unused.
    return fits and bool((times.astype(np.float32).view(np.int32) & 15).any())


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


def _replaced(times: Floats, old: Floats, new: Floats) -> Floats:
    places: Integers = np.searchsorted(old, times).clip(max=len(old) - 1)
    return np.where(old[places] == times, new[places], times)
