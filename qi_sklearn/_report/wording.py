"""The findings in words, for someone who has never read the paper."""

import math
from dataclasses import dataclass

import pandas as pd

from .._diagnostic.contrasts import BENT_TREND, LATE_ENTRANTS, SINCE_ENTRY
from .._diagnostic.entry_effect import BY_LEVEL, CURVE, RECENT, TREND, WAVES
from .._diagnostic.readings import GIVEN_BIRTH_YEAR, WITHOUT_ADDED_TERMS
from .._diagnostic.result import Diagnosis
from .._diagnostic.term_names import is_basis_column, plain_name
from .._display.tables import format_level
from .._display.times import format_ratios, with_limits
from .._input.messages import counted
from .context import Context
from .findings import in_words
from .phrases import added_terms, joined, p_phrase

MAX_COVARIATES_SHOWN = 5
_NOTABLE_PERCENT = 5
_NEGLIGIBLE_RATIO, _LARGE_RATIO = 1.15, 2.0
_HARD_TO_TELL_APART = 0.8
_HEADLINES = {
    "consistent": "CONSISTENT with quasi-independence",
    "dependent": "DEPENDENT on entry time",
    "inconclusive": "INCONCLUSIVE",
}


def outcome_phrase(reading: pd.Series) -> str:
    if reading["verdict"] == "inconclusive":
        return "inconclusive"
    return f"{reading['verdict']}, {p_phrase(reading['p'])}"


