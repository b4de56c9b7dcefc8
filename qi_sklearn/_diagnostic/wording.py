"""The diagnostic's findings in plain words."""

import math

import numpy as np
import pandas as pd

from .._display.page import Block, Notes, Page
from .._display.tables import format_p
from .._estimators.pairs.analysis import TIE_ADVICE
from .._input.messages import counted
from .._version import __version__
from .steps import Findings

_MAX_COVARIATES_SHOWN = 5
_SHARE_OF_RANGE_FOR_A_TREND = 0.6
_HEADLINES = {
    "consistent": "CONSISTENT with quasi-independence",
    "dependent": "DEPENDENT on entry time",
    "inconclusive": "INCONCLUSIVE",
}
_LIMITS = (
    "Only the observable region (entry before exit) can be tested. A misspecified covariate "
    "effect can look like dependence, and a huge cohort can make a trivial effect significant."
)


def p_phrase(p: float, decimals: int = 3) -> str:
    shown = format_p(p, decimals)
    return f"p < {shown[1:]}" if shown.startswith("<") else f"p = {shown}"


def verdict_in_words(findings: Findings) -> str:
    """What was found, and the shape of any dependence."""
    if findings.obstacle:
        return findings.obstacle
    given = ", given the covariates" if findings.covariates else ""
    if findings.verdict == "consistent":
        return (
            f"No dependence of the hazard on entry time was found{given}. That is not proof: a "
            "modest effect may have been missed."
        )
    if findings.verdict == "dependent":
        return f"The hazard depends on entry time{given}: {_shape(findings)}."
    by_rule = ", ".join(
        f'{p_phrase(math.exp(test.log_p))} with "{rule}"' for rule, test in findings.tests.items()
    )
    return f"The answer turns on the rule for censorings tied with events: {by_rule}. {TIE_ADVICE}"


def _shape(findings: Findings) -> str:
    assert findings.deciding is not None
    component, is_positive = findings.deciding.leading
    if component in ("curve", "waves") and len(findings.curve):
        # These scores measure a bend away from the trend, which a steady rise can have too.
        log_ratio = np.log(findings.curve["hazard_ratio"].to_numpy())
        rise = log_ratio[-1] - log_ratio[0]
        if abs(rise) >= _SHARE_OF_RANGE_FOR_A_TREND * np.ptp(log_ratio):
            component, is_positive = "bent trend", rise > 0
    more, less = ("higher", "lower") if is_positive else ("lower", "higher")
    return {
        "trend": f"it is {more} for those who enter later",
        "bent trend": f"it is {more} for those who enter later, though not in a straight line",
        "curve": f"it is {less} for middle entry times than for the ends",
        "waves": "it rises and falls with entry time",
        "just after entry": f"it is {more} just after entry (within {findings.recent_window:.3g})",
    }[component]


def _next_step(findings: Findings) -> str:
    if findings.verdict == "consistent":
        return "Next: go on with the delayed-entry fit, and report this check with it."
    if findings.verdict == "inconclusive" or findings.deciding is None:
        return ""
    if findings.deciding.leading[0] == "just after entry":
        remedy = "start follow-up some time after entry, or model time since entry"
    elif findings.deciding.model_holds_entry:
        remedy = "give entry time a more flexible form in the Cox model, such as a spline"
    else:
        remedy = "add entry time to the Cox model as a covariate"
    return (
        f"Next: look for a missing covariate; otherwise {remedy}. Do not trust a Kaplan-Meier "
        "curve or baseline survival from this cohort."
    )


def _effect_size(curve: pd.DataFrame) -> str:
    if curve.empty:
        return ""
    ratio = curve["hazard_ratio"]
    return (
        f"Against the median entrant, the fitted hazard ratio runs from {ratio.min():.3g} (entry "
        f"at {ratio.idxmin():.4g}) to {ratio.max():.3g} (at {ratio.idxmax():.4g})."
    )


