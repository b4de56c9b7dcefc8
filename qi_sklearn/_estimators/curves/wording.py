"""What each method assumes, and whom a curve describes, in a clinician's words."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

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
STANDARDISED_TITLES = {
    "cox": "Cox, standardised to one population",
    "cox-entry": "Cox with entry time, standardised",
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
AFTER_ENTRY = {
    "kaplan-meier": "After entry, the hazard is taken to be the same whenever people entered.",
    "cox": "After entry, the hazard follows a Cox model with the covariates.",
    "cox-entry": "After entry, the hazard follows a Cox model with entry time and any covariates.",
}
PARAMETERS = {
    "tau": "link of entry with survival (tau; 0 is none)",
    "inclusion": "estimated share who lived to enter",
    "a": "shift of entry (a; 0 is none)",
    "pre_entry_hazard_ratio": "pre-entry hazard ratio",
    "never_seen": "share who died before entry",
    "effective_size": "effective sample size",
    "imbalance_before": "largest imbalance, in SDs, before weighting",
    "imbalance": "largest imbalance, in SDs, after weighting",
}
METHODS_COMPARED = (
    "Each method makes its own assumption about the people who died before they could enter, and "
    "the data cannot say which is right. The truth need not lie among these curves, even where "
    "they agree. To see how wrong they could all be, use SensitivityAnalysis."
)
OWN_COVARIATES = (
    "Each group keeps its own covariates, so a difference between the curves may be due to those. "
    "To compare the groups at the same covariates, pass population=."
)
STANDARDISED = "Each curve is standardised to the covariates of the population that was given."
BEFORE_ENTRY = (
    "The method takes the hazard before entry to be the stated ratio times the hazard that is "
    "fitted after entry. The data cannot show that ratio, and the usual curve takes it to be 1. "
    "The population is everyone who would enter if they lived long enough."
)
CENSORING_BEFORE_ENTRY = (
    "Each subject also stands for the people who were censored before they could enter, which "
    "assumes that censoring is unrelated to entry time."
)
FEW_HOLD_THE_WEIGHT = (
    "The share who never entered is not given where a few late entrants hold most of the weight, "
    "as it would then mean little."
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


def format_anchor(time: float, survival: float, error: float = 0.0) -> str:
    spread = f"standard error {100 * error:.2g}%" if error else "taken as exact"
    return f"{survival:.1%} at time {format_time(time)} ({spread})"


def anchor_texts(anchor: Any) -> list[str]:
    """Of the one anchor, or of each in a dict by group."""
    if not isinstance(anchor, Mapping):
        return [] if anchor is None else [format_anchor(*anchor)]
    return [
        f"{format_anchor(*figure)} in group {format_label(group)}"
        for group, figure in anchor.items()
        if figure is not None
    ]


def in_stratum(cohort: Cohort, stratum: int) -> str:
    labels = cohort.stratum_labels
    return "" if labels is None else f"In stratum {listed([labels.tolist()[stratum]])}: "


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


def as_given(labels: tuple) -> Hashable:
    """A group's labels as the user would write them: with one column, the label alone."""
    return labels[0] if len(labels) == 1 else labels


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
