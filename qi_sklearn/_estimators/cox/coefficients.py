"""A Cox model's table of coefficients."""

import numpy as np
import pandas as pd

from ..._display.tables import format_level
from ..._input.messages import listed
from ..._numerics.jit import Floats
from ..._numerics.tails import normal_log_p, normal_quantile
from ..base import bits
from .record import CoxRecord
from .terms import curve_columns


def coefficient_table(coef: Floats, error: Floats, names: list[str], alpha: float) -> pd.DataFrame:
    """The table of `summary`, which has lifelines' column names."""
    level, margin = format_level(alpha), normal_quantile(alpha)
    lower, upper = coef - margin * error, coef + margin * error
    with np.errstate(divide="ignore", invalid="ignore"):
        z = coef / error
    log_p = np.array([normal_log_p(value, "two-sided") for value in z])
    with np.errstate(over="ignore"):
        columns = {
            "coef": coef,
            "exp(coef)": np.exp(coef),
            "se(coef)": error,
            f"coef lower {level}": lower,
            f"coef upper {level}": upper,
            f"exp(coef) lower {level}": np.exp(lower),
            f"exp(coef) upper {level}": np.exp(upper),
            "z": z,
            "p": np.exp(log_p),
            "-log2(p)": [bits(value) for value in log_p],
        }
    return pd.DataFrame(columns, pd.Index(names, name="covariate"))


def as_printed(table: pd.DataFrame, alpha: float) -> pd.DataFrame:
    """Fewer columns, named so that the limits are plainly the hazard ratio's."""
    level = format_level(alpha)
    limits = {f"exp(coef) {side} {level}": f"HR {side} {level}" for side in ("lower", "upper")}
    names = {"exp(coef)": "hazard ratio", **limits}
    return table[["coef", "se(coef)", *names, "z", "p"]].rename(columns=names)


def reading_notes(model: CoxRecord) -> list[str]:
    """Which lines of the table are not to be read as hazard ratios."""
    notes, coding = [], model.data.coding
    if curves := curve_columns(coding):
        notes.append(
            f"The coefficients of {listed(curves)} describe a curve together, so none of them "
            "gives a hazard ratio alone. Use hazard_ratio_table, contrast or plot_effect."
        )
    if (is_absorbed := model.is_absorbed).any():
        notes.append(
            f"There is no coefficient for {listed(np.array(model.names)[is_absorbed])}, which came "
            "with an interaction. The rest of the model already allows for it."
        )
    return notes
