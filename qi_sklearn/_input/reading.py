"""Any accepted form of data, to one validated cohort."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._numerics.index import Spells, build_index
from .._numerics.jit import Flags, Floats, Integers
from .._numerics.products import rows_in_order
from .._numerics.round_off import MergedTimes, merge_round_off
from .._warn import warn
from ..exceptions import InvalidDataError, StudyDesignWarning
from .causes import CENSORED, MISSING, Causes, read_causes
from .cohort import Cohort
from .column_signs import (
    covariate_signs,
    follow_up_sign,
    reversed_event_sign,
    rounded_labels_sign,
    unused_entry_sign,
)
from .columns import Column, read_events, read_sampling_weights, read_times, read_weights
from .covariates import Coding, covariate_frame, is_missing, source_columns
from .design_signs import sampled_rows_sign, split_rows_sign
from .messages import counted
from .roles import Roles
from .screening import screen_rows
from .strata import join_strata
from .subjects import Histories, first_starts
from .target import refuse_outcome_columns

MAX_ROWS = 1_000_000_000
MAX_TOTAL_WEIGHT = 10**12


@dataclass(frozen=True)
class Covariates:
    """A request for covariates from `X`: by `formula`, or as coded in an earlier fit."""

    X: Any
    formula: str | None
    coding: Coding | None = None

    @property
    def are_by_default(self) -> bool:
        return self.formula is None and self.coding is None

    def code(self, frame: pd.DataFrame, n_subjects: float) -> tuple[Coding, Floats]:
        if self.coding is None:
            return Coding.learn(frame, self.formula, n_subjects)
        return self.coding, self.coding.apply(frame)

    def frame(self, roles: Roles) -> pd.DataFrame:
        if self.X is None:
            frame = pd.DataFrame(index=pd.RangeIndex(roles.n_rows))
        else:
            frame = covariate_frame(self.X)
        if self.coding is not None:
            for name in self.coding.sources:
                Column.from_frame(frame, name, "a covariate in the fit")
            return frame[self.coding.sources]
        sources = source_columns(frame, self.formula, roles.taken)
        frame = frame if len(sources) == frame.shape[1] else frame[sources]
        if self.formula is None:
            refuse_outcome_columns(frame, roles.outcome)
        return frame


@dataclass(frozen=True)
class _Rows:
    """The caller's columns as plain arrays. Labels have become codes, with -1 for none."""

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

    def take(self, rows: Integers) -> "_Rows":
        columns = self.entry, self.exit, self.event, self.weight, self.subject, self.cluster
        taken: list[Any] = [None if column is None else column[rows] for column in columns]
        taken.append([(code[rows], labels) for code, labels in self.strata])
        taken.append(None if self.frame is None else self.frame.iloc[rows])
        return replace(_Rows(*taken), first_source=rows, last_source=rows)


