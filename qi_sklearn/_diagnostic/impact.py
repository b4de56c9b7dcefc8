"""How much entry time matters: the Cox model refitted with a smooth effect of it."""

import numpy as np
import pandas as pd

from .._numerics.cox.newton import CoxFit, fit_cox
from .._numerics.jit import Floats
from .._numerics.sorting import weighted_quantiles
from .._numerics.tails import normal_quantile

_EVENTS_PER_TERM = 20
_CURVE_QUANTILES = np.linspace(0.025, 0.975, 39)
_RATIO_COLUMNS = ["hazard_ratio", "lower", "upper"]


def refit_with_entry(model: CoxFit, shapes: Floats) -> tuple[CoxFit, Floats]:
    """Add as many of the shapes as the events can bear; return the fit and those shapes."""
    times = model.risk_sets.times
    shapes = shapes[:, : max(int(times.n_events.sum() // _EVENTS_PER_TERM), 1)]
    start = np.append(model.coefficients, np.zeros(shapes.shape[1]))
    columns = np.ascontiguousarray(np.hstack([model.columns, shapes]))
    return fit_cox(times, columns, "efron", start=start if model.has_converged else None), shapes


def impact_table(
    model: CoxFit, extended: CoxFit, covariates: Floats, names: list[str], alpha: float
) -> pd.DataFrame:
    """Each covariate's hazard ratio, without entry time in the model and with it."""
    size = len(model.coefficients)
    columns: dict[str, Floats] = {}
    for suffix, fit in (("", model), ("_with_entry", extended)):
        coefficients, covariance = fit.for_all_columns()
        ratios = _ratios(coefficients[:size], covariance.diagonal()[:size], alpha)
        columns |= {name + suffix: values for name, values in ratios.items()}
    with np.errstate(all="ignore"):
        shift = extended.for_all_columns()[0][:size] - model.coefficients
        change = 100 * np.expm1(
            shift * _contrasts(covariates, model.risk_sets.times.index.weight)[model.is_used]
        )
    labels = pd.Index(np.array(names, dtype=object)[model.is_used], name="covariate")
    return pd.DataFrame(columns | {"percent_change": change}, labels)


def _contrasts(covariates: Floats, weight: Floats) -> Floats:
    """A step in each covariate that is free of its unit: between its two values, or one SD."""
    steps = np.empty(covariates.shape[1])
    for k, column in enumerate(np.asfortranarray(covariates).T):
        low, high = column.min(), column.max()
        if ((column == low) | (column == high)).all():
            steps[k] = high - low
        else:
            steps[k] = np.sqrt(np.cov(column, aweights=weight, ddof=0))
    return steps


def hazard_by_entry(extended: CoxFit, shapes: Floats, alpha: float) -> pd.DataFrame:
    """The hazard ratio against the median entrant, over the central 95% of entry times."""
    index = extended.risk_sets.times.index
    entries = index.entry_quantiles(_CURVE_QUANTILES)
    median = entries[len(entries) // 2]
    if entries[0] == entries[-1]:  # Nearly all entered at once, so show the range of the others.
        entries = np.append(
            weighted_quantiles(np.unique(index.entry), None, _CURVE_QUANTILES), median
        )
    examples = np.flatnonzero(pd.Index(index.entry).isin(entries))
    distinct, first = np.unique(index.entry[examples], return_index=True)
    basis = shapes[examples[first]]
    contrasts = basis - basis[np.searchsorted(distinct, median)]
    coefficients, covariance = extended.for_all_columns()
    own = slice(len(coefficients) - shapes.shape[1], None)
    variances = ((contrasts @ np.nan_to_num(covariance[own, own])) * contrasts).sum(axis=1)
    ratios = _ratios(contrasts @ coefficients[own], variances.clip(0), alpha)
    return pd.DataFrame(ratios, pd.Index(distinct, name="entry"))


def empty_impact() -> pd.DataFrame:
    names = [name + suffix for suffix in ("", "_with_entry") for name in _RATIO_COLUMNS]
    return pd.DataFrame([], pd.Index([], name="covariate"), [*names, "percent_change"], float)


def empty_curve() -> pd.DataFrame:
    return pd.DataFrame([], pd.Index([], float, name="entry"), _RATIO_COLUMNS, float)


def _ratios(log_ratio: Floats, variance: Floats, alpha: float) -> dict[str, Floats]:
    margin = normal_quantile(alpha) * np.sqrt(variance)
    with np.errstate(over="ignore"):
        ratios = np.exp([log_ratio, log_ratio - margin, log_ratio + margin])
    return dict(zip(_RATIO_COLUMNS, ratios, strict=True))
