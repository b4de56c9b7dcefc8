"""The weighted score of terms added to a fitted Cox model, and its efficient variance."""

from dataclasses import dataclass

import numpy as np

from ..jit import Flags, Floats
from .likelihood import weighted_products
from .newton import CoxFit, independent_directions, variance_floor
from .risk_set_terms import MovingTerm


@dataclass(frozen=True)
class EfficientScore:
    """One entry for each fixed term, then one for the moving term if there is one."""

    score: Floats
    covariance: Floats  # given the model's covariates
    raw_variance: Floats  # ignoring them
    scale: Floats
    observed_covariance: Floats  # from the terms' values at the events, not over the risk sets

    @property
    def is_constant(self) -> Flags:
        return self.raw_variance <= variance_floor(self.raw_variance, self.scale)

    def directions(self, held_share: float) -> "Directions":
        """Leave out each term that has less than `held_share` of its variance to itself."""
        floor = variance_floor(self.raw_variance, self.scale, held_share)
        floor[self.is_constant] = np.inf
        is_kept, factor = independent_directions(self.covariance, floor)
        return Directions(is_kept, np.linalg.solve(factor[is_kept], self.score[is_kept]))


@dataclass(frozen=True)
class Directions:
    is_kept: Flags
    z: Floats  # per kept term, given the earlier ones: independent standard normals if null


def efficient_score(
    model: CoxFit, fixed: Floats, moving: MovingTerm | None, time_weight: Floats | None
) -> EfficientScore:
    sets, n_covariates = model.risk_sets, model.columns.shape[1]
    times, index = sets.times, sets.times.index
    columns = np.hstack([model.columns, index.centred(fixed)])
    n_fixed, means = columns.shape[1], sets.column_means(columns)
    sums = None if moving is None else moving.sums(sets, columns)
    if sums is not None:
        means = means.joined(sets.means(sums.others[:, :1].copy(), sums.failed[:, :1].copy()))

    def weighted(weight: Floats) -> tuple[Floats, Floats, Floats]:
        """The score, the information and its scale, with each event time weighted."""
        expected = sets.risk * sets.exposure(weight)
        observed = index.weight * index.event * times.at_own_time(weight)
        score = (observed - expected) @ columns
        squares = weighted_products(columns, expected)
        if sums is not None:
            moments = (weight * sets.hazard) @ sums.others
            moments += (weight * sets.own_hazard) @ sums.failed
            score = np.append(score, observed @ sums.own - moments[0])
            squares = np.pad(squares, (0, 1))
            squares[n_fixed] = squares[:, n_fixed] = np.append(moments[2:], moments[1])
        return score, squares - means.products(weight), squares.diagonal()

    unweighted = weighted(np.ones(len(times)))
    score, cross, _ = unweighted if time_weight is None else weighted(time_weight)
    _, raw, scale = unweighted if time_weight is None else weighted(time_weight**2)
    held, added = slice(n_covariates), slice(n_covariates, None)
    pull = model.covariance @ cross[held, added]
    events = np.flatnonzero(index.event)
    own = columns[events] if sums is None else np.column_stack([columns[events], sums.own[events]])
    own -= means.values[times.own[events]]
    weight = index.weight[events] * (
        1 if time_weight is None else time_weight[times.own[events]] ** 2
    )
    projection = np.vstack([-pull, np.eye(pull.shape[1])])
    return EfficientScore(
        observed_covariance=projection.T @ weighted_products(own, weight) @ projection,
        score=score[added] - unweighted[0][held] @ pull,
        covariance=raw[added, added] - cross[added, held] @ pull,
        raw_variance=raw.diagonal()[added],
        scale=scale[added],
    )
