"""The risk-set index: the two sorts that every statistic shares.

Rows are kept in order of (stratum, exit). Rows that share a stratum and an exit time form a
*group*; rows that share a stratum and an entry time form a *level*. Both are numbered through
all strata, so the strata look like cohorts that follow one another in time, and most loops
need not know about them.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .cache_lines import ahead, prefetch
from .cells import Cells
from .jit import FEWEST_ROWS_TO_COMPILE_FOR, Flags, Floats, Integers, compiled
from .round_off import round_off_of_differences
from .sorting import sort_by_time, weighted_quantiles

#: How much a row censored at an event's own time counts in that event's risk set.
TIE_SHARES = {"exclude": 0.0, "half": 0.5, "include": 1.0}


@dataclass(frozen=True)
class Spells:
    """What links the rows of subjects who have several. Each array has a value per row."""

    enrolment: Floats  # the subject's own entry time
    is_continued: Flags  # the next row starts as this one ends, so its end is no censoring
    is_last: Flags

    def take(self, rows: Integers) -> "Spells":
        return Spells(self.enrolment[rows], self.is_continued[rows], self.is_last[rows])


@dataclass(frozen=True)
class RiskSetIndex:
    order: Integers  # per row: its place in the caller's arrays
    entry: Floats
    exit: Floats
    event: Flags
    weight: Floats
    level: Integers  # per row
    first_group: Integers  # per row: the first group that exits after this row enters
    by_entry: Integers  # the rows in order of (stratum, entry)
    level_starts: Integers  # bounds of the levels in `by_entry`
    group_starts: Integers  # bounds of the groups
    n_entered: Integers  # per group: how many of `by_entry` enter before it exits
    stratum_starts: Integers  # bounds of the strata, in either order
    spells: Spells | None = None
    is_sampled: bool = False  # whether the weights are sampling weights, not frequencies

    @property
    def n_rows(self) -> int:
        return len(self.entry)

    @property
    def n_groups(self) -> int:
        return len(self.group_starts) - 1

    @property
    def n_levels(self) -> int:
        return len(self.level_starts) - 1

    @property
    def n_strata(self) -> int:
        return len(self.stratum_starts) - 1

    @cached_property
    def total_weight(self) -> float:
        return float(self.weight.sum())

    @cached_property
    def is_weighted(self) -> bool:
        return self.total_weight != self.n_rows or (self.is_sampled and (self.weight != 1).any())

    @property
    def counts(self) -> Floats:
        """Per row, how many observed subjects it is."""
        return np.ones(self.n_rows) if self.is_sampled else self.weight

    @property
    def n_subjects(self) -> float:
        if self.spells is not None:
            return float(self.counts[self.spells.is_last].sum())
        return self.n_rows if self.is_sampled else self.total_weight

    @property
    def enrolment(self) -> Floats:
        """Per row, the time at which its subject entered."""
        return self.entry if self.spells is None else self.spells.enrolment

    @property
    def subject_weight(self) -> Floats:
        """The weights, with each subject's on one row alone."""
        return self.weight if self.spells is None else self.weight * self.spells.is_last

    @property
    def is_censored(self) -> Flags:
        return ~self.event if self.spells is None else ~(self.event | self.spells.is_continued)

    @cached_property
    def weight_by_entry(self) -> Floats:
        return self.weight.take(self.by_entry) if self.is_weighted else self.weight

    @cached_property
    def event_rows(self) -> Integers:
        return np.flatnonzero(self.event)

    def group_sums(self, values: Floats) -> Floats:
        """From a value for each row, a total for each group; `values` itself if none are tied."""
        if self.n_groups == self.n_rows:
            return values
        return np.add.reduceat(values, self.group_starts[:-1])

    @property
    def rows_at_risk(self) -> Floats:
        """Per group, how many rows are at risk at its exit time, its own included."""
        return (self.n_entered - self.group_starts[:-1]).astype(float)

    @property
    def weight_at_risk(self) -> Floats:
        """Per group, the total weight of those rows."""
        if not self.is_weighted:
            return self.rows_at_risk
        entered = running_totals(self.weight_by_entry).take(self.n_entered)
        return entered - running_totals(self.weight).take(self.group_starts[:-1])

    def for_each_row(self, values: np.ndarray) -> np.ndarray:
        """From a value for each group, one for each row; `values` itself if none are tied."""
        if self.n_groups == self.n_rows:
            return values
        return np.repeat(values, np.diff(self.group_starts))

    def for_each_entry(self, values: np.ndarray) -> np.ndarray:
        """From a value for each level, one for each place in `by_entry`."""
        if self.n_levels == self.n_rows:
            return values
        return np.repeat(values, np.diff(self.level_starts))

    @cached_property
    def has_tied_censoring(self) -> bool:
        """Whether some row is censored at the very time of an event in its stratum."""
        if self.n_groups == self.n_rows:
            return False
        any_event = np.logical_or.reduceat(self.event, self.group_starts[:-1])
        any_censored = np.logical_or.reduceat(self.is_censored, self.group_starts[:-1])
        return bool((any_event & any_censored).any())

    def entry_quantiles(self, shares: ArrayLike) -> Floats:
        if self.spells is None and self.n_strata == 1 and not self.is_weighted:
            places = np.ceil(np.multiply(shares, self.n_rows)).astype(np.intp) - 1
            return self.entry[self.by_entry[places.clip(0)]]
        is_plain = self.spells is None and not self.is_weighted
        return weighted_quantiles(self.enrolment, None if is_plain else self.subject_weight, shares)

    def with_censoring_as_event(self) -> "RiskSetIndex":
        return replace(self, event=~self.event)

    def with_one_row_each(self) -> "RiskSetIndex":
        """Spell the weights out as rows, and order tied exits so that row order cannot matter."""
        if not self.is_weighted and self.n_groups == self.n_rows:
            return self
        group = np.repeat(np.arange(self.n_groups), np.diff(self.group_starts))
        rows = np.lexsort((self.level, self.event, group))
        rows = np.repeat(rows, self.weight[rows].astype(np.int64))
        # The sort by exit is stable, so it keeps this order.
        return build_index(
            self.entry[rows], self.exit[rows], self.event[rows], None, self.stratum[rows]
        )

    @cached_property
    def cells(self) -> Cells | None:
        """None unless they at least halve a large cohort, as whole months do."""
        most = self.n_rows // 2
        if self.n_rows < FEWEST_ROWS_TO_COMPILE_FOR or self.spells is not None:
            return None
        if max(self.n_levels, self.n_groups) > most:
            return None
        return Cells.of(self.level, self.n_levels, self.event, self.group_starts, most)

    @property
    def by_cell(self) -> "RiskSetIndex":
        """With a row for each of the `cells`, if there are any, weighted by its total.

        The new `order` then gives, for each cell, one row of this index that it stands for.
        """
        return self._of_cells or self

    @cached_property
    def _of_cells(self) -> "RiskSetIndex | None":
        if self.cells is None:
            return None
        rows, weight = self.cells.rows, self.cells.sums(self.weight)
        strata = None if self.n_strata == 1 else self.stratum[rows]
        # The sort by exit is stable, so it keeps the order of the cells.
        index = build_index(self.entry[rows], self.exit[rows], self.event[rows], weight, strata)
        return replace(index, order=rows)

    def from_cells(self, values: np.ndarray) -> np.ndarray:
        """From a value for each row of `by_cell`, one for each row here."""
        return values if self.cells is None else values.take(self.cells.of_row, axis=0)

    @cached_property
    def follow_up_round_off(self) -> float:
        return round_off_of_differences(self.entry, self.exit)

    @property
    def level_rows(self) -> Integers:
        """Per level, one row that is in it."""
        return self.by_entry[self.level_starts[:-1]]

    @property
    def stratum(self) -> Integers:
        """Each row's stratum."""
        return np.repeat(np.arange(self.n_strata, dtype=np.int32), np.diff(self.stratum_starts))

    @cached_property
    def block_starts(self) -> Integers:
        """Bounds of the runs of rows that no risk set spans: the strata, cut where they empty."""
        ends = self.group_starts[1:]
        return np.concatenate([[0], ends[self.n_entered == ends]])

    def centres(self, values: Floats) -> Floats:
        """Per row, the value of the middle row of its block; a constant then cancels exactly."""
        starts = self.block_starts
        middle = values[(starts[:-1] + starts[1:]) // 2]
        if len(middle) == 1:
            return np.broadcast_to(middle, values.shape)
        return np.repeat(middle, np.diff(starts), axis=0)

    def centred(self, values: Floats) -> Floats:
        return values - self.centres(values)


def running_totals(values: Floats) -> Floats:
    """The sum of the values before each position, and then the sum of all."""
    totals = np.zeros(len(values) + 1)
    np.cumsum(values, out=totals[1:])
    return totals


def build_index(
    entry: Floats,
    exit: Floats,
    event: Flags,
    weight: Floats | None = None,
    strata: Integers | None = None,
    *,
    spells: Spells | None = None,
    is_sampled: bool = False,
) -> RiskSetIndex:
    """Index rows that all have entry < exit. `strata` holds codes from 0 with no gaps."""
    n = len(entry)
    order, exit = sort_by_time(exit, strata)
    places = order.astype(np.intp)  # `take` would convert it each time.
    entry, event = entry.take(places), event.take(places)
    weight = np.ones(n) if weight is None else weight.take(places)
    del places
    stratum_starts = np.array([0, n])
    if strata is not None:
        sizes = np.bincount(strata)
        stratum_starts = np.concatenate([[0], np.cumsum(sizes)])
        strata = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
    by_entry, sorted_entry = sort_by_time(entry, strata)
    level, first_group, n_entered = (np.empty(n, np.int32) for _ in range(3))
    level_starts, group_starts = np.empty(n + 1, np.int32), np.empty(n + 1, np.int32)
    n_levels, n_groups = _merge_entries_with_exits(
        sorted_entry, exit, by_entry, stratum_starts,
        level, first_group, level_starts, group_starts, n_entered,
    )  # fmt: skip
    return RiskSetIndex(
        order=order,
        entry=entry,
        exit=exit,
        event=event,
        weight=weight,
        level=level,
        first_group=first_group,
        by_entry=by_entry,
        level_starts=level_starts[: n_levels + 1],
        group_starts=group_starts[: n_groups + 1],
        n_entered=n_entered[:n_groups],
        stratum_starts=stratum_starts,
        spells=spells and spells.take(order),
        is_sampled=is_sampled,
    )


@compiled
def _merge_entries_with_exits(
    sorted_entry: Floats,
    exit: Floats,
    by_entry: Integers,
    stratum_starts: Integers,
    level: Integers,
    first_group: Integers,
    level_starts: Integers,
    group_starts: Integers,
    n_entered: Integers,
) -> tuple[int, int]:
    n_levels = n_groups = entered = 0
    for stratum in range(len(stratum_starts) - 1):
        start, stop = stratum_starts[stratum], stratum_starts[stratum + 1]
        for row in range(start, stop):
            if row > start and exit[row] == exit[row - 1]:
                continue
            while entered < stop and sorted_entry[entered] < exit[row]:
                if entered == start or sorted_entry[entered] != sorted_entry[entered - 1]:
                    level_starts[n_levels] = entered
                    n_levels += 1
                soon = ahead(by_entry, entered, len(exit))
                prefetch(level, soon)
                prefetch(first_group, soon)
                level[by_entry[entered]] = n_levels - 1
                first_group[by_entry[entered]] = n_groups
                entered += 1
            group_starts[n_groups] = row
            n_entered[n_groups] = entered
            n_groups += 1
    level_starts[n_levels] = group_starts[n_groups] = len(exit)
    return n_levels, n_groups
