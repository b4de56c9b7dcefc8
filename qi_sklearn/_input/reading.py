"""Turn any accepted form of data into one validated cohort."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._numerics.index import build_index
from .._numerics.jit import Floats
from .._numerics.products import rows_in_order
from .._numerics.round_off import MergedTimes, merge_round_off
from .._warn import warn
from ..exceptions import InvalidDataError, StudyDesignWarning
from .causes import CENSORED, MISSING, Causes, censoring_as_cause_sign, read_causes
from .cohort import Cohort
from .column_signs import (
    covariate_signs,
    follow_up_sign,
    reversed_event_sign,
    rounded_labels_sign,
    unused_entry_sign,
)
from .columns import Column, read_times
from .covariates import Coding, covariate_frame, source_columns
from .design_signs import sampled_rows_sign, split_rows_sign
from .design_size import warn_if_memory_is_short
from .messages import counted
from .outcome_terms import exit_columns, refuse_event_in_formula, refuse_exit_in_formula
from .roles import Roles
from .rows import Rows, link_subjects, read_rows
from .screening import screen_rows
from .strata import join_strata
from .target import refuse_outcome_columns

MAX_ROWS = 1_000_000_000  # The index numbers the rows in 32 bits.
MAX_TOTAL_WEIGHT = 10**12  # No population is so large, and such counts are still exact as floats.


@dataclass(frozen=True)
class Covariates:
    """A request for covariates from `X`: by `formula`, or as coded in an earlier fit."""

    X: Any
    formula: str | None
    coding: Coding | None = None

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
        else:
            refuse_event_in_formula(frame, roles)
        return frame


def build_cohort(
    roles: Roles,
    on_invalid: str | None,
    covariates: Covariates | None = None,
    *,
    allow_recurrence: bool = False,
    check_design: bool = True,
    has_causes: bool = False,
    censored_value: Any = 0,
    join_rows: bool = True,
) -> Cohort:
    """Read, check and sort the rows, and code their covariates.

    With `join_rows`, a subject's adjacent rows become one where nothing changes. An `on_invalid`
    of None acts as "raise", for a caller that has no such option for a message to suggest.
    """
    check_row_count(roles.n_rows, MAX_ROWS)
    frame = None if covariates is None else covariates.frame(roles)
    event_column = roles.outcome.event
    roles, causes = _with_any_cause(roles, censored_value) if has_causes else (roles, None)
    outcome = roles.outcome
    times = merge_round_off(*read_times(outcome.entry, outcome.exit))
    rows, missing = read_rows(roles, times, frame)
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
        rows = link_subjects(rows, roles, is_kept, allow_recurrence, join_rows)
        if n_rows > rows.n_subjects:
            notes.append(
                f"The {n_rows:,} rows belong to {counted(rows.n_subjects, 'subject')}, each of "
                "whom enters at the start of their first row."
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
        misread = _event_sign(event_column, causes, censored_value)
        for sign in filter(None, [wrong_scale, misread, *_signs(roles, rows, times, covariates)]):
            warn(sign, StudyDesignWarning)
            notes.append(sign)
    strata, stratum_labels = join_strata(rows.strata, roles.strata)
    index = build_index(
        rows.entry, rows.exit, rows.event, weight, strata,
        spells=rows.spells, is_sampled=roles.is_sampled,
    )  # fmt: skip
    coding = Coding([], {}, None, [])
    matrix: Floats = np.empty((index.n_rows, 0))
    if covariates is not None and frame is not None and rows.frame is not None:
        coding, matrix = covariates.code(rows.frame, index.n_subjects)
        if covariates.formula is not None and (exits := exit_columns(frame, roles)):
            refuse_exit_in_formula(exits, rows, strata, coding, matrix)
        matrix = rows_in_order(matrix, index.order)
        if covariates.coding is None:
            warn_if_memory_is_short(*matrix.shape)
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


def _with_any_cause(roles: Roles, censored_value: Any) -> tuple[Roles, Causes | None]:
    """Read the event column as causes, and put an event of any cause in its place."""
    column = roles.outcome.event
    if column is None:
        return roles, None
    causes = read_causes(column, censored_value)
    is_event = np.where(causes.codes == MISSING, np.nan, causes.codes != CENSORED)
    any_cause = Column(column.title, pd.Series(is_event, column.labels, name=column.name))
    return replace(roles, outcome=roles.outcome._replace(event=any_cause)), causes


def _event_sign(column: Column | None, causes: Causes | None, censored_value: Any) -> str | None:
    """A sign that events and censorings have been misread."""
    uncensored = None if causes is None else censoring_as_cause_sign(causes, censored_value)
    is_default = causes is None or (np.isscalar(censored_value) and censored_value == 0)
    return uncensored or (reversed_event_sign(column) if is_default else None)


def _signs(
    roles: Roles, rows: Rows, times: MergedTimes, covariates: Covariates | None
) -> Iterator[str | None]:
    """Warnings that the data is not what it was given as. A check that passes yields None."""
    for column in filter(None, [*roles.strata, roles.subject, roles.cluster]):
        yield rounded_labels_sign(column)
    if not roles.outcome.has_entry:
        yield unused_entry_sign(roles.frame, roles.taken, times.exit)
    elif roles.subject is None:
        yield split_rows_sign(rows.entry, rows.exit, rows.event, times.n_repeats)
    if roles.weights is not None and rows.weight is not None and not roles.is_sampled:
        yield sampled_rows_sign(roles.weights, rows.weight, rows.event, times.n_repeats)
    if covariates is not None and covariates.coding is None and rows.frame is not None:
        are_named = covariates.formula is not None
        yield from covariate_signs(rows.frame, rows.exit - rows.entry, rows.event, are_named)


def check_row_count(n_rows: int, limit: int) -> None:
    if not n_rows:
        raise InvalidDataError("The data has 0 rows. Check any filter that was applied to it.")
    if n_rows > limit:
        raise InvalidDataError(f"The data has {n_rows:,} rows, but the limit is {limit:,}.")


def check_total(frequencies: Floats) -> None:
    if frequencies.sum() > MAX_TOTAL_WEIGHT:
        raise InvalidDataError(
            f"The weights add up to {frequencies.sum():.3g}, but the limit is "
            f"{MAX_TOTAL_WEIGHT:.0e}. Check that they count subjects."
        )
