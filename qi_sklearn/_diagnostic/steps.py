"""Run the diagnostic's analysis on a cohort, and reach its verdict."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .._estimators.cox.fitting import event_times, fit_problems
from .._input.cohort import Cohort
from .._numerics.cox.event_times import EventTimes
from .._numerics.cox.newton import CoxFit, fit_cox
from .._numerics.index import TIE_SHARES
from .._stored import stored
from .._warn import warn
from ..exceptions import ModelFitWarning, UndefinedTestError
from .entry_effect import CombinedTest, EntryTerms, combined_test
from .impact import empty_curve, empty_impact, hazard_by_entry, impact_table, refit_with_entry
from .risk_profile import sparse_start_note

MIN_EVENTS = 10
MIN_EVENTS_PER_COVARIATE = 5
MIN_OTHER_ENTRANTS = 10


@stored
@dataclass
class Findings:
    alpha: float
    covariates: list[str]
    tests: dict[str, CombinedTest] = field(default_factory=dict)  # by tie rule
    obstacle: str = ""  # why there are no tests
    has_tied_censoring: bool = False
    recent_window: float = math.nan
    impact: pd.DataFrame = field(default_factory=empty_impact)
    curve: pd.DataFrame = field(default_factory=empty_curve)
    notes: list[str] = field(default_factory=list)

    @property
    def deciding(self) -> CombinedTest | None:
        """The test under the tie rule that is kindest to quasi-independence."""
        return max(self.tests.values(), key=lambda test: test.log_p, default=None)

    @property
    def verdict(self) -> str:
        rejects = {math.exp(test.log_p) <= self.alpha for test in self.tests.values()}
        if len(rejects) != 1:
            return "inconclusive"
        return "dependent" if True in rejects else "consistent"


def examine(cohort: Cohort, tied_censoring: str, alpha: float) -> Findings:
    index = cohort.index
    rules = [tied_censoring]
    if tied_censoring == "auto":
        # "include" comes first: it is the rule of the Cox fit that the user will go on to.
        rules = list(reversed(TIE_SHARES)) if index.has_tied_censoring else ["include"]
    times = event_times(cohort, rules[0])
    if index.n_levels == index.n_strata:
        raise UndefinedTestError(
            "There is nothing to test: the entry time is constant (within strata, if there are "
            "any), so entry is not delayed. Check that entry_col is the right column."
        )
    model = fit_cox(times, cohort.covariates, "efron")
    used = [n for n, is_used in zip(cohort.covariate_names, model.is_used, strict=True) if is_used]
    findings = Findings(alpha, used, has_tied_censoring=index.has_tied_censoring)
    findings.notes += fit_problems(model, cohort.covariate_names)
    if model.is_diverging.any():
        # A covariate that gives the outcome away can hide dependence, so a note is not enough.
        warn(findings.notes[-1], ModelFitWarning)
    if sparse_start := sparse_start_note(times, cohort.stratum_labels):
        findings.notes.append(sparse_start)

    findings.obstacle = _obstacle(model)
    if findings.obstacle:
        return findings
    entry_terms = EntryTerms.of(index)
    findings.recent_window = entry_terms.recent.window
    for rule in rules:
        fit = model if rule == rules[0] else _refit(model, rule)
        if (test := combined_test(fit, entry_terms)) is None:
            findings.tests.clear()
            findings.obstacle = (
                "Given the covariates, entry time does not vary among those who are at risk "
                "together, so nothing is left to test."
            )
            return findings
        findings.tests[rule] = test
    _add_impact(findings, model, entry_terms, cohort, findings.tests[rules[0]])
    return findings


def _refit(model: CoxFit, rule: str) -> CoxFit:
    start = model.coefficients if model.has_converged else None
    times = EventTimes.of(model.risk_sets.times.index, TIE_SHARES[rule])
    return fit_cox(times, model.columns, "efron", start=start)


def _obstacle(model: CoxFit) -> str:
    times = model.risk_sets.times
    n_informative = int(times.n_events[times.n_at_risk > times.n_events].sum())
    n_needed = MIN_EVENTS + MIN_EVENTS_PER_COVARIATE * len(model.coefficients)
    if n_informative < n_needed:
        return (
            f"Too few events for a trustworthy p-value: {n_informative} can be compared with "
            f"others at risk, and {n_needed} are needed ({MIN_EVENTS}, and "
            f"{MIN_EVENTS_PER_COVARIATE} for each covariate). Adjust for fewer covariates, or use "
            'QuasiIndependenceTest(method="permutation"), which is exact but ignores covariates.'
        )
    index = times.index
    n_others = index.total_weight - np.bincount(index.level, index.weight).max()
    if n_others < MIN_OTHER_ENTRANTS:
        return (
            f"Too little delayed entry for a trustworthy p-value: all but {n_others:.0f} entered "
            f"at one time, and {MIN_OTHER_ENTRANTS} others are needed. Compare your fit with one "
            "that leaves them out."
        )
    if not (model.has_converged or model.is_diverging.any()):
        return "The Cox model of the covariates did not converge, so there is no p-value."
    return ""


def _add_impact(
    findings: Findings, model: CoxFit, entry_terms: EntryTerms, cohort: Cohort, test: CombinedTest
) -> None:
    if test.model_holds_entry:
        findings.notes.append(
            "The covariates already hold a linear effect of entry time, so only other shapes are "
            "tested, with fewer degrees of freedom."
        )
    extended, shapes = refit_with_entry(model, entry_terms.shapes[:, test.is_shape_kept])
    is_diverging = np.zeros(len(extended.is_used), np.bool_)
    is_diverging[extended.is_used] = extended.is_diverging
    is_stuck = not (extended.has_converged or is_diverging.any())
    if is_stuck or is_diverging[len(model.coefficients) :].any():
        findings.notes.append(
            "The effect of entry time is too extreme to fit, so its size is not estimated."
        )
        return
    findings.impact = impact_table(
        model, extended, cohort.covariates, cohort.covariate_names, findings.alpha
    )
    if shapes.shape[1]:
        findings.curve = hazard_by_entry(extended, shapes, findings.alpha)
