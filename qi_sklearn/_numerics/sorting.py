"""Order rows by stratum and time. Two shortcuts are tried before the general sort."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .cache_lines import ahead, prefetch
from .jit import Floats, Integers, compiled

Sorted = tuple[Integers, Floats]

_MIN_ROWS_FOR_SHORTCUTS = 2048
_LARGEST_BUCKET = 2**16 - 1
_REPAIR_MOVES_PER_ROW = 8
_N_DIGITS = 4  # An even number of passes leaves the keys in their own array.
_MAGNITUDE_BITS = (1 << 63) - 1


def sort_by_time(times: Floats, strata: Integers | None) -> Sorted:
    """Return the stable order by (stratum, time), and the times in that order."""
    if len(times) >= _MIN_ROWS_FOR_SHORTCUTS and (
        found := _sort_coarse_times(times, strata) or _sort_packed(times, strata)
    ):
        return found
    order = np.argsort(times, kind="stable") if strata is None else np.lexsort((times, strata))
    return order.astype(np.int32), times[order]


def _sort_coarse_times(times: Floats, strata: Integers | None) -> Sorted | None:
    """Days, months or visits fit in 16 bits, which NumPy orders by radix in linear time."""
    gaps = np.diff(np.unique(times[:: len(times) // _MIN_ROWS_FOR_SHORTCUTS] / 2))
    lowest = times.min() / 2
    step = (times.max() / 2 - lowest) / _LARGEST_BUCKET
    if not 0 < step <= gaps.min(initial=np.inf) or (
        strata is not None and strata.max() > _LARGEST_BUCKET
    ):
        return None
    order = np.argsort(((times / 2 - lowest) / step).astype(np.uint16), kind="stable")
    sorted_times = times.take(order)
    if (sorted_times[1:] < sorted_times[:-1]).any():  # The sample missed some close times.
        return None
    if strata is not None:
        places = np.argsort(strata.astype(np.uint16).take(order), kind="stable")
        order, sorted_times = order.take(places), sorted_times.take(places)
    return order.astype(np.int32), sorted_times


def _sort_packed(times: Floats, strata: Integers | None) -> Sorted | None:
    """Each row becomes one integer (stratum, leading bits of the time, row number) to be sorted by
    radix, and the few rows that the leading bits cannot separate are put right afterwards.

    NumPy's own sort of integers is as fast on most processors, but not on AMD's with AVX-512.
    """
    row_bits = (len(times) - 1).bit_length()
    time_bits = 63 - row_bits - (0 if strata is None else int(strata.max()).bit_length())
    times = np.require(times, requirements=["C", "W"])  # One layout, so one compiled version.
    lowest, highest = _half_key(times.min()), _half_key(times.max())
    shift = max((highest - lowest).bit_length() - time_bits, 0)
    keys = np.empty(len(times), np.int64)
    _pack(times.view(np.int64), strata, lowest, shift, time_bits, row_bits, keys)
    order, sorted_times = np.empty(len(times), np.int32), np.empty_like(times)
    digit_bits = -(-(63 - row_bits) // _N_DIGITS)
    places = np.zeros((_N_DIGITS, 1 << digit_bits), np.int32)
    _sort_by_digits(keys, sorted_times.view(np.int64), row_bits, digit_bits, places)
    is_sorted = _unpack_and_repair(keys, times, row_bits, order, sorted_times)
    return (order, sorted_times) if is_sorted else None


def distinct_times(times: Floats) -> Floats:
    """As `np.unique`, for finite times."""
    if _are_mostly_tied(times):
        return np.sort(pd.unique(times))
    ordered = sort_by_time(times, None)[1]
    is_new = ordered[1:] != ordered[:-1]
    return ordered if is_new.all() else ordered[np.append(True, is_new)]


def tally_times(times: Floats) -> tuple[Floats, Integers]:
    """The distinct times, and how often each occurs."""
    if _are_mostly_tied(times):
        counts = pd.Series(times, copy=False).value_counts(sort=False).sort_index()
        return counts.index.to_numpy(), counts.to_numpy()
    ordered = sort_by_time(times, None)[1]
    starts = np.flatnonzero(np.diff(ordered, prepend=-np.inf))
    return ordered[starts], np.diff(starts, append=len(times))


def _are_mostly_tied(times: Floats) -> bool:
    """Then a hash table of them stays in the cache, and is quicker than a sort."""
    if len(times) < 8 * _MIN_ROWS_FOR_SHORTCUTS:
        return False
    sample = times[:: len(times) // _MIN_ROWS_FOR_SHORTCUTS]
    return len(pd.unique(sample)) < 0.97 * len(sample)


def weighted_quantiles(values: Floats, weight: Floats | None, shares: ArrayLike) -> Floats:
    """The smallest values at or below which these shares of the weight lie."""
    if weight is None:
        return np.quantile(values, np.asarray(shares), method="inverted_cdf")
    order, ordered = sort_by_time(values, None)
    reached = np.cumsum(weight[order])
    return ordered[np.searchsorted(reached, np.multiply(shares, reached[-1]))]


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
def _sort_by_digits(
    keys: Integers, spare: Integers, lowest_bit: int, digit_bits: int, places: Integers
) -> None:
    mask = (1 << digit_bits) - 1
    for key in keys:
        for digit in range(_N_DIGITS):
            places[digit, np.uint64(key >> (lowest_bit + digit * digit_bits) & mask)] += 1
    for digit in range(_N_DIGITS):
        start, shift = 0, lowest_bit + digit * digit_bits
        for value in range(mask + 1):
            places[digit, value], start = start, start + places[digit, value]
        for key in keys:
            bucket = np.uint64(key >> shift & mask)
            spare[np.uint64(places[digit, bucket])] = key
            places[digit, bucket] += 1
        keys, spare = spare, keys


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
