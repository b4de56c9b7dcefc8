"""A hazard ratio from any two survival curves.

Let h(t) = 1 − S(t) / S(t−) be a curve's hazard and Y(t) its group's number at risk, so that Y h
stands for the number of events. The log ratio β solves

    Σ {Y₁ h₁ − (Y₁ h₁ + Y₀ h₀) p} = 0,  where  p = Y₁ exp(β) / (Y₁ exp(β) + Y₀).

With Kaplan-Meier curves, this is Cox's score equation under Breslow's rule for ties.

References
----------
Breslow (1974), Biometrics 30, 89-99. Its use with other curves is our own.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..index import RiskSetIndex
from ..jit import Floats, compiled
from .curve import Curve

_CONVERGED = 1e-6  # Newton's method squares the error, so a step this short leaves about 1e-12.
_LONGEST_STEP = 1.0  # Steps no longer than this cannot jump back and forth across the root.
_MOST_STEPS = 100  # A usual case takes three; this allows for a ratio of exp(90).


@dataclass(frozen=True)
class RiskCounts:
    """The number at risk in one stratum. The entries and the exits are each in order of time."""

    entry: Floats
    entry_weight: Floats
    exit: Floats
    exit_weight: Floats

    @classmethod
    def of(cls, index: RiskSetIndex, stratum: int) -> "RiskCounts":
        rows = slice(*index.stratum_starts[stratum : stratum + 2])
        entry = index.entry.take(index.by_entry[rows])
        return cls(entry, index.weight_by_entry[rows], index.exit[rows], index.weight[rows])

    def at(self, times: Floats) -> Floats:
        """The times must rise."""
        counts = np.empty(len(times))
        _count(self.entry, self.entry_weight, self.exit, self.exit_weight, times, counts)
        return counts


@dataclass(frozen=True)
class Exposure:
    """Of one curve, at each of its steps up to the horizon: who is at risk, in either group."""

    own: Floats
    other: Floats

    @classmethod
    def of(cls, times: Floats, horizon: float, own: RiskCounts, other: RiskCounts) -> "Exposure":
        times = times[: np.searchsorted(times, horizon, "right")]
        return cls(own.at(times), other.at(times))


def log_hazard_ratio(
    group: list[tuple[Curve, Exposure]], reference: list[tuple[Curve, Exposure]]
) -> float:
    """Each list has an item for each stratum. The result is not finite if a group has no events.

    The equation says that Σ Y₁ h₁ (1 − p) over the group's steps equals Σ Y₀ h₀ p over the
    reference's. The log of their quotient is nearly straight in β, so Newton's method is quick.
    """

    def sums(side: list[tuple[Curve, Exposure]], log_ratio: float) -> Floats:
        ratio = math.exp(log_ratio)
        return np.sum([_sums(c.survival, at.own, at.other, ratio) for c, at in side], axis=0)

    log_ratio = 0.0
    for _ in range(_MOST_STEPS):
        (own, own_slope), (other, other_slope) = sums(group, log_ratio), sums(reference, -log_ratio)
        if not (own > 0 and other > 0):
            return math.inf if own > 0 else -math.inf if other > 0 else math.nan
        step = math.log(own / other) / (own_slope / own + other_slope / other)
        log_ratio += min(max(step, -_LONGEST_STEP), _LONGEST_STEP)
        if abs(step) < _CONVERGED:
            break
    return log_ratio


@compiled
def _sums(survival: Floats, own: Floats, other: Floats, ratio: float) -> tuple[float, float]:
    """Σ Y h q and Σ Y h q (1 − q), where q is the other group's share of the hazard."""
    total = slope = 0.0
    before = 1.0
    for step in range(len(own)):
        if before > 0 and other[step] > 0:
            q = other[step] / (other[step] + ratio * own[step])
            term = own[step] * (1 - survival[step] / before) * q
            total, slope = total + term, slope + term * (1 - q)
        before = survival[step]
    return total, slope


@compiled
def _count(
    entry: Floats,
    entry_weight: Floats,
    exit: Floats,
    exit_weight: Floats,
    times: Floats,
    counts: Floats,
) -> None:
    n_entered = n_gone = 0
    total = 0.0
    for k in range(len(times)):
        while n_entered < len(entry) and entry[n_entered] < times[k]:
            total += entry_weight[n_entered]
            n_entered += 1
        while n_gone < len(exit) and exit[n_gone] < times[k]:
            total -= exit_weight[n_gone]
            n_gone += 1
        counts[k] = total if n_entered > n_gone else 0.0
