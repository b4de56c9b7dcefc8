"""Several (start, stop] rows for one subject: check them, and join those that say the same."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._numerics.index import Spells
from .._numerics.jit import Flags, Floats, Integers
from .._numerics.sorting import sort_by_time
from ..exceptions import InvalidDataError
from .columns import Column
from .messages import counted, listed, robust_role, rows_phrase


@dataclass(frozen=True)
class Histories:
    """The usable rows in order of subject and start. Flags are about a row and the next."""

    column: Column
    labels: pd.Index | None
    rows: Integers  # their positions in the caller's data
    is_same_subject: Flags

    @classmethod
    def of(
        cls,
        column: Column,
        labels: pd.Index | None,
        subject: Integers,
        entry: Floats,
        rows: Integers,
    ) -> "Histories":
        rows = rows[sort_by_time(entry[rows], subject[rows].astype(np.int32))[0]]
        return cls(column, labels, rows, subject[rows[1:]] == subject[rows[:-1]])

    def changes(self, values: np.ndarray) -> Flags:
        values = values[self.rows]
        return np.asarray(values[1:] != values[:-1], np.bool_)

    def refuse_overlaps(self, entry: Floats, exit: Floats) -> None:
        self._refuse(
            entry[self.rows[1:]] < exit[self.rows[:-1]],
            "Rows of one subject overlap in time",
            "Each row must start at or after the end of the one before. Remove repeated rows; if "
            "the column names groups of subjects, such as families, give it as "
            f"{robust_role('cluster_col')}.",
        )

    def refuse_rows_after_events(self, event: Flags) -> None:
        self._refuse(
            event[self.rows[:-1]],
            "There is follow-up after an event, or more than one event for a subject",
            "The tests in this package are not valid for recurrent events. Keep each subject's "
            "rows up to the first event, and mark only the last of them as the event.",
        )

    def refuse_changes(self, column: Column, values: np.ndarray) -> None:
        self._refuse(
            self.changes(values),
            f"The value of {column.title} changes within a subject",
            "Give all the rows of a subject the same value.",
        )

    def _refuse(self, is_faulty: Flags, fault: str, remedy: str) -> None:
        positions = np.flatnonzero(is_faulty & self.is_same_subject)
        if not len(positions):
            return
        is_named = np.zeros(len(self.column.values), np.bool_)
        is_named[self.rows[positions]] = is_named[self.rows[positions + 1]] = True
        subjects = pd.unique(self.column.values[is_named])
        raise InvalidDataError(
            f"{fault}: {counted(len(subjects), 'subject')} of {self.column.title} "
            f"({listed(subjects)}), in {rows_phrase(is_named, self.labels)}. {remedy}"
        )

    def joined(
        self, entry: Floats, exit: Floats, event: Flags, enrolment: Floats, described_by: list
    ) -> tuple[Integers, Integers, Spells | None]:
        """The first and last row of each run in which nothing changes, and how the runs link up.

        Joining makes the result, and even a spline's knots, the same however the rows were split.
        """
        goes_on = self.is_same_subject & (entry[self.rows[1:]] == exit[self.rows[:-1]])
        is_joined = goes_on & ~event[self.rows[:-1]]
        for values in described_by:
            is_joined &= ~self.changes(values)
        is_end = np.append(~is_joined, True)
        first, last = self.rows[np.append(True, ~is_joined)], self.rows[is_end]
        is_last = np.append(~self.is_same_subject, True)[is_end]
        if is_last.all() and np.array_equal(enrolment[first], entry[first]):
            return first, last, None
        return first, last, Spells(enrolment[first], np.append(goes_on, False)[is_end], is_last)


def first_starts(subject: Integers, entry: Floats, exit: Floats) -> Floats:
    """Per row, its subject's entry time. A row dropped for a missing covariate still counts."""
    is_known = (subject >= 0) & np.isfinite(entry) & (entry <= exit)
    starts = np.full(subject.max() + 1, np.inf)
    np.minimum.at(starts, subject[is_known], entry[is_known])
    return starts[subject]
