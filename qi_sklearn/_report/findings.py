"""Each coded finding in words."""

import keyword
from typing import Any

import pandas as pd

from .._diagnostic.covariate_model import MIN_EVENTS, MIN_EVENTS_PER_COVARIATE, MIN_OTHER_ENTRANTS
from .._diagnostic.remedies import LINEARITY
from .._diagnostic.result import Note
from .._display.times import duration, format_time
from .._input.messages import counted
from .._spelling import literal, option
from .phrases import p_phrase, round_time, terms_in_words

_UNITS_IN_A_YEAR = (12, 365.25, 365.25 / 7)  # months, days and weeks
_MOST_NAMED = 4  # to keep a sentence to a line
_GIVEN = {
    "": "",
    "added terms": ", given the added terms",
    "tied censoring": ", allowing for tied censoring",
}
_METHODS = {
    "kaplan-meier": "Kaplan-Meier",
    "lagged": "Kaplan-Meier with the suggested lag",
    "cox": "a Cox model",
    "cox-entry": "a Cox model with a term in entry time",
}
_FIXED = {
    # Notes
    "lagged already": "These times were lagged by prepare_times, so no resolution is inferred "
    "again.",
    "nothing left": "Given the covariates, entry time does not vary among those who are at risk "
    "together, so nothing is left to test.",
    "no convergence": "The Cox model of the covariates did not converge, so there is no p-value.",
    "curve not fitted": "A curve could not be fitted, so the test keeps each covariate straight.",
    "model holds entry": "The covariates already hold a straight-line effect of entry time, so "
    "only other shapes are tested.",
    "extreme entry effect": "The effect of entry time is too extreme to fit, so its size is not "
    "estimated.",
    # Remedies for a covariate
    "form first": "correct its form and check again. If its effect still changes, read its hazard "
    "ratio as an average, or give it an effect in each period with split_follow_up",
    "flexible form": "give it a more flexible form, such as a spline with a larger df",
    # Why a marginal test is unreliable
    "few pairs": "too few comparable pairs",
    "3B rejected": "needs Assumption 3B, which is rejected",
    "swayed by ties": "depends on the rule for tied censoring",
    "not robust": "cannot allow for clusters or sampling weights",
    # Why an estimate is left out
    "few clusters": "there are too few clusters for an interval",
    "few at risk": "too few subjects are under observation at any one time",
    "few events in the period": "there are too few events while enough subjects are under "
    "observation",
    "empty risk set": "at some time nobody is left under observation",
    "no model": "its Cox model could not be fitted",
    "many terms": "there are too few events for the terms of the Cox model",
    "changing covariates": "covariates, their effects or strata change during follow-up",
    "extreme weights": "it would rest on a few subjects, who were very unlikely to "
    "survive until their entry",
    "unstable model": "its Cox model is too unstable",
    "thin strata": "the strata are too small, or not all under observation over the same period",
}


def in_words(note: Note, unit: str | None = None) -> str:
    if isinstance(note, str):
        return note
    if note.code in _FIXED:
        return _FIXED[note.code]
    if "given" in note.values:
        return _contrast(note.code, note.values, unit) + condition(note)
    return _remark(note.code, note.values, unit)


def _contrast(code: str, values: dict[str, Any], unit: str | None) -> str:
    """What a hazard ratio compares."""
    match code:
        case "trend":
            clipped = ", with the outer 5% of entry times clipped" if values["is_clipped"] else ""
            return _per_later_entry(values["per"], unit) + clipped
        case "trend in a level":
            where = f"where {values['factor']} is {values['level']}"
            if values["beyond"] is not None:
                where += f", beyond that where it is {values['beyond']}"
            return f"{_per_later_entry(values['per'], unit)} {where}" if values["per"] else where
        case "after entry":
            end = duration(values["end"], unit)
            if values["start"]:
                return f"from {format_time(values['start'])} to {end} after entry, against later"
            return f"within {end} of entry, against later"
        case "late entrants":
            return f"for late entrants against those who enter at {format_time(values['origin'])}"
        case "two entries":
            other, reference = format_time(values["other"]), duration(values["reference"], unit)
            beyond = ", beyond the straight line in the model" if values["beyond_line"] else ""
            return f"for entry at {other} against {reference}{beyond}"
    raise KeyError(code)


def early_period(contrast: Note, unit: str | None) -> str:
    """The time that a contrast sets against later follow-up. It is empty for other contrasts."""
    if isinstance(contrast, str) or contrast.code != "after entry":
        return ""
    start, end = contrast.values["start"], duration(contrast.values["end"], unit)
    when = f"from {format_time(start)} to {end}" if start else f"in the first {end}"
    return f"{when.replace('first 1 ', 'first ')} after entry"


