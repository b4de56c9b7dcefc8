"""A fitted Cox model beside its own data, and its residuals as tables.

References
----------
Therneau and Grambsch (2000), Modeling Survival Data: Extending the Cox Model, Springer.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._input.cohort import Cohort
from ..._input.messages import rows_phrase
from ..._numerics.cox.likelihood import RiskSets, score_residuals
from ..._numerics.cox.residuals import (
    deviance_residuals,
    martingale_residuals,
    schoenfeld_residuals,
)
from ..._numerics.jit import Flags, Floats, Integers
from ..._numerics.products import rows_in_order
from ..._warn import warn
from ...exceptions import DroppedRowsWarning, InvalidDataError
from ..base import needs_refit
from .concordance import log_likelihood_of
from .fitting import event_times, maximised
from .record import CoxRecord
from .training_data import SAME_DATA, cluster_total

KINDS = ("martingale", "deviance", "score", "delta_beta", "schoenfeld", "scaled_schoenfeld")


@dataclass(frozen=True)
class FittedRows:
    """The caller's rows, none joined to another, at the model's coefficients."""

    model: CoxRecord
    cohort: Cohort
    columns: Floats  # the covariates, centred
    sets: RiskSets
    frame: pd.DataFrame  # all the caller's rows, with the covariates under the model's names

    @classmethod
    def read(cls, model: CoxRecord, X: Any, given: dict[str, Any]) -> "FittedRows":
        data = model.data
        cohort = data.cohort(X, data.fit_arguments(X, given), SAME_DATA, join_rows=False)
        columns, sets = _at_the_maximum(model, cohort)
        log_likelihood = log_likelihood_of(sets, cohort.weight_unit)
        is_same = math.isclose(log_likelihood, model.log_likelihood, rel_tol=1e-9, abs_tol=1e-6)
        if data.cluster_total is not None:
            is_same &= math.isclose(cluster_total(cohort), data.cluster_total, rel_tol=1e-10)
        if not is_same or cohort.n_clusters != data.n_clusters:
            raise InvalidDataError(
                "The covariates, strata, weights or clusters in this data frame are not the "
                f"model's. {SAME_DATA}"
            )
        return cls(model, cohort, columns, sets, data.covariate_frame(X))

    def table(self, kind: str) -> pd.DataFrame:
        if kind == "martingale":
            return self._by_row(martingale_residuals(self.sets)[:, None], [kind])
        if kind == "deviance":
            return self._by_row(deviance_residuals(self.sets)[:, None], [kind])
        model, cohort = self.model, self.cohort
        if kind in ("score", "delta_beta"):
            values = score_residuals(self.sets, self.columns)
            if kind == "delta_beta":
                values = self.over_information(values)
                values *= (cohort.index.weight * cohort.weight_unit)[:, None]
            return self._by_row(values, model.names)
        events = self.events()
        values = self.schoenfeld(events)
        if kind == "scaled_schoenfeld":
            values = model.coef + cohort.n_events * self.over_information(values)
        labels = self.frame.index[cohort.source_rows[events]]
        return pd.DataFrame(values, labels, model.names, copy=False)

    def events(self) -> Integers:
        """The rows that fail, by stratum's label, then time, then place in the caller's data."""
        cohort, index = self.cohort, self.cohort.index
        events = np.flatnonzero(index.event)
        time = self.sets.times.own[events].astype(np.int64)
        key = time * len(self.frame) + cohort.source_rows[events]
        events = events[np.argsort(key, kind="stable")]
        if cohort.stratum_labels is not None:
            with suppress(TypeError):  # Labels of mixed types have no order.
                ranks = np.argsort(cohort.stratum_labels.argsort())
                events = events[np.argsort(ranks[index.stratum[events]], kind="stable")]
        return events

    def schoenfeld(self, events: Integers) -> Floats:
        return schoenfeld_residuals(self.sets, self.columns, events)

    def over_information(self, residuals: Floats) -> Floats:
        """Times the model-based covariance, with NaN for a coefficient that has no error."""
        covariance = self.model.model_covariance
        if covariance is None:
            raise needs_refit(self.model.data.model_name, "model-based covariance")
        product = residuals @ np.nan_to_num(covariance)
        product[:, np.isnan(covariance.diagonal())] = np.nan
        return product

    def can_estimate(self, contrasts: Floats) -> Flags:
        """A contrast may use a column that was left out only as the data does, with the others."""
        left_out = contrasts[:, self.model.is_left_out]
        if not left_out.any():
            return np.ones(len(contrasts), np.bool_)
        implied = contrasts[:, ~self.model.is_left_out] @ self._left_out_from_the_rest
        agrees = np.abs(implied - left_out) <= 1e-6 * np.abs(left_out).max()
        return agrees.all(axis=1) | ~left_out.any(axis=1)

    @cached_property
    def _left_out_from_the_rest(self) -> Floats:
        is_left_out = self.model.is_left_out
        return np.linalg.lstsq(self.columns[:, ~is_left_out], self.columns[:, is_left_out], None)[0]

    def _by_row(self, values: Floats, columns: list[str]) -> pd.DataFrame:
        places = np.full(len(self.frame), -1)
        places[self.cohort.source_rows] = np.arange(len(values))
        is_left_out = places < 0
        table = rows_in_order(values, places.clip(0))
        if is_left_out.any():
            table[is_left_out] = np.nan
            warn(
                f"The residuals are NaN in {rows_phrase(is_left_out, self.frame.index)}, which "
                "took no part in the fit. Such rows are invalid, have a weight of 0, or are left "
                "with no time at risk.",
                DroppedRowsWarning,
            )
        return pd.DataFrame(table, self.frame.index, columns, copy=False)


def _at_the_maximum(model: CoxRecord, cohort: Cohort) -> tuple[Floats, RiskSets]:
    columns = cohort.index.centred(cohort.covariates)
    if model.has_outliers:  # The fit shrinks them against overflow, and only it knows how far.
        fit = maximised(cohort, model.settings)
        columns[:, fit.is_used] = fit.columns
        return columns, fit.risk_sets
    times = event_times(cohort, model.settings["tied_censoring"])
    with np.errstate(all="ignore"):  # The covariates may not be the model's.
        return columns, RiskSets.at(times, columns @ model.coef, model.settings["ties"])
