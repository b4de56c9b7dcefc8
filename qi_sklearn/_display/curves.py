"""Step curves on one pair of axes. Matplotlib is imported only when they are drawn."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .axes import GREY, as_text, open_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay apart for colour-blind readers.
_COLOURS = ("#222222", "#E69F00", "#0072B2", "#009E73", "#CC79A7", "#D55E00", "#56B4E9")
_NEXT_COLOURS = (2, 5, 3, 4, 1, 6, 0)
_MOST_STEPS = 2000  # about the height of a printed figure, in dots
_CURVE, _COUNTS = "survival-curve", "numbers-at-risk"
_FIRST_ROW, _ROW_HEIGHT = 50, 13  # in points below the axis


@dataclass(frozen=True)
class Line:
    table: pd.DataFrame  # the curve, then lower and upper, indexed by time
    label: str
    has_band: bool
    colour: int | None = None  # by default, the next on these axes
    group: str | None = None  # each has its own dashes


@dataclass(frozen=True)
class Measure:
    """What the vertical axis shows, such as "Survival, if alive at 68"."""

    name: str
    state: str = ""
    start: str = "the start"

    @property
    def label(self) -> str:
        return f"{self.name}, if {self.state} at {self.start}" if self.state else self.name


@dataclass(frozen=True)
class Counts:
    """A row of numbers under the axes."""

    label: str
    at: Callable[[float], float]
    line: int | None = None  # the place of the line whose colour it takes

    def text_at(self, time: float, _place: object) -> str:
        return f"{self.at(time):,.0f}"


def draw_curves(
    lines: list[Line], title: str, measure: Measure, ax: "Axes | None", unit: str | None = None
) -> "Axes":
    """Curves that are already on the axes stay, and keep their place in the legend."""
    from matplotlib import ticker

    ax = open_axes(ax)
    n_drawn = len(_curves_on(ax))
    groups = list(dict.fromkeys(line.group for line in lines))
    named = set()
    for number, line in enumerate(lines, n_drawn):
        table = thinned(line.table)
        turn, place = divmod(number if line.colour is None else line.colour, len(_COLOURS))
        colour = _COLOURS[_NEXT_COLOURS[place] if line.colour is None else place]
        style = dashes(groups.index(line.group) if line.group else turn)
        ax.step(
            table.index, table.iloc[:, 0], where="post", color=colour, lw=1.5, ls=style,
            label=None if line.group or line.label in named else legend_text(line.label),
            gid=_CURVE,
        )  # fmt: skip
        if line.group and line.label not in named:
            ax.plot([], [], color=colour, lw=1.5, label=legend_text(line.label))
        named.add(line.label)
        if line.has_band:
            ax.fill_between(
                table.index, table["lower"], table["upper"], step="post", color=colour, alpha=0.12,
                lw=0,
            )  # fmt: skip
    for number, group in enumerate(groups):
        if group:
            ax.plot([], [], color=GREY, lw=1.5, ls=dashes(number), label=legend_text(group))
    # One title cannot name several fits, nor one label several starts.
    if n_drawn and ax.get_title() != title:
        title = measure.name
    if n_drawn and ax.get_ylabel() != measure.label:
        measure = Measure(measure.name, measure.state)
    xlabel = legend_text(f"Time ({unit})") if unit else ax.get_xlabel() or "Time"
    ax.set(title=title, xlabel=xlabel, ylabel=measure.label, ylim=(0, _top(ax, lines)))
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    ax.legend(frameon=False, fontsize="small")
    return ax


def name_legend(ax: "Axes", title: str) -> None:
    legend = ax.get_legend()
    if legend is not None and title:
        legend.set_title(as_text(title))
        legend.get_title().set_fontsize("small")


def draw_counts(ax: "Axes", rows: list[Counts], heading: str, n_lines: int) -> None:
    """Under the ticks, wherever they move. The rows belong to the last `n_lines` curves."""
    from matplotlib import ticker

    class SameTicks(ticker.Locator):
        def __call__(self) -> Any:
            return ax.get_xticks()

    def write(text: str, depth: float, x: float, **style: Any) -> None:
        ax.annotate(
            text, (0, 0), (x, -depth), "axes fraction", "offset points", va="top",
            fontsize="small", annotation_clip=False, **style,
        )  # fmt: skip

    n_drawn = sum(child.get_gid() == _COUNTS for child in ax.child_axes)  # type: ignore[attr-defined]
    if not n_drawn:
        write(heading, _FIRST_ROW - _ROW_HEIGHT, 0, weight="bold")
    curves = _curves_on(ax)[-n_lines:]
    for number, row in enumerate(rows, n_drawn):
        depth = _FIRST_ROW + number * _ROW_HEIGHT
        colour = _COLOURS[0] if row.line is None else curves[row.line].get_color()
        strip = ax.secondary_xaxis("bottom", gid=_COUNTS)
        strip.spines["bottom"].set_visible(False)
        strip.tick_params(length=0, pad=depth, labelsize="small", labelcolor=colour)
        strip.xaxis.set_major_locator(SameTicks())
        strip.xaxis.set_major_formatter(row.text_at)
        write(legend_text(row.label), depth, -16, ha="right", color=colour)


def _curves_on(ax: "Axes") -> list[Any]:
    return [line for line in ax.lines if line.get_gid() == _CURVE]


def _top(ax: "Axes", lines: list[Line]) -> float:
    """Survival begins at 100%, but a rare cause would be lost on that scale."""
    heights = [np.max(curve.get_ydata()) for curve in _curves_on(ax)]
    heights += [line.table["upper"].fillna(0).max() for line in lines if line.has_band]
    return min(1.02, 1.15 * max(heights)) or 1.02


def thinned(table: pd.DataFrame) -> pd.DataFrame:
    """Keep the first step, the last, and each that shows at the scale of a page."""
    if len(table) <= _MOST_STEPS:
        return table
    values = table.fillna(0).to_numpy()
    heights = np.floor(values / values.max() * _MOST_STEPS)
    is_kept = np.append(True, (heights[1:] != heights[:-1]).any(axis=1))
    is_kept[-1] = True
    return table[is_kept]


def dashes(number: int) -> Any:
    if number < 3:
        return ["-", "--", ":"][number]
    dots = [1, 1.5] * (number - 2)
    return 0, (5, 1.5, *dots)


def legend_text(label: str) -> str:
    """A legend hides a label that begins with an underscore."""
    text = as_text(label)
    return f" {text}" if text.startswith("_") else text
