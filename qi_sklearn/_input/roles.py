"""Which column plays which part, in the lifelines form and in the scikit-learn form."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._spelling import option
from ..exceptions import InvalidDataError
from .columns import Column, as_frame, is_name
from .messages import listed
from .strata import stratum_names, stratum_values
from .target import Outcome, check_aligned, check_same_rows, outcome_from_target

OUTCOME_ROLES = ("entry_col", "duration_col", "event_col")
_GROUPING_ROLES = ("strata", "id_col", "cluster_col")


@dataclass(frozen=True)
class Roles:
    outcome: Outcome
    strata: list[Column]
    weights: Column | None
    is_sampled: bool  # whether those are sampling weights, not frequencies
    subject: Column | None
    cluster: Column | None
    frame: pd.DataFrame | None  # X, if it has named columns
    taken: list[Hashable]  # the columns of X that have one of these roles
    names: dict[str, Any]  # the arguments that named them
    further: dict[str, Column] = field(default_factory=dict)  # the roles of one estimator alone

    @property
    def n_rows(self) -> int:
        return len(self.outcome.entry.values)

    @property
    def labels(self) -> pd.Index | None:
        return self.outcome.entry.labels if self.frame is None else self.frame.index

    def subset(self, rows: np.ndarray) -> "Roles":
        def part(column: Column) -> Column:
            return Column(column.title, column.values.take(rows))

        entry, exit, event = self.outcome
        return replace(
            self,
            outcome=Outcome(part(entry), part(exit), event and part(event)),
            strata=[part(column) for column in self.strata],
            weights=self.weights and part(self.weights),
            subject=self.subject and part(self.subject),
            cluster=self.cluster and part(self.cluster),
            frame=None if self.frame is None else self.frame.iloc[rows, :0],
            further={role: part(column) for role, column in self.further.items()},
        )


def assign_roles(
    X: Any,
    y: Any = None,
    event_col: Hashable | None = None,
    *,
    entry_col: Hashable | None = None,
    duration_col: Hashable | None = None,
    strata: Any = None,
    weights_col: Hashable | None = None,
    sample_weight: Any = None,
    id_col: Any = None,
    cluster_col: Any = None,
    sampling_weights_col: Any = None,
    needs_entry: bool = True,
    further: dict[str, Any] | None = None,
) -> Roles:
    """Find the column for each role.

    If `needs_entry` is False, the outcome may lack entry times: see `Outcome.without_entry`.
    `further` gives a name, values or None for each role that only the calling estimator knows.
    """
    further = further or {}
    frame = as_frame(X)
    taken: list[Hashable] = []
    arguments: dict[str, Any] = {}

    def take(name: Hashable, role: str) -> Column:
        if frame is None:
            raise InvalidDataError(
                f"{role}={name!r} names a column, but X is not a data frame. Pass a data frame, or "
                "pass values instead of names, with make_target(entry, exit, event) as y."
            )
        column = Column.from_frame(frame, name, role)
        if name in taken and role not in (*_GROUPING_ROLES, *further):
            raise InvalidDataError(f"Column {name!r} is given as {role} and in another role too.")
        taken.append(name)
        if role not in further:
            arguments[role] = [*arguments.get(role, []), name] if role == "strata" else name
        return column

    def name_or_values(given: Any, role: str) -> Column | None:
        if given is None:
            return None
        return take(given, role) if is_name(given) else Column.from_values(given, role)

    if is_name(y) and duration_col is None:
        duration_col, y = y, None
    if y is not None:
        if any(name is not None for name in (duration_col, event_col, entry_col)):
            raise InvalidDataError(
                "Give either y, or the names duration_col, event_col and entry_col, but not both."
            )
        outcome = outcome_from_target(y, needs_entry)
    else:
        _check_exit_is_named(duration_col)
        if entry_col is None and needs_entry:
            raise _no_entry_column(frame)
        entry = None if entry_col is None else take(entry_col, "entry_col")
        exit = take(duration_col, "duration_col")
        event = None if event_col is None else take(event_col, "event_col")
        outcome = Outcome(entry, exit, event) if entry else Outcome.without_entry(exit, event)

    n_rows = len(outcome.entry.values)
    n_x = n_rows if X is None else _n_rows(X if frame is None else frame)
    if n_x != n_rows:
        raise InvalidDataError(f"X has {n_x:,} rows but y has {n_rows:,}, and they must match.")
    check_aligned(
        X, y=y, strata=strata, sample_weight=sample_weight, id_col=id_col,
        cluster_col=cluster_col, sampling_weights_col=sampling_weights_col, **further,
    )  # fmt: skip
    if weights_col is not None and sample_weight is not None:
        raise InvalidDataError("Give either weights_col or sample_weight, but not both.")
    weights = None if weights_col is None else take(weights_col, "weights_col")
    if sample_weight is not None:
        weights = Column.from_values(sample_weight, "sample_weight")
    if sampling_weights_col is not None:
        if weights is not None:
            raise InvalidDataError(
                f"Give either frequencies or {option('sampling_weights_col')}, but not both. If a "
                "row stands for several sampled subjects, repeat it."
            )
        weights = name_or_values(sampling_weights_col, "sampling_weights_col")
    subject, cluster = name_or_values(id_col, "id_col"), name_or_values(cluster_col, "cluster_col")
    names = stratum_names(strata, frame, n_rows)
    stratum_columns = (
        stratum_values(strata) if names is None else [take(name, "strata") for name in names]
    )
    others = {role: c for role, given in further.items() if (c := name_or_values(given, role))}
    check_same_rows([*outcome, *stratum_columns, weights, subject, cluster, *others.values()])
    is_sampled = sampling_weights_col is not None
    return Roles(
        outcome, stratum_columns, weights, is_sampled, subject, cluster, frame, taken, arguments,
        others,
    )  # fmt: skip


def _n_rows(X: Any) -> int:
    return int(X.shape[0]) if getattr(X, "shape", None) else len(np.asarray(X, dtype=object))


def _check_exit_is_named(duration_col: Hashable | None) -> None:
    if duration_col is None:
        raise InvalidDataError(
            "This estimator requires y to be passed, but the target y is None. Call "
            'fit(df, "exit", "event", entry_col="entry") or '
            "fit(X, make_target(entry, exit, event))."
        )


def _no_entry_column(frame: pd.DataFrame | None) -> InvalidDataError:
    columns = "" if frame is None else f" The columns are {listed(frame.columns, 20)}."
    return InvalidDataError(
        f"No entry column was given. Pass {option('entry_col')}, the time at which each subject "
        "came under observation. Without delayed entry there is nothing to test."
        f"{columns}"
    )
