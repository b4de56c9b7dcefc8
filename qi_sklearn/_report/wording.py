"""The summary's first two answers: whether dependence was found, and what was seen."""

import math
from dataclasses import dataclass

import pandas as pd

from .._diagnostic.entry_effect import RECENT
from .._diagnostic.readings import AS_RECORDED, GIVEN_BIRTH_YEAR, WITHOUT_ADDED_TERMS
from .._diagnostic.result import Diagnosis, Finding
from .._display.page import Notes
from .._display.tables import format_level
from .._display.times import format_ratios, with_limits
from .._input.messages import counted
from .._spelling import option
from .context import Context
from .findings import condition, early_period, in_words
from .phrases import added_terms, and_list, is_barely_identified, joined, p_phrase, terms_in_words

_MOST_TERMS_NAMED = 5  # about a line's worth
# Few studies could act on a difference in hazard of under 15%, and any would on a doubling.
_SMALL_RATIO, _LARGE_RATIO = 1.15, 2.0
# Beyond this rank correlation, a covariate holds about two thirds of the variance of entry.
_HARD_TO_TELL_APART = 0.8
_HEADLINES = {
    "consistent": "CONSISTENT with quasi-independence",
    "dependent": "DEPENDENT on entry time",
    "inconclusive": "INCONCLUSIVE",
}
# The same pattern can come from any of these, so the data cannot choose among them.
_CAUSES = (
    "Possible causes are entry at progression or referral, selection by health, a misdated origin "
    "and a missing covariate."
)


