"""Order and tally times. Two shortcuts are tried before the general sort, which is slow."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .cache_lines import ahead, prefetch
from .jit import FEWEST_ROWS_TO_COMPILE_FOR, Floats, Integers, compiled

Sorted = tuple[Integers, Floats]

_MOST_SLOTS = 2**17  # This is enough for 350 years in days, and the table still fits in the cache.
# Past this, repairing the order would cost about as much as the general sort that it replaces.
_REPAIR_MOVES_PER_ROW = 8
_MAGNITUDE_BITS = (1 << 63) - 1


class _Slots(NamedTuple):
    """Coarse times, such as days or visits, in slots of equal width that hold one time each."""

    slot: Integers  # per row
    values: Floats  # per slot, if it is used
    counts: Integers


def sort_by_time(times: Floats, strata: Integers | None) -> Sorted:
    """Return the stable order by (stratum, time), and the times in that order."""
    if len(times) >= FEWEST_ROWS_TO_COMPILE_FOR:
        found = _sort_by_counting(times, strata) or _sort_packed(times, strata)
        if found is not None:
            return found
    order = np.argsort(times, kind="stable") if strata is None else np.lexsort((times, strata))
    return order.astype(np.int32), times[order]


def tally_times(times: Floats) -> tuple[Floats, Integers]:
    """The distinct times, and how often each occurs."""
    tally = tally_if_coarse(times)
    if tally is not None:
        return tally
    ordered = sort_by_time(times, None)[1]
    starts = np.flatnonzero(np.diff(ordered, prepend=-np.inf))
    return ordered[starts], np.diff(starts, append=len(times))


def tally_if_coarse(times: Floats) -> tuple[Floats, Integers] | None:
    """As `tally_times`, but None if it would take a sort."""
    slots = _slots_of(times)
    if slots is None:
        return None
    is_used = slots.counts > 0
    return slots.values[is_used], slots.counts[is_used].astype(np.int64)


def weighted_quantiles(values: Floats, weight: Floats | None, shares: ArrayLike) -> Floats:
    """The smallest values at or below which these shares of the weight lie."""
    if weight is None:
        places = np.ceil(np.multiply(shares, len(values))).astype(np.intp) - 1
        ordered = np.partition(values, places) if places.size == 1 else np.sort(values)
        return ordered[places.clip(0)]
    order, ordered = sort_by_time(values, None)
    reached = np.cumsum(weight[order])
    return ordered[np.searchsorted(reached, np.multiply(shares, reached[-1]))]


def _slots_of(times: Floats) -> _Slots | None:
    if len(times) < FEWEST_ROWS_TO_COMPILE_FOR:
        return None
    lowest = float(times.min())
    span = float(times.max()) - lowest
    if not np.isfinite(span):
        return None
    n_slots = min(_MOST_SLOTS, len(times))
    slots = _Slots(np.empty(len(times), np.int32), np.empty(n_slots), np.zeros(n_slots, np.int32))
    times = np.require(times, np.float64, ["C", "W"])  # One layout, so one compiled version.
    return slots if _fill_slots(times, lowest, span or 1.0, *slots) else None


@compiled
def _fill_slots(
    times: Floats, lowest: float, span: float, slot: Integers, values: Floats, counts: Integers
) -> bool:
    """Give up as soon as two different times share a slot, as exact times soon do."""
    for row in range(len(times)):
        own = np.uint64(np.int64((times[row] - lowest) / span * (len(counts) - 1)))
        if counts[own] and values[own] != times[row]:
            return False
        slot[row], values[own] = own, times[row]
        counts[own] += 1
    return True


def _sort_by_counting(times: Floats, strata: Integers | None) -> Sorted | None:
    slots = _slots_of(times)
    if slots is None:
        return None
    order = _order_of_codes(slots.slot, slots.counts)
    if strata is None:
        return order, np.repeat(slots.values, slots.counts)
    order = order.take(_order_of_codes(strata.take(order), np.bincount(strata)))
    return order, times.take(order)


def _order_of_codes(codes: Integers, counts: Integers) -> Integers:
    order, starts = np.empty(len(codes), np.int32), np.cumsum(counts) - counts
    _deal(codes.astype(np.int32, copy=False), starts.astype(np.int32), order)
    return order


@compiled
def _deal(codes: Integers, places: Integers, order: Integers) -> None:
    for row in range(len(codes)):
        code = np.uint64(codes[row])
        order[np.uint64(places[code])] = row
        places[code] += 1


def _sort_packed(times: Floats, strata: Integers | None) -> Sorted | None:
    """Sort one integer for each row: its stratum, the leading bits of its time, and its number.

    NumPy sorts integers about six times as fast as it finds the stable order of floats. The few
    rows that the leading bits cannot separate are put right afterwards.
    """
    row_bits = (len(times) - 1).bit_length()
    time_bits = 63 - row_bits - (0 if strata is None else int(strata.max()).bit_length())
    if time_bits < 1:
        return None
    times = np.require(times, requirements=["C", "W"])
    lowest, highest = _half_key(times.min()), _half_key(times.max())
    shift = max((highest - lowest).bit_length() - time_bits, 0)
    keys = np.empty(len(times), np.int64)
    _pack(times.view(np.int64), strata, lowest, shift, time_bits, row_bits, keys)
    keys.sort()
    order, sorted_times = np.empty(len(times), np.int32), np.empty_like(times)
    is_sorted = _unpack_and_repair(keys, times, row_bits, order, sorted_times)
    return (order, sorted_times) if is_sorted else None


def _half_key(time: np.floating) -> int:
    """An integer that rises with the time; halved, so that differences fit in 63 bits."""
    bits = int(time.view(np.int64))
    return (bits if bits >= 0 else -(bits & _MAGNITUDE_BITS)) >> 1


@compiled
def _pack(
    bits: Integers,
    strata: Integers | None,
    lowest: int,
    shift: int,
    time_bits: int,
    row_bits: int,
    keys: Integers,
) -> None:
    for row in range(len(bits)):
        signed = bits[row] if bits[row] >= 0 else -(bits[row] & _MAGNITUDE_BITS)
        key = ((signed >> 1) - lowest) >> shift
        if strata is not None:
            key |= np.int64(strata[row]) << time_bits
        keys[row] = (key << row_bits) | row


@compiled
def _unpack_and_repair(
    keys: Integers, times: Floats, row_bits: int, order: Integers, sorted_times: Floats
) -> bool:
    """Finish by insertion sort; give up if that would take more than linear time."""
    for place in range(len(keys)):
        prefetch(times, ahead(keys, place, len(keys)) & ((1 << row_bits) - 1))
        order[place] = keys[place] & ((1 << row_bits) - 1)
        sorted_times[place] = times[order[place]]
    moves_left = _REPAIR_MOVES_PER_ROW * len(keys)
    for start in range(1, len(keys)):
        row, time, place = order[start], sorted_times[start], start
        while (
            place > 0
            and keys[place - 1] >> row_bits == keys[start] >> row_bits
            and sorted_times[place - 1] > time
        ):
            order[place], sorted_times[place] = order[place - 1], sorted_times[place - 1]
            place -= 1
        order[place], sorted_times[place] = row, time
        moves_left -= start - place
        if moves_left < 0:
            return False
    return True
