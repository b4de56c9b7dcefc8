"""Numbers at risk, under the ticks of a curve."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from matplotlib.ticker import MaxNLocator

from ..._display.curves import Counts, draw_counts
from ..._display.times import format_time
from ..._numerics.jit import Floats

# Ticks are set closer than matplotlib's own, since the early numbers matter most with delayed
# entry. This many characters of counts, with their gaps, fit under a plot.
_CHARACTERS_IN_A_ROW = 56
_MOST_STEPS = 10  # With more, the labels of the times themselves would crowd.


@dataclass(frozen=True)
class Observation:
    """The spans in which rows were observed, by the times as recorded."""

    entry: Floats
    exit: Floats
    frequency: Floats

    def at_risk(self, time: float) -> float:
        """At the first entry, those who enter then count, so that a curve opens with its size."""
        has_entered = self.entry == time if time == self.entry.min() else self.entry < time
        return float(self.frequency[has_entered & (time <= self.exit)].sum())


def with_numbers_at_risk(plot: Callable[[Any], Any], observed: Observation) -> Callable[[Any], Any]:
    def plot_and_count(ax: Any) -> Any:
        plot(ax)
        start, end = ax.dataLim.intervalx
        _set_ticks(ax, start, end, observed.frequency.sum())
        draw_counts(ax, [Counts("", observed.at_risk)], "Number at risk", 0)
        return ax

    return plot_and_count


def groups_with_numbers_at_risk(
    curves: Any, span: tuple[float, float], cause: Any
) -> Callable[[Any], Any]:
    """The fitted curves of several groups, over the span in which they are compared."""

    def plot_and_count(ax: Any) -> Any:
        curves.plot(ax, at_risk_counts=True, **({} if cause is None else {"cause": cause}))
        _set_ticks(ax, *span, curves.n_samples_)
        margin = (span[1] - span[0]) * ax.margins()[0]
        ax.set_xlim(span[0] - margin, span[1])
        return ax

    return plot_and_count


def _set_ticks(ax: Any, start: float, end: float, largest_count: float) -> None:
    """At the start of the curves, and then at round times that leave room for its label."""
    n_steps = min(_MOST_STEPS, _CHARACTERS_IN_A_ROW // (len(f"{largest_count:,.0f}") + 2))
    times = MaxNLocator(n_steps, steps=[1, 2, 2.5, 5, 10]).tick_values(start, end)
    later = [time for time in times if start + 0.7 * (times[1] - times[0]) <= time <= end]
    ax.set_xticks([start, *later], [format_time(start), *(f"{time:.10g}" for time in later)])
