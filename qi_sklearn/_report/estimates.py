"""Survival and risks in words: each with its assumption, and first the one that fits."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from .._diagnostic.contrasts import LATE_ENTRANTS
from .._diagnostic.entry_effect import BY_LEVEL, CURVE, RECENT, WAVES
from .._display.page import Block, Notes
from .._display.tables import format_level
from .._display.times import duration, format_time, with_limits
from .phrases import joined, p_phrase
from .wording import Wording

ASSUMPTIONS = {
    "kaplan-meier": "entry is unrelated to risk",
    "cox": "only the covariates link entry to risk",
    "cox-entry": "entry's effect held before entry too",
    "lagged": "entry's effect ends within the lag",
}
_NAMES = {"kaplan-meier": "Kaplan-Meier"}
_ALIKE = 0.015


@dataclass(frozen=True)
class Estimates:
    words: Wording

    @property
    def leader(self) -> str | None:
        """The method whose assumption fits what was found; None if no estimate can be trusted."""
        result, words = self.words.result, self.words
        if result.verdict == "consistent" or words.is_negligible:
            method = "cox" if words.is_adjusted else "kaplan-meier"
            method = "cox-entry" if result.model_holds_entry else method
        elif result.shape == RECENT:
            method = "lagged"
        else:
            return None
        return method if method in self.words.result.survival.index else None

    @property
    def quantity(self) -> str:
        if self.words.context.other_outcomes_censored:
            return "The share free of the event, were the other outcomes impossible,"
        return "Survival"

    @property
    def table(self) -> pd.DataFrame:
        return (
            self.words.result.survival
            if self.words.context.cause is None
            else self.words.result.incidence
        )

    @property
    def titles(self) -> tuple[str, str]:
        """Of a plot, and of its vertical axis."""
        if self.words.context.cause is not None:
            return "Cumulative incidence", "Risk"
        is_net = self.words.context.other_outcomes_censored
        title = "With other outcomes censored" if is_net else "Survival"
        return title, "Share event-free"

    def labels(self) -> dict[Any, str]:
        """Of the curves to draw, the chief one first."""
        if self.words.context.cause is None:
            return {method: _NAMES.get(method, method) for method in self._shown().index}
        causes = sorted(
            self.words.result.incidence.index, key=lambda cause: cause != self.words.context.cause
        )
        return {cause: f"Cause {cause}" for cause in causes}

    def blocks(self) -> list[Block]:
        if self.words.result.verdict == "inconclusive":
            return []
        if self.words.context.cause is not None:
            return [joined(self._risks(), self._other_causes())]
        if self.words.result.survival.empty:
            return []
        table, leader = self._shown(), self.leader
        first, level = table.iloc[0], format_level(self.words.context.alpha)
        heading = f"{self.quantity} from {self._start(first)} to {self._time(first)}"
        if len(table) == 1 and leader:
            assumption = self._assumption(table.index[0])
            return [f"{heading} is {self._figures(first, level)}, if {assumption}."]
        lines = []
        for method, row in table.iterrows():
            period = "" if row["start"] == first["start"] else f" from {self._start(row)}"
            period += "" if row["time"] == first["time"] else f" to {format_time(row['time'])}"
            lines.append(f"{self._figures(row)}{period}, if {self._assumption(str(method))}")
        return [Notes(lines, f"{heading} ({level} CI). {self._trust(table)}")]

    def _shown(self) -> pd.DataFrame:
        """The leader, and then those whose model is closest to what was found."""
        result, table = self.words.result, self.words.result.survival
        methods = ["cox", "cox-entry", "kaplan-meier", "lagged"]
        if result.shape in (CURVE, WAVES):
            methods = ["cox-entry", *methods]
        if result.verdict == "consistent":
            methods = ["kaplan-meier"]
        methods = [
            method
            for method in dict.fromkeys([self.leader or "", *methods])
            if method in table.index
        ]
        if not self.words.is_adjusted and "cox" in methods:
            methods.remove("cox")  # It is then Kaplan-Meier in all but name.
        if result.verdict == "consistent" and self._agree(table.loc[methods]):
            return table.loc[methods[-1:]]
        return table.loc[methods]

    @staticmethod
    def _agree(table: pd.DataFrame) -> bool:
        return len(table) > 1 and table["survival"].max() - table["survival"].min() < _ALIKE

    def _trust(self, table: pd.DataFrame) -> str:
        result, leader = self.words.result, self.leader
        if leader == "lagged" and result.origin is None:
            whom = f"those still event-free at {self._start(table.iloc[0])}"
            return f"The first fits, but only for {whom}:"
        if leader:
            return "The first fits the finding:"
        if result.verdict == "consistent":
            return "The verdict, which is given the covariates, does not vouch for it:"
        if result.shape == LATE_ENTRANTS:
            return "Each mixes late entrants with the others, and describes neither:"
        if self._agree(table) and not result.shape.startswith(BY_LEVEL):
            return "The assumption hardly matters:"
        return "None can be trusted, as no data shows the hazard before entry:"

    def _assumption(self, method: str) -> str:
        return f"{ASSUMPTIONS[method]} ({_NAMES.get(method, method)})"

    def _figures(self, row: pd.Series, level: str = "") -> str:
        narrowest = (
            self.words.result.survival["upper"] - self.words.result.survival["lower"]
        ).min()
        digits = 0 if narrowest > 0.04 else 2 if narrowest < 0.004 else 1
        return with_limits([f"{value:.{digits}%}" for value in row.iloc[2:5]], level)

    def _start(self, row: pd.Series) -> str:
        return format_time(row["start"])

    def _time(self, row: pd.Series) -> str:
        return duration(row["time"], self.words.context.unit)

    def _risks(self) -> str:
        if self.words.result.incidence.empty:
            return ""
        cause, level = self.words.context.cause, format_level(self.words.context.alpha)
        own, others = (
            self.words.result.incidence.loc[cause],
            self.words.result.incidence.drop(cause),
        )
        rest = ", ".join(f"{risk:.1%} for {label}" for label, risk in others["risk"].head().items())
        return joined(
            f"Of those event-free at {self._start(own)}, the risk of cause {cause} by "
            f"{self._time(own)} is {self._figures(own, level)}, if entry is unrelated to "
            "every cause.",
            f"The other risks are {rest}." if rest else "",
            f"That leaves {1 - self.words.result.incidence['risk'].sum():.1%} free of all.",
        )

    @property
    def dependent_causes(self) -> pd.Series:
        """Their p-values by Holm's method."""
        return self.words.result.by_cause["p_holm"][
            self.words.result.by_cause["p_holm"] <= self.words.context.alpha
        ]

    def _other_causes(self) -> str:
        table, rejected = self.words.result.by_cause, self.dependent_causes
        untested = ", ".join(map(str, table.index[table["p"].isna()]))
        doubt = f"There is too little data to test cause {untested}." if untested else ""
        if rejected.empty:
            cause = table["p_holm"].idxmin()
            smallest = f"cause {cause} comes nearest, at {p_phrase(table.loc[cause, 'p_holm'])}"
            lead = "Allowing for their number (Holm), no cause is found to depend on entry"
            return joined(f"{lead}; {smallest}.", doubt)
        which = ", ".join(f"cause {cause} (Holm's {p_phrase(p)})" for cause, p in rejected.items())
        return joined(f"But entry is related to {which}, so none of these can be trusted.", doubt)
