"""What models that predict a risk share: coding new rows, survival curves, and scoring."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted, validate_data

from ..._input.cohort import Cohort
from ..._input.columns import as_frame, read_chosen_times
from ..._input.covariates import covariate_frame
from ..._input.reading import Covariates, build_cohort
from ..._input.roles import Roles, assign_roles
from ..._input.strata import match_strata
from ..._input.target import check_aligned
from ..._numerics.jit import Floats, Integers
from ..._warn import warn
from ...exceptions import InvalidDataError, StudyDesignWarning
from ..base import CohortEstimator, joined_for_pairs, needs_refit
from .baseline import Baseline, CurveRequest, check_table_size
from .concordance import concordance_of, weight_argument

_OUTCOME_ROLES = ("entry_col", "duration_col", "event_col")
# What the pickles of 0.1.0 or 0.2.0 may lack.
_UNRECORDED = {
    "_roles_as_values": (),
    "_outcome_totals": None,
    "_cluster_total": None,
    "_has_entry": True,
    "_baseline": None,
}


def outcome_totals(cohort: Cohort) -> Floats:
    """Sums by which to know a cohort again, in any order of rows and without keeping it."""
    entry, exit, event = cohort.index.entry, cohort.index.exit, cohort.index.event
    time_at_risk = exit - entry
    with np.errstate(over="ignore"):
        totals = [time_at_risk.sum(), time_at_risk @ time_at_risk, exit @ exit]
    return np.array([*totals, time_at_risk.sum(where=event), np.abs(exit).sum(where=event)])


def cluster_total(cohort: Cohort) -> float:
    """A sum by which to know the clusters again, under any labels."""
    if cohort.clusters is None:
        return 0.0
    times_at_risk = np.bincount(cohort.clusters, cohort.index.exit - cohort.index.entry)
    return float(np.sqrt(times_at_risk).sum())


class RiskModel(CohortEstimator):
    _uses_covariates = True
    _takes = "several events"
    _baseline: Baseline | None

    def _risk(self, covariates: Floats) -> Floats:
        raise NotImplementedError

    def _log_hazard(self, covariates: Floats) -> Floats:
        return self._risk(covariates)

    def _changes_times(self) -> bool:
        return False

    def _prepared_as_fitted(self, cohort: Cohort) -> Cohort:
        return cohort

    def _before_fit(self, roles: Roles) -> None:
        self._has_entry = roles.outcome.has_entry
        self._names, self._has_names = roles.names, roles.frame is not None
        given = {
            "strata": roles.strata,
            "sampling_weights_col" if roles.is_sampled else "weights_col": roles.weights,
            "id_col": roles.subject,
            "cluster_col": roles.cluster,
        }
        self._roles_as_values = tuple(r for r in given if given[r] and r not in roles.names)

    def _record_input(self, X: Any, roles: Roles, cohort: Cohort) -> None:
        super()._record_input(X, roles, cohort)
        self._coding, self._outcome_totals = cohort.coding, outcome_totals(cohort)
        self._cluster_total = cluster_total(cohort)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(_UNRECORDED | state if "n_samples_" in state else state)

    def predict(self, X: Any) -> np.ndarray:
        """A risk score for each row: the higher it is, the earlier the event."""
        return self._risk(self._coded(X))

    def _coded(self, X: Any) -> Floats:
        check_is_fitted(self)
        return self._coding.apply(self._covariate_frame(X))

    def _covariate_frame(self, X: Any) -> Any:
        """Frames are matched by name, so they may hold other columns; arrays by position."""
        if X is None:
            raise InvalidDataError("X is None; pass a data frame with a row for each subject.")
        frame = covariate_frame(X)
        if self._has_names and as_frame(X) is not None:
            return frame
        if frame.shape[1] != len(self._coding.sources):
            validate_data(self, X, reset=False, skip_check_array=True)
            return frame
        return frame.set_axis(self._coding.sources, axis="columns")

    def score(
        self, X: Any, y: Any = None, *, strata: Any = None, sample_weight: Any = None
    ) -> float:
        """The concordance of the predicted risk over comparable pairs, within strata.

        Without `y`, the outcome comes from the columns of `X` that were named in `fit`. Columns
        that were named as strata or weights are used again. `sample_weight` takes frequencies or
        sampling weights.
        """
        cohort = self._scored_cohort(X, y, {"strata": strata, "sample_weight": sample_weight})
        return concordance_of(cohort, self._risk(cohort.covariates))

    def _scored_cohort(
        self, X: Any, y: Any, given: dict[str, Any], by_subject: bool = False
    ) -> Cohort:
        """Rows to score, with the roles of the fit unless others are `given`.

        With `by_subject`, each subject has one row, which holds the covariates at entry.
        """
        check_is_fitted(self)
        arguments = {role: name for role, name in self._names.items() if role != "cluster_col"}
        if isinstance(y, str):
            arguments["duration_col"], y = y, None
        elif y is not None:
            arguments = {k: name for k, name in arguments.items() if k not in _OUTCOME_ROLES}
        if given["sample_weight"] is not None:
            is_sampled = "sampling_weights_col" in [*self._names, *self._roles_as_values]
            arguments.pop("weights_col", None)
            arguments.pop("sampling_weights_col", None)
            arguments |= weight_argument(given["sample_weight"], is_sampled)
        elif "sampling_weights_col" in self._roles_as_values:
            warn(
                "The fit was given sampling weights as values, but this score has none, so it "
                "describes the sample and not the cohort. Pass them as sample_weight to the score "
                "too, or name their column in the fit.",
                StudyDesignWarning,
            )
        for role in ("strata", "id_col"):
            if given.get(role) is not None:
                arguments[role] = given[role]
        if self._n_strata > 1 and "strata" not in arguments:
            raise InvalidDataError("The model is stratified, so a score needs strata= too.")
        if not (by_subject or self._changes_times()):
            arguments.pop("id_col", None)  # Risk sets are formed from rows.
        elif "id_col" in self._roles_as_values and "id_col" not in arguments:
            raise InvalidDataError(
                "This score needs each subject's own entry, but the fit was given its subjects as "
                "values. Name their column in the fit, or give them to a scorer from "
                "metrics.get_scorer, which takes id_col."
            )
        roles = assign_roles(X, y, **arguments, needs_entry=self._has_entry)
        covariates = Covariates(self._covariate_frame(X), None, self._coding)
        cohort = build_cohort(
            roles, self.on_invalid, covariates, allow_recurrence=not by_subject, check_design=False
        )
        cohort = self._prepared_as_fitted(cohort)
        if not by_subject:
            return cohort
        if not roles.outcome.has_entry:  # Follow-up counts from 0, and holds the events at 0.
            start = np.full(cohort.index.n_rows, np.nextafter(0, -1))
            cohort = replace(cohort, index=replace(cohort.index, entry=start))
        return joined_for_pairs(cohort)

    def _survival(
        self, X: Any, times: ArrayLike | None, entry: ArrayLike | None, strata: Any
    ) -> pd.DataFrame:
        request = self._read_request(X, times, entry, strata)
        hazard = self._cumulative_hazard(
            request.covariates, request.strata, request.entry, request.times[:, None]
        )
        return request.table(np.exp(-hazard))

    def _read_request(
        self, X: Any, times: ArrayLike | None, entry: ArrayLike | None, strata: Any
    ) -> CurveRequest:
        covariates, frame = self._coded(X), as_frame(X)
        check_aligned(X, entry=entry, strata=strata)
        n_subjects, baseline = len(covariates), self._baseline
        are_times_chosen = times is not None
        if times is None and baseline is not None:
            times = np.unique(baseline.exit_times)
        times = read_chosen_times(times)
        start = read_chosen_times(-np.inf if entry is None else entry, "entry")
        if len(start) not in (1, n_subjects):
            raise InvalidDataError("entry must be one time, or one for each row of X.")
        check_table_size(len(times), n_subjects)
        strata = self._names.get("strata") if strata is None else strata
        strata = match_strata(strata, frame, n_subjects, self._stratum_labels())
        if are_times_chosen and baseline is not None:
            baseline.warn_if_past_the_end(times, strata)
        return CurveRequest(
            covariates=covariates,
            strata=strata,
            entry=np.broadcast_to(start, n_subjects),
            times=times,
            labels=None if frame is None else frame.index,
        )

    def _cumulative_hazard(
        self, covariates: Floats, strata: Integers, entry: Floats, times: Floats
    ) -> Floats:
        """Per time and subject, from `entry` on. `times` has one column, or one per subject."""
        if self._baseline is None:
            raise needs_refit(self, "baseline hazard")
        return self._baseline.cumulative_hazard(self._risk(covariates), strata, entry, times)

    def _stratum_labels(self) -> pd.Index | None:
        return None if self._baseline is None else self._baseline.stratum_labels
