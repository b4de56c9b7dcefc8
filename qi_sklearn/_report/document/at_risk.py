"""Numbers at risk, under the ticks of a curve."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from ..._display.curves import Counts, draw_counts
from ..._numerics.jit import Floats

# Ticks are set closer than matplotlib's own, since the early numbers matter most with delayed
# entry. This many characters of counts, with their gaps, fit under a plot.
_CHARACTERS_IN_A_ROW = 56
_MOST_TICKS = 11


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
        left, right = ax.get_xlim()
        width = len(f"{observed.frequency.sum():,.0f}") + 2
        n_steps = min(_MOST_TICKS, _CHARACTERS_IN_A_ROW // width)
        ticks = np.array(MaxNLocator(n_steps, steps=[1, 2, 2.5, 5, 10]).tick_values(left, right))
        ax.set_xticks(ticks[(left <= ticks) & (ticks <= right)])
        draw_counts(ax, [Counts("", observed.at_risk)], "Number at risk", 0)
        return ax

    return plot_and_count