def condition(contrast: Note) -> str:
    """What else a contrast allows for, as a clause to add."""
    return "" if isinstance(contrast, str) else _GIVEN[contrast.values["given"]]


def _per_later_entry(per: float, unit: str | None) -> str:
    is_year = unit is not None and per in _UNITS_IN_A_YEAR
    return f"per {'year' if is_year else duration(per, unit).removeprefix('1 ')} of later entry"


def _remark(code: str, values: dict[str, Any], unit: str | None) -> str:
    match code:
        case "artefact" | "unsound fit":
            return values["note"]
        case "few events":
            return (
                f"There are too few events for a trustworthy p-value: {values['n_events']} can be "
                f"compared with others at risk, and {values['n_needed']} are needed ({MIN_EVENTS}, "
                f"and {MIN_EVENTS_PER_COVARIATE} more for each covariate). Adjust for fewer "
                'covariates, or use QuasiIndependenceTest(method="permutation"), which is exact '
                "but ignores covariates."
            )
        case "few late entrants":
            return (
                "There is too little delayed entry for a trustworthy p-value: all but "
                f"{values['n_others']:.0f} entered at one time, and {MIN_OTHER_ENTRANTS} others "
                "are needed. Compare your fit with one that leaves them out."
            )
        case "no event left":
            lag = values["lag"]
            change = f"follow-up from {duration(lag, unit)} after entry" if lag else "rounded times"
            return f"With {change}, no event is left to compare."
        case "two entry times":
            rounded = option("resolution", {"entry": values["step"], "exit": 0})
            return f"The two entry times are taken as exact. If they were rounded, pass {rounded}."
        case "low first step":
            return (
                f"The hazard is low within {duration(values['step'], unit)} of entry, which is one "
                "step of the recorded times. Rounding entry down and exit up would cause that "
                f"with no dependence. If that was done, pass {option('lag', values['lag'])}."
            )
        case "unknown tie order":
            return (
                "Many subjects are censored at the very time of an event. The test allows for not "
                f"knowing which came first. If you know, pass {option('tied_censoring')} for more "
                "power."
            )
        case "sparse start":
            return _sparse_start(**values)
        case "misfit":
            return _misfit(**values)
        case "new term":
            return f"use {values['term']}"
        case "stratify":
            return f"give it as {option('strata', values['column'])} in place of a covariate"
        case "split follow-up":
            return (
                "read its hazard ratio as an average, or give it an effect in each period with "
                f"split_follow_up(..., at={literal([round_time(values['time'])])})"
            )
        case "estimate left out":
            methods = " or ".join(_METHODS[method] for method in values["methods"])
            reason = in_words(values["reason"])
            return f"The check gives no estimate of survival from {methods}, because {reason}."
        case "no risks":
            return f"The risks are not estimated, because {in_words(values['reason'])}."
        case "no birth test" | "birth test":
            return _birth_test(**values)
    raise KeyError(code)


def _sparse_start(
    stratum: str | None, n_at_risk: float, do_all_fail: bool, time: float, safe_time: float
) -> str:
    where = "" if stratum is None else f" in stratum {stratum}"
    effect = "falls to zero there" if do_all_fail else "is unstable"
    return (
        f"Early risk sets are nearly empty{where}. The event at time {format_time(time)} has only "
        f"{counted(n_at_risk, 'subject')} at risk, so a Kaplan-Meier curve {effect}. Start the "
        f"curve at about {format_time(safe_time)}, for those who are event-free then."
    )


def _misfit(check: str, rows: pd.DataFrame, formula: str) -> str:
    """`rows` are those of the covariates that this check flags."""
    remedy = in_words(rows["mend"].iloc[0])
    if check == LINEARITY:
        fault = "is not a straight line"
        remedy = f"use {option('formula', formula)}" if formula else remedy
        reserved = [word for word in keyword.kwlist if f"(`{word}`" in formula]
        if reserved:
            remedy += f" (for lifelines, first rename {reserved[0]})"
    else:
        fault = "changes with time (hazards are not proportional)"
        if len(rows) > 1:
            remedy = (
                "read each hazard ratio as an average, or give each an effect in each period with "
                "split_follow_up"
            )
    names = terms_in_words(rows.index.get_level_values("covariate"), _MOST_NAMED)
    return f"The effect of {names} {fault}. The test allows for that; in your own model, {remedy}."


def _birth_test(name: str, p: float | None = None, is_like_entry: bool = False) -> str:
    outcome = "there is no test" if p is None else p_phrase(p)
    sentence = f"With the year of birth ({name}) as a covariate, {outcome}."
    if not is_like_entry:
        return sentence
    return (
        f"{sentence} But it is so closely tied to the age at entry that the data cannot tell a "
        "trend over the calendar from a trend over entry."
    )
