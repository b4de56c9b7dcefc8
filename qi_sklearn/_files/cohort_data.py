"""What `read_cohort` returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._input.formula_names import quoted
from .formula import columns_of, with_dotted_names_quoted
from .request import Request
from .values.events import EventCoding


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CohortData:
    """A cohort that is ready to fit. `read_cohort` describes the attributes that are public."""

    frame: pd.DataFrame
    #: The user's, or else what the dates show.
    resolution: Any
    time_unit: str | None
    notes: list[str]

    # What the command needs besides, to report how the cohort was read.
    name: str
    request: Request
    #: With the invalid rows, so that each group's summary can count its own.
    all_rows: pd.DataFrame
    note_of_dropped_rows: str | None = None
    event_coding: EventCoding = EventCoding()  # noqa: RUF009
    is_from_dates: bool = False
    origin_years: pd.Series | None = None
    #: If a closing date was inferred, the cohort as it would be without one.
    without_closing: "CohortData | None" = None

    @property
    def roles(self) -> dict[str, Any]:
        return roles_of(self.request)

    def __repr__(self) -> str:
        unit = f", with times in {self.time_unit}" if self.time_unit else ""
        heading = f"A cohort of {len(self.frame):,} rows from {self.name}{unit}."
        return "\n".join([heading, f"roles: {self.roles}", *(f"note: {n}" for n in self.notes)])


def roles_of(request: Request) -> dict[str, Any]:
    """Only the roles that are filled, so that they suit every estimator that can allow for them."""
    roles = {
        "duration_col": request.exit_name,
        "event_col": request.event_name,
        "entry_col": request.entry,
        "cutoff_col": request.cutoff,
        "strata": list(dict.fromkeys(request.strata)) or None,
        "weights_col": request.weights,
        "id_col": request.id,
        "cluster_col": request.cluster,
        "sampling_weights_col": request.sampling_weights,
    }
    # Without a formula, the covariates are all columns that have no role, which would take in `by`.
    if request.cutoff is None and (request.formula is not None or request.by is not None):
        roles["formula"] = whole_formula(request)
    return {role: given for role, given in roles.items() if given is not None}


def whole_formula(request: Request) -> str:
    """The formula, with a term for each covariate that it lacks."""
    terms = [] if request.formula is None else [with_dotted_names_quoted(request.formula)]
    present = [*columns_of(request.formula or ""), *request.strata]
    terms += [quoted(name) for name in dict.fromkeys(request.covariates) if name not in present]
    return " + ".join(terms) or "1"


def is_complete(rows: pd.DataFrame) -> pd.Series:
    return (rows.notna() & ~rows.isin([np.inf, -np.inf])).all(axis="columns")
