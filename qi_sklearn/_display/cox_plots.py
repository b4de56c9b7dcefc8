"""The pictures of a Cox model. Matplotlib is imported only when one is drawn."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .axes import BLUE, GREY, ORANGE, as_text, open_axes
from .tables import format_level

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

_WIDTH, _HEIGHT = 6.4, 4.2  # in inches
_MOST_POINTS = 5000  # More would only blacken the plot, and slow it.
_MOST_PANELS_ACROSS = 3
_WIDEST_RATIO = 1e6  # An infinite limit must still fit on a logarithmic axis.


@dataclass(frozen=True)
class ChangingEffect:
    residuals: pd.Series  # indexed by transformed time, and named for the covariate
    smooth: pd.DataFrame  # estimate, lower and upper, on the same scale
    coefficient: float
    ticks: dict[float, float]  # from places on that scale to times


@dataclass(frozen=True)
class Effect:
    curve: pd.DataFrame  # estimate, lower and upper, indexed by the covariate
    reference: float
    held: dict[Any, Any]  # the values of the covariates that interact with it


def draw_hazard_ratios(ratios: pd.DataFrame, alpha: float, ax: "Axes | None") -> "Axes":
    """`ratios` has a hazard_ratio, lower and upper for each covariate, or else its joint_p."""
    ax = open_axes(ax, (_WIDTH, 1.4 + 0.35 * len(ratios)))
    places, is_known = np.arange(len(ratios)), ratios["lower"].notna().to_numpy()
    known = ratios[is_known].clip(1 / _WIDEST_RATIO, _WIDEST_RATIO)
    ax.hlines(places[is_known], known["lower"], known["upper"], color=BLUE)
    ax.plot(known["hazard_ratio"], places[is_known], "o", color=BLUE)
    ax.axvline(1, color=GREY, lw=1, ls="--")
    labels = []
    for name, has_limits, p in zip(ratios.index, is_known, ratios["joint_p"], strict=True):
        note = " (not estimated)" if np.isnan(p) else f"\n(joint test: p {_p_value(p)})"
        labels.append(as_text(name) + ("" if has_limits else note))
    ax.set_yticks(places, labels)
    ax.set(xscale="log", ylim=(len(ratios) - 0.5, -0.5))
    ax.set_xlabel(f"Hazard ratio, with {format_level(alpha)} limits")
    _mark_ratios(ax.xaxis)
    return ax


def _p_value(p: float) -> str:
    return "< 0.001" if p < 0.001 else f"= {p:.3f}"


def draw_effect(effect: Effect, alpha: float, ax: "Axes | None") -> "Axes":
    curve, reference = effect.curve, effect.reference
    ax, name = open_axes(ax, (_WIDTH, _HEIGHT)), as_text(curve.index.name)
    _draw_band(ax, curve.clip(1 / _WIDEST_RATIO, _WIDEST_RATIO), "Hazard ratio", alpha)
    ax.axhline(1, color=GREY, lw=1, ls="--")
    ax.set(yscale="log", xlabel=name, ylabel=f"Hazard ratio against {name} = {reference:.4g}")
    if effect.held:
        values = [f"{v:.4g}" if isinstance(v, float) else v for v in effect.held.values()]
        held = ", ".join(f"{name} = {v}" for name, v in zip(effect.held, values, strict=True))
        ax.set_title(as_text(f"At {held}"))
    _mark_ratios(ax.yaxis)
    ax.legend(frameon=False, fontsize="small")
    return ax


def draw_changing_effects(
    effects: list[ChangingEffect], time_transform: str, alpha: float, figure: "Figure | None"
) -> "Figure":
    across = 2 if len(effects) == 4 else min(len(effects), _MOST_PANELS_ACROSS)
    down = math.ceil(len(effects) / across)
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=(1 + 4 * across, 0.6 + 3 * down), layout="constrained")
    scales = {"km": "Kaplan-Meier", "rank": "rank", "log": "log"}
    xlabel = f"Time ({scales[time_transform]} scale)" if time_transform in scales else "Time"
    for number, effect in enumerate(effects, 1):
        ax = open_axes(figure.add_subplot(down, across, number))
        _draw_changing_effect(ax, effect, alpha)
        ax.set(title=as_text(effect.residuals.name), xlabel=xlabel, ylabel="Log hazard ratio")
    handles, labels = ax.get_legend_handles_labels()
    figure.legend(
        handles, labels, loc="outside lower center", ncols=2, frameon=False, fontsize="small"
    )
    return figure


def _draw_changing_effect(ax: "Axes", effect: ChangingEffect, alpha: float) -> None:
    stride = math.ceil(len(effect.residuals) / _MOST_POINTS)
    points = effect.residuals.iloc[::stride]
    label = "Scaled Schoenfeld residual" + (f" (1 in {stride})" if stride > 1 else "")
    ax.scatter(points.index, points, 8, GREY, alpha=0.4, lw=0, label=label)
    ax.axhline(effect.coefficient, color=ORANGE, lw=1.2, ls="--", label="Constant effect")
    _draw_band(ax, effect.smooth, "Smooth", alpha)
    ax.set_xticks(list(effect.ticks), [f"{time:.10g}" for time in effect.ticks.values()])


def _draw_band(ax: "Axes", curve: pd.DataFrame, label: str, alpha: float) -> None:
    ax.plot(curve.index, curve["estimate"], color=BLUE, label=label)
    band = f"{format_level(alpha)} pointwise band"
    ax.fill_between(
        curve.index, curve["lower"], curve["upper"], color=BLUE, alpha=0.2, lw=0, label=band
    )


def _mark_ratios(axis: "Axis") -> None:
    """Plain numbers on a log axis, with a tick at 1."""
    from matplotlib import ticker

    low, high = axis.get_view_interval()
    if high / low < 8:
        steps = ticker.MaxNLocator(7, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)
        ticks = {1.0} | {round(step, 12) for step in steps if step > 0}
        axis.set_major_locator(ticker.FixedLocator(sorted(ticks)))
    else:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high / low < 300 else (1,)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(ticker.NullLocator())
