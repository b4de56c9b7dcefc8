"""The baseline hazard of a fitted Cox model, and the survival curves that follow from it."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._numerics.cox.newton import CoxFit
from ..._numerics.jit import Floats, Integers
from ..._stored import stored
from ...exceptions import InvalidDataError

MAX_TABLE_CELLS = 100_000_000


@stored
@dataclass(frozen=True)
class Baseline:
    """Hazard steps as logarithms, since zero covariates may lie far from the data."""

    exit_times: Floats
    event_times: Floats
    log_steps: Floats  # per event time, at zero covariates
    stratum_starts: Integers  # bounds of the strata among the event times
    stratum_labels: pd.Index | None

    @classmethod
    def of(cls, fit: CoxFit, log_hazard: Floats, labels: pd.Index | None) -> "Baseline":
        """`log_hazard` is each row's, with the covariates not centred."""
        times = fit.risk_sets.times
        index, rows = times.index, times.rows
        return cls(
            exit_times=index.exit[index.group_starts[:-1]],
            event_times=index.exit[rows],
            log_steps=np.log(fit.risk_sets.hazard) - index.centres(log_hazard)[rows],
            stratum_starts=np.searchsorted(rows, index.stratum_starts),
            stratum_labels=labels,
        )

    def table(self) -> pd.DataFrame:
        """Cumulative hazard at zero covariates, at every exit time, with a column per stratum."""
        labels = self.stratum_labels
        labels = pd.Index(["baseline cumulative hazard"]) if labels is None else labels
        times = np.unique(self.exit_times)
        _check_size(len(times), len(labels))
        columns = [self._log_cumulative(stratum, times) for stratum in range(len(labels))]
        with np.errstate(over="ignore"):
            table = pd.DataFrame(np.exp(columns).T, times, labels)
        with suppress(TypeError):  # Labels of mixed types have no order.
            table = table.sort_index(axis="columns")
        return table

    def survival(
        self, times: Floats, log_hazard: Floats, strata: Integers, entry: Floats
    ) -> Floats:
        """Per time and subject, the chance of outliving it, given being alive at `entry`."""
        _check_size(len(times), len(log_hazard))
        curves = np.empty((len(times), len(log_hazard)))
        for stratum, subjects in pd.Series(strata).groupby(strata).indices.items():
            until = self._log_cumulative(stratum, times)[:, None]
            before = self._log_cumulative(stratum, entry[subjects])
            with np.errstate(all="ignore"):
                hazard = np.exp(until + log_hazard[subjects]) * -np.expm1(before - until)
                curves[:, subjects] = np.exp(-np.where(until > before, hazard, 0.0))
        return curves

    def _log_cumulative(self, stratum: int, times: Floats) -> Floats:
        own = slice(*self.stratum_starts[stratum : stratum + 2])
        totals = np.append(-np.inf, np.logaddexp.accumulate(self.log_steps[own]))
        return totals[np.searchsorted(self.event_times[own], times, side="right")]


def _check_size(n_times: int, n_columns: int) -> None:
    if n_times * n_columns > MAX_TABLE_CELLS:
        raise InvalidDataError(
            f"A table of {n_times:,} times by {n_columns:,} columns is past the limit of "
            f"{MAX_TABLE_CELLS:,} cells. Call predict_survival_function with fewer rows or times."
        )
