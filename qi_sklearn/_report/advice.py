"""The next step: the likely cause of what was found, and a remedy that is safe to follow."""

import math
import re
from dataclasses import dataclass
from typing import Any

from .._diagnostic.contrasts import LATE_ENTRANTS
from .._diagnostic.entry_effect import BY_LEVEL, RECENT
from .._diagnostic.readings import AS_RECORDED
from .._display.page import Block, Code
from .._display.times import duration, format_time
from .._input.messages import counted
from .._spelling import option
from .calls import Calls
from .phrases import joined, p_phrase
from .wording import Wording, outcome_phrase

_MOST_CURVES = 10
_BIRTH = re.compile("birth|born|dob|yob", re.I)


@dataclass(frozen=True)
class Advice:
    words: Wording
    other_dependent_causes: list[Any]

    @property
    def calls(self) -> Calls:
        return Calls(self.words.context)

    @property
    def birth_year_p(self) -> float | None:
        """None if it was not tried, and NaN if the test cannot decide."""
        result = self.words.result
        if math.isnan(result.birth_year_p):
            return None
        return math.nan if result.is_birth_year_like_entry else result.birth_year_p

    def answers(self) -> list[Block]:
        """The verdict and the call for each answer to the question about the times."""
        readings = self.words.readings_of_times
        deciding = readings.iloc[0]
        other = readings[readings["verdict"] != deciding["verdict"]].iloc[0]
        pair = sorted([deciding, other], key=lambda row: (-row["lag"], row.name == AS_RECORDED))
        blocks: list[Block] = []
        for answer, reading in zip(("yes", "no"), pair, strict=True):
            chosen = " (as shown here)" if reading["decides"] else ""
            call = self.calls.check_again(resolution=reading["resolution"], lag=self._given_lag)
            blocks.append(Code(call.text, f"If {answer}{chosen}: {outcome_phrase(reading)}."))
        return blocks

    @property
    def _given_lag(self) -> float | None:
        lag = self.words.context.settings.get("lag")
        return lag if lag and lag != "auto" else None

    @property
    def _only_after(self) -> float | None:
        return self.words.context.settings.get("lag_only_after", self.words.result.origin)

    @property
    def _time_options(self) -> dict[str, Any]:
        """Those that give the times that were tested, but for sparing the origin a lag."""
        deciding = self.words.result.readings.iloc[0]
        return {
            "resolution": deciding["resolution"],
            "lag": self._given_lag,
            "lag_only_after": self._only_after if self.words.result.lag else None,
        }

    def next_step(self) -> Block:
        result = self.words.result
        if result.verdict == "inconclusive":
            return ""
        if result.verdict == "consistent" or self.words.is_negligible:
            return self._go_on()
        if result.shape == RECENT and not math.isnan(result.suggested_lag):
            return self._start_later()
        options = self._time_options if result.recording else {}
        # Curves are for one cause, a few strata, and covariates that do not change.
        has_curves = (
            self.words.context.cause is None and self.words.context.n_strata <= _MOST_CURVES
        )
        has_curves &= "id_col" not in self.words.context.roles
        curves = self.calls.compare_curves(**options) if has_curves else Code("")
        lead = joined(self._next, self._change_the_model(), self._or_start_later())
        return Code(curves.text, joined(lead, "For whole curves:" if curves.text else ""))

    @property
    def _next(self) -> str:
        artefact = " and ".join(self.words.result.artefacts)
        if not artefact:
            return "Next:"
        return f"Next: first rule out {artefact}, as the note below says. Otherwise,"

    def _go_on(self) -> Block:
        result = self.words.result
        if self.words.question():
            opening = "Next: answer the question above. If this reading is right, go on"
        elif self.words.do_added_terms_decide:
            opening = "Next: if the added term is plausible, go on"
        else:
            opening = "Next: go on"
        step = f"{opening} with the delayed-entry fit, and report this check with it."
        if self.other_dependent_causes:
            cause, other = self.words.context.cause, self.other_dependent_causes[0]
            step = (
                f"{opening} with a model of the hazard of cause {cause} alone. Before you give any "
                f"risk, check cause {other} ({option('event_of_interest', other)})."
            )
        if self.words.result.model_checks["flagged"].any():
            is_new = result.formula != self.words.context.formula
            how = option("formula", result.formula) if is_new else "the notes say how"
            step += f" Give it the added terms too ({how})."
        if not result.recording:
            return step
        options, step = self._time_options, f"{step} It needs the same times"
        if (
            options["lag_only_after"] != self.words.context.settings.get("lag_only_after")
            and result.lag
        ):
            step += (
                f", except that those who enter at {format_time(result.origin or 0)} need no lag"
            )
        return self._with_own_fit(step, options)

    def _start_later(self) -> Block:
        result = self.words.result
        cause = (
            "people enrolled when acutely ill"
            if result.is_higher
            else "people had to be well to enrol"
        )
        step = joined(
            self._next,
            self._rule_out_birth_year(),
            f"the likely cause is that {cause}. {self._lag_phrase().capitalize()}, and check "
            "again. Adding entry time to the model would only hide this.",
        )
        if result.lag:
            step += " If each lag leads to a longer one, measure time from entry instead."
        options = {"lag": result.suggested_lag, "lag_only_after": self._only_after}
        options = self._time_options | options
        if self.words.context.as_flags:
            return Code(self.calls.prepare_times(**options).text, f"{step} Add the flags:")
        return self._with_own_fit(f"{step} Use these times", options)

    def _rule_out_birth_year(self) -> str:
        """It comes before a lag, since it costs no events, unless the hazard clearly bends."""
        if self.words.result.bend_in != "either" or not self._may_be_birth_year:
            return ""
        outcome = "and check again"
        if self.birth_year_p is not None and not math.isnan(self.birth_year_p):
            outcome = f"which leaves no dependence ({p_phrase(self.birth_year_p)})"
        return (
            "on a scale of age, a trend over calendar time can look like this: adjust for the "
            f"year of birth, {outcome}. If that is not the reason,"
        )

    def _with_own_fit(self, lead: str, options: dict[str, Any]) -> Code:
        call = self.calls.prepare_times(**options)
        if self.words.context.as_flags or not self.words.context.roles:
            return Code(call.text, f"{lead}, as set by:")
        return Code(call.text, f"{lead}:")

    def _lag_phrase(self) -> str:
        result = self.words.result
        phrase = (
            f"start follow-up {duration(result.suggested_lag, self.words.context.unit)} after entry"
        )
        if self._only_after is not None:
            phrase += f" for those who enter after {format_time(self._only_after)}"
        if result.events_lost_to_lag is not None:
            lost, total = result.events_lost_to_lag
            phrase += f", at a cost of {lost:,} of {counted(total, 'event')}"
        return phrase

    def _or_start_later(self) -> str:
        result = self.words.result
        if math.isnan(result.suggested_lag):
            return ""
        lag = option("lag", result.suggested_lag)
        if self._only_after is not None:
            lag += f" with {option('lag_only_after', self._only_after)}"
        return (
            "The data cannot tell this from an effect just after entry: if people had to be well, "
            f"or were acutely ill, to enrol, {self._lag_phrase()} ({lag})."
        )

    @property
    def _may_be_birth_year(self) -> bool:
        result = self.words.result
        is_adjusted_for = any(map(_BIRTH.search, result.covariates))
        is_ruled_out = (
            self.birth_year_p is not None and self.birth_year_p <= self.words.context.alpha
        )
        return result.is_age_scale and not is_adjusted_for and not is_ruled_out

    def _change_the_model(self) -> str:
        result, shape = self.words.result, self.words.result.shape
        if shape.startswith(BY_LEVEL):
            name = shape.removeprefix(BY_LEVEL)
            return (
                f"selection differs by {name}, so one hazard ratio for it misleads. Add its "
                "interaction with entry time to the model, and give its ratio by entry time."
            )
        if shape == LATE_ENTRANTS:
            return (
                "late entrants are a selected group, as prevalent cases often are. Give them a "
                "covariate or a stratum, or analyse only those who enter at the start."
            )
        in_the_model = (
            "give entry time a more flexible form in the Cox model, such as a spline"
            if result.model_holds_entry
            else "add entry time to the Cox model"
        )
        if self._may_be_birth_year and self.birth_year_p is not None:
            if math.isnan(self.birth_year_p):
                return (
                    "the cause may be a trend over calendar time, but the data cannot tell that "
                    f"from one over entry. Adjust for the year of birth, or {in_the_model}."
                )
            return (
                "adjust for the year of birth. Given that, no dependence is left "
                f"({p_phrase(self.birth_year_p)}), so the likely cause is a calendar trend."
            )
        if self._may_be_birth_year:
            return (
                "on a scale of age, the likely cause is a trend over calendar time. Adjust for the "
                "year of birth (not the year of entry), and check again. Failing that, "
                f"{in_the_model}."
            )
        tried = ""
        if self.birth_year_p is not None and self.birth_year_p <= self.words.context.alpha:
            tried = f"The year of birth does not explain it ({p_phrase(self.birth_year_p)})."
        return joined(
            "look for a missing covariate that is related to entry, such as a calendar period or "
            f"a centre. Failing that, {in_the_model}.",
            tried,
        )
