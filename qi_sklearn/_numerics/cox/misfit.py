"""Score tests of a Cox model's own terms: is each linear, and is its effect constant in time?"""

import math
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

from ..._parallel import together
from ..index import RiskSetIndex
from ..jit import Floats, Integers, compiled
from ..sorting import weighted_quantiles
from ..tails import score_log_p
from .event_times import EventTimes
from .newton import CoxFit
from .sandwich import Units
from .score import EfficientScore, efficient_score, pseudo_inverse
from .term_sums import TermSums

_N_KNOTS = 32
_SAMPLE_EVENTS = 20_000
_HELD_SHARE = 1e-4
_COVARIATES_PER_SWEEP = (2, 8)  # Few save memory; with many covariates, more save passes.


class Misfit(NamedTuple):
    statistic: float
    degrees_of_freedom: int
    p: float


@dataclass(frozen=True)
class RankCurves:
    """A cubic in each covariate's rank among the events, read off between its quantiles."""

    WIDTH: ClassVar[int] = 3
    covariates: Floats
    places: dict[int, int]  # per column of the model: its place in `covariates`
    knots: dict[int, tuple[Floats, Floats]]  # values, and their ranks from −1 to 1

    @classmethod
    def of(cls, index: RiskSetIndex, covariates: Floats, places: dict[int, int]) -> "RankCurves":
        """Covariates with two values have no curve, and are left out."""
        events = np.flatnonzero(index.event)
        events = events[:: -(-len(events) // _SAMPLE_EVENTS)]
        shares = (np.arange(_N_KNOTS) + 0.5) / _N_KNOTS
        knots: dict[int, tuple[Floats, Floats]] = {}
        for k, place in places.items():
            quantiles = weighted_quantiles(covariates[events, place], index.weight[events], shares)
            values, which = np.unique(quantiles, return_inverse=True)
            if len(values) > 2:
                knots[k] = values, np.bincount(which, 2 * shares - 1) / np.bincount(which)
        return cls(covariates, {k: places[k] for k in knots}, knots)

    def columns(self, chosen: list[int]) -> Floats:
        columns = np.empty((len(self.covariates), self.WIDTH * len(chosen)))
        tables = np.zeros((len(chosen), 3, _N_KNOTS))
        for table, k in zip(tables, chosen, strict=True):
            values, ranks = self.knots[k]
            table[0] = np.inf
            table[:, : len(values)] = values, ranks, np.append(np.diff(ranks) / np.diff(values), 0)
        places = np.array([self.places[k] for k in chosen], np.intp)
        _write_curves(self.covariates, places, tables, columns)
        return columns


@compiled
def _write_curves(covariates: Floats, places: Integers, tables: Floats, columns: Floats) -> None:
    """A covariate's table has its knots, their ranks, and the slope of the rank after each."""
    for row in range(len(covariates)):
        for k in range(len(places)):
            value, knot = max(covariates[row, np.uint64(places[k])], tables[k, 0, 0]), np.uint64(0)
            for half in (16, 8, 4, 2, 1):  # A search with no branch to mispredict.
                knot += np.uint64(half * (tables[k, 0, knot + np.uint64(half)] <= value))
            rank = tables[k, 1, knot] + tables[k, 2, knot] * (value - tables[k, 0, knot])
            columns[row, 3 * k] = rank
            columns[row, 3 * k + 1] = rank * rank
            columns[row, 3 * k + 2] = rank * (rank * rank - 0.6)


def linearity_tests(model: CoxFit, curves: RankCurves, units: Units | None) -> dict[int, Misfit]:
    def sweep(chosen: list[int]) -> dict[int, Misfit]:
        score = efficient_score(TermSums.of(model, curves.columns(chosen)))
        terms = np.arange(curves.WIDTH * len(chosen)).reshape(-1, curves.WIDTH)
        return _tests(score, dict(zip(chosen, terms, strict=True)), units)

    todo = list(curves.knots)
    size = int(np.clip(model.columns.shape[1] // 4, *_COVARIATES_PER_SWEEP))
    sweeps = (partial(sweep, todo[k : k + size]) for k in range(0, len(todo), size))
    return {k: test for found in together(*sweeps) for k, test in found.items()}


def proportionality_tests(
    model: CoxFit, columns: list[int], units: Units | None
) -> dict[int, Misfit]:
    """Grambsch and Therneau's score test of covariate × g(t), with g the rank of the event time."""
    ranks = event_ranks(model.risk_sets.times)
    score = efficient_score(TermSums.of(model, model.columns), ranks - 0.5)
    return _tests(score, {k: np.array([k]) for k in columns}, units)


def event_ranks(times: EventTimes) -> Floats:
    """Per event time, the share of the events, of all strata, before it; ties count as half."""
    if times.index.n_strata == 1:
        sizes, place = times.n_events, np.arange(len(times))
    else:
        place = np.unique(times.index.exit[times.rows], return_inverse=True)[1]
        sizes = 1.0 * np.bincount(place, times.n_events)
    return ((np.cumsum(sizes) - sizes / 2) / sizes.sum())[place]


def event_periods(times: EventTimes, n_periods: int) -> Integers:
    """Per event time, its period; the periods hold equal shares of the events."""
    return (event_ranks(times) * n_periods).astype(np.intp)


def _tests(
    score: EfficientScore, terms: dict[int, Integers], units: Units | None
) -> dict[int, Misfit]:
    scores, tests = score.scores, {}
    covariance = scores.covariance if units is None else scores.robust_covariance(units)
    for k, own in terms.items():
        if len(own := own[score.free_terms(_HELD_SHARE, own)]):
            inverse = pseudo_inverse(covariance[np.ix_(own, own)])
            statistic = float(scores.score[own] @ inverse @ scores.score[own])
            log_p = score_log_p(statistic, len(own), math.inf if units is None else units.count)
            tests[k] = Misfit(statistic, len(own), math.exp(log_p))
    return tests
