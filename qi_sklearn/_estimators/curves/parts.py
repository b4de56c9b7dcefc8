"""The parts of a cohort that are fitted and resampled on their own, each with its curves.

The strata of a group share the coefficients of a Cox model, so they make one part. Under the other
methods, each stratum is a part.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._input.cohort import Cohort
from ..._numerics.curves.curve import Curve
from ..._numerics.curves.population_curve import CurveModel, Population, PopulationCurve, PreEntry
from ..._numerics.jit import Integers
from .bootstrap import Redraw, Refit
from .censoring import warn_if_censoring_depends_on_entry
from .hazard_models import fit_cox_models, fit_kaplan_meier, refuse_changing_covariates
from .members import split_rows
from .pair_models import PAIR_MODELS
from .population import check_overlap
from .pre_entry_checks import CurveChecker, check_anchor_time
from .scenario import Scenario
from .strata import Stratum, naming
from .study import Study, group_of_each_stratum, labels_of_each_stratum
from .wording import COX_METHODS, as_given, in_group


@dataclass(frozen=True)
class Recipe:
    """What is to be estimated. Each stratum gets a curve under each scenario."""

    method: str
    start: float | None
    scenarios: tuple[Scenario, ...] = (Scenario(),)
    censoring_before_entry: bool = False
    populations: tuple[Population, ...] = ()  # one for each stratum, if they are standardised

    @property
    def is_usual(self) -> bool:
        return all(scenario.is_usual for scenario in self.scenarios)


def recipe_of(curve: Any, study: Study, population: Any) -> Recipe:
    """From the parameters of a `SurvivalCurve`. Of the `population`, it checks only the method."""
    scenario = Scenario(curve.pre_entry_hazard_ratio, curve.anchor)
    scenario.for_each_curve(labels_of_each_stratum(study.cohort), study.n_by)  # Checks its labels.
    if curve.method in PAIR_MODELS and (not scenario.is_usual or curve.censoring_before_entry):
        raise ValueError(
            f'method="{curve.method}" makes its own assumption about the time before entry, so it '
            "takes no pre_entry_hazard_ratio, anchor or censoring_before_entry. Use "
            '"kaplan-meier", "cox" or "cox-entry".'
        )
    if population is not None and curve.method not in COX_METHODS:
        raise ValueError(
            f'method="{curve.method}" uses no covariates, so it cannot be standardised to a '
            'population. Use method="cox" or "cox-entry".'
        )
    return Recipe(curve.method, curve.start, (scenario,), curve.censoring_before_entry)


@dataclass(frozen=True)
class CohortPart:
    cohort: Cohort
    places: Integers  # of its strata, among those of the whole cohort
    models: list[CurveModel]  # by stratum
    curves: list[list[Curve]]  # by stratum, and then by scenario
    redraw: Redraw

    def is_unmoved(self, scenario: int) -> bool:
        """Whether the scenario leaves each of the curves as it is at a ratio of 1."""
        return all(
            assumed[scenario].is_usual or not is_movable(model)
            for model, assumed in zip(self.models, self.redraw.assumed, strict=True)
        )


def is_movable(model: CurveModel) -> bool:
    """Whether the pre-entry ratio plays any part in its curve."""
    return isinstance(model, PopulationCurve) and model.hazard.has_late_entrants


def fit_parts(cohort: Cohort, n_by: int, strata: list[Stratum], recipe: Recipe) -> list[CohortPart]:
    cells = labels_of_each_stratum(cohort)
    by_scenario = [scenario.for_each_curve(cells, n_by) for scenario in recipe.scenarios]
    assumed = [list(of_stratum) for of_stratum in zip(*by_scenario, strict=True)]
    for place, stratum in enumerate(strata):
        with naming(stratum.place):
            _check_stratum(stratum, assumed[place], recipe)
            if recipe.populations:
                check_overlap(stratum.cohort, recipe.populations[place])
    if recipe.method in COX_METHODS:
        codes = group_of_each_stratum(cohort, n_by)
        cohorts = split_rows(cohort, codes[cohort.index.stratum])
    else:
        refuse_changing_covariates(cohort)
        codes, cohorts = np.arange(len(strata)), [stratum.cohort for stratum in strata]
    parts = []
    for code, rows in enumerate(cohorts):
        places = np.flatnonzero(codes == code)
        own_strata, own_assumed = [strata[k] for k in places], [assumed[k] for k in places]
        populations = tuple(recipe.populations[k] for k in places if recipe.populations)
        own_recipe = replace(recipe, populations=populations)
        models, refit = _fit_models(rows, n_by, own_strata, own_assumed, own_recipe)
        curves = []
        for model, stratum, own in zip(models, own_strata, own_assumed, strict=True):
            with naming(stratum.place):
                curves.append(_checked_curves(model, own, rows, stratum, recipe))
        parts.append(CohortPart(rows, places, models, curves, Redraw(refit, own_assumed)))
    return parts


def _check_stratum(stratum: Stratum, assumed: list[PreEntry], recipe: Recipe) -> None:
    for anchor in filter(None, (one.anchor for one in assumed)):
        check_anchor_time(anchor, stratum.span)
    if recipe.censoring_before_entry:
        warn_if_censoring_depends_on_entry(
            stratum.cohort,
            "The weights for censoring before entry assume that it does not, so they can do more "
            "harm than good. Report the result with censoring_before_entry=False too.",
        )


def _fit_models(
    cohort: Cohort, n_by: int, strata: list[Stratum], assumed: list[list[PreEntry]], recipe: Recipe
) -> tuple[list[CurveModel], Refit]:
    if recipe.method in PAIR_MODELS:
        with naming(strata[0].place):
            model, refit = PAIR_MODELS[recipe.method](strata[0])
        return [model], refit
    if recipe.method == "kaplan-meier":
        models, refit = fit_kaplan_meier(strata[0], recipe.censoring_before_entry)
    else:
        group = labels_of_each_stratum(cohort)[0][:n_by]
        place = in_group(as_given(group)) if n_by else ""
        models, refit = fit_cox_models(
            cohort, place, strata, assumed, with_entry=recipe.method == "cox-entry",
            censoring_before_entry=recipe.censoring_before_entry, populations=recipe.populations,
        )  # fmt: skip
    return list(models), refit


def _checked_curves(
    model: CurveModel, assumed: list[PreEntry], cohort: Cohort, stratum: Stratum, recipe: Recipe
) -> list[Curve]:
    is_varied = not recipe.is_usual or recipe.censoring_before_entry
    if not isinstance(model, PopulationCurve) or not (is_varied or recipe.populations):
        return [model.curve(one) for one in assumed]
    checker = CurveChecker(
        model, cohort.index, stratum.span, is_varied, recipe.censoring_before_entry
    )
    return checker.curves(assumed)
