"""The findings in words, for someone who has never read the paper."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .._display.tables import format_level, format_p
from .._display.times import format_ratios, with_limits
from .._input.messages import counted
from .contrasts import BENT_TREND, LATE_ENTRANTS, SINCE_ENTRY
from .entry_effect import BY_LEVEL, CURVE, RECENT, TREND, WAVES
from .model_advice import added_terms, is_basis_column, plain_name
from .outcome import Findings
from .readings import WITHOUT_ADDED_TERMS

MAX_COVARIATES_SHOWN = 5
_NOTABLE_PERCENT = 5
_NEGLIGIBLE_RATIO, _LARGE_RATIO = 1.15, 2.0
_HARD_TO_TELL_APART = 0.8
_HEADLINES = {
    "consistent": "CONSISTENT with quasi-independence",
    "dependent": "DEPENDENT on entry time",
    "inconclusive": "INCONCLUSIVE",
}


def p_phrase(p: float, decimals: int = 3) -> str:
    shown = format_p(p, decimals)
    return f"p < {shown[1:]}" if shown.startswith("<") else f"p = {shown}"


def outcome_phrase(reading: pd.Series) -> str:
    if reading["verdict"] == "inconclusive":
        return "inconclusive"
    return f"{reading['verdict']}, {p_phrase(reading['p'])}"


def joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def sample_phrase(
    findings: Findings, n_samples: int, n_events: int, n_dropped: int, n_strata: int
) -> str:
    dropped = f", {counted(n_dropped, 'row')} dropped" if n_dropped else ""
    names = list(dict.fromkeys(plain_name(name, with_level=False) for name in findings.covariates))
    shown = ", ".join(names[:MAX_COVARIATES_SHOWN])
    if len(names) > MAX_COVARIATES_SHOWN:
        shown += f" and {len(names) - MAX_COVARIATES_SHOWN} more"
    adjusted = f"adjusted for {shown}" if names else "no covariates"
    adjusted += f", within {n_strata:,} strata" if n_strata > 1 else ""
    adjusted += f"; allowing for {findings.robust_to}" if findings.robust_to else ""
    return f"{counted(n_samples, 'subject')}, {counted(n_events, 'event')}{dropped}; {adjusted}"


@dataclass(frozen=True)
class Wording:
    findings: Findings
    p_value: float
    alpha: float
    unit: str | None
    is_stratified: bool
    cause: Any  # the event of interest, if there are competing ones
    contrasts: pd.DataFrame
    impact: pd.DataFrame
    readings: pd.DataFrame
    model_checks: pd.DataFrame

    @property
    def is_adjusted(self) -> bool:
        return bool(self.findings.covariates) or self.is_stratified

    @property
    def is_negligible(self) -> bool:
        """Whether a dependence, though real, is too small to change a conclusion."""
        is_small = self.findings.widest_ratio < _NEGLIGIBLE_RATIO and self._changes.max() < 5
        return self.findings.verdict == "dependent" and is_small

    def title(self, decimals: int = 3) -> str:
        whose = "" if self.cause is None else f" for cause {self.cause}"
        title = f"Verdict{whose}: {_HEADLINES[self.findings.verdict]}"
        if self.findings.verdict == "inconclusive":
            return title
        return f"{title} ({p_phrase(self.p_value, decimals)}, level {self.alpha:g})"

    def finding(self) -> str:
        findings = self.findings
        if findings.obstacle:
            return findings.obstacle
        given = ", given the covariates" if findings.covariates else ""
        if findings.verdict == "consistent":
            return f"No dependence of the hazard on entry time was found{given}."
        shape, is_higher = findings.shape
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
        level, rows = format_level(self.alpha), list(self.contrasts.iterrows())
        if self.findings.verdict == "consistent":
            return self._still_allowed()
        if self.findings.verdict == "inconclusive" or not rows:
            return ""
        ratios = [
            f"{with_limits(format_ratios(row), '' if place else level)} {where}"
            for place, (where, row) in enumerate(rows)
        ]
        small = "That is too small to matter." if self.is_negligible else ""
        return joined(f"The hazard ratio is {', and '.join(ratios)}.", small)

    def _still_allowed(self) -> str:
        if self.contrasts.empty:
            return "That is not proof: a modest effect may have been missed."
        limits = self.contrasts[["lower", "upper"]]
        allowed = [f"{' to '.join(format_ratios(row))} {where}" for where, row in limits.iterrows()]
        is_thin = self.findings.widest_ratio > _LARGE_RATIO
        lead = (
            "But the data is too thin to reassure: it" if is_thin else "That is not proof: the data"
        )
        hint = ""
        if ((limits["lower"] > 1) | (limits["upper"] < 1)).any():
            hint = "An interval that misses 1 is a hint, though chance explains it among so many."
        level = format_level(self.alpha)
        ratios = ", and of ".join(allowed)
        return joined(f"{lead} still allows ({level} CI) a hazard ratio of {ratios}.", hint)

    @property
    def _changes(self) -> pd.Series:
        """By how many percent each hazard ratio moves; 0 if there is none."""
        changes = self.impact["percent_change"].abs().dropna()
        changes = changes[[not is_basis_column(name) for name in changes.index]]
        return changes if len(changes) else pd.Series([0.0], [""])

    def movement(self) -> str:
        name = self._changes.idxmax()
        if not name or self.findings.shape[0].startswith(BY_LEVEL):
            return ""
        if self._changes.max() < _NOTABLE_PERCENT:
            return f"Allowing for entry time moves no covariate's ratio by {_NOTABLE_PERCENT}%."
        before, after = self.impact.loc[name].iloc[:3], self.impact.loc[name].iloc[3:6]
        return (
            f"Allowing for entry time moves the ratio of {plain_name(name)} most, from "
            f"{with_limits(format_ratios(before))} to {with_limits(format_ratios(after))}."
        )

    @property
    def readings_of_times(self) -> pd.DataFrame:
        return self.readings.drop(WITHOUT_ADDED_TERMS, errors="ignore")

    @property
    def is_reading_in_doubt(self) -> bool:
        return self.readings_of_times["verdict"].nunique() > 1

    def question(self) -> str:
        """If the verdict rests on an inferred resolution."""
        if not (self.is_reading_in_doubt and self.findings.question):
            return ""
        opening = "The verdict rests on how the times were recorded."
        return joined(opening, self.findings.evidence, self.findings.question)

    def times(self) -> str:
        """What was done to them; and the result without that, if no question gives it."""
        findings, others = self.findings, self.readings_of_times.iloc[1:]
        if self.question():
            return findings.recording.replace(f"{findings.evidence} So ", "Here ")
        differing = others[others["verdict"] != findings.verdict]
        results = [
            f"With the times {name}: {outcome_phrase(r)}." for name, r in differing.iterrows()
        ]
        return joined(findings.recording, *results)

    def added_terms(self) -> str:
        terms = added_terms(self.model_checks)
        if not terms:
            return ""
        words = f"The test adds {terms}."
        without = self._without_added_terms
        if without is None or self.findings.tied_to_entry is None:
            return words
        name, correlation = self.findings.tied_to_entry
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
        if WITHOUT_ADDED_TERMS not in self.readings.index:
            return None
        reading = self.readings.loc[WITHOUT_ADDED_TERMS]
        return None if reading["verdict"] == self.findings.verdict else reading

    def why_marginal_tests_differ(self, tests: pd.DataFrame) -> str:
        n_rejecting = int((tests["p"] <= self.alpha).sum())
        if math.isnan(self.p_value) or not (n_rejecting and self.findings.verdict == "consistent"):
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
