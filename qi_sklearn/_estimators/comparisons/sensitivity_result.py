"""What a fitted sensitivity analysis keeps: plain values, from which its words and plots follow."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._display.curves import thinned
from ..._numerics.curves.curve import Span
from ..._numerics.curves.population_curve import PopulationCurve
from ..._numerics.jit import Floats
from ..curves import wording
from ..curves.parts import is_movable
from ..curves.steps import step_table
from . import notes
from .measures import HAZARD_RATIO, group_curve
from .plan import ComparisonPlan
from .survival import FittedGroups, ScenarioResult
from .tipping import tipping_points


@dataclass(frozen=True)
class SensitivityResult:
    """The estimator stores its fields. The scenarios are the ratios, and then any anchor."""

    ratios: Floats
    own: Floats  # by scenario, group and measure: the estimate, lower and upper
    contrasts: Floats  # by scenario, other group and contrast: the same
    tipping: Floats  # by other group: for the estimate, and for its nearer limit
    curves: list[list[pd.DataFrame]]  # by scenario and group, with enough steps to draw
    anchored_ratios: list[float | None]  # by group, if it has one curve and an anchor
    labels: list[Any]
    names: list[str]  # of the groups, for a reader
    legend_title: str
    reference: int
    is_untouched: list[bool]  # by group: whether nobody enters after its first event
    is_doubtful: list[list[bool]]  # by scenario and group: whether a few weights dominate
    start: float
    horizon: float
    unit: str | None
    alpha: float
    method: str
    covariates: list[str]
    anchors: list[str]
    least_chance: float  # of living until entry, below which subjects were left out; or 0
    n_resamples: int  # 0 if none were drawn
    lag: float
    lag_only_after: float | None
    is_rounded: bool
    is_sampled: bool
    is_clustered: bool
    is_standardised: bool
    is_stratified: bool
    has_censoring_weights: bool
    notes: list[str]

    @property
    def is_anchored(self) -> bool:
        return len(self.own) > len(self.ratios)

    @property
    def others(self) -> list[int]:
        return [group for group in range(len(self.labels)) if group != self.reference]

    @classmethod
    def of(
        cls,
        plan: ComparisonPlan,
        fitted: FittedGroups,
        ratios: Floats,
        results: list[ScenarioResult],
    ) -> "SensitivityResult":
        groups, curve, models = plan.groups, plan.curve, fitted.models
        contrasts = np.array([result.contrasts[..., :3] for result in results])
        tipping = [
            tipping_points(
                ratios, contrasts[: len(ratios), k, HAZARD_RATIO], fitted.log_ratio_of(group)
            )
            for k, group in enumerate(groups.others)
        ]
        is_untouched = [
            not any(is_movable(models[cell]) for cell in cells) for cells in groups.cells
        ]
        index = _label_index(plan)
        return cls(
            ratios=ratios,
            own=np.array([result.own for result in results]),
            contrasts=contrasts,
            tipping=np.array(tipping).reshape(-1, 2),
            curves=[_tables(fitted, scenario) for scenario in range(len(results))],
            anchored_ratios=[_anchored_ratio(fitted, cells) for cells in groups.cells.tolist()],
            labels=groups.labels,
            names=wording.legend_labels(index),
            legend_title=wording.legend_title(index),
            reference=groups.reference,
            is_untouched=is_untouched,
            is_doubtful=[_are_doubtful(fitted, scenario) for scenario in range(len(results))],
            start=groups.span.start,
            horizon=groups.span.end,
            unit=curve.time_unit,
            alpha=curve.alpha,
            method=curve.method,
            covariates=[str(name) for name in fitted.cohort.coding.sources],
            anchors=wording.anchor_texts(curve.anchor),
            least_chance=max(m.least_chance for m in models if isinstance(m, PopulationCurve)),
            n_resamples=curve.n_resamples if fitted.needs_resamples else 0,
            lag=curve.lag,
            lag_only_after=curve.lag_only_after,
            is_rounded=wording.ROUNDED in plan.study.notes,
            is_sampled=fitted.cohort.index.is_sampled,
            is_clustered=fitted.cohort.clusters is not None,
            is_standardised=bool(plan.recipe.populations),
            is_stratified=groups.cells.shape[1] > 1,
            has_censoring_weights=curve.censoring_before_entry,
            notes=notes.adjustment(plan) + _balance(fitted),
        )


def _label_index(plan: ComparisonPlan) -> pd.Index:
    names = [column.name for column in plan.study.roles.strata[: plan.study.n_by]]
    if len(names) > 1:
        return pd.MultiIndex.from_tuples(plan.groups.labels, names=names)
    return pd.Index(plan.groups.labels, name=names[0] if names else None)


def _tables(fitted: FittedGroups, scenario: int) -> list[pd.DataFrame]:
    groups, tables = fitted.groups, []
    for group, end in enumerate(groups.ends):
        curve = group_curve(groups, group, fitted.curves(scenario))
        span = Span(groups.span.start, end)
        tables.append(thinned(step_table(curve.times, {"survival": curve.survival}, span, 1.0)))
    return tables


def _are_doubtful(fitted: FittedGroups, scenario: int) -> list[bool]:
    curves = fitted.curves(scenario)
    return [any(curves[cell].rests_on_few for cell in cells) for cells in fitted.groups.cells]


def _anchored_ratio(fitted: FittedGroups, cells: list[int]) -> float | None:
    cell, *other_strata = cells
    if other_strata or fitted.assumed(-1)[cell].anchor is None:
        return None
    is_used = is_movable(fitted.models[cell])
    return fitted.curves(-1)[cell].parameters["pre_entry_hazard_ratio"] if is_used else None


def _balance(fitted: FittedGroups) -> list[str]:
    """For each curve, at the ratio that leaves it the fewest subjects in effect."""
    by_scenario = [fitted.curves(k) for k in range(len(fitted.recipe.scenarios))]
    worst = [
        min(curves, key=lambda curve: curve.parameters.get("effective_size", np.inf))
        for curves in zip(*by_scenario, strict=True)
    ]
    return notes.balance(fitted.strata, worst)
