"""Any accepted form of data, to one validated cohort."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._numerics.index import RiskSetIndex, build_index
from .._numerics.jit import Flags, Floats
from .._warn import warn
from ..exceptions import DroppedRowsWarning, InvalidDataError, UndefinedTestError
from .columns import Column, read_events, read_times, read_weights
from .covariates import Coding, covariate_frame, is_missing, source_columns
from .messages import counted, rows_phrase
from .roles import Roles
from .strata import join_strata
from .target import refuse_outcome_columns

MAX_ROWS = 1_000_000_000
MAX_TOTAL_WEIGHT = 10**12
_SHARE_THAT_SUGGESTS_WRONG_ORIGIN = 0.1
NO_EVENTS = "There are no events: every row is censored. Check that an event is coded as 1 or True."


@dataclass(frozen=True)
class Cohort:
    """Valid rows, sorted once. Every per-row array is in the index's order."""

    index: RiskSetIndex
    n_dropped: int
    is_kept: Flags | None  # per row of the caller's data; None if all are
    stratum_labels: pd.Index | None
    coding: Coding
    covariates: Floats

    @property
    def n_samples(self) -> int:
        return int(self.index.total_weight)

    @property
    def n_events(self) -> int:
        index = self.index
        return int(index.weight[index.event].sum() if index.is_weighted else index.event.sum())

    @property
    def covariate_names(self) -> list[str]:
        return self.coding.names

    def align(self, values: np.ndarray) -> np.ndarray:
        """Put one value for each of the caller's rows into the index's order."""
        return (values if self.is_kept is None else values[self.is_kept])[self.index.order]

    def require_events(self) -> None:
        if not self.index.event.any():
            raise UndefinedTestError(NO_EVENTS)


def no_comparable_pairs(index: RiskSetIndex, target: str = "event") -> UndefinedTestError:
    return UndefinedTestError(
        f"There are no comparable pairs (n_samples = {index.total_weight:,.0f}): at no {target} is "
        "another subject of the same stratum under observation. Check the entry times, and use "
        "coarser strata if there are any."
    )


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
        return frame


def read_cohort(roles: Roles, on_invalid: str, covariates: Covariates | None = None) -> Cohort:
    if not 0 < roles.n_rows <= MAX_ROWS:
        raise InvalidDataError(f"The data has {roles.n_rows:,} rows; give 1 to {MAX_ROWS:,}.")
    entry_column, exit_column, event_column = roles.outcome
    frame = None if covariates is None else covariates.frame(roles)
    entry, exit = read_times(entry_column, exit_column)
    event = np.ones(roles.n_rows, np.bool_) if event_column is None else read_events(event_column)
    weight = None if roles.weights is None else read_weights(roles.weights)
    codes = [pd.factorize(column.values, sort=False) for column in roles.strata]

    missing = [(entry_column, ~np.isfinite(entry)), (exit_column, ~np.isfinite(exit))]
    if event_column is not None and event.dtype != np.bool_:
        missing.append((event_column, np.isnan(event)))
    if roles.weights is not None and weight is not None:
        missing.append((roles.weights, ~np.isfinite(weight)))
    missing += [(column, code < 0) for column, (code, _) in zip(roles.strata, codes, strict=True)]
    if frame is not None:
        columns = [Column.from_frame(frame, name, "a covariate") for name in frame.columns]
        missing += [(column, is_missing(column)) for column in columns]
    is_kept, n_dropped = _screen_rows(roles, entry, exit, weight, missing, on_invalid)

    if is_kept is not None:
        entry, exit, event = entry[is_kept], exit[is_kept], event[is_kept]
        weight = None if weight is None else weight[is_kept]
        frame = None if frame is None else frame[is_kept]
        codes = [(code[is_kept], labels) for code, labels in codes]
    if weight is not None and weight.sum() > MAX_TOTAL_WEIGHT:
        raise InvalidDataError(
            f"The weights add up to {weight.sum():.3g}; the limit is {MAX_TOTAL_WEIGHT:.0e}. "
            "Check that they count subjects."
        )
    strata, stratum_labels = join_strata(codes, roles.strata)
    index = build_index(entry, exit, event.astype(np.bool_, copy=False), weight, strata)
    coding = Coding([], {}, None, [])
    matrix: Floats = np.empty((index.n_rows, 0))
    if covariates is not None and frame is not None:
        coding, matrix = covariates.code(frame, index.total_weight)
        matrix = np.ascontiguousarray(matrix).take(index.order, axis=0)
    return Cohort(index, n_dropped, is_kept, stratum_labels, coding, matrix)


def _screen_rows(
    roles: Roles,
    entry: Floats,
    exit: Floats,
    weight: Floats | None,
    missing: list[tuple[Column, Flags]],
    on_invalid: str,
) -> tuple[Flags | None, int]:
    """Refuse or report the rows that cannot be used; return those that stay, if any go."""
    is_kept = entry < exit
    missing = [(column, flags) for column, flags in missing if flags.any()]
    is_present = True if weight is None else weight != 0
    if not missing and is_kept.all() and np.all(is_present):
        return None, 0

    labels, (entry_column, exit_column, _) = roles.labels, roles.outcome
    faults = [
        f"{column.title} is missing or infinite (NaN, inf) in {rows_phrase(flags, labels)}"
        for column, flags in missing
    ]
    is_complete = np.ones(len(entry), np.bool_)
    for _, flags in missing:
        is_complete &= ~flags
    advice = ""
    if (is_reversed := (entry > exit) & is_complete).any():
        faults.append(
            f"entry is after exit ({entry_column.title} > {exit_column.title}) in "
            f"{rows_phrase(is_reversed, labels)}"
        )
        if is_reversed.mean() >= _SHARE_THAT_SUGGESTS_WRONG_ORIGIN:
            advice = (
                " With so many, the duration may have been measured from entry rather than from "
                "the origin; if so, use entry + duration as the exit time."
            )
    if faults and on_invalid == "raise":
        raise InvalidDataError(
            f"Invalid data: {'; '.join(faults)}.{advice} Correct these rows, or pass "
            'on_invalid="drop" to leave them out.'
        )
    if (is_instant := (entry == exit) & is_complete).any():
        faults.append(
            f"entry equals exit, which leaves no time at risk, in {rows_phrase(is_instant, labels)}"
        )
    is_kept &= is_complete
    n_dropped = int((~is_kept).sum())
    is_kept &= is_present
    if not is_kept.any():
        reasons = "; ".join(faults) or "all weights are zero"
        raise InvalidDataError(f"No row is left to analyse: {reasons}.{advice}")
    if faults:
        warn(
            f"Dropped {counted(n_dropped, 'row')} of {len(entry):,}: {'; '.join(faults)}.{advice}",
            DroppedRowsWarning,
        )
    return is_kept, n_dropped
