"""Survival curves on one pair of axes. Matplotlib is imported only when they are drawn."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .tables import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay apart for colour-blind readers.
_COLOURS = ("#222222", "#E69F00", "#0072B2", "#009E73", "#CC79A7", "#D55E00", "#56B4E9")
_NEXT_COLOURS = (2, 5, 3, 4, 1, 6, 0)
_MOST_STEPS = 2000
_CURVE = "survival-curve"


@dataclass(frozen=True)
class Line:
    table: pd.DataFrame  # survival, lower and upper, indexed by time
    label: str
    has_band: bool
    colour: int | None = None  # by default, the next on these axes
    group: str | None = None  # each has its own dashes


def draw_curves(lines: list[Line], title: str, ylabel: str, ax: "Axes | None") -> "Axes":
    """Curves that are already on the axes stay, and keep their place in the legend."""
    from matplotlib import pyplot, ticker

    if ax is None:
        ax = pyplot.subplots(layout="constrained")[1]
    n_drawn = sum(line.get_gid() == _CURVE for line in ax.lines)
    groups = list(dict.fromkeys(line.group for line in lines))
    named = set()
    for number, line in enumerate(lines, n_drawn):
        table = _thinned(line.table)
        turn, place = divmod(number, len(_COLOURS))
        colour = _COLOURS[_NEXT_COLOURS[place] if line.colour is None else line.colour]
        dashes = _dashes(turn if line.colour is None else groups.index(line.group))
        ax.step(
            table.index, table["survival"], where="post", color=colour, lw=1.5, ls=dashes,
            gid=_CURVE, label=None if line.group or line.label in named else _plain(line.label),
        )  # fmt: skip
        if line.group and line.label not in named:
            ax.plot([], [], color=colour, lw=1.5, label=_plain(line.label))
        named.add(line.label)
        if line.has_band:
            ax.fill_between(
                table.index, table["lower"], table["upper"], step="post", color=colour, alpha=0.12,
                lw=0,
            )  # fmt: skip
    for number, group in enumerate(groups):
        if group:
            ax.plot([], [], color="#777777", lw=1.5, ls=_dashes(number), label=_plain(group))
    if n_drawn:  # One title cannot name several fits.
        title = "Survival" if ax.get_title() != title else title
        ylabel = "Survival, if alive at the start" if ax.get_ylabel() != ylabel else ylabel
    ax.set(title=title, xlabel="Time", ylabel=ylabel, ylim=(0, 1.02))
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, fontsize="small")
    return ax


def _thinned(table: pd.DataFrame) -> pd.DataFrame:
    """Keep the first step, the last, and each that shows at the scale of a page."""
    if len(table) <= _MOST_STEPS:
        return table
    heights = np.floor(table.fillna(0).to_numpy() * _MOST_STEPS)
    is_kept = np.append(True, (heights[1:] != heights[:-1]).any(axis=1))
    is_kept[-1] = True
    return table[is_kept]


def _dashes(number: int) -> Any:
    return (["-", "--", ":"][number]) if number < 3 else (0, (5, 1.5, *(1, 1.5) * (number - 2)))


def _plain(label: str) -> str:
    """Matplotlib takes $ for mathematics, and hides a label that begins with an underscore."""
    text = printable(label).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text
