"""The summary's last answer: what to do next.

benchmarks/advice.py follows each piece of advice in cohorts whose truth is known. A term in entry
time is never advised: where groups enter differently it can move their ratio far from the truth.
"""

import math
from dataclasses import dataclass
from typing import Any

from .._diagnostic.entry_effect import BY_LEVEL, RECENT
from .._display.page import Block, Code
from .._display.times import duration, format_time
from .._input.column_signs import is_named_for_birth
from .._input.messages import counted
from .._spelling import option
from .calls import Calls
from .estimates import Estimates
from .phrases import and_list, joined, p_phrase
from .wording import Wording

_MOST_GROUPINGS_NAMED = 3  # to keep the sentence to a line


@dataclass(frozen=True)
class Advice:
    words: Wording

    def what_next(self) -> list[Block]:
        """Paragraphs, each of which ends in the call that it advises, if there is one."""
        if self.words.is_question_open:
            first, times = "Answer the question above, and check again.", self._use_the_same_times()
            return [Code(times.text, joined("What next?", first, times.lead))]
        steps = [self._start_later()] if self.is_lag_advised else []
        steps += [self._vary_the_unseen_hazard(), self._use_the_same_times()]
        blocks: list[Block] = []
        lead = joined(
            "What next?", self._stop_lagging(), self._settle_first(), self._use_added_terms()
        )
        for step in steps:
            lead = joined(lead, step.lead)
            if step.text:
                blocks, lead = [*blocks, Code(step.text, lead)], ""
        return [*blocks, lead]

    @property
    def is_lag_advised(self) -> bool:
        """Only if the hazard clearly bends after entry. Against a trend, a lag adds to the bias."""
        result = self.words.result
        is_clear = result.shape == RECENT and result.bend_in == "follow-up"
        return self.words.is_rejected and is_clear and not math.isnan(result.suggested_lag)

    @property
    def _is_lag_chosen(self) -> bool:
        """By the user, and not for the sake of rounded times."""
        return bool(self.words.context.settings.get("lag"))

    def _stop_lagging(self) -> str:
        if self._is_lag_chosen and self.words.is_rejected and not self.is_lag_advised:
            return "Dependence remains after the lag, and nothing calls for a longer one."
        return ""

    def _settle_first(self) -> str:
        """Whatever could change the verdict."""
        words = self.words
        if words.is_rejected and words.result.artefacts:
            return f"First rule out {and_list(words.result.artefacts)}, as the note below says."
        if words.is_rejected and not math.isnan(words.result.birth_year_p):
            return self._after_birth_year()
        is_by_level = words.result.shape.startswith(BY_LEVEL)
        if words.is_rejected and not (self.is_lag_advised or is_by_level):
            return self._missing_covariate()
        if words.do_added_terms_decide:
            return "First judge whether the added term is plausible."
        return ""

    def _missing_covariate(self) -> str:
        result = self.words.result
        if not result.is_age_scale:
            return "If you have the calendar period or the centre, adjust for it and check again."
        if any(map(is_named_for_birth, result.covariates)):
            # Birth and the period of entry would together fix the age at entry.
            return "If you have the centre, adjust for it and check again."
        step = "Adjust for the year of birth (not the year of entry), and check again."
        if self.words.context.as_flags:
            step += f" Give it a column in the file, and name that in {option('covariates')}."
        return step

    def _after_birth_year(self) -> str:
        result = self.words.result
        p = p_phrase(result.birth_year_p)
        if result.birth_year_p <= self.words.context.alpha:
            return f"Some dependence remains after adjusting for the year of birth ({p})."
        if result.is_birth_year_like_entry:
            return "The data cannot tell a trend over the year of birth from one over entry."
        return f"Adjust for the year of birth, which leaves no dependence ({p})."

    def _use_added_terms(self) -> str:
        result = self.words.result
        if self.words.is_rejected or not result.model_checks["flagged"].any():
            return ""
        is_new = result.formula != self.words.context.formula
        how = option("formula", result.formula) if is_new else "the notes say how"
        return f"Give your model the terms that the test added ({how})."

    def _start_later(self) -> Code:
        result, context = self.words.result, self.words.context
        is_higher = result.contrasts.empty or result.contrasts["hazard_ratio"].iloc[0] > 1
        step = (
            f"If you know that people were unusually {'ill' if is_higher else 'well'} at entry, "
            f"start follow-up {duration(result.suggested_lag, context.unit)} later"
        )
        if self._only_after is not None:
            step += f" for those who enter after {format_time(self._only_after)}"
        step += ", and check again."
        if result.events_lost_to_lag is not None:
            lost, total = result.events_lost_to_lag
            step += f" That costs {lost:,} of {counted(total, 'event')}"
            starts = result.survival["start"]
            if starts.get("lagged", -math.inf) > starts.get("kaplan-meier", math.inf):
                start = duration(starts["lagged"], context.unit)
                step += f", and the result then applies to those who are event-free at {start}"
            step += "."
        if self._is_lag_chosen:
            step += (
                f" If dependence remains even then, try no more lags: report {self._range}, or "
                "measure time from entry instead."
            )
        options = {"lag": result.suggested_lag, "lag_only_after": self._only_after}
        return Code(Calls(context).prepare_times(**self._time_options | options), step)

    def _vary_the_unseen_hazard(self) -> Code:
        result, context = self.words.result, self.words.context
        groups = result.entry_groups
        is_in_doubt = Estimates(self.words).is_usual_estimate_in_doubt
        if groups:
            names = [name for group in groups for name in self._columns_of(group.values)]
            hazard = f"hazard {Estimates(self.words).before}"
            despite = ", even with your term in entry time" * result.model_holds_entry
            step = (
                f"Entry differs by {and_list(names, _MOST_GROUPINGS_NAMED)}, so any comparison of "
                f"those groups rests on the {hazard} too{despite}."
            )
            if context.cause is not None:
                return Code("", f"{step} Report that limit with your result.")
            return self._with_analysis(f"{step} See how far that could move it", groups[0].values)
        if self.is_lag_advised:
            return Code("", f"Otherwise, report {self._range}.")
        if is_in_doubt and context.cause is None:
            return self._with_analysis("Report a range of estimates, and not a single one", {})
        if is_in_doubt or result.verdict == "inconclusive":
            return Code("", "Report any estimate with the assumption that it rests on.")
        return Code(
            "",
            f"If the time of entry could be linked to health, report {self._range}. Otherwise, go "
            "on with the delayed-entry fit, and report this check with it.",
        )

    def _columns_of(self, group: dict[str, Any]) -> list[Any]:
        strata = self.words.context.roles.get("strata")
        if group["name"] != "stratum" or strata is None:
            return [group["name"]]
        return strata if isinstance(strata, list) else [strata]

    def _with_analysis(self, step: str, group: dict[str, Any]) -> Code:
        options = self._time_options if self.words.result.recording else {}
        by, sensitivity = group.get("column"), self.words.result.sensitivity
        if group.get("name") == "stratum":
            by = self.words.context.roles.get("strata")
            by = by[0] if isinstance(by, list) and len(by) == 1 else by
        if set(by if isinstance(by, list) else [by]) & set(self.words.context.analysed_by):
            return Code("", f"{step}, as the sensitivity analysis in this output does.")
        if self.words.context.as_flags and isinstance(by, list):
            by = by[0]  # --compare takes only one of the strata.
        start, horizon = (next(iter(sensitivity[edge]), None) for edge in ("start", "time"))
        if by is not None and start:  # Before that, a group's few entrants may all have left.
            options = {"start": start} | options
        call = Calls(self.words.context).sensitivity_analysis(by, horizon, **options)
        return Code(call, f"{step}:" if call else f"{step}, as SensitivityAnalysis does.")

    def _use_the_same_times(self) -> Code:
        words = self.words
        if not words.result.recording or words.result.verdict != "consistent":
            return Code("")
        step, options = "Your own fit needs the same times as the test", self._time_options
        if words.context.as_flags:  # That fit is made in another program, which has no such flags.
            step += f", so {self._time_changes}. In Python, prepare_times does that, and here"
            step += " these flags do"
        elif options["lag_only_after"] not in (None, words.context.settings.get("lag_only_after")):
            origin = format_time(options["lag_only_after"])
            step += f", except that those who enter at {origin} need no lag"
        return Code(Calls(words.context).prepare_times(**options), f"{step}:")

    @property
    def _time_changes(self) -> str:
        lag, after = self.words.result.lag, self._only_after
        if not lag:
            return "round them as described above"
        which = "" if after is None else f" that is after {format_time(after)}"
        return (
            f"do any rounding described above, add {duration(lag, self.words.context.unit)} to "
            f"each entry time{which}, and drop those who have left by then"
        )

    @property
    def _range(self) -> str:
        return "that doubt" if self.words.result.sensitivity.empty else "the range above"

    @property
    def _only_after(self) -> float | None:
        return self.words.context.settings.get("lag_only_after", self.words.result.origin)

    @property
    def _time_options(self) -> dict[str, Any]:
        """Those that give the times that were tested, but for sparing the origin a lag."""
        result, lag = self.words.result, self.words.context.settings.get("lag")
        return {
            "resolution": result.readings["resolution"].iloc[0],
            "lag": lag or None,
            "lag_only_after": self._only_after if result.lag else None,
        }
