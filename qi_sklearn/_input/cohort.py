"""A validated cohort, and the cohorts that can be cut from it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._numerics.cox.sandwich import Units
from .._numerics.index import RiskSetIndex, Spells, build_index
from .._numerics.jit import Flags, Floats, Integers
from .._numerics.round_off import merge_round_off
from .._numerics.sorting import sort_by_time
from ..exceptions import UndefinedTestError
from .causes import Causes
from .covariates import Coding
from .messages import counted, rows_phrase

NO_EVENTS = "There are no events: every row is censored. Check that an event is coded as 1 or True."


@dataclass(frozen=True)
class Cohort:
    """Valid rows, sorted once. Every per-row array is in the index's order."""

    index: RiskSetIndex
    n_dropped: int
    source_rows: Integers  # each row's position in the caller's data; for joined rows, the first
    stratum_labels: pd.Index | None
    coding: Coding
    covariates: Floats
    subjects: Integers | None  # per row, if any subject has several
    clusters: Integers | None
    weight_unit: float  # what sampling weights were divided by, to give them a mean of 1
    notes: list[str]  # what was decided for the user
    causes: Causes | None = None  # if they were asked for; an event is then one of any cause
    row_labels: pd.Index | None = None  # of the caller's data

    @property
    def n_samples(self) -> int:
        return int(self.index.n_subjects)

    @property
    def n_events(self) -> int:
        index = self.index
        return int(index.counts[index.event].sum() if index.is_weighted else index.event.sum())

    @property
    def n_clusters(self) -> int:
        return 0 if self.clusters is None else int((np.bincount(self.clusters) > 0).sum())

    @property
    def covariate_names(self) -> list[str]:
        return self.coding.names

    @property
    def needs_robust_variance(self) -> bool:
        return self.clusters is not None or self.index.is_sampled

    def units(self) -> Units:
        """The independent units: the clusters if there are any, and otherwise the subjects."""
        if self.clusters is not None:
            return Units.of(self.index.weight, self.clusters, None)
        return Units.of(self.index.weight, self.subjects, self.index.counts)

    def align(self, values: np.ndarray) -> np.ndarray:
        """Put one value for each of the caller's rows into the index's order."""
        return values[self.source_rows]

    def rows_phrase(self, rows: Integers | Flags) -> str:
        """Name these rows of the index as the caller knows them."""
        return rows_phrase(np.bincount(self.source_rows[rows]) > 0, self.row_labels)

    def require_events(self) -> None:
        if not self.index.event.any():
            raise UndefinedTestError(NO_EVENTS)

    def with_rows(
        self, rows: Integers, entry: Floats, exit: Floats, event: Flags, spells: Spells | None
    ) -> "Cohort":
        """A cohort of these rows, which may repeat, each with the given outcome."""
        old, strata, labels = self.index, None, self.stratum_labels
        if labels is not None:
            strata = old.stratum[rows]
            is_used = np.bincount(strata, minlength=len(labels)) > 0
            strata, labels = (np.cumsum(is_used, dtype=np.int32) - 1)[strata], labels[is_used]
        weight = old.weight[rows] if old.is_weighted else None
        index = build_index(
            entry, exit, event, weight, strata, spells=spells, is_sampled=old.is_sampled
        )
        rows = rows[index.order]
        subjects = rows if self.subjects is None else self.subjects[rows]
        return replace(
            self,
            index=index,
            source_rows=self.source_rows[rows],
            causes=self.causes and self.causes.take(rows),
            stratum_labels=labels,
            covariates=self.covariates.take(rows, axis=0),
            subjects=None if spells is None else subjects,
            clusters=None if self.clusters is None else self.clusters[rows],
        )

    def with_times(self, enrolment: Floats, entry: Floats, exit: Floats) -> "Cohort":
        """This cohort with new times. Rows that are left with no time at risk are dropped."""
        entry, exit, *_ = merge_round_off(entry, exit)
        rows = np.flatnonzero(entry < exit)
        if not len(rows):
            raise UndefinedTestError("Nobody is still under observation when follow-up starts.")
        spells = self.index.spells and replace(self.index.spells, enrolment=enrolment).take(rows)
        return self.with_rows(rows, entry[rows], exit[rows], self.index.event[rows], spells)

    def lagged(self, lag: float | Floats) -> "Cohort":
        """This cohort with each entry delayed by `lag`, which may have a value for each row."""
        if not np.any(lag):
            return self
        enrolment = self.index.enrolment + lag
        return self.with_times(enrolment, np.maximum(self.index.entry, enrolment), self.index.exit)

    def with_one_row_each(self) -> "Cohort":
        """This cohort with each subject's rows joined, up to the first gap or change of stratum.

        Nobody can be seen to fail in a gap, so bridging one would make its time immortal.
        """
        index = self.index
        if index.spells is None or self.subjects is None:
            return self
        order = sort_by_time(index.entry, self.subjects.astype(np.int32))[0]
        stratum, is_last = index.stratum[order], index.spells.is_last[order]
        is_break = ~index.spells.is_continued[order] | np.append(stratum[1:] != stratum[:-1], True)
        starts, breaks = np.flatnonzero(np.append(True, is_last[:-1])), np.flatnonzero(is_break)
        first, last = order[starts], order[breaks[np.searchsorted(breaks, starts)]]
        joined = self.with_rows(
            first, index.entry[first], index.exit[last], index.event[last], None
        )
        n_cut = int((~index.spells.is_last[last]).sum())
        if not n_cut:
            return joined
        note = (
            f"Censored {counted(n_cut, 'subject')} at their first gap or change of stratum, which "
            f"leaves out {counted(self.n_events - joined.n_events, 'event')}, because this method "
            "needs unbroken follow-up. CoxScoreTest and the diagnostic's verdict use all the rows."
        )
        return replace(joined, notes=[*self.notes, note])


def no_comparable_pairs(index: RiskSetIndex, target: str = "event") -> UndefinedTestError:
    return UndefinedTestError(
        f"There are no comparable pairs (n_samples = {index.n_subjects:,.0f}): at no {target} is "
        "another subject of the same stratum under observation. Check the entry times, and use "
        "coarser strata if there are any."
    )