@dataclass(frozen=True)
class Wording:
    result: Diagnosis
    context: Context

    @property
    def is_adjusted(self) -> bool:
        return bool(self.result.covariates) or self.context.n_strata > 1

    @property
    def is_small(self) -> bool:
        """Whether dependence was found, but its limits allow only a small difference."""
        return self.result.verdict == "dependent" and self.result.widest_ratio < _SMALL_RATIO

    @property
    def is_rejected(self) -> bool:
        return self.result.verdict == "dependent" and not self.is_small

    @property
    def other_dependent_causes(self) -> pd.Series:
        """Their p-values by Holm's method."""
        others = self.result.by_cause["p_holm"].drop([self.context.cause], errors="ignore")
        return others[others <= self.context.alpha]

    @property
    def is_question_open(self) -> bool:
        """Whether the verdict rests on an inferred resolution."""
        return bool(self.result.question) and not self._differing_readings.empty

    @property
    def _differing_readings(self) -> pd.DataFrame:
        """Those of the times that give another verdict."""
        rows = self.result.readings.drop([WITHOUT_ADDED_TERMS, GIVEN_BIRTH_YEAR], errors="ignore")
        return rows[rows["verdict"] != self.result.verdict]

    @property
    def do_added_terms_decide(self) -> bool:
        verdict = self.result.verdict
        return self.result.readings["verdict"].get(WITHOUT_ADDED_TERMS, verdict) != verdict

    def title(self, decimals: int = 3) -> str:
        result, context = self.result, self.context
        whose = "" if context.cause is None else f" for cause {context.cause}"
        headline = _HEADLINES[result.verdict]
        if result.verdict == "consistent" and result.model_holds_entry:
            headline = "CONSISTENT with the model's term in entry time"
        if result.verdict != "inconclusive":
            headline += f" ({p_phrase(result.p_value, decimals)}, level {context.alpha:g})"
        return f"Verdict{whose}: {headline}"

    def whether_found(self) -> Notes:
        lead = "Was dependence found?"
        if self.is_question_open:
            return Notes(self._answers(), joined(lead, self.question()))
        other_readings = [
            f"With the times {name}, {_outcome(reading)}."
            for name, reading in self._differing_readings.iterrows()
        ]
        sentences = [self._verdict(), self.sample(), self.result.recording, *other_readings]
        return Notes(
            [], joined(lead, *sentences, self._without_added_terms(), self._other_causes())
        )

    def _verdict(self) -> str:
        result = self.result
        if result.obstacle or result.verdict == "inconclusive":
            return joined("No test could decide.", in_words(result.obstacle, self.context.unit))
        if result.verdict == "dependent":
            return "Yes."
        if result.model_holds_entry:
            return (
                "None was found beyond the term in entry time that the model already has. That "
                "term itself allows dependence, so quasi-independence was not tested."
            )
        return "No, but that is not proof that there is none."

    def question(self) -> str:
        if not self.is_question_open:
            return ""
        result = self.result
        evidence = "" if result.evidence in result.recording else result.evidence
        opening = "The verdict rests on how the times were recorded."
        return joined(opening, evidence, result.recording, result.question)

    def _answers(self) -> list[str]:
        """The answer is yes for the reading that prepares the times more."""
        pair = [self.result.readings.iloc[0], self._differing_readings.iloc[0]]
        pair.sort(key=lambda reading: (-reading["lag"], reading.name == AS_RECORDED))
        return [
            f"If {answer}{' (assumed here)' if reading['decides'] else ''}, {_outcome(reading)}: "
            f"pass {option('resolution', reading['resolution'])}."
            for answer, reading in zip(("yes", "no"), pair, strict=True)
        ]

    def _without_added_terms(self) -> str:
        if not self.do_added_terms_decide or self.result.tied_to_entry is None:
            return ""
        name, correlation = self.result.tied_to_entry
        reason = "its misfit can pass for an effect of entry, and the added term can hide one"
        if abs(correlation) > _HARD_TO_TELL_APART:
            reason = "the data cannot tell its effect from an effect of entry"
        return (
            "Without the added terms, "
            f"{_outcome(self.result.readings.loc[WITHOUT_ADDED_TERMS])}. Since {name} has a rank "
            f"correlation of {correlation:.2f} with entry, {reason}."
        )

    def _other_causes(self) -> str:
        others = self.result.by_cause["p"].drop([self.context.cause], errors="ignore")
        untested, found = others.index[others.isna()], self.other_dependent_causes
        doubt = ""
        if len(untested):
            doubt = f"There is too little data to test cause {and_list(untested)}."
        if len(found):
            which = (f"cause {cause} (Holm's {p_phrase(p)})" for cause, p in found.items())
            return joined(f"Among the other causes, entry is related to {and_list(which)}.", doubt)
        if others.isna().all():
            return doubt
        cause = others.idxmin()
        p, p_holm = map(p_phrase, self.result.by_cause.loc[cause, ["p", "p_holm"]])
        nearest = f"Of the other causes, cause {cause} comes nearest to dependence"
        return joined(f"{nearest} ({p}, or Holm's {p_holm}).", doubt)

    def what_was_seen(self) -> str:
        if self.result.verdict == "inconclusive":
            return ""
        if self.result.verdict == "consistent":
            return joined("What was seen?", self._still_allowed())
        small = "That is a small difference." if self.is_small else ""
        return joined("What was seen?", self.finding(), self._ratios(), small, _CAUSES)

    def finding(self) -> str:
        """In one sentence. Its direction is that of the ratio that the summary quotes."""
        result = self.result
        if result.verdict == "inconclusive":
            return in_words(result.obstacle, self.context.unit)
        if result.verdict == "consistent":
            further = "further " if result.model_holds_entry else ""
            return f"No {further}dependence of the hazard on entry time was found."
        contrast = next(iter(result.contrasts.index), None)
        if not isinstance(contrast, Finding):  # Earlier releases stored only the label.
            return "The hazard varies with entry time."
        more = "higher" if result.contrasts["hazard_ratio"].iloc[0] > 1 else "lower"
        match contrast.code:
            case "trend":
                return f"The hazard is {more} for those who enter later."
            case "late entrants":
                return f"The hazard is {more} for those who enter late."
            case "after entry":
                when = "just after entry" if result.shape == RECENT else "early in follow-up"
                return f"The hazard is {more} {when}."
            case "trend in a level":
                return f"The trend over entry time seems to differ by {contrast.values['factor']}."
        return f"Over some entry times, the hazard is {more} for those who enter later."

    def _ratios(self) -> str:
        level, uncertain = format_level(self.context.alpha), []
        quoted: list[str] = []
        for contrast, ratio in self.result.contrasts.iterrows():
            if quoted and isinstance(contrast, Finding):  # A further level of the same trend.
                contrast = Finding(contrast.code, contrast.values | {"given": "", "per": None})
            where = in_words(contrast, self.context.unit)
            if period := early_period(contrast, self.context.unit):
                where = f"{period}, against the time afterwards{condition(contrast)}"
            if is_barely_identified(ratio):
                uncertain.append(where)
            else:
                figures = with_limits(format_ratios(ratio), "" if quoted else level)
                quoted.append(f"{figures} {where}")
        caveat = "but as the clearest of several patterns it may be overstated"
        return joined(
            f"The ratio is {', and '.join(quoted)}, {caveat}." if quoted else "",
            f"The data cannot fix the hazard ratio {', or '.join(uncertain)}." if uncertain else "",
        )

    def _still_allowed(self) -> str:
        limits = self.result.contrasts[["lower", "upper"]]
        limits = limits[limits["upper"] < math.inf]
        if limits.empty:
            return "No clear pattern was seen, but the data is too thin to rule one out."
        sentences: list[str] = []
        for contrast, row in limits.iterrows():
            span, unit = " to ".join(format_ratios(row)), self.context.unit
            level = "" if sentences else f" ({format_level(self.context.alpha)} CI)"
            if period := early_period(contrast, unit):
                sentences.append(
                    f"The hazard {period} could be {span} times the hazard afterwards"
                    f"{condition(contrast)}{level}."
                )
            else:
                sentences.append(
                    f"The data still allows{level} a hazard ratio of {span} "
                    f"{in_words(contrast, unit)}."
                )
        is_thin = self.result.widest_ratio > _LARGE_RATIO
        misses_one = ((limits["lower"] > 1) | (limits["upper"] < 1)).any()
        return joined(
            *sentences,
            "The data is too thin to rule out a large effect." if is_thin else "",
            "An interval that misses 1 is a hint, but could be chance." if misses_one else "",
        )

    def sample(self) -> str:
        """Who was tested, and given what."""
        result, context = self.result, self.context
        counts = (
            f"{counted(context.n_samples, 'subject')} with {counted(context.n_events, 'event')}"
        )
        if context.cause is not None:
            counts += f" of cause {context.cause}"
        if context.n_dropped:
            counts += f" ({counted(context.n_dropped, 'row')} dropped)"
        terms = terms_in_words(result.covariates, _MOST_TERMS_NAMED)
        model = f"adjusting for {terms}" if terms else "and no covariates"
        if context.n_strata > 1:
            model += f", within {context.n_strata:,} strata"
        if self.robust_to:
            model += f", and allowed for {self.robust_to}"
        added = added_terms(result.model_checks)
        used = "began with" if result.lag else "used"  # The note on the lag says what it leaves.
        return joined(f"The test {used} {counts}, {model}.", added and f"It added {added}.")

    @property
    def robust_to(self) -> str:
        clusters = [counted(self.result.n_clusters, "cluster")] if self.result.n_clusters else []
        return " and ".join(clusters + ["sampling weights"] * self.result.is_sampled)

    def why_marginal_tests_differ(self) -> str:
        n_rejecting = int((self.result.tests["p"] <= self.context.alpha).sum())
        if math.isnan(self.result.p_value) or not (
            n_rejecting and self.result.verdict == "consistent"
        ):
            return "They play no part in the verdict."
        if self.is_adjusted:
            return "They ignore the covariates, so may reject where the verdict does not."
        return "They react to censoring and ties too, and do not allow for their number."


def _outcome(reading: pd.Series) -> str:
    if reading["verdict"] == "inconclusive":
        return "there is too little data for a test"
    found = "dependence" if reading["verdict"] == "dependent" else "none"
    return f"{found} is found ({p_phrase(reading['p'])})"
