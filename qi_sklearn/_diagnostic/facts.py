"""What the user should know of the times and the covariates that were tested."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._input.cohort import Cohort
from .._recording.preparation import with_what_is_left
from .._recording.signs import top_coding_note, uneven_visits_note, year_on_an_age_scale
from .causes import for_cause
from .contrasts import contrast_table
from .covariate_model import CovariateModel, entry_correlation
from .entry_effect import EntryEffect
from .entry_groups import groups_by_entry
from .follow_up import empty_bands
from .impact import Impact
from .readings import Reading, Readings
from .result import Diagnosis, Finding, Note
from .risk_profile import number_at_risk, scatter_of, sparse_start
from .term_names import plain_name


def with_facts(
    result: Diagnosis,
    cohort: Cohort,
    readings: Readings,
    reading: Reading,
    model: CovariateModel,
    effect: EntryEffect,
) -> Diagnosis:
    """The tables that describe the dependence are empty, with their columns, until it is tested."""
    options, inference, prepared = readings.options, readings.inference, reading.prepared
    artefacts = _artefacts(cohort, readings, reading)
    cautions: tuple[Note, ...] = (*artefacts, *model.problems)
    as_given = for_cause(readings.cohort, options.event_of_interest)
    recording = prepared.action and with_what_is_left(prepared.action, as_given, cohort)
    notes: list[Note | None] = [
        effect.obstacle,
        *readings.cohort.notes,
        recording,
        *cautions,
        _two_entry_times(readings),
        *_misfits(model),
        Finding("unknown tie order") if effect.tie_rule == "estimated" else None,
        sparse_start(model.given.risk_sets.times.counted, cohort.stratum_labels),
        *model.notes,
        Finding("model holds entry") if effect.model_holds_entry else None,
    ]
    rules = pd.Index(list(effect.log_p_by_rule), name="tied_censoring")
    return replace(
        result,
        is_explained=True,
        warnings=(*result.warnings, *artefacts),
        notes=tuple(filter(None, notes)),
        cautions=cautions,
        n_clusters=cohort.n_clusters,
        is_sampled=cohort.index.is_sampled,
        resolution=prepared.resolution,
        lag=prepared.lag,
        recording=recording,
        evidence=inference.evidence_for_question,
        question=inference.question,
        artefacts=tuple(artefact.values["name"] for artefact in artefacts),
        is_age_scale=year_on_an_age_scale(readings.times, options.time_unit) is not None,
        tie_rule=effect.tie_rule,
        tie_rules=pd.DataFrame({"p": np.exp(list(effect.log_p_by_rule.values()))}, rules),
        covariates=tuple(model.names),
        formula=model.formula or cohort.coding.formula or "",
        entry_groups=groups_by_entry(readings.cohort),
        tied_to_entry=_most_tied_to_entry(cohort, model),
        model_checks=model.checks,
        contrasts=contrast_table(),
        impact=Impact().table,
        hazard_by_entry=Impact().curve,
        hazard_by_follow_up=empty_bands(),
        scatter=scatter_of(as_given.index),
        at_risk=number_at_risk(readings.cohort.index),
    )


def _artefacts(cohort: Cohort, readings: Readings, reading: Reading) -> list[Finding]:
    """Faults of the recording that no preparation puts right."""
    notes = {"top-coded entry": top_coding_note(readings.times)}
    step = reading.prepared.step
    if step and readings.inference.resolution.other_name == "follow_up":
        notes["uneven visits"] = uneven_visits_note(cohort.index, step, readings.options.time_unit)
    return [Finding("artefact", {"name": k, "note": note}) for k, note in notes.items() if note]


def _two_entry_times(readings: Readings) -> Finding | None:
    """Two values cannot show whether they were rounded."""
    entries = readings.times.entry.values
    if len(entries) != 2 or readings.options.resolution != "auto":
        return None
    return Finding("two entry times", {"step": float(entries[1] - entries[0])})


def _misfits(model: CovariateModel) -> list[Finding]:
    """One for each check that flags any covariate, with the clearest of them first."""
    flagged = model.checks[model.checks["flagged"]].sort_values("p", kind="stable")
    return [
        Finding("misfit", {"check": check, "rows": rows, "formula": model.formula})
        for check, rows in flagged.groupby("check")
    ]


def _most_tied_to_entry(cohort: Cohort, model: CovariateModel) -> tuple[str, float] | None:
    flagged = model.checks.index[model.checks["flagged"]].unique("covariate")
    correlations = {
        plain_name(name): entry_correlation(cohort, cohort.covariate_names.index(name))
        for name in flagged
    }
    return max(correlations.items(), key=lambda pair: abs(pair[1]), default=None)
