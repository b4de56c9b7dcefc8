"""What each method assumes, and whom a curve describes, in a clinician's words."""

import math

import numpy as np
import pandas as pd

from ..._input.cohort import Cohort
from ..._input.messages import counted, listed

COX_METHODS = ("cox", "cox-entry")
TITLES = {
    "kaplan-meier": "Kaplan-Meier",
    "cox": "Cox, allowing for covariates",
    "cox-entry": "Cox, allowing for entry time",
    "clayton": "Clayton model",
    "transformation": "Transformation model",
}
ASSUMPTIONS = {
    "kaplan-meier": (
        "The method assumes that people who entered late have the same risk, at a given time, as "
        "people who entered early. QuasiIndependenceDiagnostic tests that."
    ),
    "cox": (
        "The method assumes that, among people with the same covariates, those who entered late "
        "have the same risk as those who entered early, and that the Cox model is right. Each "
        "subject also stands for the similar people who died before they could enter."
    ),
    "cox-entry": (
        "The method lets risk depend smoothly on entry time, as well as on any covariates. It "
        "assumes that the difference in risk seen after entry also held before it, which no data "
        "can show. Each subject also stands for the similar people who died before they could "
        "enter."
    ),
    "clayton": (
        "The method assumes that entry time and survival are linked with one strength at all times "
        "(a Clayton copula), also among people who died before they could enter, which no data can "
        "show; and that censoring is unrelated to entry time."
    ),
    "transformation": (
        "The method assumes that each entry time was shifted by a fixed share of the person's own "
        "survival time, which no data can show; that censoring is unrelated to entry time; and "
        "that nobody survives beyond the last event seen."
    ),
}
PARAMETERS = {
    "tau": "link of entry with survival (tau; 0 is none)",
    "inclusion": "estimated share who lived to enter",
    "a": "shift of entry (a; 0 is none)",
}
SENSITIVITY = (
    "This is a sensitivity analysis. Each method makes its own assumption about the people who "
    "died before they could enter, and the data cannot say which is right. Report the spread; "
    "methods that agree can still all be wrong."
)


def format_time(time: float, digits: int = 10) -> str:
    """With no exponent, and every digit before the point."""
    whole = len(f"{abs(time):.0f}")
    return np.format_float_positional(time, max(digits, whole), fractional=False, trim="-")


def format_median(median: float, lower: float, upper: float) -> str:
    first, *limits = (
        "not reached" if math.isinf(time) else format_time(time, 4)
        for time in (median, lower, upper)
    )
    return first if math.isnan(lower) else f"{first} ({' to '.join(limits)})"


def format_survival(survival: float, lower: float, upper: float, decimals: int) -> str:
    if math.isnan(survival):
        return "n/a"
    first, *limits = (f"{share:.{max(decimals - 2, 0)}%}" for share in (survival, lower, upper))
    return first if math.isnan(lower) else f"{first} ({' to '.join(limits)})"


def in_stratum(cohort: Cohort, stratum: int) -> str:
    labels = cohort.stratum_labels
    return "" if labels is None else f"In stratum {listed([labels[stratum]])}: "


def thin_start(later: float) -> str:
    return (
        "Few subjects are under observation at the start of the curve, so one early event, or the "
        f"lack of one, moves all the rest of it. Give start={format_time(later)}, for survival "
        "among those alive then."
    )


def whom(starts: list[float]) -> str:
    if len(set(starts)) > 1:
        return (
            "Each curve describes people who are alive at its own start, and says nothing of "
            "earlier deaths. The starts differ: to compare the curves, give one start= at which "
            "all are under observation."
        )
    return (
        f"The curve describes people who are alive at time {format_time(starts[0], 4)}, and says "
        "nothing of earlier deaths."
    )


def lag_note(lag: float, whole: Cohort, lagged: Cohort) -> str:
    return (
        f"Follow-up begins {format_time(lag)} time units after each entry, which leaves out "
        f"{counted(whole.n_samples - lagged.n_samples, 'subject')} and "
        f"{counted(whole.n_events - lagged.n_events, 'event')}. That removes an effect of entry "
        "that wears off within the lag. It also puts off the earliest start by as much, so the "
        "curve is one of people who have already survived that long."
    )


def format_label(label: object) -> str:
    return ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def axis_label(tables: list[pd.DataFrame]) -> str:
    first, *others = {table.index[0] for table in tables}
    return f"Survival, if alive at {'the start' if others else format_time(first, 4)}"
