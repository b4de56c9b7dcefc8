"""Each group's survival measures, and their contrasts, with limits, under each scenario."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._input.cohort import Cohort
from ..._numerics.curves.curve import Curve
from ..._numerics.curves.hazard_ratio import RiskCounts
from ..._numerics.curves.population_curve import CurveModel, PreEntry
from ..._numerics.jit import Floats
from ..curves.bootstrap import Bootstrap
from ..curves.parts import CohortPart, Recipe, fit_parts
from ..curves.strata import Stratum
from .by_formula import GroupErrors, contrast_rows
from .by_resampling import resampled_measures, resampled_own_rows, resampled_row
from .groups import Groups
from .limits import Student, clusters_by_group
from .measures import HAZARD_RATIO, Measured, Measurer


@dataclass(frozen=True)
class ScenarioResult:
    own: Floats  # by group and measure: the estimate, lower and upper
    contrasts: Floats  # by other group and contrast: the estimate, lower, upper and p


@dataclass(frozen=True)
class FittedGroups:
    """The curves of every cell under every scenario."""

    cohort: Cohort
    strata: list[Stratum]
    groups: Groups
    recipe: Recipe
    parts: list[CohortPart]

    @classmethod
    def of(
        cls, cohort: Cohort, n_by: int, strata: list[Stratum], groups: Groups, recipe: Recipe
    ) -> "FittedGroups":
        return cls(cohort, strata, groups, recipe, fit_parts(cohort, n_by, strata, recipe))

    @cached_property
    def _homes(self) -> list[tuple[CohortPart, int]]:
        """By cell: its part, and its place in that part."""
        homes = {cell: (p, k) for p in self.parts for k, cell in enumerate(p.places.tolist())}
        return [homes[cell] for cell in range(len(self.strata))]

    @property
    def models(self) -> list[CurveModel]:
        return [part.models[k] for part, k in self._homes]

    def curves(self, scenario: int) -> list[Curve]:
        return [part.curves[k][scenario] for part, k in self._homes]

    def assumed(self, scenario: int) -> list[PreEntry]:
        return [part.redraw.assumed[k][scenario] for part, k in self._homes]

    @cached_property
    def measure(self) -> Measurer:
        counts = [RiskCounts.of(stratum.cohort.index, 0) for stratum in self.strata]
        return Measurer.of(self.groups, self.curves(0), counts)

    def log_ratio_of(self, group: int) -> Callable[[float], float]:
        """The group's log hazard ratio against the reference, as a function of the ratio."""
        models, measure = self.models, self.measure
        return lambda ratio: measure.log_ratio(group, [m.curve(PreEntry(ratio)) for m in models])

    def has_formula(self, group: int, scenario: int) -> bool:
        """Whether the group's curve is Kaplan-Meier's own, with independent strata."""
        cells = self.groups.cells[group]
        if self.recipe.method != "kaplan-meier" or (len(cells) > 1 and self.cohort.n_clusters):
            return False
        return all(self._homes[cell][0].is_unmoved(scenario) for cell in cells)

    @property
    def needs_resamples(self) -> bool:
        groups, scenarios = range(len(self.groups.labels)), range(len(self.recipe.scenarios))
        return not all(self.has_formula(group, k) for group in groups for k in scenarios)

    def results(self, alpha: float, bootstrap: Bootstrap) -> list[ScenarioResult]:
        draws = []
        if self.needs_resamples:
            draws = resampled_measures(self.cohort, self.groups, self.parts, bootstrap)
        n_clusters = clusters_by_group(self.groups, self.strata)
        return [
            self._result(scenario, draws[scenario] if draws else None, alpha, n_clusters)
            for scenario in range(len(self.recipe.scenarios))
        ]

    def _result(
        self, scenario: int, draws: Measured | None, alpha: float, n_clusters: list[int]
    ) -> ScenarioResult:
        groups, curves = self.groups, self.curves(scenario)
        measured, n_draws = self.measure(curves), 0 if draws is None else len(draws.own)
        errors = {
            group: GroupErrors(self.cohort, groups, group, self.strata, curves)
            for group in range(len(groups.labels))
            if self.has_formula(group, scenario)
        }
        own = np.full((*measured.own.shape, 3), math.nan)
        own[..., 0] = measured.own
        for group, count in enumerate(n_clusters):
            if group in errors:
                own[group] = errors[group].own_rows(measured.own[group], Student(alpha, count))
            elif draws is not None:
                rule = Student(alpha, count, n_draws)
                own[group] = resampled_own_rows(
                    measured.own[group], draws.own[:, group], groups.span, rule
                )
        contrasts = np.full((*measured.contrasts.shape, 4), math.nan)
        contrasts[..., 0] = measured.contrasts
        for k, group in enumerate(groups.others):
            count = min(n_clusters[group], n_clusters[groups.reference])
            if group in errors and groups.reference in errors:
                pair = errors[group], errors[groups.reference]
                contrasts[k] = contrast_rows(*pair, measured, Student(alpha, count))
            elif draws is not None:
                rule = Student(alpha, count, n_draws)
                pairs = zip(measured.contrasts[k], draws.contrasts[:, k].T, strict=True)
                contrasts[k] = [resampled_row(estimate, drawn, rule) for estimate, drawn in pairs]
        contrasts[~np.isfinite(contrasts[..., 0])] = math.nan
        contrasts[:, HAZARD_RATIO, :3] = np.exp(contrasts[:, HAZARD_RATIO, :3])
        return ScenarioResult(own, contrasts)
