"""What was done, as a paragraph for a paper."""

import pandas as pd

from .model_advice import LINEARITY, plain_name
from .wording import Wording, p_phrase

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


def methods_paragraph(
    wording: Wording, sample: str, components: pd.DataFrame, checks: pd.DataFrame
) -> str:
    findings = wording.findings
    opening = (
        "Quasi-independence of entry and event times was examined with qi-sklearn "
        f"{findings.version} ({sample})."
    )
    if components.empty:
        return f"{opening} No test was made. {findings.obstacle}"
    sentences = [
        opening,
        findings.recording,
        "In a Cox model with delayed entry and Efron's rule for ties, score tests of entry time "
        f"({', '.join(components.index)}) were combined, with weights fixed in advance, by their "
        "smallest weighted p-value, calibrated on their joint normal distribution.",
        "Their variance was robust." if findings.robust_to else "",
        _model_checks(checks),
        _TIE_RULES[findings.tie_rule],
        f"At the {wording.alpha:g} level, quasi-independence {_OUTCOMES[findings.verdict]} "
        f"({p_phrase(wording.p_value)}). The marginal tests are those of Choi, Tsai and Paik "
        "(arXiv:1709.03555).",
    ]
    return " ".join(filter(None, sentences))


def _model_checks(checks: pd.DataFrame) -> str:
    if checks.empty:
        return ""
    added = [
        f"{'a curve' if check == LINEARITY else 'a time-varying effect'} for {plain_name(name)}"
        for name, check in checks.index[checks["flagged"]]
    ]
    outcome = f"the test allowed {', '.join(added)}" if added else "no term was added"
    return f"Covariates were checked for linearity and proportional hazards, and {outcome}."
