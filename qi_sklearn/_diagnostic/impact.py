"""How much entry time matters, from the Cox model with a smooth effect of it.

References
----------
The model is that of Cox (1972), JRSS B 34, 187-220.
The shapes of entry are ours: docs/methods.md, The diagnostic.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from .._input.cohort import Cohort
from .._numerics.cox.newton import CoxFit, refit
from .._numerics.cox.score import coefficients_of, pseudo_inverse
from .._numerics.index import RiskSetIndex
from .._numerics.jit import Floats, Integers
from .._numerics.products import row_blocks, side_by_side
from .._numerics.sorting import weighted_quantiles
from .covariate_model import CovariateModel
from .entry_effect import EntryEffect
from .entry_scores import SHAPES, EntryScores, with_shares

_EVENTS_PER_TERM = 20
_SHORT_STEP = 0.3  # in the log hazards
_CURVE_QUANTILES = np.linspace(0.025, 0.975, 39)
_SHARE_OF_RANGE_FOR_A_TREND = 0.6
_NOTABLE_SHIFT_IN_ERRORS = 0.5
_STILL_AT_RISK = 0.25  # of the earlier entrants, for a comparison with later ones
RATIO_COLUMNS = ["hazard_ratio", "lower", "upper"]


def empty_impact() -> pd.DataFrame:
    names = [name + suffix for suffix in ("", "_with_entry") for name in RATIO_COLUMNS]
    return pd.DataFrame([], pd.Index([], name="covariate"), [*names, "percent_change"], float)


def empty_curve() -> pd.DataFrame:
    return pd.DataFrame([], pd.Index([], float, name="entry"), RATIO_COLUMNS, float)


@dataclass(frozen=True)
class Bend:
    """The clearest difference on the curve, between entrants who are at risk together."""

    reference: float
    other: float
    ratio: list[float]  # with its limits
    rise: float  # of the whole curve, if it mostly goes one way; else 0
    lacks_the_line: bool  # whether several covariates together hold entry's straight line


@dataclass(frozen=True)
class Impact:
    table: pd.DataFrame = field(default_factory=empty_impact)
    curve: pd.DataFrame = field(default_factory=empty_curve)
    bend: Bend | None = None
    model: CoxFit | None = None  # the one that describes the cohort best
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Estimate:
    coefficients: Floats
    variances: Floats
    proviso: str


@dataclass(frozen=True)
class AddedTerms:
    """Fits of the tested model with further columns."""

    model: CovariateModel
    tested: CoxFit  # with the terms that the covariates need, at the likely tie shares
    margin: float  # the half-width of an interval, in standard errors

    @property
    def proviso(self) -> str:
        return ", given the added terms" if self.model.has_added_terms else ""

    def fit(self, columns: Floats) -> Estimate | None:
        """None if a column has no finite estimate. It is from the user's own model, so that they
        can reproduce it, unless the added terms or the tie shares change it."""
        tested = self._fit(columns)
        if tested is None or (self.tested is self.model.given and not self.proviso):
            return tested
        own = AddedTerms(self.model.as_given(), self.model.given, self.margin)._fit(columns)
        if own is None:
            return tested
        shift = np.abs(own.coefficients - tested.coefficients) / np.sqrt(tested.variances)
        return own if shift.max() < _NOTABLE_SHIFT_IN_ERRORS else tested

    def _fit(self, columns: Floats) -> Estimate | None:
        centred = self.tested.risk_sets.times.index.centred(columns)
        extended = _with_entry(self.tested, side_by_side(self.tested.columns, centred))
        if extended is None or not extended.is_used[-columns.shape[1] :].all():
            return None
        places = np.arange(len(extended.is_used))[-columns.shape[1] :]
        coefficients, covariance = self.coefficients(extended, places)
        return Estimate(coefficients, covariance.diagonal(), self.proviso)

    def coefficients(self, fit: CoxFit, places: Integers) -> tuple[Floats, Floats]:
        own = np.eye(len(fit.is_used))[np.ix_(fit.is_used, places)]
        fitted, units = coefficients_of(fit, self.model.changing).mixed(own), self.model.units
        return fitted.score, fitted.covariance if units is None else fitted.robust_covariance(units)


@dataclass(frozen=True)
class SmoothEntry:
    """What the fit with entry needs of the test."""

    columns: Floats  # the last of them are the shapes of entry
    entries: Floats  # at which the curve is given
    rows: Integers  # one that has each
    basis: Floats  # the shapes there
    middle: int  # the place of the median entry
    guess: Floats | None  # of the coefficients, when the shapes join the given model
    added: AddedTerms
    spread: Floats  # what doubt about the tie shares adds to the shapes' covariance
    model_holds_entry: bool

    @classmethod
    def of(
        cls, cohort: Cohort, model: CovariateModel, effect: EntryEffect, margin: float
    ) -> "SmoothEntry | None":
        if effect.deciding is None or effect.scores is None or effect.terms is None:
            return None
        n_shapes = max(cohort.n_events // _EVENTS_PER_TERM, 1)
        places = SHAPES[effect.deciding.is_shape_kept][:n_shapes]
        entries, rows, middle = _curve_points(cohort.index)
        is_run = (places == np.arange(len(places))).all()  # Then they need no copy.
        tested, spread = _allowing_for_ties(model, effect.scores, places)
        return cls(
            columns=effect.terms.fixed[:, slice(len(places)) if is_run else places],
            entries=entries,
            rows=rows,
            basis=effect.terms.at(cohort.index, rows)[:, places],
            middle=middle,
            guess=_one_step(model, effect.scores, places),
            added=AddedTerms(model, tested, margin),
            spread=spread,
            model_holds_entry=effect.deciding.model_holds_entry,
        )

    def beside_the_model(self) -> "SmoothEntry":
        """With the given model's columns first. The test's own terms can then be let go."""
        return replace(self, columns=side_by_side(self.added.model.given.columns, self.columns))


def measure_impact(cohort: Cohort, entry: SmoothEntry | None, lags: Floats | float) -> Impact:
    """`entry` is beside its model. `lags`, by row, index the curve by the recorded entry."""
    if entry is None:
        return Impact()
    added, n_shapes = entry.added, entry.basis.shape[1]
    model, margin = added.model, added.margin
    best = extended = _with_entry(model.given, entry.columns, entry.guess)
    if added.tested is not model.given:
        shapes = entry.columns[:, len(model.names) :]
        best = _with_entry(added.tested, side_by_side(added.tested.columns, shapes))
    if extended is None or best is None:
        note = "The effect of entry time is too extreme to fit, so its size is not estimated."
        return Impact(notes=(note,))
    table = _impact_table(cohort, model, extended, margin)
    if not n_shapes:
        return Impact(table, model=best)

    # A covariate that is entry time holds the straight part of the curve.
    line, basis = model.entry_columns, entry.basis
    basis = np.hstack([cohort.covariates[entry.rows][:, model.given.is_used][:, line], basis])
    places = np.append(line, np.arange(len(best.is_used))[-n_shapes:]).astype(np.intp)
    coefficients, covariance = added.coefficients(best, places)
    covariance = covariance + np.pad(entry.spread, (len(line), 0))
    differences = basis[None] - basis[:, None]  # of each point against each reference
    log_ratios = differences @ coefficients
    variances = ((differences @ covariance) * differences).sum(axis=2).clip(0)

    entries = entry.entries - np.broadcast_to(lags, cohort.index.n_rows)[entry.rows]
    columns = ratios(log_ratios[entry.middle], variances[entry.middle], margin)
    curve = pd.DataFrame(columns, pd.Index(entries, name="entry"))
    if len(entries) < 2:
        return Impact(table, curve, model=best)
    pair = _clearest_pair(cohort.index, entry.entries, log_ratios, variances)
    rise = log_ratios[0, -1]
    bend = Bend(
        reference=entries[pair[0]],
        other=entries[pair[1]],
        ratio=[float(v) for v in ratios(log_ratios[pair], variances[pair], margin).values()],
        rise=rise if abs(rise) >= _SHARE_OF_RANGE_FOR_A_TREND * log_ratios.max() else 0.0,
        lacks_the_line=entry.model_holds_entry and not line,
    )
    return Impact(table, curve, bend, best)


def _clearest_pair(
    index: RiskSetIndex, entries: Floats, log_ratios: Floats, variances: Floats
) -> tuple[int, int]:
    """Of the pairs whose z is nearly the largest, the one with the largest ratio."""
    index = index if index.is_sampled else index.by_cell
    band = _n_below((entries[1:] + entries[:-1]) / 2, index.enrolment)
    n_passed = _n_below(entries, index.exit)  # of the entries, before the row ends
    n_begun = np.zeros_like(band)
    if index.spells is not None:
        is_later_row = index.entry > index.enrolment
        n_begun[is_later_row] = np.searchsorted(entries, index.entry[is_later_row], "right")
    size = len(entries) + 1
    first_cell = band.astype(np.int16) * size
    leaving, joining = (
        np.bincount(first_cell + places, index.counts, len(entries) * size).reshape(-1, size)
        for places in (n_passed, n_begun)
    )
    at_risk = np.cumsum(joining - leaving, axis=1)[:, :-1]  # per band, at each entry time
    is_together = at_risk >= _STILL_AT_RISK * at_risk[:, :1]
    is_compared = np.triu(is_together, 1) | np.eye(len(entries), k=1, dtype=np.bool_)
    z = np.where(is_compared, np.abs(log_ratios) / np.sqrt(variances.clip(1e-300)), 0.0)
    sizes = np.where(is_compared & (z >= 0.9 * z.max()), np.abs(log_ratios), -1)
    first, second = np.unravel_index(sizes.argmax(), sizes.shape)
    return int(first), int(second)


def _n_below(bounds: Floats, values: Floats) -> Integers:
    """As `np.searchsorted`, which is slower for a few bounds and many values in no order."""
    count = np.zeros(len(values), np.int8)
    for rows in row_blocks(len(values), 1):
        count[rows] = (bounds[:, None] < values[rows]).sum(axis=0, dtype=np.int8)
    return count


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


def _with_entry(fit: CoxFit, columns: Floats, guess: Floats | None = None) -> CoxFit | None:
    """None if the effect of entry has no finite estimate."""
    extended = refit(fit, columns=columns, guess=guess, is_descriptive=True)
    is_diverging = np.zeros(len(extended.is_used), np.bool_)
    is_diverging[extended.is_used] = extended.is_diverging
    is_stuck = not (extended.has_converged or is_diverging.any())
    return None if is_stuck or is_diverging[len(fit.coefficients) :].any() else extended


def _allowing_for_ties(
    model: CovariateModel, scores: EntryScores, places: Integers
) -> tuple[CoxFit, Floats]:
    if scores.shares is None:
        return model.extended, np.zeros((len(places), len(places)))
    information, own = scores.efficient.scores.covariance, np.ix_(places, places)
    shares = scores.shares.likely_shares(information[:, places])[scores.shares.prior.band]
    spread = pseudo_inverse(scores.slope[own]) - pseudo_inverse(information[own])
    return with_shares(model.extended, shares), scores.shares.inflation * spread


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
        if len(np.unique(column[:100])) <= 2 and len(pd.unique(column)) == 2:
            steps[k] = np.ptp(column)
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


def ratios(log_ratio: Floats, variance: Floats, margin: float) -> dict[str, Floats]:
    half_width = margin * np.sqrt(variance)
    with np.errstate(over="ignore"):
        values = np.exp([log_ratio, log_ratio - half_width, log_ratio + half_width])
    return dict(zip(RATIO_COLUMNS, values, strict=True))
