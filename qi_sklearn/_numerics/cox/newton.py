"""Maximise the partial likelihood by Newton steps, with step halving.

References
----------
Therneau, T. M. and Grambsch, P. M. (2000). Modeling Survival Data, chapter 3. Springer.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._parallel import progress_bar
from ..jit import Flags, Floats
from .event_times import EventTimes
from .likelihood import Derivatives, Means, RiskSets, derivatives, score_residuals
from .sandwich import Units
from .wild_values import WildValues, drawn_in, find_wild_values

# Newton's decrement is the squared length of the next step, in standard errors. The fit stops with
# 3e-7 of a standard error to go, so that it agrees with other software to six digits.
_CONVERGED = 1e-13
# Rounding can stall a fit before that. With 3e-4 of a standard error to go, it still counts.
_FLAT = 1e-7
_NEGLIGIBLE = 1e-3  # A step of 0.03 standard errors leaves an error too small to show in a summary.
# On the way to infinity the likelihood goes flat: a standard error grows a hundredfold, yet each
# step still moves the log hazard by a thousandth for a standard deviation of the covariate.
_DIVERGING_VARIANCE_RATIO = 1e4
_DIVERGING_STEP = 1e-3
# A sound fit takes under ten steps, and one that diverges goes flat within about thirty. Thirty
# halvings leave a billionth of a step.
_MOST_STEPS, _MAX_HALVINGS = 50, 30
_LARGEST_HAZARD = 1e250  # Leaves room to multiply by weights and covariates without overflow.
# A column with less than this fraction of its variance to itself would leave few digits in the
# inverse of the information.
_REDUNDANT = 1e-9
_CONSTANT = 1e-12  # A variance is a difference of squares, and this much of them is rounding error.
# Wild values start at five times the farthest ordinary one, where exp(xβ) is still in range. They
# are let out fourfold at a time, which reaches a millionfold in ten fits.
_FIRST_WILD_LIMIT, _WILD_LIMIT_GROWTH = 5.0, 4.0
# With rows × columns² above this, one step takes over a second, so progress is shown at once.
_SLOW_STEP = 2e10


@dataclass(frozen=True)
class CoxFit:
    columns: Floats  # centred, and without the redundant ones
    is_constant: Flags  # per column given: it never varies within a risk set
    is_used: Flags  # per column given
    coefficients: Floats  # per column used, as is all below
    covariance: Floats
    score: Floats  # what is left of it
    means: Means
    is_diverging: Flags
    has_converged: bool
    n_steps: int
    risk_sets: RiskSets
    null_log_likelihood: float
    wild_values: tuple[WildValues, ...] = ()  # `columns` may hold them drawn in; see `fit_cox`

    def for_all_columns(self, units: Units | None = None) -> tuple[Floats, Floats]:
        """The coefficients and their covariance, with 0 and NaN for columns left out.

        With `units`, the covariance is robust. A coefficient on its way to infinity has no
        variance either.
        """
        used, size = self.covariance, len(self.is_used)
        if units is not None:
            residuals = score_residuals(self.risk_sets, self.columns)
            used = used @ units.products(residuals) @ used
        used = np.where(self.is_diverging[:, None] | self.is_diverging, np.nan, used)
        coefficients, covariance = np.zeros(size), np.full((size, size), np.nan)
        coefficients[self.is_used] = self.coefficients
        covariance[np.ix_(self.is_used, self.is_used)] = used
        return coefficients, covariance


def independent_directions(covariance: Floats, floor: Floats) -> tuple[Flags, Floats]:
    """Keep each column, in order, whose variance given those kept so far is above its floor.

    Also returns the Cholesky factor of the kept columns, with a row for every column.
    """
    is_kept, factor = np.zeros(len(floor), np.bool_), np.zeros_like(covariance)
    for k in range(len(floor)):
        rest = covariance[k:, k] - factor[k:, :k] @ factor[k, :k]
        if rest[0] > floor[k]:
            is_kept[k], factor[k:, k] = True, rest / np.sqrt(rest[0])
    return is_kept, factor[:, is_kept]


def variance_floor(variance: Floats, scale: Floats, share: float = _REDUNDANT) -> Floats:
    """Below this, what is left of a variance is a repeat of other columns, or rounding error."""
    return np.maximum(share * variance, _CONSTANT * scale)


def fit_cox(
    times: EventTimes,
    covariates: Floats,
    ties: str,
    *,
    penalizer: float = 0.0,
    max_steps: int = _MOST_STEPS,
    start: Floats | None = None,
) -> CoxFit:
    """Fit the model, leaving out constant and collinear columns.

    A wild value can take exp(xβ) out of floating-point range at a finite maximum. But once its
    row has all or none of the hazard in each of its risk sets, it no longer matters how wild the
    value is. So it is drawn in, and let out by stages until the fit stops changing.
    """
    index = times.index
    penalty: Floats = np.zeros(covariates.shape[1])
    if penalizer:
        penalty = penalizer * index.total_weight * _variances(covariates, index.weight)

    def fitted(columns: Floats, tamer: CoxFit | None) -> CoxFit:
        # A wilder value flattens the likelihood as separation does, but the maximum stays finite.
        is_finite = tamer is not None and tamer.has_converged
        is_slow = columns.size * columns.shape[1] > _SLOW_STEP
        with progress_bar(None, "Cox fit", is_slow=is_slow) as bar:
            fit = _maximise(
                times, index.centred(columns), ties, start, penalty, max_steps, _CONVERGED,
                is_finite, bar.update,
            )  # fmt: skip
        return replace(fit, wild_values=tuple(wild_values))

    wild_values = find_wild_values(covariates)
    farthest = max((wild.distances.max() for wild in wild_values), default=0.0)
    limit, previous = _FIRST_WILD_LIMIT, None
    while limit < farthest:
        fit = fitted(drawn_in(covariates, wild_values, limit), previous)
        if previous is not None and _are_alike(previous, fit):
            return fit
        limit, previous = _WILD_LIMIT_GROWTH * limit, fit
    return fitted(covariates, previous)


def _are_alike(first: CoxFit, second: CoxFit) -> bool:
    gain = second.risk_sets.log_likelihood - first.risk_sets.log_likelihood
    before, after = (fit.for_all_columns()[1].diagonal() for fit in (first, second))
    return abs(gain) < 1e-6 and np.allclose(before, after, rtol=1e-4, atol=0, equal_nan=True)


def refit(
    fit: CoxFit,
    times: EventTimes | None = None,
    columns: Floats | None = None,
    *,
    guess: Floats | None = None,
    is_descriptive: bool = False,
) -> CoxFit:
    """The model again, by Efron's rule, with other shares or with more columns.

    `columns` are centred, and begin with the fit's own. `guess` is near the new coefficients. A
    descriptive fit of a large cohort, whose likelihood is all but quadratic, takes its last small
    step without looking at the result.
    """
    times = fit.risk_sets.times if times is None else times
    columns = fit.columns if columns is None else columns
    if guess is None:
        guess = np.pad(fit.coefficients, (0, columns.shape[1] - len(fit.coefficients)))
    start = guess if fit.has_converged else None
    penalty, enough = np.zeros(len(guess)), _CONVERGED
    if is_descriptive:
        enough = np.clip(1e-15 * times.n_events.sum() ** 2, _CONVERGED, _NEGLIGIBLE)
    return _maximise(times, columns, "efron", start, penalty, _MOST_STEPS, enough)


def _maximise(
    times: EventTimes,
    columns: Floats,
    ties: str,
    start: Floats | None,
    penalty: Floats,
    max_steps: int,
    enough: float,
    is_finite: bool = False,
    step_done: Callable[[], object] = lambda: None,
) -> CoxFit:
    coefficients = np.zeros(columns.shape[1]) if start is None else start
    sets = RiskSets.at(times, columns @ coefficients, ties)
    null_log_likelihood = sets.log_likelihood if start is None else np.nan
    slope = derivatives(sets, columns)

    variance = slope.information.diagonal()
    floor = variance_floor(variance, slope.scale)
    is_constant = variance <= floor
    floor[is_constant] = np.inf
    is_used = independent_directions(slope.information + np.diag(penalty), floor)[0]
    if not is_used.all():
        columns, penalty = np.ascontiguousarray(columns[:, is_used]), penalty[is_used]
        coefficients = coefficients[is_used]
        sets = RiskSets.at(times, columns @ coefficients, ties)
        slope = derivatives(sets, columns)

    point = _Point.at(coefficients, sets, slope, penalty)
    del sets, slope
    first_variance = point.covariance.diagonal()
    spread = np.sqrt(variance[is_used] / times.n_events.sum())
    n_steps, is_diverging = 0, np.zeros(len(coefficients), np.bool_)
    while point.decrement > enough and n_steps < max_steps:
        point = replace(point, means=None)  # They are as large as the data.
        higher = _climb(point, columns, penalty, ties)
        if higher is None:
            break
        point, n_steps = higher, n_steps + 1
        del higher
        step_done()
        if is_finite:
            continue
        is_diverging = point.covariance.diagonal() > _DIVERGING_VARIANCE_RATIO * first_variance
        is_diverging &= np.abs(point.step) * spread > _DIVERGING_STEP
        if point.decrement < _FLAT and is_diverging.any():
            break
    coefficients, is_flat = point.coefficients, point.decrement < max(_FLAT, enough)
    if not is_flat and n_steps < max_steps:
        # No step could be taken: exp(xβ) has run out of floating-point range.
        size = np.abs(coefficients) * spread
        is_diverging |= size >= size.max() / 10
    if _CONVERGED < point.decrement <= enough:
        coefficients = coefficients + point.step
    return CoxFit(
        columns=columns,
        is_constant=is_constant,
        is_used=is_used,
        coefficients=coefficients,
        covariance=point.covariance,
        score=point.score,
        means=point.means or point.sets.column_means(columns),
        is_diverging=is_diverging,
        has_converged=bool(is_flat and not is_diverging.any()),
        n_steps=n_steps,
        risk_sets=point.sets,
        null_log_likelihood=null_log_likelihood,
    )


@dataclass(frozen=True)
class _Point:
    """One set of coefficients, and the Newton step from it."""

    coefficients: Floats
    sets: RiskSets
    score: Floats
    means: Means | None
    covariance: Floats
    step: Floats
    decrement: float

    @classmethod
    def at(
        cls, coefficients: Floats, sets: RiskSets, slope: Derivatives, penalty: Floats
    ) -> "_Point":
        root = np.linalg.inv(np.linalg.cholesky(slope.information + np.diag(penalty)))
        whitened = root @ (slope.score - penalty * coefficients)
        return cls(
            coefficients=coefficients,
            sets=sets,
            score=slope.score,
            means=slope.means,
            covariance=root.T @ root,
            step=root.T @ whitened,
            decrement=float(whitened @ whitened),
        )


def _climb(point: _Point, columns: Floats, penalty: Floats, ties: str) -> _Point | None:
    """Take the step, halved until the penalised likelihood does not fall."""
    height = point.sets.log_likelihood - penalty @ point.coefficients**2 / 2
    height -= 1e-12 * (abs(height) + 1)
    for halvings in range(_MAX_HALVINGS):
        moved = point.coefficients + point.step / 2**halvings
        with np.errstate(all="ignore"):
            sets = RiskSets.at(point.sets.times, columns @ moved, ties)
            if not height <= sets.log_likelihood - penalty @ moved**2 / 2 < np.inf:
                continue
            if max(sets.hazard.max(), sets.risk.max()) > _LARGEST_HAZARD:
                continue
            try:
                higher = _Point.at(moved, sets, derivatives(sets, columns), penalty)
            except np.linalg.LinAlgError:
                continue
        if np.isfinite(higher.decrement):
            return higher
    return None


def _variances(columns: Floats, weight: Floats) -> Floats:
    mean = weight @ columns / weight.sum()
    return weight @ (columns - mean) ** 2 / max(weight.sum() - 1, 1)
