"""Risk-set sums of a fitted model's covariates and of terms added to it, under any time weight.

Terms come in three blocks: the model's columns, added columns that are fixed for a row, and terms
that move with time. Every result lists them in that order.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._parallel import together
from ..jit import Floats, Integers
from ..products import row_blocks, side_by_side, weighted_products
from .event_times import EventTimes
from .follow_up import FollowUpSteps
from .likelihood import Means, RiskSets, TimeWeight, residuals_of
from .newton import CoxFit
from .risk_set_terms import MovingSums, MovingTerm


@dataclass(frozen=True)
class _Steps:
    """Steps of follow-up. Each is −1 on a risk set of its own, so sums over that set suffice."""

    steps: FollowUpSteps
    sets: RiskSets
    settled: list[EventTimes]
    means: Means

    @classmethod
    def of(cls, steps: FollowUpSteps, sets: RiskSets) -> "_Steps":
        settled = steps.settled(sets.times)
        scale, values = sets.scale, np.empty((len(settled), len(sets.times)))

        def sum_term(term: int) -> Floats:
            risk = sets.risk * settled[term].is_ever_at_risk
            np.multiply(settled[term].risk_sums(risk), -scale, out=values[term])
            return -sets.times.failing_sums(sets.tied, risk)

        failed = together(*(partial(sum_term, term) for term in range(len(settled))))
        means = sets.means(side_by_side(values.T), np.hstack(failed))
        return cls(steps, sets, settled, means)

    def at_exit(self, rows: Integers) -> Floats:
        return self.steps.at_exit(self.sets.times.index, rows)

    def integral(self, term: int, weight: TimeWeight) -> Floats:
        """Per row, the sum of term × weight × hazard over its time at risk."""
        return -self.sets.exposure(weight, self.settled[term])

    def moments(self, weight: TimeWeight, blocks: list[Floats]) -> tuple[Floats, Floats]:
        """Their expected totals; and those of their products with the blocks and each other."""

        def of_term(term: int) -> Floats:
            expected = self.integral(term, weight)
            expected *= self.sets.risk
            return np.concatenate([*(expected @ block for block in blocks), [expected.sum()]])

        terms = np.arange(len(self.settled))
        rows = np.array(together(*(partial(of_term, term) for term in terms.tolist())))
        totals = rows[:, -1]
        return totals, np.hstack([rows[:, :-1], -totals[np.maximum.outer(terms, terms)]])


@dataclass(frozen=True)
class _RiskSetTerm:
    """A term that only its own sweep can sum. It has no residuals."""

    sums: MovingSums
    sets: RiskSets

    @cached_property
    def means(self) -> Means:
        sets, others, failed = self.sets, self.sums.others[:, :1], self.sums.failed[:, :1]
        return sets.means((others + failed) * sets.scale[:, None], failed[sets.tied])

    def at_exit(self, rows: Integers) -> Floats:
        return self.sums.own[rows, None]

    def moments(self, weight: TimeWeight, blocks: list[Floats]) -> tuple[Floats, Floats]:
        moments = (weight * self.sets.hazard) @ self.sums.others
        moments += (weight * self.sets.own_hazard) @ self.sums.failed
        return moments[:1], np.append(moments[2:], moments[1])[None]


@dataclass(frozen=True)
class TermSums:
    model: CoxFit
    fixed: Floats  # centred
    fixed_means: Means
    moving: _Steps | _RiskSetTerm | None

    @classmethod
    def of(
        cls, model: CoxFit, fixed: Floats, moving: FollowUpSteps | MovingTerm | None = None
    ) -> "TermSums":
        """`fixed` must be centred, or of a size that needs no centring."""
        sets = model.risk_sets

        def of_moving() -> _Steps | _RiskSetTerm | None:
            if isinstance(moving, FollowUpSteps):
                return _Steps.of(moving, sets)
            if moving is None:
                return None
            return _RiskSetTerm(moving.sums(sets, np.hstack([model.columns, fixed])), sets)

        def of_fixed() -> Means:
            return model.means if fixed is model.columns else sets.column_means(fixed)

        return cls(model, fixed, *together(of_fixed, of_moving))

    @property
    def means(self) -> list[Means]:
        moving = [] if self.moving is None else [self.moving.means]
        return [self.model.means, self.fixed_means, *moving]

    @property
    def n_terms(self) -> int:
        return sum(means.values.shape[1] for means in self.means)

    def derivatives(
        self, weight: TimeWeight = 1.0, *, with_model: bool = False
    ) -> tuple[Floats, Floats, Floats]:
        """The score T(q, Z) and the information I(q) of docs/methods.md, for the weight q.

        Last comes the information's diagonal before the means are taken off. The score and
        information of the model's own columns are left at zero, unless they are asked for.
        """
        sets, blocks, means = self.model.risk_sets, [self.model.columns, self.fixed], self.means
        index, bounds = sets.times.index, np.cumsum([0, *(m.values.shape[1] for m in means)])
        spans = [slice(*bounds[k : k + 2]) for k in range(len(means))]
        is_plain = isinstance(weight, float) and weight == 1
        expected = sets.expected if is_plain else sets.risk * sets.exposure(weight)
        observed = (
            sets.times.failing if is_plain else sets.times.failing * sets.times.at_own_time(weight)
        )
        residual = observed - expected
        held = residual @ blocks[0] if with_model else np.zeros(bounds[1])
        score = np.append(held, residual @ self.fixed)
        del residual
        pairs = [(j, k) for j in range(0 if with_model else 1, len(means)) for k in range(j + 1)]

        def filled(parts: list[Any], product: Callable[[Any, Any], Floats]) -> Floats:
            squares = np.zeros((self.n_terms, self.n_terms))
            known: dict[tuple[int, int], Floats] = {}  # The added terms may be the model's own.
            for j, k in (pair for pair in pairs if pair[0] < len(parts)):
                if (key := (id(parts[j]), id(parts[k]))) not in known:
                    known[key] = product(parts[j], parts[k])
                squares[spans[j], spans[k]] = known[key]
            return squares

        squares, of_means = together(
            lambda: filled(blocks, lambda left, right: weighted_products(left, expected, right)),
            lambda: filled(means, lambda left, right: left.products(weight, right)),
        )
        if self.moving is not None:
            totals, squares[spans[2]] = self.moving.moments(weight, blocks)
            events = np.flatnonzero(index.event)
            for part in row_blocks(len(events), len(totals)):
                totals = totals - observed[events[part]] @ self.moving.at_exit(events[part])
            score = np.append(score, -totals)
        lower = np.tril(squares - of_means)
        return score, lower + np.tril(lower, -1).T, squares.diagonal()

    def centres(self, gap_share: Floats | None = None) -> list[Floats]:
        """The risk sets' means. `gap_share` tilts those of tied times, whose risk sets shift over
        Efron's steps."""
        centres = [
            means.values if gap_share is None else means.values.copy() for means in self.means
        ]
        for values, means in zip(centres, self.means, strict=True):
            if gap_share is not None:
                values[self.model.risk_sets.tied] += gap_share[:, None] * means.gaps
        return centres

    def deviations(self, rows: Integers, centres: list[Floats]) -> Floats:
        """For rows that exit at an event time: their terms less the centres then."""
        own = self.model.risk_sets.times.own[rows]
        values = [self.model.columns.take(rows, axis=0), self.fixed.take(rows, axis=0)]
        values += [] if self.moving is None else [self.moving.at_exit(rows)]
        return np.hstack([v - c.take(own, axis=0) for v, c in zip(values, centres, strict=True)])

    def residuals(self, weight: TimeWeight, mix: Floats) -> Floats:
        """Each row's part of the weighted score, for each column of `mix`."""
        sets, n_held = self.model.risk_sets, self.model.columns.shape[1]
        n_fixed = n_held + self.fixed.shape[1]
        at_exit = self.model.columns @ mix[:n_held] + self.fixed @ mix[n_held:n_fixed]
        integrals = at_exit * sets.exposure(weight)[:, None]
        if self.moving is not None:
            assert isinstance(self.moving, _Steps)
            at_exit += self.moving.at_exit(np.arange(len(at_exit))) @ mix[n_fixed:]
            for term, loadings in enumerate(mix[n_fixed:]):
                integrals += np.outer(self.moving.integral(term, weight), loadings)
        values, gaps = (
            np.hstack([getattr(means, part) for means in self.means]) @ mix
            for part in ("values", "gaps")
        )
        return residuals_of(Means(sets, values, gaps), at_exit, integrals, weight)
