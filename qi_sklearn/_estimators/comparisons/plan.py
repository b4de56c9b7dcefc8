"""From the arguments of a comparison to its cohort, its groups and what is to be estimated."""

from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._input.screening import refuse_extreme_times
from ..._numerics.curves.population_curve import Population
from ..._spelling import keyword, spelled_by
from ..._warn import warn
from ...exceptions import StudyDesignWarning
from ..base import joined_for_pairs
from ..curves.estimator import SurvivalCurve
from ..curves.incidence import CumulativeIncidence
from ..curves.members import subject_weights
from ..curves.pair_models import PAIR_MODELS
from ..curves.parts import Recipe, recipe_of
from ..curves.population import read_population, whole_cohort
from ..curves.strata import Stratum, split_into_strata
from ..curves.study import RULES, Study, read_study, strata_within_groups
from ..curves.wording import OWN_COVARIATES
from ..options import check_options, parameter_names
from .groups import Groups, arrange_groups, check_groups

_NOTABLE_IMBALANCE = 0.1  # in standard deviations: the usual threshold in tables of balance


@dataclass(frozen=True)
class ComparisonPlan:
    curve: Any  # the estimator whose parameters apply
    study: Study
    strata: list[Stratum]
    groups: Groups
    recipe: Recipe
    is_to_cohort: bool  # whether the recipe's population is the whole cohort
    has_own_strata: bool  # whether it gives the shares of the strata too


def naming_the_curve(curve: Any) -> AbstractContextManager[None]:
    """Within this, advice on an option of the curve shows where that option goes."""
    curve = SurvivalCurve() if curve is None else curve

    def spell(name: str, value: Any) -> str:
        if name not in parameter_names(curve):
            return keyword(name, value)
        if value is None:
            return f"the curve's {keyword(name)}"
        return f"curve={type(curve).__name__}({keyword(name, value)})"

    return spelled_by(spell, by_default=True)


def plan_comparison(
    curve: SurvivalCurve | CumulativeIncidence | None,
    *data: Any,
    by: Any,
    horizon: Any,
    reference: Any,
    population: Any,
    formula: str | None = None,
    **roles: Any,
) -> ComparisonPlan:
    """If covariates are named, and no method that says what to do with them, they are adjusted for.

    The groups are then standardised to the whole cohort, unless a `population` is given.
    """
    is_adjusted = formula not in (None, "1") or population is not None
    has_own_method = isinstance(curve, SurvivalCurve)
    if curve is None:
        curve = SurvivalCurve("cox" if is_adjusted else "kaplan-meier")
    check_options(vars(curve), RULES)
    uses_covariates = curve._uses_covariates if has_own_method else is_adjusted
    if not uses_covariates and formula not in (None, "1"):
        raise ValueError(curve._why_no_formula())
    study = read_study(
        curve, *data, by=by, formula=formula, uses_covariates=uses_covariates, **roles
    )
    check_groups(study, by, reference)
    refuse_extreme_times(study.cohort, entry=False)  # The variance of a mean squares the times.

    if isinstance(curve, SurvivalCurve):
        recipe = recipe_of(curve, study, population)
    else:
        recipe = Recipe("cox" if is_adjusted else "kaplan-meier", curve.start)
    if recipe.method in PAIR_MODELS:
        study = replace(study, cohort=joined_for_pairs(study.cohort))
    is_to_cohort, standard = population is None or population is study.X, None
    if population is not None:
        standard = read_population(population, study, curve.on_invalid, by_stratum=True)
    elif is_adjusted and not has_own_method and by is not None:
        standard = whole_cohort(study)
    if standard is not None:
        recipe = replace(recipe, populations=_for_each_cell(standard, study))

    strata = split_into_strata(
        study.cohort, recipe.start, recipe.method, has_limits=True, are_compared=True,
        are_groups=by is not None and not study.roles.names.get("strata"),
    )  # fmt: skip
    groups = arrange_groups(study, strata, reference, horizon)
    shares = None if standard is None else standard.stratum_shares
    if shares is not None:
        groups = replace(groups, stratum_shares=shares)
    if by is not None and standard is None and _differ_in_covariates(study, groups):
        warn(OWN_COVARIATES, StudyDesignWarning)
    return ComparisonPlan(curve, study, strata, groups, recipe, is_to_cohort, shares is not None)


def _for_each_cell(population: Population, study: Study) -> tuple[Population, ...]:
    """The population's own members of the cell's stratum, if their strata are known."""
    labels, stratum_of_cell = strata_within_groups(study)
    if population.stratum is None:
        return (population,) * len(stratum_of_cell)
    members = [population.within(stratum) for stratum in range(len(labels))]
    return tuple(members[stratum] for stratum in stratum_of_cell)


def _differ_in_covariates(study: Study, groups: Groups) -> bool:
    cohort = study.cohort
    if not cohort.covariates.shape[1]:
        return False
    everyone = whole_cohort(study)
    departures, weight = everyone.departures(cohort.covariates), subject_weights(cohort)
    means = [
        np.average(departures, 0, weight * np.isin(cohort.index.stratum, cells))
        for cells in groups.cells
    ]
    return bool(np.ptp(means, axis=0).max() > _NOTABLE_IMBALANCE)
