"""Step 5: the findings in words for someone who has never read the paper."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._display.page import Block, Notes, Page
from .._display.tables import format_level, format_p
from .._display.times import duration, format_ratios, format_time, with_limits
from .._input.messages import counted
from .impact import RATIO_COLUMNS
from .model_advice import is_basis_column, plain_name
from .outcome import Findings

MAX_COVARIATES_SHOWN = 5
_NOTABLE_PERCENT = 5
_LONGEST_FORMULA = 70
_HEADLINES = {
    "consistent": "CONSISTENT with quasi-independence",
    "dependent": "DEPENDENT on entry time",
    "inconclusive": "INCONCLUSIVE",
}
_LIMITS = (
    "Only the observable region (entry before exit) can be tested. A missing or misspecified "
    "covariate can look like dependence, and a huge cohort can make a trivial effect significant."
)


def p_phrase(p: float, decimals: int = 3) -> str:
    shown = format_p(p, decimals)
    return f"p < {shown[1:]}" if shown.startswith("<") else f"p = {shown}"


def sample_phrase(
    findings: Findings, n_samples: int, n_events: int, n_dropped: int, n_strata: int
) -> str:
    dropped = f", {counted(n_dropped, 'row')} dropped" if n_dropped else ""
    dropped += ", before the lag" if findings.lag else ""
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
    names: dict[str, Any]  # the columns that the user named, by role

    def title(self, decimals: int = 3) -> str:
        title = f"Verdict: {_HEADLINES[self.findings.verdict]}"
        if self.findings.verdict == "inconclusive":
            return title
        return f"{title} ({p_phrase(self.p_value, decimals)}, level {self.alpha:g})"

    def page(
        self,
        sample: str,
        survival: pd.DataFrame,
        impact: pd.DataFrame,
        notes: list[str],
        decimals: int,
    ) -> Page:
        blocks: list[Block] = [_joined(self.finding(), self._size())]
        if self.findings.verdict != "inconclusive":
            blocks += [
                _joined(self._survival(survival), _movement(impact)),
                hazard_ratio_table(impact, self.alpha, MAX_COVARIATES_SHOWN),
            ]
        notes = [note for note in notes if note != self.findings.obstacle]
        blocks += [self._next_step(), f"{sample}.", Notes([*notes, _LIMITS])]
        return Page(self.title(decimals), blocks, decimals)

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
            "trend": f"it is {more} for those who enter later",
            "bent trend": f"it is {more} for those who enter later, though not in a straight line",
            "curve": f"it is {less} for middle entry times than for the ends",
            "waves": "it rises and falls with entry time",
            "just after entry": f"it is {more} just after entry",
        }
        return f"The hazard depends on entry time{given}: {words[shape]}."

    def _size(self) -> str:
        findings, level = self.findings, format_level(self.alpha)
        entry, recent = findings.entry_contrast, findings.recent_contrast
        if findings.verdict == "consistent":
            allowed = [
                f"{' to '.join(format_ratios(found[3:]))} {where(*found[:2])}"
                for found, where in ((entry, self._between_entries), (recent, self._after_entry))
                if found is not None
            ]
            if not allowed:
                return "That is not proof: a modest effect may have been missed."
            return (
                f"That is not proof: the data still allows ({level} CI) a hazard ratio of "
                f"{', and of '.join(allowed)}."
            )
        is_early = findings.shape[0] == "just after entry"
        if findings.verdict == "inconclusive" or (found := recent if is_early else entry) is None:
            return ""
        where = self._after_entry if is_early else self._between_entries
        ratio = with_limits(format_ratios(found[2:]), level)
        return f"The hazard ratio is {ratio} {where(*found[:2])}."

    def _between_entries(self, reference: float, other: float) -> str:
        return f"for entry at {format_time(other)} against {duration(reference, self.unit)}"

    def _after_entry(self, start: float, end: float) -> str:
        span = f"from {format_time(start)} to" if start else "within"
        return (
            f"{span} {duration(end, self.unit)} {'after' if start else 'of'} entry, against later"
        )

    def _survival(self, table: pd.DataFrame) -> str:
        if table.empty:
            return ""
        worst = (table["upper"] - table["lower"]).min()
        digits = 0 if worst > 0.04 else 1 if worst > 0.004 else 2
        plain, *allowing = (
            with_limits([f"{value:.{digits}%}" for value in row], level)
            for row, level in zip(
                table[["survival", "lower", "upper"]].to_numpy(),
                (format_level(self.alpha), ""),
                strict=False,
            )
        )
        start, time = table.iloc[0][["start", "time"]]
        words = (
            f"Of those alive at {format_time(start)}, survival to {duration(time, self.unit)} is "
            f"{plain} by Kaplan-Meier"
        )
        if not allowing:
            return f"{words}."
        words += f", and {allowing[0]} allowing for entry time"
        words += " and the covariates." if self._is_adjusted else "."
        is_early = self.findings.cause == "follow-up"
        return words + " Neither allows for the effect just after entry." * is_early

    @property
    def _is_adjusted(self) -> bool:
        return bool(self.findings.covariates) or self.is_stratified

    def _call_for_curves(self) -> str:
        if "entry_col" not in self.names:
            return "compare_curves(df, ...)"
        findings = self.findings
        given = {"by" if role == "strata" else role: name for role, name in self.names.items()}
        given |= {"formula": findings.formula} if findings.formula else {}
        shown = {
            key: json.dumps(value, ensure_ascii=False, default=str) for key, value in given.items()
        }
        shown |= {"formula": "..."} if len(findings.formula) > _LONGEST_FORMULA else {}
        shown |= {"lag": f"{findings.lag:.6g}"} if findings.lag else {}
        outcome = [shown.pop(role) for role in ("duration_col", "event_col") if role in shown]
        return f"compare_curves({', '.join(['df', *outcome, *map('='.join, shown.items())])})"

    def _next_step(self) -> str:
        findings, curves = self.findings, self._call_for_curves()
        if findings.verdict == "inconclusive":
            return ""
        if findings.verdict == "consistent":
            mend = "change your own fit as the notes say, then " if findings.needs_mending else ""
            step = f"Next: {mend}go on with the delayed-entry fit, and report this check with it."
            if not self._is_adjusted:
                return step
            given = "given the covariates" if findings.covariates else "within the strata"
            given = "because entry time is in the model" if findings.model_holds_entry else given
            return (
                f"{step} The verdict holds only {given}, so a plain Kaplan-Meier curve can still "
                f"be biased: see {curves}."
            )
        model = (
            "give entry time a more flexible form in the Cox model, such as a spline"
            if findings.model_holds_entry
            else "add entry time to the Cox model"
        )
        by_entry = f"look for a missing covariate, or {model}; for survival, see {curves}."
        if findings.cause == "entry":
            return f"Next: {by_entry}"
        lag = f"lag={findings.suggested_lag:.6g}"
        by_lag = (
            f"start follow-up {duration(findings.suggested_lag, self.unit)} after entry: check "
            f"again with {lag}, and use SurvivalCurve({lag}), whose curve starts that much later "
            "and so describes longer survivors"
        )
        if findings.lag:
            by_lag += " (if each lag leads to a longer one, measure time from entry instead)"
        if findings.cause == "follow-up":
            return f"Next: {by_lag}. Adding entry time to the model would hide this, not mend it."
        return (
            "The data cannot tell an effect of entry time from one of the time since entry. Next: "
            f"if people had to be well, or were acutely ill, to enrol, {by_lag}. Otherwise "
            + by_entry
        )


def hazard_ratio_table(impact: pd.DataFrame, alpha: float, most: int | None = None) -> pd.DataFrame:
    impact = impact[np.array([not is_basis_column(name) for name in impact.index], np.bool_)]
    label = "covariate"
    if most is not None and len(impact) > most:
        largest = np.argsort(-impact["percent_change"].abs().to_numpy(), kind="stable")
        impact, label = impact.iloc[largest[:most]], "most changed"
    headings = {
        f"hazard ratio ({format_level(alpha)} CI)": "",
        "allowing for entry time": "_with_entry",
    }
    cells = {
        heading: [
            with_limits(format_ratios(row))
            for row in impact[[name + suffix for name in RATIO_COLUMNS]].to_numpy()
        ]
        for heading, suffix in headings.items()
    }
    return pd.DataFrame(cells, pd.Index(map(plain_name, impact.index), name=label))


def _movement(impact: pd.DataFrame) -> str:
    is_shown = np.array([not is_basis_column(name) for name in impact.index], np.bool_)
    if (change := impact["percent_change"][is_shown].abs().dropna()).empty:
        return ""
    if change.max() < _NOTABLE_PERCENT:
        return f"The hazard ratios hardly move (by under {_NOTABLE_PERCENT}%):"
    return f"The hazard ratios move, that of {plain_name(change.idxmax())} most:"


def _joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))
