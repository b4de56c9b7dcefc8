"""The methods of `DelayedEntryCox` that predict for new subjects."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ..._numerics.jit import Floats
from ..._warn import warn
from ...exceptions import StudyDesignWarning
from ..base import needs_refit
from ..options import SHARED_RULES, check_options
from .baseline import Baseline
from .record import HasRecord
from .risk_prediction import RiskModel, predictor_of


class Interval(NamedTuple):
    lower: pd.DataFrame
    upper: pd.DataFrame


class PredictionMethods(HasRecord, RiskModel):
    coef_: Floats
    _baseline: Baseline

    def _risk(self, covariates: Floats) -> Floats:
        return covariates @ self.coef_

    def predict(self, X: Any) -> np.ndarray:
        """The log partial hazard of each row: covariates times coefficients, not centred."""
        return super().predict(X)

    @property
    def baseline_cumulative_hazard_(self) -> pd.DataFrame:
        """The cumulative hazard at zero covariates, by exit time, with a column per stratum."""
        check_is_fitted(self)
        return self._baseline.table()

    def predict_survival_function(
        self,
        X: Any,
        times: ArrayLike | None = None,
        *,
        entry: ArrayLike | None = None,
        strata: Any = None,
    ) -> pd.DataFrame:
        """Survival curves, with a row for each time and a column for each row of `X`.

        Parameters
        ----------
        X : data frame or array
            The covariates, and the strata columns if the fit named any.
        times : array-like, optional
            By default, the exit times of the fit.
        entry : float or array-like, optional
            Condition on being alive at this time. By default the curves start at the earliest
            entry of the fit, where few may have been at risk.
        strata : array-like, optional
            A label for each row, if the fit was given labels rather than columns.
        """
        return predictor_of(self).survival(X, times, entry, strata)

    def predict_survival_interval(
        self,
        X: Any,
        times: ArrayLike | None = None,
        *,
        entry: ArrayLike | None = None,
        strata: Any = None,
    ) -> Interval:
        """Pointwise limits for `predict_survival_function`, which takes the same arguments.

        They are those of R's ``survfit(fit, newdata, start.time, conf.type="log-log")``, with one
        difference. R counts the events at `start.time` itself, and we do not, because whoever is
        alive at `entry` has outlived them.

        Returns
        -------
        lower, upper : pandas.DataFrame
            Both are 1 until the first event after `entry`.
        """
        model, request = self._record(), predictor_of(self).request(X, times, entry, strata)
        baseline, is_used = self._baseline, ~model.is_left_out
        if baseline.means is None:
            raise needs_refit(self, "risk sets' means")
        covariance = model.finite_covariance(is_used)[np.ix_(is_used, is_used)]
        if model.needs_robust_variance and baseline.excess is None:
            warn(
                "This model was fitted by an earlier release, whose limits ignore what clusters "
                "and sampling weights do to the baseline hazard. They may be far too narrow, so "
                "fit it again.",
                StudyDesignWarning,
            )
        lower, upper = baseline.survival_limits(
            replace(request, covariates=request.covariates[:, is_used]),
            self._risk(request.covariates),
            covariance,
            model.alpha,
        )
        return Interval(request.table(lower), request.table(upper))

    def predict_percentile(
        self, X: Any, p: float = 0.5, *, entry: ArrayLike | None = None, strata: Any = None
    ) -> pd.Series:
        """For each row of `X`, the time at which its predicted survival falls below `p`.

        As in lifelines, `p` is the probability of survival, so ``p=0.75`` gives the time by which
        a quarter have had the event. The other arguments are those of `predict_survival_function`.

        Returns
        -------
        pandas.Series
            The times count from the origin, so subtract `entry` to get the time that remains. A
            time is infinite if the curve stays above `p` until the data ends.
        """
        check_options({"p": p}, {"p": SHARED_RULES["alpha"]})
        return predictor_of(self).percentile(X, p, entry, strata)

    def predict_median(
        self, X: Any, *, entry: ArrayLike | None = None, strata: Any = None
    ) -> pd.Series:
        """For each row of `X`, the median time of the event: `predict_percentile` at one half."""
        return self.predict_percentile(X, 0.5, entry=entry, strata=strata)
