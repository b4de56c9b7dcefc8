"""The diagnostic from start to end: a line of steps, each of which returns a frozen result."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._estimators.cox.fitting import event_times
from .._estimators.curves.at_one_time import SurvivalAtOneTime
from .._input.cohort import Cohort
from .._numerics.curves.influence import FittedRisks
from .._numerics.tails import interval_margin
from .._parallel import progress_bar, together
from .._recording.preparation import prepare_as
from .._spelling import option
from .._warn import silenced
from ..exceptions import UndefinedTestError
from .causes import by_cause_table, causes_of, empty_incidence, for_cause, risks_at_one_time
from .conclusions import facts_of, notes_on, scale_of, verdict_of, with_dependence
from .contrasts import Shape, ShapeFinder, entry_slope, still_allowed
from .covariate_model import fit_covariates
from .entry_effect import EntryEffect, examine_entry
from .follow_up import examine_follow_up
from .impact import SmoothEntry, measure_impact
from .marginal import marginal_tests
from .options import Options
from .outcome import Findings
from .readings import WITHOUT_ADDED_TERMS, Reading, Readings

_N_STEPS = 6
_SLOW_ROWS = 1_000_000


@dataclass(frozen=True)
class Examination:
    findings: Findings
    log_p: float
    resolution: float | dict[str, float]
    tables: dict[str, pd.DataFrame]
    notes: list[str]


def examine(cohort: Cohort, options: Options) -> Examination:
    if options.event_of_interest is not None:
        causes_of(cohort, options.event_of_interest)
    _require_delayed_entry(for_cause(cohort, options.event_of_interest))
    is_slow = cohort.index.n_rows >= _SLOW_ROWS
    with progress_bar(_N_STEPS, "Diagnostic", is_slow=is_slow) as bar:
        readings = Readings.of(cohort, options)
        reading = readings.deciding()
        others = [
            _reading_row(other, _p_value(other, options.event_of_interest, options), options)
            for other in readings.others(reading)
        ]
        bar.update()
        tested = for_cause(reading.prepared.cohort, options.event_of_interest)
        found, tests = together(
            lambda: _given_the_covariates(tested, readings, reading, bar.update),
            lambda: marginal_tests(tested, options.tied_censoring, options.alpha),
        )
        first, *rest = found.tables["readings"].reset_index().to_dict("records")
        table = pd.DataFrame([first, *others, *rest]).set_index("reading")
        found = replace(found, tables=found.tables | {"tests": tests, "readings": table})
        return _with_causes(found, reading, options)


def _p_value(reading: Reading, cause: Any, options: Options) -> float:
    """The test alone."""
    if reading.obstacle:
        return math.nan
    cohort = for_cause(reading.prepared.cohort, cause)
    try:
        with silenced():
            model = fit_covariates(cohort, options.tied_censoring, options.check_model)
    except UndefinedTestError:
        return math.nan
    return math.exp(examine_entry(cohort, model, options.tied_censoring).log_p)


def _reading_row(
    reading: Reading, p_value: float, options: Options, *, decides: bool = False
) -> dict[str, Any]:
    prepared = reading.prepared
    n_events = for_cause(prepared.cohort, options.event_of_interest).n_events
    return {
        "reading": reading.name,
        "p": p_value,
        "n_events": 0 if reading.obstacle else n_events,
        "decides": decides,
        "verdict": verdict_of(p_value, options.alpha),
        "resolution": prepared.resolution,
        "lag": prepared.lag,
    }


def _given_the_covariates(
    cohort: Cohort, readings: Readings, reading: Reading, step_done: Callable[[], object]
) -> Examination:
    """Results that hold rows are let go as soon as can be, which keeps the peak of memory down."""
    options, prepared = readings.options, reading.prepared
    margin = interval_margin(options.alpha, cohort.n_clusters)
    model = fit_covariates(cohort, options.tied_censoring, options.check_model)
    model = replace(model, obstacle=reading.obstacle or model.obstacle)
    step_done()

    rows = []
    if model.has_added_terms and not model.obstacle:
        p_value = math.exp(examine_entry(cohort, model.as_given(), options.tied_censoring).log_p)
        rows.append(_reading_row(reading, p_value, options) | {"reading": WITHOUT_ADDED_TERMS})
    effect = examine_entry(cohort, model, options.tied_censoring)
    rows.insert(0, _reading_row(reading, math.exp(effect.log_p), options, decides=True))
    findings = facts_of(cohort, readings, reading, model, effect)
    step_done()

    scale = scale_of(cohort, readings, reading)
    follow_up = examine_follow_up(effect, prepared.lag, (scale.brief, scale.brief_if_clear), margin)
    smooth_entry = SmoothEntry.of(cohort, model, effect, margin)
    test, factors = effect.deciding, effect.terms.factors if effect.terms else []
    slope = None
    if findings.verdict == "consistent" and smooth_entry is not None:
        slope = entry_slope(cohort, effect, smooth_entry.added)
    effect = replace(effect, scores=None, terms=None)
    smooth_entry = smooth_entry and smooth_entry.beside_the_model()
    impact = measure_impact(cohort, smooth_entry, prepared.row_lags)
    shape = Shape()
    if findings.verdict == "consistent":
        shape = still_allowed(slope, follow_up, scale, margin)
    elif test is not None and smooth_entry is not None:
        finder = ShapeFinder(cohort, test, factors, smooth_entry.added, impact, follow_up, scale)
        shape = finder.best()
        findings = with_dependence(findings, shape, follow_up, reading, scale)
        del finder
    findings = replace(findings, widest_ratio=shape.widest_ratio, origin=scale.origin)
    tables = {
        "components": pd.DataFrame() if test is None else test.components,
        "tie_rules": _tie_rules(effect),
        "model_checks": model.checks,
        "impact": impact.table,
        "hazard_by_entry": impact.curve,
        "hazard_by_follow_up": follow_up.table,
        "contrasts": shape.contrasts,
        "readings": pd.DataFrame(rows).set_index("reading"),
    }
    notes = [*notes_on(readings, reading, model, findings), *impact.notes]
    fits = {
        "cox-entry": None if impact.model is None else FittedRisks.of(impact.model),
        "cox": None if model.obstacle else FittedRisks.of(model.extended),
    }
    del model, smooth_entry, impact
    step_done()

    found = Examination(findings, effect.log_p, prepared.resolution, tables, notes)
    survival = SurvivalAtOneTime(margin)
    if options.event_of_interest is None:
        survival.add_kaplan_meier("kaplan-meier", cohort)
        for method in list(fits):
            survival.add_standardised(method, cohort, fits.pop(method))
    found = _with_survival(found, cohort, readings, survival)
    step_done()
    return found


def _require_delayed_entry(cohort: Cohort) -> None:
    index = cohort.index
    cohort.require_events()
    starts = index.stratum_starts[:-1]
    if (
        np.minimum.reduceat(index.enrolment, starts) < np.maximum.reduceat(index.enrolment, starts)
    ).any():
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


def _with_survival(
    found: Examination, cohort: Cohort, readings: Readings, survival: SurvivalAtOneTime
) -> Examination:
    """With what a suggested lag costs, and the estimate that it gives."""
    findings, options = found.findings, readings.options
    if not math.isnan(findings.suggested_lag):
        only_after = options.lag_only_after
        only_after = findings.origin if only_after is None else only_after
        try:
            lagged = prepare_as(
                readings.cohort, readings.times, readings.inference.resolution,
                findings.suggested_lag, only_after, None,
            ).cohort  # fmt: skip
            lagged = for_cause(lagged, options.event_of_interest)
            lost = cohort.n_events - lagged.n_events, cohort.n_events
            findings = replace(findings, events_lost_to_lag=lost)
            if options.event_of_interest is None:
                survival.add_kaplan_meier("lagged", lagged)
        except UndefinedTestError:
            findings = replace(findings, suggested_lag=math.nan)
    return replace(
        found,
        findings=findings,
        tables=found.tables | {"survival": survival.table, "curves": survival.curves},
        notes=found.notes if findings.obstacle else found.notes + survival.notes,
    )


def _with_causes(found: Examination, reading: Reading, options: Options) -> Examination:
    cohort, of_interest = reading.prepared.cohort, options.event_of_interest
    if of_interest is None:
        by_cause = by_cause_table(pd.Index([], object, name="cause"), [], [])
        tables = {"by_cause": by_cause, "incidence": empty_incidence()}
        return replace(found, tables=found.tables | tables)
    labels = causes_of(cohort, of_interest)
    p_values = [
        math.exp(found.log_p) if cause == of_interest else _p_value(reading, cause, options)
        for cause in labels
    ]
    n_events = [for_cause(cohort, cause).n_events for cause in labels]
    incidence, curves, notes = risks_at_one_time(cohort, of_interest, options.alpha)
    tables = {
        "by_cause": by_cause_table(labels, p_values, n_events),
        "incidence": incidence,
        "curves": curves,
    }
    return replace(found, tables=found.tables | tables, notes=found.notes + notes)


def _tie_rules(effect: EntryEffect) -> pd.DataFrame:
    rules = pd.Index(list(effect.log_p_by_rule), name="tied_censoring")
    return pd.DataFrame({"p": np.exp(list(effect.log_p_by_rule.values()))}, rules)
