"""The two Cox methods: fit, check the weights, and refit to a resample."""

from dataclasses import dataclass, replace

import numpy as np

from ..._input.cohort import Cohort
from ..._numerics.cox.event_times import EventTimes
from ..._numerics.cox.newton import CoxFit, fit_cox
from ..._numerics.cox.terms import entry_shapes
from ..._numerics.curves.curve import Curve, Span
from ..._numerics.curves.standardisation import standardised_curve
from ..._numerics.curves.weights import is_dominated
from ..._numerics.index import RiskSetIndex
from ..._numerics.jit import Floats, Integers
from ..._warn import warn
from ...exceptions import (
    InvalidDataError,
    ModelFitWarning,
    UndefinedTestError,
)
from ..cox.fitting import event_times, fit_problems
from .bootstrap import Refit
from .members import changes_within_subjects, subject_weights
from .wording import in_stratum


@dataclass(frozen=True)
class _CoxRefit:
    design: Floats
    coefficients: Floats
    is_member: np.ndarray
    stratum: Integers
    spans: list[Span]

    def __call__(self, index: RiskSetIndex, rows: Integers) -> dict[int, Curve]:
        if not index.event.any():
            return {}
        design, members = self.design.take(rows, axis=0), index.weight * self.is_member[rows]
        fit = fit_cox(EventTimes.of(index, 1.0), design, "efron", start=self.coefficients)
        log_risk = design @ fit.for_all_columns()[0]
        return {
            old: standardised_curve(fit.risk_sets, log_risk, members, new, self.spans[old])[0]
            for new, old in enumerate(self.stratum[rows[index.stratum_starts[:-1]]].tolist())
        }


def fit_standardised(
    cohort: Cohort, spans: list[Span], with_entry: bool
) -> tuple[list[Curve], Refit]:
    index, design = cohort.index, cohort.covariates
    if changes_within_subjects(cohort, design) or changes_within_subjects(cohort, index.stratum):
        raise InvalidDataError(
            "Covariates or strata change during some subjects' follow-up, so their values before "
            "entry are unknown, and a Cox model gives no curve for the population. Keep only "
            'covariates that are fixed from the origin, with formula= ("1" for none).'
        )
    if with_entry:
        design = np.hstack([design, entry_shapes(index)])
    fit = fit_cox(event_times(cohort, "include"), design, "efron")
    for problem in _problems_of_covariates(fit, cohort.covariate_names):
        warn(problem, ModelFitWarning)
    coefficients, members = fit.for_all_columns()[0], subject_weights(cohort)
    log_risk, curves = design @ coefficients, []
    for stratum, span in enumerate(spans):
        curve, weight = standardised_curve(fit.risk_sets, log_risk, members, stratum, span)
        rows = slice(*index.stratum_starts[stratum : stratum + 2])
        plain = members[rows] * ((index.exit[rows] > span.start) & (weight > 0))
        if is_dominated(weight, plain, index.counts[rows]) or np.isnan(curve.survival).any():
            share = np.max(weight / index.counts[rows]) / weight.sum()
            raise UndefinedTestError(
                f"{in_stratum(cohort, stratum)}The curve would rest on a few huge weights: the "
                "model gives some subjects almost no chance of surviving until their entry, so "
                f"that one of them stands for {share:.0%} of the population. Look for outliers in "
                "the covariates, use fewer covariates, or leave out the latest entrants."
            )
        curves.append(curve)
    return curves, _CoxRefit(design, coefficients, members > 0, index.stratum, spans)


def _problems_of_covariates(fit: CoxFit, names: list[str]) -> list[str]:
    """The terms of entry come last, and may be left out without a word: they are our own."""
    is_used = fit.is_used[: len(names)]
    is_constant, is_diverging = fit.is_constant[: len(names)], fit.is_diverging[: is_used.sum()]
    own = replace(fit, is_used=is_used, is_constant=is_constant, is_diverging=is_diverging)
    return fit_problems(own, names)
