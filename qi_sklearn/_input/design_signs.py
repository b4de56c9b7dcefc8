"""Signs that rows are not what they were given as: split subjects, or sampled ones."""

import numpy as np
import pandas as pd

from .._numerics.jit import Flags, Floats, Integers
from .._numerics.sorting import tally_times
from .._warn import warn
from ..exceptions import StudyDesignWarning
from .columns import Column

_FEWEST_ROWS = 8
_SHARE_OF_ROWS = 0.05
_CLEAR_Z = 4.0
_HEAP_Z = 2.5
_FEWEST_OF_EACH_OUTCOME = 10
Tally = tuple[Floats, Integers]  # distinct times, and their counts


def warn_if_split(entry: Floats, exit: Floats, event: Flags, n_repeats: int) -> None:
    """`n_repeats` counts the times that equal another; without many, nothing can be split."""
    enough = max(_FEWEST_ROWS, _SHARE_OF_ROWS * len(entry))
    if n_repeats >= enough and (n_rows := count_continued_rows(entry, exit, event)) >= enough:
        warn(
            f"About {n_rows:,.0f} of {len(entry):,} rows begin just where another row ends, as "
            "in start-stop data with several rows for a subject. Each row is taken for a subject, "
            "and each start for an entry time, which makes any test of entry wrong. If rows share "
            "subjects, name the column that identifies them with id_col.",
            StudyDesignWarning,
        )


def count_continued_rows(entry: Floats, exit: Floats, event: Flags) -> float:
    """How many rows seem to go on from another, beyond what coarse times give by chance."""
    starts, exits = tally_times(entry), tally_times(exit)
    follows = entry[1:] == exit[:-1]
    if any(pd.Index(times).is_monotonic_increasing for times in (entry, exit)):
        follows[:] = False  # In order of time, neighbours meet by chance.
    found = [_count_by_cuts(starts, exits, len(entry), follows.sum())]
    if not event.all():  # Without recurrent events, these alone are a clearer sign.
        stops, n_stops = censorings = tally_times(exit.compress(~event))
        found.append(_count_by_cuts(starts, censorings, len(entry), (follows & ~event[:-1]).sum()))

        # Cuts that all subjects share: no row runs through them.
        n_met = np.minimum(n_stops, _count_at(*starts, stops, 0.0))
        n_entered = np.append(0, np.cumsum(starts[1]))[np.searchsorted(starts[0], stops)]
        is_shared = n_entered == np.cumsum(exits[1])[np.searchsorted(exits[0], stops)]
        found.append(n_met[is_shared & (n_met > 1)].sum())
    return float(max(found))


def _count_by_cuts(entries: Tally, exits: Tally, n_rows: int, n_chained: int) -> float:
    """`n_chained` counts the rows that begin at one of these exits in the row just above."""
    (starts, n_starts), (stops, n_stops) = entries, exits

    def starts_at(times: Floats, slack: float = 0.0) -> Floats:
        return _count_at(starts, n_starts, times, slack)

    # Each subject's own cuts: starts are commoner at a stop than one step to either side of it.
    step = np.diff(np.union1d(starts, stops)).min(initial=np.inf)
    starts_beside = (starts_at(stops - step, step / 2) + starts_at(stops + step, step / 2)) / 2
    stops_beside = sum(_count_at(stops, n_stops, stops + s, step / 2) for s in (-step, step)) / 2
    more_starts, more_stops = starts_at(stops) - starts_beside, n_stops - stops_beside
    is_heap = np.maximum(more_starts, more_stops) > _HEAP_Z * np.sqrt(n_stops + stops_beside)
    excess = np.where(is_heap, 0.0, more_stops * more_starts)
    is_clear = excess.sum() > _CLEAR_Z * np.sqrt(excess @ excess)
    n_met = np.minimum(n_stops, starts_at(stops)).sum()
    at_own_cuts = min(excess.sum(), n_met) if is_clear else 0.0

    # Rows in their natural order show it however coarse the times are.
    by_chance = n_stops @ starts_at(stops) / n_rows
    is_chained = n_chained > 2 * by_chance + _CLEAR_Z * np.sqrt(by_chance)
    return float(max(at_own_cuts, is_chained * n_chained))


def _count_at(values: Floats, counts: np.ndarray, times: Floats, slack: float) -> Floats:
    places = np.searchsorted(values, times - slack).clip(max=len(values) - 1)
    return np.where(np.abs(values[places] - times) <= slack, counts[places], 0.0)


def warn_if_sampled(column: Column, weight: Floats, event: Flags, n_repeats: int) -> None:
    """A frequency says that so many subjects had the very same times, which few exact times do."""
    cases, others = weight[event], weight[~event]
    if min(len(cases), len(others)) < _FEWEST_OF_EACH_OUTCOME:
        return
    is_exact = n_repeats < len(weight) / 2
    common = np.median(others)
    # A table of counts has many different ones; a design has one weight for each sampling stratum.
    is_designed = is_exact or np.unique(others, return_counts=True)[1].max() >= len(others) / 2
    if is_designed and common >= 2 and (cases == 1).all():
        sign = f"events have weight 1 and others about {common:g}, as in a case-cohort study"
    elif is_exact and np.median(weight) >= 5 and weight.min() < weight.max():
        sign = f"a typical row stands for {np.median(weight):g} subjects with the very same times"
    else:
        return
    warn(
        f"The frequencies in {column.title} look like sampling weights: {sign}. Taken as "
        "frequencies, they make errors and p-values far too small. If they are sampling weights, "
        "give them as sampling_weights_col.",
        StudyDesignWarning,
    )
