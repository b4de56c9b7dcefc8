"""Risk-set sums of a fitted model's covariates and of terms added to it, under any time weight.

Terms come in three blocks: the model's columns, added columns that are fixed for a row, and terms
that move with time. Every result lists them in that order.

References
----------
The score and information are those of Cox (1972), JRSS B 34, 187-220, weighted over time as in
docs/methods.md, Cox score tests.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._parallel import together
from ..jit import Flags, Floats, Integers, compiled
from ..products import row_blocks, weighted_products
from .follow_up import FollowUpSteps
from .likelihood import Means, RiskSets, TimeWeight, residuals_of
from .newton import CoxFit
from .risk_set_terms import MovingSums, MovingTerm


class TermDerivatives(NamedTuple):
    score: Floats
    information: Floats
    scale: Floats  # the information's diagonal before the means are taken off


@dataclass(frozen=True)
class _StepSums:
    """Steps of follow-up. Each is −1 on a risk set of its own, so sums over that set suffice.

    They are the same throughout a cell, so a row here is one of `index.by_cell`.
    """

    values: Floats  # by the number of windows passed
    n_passed: Integers  # per row, at its exit
    firsts: list[Integers]  # per step and row: the first time at which it is past the window
    sets: RiskSets
    means: Means

    @classmethod
    def of(cls, steps: FollowUpSteps, sets: RiskSets) -> "_StepSums":
        sets, n_steps = sets.by_cell(), len(steps.windows)
        at_risk, failed = np.empty((len(sets.times), n_steps)), np.empty((len(sets.tied), n_steps))
        firsts, scale = [], -sets.scale
        for step, past in enumerate(steps.past_each(sets.times)):
            risk = np.where(past.is_ever_at_risk, sets.risk, 0.0)
            totals, failing = past.risk_and_failing_sums(sets.tied, risk)
            np.multiply(totals, scale, out=at_risk[:, step])
            failed[:, step] = -failing[:, 0]
            firsts.append(past.first)
            del past, risk, totals  # Or two steps' arrays would be held at once.
        n_passed = steps.n_passed(sets.times.index)
        return cls(steps.values, n_passed, firsts, sets, sets.means(at_risk, failed))

    def exposure(self, step: int, weight: TimeWeight) -> Floats:
        """Per row, the sum of weight × hazard over its time at risk past the window."""
        return self.sets.exposure(weight, replace(self.sets.times, first=self.firsts[step]))

    def observed(self, weight: TimeWeight) -> Floats:
        """Their weighted totals over the events."""
        times = self.sets.times
        failing = times.failing * times.at_own_time(weight)
        return np.bincount(self.n_passed, failing, len(self.values)) @ self.values

    def moments(self, weight: TimeWeight, blocks: list[Floats]) -> tuple[Floats, Floats]:
        """Their expected totals; and those of their products with the blocks and each other."""
        steps = np.arange(len(self.firsts))
        totals, products = np.empty(len(steps)), []
        for step in range(len(steps)):
            expected = self.exposure(step, weight)
            expected *= self.sets.risk
            totals[step] = expected.sum()
            products.append(np.concatenate([expected @ block for block in blocks]))
        return -totals, np.hstack([-np.array(products), totals[np.maximum.outer(steps, steps)]])


@dataclass(frozen=True)
class _RiskSetTerm:
    """A term that only its own sweep can sum. It has no residuals."""

    sums: MovingSums
    sets: RiskSets

    @cached_property
    def means(self) -> Means:
        sets, others, failed = self.sets, self.sums.others[:, :1], self.sums.failed[:, :1]
        return sets.means((others + failed) * sets.scale[:, None], failed[sets.tied])

    def observed(self, weight: TimeWeight) -> Floats:
        return np.sum(weight * self.sets.times.event_sums(self.sums.own), keepdims=True)

    def moments(self, weight: TimeWeight, blocks: list[Floats]) -> tuple[Floats, Floats]:
        moments = (weight * self.sets.hazard) @ self.sums.others
        moments += (weight * self.sets.own_hazard) @ self.sums.failed
        return moments[:1], np.append(moments[2:], moments[1])[None]


@dataclass(frozen=True)
class TermSums:
    model: CoxFit
    fixed: Floats  # centred
    fixed_means: Means
    moving: _StepSums | _RiskSetTerm | None

    @classmethod
    def of(
        cls, model: CoxFit, fixed: Floats, moving: FollowUpSteps | MovingTerm | None = None
    ) -> "TermSums":
        """`fixed` must be centred, or of a size that needs no centring."""
        sets = model.risk_sets

        def of_moving() -> _StepSums | _RiskSetTerm | None:
            if isinstance(moving, FollowUpSteps):
                return _StepSums.of(moving, sets)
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

    @cached_property
    def _risk_means(self) -> list[Floats]:
        return self._cell_means(self.model.risk_sets.risk)

    def _cell_means(self, weight: Floats) -> list[Floats]:
        """The two fixed blocks, for the rows of `index.by_cell`."""
        cells, blocks = self.model.risk_sets.times.index.cells, [self.model.columns, self.fixed]
        return blocks if cells is None else [cells.means(weight, block) for block in blocks]

    def derivatives(self, weight: TimeWeight = 1.0, *, with_model: bool = False) -> TermDerivatives:
        """The score T(q, Z) and the information I(q) of docs/methods.md, for the weight q.

        Those of the model's own columns are left at zero, unless they are asked for.
        """
        sets, blocks, means = self.model.risk_sets, [self.model.columns, self.fixed], self.means
        bounds = np.cumsum([0, *(m.values.shape[1] for m in means)])
        spans = [slice(*bounds[k : k + 2]) for k in range(len(means))]
        if isinstance(weight, float) and weight == 1:
            expected = sets.expected
            residual = sets.times.failing - expected
        else:
            expected = sets.risk * sets.exposure(weight)
            residual = sets.times.failing * sets.times.at_own_time(weight) - expected
        held = residual @ blocks[0] if with_model else np.zeros(bounds[1])
        score = np.append(held, residual @ self.fixed)
        del residual
        pairs = [(j, k) for j in range(0 if with_model else 1, len(means)) for k in range(j + 1)]

        def filled(parts: list[Any], product: Callable[[Any, Any], Floats]) -> Floats:
            squares = np.zeros((self.n_terms, self.n_terms))
            known: dict[tuple[int, int], Floats] = {}  # The added terms may be the model's own.
            for j, k in (pair for pair in pairs if pair[0] < len(parts)):
                key = id(parts[j]), id(parts[k])
                if key not in known:
                    known[key] = product(parts[j], parts[k])
                squares[spans[j], spans[k]] = known[key]
            return squares

        squares, of_means = together(
            lambda: filled(blocks, lambda left, right: weighted_products(left, expected, right)),
            lambda: filled(means, lambda left, right: left.products(weight, right)),
        )
        if self.moving is not None:
            if isinstance(self.moving, _StepSums):
                blocks = self._risk_means
            totals, squares[spans[2]] = self.moving.moments(weight, blocks)
            score = np.append(score, self.moving.observed(weight) - totals)
        lower = np.tril(squares - of_means)
        return TermDerivatives(score, lower + np.tril(lower, -1).T, squares.diagonal())

    def event_products(self, is_chosen: Flags) -> Floats:
        """Over the events at the chosen times, the sum of products of the terms less their means.

        That is the sum for the cells' own means, and the spread within the cells.
        """
        index, times = self.model.risk_sets.times.index, self.model.risk_sets.times.by_cell
        is_counted = times.index.event & times.at_own_time(is_chosen)
        cell_means = self._cell_means(index.weight)
        total = np.zeros((self.n_terms, self.n_terms))
        centres = [means.values for means in self.means]
        for rows, deviations in self._deviations(is_counted, cell_means, centres):
            if times.index.is_weighted:
                deviations *= np.sqrt(times.index.weight.take(rows))[:, None]
            total += deviations.T @ deviations
        if index.cells is not None:
            counted = np.where(index.from_cells(is_counted), index.weight, 0.0)
            within = _products([self.model.columns, self.fixed], counted)
            within -= _products(cell_means, np.where(is_counted, times.index.weight, 0.0))
            total[: len(within), : len(within)] += within
        return total

    def share_slopes(self, is_chosen: Flags, band: Integers, n_bands: int) -> Floats:
        """Per term and band, the derivative of its score at the chosen times by the share at which
        that band's tied censorings count. `band` has a value per cell."""
        sets = self.model.risk_sets.by_cell()
        # The risk set of a tied time shifts over Efron's steps.
        centres = [means.values.copy() for means in self.means]
        gap_share = sets.tied_spread[:, 1] / sets.hazard[sets.tied]
        for values, means in zip(centres, self.means, strict=True):
            values[sets.tied] += gap_share[:, None] * means.gaps
        is_counted = sets.times.is_tied_censoring & sets.times.at_own_time(is_chosen)
        slopes = np.zeros((self.n_terms, n_bands))
        for rows, deviations in self._deviations(is_counted, self._risk_means, centres):
            expected = sets.risk[rows] * sets.hazard[sets.times.own[rows]]
            slopes -= deviations.T @ (expected[:, None] * np.eye(n_bands)[band[rows]])
        return slopes

    def _deviations(
        self, is_counted: Flags, blocks: list[Floats], centres: list[Floats]
    ) -> Iterator[tuple[Integers, Floats]]:
        """Some of the counted cells at a time, and their terms less the centres at their exit."""
        assert isinstance(self.moving, _StepSums)
        counted, own = np.flatnonzero(is_counted), self.model.risk_sets.times.by_cell.own
        for part in row_blocks(len(counted), self.n_terms):
            rows = counted[part]
            times, n_passed = own.take(rows), self.moving.n_passed.take(rows).astype(np.intp)
            terms = [*((block, rows) for block in blocks), (self.moving.values, n_passed)]
            deviations, start = np.empty((len(rows), self.n_terms)), 0
            for (values, chosen), centre in zip(terms, centres, strict=True):
                _write_differences(values, chosen, centre, times, deviations, start)
                start += values.shape[1]
            yield rows, deviations

    def residuals(self, weight: TimeWeight, mix: Floats) -> Floats:
        """Each row's part of the weighted score, for each column of `mix`."""
        sets, n_held = self.model.risk_sets, self.model.columns.shape[1]
        n_fixed = n_held + self.fixed.shape[1]
        at_exit = self.model.columns @ mix[:n_held] + self.fixed @ mix[n_held:n_fixed]
        integrals = at_exit * sets.exposure(weight)[:, None]
        if self.moving is not None:
            assert isinstance(self.moving, _StepSums)
            index, steps = sets.times.index, self.moving
            at_exit += (steps.values @ mix[n_fixed:]).take(index.from_cells(steps.n_passed), axis=0)
            for step, loadings in enumerate(mix[n_fixed:]):
                integrals -= np.outer(index.from_cells(steps.exposure(step, weight)), loadings)
        values, gaps = (
            np.hstack([getattr(means, part) for means in self.means]) @ mix
            for part in ("values", "gaps")
        )
        return residuals_of(Means(sets, values, gaps), at_exit, integrals, weight)


@compiled
def _write_differences(
    values: Floats, rows: Integers, centres: Floats, times: Integers, result: Floats, start: int
) -> None:
    """Write values[rows] − centres[times] into the columns of `result` from `start` on."""
    for position in range(len(rows)):
        row, time = np.uint64(rows[position]), np.uint64(times[position])
        for k in range(values.shape[1]):
            result[position, np.uint64(start + k)] = values[row, k] - centres[time, k]


def _products(blocks: list[Floats], weight: Floats) -> Floats:
    """`weighted_products` of two blocks as if they were side by side."""
    left, right = blocks
    cross = weighted_products(left, weight, right)
    return np.block(
        [[weighted_products(left, weight), cross], [cross.T, weighted_products(right, weight)]]
    )
