"""The diagnostic from start to end, in the order of "The diagnostic" in docs/methods.md.

Fits and scores are as large as the data. Each lives only in the step that needs it, and the result
holds none of them.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._estimators.cox.fitting import event_times
from .._input.cohort import Cohort
from .._numerics.curves.influence import FittedRisks
from .._numerics.tails import interval_margin
from .._parallel import together
from .._spelling import option
from ..exceptions import UndefinedTestError
from .added_terms import AddedTerms
from .at_one_time import PooledCohort, SurvivalAtOneTime
from .birth_year import BirthYears, with_birth_year_tried
from .causes import by_cause_table, causes_of, for_cause, with_risks
from .contrasts import Shape, ShapeFinder, still_allowed
from .covariate_model import CovariateModel
from .entry_effect import BY_LEVEL, Combination, examine_entry
from .entry_groups import grouping
from .facts import with_facts
from .follow_up import FollowUpHazard, examine_follow_up
from .impact import EntryDesign, Impact, measure_impact
from .lag import with_suggested_lag
from .levels import Factor
from .marginal import marginal_tests
from .options import Options
from .progress import showing_progress, step
from .readings import WITHOUT_ADDED_TERMS, Reading, Readings
from .result import Diagnosis
from .sensitivity import with_sensitivity
from .time_scale import CohortScale
from .verdict import (
    bare_result,
    fit_model,
    p_value_or_nan,
    tested_cohort,
    verdict_alone,
    verdict_of,
)


@dataclass(frozen=True)
class _Setting:
    """What every step may need."""

    options: Options
    readings: Readings
    reading: Reading  # the one that decides
    cohort: Cohort  # as that reading prepared it, with any other causes censored
    scale: CohortScale
    margin: float  # the half-width of an interval, in standard errors


@dataclass(frozen=True)
class _Evidence:
    """What is kept of the scores, to describe the dependence."""

    test: Combination
    factors: list[Factor]
    follow_up: FollowUpHazard
    design: EntryDesign
    added: AddedTerms
    allowed: Shape | None  # what the data still allows, if the verdict is "consistent"


def diagnose(cohort: Cohort, options: Options, birth_years: BirthYears | None = None) -> Diagnosis:
    _require_delayed_entry(for_cause(cohort, options.event_of_interest))
    readings = Readings.of(cohort, options)
    reading = readings.deciding()
    if not options.explain:
        return verdict_alone(reading, options)

    tested = tested_cohort(reading, options)
    scale = CohortScale.of(tested, readings, reading)
    margin = interval_margin(options.alpha, tested.n_clusters)
    setting = _Setting(options, readings, reading, tested, scale, margin)
    with showing_progress(cohort.index.n_rows):
        result, tests = together(
            lambda: _estimate_survival(setting, *_given_the_covariates(setting)),
            lambda: marginal_tests(tested, options.tied_censoring, options.alpha),
        )
        result = _test_other_readings(setting, replace(result, tests=tests))
        result = _test_each_cause(setting, result)
    if birth_years is not None and result.verdict == "dependent":
        return with_birth_year_tried(result, cohort, birth_years, lambda c: diagnose(c, options))
    return result


def _given_the_covariates(setting: _Setting) -> tuple[Diagnosis, dict[str, FittedRisks | None]]:
    """The verdict and what was seen; and by method, the fits that survival is standardised by."""
    model = fit_model(setting.cohort, setting.reading, setting.options)
    result, evidence = _test_entry(setting, model)
    result, impact = _describe(setting, result, evidence)
    fits = {"cox-entry": impact.fit, "cox": None if model.obstacle else model.extended}
    return result, {method: FittedRisks.of(fit) if fit else None for method, fit in fits.items()}


@step
def _test_entry(setting: _Setting, model: CovariateModel) -> tuple[Diagnosis, _Evidence | None]:
    """The test, without and with the terms that the covariates need."""
    cohort, reading, options = setting.cohort, setting.reading, setting.options
    without = []
    if model.has_added_terms and not model.obstacle:
        log_p = examine_entry(cohort, model.as_given(), options.tied_censoring, explain=False).log_p
        without = [_reading_row(reading, math.exp(log_p), options).rename(WITHOUT_ADDED_TERMS)]
    effect = examine_entry(cohort, model, options.tied_censoring)
    result = bare_result(model, effect, options)
    result = with_facts(result, cohort, setting.readings, reading, model, effect)
    deciding = _reading_row(reading, result.p_value, options, decides=True)
    result = replace(result, readings=_table_of([deciding, *without]), origin=setting.scale.origin)
    if effect.deciding is None or effect.scores is None or effect.terms is None:
        return result, None

    follow_up = examine_follow_up(effect.scores, effect.terms, setting.scale, setting.margin)
    added = AddedTerms.of(cohort, model, effect.deciding, effect.scores, setting.margin)
    allowed = None
    if result.verdict == "consistent":
        allowed = still_allowed(effect.deciding, effect.scores, added, follow_up, setting.scale)
    design = EntryDesign.of(cohort, added, effect.scores, effect.terms, reading.prepared.row_lags)
    evidence = _Evidence(effect.deciding, effect.terms.factors, follow_up, design, added, allowed)
    return replace(result, hazard_by_follow_up=follow_up.table), evidence


@step
def _describe(
    setting: _Setting, result: Diagnosis, evidence: _Evidence | None
) -> tuple[Diagnosis, Impact]:
    """How much entry time matters, the shape that fits best, and a lag if one might help."""
    if evidence is None:
        return result, Impact()
    follow_up, shape = evidence.follow_up, evidence.allowed
    impact = measure_impact(setting.cohort, evidence.added, evidence.design)
    if shape is None:
        shape = ShapeFinder(
            evidence.test, evidence.factors, evidence.added, impact, follow_up, setting.scale
        ).best()
        result = replace(result, bend_in=follow_up.bend_in, shape=shape.name)
        if shape.name.startswith(BY_LEVEL):  # Its levels were then selected in different ways.
            first = grouping(setting.cohort, shape.name.removeprefix(BY_LEVEL))
            others = (group for group in result.entry_groups if group != first)
            result = replace(result, entry_groups=(first, *others))
        result = with_suggested_lag(result, shape, follow_up, setting.reading.prepared.step)
    result = replace(
        result,
        contrasts=shape.contrasts,
        widest_ratio=shape.widest_ratio,
        impact=impact.table,
        hazard_by_entry=impact.curve,
        notes=result.notes + impact.notes,
    )
    return result, impact


@step
def _estimate_survival(
    setting: _Setting, result: Diagnosis, fits: dict[str, FittedRisks | None]
) -> Diagnosis:
    """Under each assumption about entry, and with any suggested lag, whose cost is counted."""
    cohort, cause = setting.cohort, setting.options.event_of_interest
    survival = SurvivalAtOneTime(setting.margin)
    if cause is None:
        result = _add_kaplan_meier(survival, result, PooledCohort.of(cohort), setting.margin)
        for method in list(fits):
            survival.add_standardised(method, cohort, fits.pop(method))
    if not math.isnan(result.suggested_lag):
        try:
            lagged = for_cause(setting.readings.lagged(result.suggested_lag, result.origin), cause)
        except UndefinedTestError:
            result = replace(result, suggested_lag=math.nan)
        else:
            n_lost = cohort.n_events - lagged.n_events
            result = replace(result, events_lost_to_lag=(n_lost, cohort.n_events))
            if cause is None:
                survival.add_kaplan_meier("lagged", PooledCohort.of(lagged))
    # Without a verdict no model is fitted, which needs no note. A missing curve does.
    notes = result.notes + (() if result.obstacle and survival.period else survival.notes)
    return replace(result, survival=survival.table, curves=survival.curves, notes=notes)


def _add_kaplan_meier(
    survival: SurvivalAtOneTime, result: Diagnosis, pooled: PooledCohort, margin: float
) -> Diagnosis:
    """And vary the hazard before entry, over the same period."""
    survival.add_kaplan_meier("kaplan-meier", pooled)
    if survival.period is None:
        return result
    return with_sensitivity(result, pooled, survival.period, margin)


@step
def _test_other_readings(setting: _Setting, result: Diagnosis) -> Diagnosis:
    """Those of the times that the data leaves open."""
    others = [
        _reading_row(other, p_value_or_nan(other, setting.options), setting.options)
        for other in setting.readings.others(setting.reading)
    ]
    deciding, *rest = (row for _, row in result.readings.iterrows())
    return replace(result, readings=_table_of([deciding, *others, *rest]))


@step
def _test_each_cause(setting: _Setting, result: Diagnosis) -> Diagnosis:
    options, reading = setting.options, setting.reading
    if options.event_of_interest is None:
        return result
    cohort = reading.prepared.cohort
    labels = causes_of(cohort)
    p_values = [
        result.p_value
        if cause == options.event_of_interest
        else p_value_or_nan(reading, replace(options, event_of_interest=cause))
        for cause in labels
    ]
    n_events = [for_cause(cohort, cause).n_events for cause in labels]
    result = replace(result, by_cause=by_cause_table(labels, p_values, n_events))
    return with_risks(result, cohort, options.event_of_interest, options.alpha, setting.margin)


def _reading_row(
    reading: Reading, p_value: float, options: Options, *, decides: bool = False
) -> pd.Series:
    row = {
        "p": p_value,
        "n_events": 0 if reading.obstacle else tested_cohort(reading, options).n_events,
        "decides": decides,
        "verdict": verdict_of(p_value, options.alpha),
        "resolution": reading.prepared.resolution,
        "lag": reading.prepared.lag,
    }
    return pd.Series(row, name=reading.name)


def _table_of(rows: list[pd.Series]) -> pd.DataFrame:
    return pd.DataFrame(rows).rename_axis("reading")


def _require_delayed_entry(cohort: Cohort) -> None:
    index = cohort.index
    cohort.require_events()
    starts = index.stratum_starts[:-1]
    earliest, latest = (f.reduceat(index.enrolment, starts) for f in (np.minimum, np.maximum))
    if (earliest < latest).any():
        return
    event_times(cohort, "include")  # Having nobody to compare is the plainer fault.
    raise UndefinedTestError(
        "There is nothing to test: the entry time is constant (within strata, if there are "
        "any), so entry is not delayed. "
        + (
            f"Check that {option('entry_col')} names the right column."
            if cohort.subjects is None
            else "A subject enters at the start of their first row."
        )
    )
