"""What the models that predict a risk share: `DelayedEntryCox` and `LifelinesRegressor`."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ..._input.cohort import Cohort
from ..._input.columns import Column, as_frame, read_chosen_times
from ..._input.roles import Roles
from ..._input.strata import match_strata
from ..._input.target import check_aligned
from ..._numerics.jit import Floats, Integers
from ...exceptions import InvalidDataError
from ..base import CohortEstimator, needs_refit
from .baseline import Baseline, CurveRequest, check_table_size
from .concordance import concordance_of
from .scored_rows import scored_cohort
from .training_data import TrainingData, cluster_total, outcome_totals
from .unobserved import warn_if_past_the_end, warn_if_unobserved

# What the pickles of 0.1.0 or 0.2.0 may lack.
_UNRECORDED = {
    "_roles_as_values": (),
    "_outcome_totals": None,
    "_cluster_total": None,
    "_has_entry": True,
    "_baseline": None,
}


@dataclass(frozen=True)
class Predictor:
    """A fitted model as its predictions and scores see it. The functions take coded covariates."""

    data: TrainingData
    baseline: Baseline | None
    risk: Callable[[Floats], Floats]
    log_hazard: Callable[[Floats], Floats]
    cumulative_hazard: Callable[[Floats, Integers, Floats, Floats], Floats]

    @property
    def stratum_labels(self) -> pd.Index | None:
        return None if self.baseline is None else self.baseline.stratum_labels

    def survival(
        self, X: Any, times: ArrayLike | None, entry: ArrayLike | None, strata: Any
    ) -> pd.DataFrame:
        request = self.request(X, times, entry, strata)
        hazard = self.cumulative_hazard(
            request.covariates, request.strata, request.entry, request.times[:, None]
        )
        return request.table(np.exp(np.negative(hazard, out=hazard), out=hazard))

    def request(
        self, X: Any, times: ArrayLike | None, entry: ArrayLike | None, strata: Any
    ) -> CurveRequest:
        """Read a request for curves, and warn if they cover time that the data does not."""
        subjects, baseline = self.subjects(X, entry, strata), self.baseline
        chosen: Floats = np.empty(0)
        if times is None and baseline is not None:
            times = np.unique(baseline.exit_times)
        else:
            times = chosen = read_chosen_times(times)
        check_table_size(len(times), len(subjects.entry))
        if baseline is not None:
            warn_if_past_the_end(baseline, subjects.strata, chosen.max(initial=-np.inf))
            if self.data.has_entry:
                ends = np.full(len(subjects.entry), times.max(initial=-np.inf))
                warn_if_unobserved(baseline, subjects.strata, subjects.entry, ends, chosen)
        return replace(subjects, times=times)

    def subjects(self, X: Any, entry: ArrayLike | None, strata: Any) -> CurveRequest:
        """Read whom to predict for. The request has no times yet."""
        X = self.data.as_rows(X)
        covariates, frame = self.data.coded(X), as_frame(X)
        check_aligned(X, entry=entry, strata=strata)
        n_subjects = len(covariates)
        start = read_chosen_times(-np.inf if entry is None else entry, "entry")
        if len(start) not in (1, n_subjects):
            raise InvalidDataError("entry must be one time, or one for each row of X.")
        if strata is None and frame is not None and "strata" in self.data.names:
            names = self.data.names["strata"]
            strata = [Column.from_frame(frame, name, "strata in the fit").values for name in names]
        return CurveRequest(
            covariates=covariates,
            strata=match_strata(strata, frame, n_subjects, self.stratum_labels),
            entry=np.broadcast_to(start, n_subjects),
            times=np.empty(0),
            labels=None if frame is None else frame.index,
        )

    def percentile(self, X: Any, p: float, entry: ArrayLike | None, strata: Any) -> pd.Series:
        """Per subject, the first time at which survival falls below `p`."""
        assert self.baseline is not None
        subjects, baseline = self.subjects(X, entry, strata), self.baseline
        totals = baseline.totals(self.risk(subjects.covariates), subjects.strata, subjects.entry)
        times = totals.time_of_passing(-math.log(p))
        warn_if_past_the_end(baseline, subjects.strata, subjects.entry)
        if self.data.has_entry:
            ends = times.clip(max=baseline.exit_times.max())
            warn_if_unobserved(baseline, subjects.strata, subjects.entry, ends, subjects.times)
        return pd.Series(times, subjects.labels, name=p)


class RiskModel(CohortEstimator):
    _uses_covariates = True
    _takes = "several events"
    _baseline: Baseline | None
    _settings: dict[str, Any]

    def _risk(self, covariates: Floats) -> Floats:
        raise NotImplementedError

    def _log_hazard(self, covariates: Floats) -> Floats:
        return self._risk(covariates)

    def _cumulative_hazard(
        self, covariates: Floats, strata: Integers, entry: Floats, times: Floats
    ) -> Floats:
        """Per time and subject, from `entry` on. `times` has one column, or one per subject."""
        if self._baseline is None:
            raise needs_refit(self, "baseline hazard")
        return self._baseline.totals(self._risk(covariates), strata, entry).until(times)

    def _preparation(self) -> dict[str, Any]:
        return {}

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

    def _training_data(self) -> TrainingData:
        check_is_fitted(self)
        exit_times = self._baseline and self._baseline.exit_times
        if exit_times is None and hasattr(self, "fitter_"):
            exit_times = self.fitter_.durations
        return TrainingData(
            model_name=type(self).__name__,
            coding=self._coding,
            names=self._names,
            roles_as_values=self._roles_as_values,
            has_names=self._has_names,
            has_entry=self._has_entry,
            on_invalid=self._settings["on_invalid"],
            preparation=self._preparation(),
            n_features=getattr(self, "n_features_in_", None),
            n_samples=self.n_samples_,
            n_events=self.n_events_,
            n_strata=self._n_strata,
            n_clusters=self._n_clusters,
            outcome_totals=self._outcome_totals,
            exit_times=exit_times,
            cluster_total=self._cluster_total,
        )

    def predict(self, X: Any) -> np.ndarray:
        """A risk score for each row: the higher it is, the earlier the event."""
        return self._risk(self._training_data().coded(X))

    def score(
        self, X: Any, y: Any = None, *, strata: Any = None, sample_weight: Any = None
    ) -> float:
        """The concordance of the predicted risk over comparable pairs, within strata.

        Without `y`, the outcome comes from the columns of `X` that were named in `fit`. Columns
        that were named as strata or weights are used again. `sample_weight` takes frequencies or
        sampling weights.
        """
        given = {"strata": strata, "sample_weight": sample_weight}
        cohort = scored_cohort(self._training_data(), X, y, given)
        return concordance_of(cohort, self._risk(cohort.covariates))


def predictor_of(model: RiskModel) -> Predictor:
    """The one way into a fitted model from outside. A method would be a public name."""
    data = model._training_data()
    return Predictor(
        data, model._baseline, model._risk, model._log_hazard, model._cumulative_hazard
    )
