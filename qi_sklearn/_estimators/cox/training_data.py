"""What a fitted model remembers of its data, which it uses to read new rows and its own again.

A model keeps none of its rows, so the methods that need them take the data a second time. A few
sums tell whether it is the same data.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._input.cohort import Cohort
from ..._input.columns import as_frame
from ..._input.covariates import Coding, as_subjects, covariate_frame
from ..._input.reading import Covariates, build_cohort
from ..._input.roles import assign_roles
from ..._input.target import OUTCOME_FIELDS
from ..._numerics.jit import Floats
from ..._recording.preparation import prepare
from ..._warn import silenced
from ...exceptions import InvalidDataError

SAME_DATA = "Pass the data that the model was fitted to."
_ROW_ROLES = ("strata", "sample_weight", "id_col", "cluster_col", "sampling_weights_col")


@dataclass(frozen=True)
class TrainingData:
    model_name: str
    coding: Coding
    names: dict[str, Any]  # the arguments of `fit` that named columns
    roles_as_values: tuple[str, ...]  # those that were given as values, which are not kept
    has_names: bool  # whether X was a data frame
    has_entry: bool
    on_invalid: str
    preparation: dict[str, Any]  # the arguments of `prepare`; empty if the times were not changed
    n_features: int | None
    n_samples: int
    n_events: int
    n_strata: int
    n_clusters: int
    outcome_totals: Floats | None  # Release 0.1.0 kept only the exit times.
    exit_times: Any
    cluster_total: float | None

    def as_rows(self, X: Any) -> Any:
        """One subject, given as a Series or a dict of single values, becomes a frame of one row."""
        names = [name for role, name in self.names.items() if role != "strata"]
        return as_subjects(X, [*self.coding.sources, *names, *self.names.get("strata", ())])

    def covariate_frame(self, X: Any) -> pd.DataFrame:
        """Frames are matched by name, so they may hold other columns; arrays go by position."""
        if X is None:
            raise InvalidDataError("X is None. Pass a data frame with a row for each subject.")
        X = self.as_rows(X)
        frame, sources = covariate_frame(X), self.coding.sources
        if self.has_names and as_frame(X) is not None:
            return frame
        if frame.shape[1] == len(sources):
            return frame.set_axis(sources, axis="columns")
        if self.n_features not in (None, frame.shape[1]):
            raise InvalidDataError(  # scikit-learn's checks look for these words.
                f"X has {frame.shape[1]} features, but {self.model_name} is expecting "
                f"{self.n_features} features as input."
            )
        return frame

    def coded(self, X: Any) -> Floats:
        return self.coding.apply(self.covariate_frame(X))

    def prepared(self, cohort: Cohort) -> Cohort:
        """The cohort with its times rounded and lagged as they were in the fit."""
        return prepare(cohort, **self.preparation).cohort if self.preparation else cohort

    def outcome_arguments(self, frame: pd.DataFrame | None, otherwise: str) -> dict[str, Any]:
        """The names that the fit was given, and for a fit to X and y, a y made of the frame."""
        if "duration_col" in self.names:
            return dict(self.names)
        fields = list(OUTCOME_FIELDS if self.has_entry else OUTCOME_FIELDS[1:])
        if frame is None or not (self.has_names and set(fields) <= set(frame.columns)):
            raise InvalidDataError(
                f"This {self.model_name} was fitted to X and y, so it does not know which columns "
                f"hold the outcome. If X was a data frame, add the columns "
                f"{', '.join(fields[:-1])} and event. Otherwise: {otherwise}"
            )
        return self.names | {"y": frame[fields]}

    def roles_given_as_values(self) -> list[str]:
        roles = ["sample_weight" if r == "weights_col" else r for r in self.roles_as_values]
        if self.n_strata > 1 and "strata" not in [*self.names, *roles]:
            roles.append("strata")  # Release 0.1.0 left no other record of it.
        return roles

    def not_kept(self, role: str, remedy: str) -> InvalidDataError:
        return InvalidDataError(
            f"This {self.model_name} was given {role} as values, which it does not keep. {remedy}"
        )

    def fit_arguments(self, X: Any, given: dict[str, Any]) -> dict[str, Any]:
        """The arguments of the fit. The caller gives again those that were values."""
        unknown = sorted(given.keys() - {"y", *_ROW_ROLES})
        if unknown:
            raise TypeError(
                f"Unexpected argument {unknown[0]!r}. Give only what the fit was given as values: "
                f"y, {', '.join(_ROW_ROLES)}."
            )
        for role in self.roles_given_as_values():
            if given.get(role) is None:
                raise self.not_kept(role, f"Pass {role}= here too.")
        if given.get("y") is not None:
            return self.names | given
        return given | self.outcome_arguments(as_frame(X), "Pass y= here too.")

    def cohort(self, X: Any, arguments: dict[str, Any], remedy: str, *, join_rows: bool) -> Cohort:
        """The cohort that was fitted. Data with other times or events is refused."""
        covariates = Covariates(self.covariate_frame(X), None, self.coding)
        with silenced():  # The fit has already given these warnings.
            roles = assign_roles(X, **arguments, needs_entry=self.has_entry)
            cohort = build_cohort(
                roles, self.on_invalid, covariates,
                allow_recurrence=True, check_design=False, join_rows=join_rows,
            )  # fmt: skip
            cohort = self.prepared(cohort)
        if not self._has_same_outcome(cohort, is_joined=join_rows or roles.subject is None):
            raise InvalidDataError(
                f"The times and events in this data frame ({cohort.n_samples:,} subjects, "
                f"{cohort.n_events:,} events) are not the model's ({self.n_samples:,} and "
                f"{self.n_events:,}). {remedy}"
            )
        return cohort

    def _has_same_outcome(self, cohort: Cohort, is_joined: bool) -> bool:
        if (cohort.n_samples, cohort.n_events) != (self.n_samples, self.n_events):
            return False
        if self.outcome_totals is not None:
            agrees = np.isclose(outcome_totals(cohort), self.outcome_totals, rtol=1e-10, atol=0)
            # Splitting rows changes all the sums but the time at risk and the times of the events.
            return bool(agrees.all() if is_joined else agrees[0] and agrees[-1])
        # In release 0.1.0, round-off may have split ties among the exit times.
        found, kept = np.unique(cohort.index.exit), np.unique(self.exit_times)
        return _are_among(found, kept) and _are_among(kept, found)


def outcome_totals(cohort: Cohort) -> Floats:
    """Sums by which to recognise a cohort, in any order of rows and without keeping it."""
    entry, exit, event = cohort.index.entry, cohort.index.exit, cohort.index.event
    time_at_risk = exit - entry
    with np.errstate(over="ignore"):
        totals = [time_at_risk.sum(), time_at_risk @ time_at_risk, exit @ exit]
    return np.array([*totals, time_at_risk.sum(where=event), np.abs(exit).sum(where=event)])


def cluster_total(cohort: Cohort) -> float:
    """A sum by which to recognise the clusters, under any labels."""
    if cohort.clusters is None:
        return 0.0
    times_at_risk = np.bincount(cohort.clusters, cohort.index.exit - cohort.index.entry)
    return float(np.sqrt(times_at_risk).sum())


def _are_among(values: np.ndarray, rising: np.ndarray) -> bool:
    slack = 1e-9 * np.abs(rising).max()
    places = np.searchsorted(rising, values - slack).clip(max=len(rising) - 1)
    return bool((np.abs(rising[places] - values) <= slack).all())
