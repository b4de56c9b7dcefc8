"""The table of `compare_groups`, as a page."""

import math
from typing import Any

import pandas as pd

from ..._display.page import Block, Notes, Page
from ..._display.tables import format_level, format_p
from ..._display.times import format_ratios, format_time, with_limits

_IN_PERCENT = ("survival", "risk")


def comparison_page(
    table: pd.DataFrame, column: str, alpha: float, unit: str | None, cause: Any
) -> Page:
    """There is a table for each group, with its own figures beside those of the reference."""
    reference, own = table.attrs["reference"], table.attrs["estimates"]
    start, horizon = table.attrs["start"], table.attrs["horizon"]
    # Times are given to about a thousandth of the span, so that they share their decimals.
    decimals = max(2 - math.floor(math.log10(horizon - start)), 0)
    when, in_unit = format_time(horizon, 4), f", {unit}" if unit else ""
    names = {
        "survival_difference": f"survival at {when}, %",
        "restricted_mean_difference": f"mean to {when}{in_unit}",
        "median_difference": f"median{in_unit}",
        "hazard_ratio": "hazard ratio",
        "risk_difference": f"risk by {when}, %",
        "risk_ratio": "risk ratio",
    }
    headings = [f"difference or ratio ({format_level(alpha)} CI)", "p"]
    span, *notes = table.attrs["notes"]
    blocks: list[Block] = [span]
    for group in table.index.unique("group"):
        rows = table.loc[group]
        cells = [
            _cells(measure, row, [own[reference], own[group]], decimals)
            for measure, row in rows.iterrows()
        ]
        labels = [f"{column} = {label}" for label in (reference, group)]
        index = pd.Index([names[measure] for measure in rows.index], name="measure")
        blocks.append(pd.DataFrame(cells, index, [*labels, *headings]))
    what = "survival" if cause is None else f"the risk of cause {cause}"
    return Page(f"Comparison of {what} by {column}", [*blocks, Notes(notes)])


def _cells(measure: str, row: pd.Series, own: list[dict[str, float]], decimals: int) -> list[str]:
    figures, quantity = row[["estimate", "lower", "upper"]], measure.removesuffix("_difference")
    if quantity == measure:
        sides, texts = ["", ""], format_ratios(figures)
    else:
        scale = 1
        if quantity in _IN_PERCENT:
            # A rare event needs more decimals, or its limits would all round to 0.
            scale, decimals = 100, 2 if row["upper"] - row["lower"] < 0.01 else 1
        sides = [_number(scale * one[quantity], decimals, "not reached") for one in own]
        texts = [_number(scale * figure, decimals, "unbounded") for figure in figures]
    if math.isnan(row["estimate"]):
        return [*sides, "n/a", ""]
    return [*sides, with_limits(texts), format_p(row["p"], 3)]


def _number(value: float, decimals: int, if_infinite: str) -> str:
    if math.isfinite(value):
        return f"{value:z.{decimals}f}"
    return "n/a" if math.isnan(value) else if_infinite
