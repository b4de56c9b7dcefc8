"""What was done, as a paragraph for a paper."""

import pandas as pd

from .model_advice import added_terms
from .readings import WITHOUT_ADDED_TERMS
from .wording import Wording, joined, p_phrase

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


def methods_paragraph(words: Wording, sample: str, components: pd.DataFrame) -> str:
    findings = words.findings
    whose = "" if words.cause is None else f", for the hazard of cause {words.cause},"
    opening = (
        f"Quasi-independence of entry and event times{whose} was examined with qi-sklearn "
        f"{findings.version} ({sample})."
    )
    if components.empty:
        return f"{opening} No test was made. {findings.obstacle}"
    others = words.readings.iloc[1:]
    return joined(
        opening,
        findings.recording,
        "In a Cox model with delayed entry and Efron's rule for ties, score tests of entry time "
        f"({', '.join(components.index)}) were combined, with weights fixed in advance, by their "
        "smallest weighted p-value, calibrated on their joint normal distribution.",
        "Their variance was robust." if findings.robust_to else "",
        _model_checks(words.model_checks),
        _TIE_RULES[findings.tie_rule],
        f"At the {words.alpha:g} level, quasi-independence {_OUTCOMES[findings.verdict]} "
        f"({p_phrase(words.p_value)}).",
        *(_other_reading(str(name), p) for name, p in others["p"].dropna().items()),
        "The marginal tests are those of Choi, Tsai and Paik (arXiv:1709.03555).",
    )


def _other_reading(name: str, p: float) -> str:
    how = name.capitalize() if name == WITHOUT_ADDED_TERMS else f"With the times {name}"
    return f"{how}, {p_phrase(p)}."


def _model_checks(checks: pd.DataFrame) -> str:
    if checks.empty:
        return ""
    added = added_terms(checks)
    outcome = f"the test allowed {added}" if added else "no term was added"
    return f"Covariates were checked for linearity and proportional hazards, and {outcome}."
