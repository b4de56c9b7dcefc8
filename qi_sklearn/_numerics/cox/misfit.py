"""Score tests of a Cox model's own terms: is each linear, and is its effect constant in time?

References
----------
Grambsch and Therneau (1994), Proportional hazards tests and diagnostics based on weighted
residuals, Biometrika 81. The test of linearity, by a cubic in ranks, is this package's: see "The
covariates" in docs/methods.md.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, NamedTuple, TypeVar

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

# Ranks are then right to within 1/32. The search in `_write_curves` assumes this number.
_N_KNOTS = 32
# A term that the model explains this nearly is a repeat of it. The bar is low because a cubic in
# the ranks is meant to be close to the covariate itself.
_HELD_SHARE = 1e-4
_COVARIATES_PER_SWEEP = (2, 8)  # Few save memory; with many covariates, more save passes.
_ROWS_OF_NO_ACCOUNT = 10**6  # Curves for this many rows and covariates take only 24 MB.
Key = TypeVar("Key")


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
        weight = index.weight[events] if index.is_weighted else None
        shares = (np.arange(_N_KNOTS) + 0.5) / _N_KNOTS
        knots: dict[int, tuple[Floats, Floats]] = {}
        for k, place in places.items():
            quantiles = weighted_quantiles(covariates[events, place], weight, shares)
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
        return group_tests(score, dict(zip(chosen, terms, strict=True)), units)

    todo = list(curves.knots)
    n_rows, n_columns = model.columns.shape
    size = int(np.clip(max(n_columns // 4, _ROWS_OF_NO_ACCOUNT // n_rows), *_COVARIATES_PER_SWEEP))
    sweeps = (partial(sweep, todo[k : k + size]) for k in range(0, len(todo), size))
    return {k: test for found in together(*sweeps) for k, test in found.items()}


def proportionality_tests(
    model: CoxFit, columns: list[int], units: Units | None
) -> dict[int, Misfit]:
    """The test of each column × g(t), with g the rank of the event time."""
    score = changing_effect_score(model, event_ranks(model.risk_sets.times))
    return group_tests(score, {k: np.array([k]) for k in columns}, units)


def changing_effect_score(model: CoxFit, g: Floats) -> EfficientScore:
    """Grambsch and Therneau's score of each column × g(t). `g` has a value per event time."""
    centred = g - np.average(g, weights=model.risk_sets.times.n_events)
    return efficient_score(TermSums.of(model, model.columns), centred)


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


def group_tests(
    score: EfficientScore,
    groups: dict[Key, Integers],
    units: Units | None,
    held_share: float = _HELD_SHARE,
) -> dict[Key, Misfit]:
    """The joint test of each group of terms, robust if there are `units`.

    A term with less than `held_share` of its variance to itself is not counted, and a group with
    no term left has no test.
    """
    scores, tests = score.scores, {}
    covariance = scores.covariance if units is None else scores.robust_covariance(units)
    n_units = math.inf if units is None else units.count
    for key, terms in groups.items():
        free = terms[score.free_terms(held_share, terms)]
        if len(free):
            inverse = pseudo_inverse(covariance[np.ix_(free, free)])
            statistic = float(scores.score[free] @ inverse @ scores.score[free])
            log_p = score_log_p(statistic, len(free), n_units)
            tests[key] = Misfit(statistic, len(free), math.exp(log_p))
    return tests
