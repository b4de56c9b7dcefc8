"""The caller's columns as plain arrays, with each subject's rows linked. Nothing is sorted yet."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._numerics.index import Spells
from .._numerics.jit import Flags, Floats, Integers
from .._numerics.round_off import MergedTimes
from .columns import Column, read_events, read_sampling_weights, read_weights
from .covariates import is_missing
from .roles import Roles
from .subjects import Histories, first_starts


@dataclass(frozen=True)
class Rows:
    """Labels have become codes, with -1 for none."""

    entry: Floats
    exit: Floats
    event: Flags
    weight: Floats | None
    subject: Integers | None
    cluster: Integers | None
    strata: list[tuple[Integers, Any]]
    frame: pd.DataFrame | None
    spells: Spells | None = None
    first_source: Integers | None = None  # the caller's rows that each starts and ends in
    last_source: Integers | None = None

    @property
    def n_subjects(self) -> int:
        return len(self.entry) if self.spells is None else int(self.spells.is_last.sum())

    def take(self, rows: Integers) -> "Rows":
        def taken(values: Any) -> Any:
            return None if values is None else values[rows]

        return Rows(
            entry=self.entry[rows],
            exit=self.exit[rows],
            event=self.event[rows],
            weight=taken(self.weight),
            subject=taken(self.subject),
            cluster=taken(self.cluster),
            strata=[(code[rows], labels) for code, labels in self.strata],
            frame=None if self.frame is None else self.frame.iloc[rows],
            first_source=rows,
            last_source=rows,
        )


def read_rows(
    roles: Roles, times: MergedTimes, frame: pd.DataFrame | None
) -> tuple[Rows, list[tuple[Column, Flags]]]:
    """The rows, and for each column those of them in which it is missing."""
    entry_column, exit_column, event_column = roles.outcome
    missing = [(entry_column, ~np.isfinite(times.entry)), (exit_column, ~np.isfinite(times.exit))]
    event = np.ones(roles.n_rows, np.bool_) if event_column is None else read_events(event_column)
    if event_column is not None and event.dtype != np.bool_:
        missing.append((event_column, np.isnan(event)))
    weight = None
    if roles.weights is not None:
        weight = (read_sampling_weights if roles.is_sampled else read_weights)(roles.weights)
        missing.append((roles.weights, ~np.isfinite(weight)))

    def coded(column: Column) -> tuple[Integers, Any]:
        codes, labels = pd.factorize(column.values, sort=False)
        missing.append((column, codes < 0))
        return codes, labels

    strata = [coded(column) for column in roles.strata]
    subject, cluster = (None if c is None else coded(c)[0] for c in (roles.subject, roles.cluster))
    missing += [(column, np.asarray(pd.isna(column.values))) for column in roles.further.values()]
    if frame is not None:
        columns = [Column.from_frame(frame, name, "a covariate") for name in frame.columns]
        missing += [(column, is_missing(column)) for column in columns]
    return Rows(times.entry, times.exit, event, weight, subject, cluster, strata, frame), missing


def link_subjects(
    rows: Rows, roles: Roles, is_kept: Flags | None, allow_recurrence: bool, join_rows: bool
) -> Rows:
    assert roles.subject is not None and rows.subject is not None
    kept = np.arange(roles.n_rows) if is_kept is None else np.flatnonzero(is_kept)
    histories = Histories.of(roles.subject, roles.labels, rows.subject, rows.entry, kept)
    histories.refuse_overlaps(rows.entry, rows.exit)
    if not allow_recurrence:
        histories.refuse_rows_after_events(rows.event)
    if roles.cluster is not None and rows.cluster is not None:
        histories.refuse_changes(roles.cluster, rows.cluster)
    if roles.weights is not None and rows.weight is not None and not roles.is_sampled:
        histories.refuse_changes(roles.weights, rows.weight)
    described_by: list[np.ndarray] = [code for code, _ in rows.strata]
    if rows.weight is not None:
        described_by.append(rows.weight)
    if rows.frame is not None:
        described_by += [_comparable(column) for _, column in rows.frame.items()]
    described_by += [pd.factorize(column.values)[0] for column in roles.further.values()]
    if not join_rows:
        described_by.append(np.arange(roles.n_rows))
    enrolment = first_starts(rows.subject, rows.entry, rows.exit)
    first, last, spells = histories.joined(
        rows.entry, rows.exit, rows.event, enrolment, described_by
    )
    exit, event = rows.exit[last], rows.event[last]
    return replace(rows.take(first), exit=exit, event=event, spells=spells, last_source=last)


def _comparable(column: pd.Series) -> np.ndarray:
    is_plain = isinstance(column.dtype, np.dtype)
    return column.to_numpy() if is_plain else pd.factorize(column)[0]
