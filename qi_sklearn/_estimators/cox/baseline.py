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
from ..._numerics.cox.hazard_jackknife import hazard_jackknife
from ..._numerics.cox.hazard_totals import HazardTotals
from ..._numerics.cox.hazard_variance import relative_step_variances, step_means, survival_limits
from ..._numerics.cox.likelihood import RiskSets
from ..._numerics.cox.newton import CoxFit
from ..._numerics.jit import Floats, Integers
from ..._numerics.tails import interval_margin, normal_quantile
from ..._stored import stored
from ...exceptions import InvalidDataError

MAX_TABLE_CELLS = 100_000_000  # Such a table takes 800 MB.


@dataclass(frozen=True)
class CurveRequest:
    """The subjects whose curves are wanted, and the times."""

    covariates: Floats
    strata: Integers
    entry: Floats  # minus infinity if none was given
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
    # Releases up to 0.3.0 stored none of the rest.
    first_entries: Floats | None = None  # per stratum
    gaps: Floats | None = None  # a row for each time with nobody at risk: stratum, start and end
    # With clusters or sampling weights, as in `HazardJackknife`; `means` are then shifted.
    positions: Floats | None = None
    excess: Floats | None = None
    n_units: Integers | None = None  # per stratum: the independent units behind its limits

    @classmethod
    def of(cls, sets: RiskSets, centres: Floats, labels: pd.Index | None) -> "Baseline":
        """`centres` has, per event time, what was taken off the log hazards of `sets`."""
        index, rows = sets.times.index, sets.times.rows
        # The rows before a break have all left by the time that any of those after it enters.
        breaks = np.setdiff1d(index.block_starts, index.stratum_starts)
        strata = np.searchsorted(index.stratum_starts, breaks) - 1
        resumed = index.entry[index.by_entry[breaks]]
        gaps = np.column_stack([strata, index.exit[breaks - 1], resumed])
        return cls(
            exit_times=index.exit[index.group_starts[:-1]],
            event_times=index.exit[rows],
            log_steps=np.log(sets.hazard) - centres,
            stratum_starts=np.searchsorted(rows, index.stratum_starts),
            stratum_labels=labels,
            last_exits=index.exit[index.stratum_starts[1:] - 1],
            first_entries=index.entry[index.by_entry[index.stratum_starts[:-1]]],
            gaps=gaps[gaps[:, 1] < gaps[:, 2]],
        )

    @classmethod
    def with_limits(cls, fit: CoxFit, cohort: Cohort) -> "Baseline":
        sets = fit.risk_sets
        centres, means = _centres(fit, cohort), step_means(fit.means)
        block = np.searchsorted(cohort.index.block_starts, sets.times.rows, side="right") - 1
        means += centres if len(centres) == 1 else centres[block]
        return replace(
            cls.of(sets, (centres @ fit.coefficients)[block], cohort.stratum_labels),
            relative_variances=relative_step_variances(sets),
            means=means,
        )

    def with_jackknife(self, fit: CoxFit, cohort: Cohort, influences: Floats) -> "Baseline":
        """`influences` has each independent unit's influence on the coefficients."""
        assert self.relative_variances is not None and self.means is not None
        units = cohort.units()
        found = hazard_jackknife(
            fit.risk_sets, units, influences,
            self.log_steps, self.relative_variances, self.stratum_starts,
        )  # fmt: skip
        # A stratum's baseline hazard varies over its own clusters, if it has more than one.
        has_own = (found.n_units > 1) & (cohort.clusters is not None)
        return replace(
            self,
            means=self.means - found.mean_shifts,
            positions=found.positions,
            excess=found.excess,
            n_units=np.where(has_own, found.n_units, int(units.count)),
        )

    def table(self) -> pd.DataFrame:
        """Cumulative hazard at zero covariates, at every exit time, with a column per stratum."""
        labels = self.stratum_labels
        labels = pd.Index(["baseline cumulative hazard"]) if labels is None else labels
        times = np.unique(self.exit_times)
        check_table_size(len(times), len(labels))
        strata, zeros = np.arange(len(labels)), np.zeros(len(labels))
        hazards = self.totals(zeros, strata, zeros - np.inf).until(times[:, None])
        table = pd.DataFrame(hazards, times, labels, copy=False)
        with suppress(TypeError):  # Labels of mixed types have no order.
            table = table.sort_index(axis="columns")
        return table

    def totals(self, log_hazard: Floats, strata: Integers, entry: Floats) -> HazardTotals:
        return HazardTotals.of(
            self.event_times, self.log_steps, self.stratum_starts, log_hazard, strata, entry
        )

    def survival_limits(
        self, request: CurveRequest, log_hazard: Floats, covariance: Floats, alpha: float
    ) -> tuple[Floats, Floats]:
        """The request's covariates must be those that the fit used."""
        assert self.relative_variances is not None and self.means is not None
        margins = np.full(len(log_hazard), normal_quantile(alpha))
        if self.n_units is not None:
            counts, which = np.unique(self.n_units, return_inverse=True)
            margins = np.array([interval_margin(alpha, n) for n in counts])[which[request.strata]]
        return survival_limits(
            self.totals(log_hazard, request.strata, request.entry),
            request.times,
            request.covariates,
            margins,
            covariance=covariance,
            relative_variances=self.relative_variances,
            means=self.means,
            positions=self.positions,
            excess=self.excess,
        )


def _centres(fit: CoxFit, cohort: Cohort) -> Floats:
    """Per block of the index, what the fit took off the covariates that it used."""
    index, starts = cohort.index, cohort.index.block_starts
    # Any row of a block shows this, except one with an outlier that the fit has shrunk.
    examples = starts[:-1]
    if fit.wild_values:
        wild_rows = np.concatenate([wild.rows for wild in fit.wild_values])
        ordinary = np.setdiff1d(np.arange(index.n_rows), wild_rows)
        following = ordinary.take(np.searchsorted(ordinary, examples), mode="clip")
        examples = np.where((examples <= following) & (following < starts[1:]), following, examples)
    return cohort.covariates[examples][:, fit.is_used] - fit.columns[examples]


def check_table_size(n_times: int, n_columns: int) -> None:
    if n_times * n_columns > MAX_TABLE_CELLS:
        raise InvalidDataError(
            f"A table of {n_times:,} times by {n_columns:,} columns is past the limit of "
            f"{MAX_TABLE_CELLS:,} cells. Predict survival for fewer rows or times."
        )
