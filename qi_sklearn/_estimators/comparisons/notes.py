"""What a comparison did, and what it could not do, in sentences."""

from typing import Any

import numpy as np

from ..._display.tables import format_level
from ..._input.messages import listed
from ..._numerics.curves.curve import Curve
from ..._numerics.jit import Floats
from ..._warn import warn
from ...exceptions import StudyDesignWarning, UndefinedTestWarning
from ..curves.incidence import CumulativeIncidence
from ..curves.parts import is_movable
from ..curves.strata import Stratum
from ..curves.wording import CENSORING_BEFORE_ENTRY, TITLES, format_time
from .groups import Groups
from .plan import ComparisonPlan
from .survival import FittedGroups

_WHY_MISSING = {
    "median_difference": "a curve stays above one half, so its median is not reached",
    "hazard_ratio": "a group has no event by the horizon while the other is under observation",
    "risk_ratio": "a group has no event of this cause by the horizon",
}


def when(time: float, unit: str | None) -> str:
    return f"{format_time(time, 4)} {unit}" if unit else f"time {format_time(time, 4)}"


def span(plan: ComparisonPlan) -> str:
    groups, unit = plan.groups, plan.curve.time_unit
    state = "free of every cause" if isinstance(plan.curve, CumulativeIncidence) else "alive"
    start, horizon = (when(time, unit) for time in groups.span)
    why = "" if plan.recipe.start == groups.span.start else ", when all are under observation,"
    return (
        f"Each group is compared with group {listed([groups.labels[groups.reference]])} from "
        f"{start}{why} to {horizon}. The results describe people who are {state} at {start}."
    )


def adjustment(plan: ComparisonPlan) -> list[str]:
    recipe, cohort, sentences = plan.recipe, plan.study.cohort, []
    if recipe.populations:
        whom = "the whole cohort" if plan.is_to_cohort else "the population that was given"
        sentences.append(
            f"A Cox model with {listed(cohort.coding.sources, 20)} is fitted in each group, and "
            f"the results are standardised to {whom}."
        )
    elif recipe.method != "kaplan-meier":
        sentences.append(
            f"Each group's curve is estimated by this method: {TITLES[recipe.method]}."
        )
    if plan.groups.cells.shape[1] > 1:
        whole = "that population" if plan.has_own_strata else "all the subjects"
        sentences.append(
            "Each group's results are averaged over the strata, which are weighted by their "
            f"shares of {whole}."
        )
    if recipe.censoring_before_entry:
        sentences.append(CENSORING_BEFORE_ENTRY)
    return sentences


def before_entry(fitted: FittedGroups, scenario: int) -> list[str]:
    if fitted.recipe.scenarios[scenario].is_usual:
        return []
    sentences = []
    for stratum, model, curve in zip(
        fitted.strata, fitted.models, fitted.curves(scenario), strict=True
    ):
        ratio = curve.parameters["pre_entry_hazard_ratio"]
        text = f"The hazard before entry is taken to be {ratio:.3g} times the hazard after it."
        if not is_movable(model):
            text = "Nobody enters after the first event, so the hazard before entry plays no part."
        sentences.append(stratum.place + text)
    return sentences


def balance(strata: list[Stratum], curves: list[Curve]) -> list[str]:
    sentences = []
    for stratum, curve in zip(strata, curves, strict=True):
        figures = curve.parameters
        if "effective_size" in figures:
            ratio = figures.get("pre_entry_hazard_ratio")
            lead = "Weights" if ratio is None else f"At a pre-entry ratio of {ratio:.3g}, weights"
            sentences.append(
                f"{stratum.place}{lead} give the subjects the covariate means of the population. "
                f"The largest difference was {figures['imbalance_before']:.2f} standard "
                f"deviations, and is now {figures['imbalance']:.2f}. The effective sample size is "
                f"{figures['effective_size']:,.0f} of {stratum.n_subjects:,}."
            )
    return sentences


def limits(fitted: FittedGroups, curve: Any) -> str:
    level = format_level(curve.alpha)
    if not fitted.needs_resamples:
        kind = "robust" if fitted.cohort.needs_robust_variance else "the usual"
        return (
            f"The {level} limits come from {kind} formulas for Kaplan-Meier curves and Cox models."
        )
    if not curve.n_resamples:
        return "There are no limits or p-values, because n_resamples is 0."
    units = "clusters" if fitted.cohort.n_clusters else "subjects"
    return f"The {level} limits come from {curve.n_resamples:,} resamples of the {units}."


def warn_of_shared_anchor(fitted: FittedGroups) -> None:
    is_shared = any(
        isinstance(s.anchor, tuple | list | np.ndarray) for s in fitted.recipe.scenarios
    )
    if is_shared and sum(map(is_movable, fitted.models)) > 1:
        warn(
            "One anchor is given for several groups, which forces them to have the same survival "
            "at its time, and so hides a true difference. Give a dict of anchors by group.",
            StudyDesignWarning,
        )


def warn_of_missing_contrasts(groups: Groups, measures: list[str], contrasts: Floats) -> None:
    """`contrasts` is by scenario, other group and measure."""
    is_missing = np.isnan(contrasts[..., 0].sum(axis=0))
    for measure, of_groups in zip(measures, is_missing.T, strict=True):
        if of_groups.any():
            labels = [groups.labels[groups.others[k]] for k in np.flatnonzero(of_groups)]
            warn(
                f"The {measure.replace('_', ' ')} of group {listed(labels)} cannot be given where "
                f"{_WHY_MISSING[measure]}.",
                UndefinedTestWarning,
            )
