"""The Clayton and transformation methods: fit, check the assumptions, and refit to a resample.

References
----------
Chaieb, Rivest and Abdous (2006), Biometrika 93, 655-669.
Chiou, Austin, Qian and Betensky (2019), Statistical Methods in Medical Research 28, 3785-3798.
The checks of their assumptions are ours: see "Survival curves" in docs/methods.md.
"""

from dataclasses import dataclass
from functools import partial

from ..._numerics.curves.clayton import clayton_curve
from ..._numerics.curves.curve import Curve, Span
from ..._numerics.curves.life_table import LifeTable
from ..._numerics.curves.population_curve import PreEntry
from ..._numerics.curves.product_limit import product_limit
from ..._numerics.curves.transformation import transform
from ..._numerics.index import RiskSetIndex
from ..._numerics.jit import Integers
from ..._numerics.sorting import weighted_quantiles
from ..._warn import warn
from ...exceptions import StudyDesignWarning, UndefinedTestError
from .bootstrap import Refit
from .censoring import warn_if_censoring_depends_on_entry
from .spans import better_start
from .strata import Stratum
from .wording import format_time, thin_start

# Both models take events one at a time, so their error grows with the share that fail together.
_COARSE_SHARE = 0.04
# The transformation curve is too low by about the share who outlive the last event.
_SURVIVORS_TO_WARN = 0.05
_SURVIVORS_TO_REFUSE = 0.5
# Below this, each subject stands for over twenty people whom the copula alone describes.
_LEAST_INCLUSION = 0.05


@dataclass(frozen=True)
class FixedCurve:
    """These models make their own assumption about the time before entry, and take no other."""

    found: Curve

    def curve(self, assumed: PreEntry) -> Curve:
        return self.found


def _refit_clayton(span: Span, index: RiskSetIndex, rows: Integers) -> dict[int, FixedCurve]:
    return {0: FixedCurve(clayton_curve(LifeTable.of(index), span))}


def _fit_clayton(stratum: Stratum) -> tuple[FixedCurve, Refit]:
    table, span = stratum.table, stratum.span
    _warn_if_coarse(table, span)
    curve = clayton_curve(table, span)
    warn_if_censoring_depends_on_entry(
        stratum.cohort, "The Clayton model assumes that it does not, so the curve may be biased."
    )
    inclusion = curve.parameters.get("inclusion", 1.0)
    if inclusion < _LEAST_INCLUSION:
        warn(
            f"The Clayton model implies that only {100 * inclusion:.2g}% of the population lived "
            "to enter, so its curve rests on the model and hardly on the data. Unless that share "
            "is plausible for this study, use another method.",
            StudyDesignWarning,
        )
    return FixedCurve(curve), partial(_refit_clayton, span)


def _refit_transformation(span: Span, index: RiskSetIndex, rows: Integers) -> dict[int, FixedCurve]:
    return {0: FixedCurve(transform(LifeTable.of(index)).curve(span))}


def _fit_transformation(stratum: Stratum) -> tuple[FixedCurve, Refit]:
    table, span = stratum.table, stratum.span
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
    warn_if_censoring_depends_on_entry(
        stratum.cohort,
        "The transformation model is then biased, even where there is nothing to correct. Use "
        "another method.",
    )
    return FixedCurve(curve), partial(_refit_transformation, span)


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


PAIR_MODELS = {"clayton": _fit_clayton, "transformation": _fit_transformation}
