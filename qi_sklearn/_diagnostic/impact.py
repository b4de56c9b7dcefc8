"""Step 4, by entry time: how much it matters, from the Cox model with a smooth effect of it."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .._input.cohort import Cohort
from .._numerics.cox.newton import CoxFit, refit
from .._numerics.cox.score import coefficients_of, pseudo_inverse
from .._numerics.index import RiskSetIndex
from .._numerics.jit import Floats, Integers
from .._numerics.products import row_blocks
from .._numerics.sorting import weighted_quantiles
from .covariate_model import CovariateModel
from .entry_effect import EntryEffect
from .entry_scores import SHAPES, EntryScores, with_shares

_EVENTS_PER_TERM = 20
_LARGEST_LOG_RATIO = np.log(20)
_SHORT_STEP = 0.3  # in the log hazards
_CURVE_QUANTILES = np.linspace(0.025, 0.975, 39)
_SHARE_OF_RANGE_FOR_A_TREND = 0.6
RATIO_COLUMNS = ["hazard_ratio", "lower", "upper"]
Contrast = tuple[float, float, float, float, float]  # two times, a hazard ratio and its limits


def empty_impact() -> pd.DataFrame:
    names = [name + suffix for suffix in ("", "_with_entry") for name in RATIO_COLUMNS]
    return pd.DataFrame([], pd.Index([], name="covariate"), [*names, "percent_change"], float)


def empty_curve() -> pd.DataFrame:
    return pd.DataFrame([], pd.Index([], float, name="entry"), RATIO_COLUMNS, float)


@dataclass(frozen=True)
class Impact:
    table: pd.DataFrame = field(default_factory=empty_impact)
    curve: pd.DataFrame = field(default_factory=empty_curve)
    shape: tuple[str, bool] = ("trend", False)  # and whether the hazard rises with it
    contrast: Contrast | None = None  # between two entry times that show that shape
    model: CoxFit | None = None  # the one that describes the cohort best
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class SmoothEntry:
    """What the fit with entry needs of the test."""

    shapes: Floats
    entries: Floats  # at which the curve is given
    basis: Floats  # the shapes there
    middle: int  # the place of the median entry
    leading_shape: tuple[str, bool]
    guess: Floats | None  # of the coefficients, when the shapes join the given model
    tested: CoxFit  # the mended model, at the likely shares of tied censorings
    spread: Floats | float  # what doubt about those adds to the shapes' covariance

    @classmethod
    def of(cls, cohort: Cohort, model: CovariateModel, effect: EntryEffect) -> "SmoothEntry | None":
        if effect.deciding is None or effect.scores is None or effect.terms is None:
            return None
        n_shapes = max(cohort.n_events // _EVENTS_PER_TERM, 1)
        places = SHAPES[effect.deciding.is_shape_kept][:n_shapes]
        entries, rows, middle = _curve_points(cohort.index)
        is_run = (places == np.arange(len(places))).all()  # Then they need no copy.
        return cls(
            effect.terms.fixed[:, slice(len(places)) if is_run else places],
            entries,
            effect.terms.at(cohort.index, rows)[:, places],
            middle,
            effect.deciding.leading_shape,
            _one_step(model, effect.scores, places),
            *_allowing_for_ties(model, effect.scores, places),
        )


def measure_impact(
    cohort: Cohort, model: CovariateModel, entry: SmoothEntry | None, lag: float, margin: float
) -> Impact:
    """`margin` is the half-width of an interval, in standard errors."""
    if entry is None:
        return Impact()
    shapes, shape, n_shapes = entry.shapes, entry.leading_shape, entry.shapes.shape[1]
    extended = _with_entry(model.given, shapes, entry.guess)
    best = extended if entry.tested is model.given else _with_entry(entry.tested, shapes)
    if extended is None or best is None:
        note = "The effect of entry time is too extreme to fit, so its size is not estimated."
        return Impact(shape=shape, notes=(note,))
    table = _impact_table(cohort, model, extended, margin)
    if not n_shapes:
        return Impact(table, shape=shape, model=best)

    own = np.eye(len(best.is_used))[best.is_used, len(best.is_used) - n_shapes :]
    fitted = coefficients_of(best, model.changing).mixed(own)
    covariance = fitted.covariance if model.units is None else fitted.robust_covariance(model.units)
    entries, basis = entry.entries, entry.basis

    def against(reference: int) -> pd.DataFrame:
        contrasts = basis - basis[reference]
        variances = ((contrasts @ (covariance + entry.spread)) * contrasts).sum(axis=1)
        columns = ratios(contrasts @ fitted.score, variances.clip(0), margin)
        return pd.DataFrame(columns, pd.Index(entries - lag, name="entry"))

    curve = against(entry.middle)
    log_ratio = basis @ fitted.score
    shape, first, second = _shape_of(log_ratio, shape)
    # A huge ratio is a product of many small ones, between people never at risk together.
    while (
        abs(log_ratio[second] - log_ratio[first]) > _LARGEST_LOG_RATIO and abs(second - first) > 2
    ):
        first, second = first + np.sign(second - first), second - np.sign(second - first)
    ratio, lower, upper = against(first).iloc[second]
    contrast = curve.index[first], curve.index[second], ratio, lower, upper
    return Impact(table, curve, shape, contrast, best)


def _one_step(model: CovariateModel, scores: EntryScores, places: Integers) -> Floats | None:
    """The first Newton step of the fit with entry, if the scores hold it and it is short."""
    plain = scores.efficient.scores
    if scores.model is not model.given or model.changing is not None:
        return None
    effects = pseudo_inverse(plain.covariance[np.ix_(places, places)]) @ plain.score[places]
    if effects @ plain.score[places] > _SHORT_STEP**2 * scores.model.risk_sets.times.n_events.sum():
        return None
    step = plain.parts[0][1][: len(model.names), places] @ effects
    return np.append(model.given.coefficients + step, effects)


def _with_entry(fit: CoxFit, shapes: Floats, guess: Floats | None = None) -> CoxFit | None:
    """None if the effect of entry has no finite estimate."""
    extended = refit(fit, added=shapes, guess=guess, is_descriptive=True)
    is_diverging = np.zeros(len(extended.is_used), np.bool_)
    is_diverging[extended.is_used] = extended.is_diverging
    is_stuck = not (extended.has_converged or is_diverging.any())
    return None if is_stuck or is_diverging[len(fit.coefficients) :].any() else extended


def _allowing_for_ties(
    model: CovariateModel, scores: EntryScores, places: Integers
) -> tuple[CoxFit, Floats | float]:
    if scores.shares is None:
        return model.mended, 0.0
    information, own = scores.efficient.scores.covariance, np.ix_(places, places)
    shares = scores.shares.likely_shares(information[:, places])[scores.shares.prior.row_band]
    spread = pseudo_inverse(scores.slope[own]) - pseudo_inverse(information[own])
    return with_shares(model.mended, shares), scores.shares.inflation * spread


def _impact_table(
    cohort: Cohort, model: CovariateModel, extended: CoxFit, margin: float
) -> pd.DataFrame:
    """Each covariate's hazard ratio in the user's model, without entry time and with it."""
    given, size = model.given, len(model.names)
    units = model.units and cohort.units()  # The margin allows for few clusters.
    before, covariance = given.for_all_columns(units)
    columns = ratios(before[given.is_used], covariance.diagonal()[given.is_used], margin)
    after, covariance = extended.for_all_columns(units)
    with_entry = ratios(after[:size], covariance.diagonal()[:size], margin)
    columns |= {f"{name}_with_entry": values for name, values in with_entry.items()}
    steps = _steps(cohort.covariates, cohort.index.subject_weight)[given.is_used]
    with np.errstate(all="ignore"):
        change = 100 * np.expm1((after[:size] - given.coefficients) * steps)
    labels = pd.Index(model.names, dtype=object, name="covariate")
    return pd.DataFrame(columns | {"percent_change": change}, labels)


def _steps(columns: Floats, weight: Floats) -> Floats:
    """A step in each covariate that is free of its unit: between its two values, or one SD."""
    mean, squares = np.zeros((2, columns.shape[1]))
    for rows in row_blocks(*columns.shape):
        shifted = columns[rows] - columns[0]
        mean += weight[rows] @ shifted
        squares += weight[rows] @ (shifted * shifted)
    steps = np.sqrt((squares / weight.sum() - (mean / weight.sum()) ** 2).clip(0))
    for k, column in enumerate(columns.T):
        if len(np.unique(column[:100])) <= 2 and len(values := pd.unique(column)) == 2:
            steps[k] = np.ptp(values)
    return steps


def _curve_points(index: RiskSetIndex) -> tuple[Floats, Integers, int]:
    """Entry times over the central 95%, a row that has each, and the place of the median."""
    entries, enrolment = index.entry_quantiles(_CURVE_QUANTILES), index.enrolment
    median = entries[len(entries) // 2]
    if entries[0] == entries[-1]:  # Nearly all entered at once, so show the range of the others.
        entries = np.append(
            weighted_quantiles(np.unique(enrolment), None, _CURVE_QUANTILES), median
        )
    examples = np.flatnonzero(pd.Index(enrolment).isin(entries))
    distinct, first = np.unique(enrolment[examples], return_index=True)
    return distinct, examples[first], int(np.searchsorted(distinct, median))


def _shape_of(log_ratio: Floats, shape: tuple[str, bool]) -> tuple[tuple[str, bool], int, int]:
    """The shape to report, and two points of the curve that show its size."""
    rise = log_ratio[-1] - log_ratio[0]
    if shape[0] != "trend":
        if abs(rise) < _SHARE_OF_RANGE_FOR_A_TREND * np.ptp(log_ratio):
            return shape, int(log_ratio.argmin()), int(log_ratio.argmax())
        # These scores measure a bend away from the trend, which a steady rise can have too.
        shape = "bent trend", bool(rise > 0)
    inset = len(log_ratio) // 12
    return shape, inset, len(log_ratio) - 1 - inset


def ratios(log_ratio: Floats, variance: Floats, margin: float) -> dict[str, Floats]:
    half_width = margin * np.sqrt(variance)
    with np.errstate(over="ignore"):
        values = np.exp([log_ratio, log_ratio - half_width, log_ratio + half_width])
    return dict(zip(RATIO_COLUMNS, values, strict=True))


def still_allowed(
    cohort: Cohort, effect: EntryEffect, lag: float, margin: float
) -> tuple[Contrast | None, Contrast | None]:
    """From the scores, which is close where little was found: the hazard ratio of a late entrant
    against an early one, and that just after entry against later."""
    if effect.deciding is None or effect.scores is None or effect.terms is None:
        return None, None
    scores, parts = effect.scores, effect.deciding.components.index

    def contrast(term: int, times: tuple[float, float], distance: float) -> Contrast:
        with np.errstate(all="ignore"):  # With separation, next to no information is left.
            scale = distance / scores.slope[term, term]
            variance = scale**2 * scores.covariance[term, term]
            found = ratios(scale * scores.score[term], variance, margin)
        return (*times, *map(float, found.values()))  # type: ignore[return-value]

    trend = recent = None
    if "trend" in parts:
        early, late = cohort.index.entry_quantiles([0.1, 0.9])
        if early == late:
            early, late = cohort.index.enrolment.min(), cohort.index.enrolment.max()
        rows = np.array([np.argmax(cohort.index.enrolment == time) for time in (early, late)])
        distance = float(np.ptp(effect.terms.at(cohort.index, rows)[:, 0]))
        trend = contrast(0, (early - lag, late - lag), distance)
    if "just after entry" in parts:
        window = effect.terms.recent_window
        recent = contrast(int(scores.places(window)[0]), (lag, lag + window), 1.0)
    return trend, recent
