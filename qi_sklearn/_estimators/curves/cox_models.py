"""The two Cox methods: fit, check the weights, and refit to a resample.

References
----------
Mackenzie (2012), International Journal of Biostatistics 8(1). The terms of entry time and the
trimming of weights are our own; see "Survival curves" in docs/methods.md.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._input.cohort import Cohort
from ..._input.messages import counted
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

_LEAST_CHANCES = (0.01, 0.02, 0.05, 0.1)  # of surviving from the start until entry
_MOST_LEFT_OUT = 0.1
_HUGE_WEIGHTS = (
    "The curve would rest on a few huge weights: the model gives some subjects almost no chance of "
    "surviving until their entry"
)
_REMEDY = (
    "Look for outliers in the covariates, use fewer covariates, or leave out the latest entrants."
)


@dataclass(frozen=True)
class _CoxRefit:
    design: Floats
    coefficients: Floats
    is_member: np.ndarray
    stratum: Integers
    spans: list[Span]
    least_chances: list[float]

    def __call__(self, index: RiskSetIndex, rows: Integers) -> dict[int, Curve]:
        if not index.event.any():
            return {}
        design, members = self.design.take(rows, axis=0), index.weight * self.is_member[rows]
        fit = fit_cox(EventTimes.of(index, 1.0), design, "efron", start=self.coefficients)
        log_risk = design @ fit.for_all_columns()[0]
        curves = {}
        for new, old in enumerate(self.stratum[rows[index.stratum_starts[:-1]]].tolist()):
            curves[old], _ = standardised_curve(
                fit.risk_sets, log_risk, members, new, self.spans[old], self.least_chances[old]
            )
        return curves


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
    for problem in _problems_of_covariates(fit, cohort):
        warn(problem, ModelFitWarning)
    coefficients = fit.for_all_columns()[0]
    log_risk, members = design @ coefficients, subject_weights(cohort)
    curves, least_chances = [], []
    for stratum, span in enumerate(spans):
        curve_given = partial(standardised_curve, fit.risk_sets, log_risk, members, stratum, span)
        curve, weight = curve_given()
        least_chances.append(_least_chance(cohort, stratum, span, weight, members))
        if least_chances[-1]:
            curve, _ = curve_given(least_chances[-1])
        if np.isnan(curve.survival).any():
            raise UndefinedTestError(f"{in_stratum(cohort, stratum)}{_HUGE_WEIGHTS}. {_REMEDY}")
        curves.append(curve)
    return curves, _CoxRefit(design, coefficients, members > 0, index.stratum, spans, least_chances)


def _least_chance(
    cohort: Cohort, stratum: int, span: Span, weight: Floats, members: Floats
) -> float:
    """The chance of entry below which subjects must be left out, lest a few of them dominate.

    It depends only on covariates and entry time, so those who are left stand for a population too.
    """
    rows = slice(*cohort.index.stratum_starts[stratum : stratum + 2])
    counts, members = cohort.index.counts[rows], members[rows]
    plain = members * ((cohort.index.exit[rows] > span.start) & (weight > 0))
    if not is_dominated(weight, plain, counts):
        return 0.0
    share = np.max(weight / counts) / weight.sum()
    problem = (
        f"{in_stratum(cohort, stratum)}{_HUGE_WEIGHTS}, so that one of them stands for "
        f"{share:.0%} of the population."
    )
    for chance in _LEAST_CHANCES:
        is_kept = weight * chance <= members
        n_left_out = counts[~is_kept].sum()
        if n_left_out > _MOST_LEFT_OUT * counts[plain > 0].sum():
            break
        if not is_dominated(np.where(is_kept, weight, 0.0), plain, counts):
            warn(
                f"{problem} So it describes only the kinds of people who had at least a "
                f"{chance:.0%} chance, and leaves out those like {counted(n_left_out, 'subject')} "
                "of high risk or late entry. Survival in the whole population is likely to be "
                "lower, and the data cannot say by how much.",
                ModelFitWarning,
            )
            return chance
    raise UndefinedTestError(f"{problem} {_REMEDY}")


def _problems_of_covariates(fit: CoxFit, cohort: Cohort) -> list[str]:
    """The terms of entry come last, and may be left out without a word: they are our own."""
    names = cohort.covariate_names
    is_used = fit.is_used[: len(names)]
    is_constant, is_diverging = fit.is_constant[: len(names)], fit.is_diverging[: is_used.sum()]
    wild_values = tuple(wild for wild in fit.wild_values if wild.column < len(names))
    own = replace(
        fit, is_used=is_used, is_constant=is_constant, is_diverging=is_diverging,
        wild_values=wild_values,
    )  # fmt: skip
    return fit_problems(own, names, cohort)
