"""What the diagnostic found. Pickles hold these records, so a new field needs a default."""

import math
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._stored import stored
from .._version import __version__

RATIO_COLUMNS = ["hazard_ratio", "lower", "upper"]
SURVIVAL_COLUMNS = ["start", "time", "survival", "lower", "upper"]
SENSITIVITY_COLUMNS = ["survival", "lower", "upper", "start", "time", "median", "median_start"]


@stored
@dataclass(frozen=True)
class Finding:
    """Something to tell the user: what kind of thing it is, and its names and numbers."""

    code: str
    values: dict[str, Any] = field(default_factory=dict, hash=False)


#: A message from the reading or preparing of the data arrives as text, and is only passed on.
Note: TypeAlias = Finding | str


@stored
@dataclass(frozen=True)
class Scatter:
    """Subjects' times with their events, or the edges of bins with their counts."""

    entry: np.ndarray
    exit: np.ndarray
    event: np.ndarray | None
    counts: np.ndarray | None


def empty_table(label: str, columns: list[str], kind: type = object) -> pd.DataFrame:
    return pd.DataFrame([], pd.Index([], kind, name=label), columns, float)


# These copy a table, which is far quicker than building one, and simulations need many.
_no_table = pd.DataFrame().copy
_no_survival = empty_table("method", SURVIVAL_COLUMNS).copy
_no_sensitivity = empty_table("pre_entry_hazard_ratio", SENSITIVITY_COLUMNS, float).copy
_no_causes = empty_table("cause", ["p", "p_holm", "n_events"]).astype({"n_events": int}).copy
_no_incidence = empty_table("cause", ["start", "time", "risk", "lower", "upper"]).copy


@stored
@dataclass(frozen=True)
class Diagnosis:
    """Each table is the estimator's attribute of that name, with a `Finding` in place of text."""

    verdict: str
    log_p: float
    components: pd.DataFrame
    obstacle: Note = ""  # why the verdict is inconclusive
    warnings: tuple[Finding, ...] = ()
    model_holds_entry: bool = False  # whether any term is a function of entry time
    version: str = __version__
    is_explained: bool = False  # If not, the fields below hold their defaults.

    notes: tuple[Note, ...] = ()
    cautions: tuple[Note, ...] = ()  # the notes that could change the verdict
    n_clusters: int = 0
    is_sampled: bool = False

    # The times
    resolution: float | dict[str, float] | str = "auto"
    lag: float = 0.0
    recording: str = ""  # what was done to them
    evidence: str = ""  # what was seen in them, if the resolution was inferred
    question: str = ""  # that would settle the resolution
    artefacts: tuple[str, ...] = ()  # faults of the recording that can mimic dependence
    is_age_scale: bool = False
    origin: float | None = None  # if many enter there, and so need no lag
    tie_rule: str = ""  # a named one, "estimated" or "largest"; "" if no censoring is tied
    readings: pd.DataFrame = field(default_factory=_no_table)
    tie_rules: pd.DataFrame = field(default_factory=_no_table)

    # The covariates
    covariates: tuple[str, ...] = ()
    formula: str = ""  # the user's own, with the terms that it needs
    entry_groups: tuple[Finding, ...] = ()  # those that differ in how they entered
    # Of those with an added term, the one most related to entry, and its rank correlation.
    tied_to_entry: tuple[str, float] | None = None
    model_checks: pd.DataFrame = field(default_factory=_no_table)

    # The dependence
    bend_in: str = "entry"  # in which the hazard clearly bends: "entry", "follow-up" or "either"
    shape: str = "trend"
    widest_ratio: float = math.nan  # that the limits allow, either way
    suggested_lag: float = math.nan
    events_lost_to_lag: tuple[int, int] | None = None  # and of how many
    birth_year_p: float = math.nan  # of the test given the year of birth, if that was made
    is_birth_year_like_entry: bool = False  # so like it that no test can choose between them
    contrasts: pd.DataFrame = field(default_factory=_no_table)
    impact: pd.DataFrame = field(default_factory=_no_table)
    hazard_by_entry: pd.DataFrame = field(default_factory=_no_table)
    hazard_by_follow_up: pd.DataFrame = field(default_factory=_no_table)
    tests: pd.DataFrame = field(default_factory=_no_table)

    # Survival, or the risk of each cause
    survival: pd.DataFrame = field(default_factory=_no_survival)
    by_cause: pd.DataFrame = field(default_factory=_no_causes)
    incidence: pd.DataFrame = field(default_factory=_no_incidence)
    curves: pd.DataFrame = field(default_factory=_no_table)  # for the rows of those tables
    sensitivity: pd.DataFrame = field(default_factory=_no_sensitivity)
    sensitivity_curves: pd.DataFrame = field(default_factory=_no_table)

    # The data, for plots
    scatter: Scatter | None = None
    at_risk: pd.Series | None = None

    @property
    def p_value(self) -> float:
        return math.exp(self.log_p)
