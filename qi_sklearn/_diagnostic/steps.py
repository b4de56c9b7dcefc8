"""The diagnostic from start to end: a line of steps, each of which returns a frozen result."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._estimators.cox.fitting import event_times, robust_reason
from .._estimators.curves.at_one_time import survival_at_one_time
from .._input.cohort import Cohort
from .._numerics.tails import interval_margin
from .._parallel import progress_bar, together
from ..exceptions import UndefinedTestError
from .covariate_model import CovariateModel, fit_covariates
from .entry_effect import EntryEffect, examine_entry
from .follow_up import FollowUp, examine_follow_up
from .impact import Contrast, Impact, SmoothEntry, measure_impact, still_allowed
from .marginal import marginal_tests
from .model_advice import formula_of, model_notes
from .outcome import Findings
from .recording import Recording, read_recording

_N_STEPS = 6
_SLOW_ROWS = 1_000_000


@dataclass(frozen=True)
class Options:
    alpha: float
    tied_censoring: str
    lag: float | str
    check_model: bool
    time_unit: str | None


@dataclass(frozen=True)
class Examination:
    findings: Findings
    log_p: float
    lag: float
    tables: dict[str, pd.DataFrame]
    notes: list[str]


def examine(cohort: Cohort, options: Options) -> Examination:
    _require_delayed_entry(cohort)
    is_slow = cohort.index.n_rows >= _SLOW_ROWS
    with progress_bar(_N_STEPS, "Diagnostic", is_slow=is_slow) as bar:
        recording = read_recording(cohort, options.lag, options.time_unit)
        bar.update()
        found, tests = together(
            lambda: _given_the_covariates(recording, options, bar.update),
            lambda: marginal_tests(recording.cohort, options.tied_censoring, options.alpha),
        )
    return replace(found, tables=found.tables | {"tests": tests})


def _given_the_covariates(
    recording: Recording, options: Options, step_done: Callable[[], object]
) -> Examination:
    """Results that hold rows are let go as soon as can be, which keeps the peak of memory down."""
    cohort, lag = recording.cohort, recording.lag
    margin = interval_margin(options.alpha, cohort.n_clusters)
    model = fit_covariates(cohort, options.tied_censoring, options.check_model)
    step_done()

    effect = examine_entry(recording, model, options.tied_censoring)
    step_done()

    follow_up = examine_follow_up(effect, lag, recording.step, margin)
    allowed = still_allowed(cohort, effect, lag, margin)
    smooth_entry = SmoothEntry.of(cohort, model, effect)
    effect = replace(effect, scores=None, terms=None)
    impact = measure_impact(cohort, model, smooth_entry, lag, margin)
    findings = _conclude(recording, model, effect, impact, follow_up, allowed, options.alpha)
    tables = _tables(model, effect, impact, follow_up)
    notes = _notes(recording, model, findings) + list(impact.notes)
    del model, smooth_entry
    step_done()

    survival = survival_at_one_time(cohort, impact.model, options.alpha)
    step_done()
    return Examination(
        findings=findings,
        log_p=math.nan if effect.deciding is None else effect.deciding.log_p,
        lag=lag,
        tables=tables | {"survival": survival.table, "curves": survival.curves},
        notes=notes + survival.notes * (not findings.obstacle),
    )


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
            "Check that entry_col is the right column."
            if cohort.subjects is None
            else "A subject enters at the start of their first row."
        )
    )


def _conclude(
    recording: Recording,
    model: CovariateModel,
    effect: EntryEffect,
    impact: Impact,
    follow_up: FollowUp,
    allowed: tuple[Contrast | None, Contrast | None],
    alpha: float,
) -> Findings:
    facts = Findings(
        verdict="inconclusive",
        covariates=model.names,
        obstacle=effect.obstacle,
        formula=model.formula or formula_of(model.names),
        lag=recording.lag,
        recording=recording.methods,
        needs_mending=recording.needs_mending or bool(model.checks["flagged"].any()),
        robust_to=robust_reason(recording.cohort),
        tie_rule=effect.tie_rule,
    )
    if (test := effect.deciding) is None:
        return facts
    facts = replace(facts, model_holds_entry=test.model_holds_entry)
    if math.exp(test.log_p) > alpha:
        trend, recent = allowed
        return replace(facts, verdict="consistent", entry_contrast=trend, recent_contrast=recent)
    cause = follow_up.cause
    is_early = cause == "follow-up" or (cause == "either" and test.is_led_by_recent_entry)
    return replace(
        facts,
        verdict="dependent",
        cause=cause,
        shape=("just after entry", follow_up.is_higher_at_first) if is_early else impact.shape,
        entry_contrast=impact.contrast,
        recent_contrast=follow_up.contrast,
        suggested_lag=math.nan if cause == "entry" else follow_up.lag,
    )


def _tables(
    model: CovariateModel, effect: EntryEffect, impact: Impact, follow_up: FollowUp
) -> dict[str, pd.DataFrame]:
    by_rule = effect.log_p_by_rule
    return {
        "components": pd.DataFrame() if effect.deciding is None else effect.deciding.components,
        "tie_rules": pd.DataFrame(
            {"p": np.exp(list(by_rule.values()))}, pd.Index(list(by_rule), name="tied_censoring")
        ),
        "model_checks": model.checks,
        "impact": impact.table,
        "hazard_by_entry": impact.curve,
        "hazard_by_follow_up": follow_up.table,
    }


def _notes(recording: Recording, model: CovariateModel, findings: Findings) -> list[str]:
    notes = [findings.obstacle] if findings.obstacle else []
    notes += [*recording.cohort.notes, *recording.notes, *model_notes(model.checks, model.formula)]
    if findings.tie_rule == "estimated":
        notes.append(
            "Many are censored at the very time of an event. The test allows for not knowing "
            "which came first; naming tied_censoring, if you know it, gives more power."
        )
    notes += model.notes
    if findings.model_holds_entry:
        notes.append(
            "The covariates already hold a straight-line effect of entry time, so only other "
            "shapes are tested."
        )
    return notes
