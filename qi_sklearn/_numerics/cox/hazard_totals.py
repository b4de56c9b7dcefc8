"""A Cox model's cumulative hazard between two times, for subjects of any strata in one pass.

The steps of the baseline hazard lie stratum after stratum. Their running totals start again from
a leading 0 in each stratum, so the total after k steps of stratum s is at the position
`stratum_starts[s] + s + k`. A hazard is the difference of two totals times the relative risk.
"""

from dataclasses import dataclass

import numpy as np

from ..jit import Floats, Integers, compiled, helper

_LARGEST_LOG = 690.0  # Its exponential, times the sum of up to 10⁸ steps, is still finite.


@dataclass(frozen=True)
class HazardTotals:
    """The baseline hazard, prepared for some subjects who are each followed from their entry."""

    event_times: Floats
    stratum_starts: Integers  # bounds of the strata among the event times
    steps: Floats  # per event time, in the unit of `scaled_steps`
    strata: Integers  # per subject, as is all below
    risk: Floats  # what turns the steps into the subject's own
    starts: Integers  # the position of the total at entry

    @classmethod
    def of(
        cls,
        event_times: Floats,
        log_steps: Floats,
        stratum_starts: Integers,
        log_hazard: Floats,
        strata: Integers,
        entry: Floats,
    ) -> "HazardTotals":
        steps, log_units = scaled_steps(log_steps, stratum_starts)
        # The steps of tiny early risk sets are huge, so those that nobody needs are left out of
        # the totals, where they would swamp the rest.
        earliest = np.full(len(log_units), np.inf)
        np.minimum.at(earliest, strata, entry)
        steps[event_times <= np.repeat(earliest, np.diff(stratum_starts))] = 0
        risk = np.exp((log_hazard + log_units[strata]).clip(max=_LARGEST_LOG))
        strata = strata.astype(np.intp)
        starts = counts_up_to(event_times, stratum_starts, strata, entry) + strata
        return cls(event_times, stratum_starts, steps, strata, risk, starts)

    @property
    def by_stratum(self) -> Integers:
        """The subjects in an order in which those of one stratum can share their searches."""
        return np.argsort(self.strata, kind="stable")

    def until(self, times: Floats) -> Floats:
        """The hazard per time and subject. `times` has one column, or one for each subject."""
        hazards = np.empty((len(self.strata), len(times)))
        _fill_hazards(
            self.event_times, self.stratum_starts, running_totals(self.steps, self.stratum_starts),
            self.by_stratum, self.strata, self.risk, self.starts, times.T.copy(), hazards,
        )  # fmt: skip
        return hazards.T

    def time_of_passing(self, hazard: float) -> Floats:
        """Per subject, the time at which the hazard passes this, or infinity if it never does."""
        totals = running_totals(self.steps, self.stratum_starts)
        bounds = self.stratum_starts + np.arange(len(self.stratum_starts))
        with np.errstate(divide="ignore", over="ignore"):
            target = totals[self.starts] + hazard / self.risk
        stops = counts_up_to(totals, bounds, self.strata, target)
        times = self.event_times.take(stops - self.strata - 1, mode="clip")
        return np.where(stops < bounds[self.strata + 1], times, np.inf)


def scaled_steps(log_steps: Floats, stratum_starts: Integers) -> tuple[Floats, Floats]:
    """The steps in units of the largest in their stratum, and the logarithms of those units.

    At zero covariates, which may lie far from the data, the steps themselves can overflow.
    """
    sizes = np.diff(stratum_starts)
    log_units = np.zeros(len(sizes))
    log_units[sizes > 0] = np.maximum.reduceat(log_steps, stratum_starts[:-1][sizes > 0])
    return np.exp(log_steps - np.repeat(log_units, sizes)), log_units


def running_totals(values: Floats, starts: Integers) -> Floats:
    """The cumulative sums of each run of rows, with a row of zeros before each run."""
    columns = np.ascontiguousarray(values).reshape(len(values), -1)
    totals = np.zeros((len(values) + len(starts) - 1, columns.shape[1]))
    _accumulate(columns, starts, totals)
    return totals if values.ndim > 1 else totals[:, 0]


def counts_up_to(values: Floats, starts: Integers, runs: Integers, limits: Floats) -> Integers:
    """Per limit, the position after the last value of its run that is not above it."""
    counts = np.empty(len(runs), np.intp)
    _search(values, starts, runs.astype(np.intp, copy=False), np.array(limits, float), counts)
    return counts


@helper
def _bisect(values: Floats, low: int, high: int, limit: float) -> int:
    while low < high:
        middle = (low + high) // 2
        if values[middle] <= limit:
            low = middle + 1
        else:
            high = middle
    return low


@helper
def fill_stops(
    event_times: Floats, stratum_starts: Integers, stratum: int, times: Floats, stops: Integers
) -> None:
    """The position of the stratum's total at each of the times."""
    low, high = stratum_starts[stratum], stratum_starts[stratum + 1]
    count = low
    for k in range(len(times)):
        # Times usually rise, and in a small stratum most of them pass no further event.
        if k and times[k] < times[k - 1]:
            count = low
        if count < high and event_times[count] <= times[k]:
            count = _bisect(event_times, count + 1, high, times[k])
        stops[k] = count + stratum


@compiled
def _search(
    values: Floats, starts: Integers, runs: Integers, limits: Floats, counts: Integers
) -> None:
    for k in range(len(runs)):
        counts[k] = _bisect(values, starts[runs[k]], starts[runs[k] + 1], limits[k])


@compiled
def _accumulate(values: Floats, starts: Integers, totals: Floats) -> None:
    for run in range(len(starts) - 1):
        for row in range(starts[run], starts[run + 1]):
            for k in range(values.shape[1]):
                totals[row + run + 1, k] = totals[row + run, k] + values[row, k]


@compiled
def _fill_hazards(
    event_times: Floats,
    stratum_starts: Integers,
    totals: Floats,
    order: Integers,
    strata: Integers,
    risk: Floats,
    starts: Integers,
    times: Floats,
    hazards: Floats,
) -> None:
    stops, stratum, are_shared = np.empty(times.shape[1], np.intp), -1, len(times) == 1
    for i in order:
        if strata[i] != stratum or not are_shared:
            stratum = strata[i]
            fill_stops(event_times, stratum_starts, stratum, times[0 if are_shared else i], stops)
        before, own_risk = totals[starts[i]], risk[i]
        for k in range(len(stops)):
            hazards[i, k] = max(totals[stops[k]] - before, 0.0) * own_risk
