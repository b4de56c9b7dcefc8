"""What was done and found, as a paragraph for a paper."""

import pandas as pd

from .._diagnostic.entry_effect import BY_LEVEL, CURVE, TREND, WAVES
from .._diagnostic.readings import (
    AS_RECORDED,
    GIVEN_BIRTH_YEAR,
    LAGGED,
    ROUNDED,
    WITHOUT_ADDED_TERMS,
)
from .._display.times import duration, format_time
from .._input.messages import counted
from .estimates import Estimates
from .findings import in_words
from .phrases import added_terms, and_list, joined, p_phrase, terms_in_words
from .wording import Wording

_CENSORED = "Subjects censored at an event time were"
_TIE_RULES = {
    "": "",
    "include": f"{_CENSORED} included in its risk set.",
    "half": f"{_CENSORED} given half weight in its risk set.",
    "exclude": f"{_CENSORED} excluded from its risk set.",
    "estimated": f"{_CENSORED} given an unknown weight in its risk set, which was allowed to vary "
    "with the time since entry.",
    "largest": f"{_CENSORED} in turn included in its risk set, given half weight and excluded, and "
    "the largest p-value is reported.",
}
_OUTCOMES = {
    "consistent": "was not rejected",
    "dependent": "was rejected",
    "inconclusive": "was rejected under some of these rules but not all",
}
_OTHER_READINGS = {
    AS_RECORDED: "With the times as recorded",
    LAGGED: "With the start of follow-up delayed to allow for rounded times",
    ROUNDED: "With all times rounded to a common grid",
    WITHOUT_ADDED_TERMS: "Without the added terms",
    GIVEN_BIRTH_YEAR: "With further adjustment for year of birth",
}
_RECORDED = {"entry": "entry times", "exit": "exit times", "follow_up": "follow-up times"}


def methods_paragraph(words: Wording) -> str:
    result, context = words.result, words.context
    whose = (
        "" if context.cause is None else f" for the cause-specific hazard of cause {context.cause}"
    )
    opening = (
        f"Dependence between entry and event times was examined{whose} in "
        f"{counted(context.n_samples, 'subject')} with {counted(context.n_events, 'event')}, using "
        f"qi-sklearn {result.version}."
    )
    if result.components.empty:
        return f"{opening} No test was made. {in_words(result.obstacle, context.unit)}"
    others = result.readings["p"].iloc[1:].dropna()
    return joined(
        opening,
        _times(words),
        _model(words),
        _model_checks(result.model_checks),
        f"We computed score tests of {_tested_terms(result.components.index)}. They were combined "
        "in a minimum-p test with prespecified weights, calibrated on their joint normal "
        "distribution.",
        _TIE_RULES[result.tie_rule],
        _outcome(words),
        *(f"{_OTHER_READINGS[name]}, {p_phrase(p)}." for name, p in others.items()),
        _sensitivity(Estimates(words)),
    )


def _times(words: Wording) -> str:
    result, context = words.result, words.context
    steps = result.resolution
    if not result.recording or isinstance(steps, str):  # Early releases stored only the words.
        return result.recording
    steps = steps if isinstance(steps, dict) else {"entry": steps, "exit": steps}
    rounded = [
        f"{_RECORDED[name]} in steps of {duration(step, context.unit)}"
        for name, step in steps.items()
        if step
    ]
    sentences = [f"The analysis allowed for the recording of {and_list(rounded)}."] * bool(rounded)
    if result.lag:
        after = context.settings.get("lag_only_after")
        whom = "" if after is None else f" for those who entered after {format_time(after)}"
        sentences.append(
            f"Time at risk began {duration(result.lag, context.unit)} after entry{whom}, which "
            f"left {counted(result.readings['n_events'].iloc[0], 'event')}."
        )
    return joined(*sentences)


def _model(words: Wording) -> str:
    terms, n_strata = terms_in_words(words.result.covariates), words.context.n_strata
    return "".join(
        [
            "We used a Cox model with delayed entry and Efron's method for ties, ",
            f"adjusted for {terms}" if terms else "without covariates",
            f", in {n_strata:,} strata" if n_strata > 1 else "",
            f", with a robust variance allowing for {words.robust_to}" if words.robust_to else "",
            ".",
        ]
    )


def _model_checks(checks: pd.DataFrame) -> str:
    if checks.empty:
        return ""
    added = added_terms(checks, most=None)
    outcome = f"the model was extended with {added}" if added else "no term was added"
    return f"Covariates were checked for linearity and proportional hazards, and {outcome}."


def _tested_terms(components: pd.Index) -> str:
    shapes = ["linear"] * (TREND in components)
    shapes += ["polynomial"] * (CURVE in components or WAVES in components)
    factors = [name.removeprefix(BY_LEVEL) for name in components if name.startswith(BY_LEVEL)]
    terms = [f"{and_list(shapes)} terms in entry time"] * bool(shapes)
    terms += ["indicators of early follow-up"] * any(map(_is_of_follow_up, components))
    terms += [f"interactions of entry time with {and_list(factors)}"] * bool(factors)
    return and_list(terms)


def _is_of_follow_up(component: str) -> bool:
    return component not in (TREND, CURVE, WAVES) and not component.startswith(BY_LEVEL)


def _outcome(words: Wording) -> str:
    result = words.result
    level, p = f"At the {100 * words.context.alpha:g}% level", p_phrase(result.p_value)
    if result.model_holds_entry:
        evidence = "evidence" if result.verdict == "dependent" else "no evidence"
        return (
            "Because the model contained a term in entry time, quasi-independence itself was not "
            f"tested. {level}, there was {evidence} of dependence beyond that term ({p})."
        )
    given = " given the covariates" if words.is_adjusted else ""
    return f"{level}, quasi-independence{given} {_OUTCOMES[result.verdict]} ({p})."


def _sensitivity(estimates: Estimates) -> str:
    if estimates.words.result.sensitivity.empty:
        return ""
    none, twice = map(estimates.percent, estimates.by_ratio[[0.0, 2.0]])
    varied = "Since the hazard before entry cannot be observed, it was varied"
    if estimates.words.result.lag:
        varied = "The hazard before the start of time at risk was varied"
    return (
        f"{varied} from zero to twice the hazard afterwards. Without covariates, "
        f"{estimates.whose_quantity} then ranged from {none} to {twice}."
    )
