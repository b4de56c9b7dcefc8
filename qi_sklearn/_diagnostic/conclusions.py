"""From the results of the steps to what is said of them."""

import math
from dataclasses import replace

from .._display.times import duration
from .._estimators.variance import robust_reason
from .._input.cohort import Cohort
from .._recording.signs import (
    top_coding_note,
    uneven_visits_note,
    units_in_a_year,
    year_on_an_age_scale,
)
from .._spelling import option
from .._warn import warn
from ..exceptions import StudyDesignWarning
from .contrasts import Scale, Shape
from .covariate_model import CovariateModel, entry_correlation
from .entry_effect import RECENT, EntryEffect
from .follow_up import FollowUp
from .model_advice import model_notes, plain_name
from .outcome import Findings
from .readings import Reading, Readings

_AS_GOOD = 4.0  # in chi-square units


def verdict_of(p_value: float, alpha: float) -> str:
    if math.isnan(p_value):
        return "inconclusive"
    return "dependent" if p_value <= alpha else "consistent"


def scale_of(cohort: Cohort, readings: Readings, reading: Reading) -> Scale:
    unit, resolution = readings.options.time_unit, readings.inference.resolution
    year = units_in_a_year(unit) or year_on_an_age_scale(readings.times, unit)
    # Where entry is rounded, those recorded at the origin include some who came later.
    is_origin_exact = not resolution.lag or resolution.entry < resolution.other
    origin = readings.times.crowded_origin if is_origin_exact else None
    return Scale.of(cohort, unit, year, reading.prepared.lag, origin)


def facts_of(
    cohort: Cohort, readings: Readings, reading: Reading, model: CovariateModel, effect: EntryEffect
) -> Findings:
    options, inference = readings.options, readings.inference
    artefacts = _artefacts(cohort, readings, reading)
    for note in artefacts.values():
        warn(note, StudyDesignWarning)
    flagged = model.checks.index[model.checks["flagged"]].unique("covariate")
    correlations = {
        plain_name(name): entry_correlation(cohort, cohort.covariate_names.index(name))
        for name in flagged
    }
    return Findings(
        verdict=verdict_of(math.exp(effect.log_p), options.alpha),
        covariates=model.names,
        obstacle=effect.obstacle,
        robust_to=robust_reason(cohort),
        tie_rule=effect.tie_rule,
        cautions=(*artefacts.values(), *model.problems),
        artefact=" and ".join(artefacts),
        lag=reading.prepared.lag,
        recording=" ".join(reading.prepared.notes),
        evidence=inference.evidence_for_question,
        question=inference.question,
        is_age_scale=year_on_an_age_scale(readings.times, options.time_unit) is not None,
        formula=model.formula or cohort.coding.formula or "",
        model_holds_entry=effect.deciding is not None and effect.deciding.model_holds_entry,
        tied_to_entry=max(correlations.items(), key=lambda pair: abs(pair[1]), default=None),
    )


def _artefacts(cohort: Cohort, readings: Readings, reading: Reading) -> dict[str, str]:
    """Faults of the recording that no preparation puts right: by name, a note on each."""
    notes = {"top-coded entry": top_coding_note(readings.times)}
    step = reading.prepared.step
    if step and readings.inference.resolution.other_name == "follow_up":
        notes["uneven visits"] = uneven_visits_note(cohort.index, step, readings.options.time_unit)
    return {name: note for name, note in notes.items() if note}


def with_dependence(
    findings: Findings, shape: Shape, follow_up: FollowUp, reading: Reading, scale: Scale
) -> Findings:
    """A lag is suggested if a brief effect after entry explains about as much as anything."""
    findings = replace(findings, cause=follow_up.cause, shape=(shape.name, bool(shape.is_higher)))
    early, step = follow_up.early, reading.prepared.step
    if early is None or not early.is_brief or follow_up.cause == "entry":
        return findings
    if shape.name != RECENT and early.z**2 < shape.support - _AS_GOOD:
        return findings
    window = round(early.window / step) * step if step else _rounded_up(early.window)
    first = follow_up.table.iloc[:1]
    if step and ((first["until"] - first.index < 1.5 * step) & (first["upper"] < 1)).any():
        caution = (
            f"The hazard is low in the first step of {duration(step, scale.unit)}. So it would be, "
            "with no dependence, if entry was rounded down and exit rounded up; then "
            f"{option('lag', scale.lag + step)} is right."
        )
        artefact = findings.artefact or "rounding"
        findings = replace(findings, cautions=(*findings.cautions, caution), artefact=artefact)
    return replace(findings, suggested_lag=float(f"{scale.lag + window:.15g}"))


def _rounded_up(length: float) -> float:
    """To two digits."""
    unit = 10.0 ** (math.floor(math.log10(length)) - 1)
    return float(f"{math.ceil(length / unit - 1e-9) * unit:.2g}")


def notes_on(
    readings: Readings, reading: Reading, model: CovariateModel, findings: Findings
) -> list[str]:
    notes = [findings.obstacle] if findings.obstacle else []
    notes += [*readings.cohort.notes, *reading.prepared.notes, *findings.cautions]
    entries = readings.times.entry.values
    if len(entries) == 2 and readings.options.resolution == "auto":
        rounded = {"entry": float(entries[1] - entries[0]), "exit": 0}
        notes.append(
            "The two entry times are taken as exact. If they were rounded, pass "
            f"{option('resolution', rounded)}."
        )
    notes += model_notes(model.checks, model.formula)
    if findings.tie_rule == "estimated":
        notes.append(
            "Many are censored at the very time of an event. The test allows for not knowing "
            f"which came first; if you know, {option('tied_censoring')} gives more power."
        )
    notes += model.notes
    if findings.model_holds_entry:
        notes.append(
            "The covariates already hold a straight-line effect of entry time, so only other "
            "shapes are tested."
        )
    return notes