def read_cohort(
    roles: Roles,
    on_invalid: str | None,
    covariates: Covariates | None = None,
    *,
    allow_recurrence: bool = False,
    check_design: bool = True,
    has_causes: bool = False,
    join_rows: bool = True,
) -> Cohort:
    """With `join_rows`, a subject's adjacent rows become one where nothing changes.

    An `on_invalid` of None is "raise", for a caller that has no such option to advise.
    """
    if not 0 < roles.n_rows <= MAX_ROWS:
        raise InvalidDataError(f"The data has {roles.n_rows:,} rows; give 1 to {MAX_ROWS:,}.")
    frame = None if covariates is None else covariates.frame(roles)
    roles, causes = _with_any_cause(roles) if has_causes else (roles, None)
    outcome = roles.outcome
    times = merge_round_off(*read_times(outcome.entry, outcome.exit))
    rows, missing = _read_rows(roles, times, frame)
    wrong_scale = None
    if check_design and outcome.has_entry:
        wrong_scale = follow_up_sign(outcome.entry, outcome.exit, rows.entry, rows.exit)
    is_kept, n_dropped = screen_rows(
        roles, rows.entry, rows.exit, rows.event, rows.weight, missing, on_invalid, wrong_scale
    )
    rows = replace(rows, event=rows.event if rows.event.dtype == np.bool_ else rows.event == 1)
    notes = []
    if not outcome.has_entry:
        notes.append("No entry times were given, so everyone is at risk from the start.")
    if roles.subject is not None:
        n_rows = roles.n_rows if is_kept is None else is_kept.sum()
        rows = _link_subjects(rows, roles, is_kept, allow_recurrence, join_rows)
        n_subjects = len(rows.entry) if rows.spells is None else int(rows.spells.is_last.sum())
        if n_rows > n_subjects:
            notes.append(
                f"The {n_rows:,} rows belong to {counted(n_subjects, 'subject')}, each of whom "
                "enters at the start of their first row."
            )
    elif is_kept is not None:
        rows = rows.take(np.flatnonzero(is_kept))

    weight, weight_unit = rows.weight, 1.0
    if weight is not None and roles.is_sampled:
        weight_unit = float(weight.mean())  # Tolerances assume about one subject to a row.
        weight = weight / weight_unit
    elif weight is not None:
        check_total(weight)
    if check_design:
        for sign in filter(None, [wrong_scale, *_signs(roles, rows, times, covariates)]):
            warn(sign, StudyDesignWarning)
            notes.append(sign)
    strata, stratum_labels = join_strata(rows.strata, roles.strata)
    index = build_index(
        rows.entry, rows.exit, rows.event, weight, strata,
        spells=rows.spells, is_sampled=roles.is_sampled,
    )  # fmt: skip
    coding = Coding([], {}, None, [])
    matrix: Floats = np.empty((index.n_rows, 0))
    if covariates is not None and rows.frame is not None:
        coding, matrix = covariates.code(rows.frame, index.n_subjects)
        matrix = rows_in_order(matrix, index.order)
    subjects, clusters = (
        None if codes is None else codes[index.order] for codes in (rows.subject, rows.cluster)
    )
    first, last = (
        index.order if source is None else source[index.order]
        for source in (rows.first_source, rows.last_source)
    )
    return Cohort(
        index=index,
        n_dropped=n_dropped,
        source_rows=first,
        stratum_labels=stratum_labels,
        coding=coding,
        covariates=matrix,
        subjects=None if index.spells is None else subjects,
        clusters=clusters,
        weight_unit=weight_unit,
        notes=notes,
        causes=causes and causes.take(last),
        row_labels=roles.labels,
    )


def _with_any_cause(roles: Roles) -> tuple[Roles, Causes | None]:
    """Read the event column as causes, and put an event of any cause in its place."""
    column = roles.outcome.event
    if column is None:
        return roles, None
    causes = read_causes(column)
    is_event = np.where(causes.codes == MISSING, np.nan, causes.codes != CENSORED)
    any_cause = Column(column.title, pd.Series(is_event, column.labels, name=column.name))
    return replace(roles, outcome=roles.outcome._replace(event=any_cause)), causes


def _signs(
    roles: Roles, rows: _Rows, times: MergedTimes, covariates: Covariates | None
) -> Iterator[str | None]:
    """That the data is not what it was given as; None for each check that finds nothing."""
    yield reversed_event_sign(roles.outcome.event)
    for column in filter(None, [*roles.strata, roles.subject, roles.cluster]):
        yield rounded_labels_sign(column)
    if not roles.outcome.has_entry:
        yield unused_entry_sign(roles.frame, roles.taken, times.exit)
    elif roles.subject is None:
        yield split_rows_sign(rows.entry, rows.exit, rows.event, times.n_repeats)
    if roles.weights is not None and rows.weight is not None and not roles.is_sampled:
        yield sampled_rows_sign(roles.weights, rows.weight, rows.event, times.n_repeats)
    if covariates is not None and covariates.are_by_default and rows.frame is not None:
        yield from covariate_signs(rows.frame, rows.exit - rows.entry, rows.event)


def _read_rows(
    roles: Roles, times: MergedTimes, frame: pd.DataFrame | None
) -> tuple[_Rows, list[tuple[Column, Flags]]]:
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
    if frame is not None:
        columns = [Column.from_frame(frame, name, "a covariate") for name in frame.columns]
        missing += [(column, is_missing(column)) for column in columns]
    return _Rows(times.entry, times.exit, event, weight, subject, cluster, strata, frame), missing


def _link_subjects(
    rows: _Rows, roles: Roles, is_kept: Flags | None, allow_recurrence: bool, join_rows: bool
) -> _Rows:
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


def check_total(frequencies: Floats) -> None:
    if frequencies.sum() > MAX_TOTAL_WEIGHT:
        raise InvalidDataError(
            f"The weights add up to {frequencies.sum():.3g}; the limit is {MAX_TOTAL_WEIGHT:.0e}. "
            "Check that they count subjects."
        )
