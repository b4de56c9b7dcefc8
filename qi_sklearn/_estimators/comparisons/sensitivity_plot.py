"""The figure of a sensitivity analysis. Matplotlib is imported only when it is drawn."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._display.axes import BLUE, GREY, ORANGE, as_text, open_axes
from ..._display.curves import dashes, legend_text
from ..._display.tables import format_level
from ..._display.times import format_time
from .measures import HAZARD_RATIO
from .sensitivity_result import SensitivityResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BLACK, _GREEN = "#222222", "#009E73"
_GROUP_COLOURS = (BLUE, ORANGE, "#CC79A7", "#E69F00", "#56B4E9")


def draw_sensitivity(result: SensitivityResult, ax: Any) -> "Axes | np.ndarray":
    if ax is None and result.others:
        from matplotlib import pyplot

        ax = pyplot.subplots(1, 2, figsize=(10.5, 4.2), layout="constrained")[1]
    if not np.ndim(ax):
        return _draw_curves(result, open_axes(ax))
    axes = np.ravel(ax)
    if len(axes) != 2 or not result.others:
        raise ValueError("ax must be one axes; or, if groups were compared, a pair of them.")
    _draw_curves(result, open_axes(axes[0]))
    _draw_hazard_ratios(result, open_axes(axes[1]))
    return axes


def _colours(ratios: np.ndarray) -> list[Any]:
    """Black at 1, darker blues below it and darker oranges above it."""
    from matplotlib import colormaps

    n_below, n_above = np.count_nonzero(ratios < 1), np.count_nonzero(ratios > 1)
    below = colormaps["Blues"](np.linspace(0.9, 0.45, n_below))
    above = colormaps["Oranges"](np.linspace(0.6, 0.9, n_above))
    return [*below, *[_BLACK] * (len(ratios) - n_below - n_above), *above]


def _draw_curves(result: SensitivityResult, ax: "Axes") -> "Axes":
    from matplotlib import ticker

    names = [f"ratio {ratio:g}{' (usual)' if ratio == 1 else ''}" for ratio in result.ratios]
    styles = [*zip(names, _colours(result.ratios), strict=True), ("anchored", _GREEN)]
    # The groups that fan out come first, so that they get the solid lines.
    order = sorted(range(len(result.names)), key=lambda group: result.is_untouched[group])
    for place, group in enumerate(order):
        for scenario, tables in enumerate(
            result.curves[: 1 if result.is_untouched[group] else None]
        ):
            name, colour = styles[scenario]
            table, is_fixed = tables[group], result.is_untouched[group]
            ax.step(
                table.index, table["survival"], where="post", ls=dashes(place), lw=1.5,
                color=_BLACK if is_fixed else colour, label=None if place or is_fixed else name,
            )  # fmt: skip
    for place, group in enumerate(order if result.others else []):
        name = ": ".join(filter(None, [result.legend_title, result.names[group]]))
        name += " (any ratio)" if result.is_untouched[group] else ""
        ax.plot([], [], color=GREY, lw=1.5, ls=dashes(place), label=legend_text(name))
    ax.set(
        title="Survival at each pre-entry ratio",
        xlabel=as_text(f"Time ({result.unit})") if result.unit else "Time",
        ylabel=f"Survival, if alive at {format_time(result.start)}",
        ylim=(0, 1.02),
    )
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize="small")
    return ax


def _draw_hazard_ratios(result: SensitivityResult, ax: "Axes") -> None:
    from matplotlib import ticker

    ratios = result.ratios
    ax.axhline(1, color=GREY, lw=1)
    for k, group in enumerate(result.others):
        estimate, lower, upper = result.contrasts[: len(ratios), k, HAZARD_RATIO].T
        colour = _GROUP_COLOURS[k % len(_GROUP_COLOURS)]
        name = f"{result.names[group]} against {result.names[result.reference]}"
        ax.plot(ratios, estimate, "o-", color=colour, lw=1.5, ms=4, label=legend_text(name))
        ax.fill_between(ratios, lower, upper, color=colour, alpha=0.15, lw=0)
        for point, marker, what in zip(result.tipping[k], "DX", ("estimate", "limit"), strict=True):
            if not math.isnan(point):
                label = f"{what} crosses 1 at {point:.2f}"
                ax.plot(point, 1, marker, color=colour, mec=_BLACK, ms=8, label=label)
    ax.set(
        title=f"Hazard ratio, with {format_level(result.alpha)} limits",
        xlabel="Pre-entry ratio (1 is the usual analysis)",
        ylabel=f"Hazard ratio up to {format_time(result.horizon)}",
        yscale="log",
    )
    ax.yaxis.set_major_locator(ticker.MaxNLocator(7, steps=[1, 2, 2.5, 5, 10]))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_locator(ticker.NullLocator())
    ax.legend(frameon=False, fontsize="small")