def _adjustment(findings: Findings, n_strata: int) -> str:
    names = findings.covariates
    shown = ", ".join(names[:_MAX_COVARIATES_SHOWN])
    if len(names) > _MAX_COVARIATES_SHOWN:
        shown += f" and {len(names) - _MAX_COVARIATES_SHOWN} more"
    within = f", within {n_strata:,} strata" if n_strata > 1 else ""
    return (f"adjusted for {shown}" if names else "no covariates") + within


def notes_on(findings: Findings, tests: pd.DataFrame) -> list[str]:
    notes = [verdict_in_words(findings)] if findings.verdict == "inconclusive" else []
    if (tests["needs_3b"] & ~tests["reliable"] & tests["p"].notna()).any():
        notes.append(
            "Censoring depends on entry (Assumption 3B fails), so the marginal linear/linear and "
            "rank/rank tests are unreliable here. The verdict does not need that assumption."
        )
    return notes + findings.notes


def summary_page(
    findings: Findings, sample: str, n_strata: int, notes: list[str], decimals: int
) -> Page:
    title, test = f"Verdict: {_HEADLINES[findings.verdict]}", findings.deciding
    if test is not None and findings.verdict != "inconclusive":
        title += f" ({p_phrase(math.exp(test.log_p), decimals)}, level {findings.alpha:g})"
    words = verdict_in_words(findings)
    is_shaped = findings.verdict == "dependent" and test and test.leading[0] != "just after entry"
    size = _effect_size(findings.curve) if is_shaped else ""
    blocks: list[Block] = [" ".join(filter(None, [words, size, _next_step(findings)]))]
    ties = "; the largest p of three tie rules" if len(findings.tests) > 1 else ""
    blocks.append(f"{sample}; {_adjustment(findings, n_strata)}{ties}.")
    if test is not None:
        blocks.append(test.components.drop(columns="weight"))
    impact = findings.impact[["hazard_ratio", "hazard_ratio_with_entry", "percent_change"]]
    if len(impact) > _MAX_COVARIATES_SHOWN:
        largest = impact["percent_change"].abs().to_numpy().argsort()[::-1]
        impact = impact.iloc[largest[:_MAX_COVARIATES_SHOWN]].rename_axis("most changed")
    impact = impact.rename(columns={"percent_change": "% change (per SD if not binary)"})
    blocks += [impact, Notes([note for note in notes if note != words] + [_LIMITS])]
    return Page(title, blocks, decimals)


def sample_phrase(n_samples: int, n_events: int, n_dropped: int) -> str:
    dropped = f", {counted(n_dropped, 'row')} dropped" if n_dropped else ""
    return f"{counted(n_samples, 'subject')}, {counted(n_events, 'event')}{dropped}"


def methods_paragraph(findings: Findings, sample: str, n_strata: int) -> str:
    opening = (
        f"Quasi-independence of entry and event times was examined with qi-sklearn {__version__} "
        f"({sample}; {_adjustment(findings, n_strata)})."
    )
    if findings.deciding is None:
        return f"{opening} No test was made. {findings.obstacle}"
    ties = ""
    if len(findings.tests) > 1:
        ties = (
            " Subjects censored at an event time were in turn included in its risk set, given "
            "half weight and excluded, and the largest p-value is reported."
        )
    elif findings.has_tied_censoring:
        rule = {
            "include": "included in",
            "half": "given half weight in",
            "exclude": "excluded from",
        }
        treatment = rule[next(iter(findings.tests))]
        ties = f" Subjects censored at an event time were {treatment} its risk set."
    outcome = {
        "consistent": "was not rejected",
        "dependent": "was rejected",
        "inconclusive": "was rejected under some of these rules but not all",
    }[findings.verdict]
    return (
        f"{opening} In a Cox model with delayed entry and Efron's rule for ties, score tests of "
        f"entry time ({', '.join(findings.deciding.components.index)}) were combined, with weights "
        "fixed in advance, by their smallest weighted p-value, calibrated on their joint normal "
        f"distribution.{ties} At the {findings.alpha:g} level, quasi-independence {outcome} "
        f"({p_phrase(math.exp(findings.deciding.log_p))}). The marginal tests are those of Choi, "
        "Tsai and Paik (arXiv:1709.03555)."
    )
