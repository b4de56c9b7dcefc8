"""What each method assumes, and whom a curve describes, in a clinician's words."""

import math

import numpy as np
import pandas as pd

from ..._display.curves import Measure
from ..._display.tables import format_level
from ..._display.times import duration, with_limits
from ..._input.cohort import Cohort
from ..._input.messages import listed
from ..._numerics.jit import Floats
from ..._spelling import option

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
COMPETING = (
    "The method assumes that people who entered late have the same risk of every cause, at a given "
    "time, as people who entered early. QuasiIndependenceDiagnostic tests that."
)
WINDOWS = (
    "The method assumes that the event time is unrelated to the window in which it could be seen. "
    "DoubleTruncationTest tests that."
)
LAGGED = (
    "A lag removes an effect of entry that wears off within it. It also puts off the earliest "
    "start by as much, so the curve is one of people who have already survived that long."
)
ROUNDED = (
    "The curve is on the rounded times, so read it only to the nearest step. An event in the step "
    "of entry is not counted, so the curve describes those who outlive its first step."
)


def format_time(time: float, digits: int = 10) -> str:
    """With no exponent, and every digit before the point."""
    whole = len(f"{abs(time):.0f}")
    return np.format_float_positional(time, max(digits, whole), fractional=False, trim="-")


def format_median(median: float, lower: float, upper: float) -> str:
    texts = ["not reached" if math.isinf(t) else format_time(t, 4) for t in (median, lower, upper)]
    return texts[0] if math.isnan(lower) else with_limits(texts)


def format_share(values: Floats, decimals: int) -> str:
    """From a row of a curve's table: the share, and then its limits."""
    if math.isnan(values[0]):
        return "n/a"
    texts = [f"{share:.{max(decimals - 2, 0)}%}" for share in values[:3]]
    return texts[0] if math.isnan(values[1]) else with_limits(texts)


def in_stratum(cohort: Cohort, stratum: int) -> str:
    labels = cohort.stratum_labels
    return "" if labels is None else f"In stratum {listed([labels[stratum]])}: "


def in_group(label: object) -> str:
    return f"In group {listed([label])}: "


def thin_start(later: float) -> str:
    return (
        "Few subjects are under observation at the start of the curve, so one early event, or the "
        f"lack of one, moves all the rest of it. Give {option('start', later)}, for a curve "
        "of those who have had no event by then."
    )


def moved_start(start: float) -> str:
    return (
        "There is no curve from the earliest entry, when few are under observation, so this one "
        f"starts at {format_time(start)} and describes those alive then. To compare it with "
        f"others, give {option('start', start)}."
    )


def whom(
    starts: list[float], unit: str | None = None, state: str = "alive", events: str = "deaths"
) -> str:
    if len(set(starts)) > 1:
        return (
            f"Each curve describes people who are {state} at its own start, and says nothing of "
            f"earlier {events}. The starts differ: to compare the curves, give one "
            f"{option('start')} at which all are under observation."
        )
    when = duration(starts[0], unit) if unit else f"time {format_time(starts[0], 4)}"
    return (
        f"The curve describes people who are {state} at {when}, and says nothing of earlier "
        f"{events}."
    )


def limits(alpha: float, how: str) -> str:
    return ", ".join(filter(None, [format_level(alpha), "in brackets", how]))


def format_label(label: object) -> str:
    return ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def legend_labels(labels: pd.Index) -> list[str]:
    """A bare code says nothing in a legend, so it gets the name of its column."""
    columns = []
    for level, name in enumerate(labels.names):
        values = labels.get_level_values(level)
        is_bare = name is not None and pd.api.types.is_numeric_dtype(values)
        columns.append([f"{name} {value}" if is_bare else str(value) for value in values])
    return [", ".join(parts) for parts in zip(*columns, strict=True)]


def legend_title(labels: pd.Index | None) -> str:
    """The columns that `legend_labels` does not name."""
    levels = [] if labels is None else map(labels.get_level_values, range(labels.nlevels))
    worded = [level for level in levels if not pd.api.types.is_numeric_dtype(level)]
    return ", ".join(str(level.name) for level in worded if level.name is not None)


def measure(tables: list[pd.DataFrame], name: str = "Survival", state: str = "alive") -> Measure:
    first, *others = {table.index[0] for table in tables}
    return Measure(name, state) if others else Measure(name, state, format_time(first, 4))
