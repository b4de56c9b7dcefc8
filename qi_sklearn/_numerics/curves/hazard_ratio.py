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

from ..index import RiskSetIndex, running_totals
from ..jit import Floats
from .curve import Curve

_CONVERGED = 1e-6  # Newton's method squares the error, so a step this short leaves about 1e-12.
_LONGEST_STEP = 1.0  # Steps no longer than this cannot jump back and forth across the root.
_MOST_STEPS = 100


@dataclass(frozen=True)
class RiskCounts:
    """The number at risk in one stratum, at any time."""

    entry: Floats
    exit: Floats
    n_entered: Floats
    n_gone: Floats

    @classmethod
    def of(cls, index: RiskSetIndex, stratum: int) -> "RiskCounts":
        rows = slice(*index.stratum_starts[stratum : stratum + 2])
        entry, weight = index.entry.take(index.by_entry[rows]), index.weight_by_entry[rows]
        return cls(
            entry, index.exit[rows], running_totals(weight), running_totals(index.weight[rows])
        )

    def at(self, times: Floats) -> Floats:
        entered, gone = np.searchsorted(self.entry, times), np.searchsorted(self.exit, times)
        return np.where(entered > gone, self.n_entered[entered] - self.n_gone[gone], 0.0)


@dataclass(frozen=True)
class Exposure:
    """Of one curve, at each of its steps up to the horizon: who is at risk, in either group."""

    own: Floats
    other: Floats

    @classmethod
    def of(cls, times: Floats, horizon: float, own: RiskCounts, other: RiskCounts) -> "Exposure":
        times = times[: np.searchsorted(times, horizon, "right")]
        return cls(own.at(times), other.at(times))

    def events(self, curve: Curve) -> Floats:
        """Y h, or 0 where there is nobody to compare with."""
        survival = np.append(1.0, curve.survival[: len(self.own)])
        is_compared = (survival[:-1] > 0) & (self.other > 0)
        staying = np.divide(
            survival[1:], survival[:-1], out=np.ones(len(self.own)), where=is_compared
        )
        return self.own * (1 - staying)


def log_hazard_ratio(
    group: list[tuple[Curve, Exposure]], reference: list[tuple[Curve, Exposure]]
) -> float:
    """Each list has an item for each stratum. The result is not finite if a group has no events."""
    events = [np.concatenate([at.events(c) for c, at in side]) for side in (group, reference)]
    observed, n_of_reference = events[0].sum(), events[1].sum()
    if not (observed > 0 and n_of_reference > 0):
        return math.inf if observed > 0 else -math.inf if n_of_reference > 0 else math.nan
    n_events = np.concatenate(events)
    y1 = np.concatenate([at.own for _, at in group] + [at.other for _, at in reference])
    y0 = np.concatenate([at.other for _, at in group] + [at.own for _, at in reference])
    log_ratio = 0.0
    for _ in range(_MOST_STEPS):
        risk = y1 * math.exp(log_ratio)
        p = risk / (risk + y0)
        expected = n_events * p
        step = (observed - expected.sum()) / (expected @ (1 - p))
        log_ratio += min(max(step, -_LONGEST_STEP), _LONGEST_STEP)
        if abs(step) < _CONVERGED:
            break
    return log_ratio
