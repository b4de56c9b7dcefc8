"""What models that predict a risk share: coding new rows, and scoring by concordance."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted, validate_data

from ..._input.cohort import Cohort
from ..._input.columns import as_frame
from ..._input.covariates import covariate_frame
from ..._input.reading import Covariates, read_cohort
from ..._input.roles import Roles, assign_roles
from ..._numerics.jit import Floats
from ...exceptions import InvalidDataError
from ..base import CohortEstimator
from .concordance import concordance_of

_OUTCOME_ROLES = ("entry_col", "duration_col", "event_col")
# What the pickles of 0.1.0 lack.
_UNRECORDED = {"_roles_as_values": (), "_outcome_totals": None}


def outcome_totals(cohort: Cohort) -> Floats:
    """Sums by which to know a cohort again, in any order of rows and without keeping it."""
    entry, exit, event = cohort.index.entry, cohort.index.exit, cohort.index.event
    time_at_risk = exit - entry
    with np.errstate(over="ignore"):
        totals = [time_at_risk.sum(), time_at_risk @ time_at_risk, exit @ exit]
    return np.array([*totals, time_at_risk.sum(where=event), np.abs(exit).sum(where=event)])


class RiskModel(CohortEstimator):
    _uses_covariates = True
    _takes = "several events"

    def _risk(self, covariates: Floats) -> Floats:
        raise NotImplementedError

    def _before_fit(self, roles: Roles) -> None:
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

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(_UNRECORDED | state if "n_samples_" in state else state)

    def predict(self, X: Any) -> np.ndarray:
        """A risk score for each row: the higher it is, the earlier the event."""
        check_is_fitted(self)
        return self._risk(self._coding.apply(self._covariate_frame(X)))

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
        that were named as strata or weights are used again.
        """
        check_is_fitted(self)
        # Pairs are formed from rows, so subjects and clusters play no part.
        names = {k: v for k, v in self._names.items() if k not in ("id_col", "cluster_col")}
        if y is not None and not isinstance(y, str):
            names = {role: name for role, name in names.items() if role not in _OUTCOME_ROLES}
        elif y is not None:
            names["duration_col"], y = y, None
        if strata is not None:
            names["strata"] = strata
        if sample_weight is not None:
            names.pop("weights_col", None)
            names.pop("sampling_weights_col", None)
        if self._n_strata > 1 and "strata" not in names:
            raise InvalidDataError("The model is stratified, so score needs strata= too.")
        roles = assign_roles(X, y, sample_weight=sample_weight, **names)
        frame = self._covariate_frame(X)
        covariates = Covariates(frame, None, self._coding)
        cohort = read_cohort(roles, self.on_invalid, covariates, check_design=False)
        return concordance_of(cohort, self._risk(cohort.covariates))
