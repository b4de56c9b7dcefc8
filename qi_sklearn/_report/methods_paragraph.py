"""What was done, as a paragraph for a paper."""

import pandas as pd

from .._diagnostic.readings import GIVEN_BIRTH_YEAR, WITHOUT_ADDED_TERMS
from .findings import in_words
from .phrases import added_terms, joined, p_phrase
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


def methods_paragraph(words: Wording) -> str:
    result, components = words.result, words.result.components
    whose = (
        "" if words.context.cause is None else f", for the hazard of cause {words.context.cause},"
    )
    opening = (
        f"Quasi-independence of entry and event times{whose} was examined with qi-sklearn "
        f"{result.version} ({words.sample()})."
    )
    if components.empty:
        return f"{opening} No test was made. {in_words(result.obstacle, words.context.unit)}"
    others = words.result.readings.iloc[1:]
    return joined(
        opening,
        result.recording,
        "In a Cox model with delayed entry and Efron's rule for ties, score tests of entry time "
        f"({', '.join(components.index)}) were combined, with weights fixed in advance, by their "
        "smallest weighted p-value, calibrated on their joint normal distribution.",
        "Their variance was robust." if result.n_clusters or result.is_sampled else "",
        _model_checks(words.result.model_checks),
        _TIE_RULES[result.tie_rule],
        f"At the {words.context.alpha:g} level, quasi-independence {_OUTCOMES[result.verdict]} "
        f"({p_phrase(words.result.p_value)}).",
        *(_other_reading(str(name), p) for name, p in others["p"].dropna().items()),
        "The marginal tests are those of Choi, Tsai and Paik (arXiv:1709.03555).",
    )


def _other_reading(name: str, p: float) -> str:
    is_of_model = name in (WITHOUT_ADDED_TERMS, GIVEN_BIRTH_YEAR)
    how = name.capitalize() if is_of_model else f"With the times {name}"
    return f"{how}, {p_phrase(p)}."


def _model_checks(checks: pd.DataFrame) -> str:
    if checks.empty:
        return ""
    added = added_terms(checks)
    outcome = f"the test allowed {added}" if added else "no term was added"
    return f"Covariates were checked for linearity and proportional hazards, and {outcome}."
