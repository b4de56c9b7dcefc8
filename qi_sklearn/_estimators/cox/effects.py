"""A model's terms, and the hazard ratio along one covariate, whatever terms it is in."""

from typing import Any

import numpy as np
import pandas as pd

from ..._display.cox_plots import Effect
from ..._input.columns import Column, read_numbers
from ..._input.covariates import Coding
from ..._input.formulas import as_written
from ..._input.messages import listed
from ..._numerics.jit import Floats, Integers
from ..._numerics.tails import normal_quantile
from ...exceptions import InvalidDataError
from ..base import needs_refit
from .record import CoxRecord

_N_GRID_POINTS = 200


def term_columns(coding: Coding) -> dict[str, Integers]:
    """The places of each term's columns: a category or a spline has several."""
    if coding.formula_spec is None:
        widths = {
            str(name): max(len(coding.levels.get(name, ())) - 1, 1) for name in coding.sources
        }
    else:
        widths = {
            as_written(str(term), coding.spellings or {}): len(places)
            for term, places in coding.formula_spec.term_indices.items()
            if str(term) != "1"
        }
    ends = np.cumsum(list(widths.values()), dtype=np.intp)
    return {
        term: np.arange(end - widths[term], end) for term, end in zip(widths, ends, strict=True)
    }


def numeric_ranges(coding: Coding, frame: pd.DataFrame, rows: Integers) -> dict[Any, dict]:
    """For each numeric covariate, its least, middle and greatest value in these rows."""
    ranges = {}
    for name in coding.sources:
        if name not in coding.levels:
            values = Column.from_frame(frame, name, "a covariate").floats()
            values = values if len(rows) == len(values) else values[rows]
            middle = len(values) // 2
            median = np.partition(values, middle)[middle]
            ranges[name] = {"low": values.min(), "median": median, "high": values.max()}
    return ranges


def effect_curve(
    model: CoxRecord, column: Any, reference: float | None, at: dict[Any, Any]
) -> Effect:
    """The hazard ratio and its limits over the column's range."""
    coding, ranges = model.data.coding, model.ranges
    if ranges is None:
        raise needs_refit(model.data.model_name, "covariates' ranges")
    if column not in ranges:
        raise InvalidDataError(
            f"{column!r} is not a numeric covariate of this model; those are: "
            f"{listed(ranges, 20) or 'none'}. For a category, use plot()."
        )
    others = [name for name in coding.sources if name != column]
    unknown = [name for name in at if name not in others]
    if unknown:
        raise InvalidDataError(
            f"at= holds {listed(unknown)}, but the model's other covariates are: "
            f"{listed(others, 20) or 'none'}."
        )
    given = ranges[column]["median"] if reference is None else reference
    reference = float(read_numbers(Column.from_values([given], "reference"))[0])
    if not np.isfinite(reference):
        raise InvalidDataError(f"reference must be a finite value of {column!r}; got {given!r}.")
    grid = np.linspace(ranges[column]["low"], ranges[column]["high"], _N_GRID_POINTS)
    medians = {name: summary["median"] for name, summary in ranges.items()}
    first_levels = {name: levels[0] for name, levels in coding.levels.items()}
    values = medians | first_levels | at | {column: np.append(reference, grid)}
    try:
        contrasts = _contrasts(coding, values)
    except InvalidDataError as error:
        raise InvalidDataError(
            f"Cannot follow {column!r} from {grid[0]:g} to {grid[-1]:g}. If the formula takes it "
            f"for a category, use plot(). {error}"
        ) from error
    log_ratio = contrasts @ model.coef
    covariance = model.finite_covariance(np.abs(contrasts).max(axis=0) > 0)
    variance = np.einsum("ij,jk,ik->i", contrasts, covariance, contrasts, optimize=True)
    margin = normal_quantile(model.alpha) * np.sqrt(variance.clip(0))
    logs = {"estimate": log_ratio, "lower": log_ratio - margin, "upper": log_ratio + margin}
    with np.errstate(over="ignore"):
        curve = np.exp(pd.DataFrame(logs, pd.Index(grid, name=column)))
    held = {name: values[name] for name in _interacting(model, values, others, contrasts)}
    return Effect(curve, reference, held)


def _contrasts(coding: Coding, values: dict[Any, Any]) -> Floats:
    """The coded rows less the first, which is the reference."""
    coded = coding.apply(pd.DataFrame(values))
    return coded[1:] - coded[0]


def _interacting(
    model: CoxRecord, values: dict[Any, Any], others: list[Any], contrasts: Floats
) -> list[Any]:
    """The other covariates whose values change the contrasts."""
    coding, ranges = model.data.coding, model.ranges or {}

    def matters(name: Any) -> bool:
        levels = coding.levels.get(name) or [ranges[name]["low"], ranges[name]["high"]]
        moved = (_contrasts(coding, values | {name: end}) for end in (levels[0], levels[-1]))
        try:
            return not all(np.allclose(found, contrasts, rtol=1e-9, atol=0) for found in moved)
        except InvalidDataError:  # A term of both is not defined there.
            return True

    return [] if coding.formula_spec is None else list(filter(matters, others))
