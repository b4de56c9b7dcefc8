"""A survival curve as a step function."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..jit import Floats

_ROUND_OFF = 1e-9  # A long product that is exactly one half can miss it by nearly this much.


class Span(NamedTuple):
    """A curve is conditional on being alive at `start`, and says nothing after `end`."""

    start: float
    end: float


@dataclass(frozen=True)
class Curve:
    times: Floats  # of the steps
    survival: Floats
    parameters: dict[str, float] = field(default_factory=dict)
    rests_on_few: bool = False  # whether a few weights dominate it

    def at(self, times: Floats) -> Floats:
        return np.append(1.0, self.survival).take(np.searchsorted(self.times, times, "right"))


def crossing_time(times: Floats, survival: Floats, level: float = 0.5) -> float:
    """When the curve falls to the level, by default the median; infinite if it never does.

    Where the curve rests at the level, this is the middle of that stretch, as in R.
    """
    is_reached, is_passed = survival < level + _ROUND_OFF, survival < level - _ROUND_OFF
    if not is_reached.any():
        return math.inf
    first = float(times[is_reached.argmax()])
    return (first + float(times[is_passed.argmax()])) / 2 if is_passed.any() else first
