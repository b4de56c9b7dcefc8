"""The baseline hazard of a fitted Cox model, and the survival curves that follow from it.

References
----------
Breslow (1972), Discussion of Professor Cox's paper, Journal of the Royal Statistical Society B 34.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..._input.cohort import Cohort
from ..._input.messages import listed
from ..._numerics.cox.hazard_variance import HazardSteps, relative_step_variances, step_means
from ..._numerics.cox.likelihood import RiskSets
from ..._numerics.cox.newton import CoxFit
from ..._numerics.jit import Floats, Integers
from ..._stored import stored
from ..._warn import warn
from ...exceptions import InvalidDataError, ModelFitWarning

MAX_TABLE_CELLS = 100_000_000


@dataclass(frozen=True)
class CurveRequest:
    """The subjects whose curves are wanted, and the times."""

    covariates: Floats
    strata: Integers
    entry: Floats
    times: Floats
    labels: pd.Index | None

    def table(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values, self.times, self.labels, copy=False)


@stored
@dataclass(frozen=True)
class Baseline:
    """Hazard steps as logarithms, since zero covariates may lie far from the data."""

    exit_times: Floats
    event_times: Floats
    log_steps: Floats  # per event time, at zero covariates
    stratum_starts: Integers  # bounds of the strata among the event times
    stratum_labels: pd.Index | None
    # For limits, per event time. Releases up to 0.2.0 stored neither.
    relative_variances: Floats | None = None  # of each step, over its square
    means: Floats | None = None  # of the covariates, over the risk set
    last_exits: Floats | None = None  # per stratum; those releases did not store it either

    @classmethod
    def of(cls, sets: RiskSets, centres: Floats, labels: pd.Index | None) -> "Baseline":
        """`centres` has, per event time, what was taken off the log hazards of `sets`."""
        index, rows = sets.times.index, sets.times.rows
        return cls(
            exit_times=index.exit[index.group_starts[:-1]],
            event_times=index.exit[rows],
            log_steps=np.log(sets.hazard) - centres,
            stratum_starts=np.searchsorted(rows, index.stratum_starts),
            stratum_labels=labels,
            last_exits=index.exit[index.stratum_starts[1:] - 1],
        )

    @classmethod
    def with_limits(cls, fit: CoxFit, cohort: Cohort) -> "Baseline":
        sets = fit.risk_sets
        centres, means = _centres(fit, cohort), step_means(fit.means)
        block = np.searchsorted(cohort.index.block_starts, sets.times.rows, side="right") - 1
        means += centres if len(centres) == 1 else centres[block]
        return replace(
            cls.of(sets, (centres @ fit.coefficients)[block], cohort.stratum_labels),
            relative_variances=relative_step_variances(sets) / cohort.weight_unit,
            means=means,
        )

    def warn_if_past_the_end(self, times: Floats, strata: Integers) -> None:
        last, whose = self.exit_times.max(), ""
        if self.last_exits is not None and self.stratum_labels is not None and len(strata):
            stratum = strata[self.last_exits[strata].argmin()]
            last = self.last_exits[stratum]
            whose = f" of stratum {listed(self.stratum_labels[[stratum]])}"
        if (times > last).any():
            warn(
                f"The data{whose} ends at {last:g}. Past that the curves are held flat, and mean "
                "nothing.",
                ModelFitWarning,
            )

    def table(self) -> pd.DataFrame:
        """Cumulative hazard at zero covariates, at every exit time, with a column per stratum."""
        labels = self.stratum_labels
        labels = pd.Index(["baseline cumulative hazard"]) if labels is None else labels
        times = np.unique(self.exit_times)
        check_table_size(len(times), len(labels))
        columns = [self._log_totals(k)[self._n_steps(k, times)] for k in range(len(labels))]
        with np.errstate(over="ignore"):
            table = pd.DataFrame(np.exp(columns).T, times, labels)
        with suppress(TypeError):  # Labels of mixed types have no order.
            table = table.sort_index(axis="columns")
        return table

    def cumulative_hazard(
        self, log_hazard: Floats, strata: Integers, entry: Floats, times: Floats
    ) -> Floats:
        """Per time and subject, from `entry` on. `times` has one column, or one per subject."""
        hazards = np.empty((len(times), len(log_hazard)))
        for stratum, subjects in _members(strata).items():
            own_times = times if times.shape[1] == 1 else times[:, subjects]
            totals = self._log_totals(stratum)
            until = totals[self._n_steps(stratum, own_times)]
            before = totals[self._n_steps(stratum, entry[subjects])]
            with np.errstate(all="ignore"):
                hazard = np.exp(until + log_hazard[subjects]) * -np.expm1(before - until)
            hazards[:, subjects] = np.where(until > before, hazard, 0.0)
        return hazards

    def survival_limits(
        self,
        request: CurveRequest,
        log_hazard: Floats,
        covariance: Floats,
        margin: float,
    ) -> tuple[Floats, Floats]:
        """The request's covariates are those that the fit used."""
        assert self.relative_variances is not None and self.means is not None
        lower, upper = np.empty((2, len(request.times), len(log_hazard)))
        for stratum, subjects in _members(request.strata).items():
            own = self._steps_of(stratum)
            steps = HazardSteps(self.log_steps[own], self.relative_variances[own], self.means[own])
            limits = steps.survival_limits(
                log_hazard[subjects],
                request.covariates[subjects],
                covariance,
                self._n_steps(stratum, request.entry[subjects]),
                self._n_steps(stratum, request.times),
                margin,
            )
            if isinstance(subjects, slice):  # All are of one stratum.
                return limits
            lower[:, subjects], upper[:, subjects] = limits
        return lower, upper

    def _steps_of(self, stratum: int) -> slice:
        return slice(*self.stratum_starts[stratum : stratum + 2])

    def _n_steps(self, stratum: int, times: Floats) -> Integers:
        """How many of the stratum's event times are at or before each of these."""
        return np.searchsorted(self.event_times[self._steps_of(stratum)], times, side="right")

    def _log_totals(self, stratum: int) -> Floats:
        return np.append(-np.inf, np.logaddexp.accumulate(self.log_steps[self._steps_of(stratum)]))


def _centres(fit: CoxFit, cohort: Cohort) -> Floats:
    """Per block of the index, what the fit took off the covariates that it used."""
    index, starts = cohort.index, cohort.index.block_starts
    # Any row of a block tells, but for one whose wild value the fit has drawn in.
    examples = starts[:-1]
    if fit.wild_values:
        wild_rows = np.concatenate([wild.rows for wild in fit.wild_values])
        ordinary = np.setdiff1d(np.arange(index.n_rows), wild_rows)
        following = ordinary.take(np.searchsorted(ordinary, examples), mode="clip")
        examples = np.where((examples <= following) & (following < starts[1:]), following, examples)
    return cohort.covariates[examples][:, fit.is_used] - fit.columns[examples]


def _members(strata: Integers) -> dict[int, Integers | slice]:
    if (strata == strata[:1]).all():
        return dict.fromkeys(strata[:1].tolist(), slice(None))
    return pd.Series(strata).groupby(strata).indices


def check_table_size(n_times: int, n_columns: int) -> None:
    if n_times * n_columns > MAX_TABLE_CELLS:
        raise InvalidDataError(
            f"A table of {n_times:,} times by {n_columns:,} columns is past the limit of "
            f"{MAX_TABLE_CELLS:,} cells. Predict survival for fewer rows or times."
        )