@dataclass(frozen=True)
class Wording:
    result: Diagnosis
    context: Context

    def sample(self) -> str:
        result, context = self.result, self.context
        dropped = f", {counted(context.n_dropped, 'row')} dropped" if context.n_dropped else ""
        names = list(dict.fromkeys(plain_name(n, with_level=False) for n in result.covariates))
        shown = ", ".join(names[:MAX_COVARIATES_SHOWN])
        if len(names) > MAX_COVARIATES_SHOWN:
            shown += f" and {len(names) - MAX_COVARIATES_SHOWN} more"
        adjusted = f"adjusted for {shown}" if names else "no covariates"
        adjusted += f", within {context.n_strata:,} strata" if context.n_strata > 1 else ""
        robust = [counted(result.n_clusters, "cluster")] if result.n_clusters else []
        robust += ["sampling weights"] if result.is_sampled else []
        adjusted += f"; allowing for {' and '.join(robust)}" if robust else ""
        counts = f"{counted(context.n_samples, 'subject')}, {counted(context.n_events, 'event')}"
        return f"{counts}{dropped}; {adjusted}"

    @property
    def is_adjusted(self) -> bool:
        return bool(self.result.covariates) or self.context.n_strata > 1

    @property
    def is_negligible(self) -> bool:
        """Whether a dependence, though real, is too small to change a conclusion."""
        is_small = self.result.widest_ratio < _NEGLIGIBLE_RATIO and self._changes.max() < 5
        return self.result.verdict == "dependent" and is_small

    def title(self, decimals: int = 3) -> str:
        whose = "" if self.context.cause is None else f" for cause {self.context.cause}"
        title = f"Verdict{whose}: {_HEADLINES[self.result.verdict]}"
        if self.result.verdict == "inconclusive":
            return title
        return f"{title} ({p_phrase(self.result.p_value, decimals)}, level {self.context.alpha:g})"

    def finding(self) -> str:
        result = self.result
        if result.obstacle:
            return in_words(result.obstacle, self.context.unit)
        given = ", given the covariates" if result.covariates else ""
        if result.verdict == "consistent":
            return f"No dependence of the hazard on entry time was found{given}."
        shape, is_higher = result.shape, result.is_higher
        more, less = ("higher", "lower") if is_higher else ("lower", "higher")
        words = {
            TREND: f"it is {more} for those who enter later",
            BENT_TREND: f"it is {more} for those who enter later, though not in a straight line",
            CURVE: f"it is {less} for middle entry times than for the ends",
            WAVES: "it rises and falls with entry time",
            RECENT: f"it is {more} just after entry",
            SINCE_ENTRY: f"it {'falls' if is_higher else 'rises'} slowly after entry",
            LATE_ENTRANTS: f"it is {more} for those who enter late, whenever they do",
        }
        by_level = f"the trend over entry time differs by {shape.removeprefix(BY_LEVEL)}"
        return f"The hazard depends on entry time{given}: {words.get(shape, by_level)}."

    def size(self) -> str:
        level, rows = format_level(self.context.alpha), list(self.result.contrasts.iterrows())
        if self.result.verdict == "consistent":
            return self._still_allowed()
        if self.result.verdict == "inconclusive" or not rows:
            return ""
        ratios = [
            f"{with_limits(format_ratios(row), '' if place else level)} "
            f"{in_words(where, self.context.unit)}"
            for place, (where, row) in enumerate(rows)
        ]
        small = "That is too small to matter." if self.is_negligible else ""
        return joined(f"The hazard ratio is {', and '.join(ratios)}.", small)

    def _still_allowed(self) -> str:
        if self.result.contrasts.empty:
            return "That is not proof: a modest effect may have been missed."
        limits = self.result.contrasts[["lower", "upper"]]
        allowed = [
            f"{' to '.join(format_ratios(row))} {in_words(where, self.context.unit)}"
            for where, row in limits.iterrows()
        ]
        is_thin = self.result.widest_ratio > _LARGE_RATIO
        lead = (
            "But the data is too thin to reassure: it" if is_thin else "That is not proof: the data"
        )
        hint = ""
        if ((limits["lower"] > 1) | (limits["upper"] < 1)).any():
            hint = "An interval that misses 1 is a hint, though chance explains it among so many."
        level = format_level(self.context.alpha)
        ratios = ", and of ".join(allowed)
        return joined(f"{lead} still allows ({level} CI) a hazard ratio of {ratios}.", hint)

    @property
    def _changes(self) -> pd.Series:
        """By how many percent each hazard ratio moves; 0 if there is none."""
        changes = self.result.impact["percent_change"].abs().dropna()
        changes = changes[[not is_basis_column(name) for name in changes.index]]
        return changes if len(changes) else pd.Series([0.0], [""])

    def movement(self) -> str:
        name = self._changes.idxmax()
        if not name or self.result.shape.startswith(BY_LEVEL):
            return ""
        if self._changes.max() < _NOTABLE_PERCENT:
            return f"Allowing for entry time moves no covariate's ratio by {_NOTABLE_PERCENT}%."
        before, after = (
            self.result.impact.loc[name].iloc[:3],
            self.result.impact.loc[name].iloc[3:6],
        )
        return (
            f"Allowing for entry time moves the ratio of {plain_name(name)} most, from "
            f"{with_limits(format_ratios(before))} to {with_limits(format_ratios(after))}."
        )

    @property
    def readings_of_times(self) -> pd.DataFrame:
        return self.result.readings.drop([WITHOUT_ADDED_TERMS, GIVEN_BIRTH_YEAR], errors="ignore")

    @property
    def is_reading_in_doubt(self) -> bool:
        return self.readings_of_times["verdict"].nunique() > 1

    def question(self) -> str:
        """If the verdict rests on an inferred resolution."""
        if not (self.is_reading_in_doubt and self.result.question):
            return ""
        opening = "The verdict rests on how the times were recorded."
        return joined(opening, self.result.evidence, self.result.question)

    def times(self) -> str:
        """What was done to them; and the result without that, if no question gives it."""
        result, others = self.result, self.readings_of_times.iloc[1:]
        if self.question():
            return result.recording.replace(f"{result.evidence} So ", "Here ")
        differing = others[others["verdict"] != result.verdict]
        results = [
            f"With the times {name}: {outcome_phrase(r)}." for name, r in differing.iterrows()
        ]
        return joined(result.recording, *results)

    def added_terms(self) -> str:
        terms = added_terms(self.result.model_checks)
        if not terms:
            return ""
        words = f"The test adds {terms}."
        without = self._without_added_terms
        if without is None or self.result.tied_to_entry is None:
            return words
        name, correlation = self.result.tied_to_entry
        reason = "so its misfit can pass for an effect of entry, or the added term hide one."
        if abs(correlation) > _HARD_TO_TELL_APART:
            reason = (
                "so the data cannot tell its effect from one of entry. Judge which is the more "
                "plausible."
            )
        return (
            f"{words} Without that it is {outcome_phrase(without)}: {name} has a rank correlation "
            f"of {correlation:.2f} with entry, {reason}"
        )

    @property
    def do_added_terms_decide(self) -> bool:
        return self._without_added_terms is not None

    @property
    def _without_added_terms(self) -> pd.Series | None:
        """That reading, if its verdict is another."""
        if WITHOUT_ADDED_TERMS not in self.result.readings.index:
            return None
        reading = self.result.readings.loc[WITHOUT_ADDED_TERMS]
        return None if reading["verdict"] == self.result.verdict else reading

    def why_marginal_tests_differ(self) -> str:
        n_rejecting = int((self.result.tests["p"] <= self.context.alpha).sum())
        if math.isnan(self.result.p_value) or not (
            n_rejecting and self.result.verdict == "consistent"
        ):
            return "They play no part in the verdict."
        if self.is_adjusted:
            return "They ignore the covariates, so may reject where the verdict does not."
        return "They react to censoring and ties too, and do not allow for their number."


def hazard_ratio_table(impact: pd.DataFrame, alpha: float) -> pd.DataFrame:
    impact = impact.loc[[name for name in impact.index if not is_basis_column(name)]]
    columns = {
        f"hazard ratio ({format_level(alpha)} CI)": impact.iloc[:, :3],
        "allowing for entry time": impact.iloc[:, 3:6],
    }
    cells = {
        heading: [with_limits(format_ratios(row)) for row in ratios.to_numpy()]
        for heading, ratios in columns.items()
    }
    return pd.DataFrame(cells, pd.Index(map(plain_name, impact.index), name="covariate"))
