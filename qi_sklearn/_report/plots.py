"""The diagnostic's pictures. Matplotlib is imported only when one is drawn."""

import textwrap
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._diagnostic.result import Scatter
from .._display.axes import BLUE, GREY, ORANGE, as_text, open_axes
from .._display.tables import format_level

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLOURS = [BLUE, ORANGE, "#009E73", GREY, "#CC79A7", "#E69F00"]
_UNSEEN_HAZARDS = {
    0.0: ("Zero", BLUE, "-"),
    0.5: ("Half that after", BLUE, "--"),
    1.0: ("The same (usual)", GREY, "-"),
    2.0: ("Twice that after", ORANGE, "--"),
}


def panel(
    title: str, finding: str, drawers: list[Callable[..., "Axes"]], figure: "Figure | None"
) -> "Figure":
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=(11, 8), layout="constrained")
    # A grid for each row, so that one row's long labels do not push the other's plots apart.
    grid = figure.add_gridspec(2, 1)
    rows = [grid[row].subgridspec(1, 2) for row in range(2)]
    for place, draw in enumerate(drawers):
        draw(figure.add_subplot(rows[place // 2][place % 2]))
    figure.suptitle(f"{title}\n{textwrap.fill(finding, 110)}", fontsize=12, parse_math=False)
    return figure


def curves_with_limits(
    curves: pd.DataFrame,
    at_one_time: pd.DataFrame,
    labels: dict[Any, str],
    titles: tuple[str, str],
    unit: str | None,
    ax: "Axes | None",
) -> "Axes":
    """A curve for each of `labels`, the first in bold. Each is NaN outside its own period."""
    ax = _prepared(ax, titles[0], _in_unit("Time", unit), titles[1])
    if curves.empty:
        return _left_blank(ax)
    for place, (key, label) in enumerate(labels.items()):
        colour, curve = _COLOURS[place % len(_COLOURS)], curves[key].dropna()
        width = 2.2 if place == 0 else 1.1
        ax.step(curve.index, curve, where="post", color=colour, lw=width, label=as_text(label))
        time, estimate, lower, upper = at_one_time.loc[key].iloc[1:5]
        spans = [[estimate - lower], [upper - estimate]]
        ax.errorbar(time, estimate, spans, fmt="o", ms=4, capsize=4, color=colour)
    ax.set_ylim(top=min(ax.get_ylim()[1], 1 + np.ptp(ax.get_ylim()) / 50))
    ax.legend(frameon=False, fontsize="small")
    return ax


def curves_by_unseen_hazard(
    curves: pd.DataFrame, quantity: str, unit: str | None, ax: "Axes | None"
) -> "Axes":
    """`curves` has a column for each ratio of the hazard before entry to the hazard after it."""
    title = "By the hazard before entry"
    ax = _prepared(ax, title, _in_unit("Time", unit), as_text(quantity))
    if curves.empty:
        return _left_blank(ax)
    for ratio, (label, colour, style) in _UNSEEN_HAZARDS.items():
        ax.step(curves.index, curves[ratio], where="post", color=colour, ls=style, label=label)
    ax.legend(frameon=False, fontsize="small")
    return ax


def entry_against_exit(scatter: Scatter, unit: str | None, ax: "Axes | None") -> "Axes":
    ax = _prepared(ax, "Entry against exit", _in_unit("Entry time", unit), "Exit time")
    entry, exit = scatter.entry, scatter.exit
    if scatter.event is not None:
        event = scatter.event
        if not event.all():
            ax.scatter(
                entry[~event], exit[~event], 12, "none", edgecolors=GREY, lw=0.6, label="Censored"
            )
        ax.scatter(entry[event], exit[event], 12, BLUE, lw=0, alpha=0.8, label="Event")
    if scatter.counts is not None:
        counts = np.ma.masked_equal(scatter.counts, 0)
        mesh = ax.pcolormesh(entry, exit, counts, cmap="viridis", norm="log", rasterized=True)
        ax.figure.colorbar(mesh, ax=ax, label="Subjects")
    (left, right), top = ax.get_xlim(), ax.get_ylim()[1]
    bottom = min(ax.get_ylim()[0], left)
    ax.fill_between(
        [left, right], [left, right], bottom, color="0.88", lw=0, zorder=0, label="Unobservable"
    )
    ax.set(xlim=(left, right), ylim=(bottom, top))
    # "best" steers clear of points, but cannot see a mesh.
    ax.legend(loc="best" if scatter.counts is None else "upper left", framealpha=0.9)
    return ax


def hazard_ratio_by_entry(
    curve: pd.DataFrame, alpha: float, unit: str | None, ax: "Axes | None"
) -> "Axes":
    across = _in_unit("Entry time", unit)
    ax = _prepared(ax, "Hazard by entry time", across, "Hazard ratio against median entry")
    return _left_blank(ax) if curve.empty else _hazard_ratios(ax, curve, alpha)


def hazard_ratio_by_follow_up(
    bands: pd.DataFrame, lag: float, alpha: float, unit: str | None, ax: "Axes | None"
) -> "Axes":
    across = _in_unit("Time since entry", unit)
    ax = _prepared(ax, "Hazard by time since entry", across, "Hazard ratio against late follow-up")
    if bands.empty:
        return _left_blank(ax)
    if np.isfinite(lag):
        ax.axvline(lag, color=ORANGE, lw=1.2, label="Suggested lag")
    # The last band is the reference, and may be long; a stub of it leaves room for the others.
    ends = np.minimum(bands["until"], 1.3 * bands.index[-1])
    corners = np.column_stack([bands.index, ends]).ravel()
    return _hazard_ratios(ax, bands.iloc[np.arange(len(corners)) // 2].set_axis(corners), alpha)


def _hazard_ratios(ax: "Axes", curve: pd.DataFrame, alpha: float) -> "Axes":
    from matplotlib import ticker

    band, curve = f"{format_level(alpha)} pointwise band", curve.clip(1e-6, 1e6)
    ax.fill_between(
        curve.index, curve["lower"], curve["upper"], color=BLUE, alpha=0.2, lw=0, label=band
    )
    ax.plot(curve.index, curve["hazard_ratio"], color=BLUE)
    ax.axhline(1, color=GREY, lw=1, ls="--", label="Quasi-independence")
    ax.set_yscale("log")
    low, high = ax.get_ylim()
    if high / low < 8:
        step = np.diff(ticker.MaxNLocator(6, steps=[1, 2, 5]).tick_values(low, high)[:2])[0]
        ticks = 1 + step * np.arange(np.ceil((low - 1) / step), (high - 1) / step)
        ax.yaxis.set_major_locator(ticker.FixedLocator(ticks.round(12).tolist()))
    else:
        decades = np.arange(-6, 7, 1 if high / low < 1e7 else 2)
        ticks = np.outer(10.0**decades, (1, 2, 5) if high / low < 1e3 else (1,))
        ax.yaxis.set_major_locator(ticker.FixedLocator(ticks.ravel().tolist()))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_locator(ticker.NullLocator())
    ax.legend(frameon=False)
    return ax


def forest_of_tests(
    tests: pd.DataFrame, critical_z: float, remark: str, ax: "Axes | None"
) -> "Axes":
    across = f"Correlation over comparable pairs\n{textwrap.fill(remark, 52)}"
    ax = _prepared(ax, "Marginal tests (no covariates)", across, "")
    labels = []
    for place, ((target, g, h), test) in enumerate(tests.iterrows()):
        labels.append(f"{target}: {g}/{h}")
        if not np.isfinite(test["z"]):
            continue
        margin = critical_z * abs(test["correlation"] / test["z"]) if test["z"] else 0.0
        colour = (BLUE if target == "event" else ORANGE) if test["reliable"] else GREY
        face = colour if test["reliable"] else "white"
        ax.errorbar(test["correlation"], place, xerr=margin, fmt="o", color=colour, mfc=face)
        labels[-1] += "" if test["reliable"] else "\n(unreliable)"
    ax.axvline(0, color=GREY, lw=1, ls="--")
    ax.locator_params(axis="x", nbins=6)
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(len(labels) - 0.5, -0.5)
    return ax


def risk_set_size(at_risk: pd.Series, unit: str | None, ax: "Axes | None") -> "Axes":
    ax = _prepared(ax, "Subjects at risk", _in_unit("Time", unit), "Number at risk")
    ax.step(at_risk.index, at_risk, where="post", color=BLUE, lw=1.2)
    ax.fill_between(at_risk.index, at_risk, step="post", color=BLUE, alpha=0.15, lw=0)
    ax.set_ylim(bottom=0)
    return ax


def _left_blank(ax: "Axes") -> "Axes":
    ax.text(0.5, 0.5, "Not estimated: see the notes", ha="center", transform=ax.transAxes)
    ax.set(xticks=[], yticks=[])
    return ax


def _in_unit(label: str, unit: str | None) -> str:
    return label if unit is None else as_text(f"{label} ({unit})")


def _prepared(ax: "Axes | None", title: str, xlabel: str, ylabel: str) -> "Axes":
    ax = open_axes(ax)
    ax.set(title=title, xlabel=xlabel, ylabel=ylabel)
    return ax
