"""What the plots of effects show: each coefficient's ratio, and the ratio along a covariate."""

from typing import Any

import numpy as np
import pandas as pd

from ..._display.cox_plots import Effect
from ..._input.columns import Column, read_numbers
from ..._input.covariates import Coding
from ..._input.messages import listed
from ..._numerics.jit import Floats, Integers
from ...exceptions import InvalidDataError
from ..base import needs_refit
from .contrasts import column_tests, hazard_ratios, known_hazard_ratios
from .record import CoxRecord
from .terms import curve_columns

_N_GRID_POINTS = 200  # With this many, a spline looks smooth.


def forest_rows(model: CoxRecord) -> pd.DataFrame:
    """A hazard ratio for each coefficient, but one row with a `joint_p` for each curve."""
    if not model.names:
        raise InvalidDataError("The model has no covariates, so it has no hazard ratios.")
    rows = known_hazard_ratios(model, np.eye(len(model.coef)), ~np.isnan(model.standard_errors))
    rows = rows.assign(name=model.names, joint_p=np.nan)
    curves = curve_columns(model.data.coding)
    for name, test in column_tests(model, curves).items():
        first, *others = curves[name]
        rows.loc[first] = pd.Series({"name": name, "joint_p": test.p})
        rows = rows.drop(others)
    return rows[~model.is_absorbed[rows.index]].set_index("name")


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
    curve = hazard_ratios(model, contrasts).rename(columns={"hazard_ratio": "estimate"})
    curve = curve.set_axis(pd.Index(grid, name=column))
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
