"""The summary's third answer: how the result would change with the hazard before entry."""

import math
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from .._diagnostic.result import Finding
from .._display.tables import format_level
from .._display.times import duration, format_time, with_limits
from .findings import in_words
from .phrases import and_list, joined
from .wording import Wording

_ALIKE = 0.015  # Two estimates this close differ by a point or so once they are rounded.
_NEAR_THE_ORIGIN = 0.1  # of the median; hardly anyone has had the event by then
_MOST_CAUSES_NAMED = 5  # about a line's worth


@dataclass(frozen=True)
class Estimates:
    words: Wording

    @property
    def is_usual_estimate_in_doubt(self) -> bool:
        """Whether the data, or the user's own model, says that the hazard depends on entry."""
        words = self.words
        is_modelled = words.result.model_holds_entry
        return words.is_rejected or is_modelled or len(words.other_dependent_causes) > 0

    @property
    def by_ratio(self) -> pd.Series:
        """Survival, or the risk of the cause, by the ratio of the hazard before entry."""
        column = "survival" if self.words.context.cause is None else "risk"
        return self.words.result.sensitivity[column]

    @property
    def quantity(self) -> str:
        """Such as "survival to 24 months"."""
        context, time = self.words.context, self.words.result.sensitivity["time"].iloc[0]
        what = f"{self._noun} to"
        if context.cause is not None:
            what = f"the risk of cause {context.cause} by"
        elif context.other_outcomes_censored:
            what = f"{self._noun} at"
        return f"{what} {duration(time, context.unit)}"

    @property
    def whose_quantity(self) -> str:
        """Such as "among those event-free at 2, survival to 24 months"."""
        start = self.words.result.sensitivity["start"].iloc[0]
        among = f"among those event-free at {duration(start, self.words.context.unit)}, "
        return among * bool(start) + self.quantity

    @property
    def before(self) -> str:
        """When the hazard is varied. A lag is part of that time, though its events were seen."""
        return "before follow-up starts" if self.words.result.lag else "before entry"

    @property
    def _hazards(self) -> tuple[str, str]:
        """The one that is varied, and the one that it is set against."""
        if self.words.result.lag:
            return f"the hazard {self.before} (at entry plus the lag)", "that afterwards"
        return f"the unseen hazard {self.before}", "that after entry"

    @property
    def _noun(self) -> str:
        context = self.words.context
        if context.cause is not None:
            return "the risk"
        return "the event-free proportion" if context.other_outcomes_censored else "survival"

    @property
    def _subject(self) -> str:
        return self.whose_quantity[0].upper() + self.whose_quantity[1:]

    def what_it_could_do(self) -> str:
        lead, result = "What could it do to the result?", self.words.result
        if result.sensitivity.empty:
            return f"{lead} That is not estimated, because {self._why_there_is_none()}."
        return joined(
            lead,
            self._range_alone() if self.is_usual_estimate_in_doubt else self._usual_and_range(),
            "" if result.is_age_scale else self._entry_at_progression(),
            self._other_outcomes(),
        )

    def percent(self, value: float) -> str:
        return f"{value:.{self._digits}%}"

    @cached_property
    def _digits(self) -> int:
        """Enough for the limits of the usual estimate to differ from it."""
        width = self._usual["upper"] - self._usual["lower"]
        return 0 if width > 0.04 else 2 if width < 0.004 else 1

    @property
    def _usual(self) -> pd.Series:
        """Kaplan-Meier's row, or Aalen-Johansen's."""
        result, cause = self.words.result, self.words.context.cause
        return result.survival.loc["kaplan-meier"] if cause is None else result.incidence.loc[cause]

    def _range_alone(self) -> str:
        half, twice = map(self.percent, self.by_ratio[[0.5, 2.0]])
        words, assumed = self.words, "what was rejected"
        if not words.is_rejected and words.result.model_holds_entry:
            assumed = "that entry time does not matter"
        elif not words.is_rejected:
            assumed += f" for cause {and_list(words.other_dependent_causes.index)}"
        varied, seen = self._hazards
        return (
            f"The usual estimate assumes {assumed}, so it is left out. {self._subject} would be "
            f"{half} if {varied} were half {seen}, and {twice} if twice as high."
        )

    def _usual_and_range(self) -> str:
        half, usual, twice = map(self.percent, self.by_ratio[[0.5, 1.0, 2.0]])
        adjusted, survival = None, self.words.result.survival
        if self.words.is_adjusted and "cox" in survival.index:
            adjusted = survival.loc["cox"]
            if abs(adjusted["survival"] - self.by_ratio[1.0]) < _ALIKE:
                adjusted = self._usual
        row = self._usual if adjusted is None else adjusted
        figures = with_limits(
            list(map(self.percent, row.iloc[2:5])), format_level(self.words.context.alpha)
        )
        how, subject = "", "It"
        if row.name == "cox":
            how, subject = ", allowing for the covariates,", f"Ignoring them it is {usual}, and"
        elif adjusted is None and self.words.is_adjusted:
            how = ", ignoring the covariates,"
        varied, seen = self._hazards
        return (
            f"{self._subject} is {figures}{how} if {varied} equals {seen}. {subject} would be "
            f"{half} if that hazard were half as high, and {twice} if twice as high."
        )

    def _entry_at_progression(self) -> str:
        return (
            "No test can see whether people enter only when they worsen, as at progression. "
            f"If nobody could have the event {self.before}, {self._noun} would be "
            f"{self.percent(self.by_ratio[0.0])}{self._medians()}."
        )

    def _medians(self) -> str:
        table, context = self.words.result.sensitivity, self.words.context
        highest, usual = table["median"][[0.0, 1.0]]
        is_usual_given = usual < highest and not self.is_usual_estimate_in_doubt
        if context.cause is not None or not (math.isfinite(highest) or is_usual_given):
            return ""
        start, median_start = table[["start", "median_start"]].iloc[0]
        early = _NEAR_THE_ORIGIN * (usual if is_usual_given else highest)
        whose = f"those event-free at {format_time(median_start)}"
        whose = f" (for {whose if median_start else 'the whole cohort'})" if start > early else ""
        if not math.isfinite(highest):
            return f", and the median{whose}, now {duration(usual, context.unit)}, would be later"
        instead = f" rather than {format_time(usual)}" if is_usual_given else ""
        return f", and the median {duration(highest, context.unit)}{instead}{whose}"

    def _other_outcomes(self) -> str:
        result, context = self.words.result, self.words.context
        if context.other_outcomes_censored:
            return "These figures are for a world in which the other outcomes are impossible."
        if context.cause is None or self.is_usual_estimate_in_doubt or len(result.incidence) < 2:
            return ""
        others = result.incidence["risk"].drop(context.cause)
        risks = (f"{self.percent(risk)} for cause {cause}" for cause, risk in others.items())
        return f"The usual estimates of the other risks are {and_list(risks, _MOST_CAUSES_NAMED)}."

    def _why_there_is_none(self) -> str:
        result = self.words.result
        notes = [note for note in result.notes if isinstance(note, Finding)]
        reasons = [note.values["reason"] for note in notes if "reason" in note.values]
        return in_words(reasons[0]) if reasons else "an earlier release made this fit"
