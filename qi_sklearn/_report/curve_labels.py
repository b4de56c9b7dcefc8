"""Which of the estimated curves are drawn, and what they are called."""

from typing import Any

from .advice import Advice
from .context import Context
from .estimates import Estimates
from .wording import Wording

_NAMES = {
    "lagged": "With the suggested lag",
    "cox": "Cox, with the covariates",
    "kaplan-meier": "Kaplan-Meier",
    "cox-entry": "Cox, if entry's effect held before entry",
}


def survival_titles(context: Context) -> tuple[str, str]:
    """Of the plot, and of its vertical axis."""
    if context.cause is not None:
        return "Cumulative incidence", "Risk"
    title = "With other outcomes censored" if context.other_outcomes_censored else "Survival"
    return title, "Proportion event-free"


def survival_labels(words: Wording) -> dict[Any, str]:
    """The chief curve comes first. One whose model the data has rejected says so."""
    result, cause = words.result, words.context.cause
    if cause is not None:
        causes = sorted(result.incidence.index, key=lambda each: each != cause)
        return {each: f"Cause {each}" for each in causes}
    is_shown = {
        "lagged": Advice(words).is_lag_advised,
        "cox": words.is_adjusted,  # Otherwise it is Kaplan-Meier in all but name.
        "kaplan-meier": True,
        "cox-entry": Estimates(words).is_usual_estimate_in_doubt,
    }
    rejected = ("cox", "kaplan-meier") if words.is_rejected else ()
    return {
        method: name + " (assumption rejected)" * (method in rejected)
        for method, name in _NAMES.items()
        if is_shown[method] and method in result.survival.index
    }
