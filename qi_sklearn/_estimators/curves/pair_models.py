"""The Clayton and transformation methods: fit, check the assumptions, and refit to a resample.

References
----------
Chaieb, Rivest and Abdous (2006), Biometrika 93, 655-669.
Chiou, Austin, Qian and Betensky (2019), Statistical Methods in Medical Research 28, 3785-3798.
The checks of their assumptions are ours: see "Survival curves" in docs/methods.md.
"""

import math
from functools import partial

from ..._input.cohort import Cohort
from ..._numerics.cox.event_times import EventTimes
from ..._numerics.cox.likelihood import score_residuals
from ..._numerics.cox.newton import fit_cox
from ..._numerics.cox.terms import cohort_ranks
from ..._numerics.curves.clayton import clayton_curve
from ..._numerics.curves.curve import Curve, Span
from ..._numerics.curves.life_table import LifeTable
from ..._numerics.curves.product_limit import product_limit
from ..._numerics.curves.transformation import transform
from ..._numerics.index import RiskSetIndex
from ..._numerics.jit import Integers
from ..._numerics.sorting import weighted_quantiles
from ..._numerics.tails import normal_quantile
from ..._warn import warn
from ...exceptions import StudyDesignWarning, UndefinedTestError
from .bootstrap import Refit
from .spans import better_start
from .wording import format_time, thin_start

_CENSORING_LEVEL = 0.01
_COARSE_SHARE = 0.04
_SURVIVORS_TO_WARN = 0.05
_SURVIVORS_TO_REFUSE = 0.5


def _refit_clayton(span: Span, index: RiskSetIndex, rows: Integers) -> dict[int, Curve]:
    return {0: clayton_curve(LifeTable.of(index), span)}


def fit_clayton(cohort: Cohort, table: LifeTable, span: Span) -> tuple[Curve, Refit]:
    _warn_if_coarse(table, span)
    return clayton_curve(table, span), partial(_refit_clayton, span)


def _refit_transformation(span: Span, index: RiskSetIndex, rows: Integers) -> dict[int, Curve]:
    return {0: transform(LifeTable.of(index)).curve(span)}


def fit_transformation(cohort: Cohort, table: LifeTable, span: Span) -> tuple[Curve, Refit]:
    lines = table.event_lines(*span)
    lines = lines[(table.n_surviving[lines] > 0) | (table.time[lines] == span.end)]
    outliving = float(product_limit(table, lines).min(initial=1.0))
    tail = (
        "The transformation model takes everyone to have the event by the last one seen, but "
        f"Kaplan-Meier has {outliving:.0%} surviving beyond it."
    )
    if outliving > _SURVIVORS_TO_REFUSE:
        raise UndefinedTestError(f"{tail} Use another method.")
    fit = transform(table)
    if fit.has_huge_weights():
        raise UndefinedTestError(
            "The curve would rest on a few huge weights: so many are censored that a few late "
            "events stand for much of the population. Use another method."
        )
    curve = fit.curve(span)
    later = better_start(fit.events, span)
    if later is not None:
        warn(thin_start(later), StudyDesignWarning)
    _warn_if_coarse(table, span)
    if outliving > _SURVIVORS_TO_WARN:
        warn(
            f"{tail} This curve describes only those whose event comes by time "
            f"{format_time(curve.times[-1], 4)}, and is too low for the whole population.",
            StudyDesignWarning,
        )
    if _censoring_depends_on_entry(cohort):
        warn(
            "Censoring depends on entry time, as it does when follow-up is counted from entry or "
            "ends on one date. The transformation model is then biased, even where there is "
            "nothing to correct. Use another method.",
            StudyDesignWarning,
        )
    return curve, partial(_refit_transformation, span)


def _warn_if_coarse(table: LifeTable, span: Span) -> None:
    lines = table.event_lines(*span)
    if not len(lines):
        return
    n_events = table.n_observed_events[lines]
    [share] = weighted_quantiles((n_events - 1) / table.n_observed[lines], n_events, [0.5])
    if share > _COARSE_SHARE:
        warn(
            f"The times are coarse: a typical event is tied with those of {share:.0%} of the "
            "subjects at risk. This model is made for exact times, and can be off by several "
            "points. Give finer times, or use another method.",
            StudyDesignWarning,
        )


def _censoring_depends_on_entry(cohort: Cohort) -> bool:
    """A robust score test of the rank of entry in the hazard of censoring."""
    index = cohort.index
    if index.event.all():
        return False
    times = EventTimes.of(index.with_censoring_as_event(), 0.0)
    null = fit_cox(times, cohort_ranks(index)[:, None], "breslow", max_steps=0)
    residuals = score_residuals(null.risk_sets, null.columns)
    score, variance = (index.weight @ residuals).sum(), cohort.units().products(residuals).sum()
    return abs(score) > normal_quantile(_CENSORING_LEVEL) * math.sqrt(variance)
