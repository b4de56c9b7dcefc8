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
_MOST_STEPS = 10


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
        width = len(f"{observed.frequency.sum():,.0f}") + 2
        ticks = _ticks(ax, min(_MOST_STEPS, _CHARACTERS_IN_A_ROW // width))
        ax.set_xticks(ticks, [format_time(ticks[0]), *(f"{tick:.10g}" for tick in ticks[1:])])
        draw_counts(ax, [Counts("", observed.at_risk)], "Number at risk", 0)
        return ax

    return plot_and_count


def _ticks(ax: Any, n_steps: int) -> list[float]:
    """The start of the curves, and then round times that leave room for its label."""
    start, end = ax.dataLim.intervalx
    times = MaxNLocator(n_steps, steps=[1, 2, 2.5, 5, 10]).tick_values(start, end)
    room = 0.7 * (times[1] - times[0])
    return [start, *(time for time in times if start + room <= time <= end)]
