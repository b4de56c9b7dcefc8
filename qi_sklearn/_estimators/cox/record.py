"""A fitted Cox model as one record, which its checks, tables and plots take."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._input.messages import listed
from ..._numerics.jit import Flags, Floats
from ...exceptions import UndefinedTestError
from .terms import implied_columns
from .training_data import TrainingData


@dataclass(frozen=True)
class CoxRecord:
    """The settings are those of the fit, whatever `set_params` has changed since.

    A field is None if the release that fitted the model did not store it.
    """

    data: TrainingData
    settings: dict[str, Any]
    coef: Floats  # 0 for a column that was left out
    covariance: Floats  # NaN for such a column, and for an infinite coefficient
    model_covariance: Floats | None  # model-based, even if `covariance` is robust
    log_likelihood: float
    is_robust: bool
    needs_robust_variance: bool
    has_outliers: bool
    ranges: dict[Any, dict] | None  # of the numeric covariates

    @property
    def alpha(self) -> float:
        return self.settings["alpha"]

    @property
    def names(self) -> list[str]:
        return self.data.coding.names

    @property
    def standard_errors(self) -> Floats:
        return np.sqrt(self.covariance.diagonal())

    @property
    def is_left_out(self) -> Flags:
        return np.isnan(self.standard_errors) & (self.coef == 0)

    @property
    def is_absorbed(self) -> Flags:
        """Left out, and only there for an interaction, as a period or a stratum is."""
        return self.is_left_out & np.isin(self.names, implied_columns(self.data.coding))

    @property
    def is_infinite(self) -> Flags:
        return np.isnan(self.standard_errors) & (self.coef != 0)

    def finite_covariance(self, is_needed: Flags) -> Floats:
        """The covariance, with zeros for the columns that were left out."""
        is_infinite = is_needed & self.is_infinite
        if is_infinite.any():
            raise UndefinedTestError(
                "There are no limits, since the coefficient of "
                f"{listed(np.array(self.names)[is_infinite])} may be infinite. Fit the model "
                "again without it, or with a penalizer."
            )
        return np.nan_to_num(self.covariance)


class HasRecord:
    """The base of the classes that give `DelayedEntryCox` its methods."""

    def _record(self) -> CoxRecord:
        raise NotImplementedError
