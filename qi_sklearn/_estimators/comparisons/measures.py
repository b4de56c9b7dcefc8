"""From the curves of the groups to their measures, and to the contrasts with the reference."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._numerics.curves.curve import Curve, crossing_time
from ..._numerics.curves.hazard_ratio import Exposure, RiskCounts, log_hazard_ratio
from ..._numerics.jit import Floats
from .groups import Groups

OWN_MEASURES = ["survival", "median", "restricted_mean"]
CONTRASTS = [
    "survival_difference",
    "restricted_mean_difference",
    "median_difference",
    "hazard_ratio",
]
SURVIVAL, MEDIAN, RESTRICTED_MEAN = range(3)
DIFFERENCED = [SURVIVAL, RESTRICTED_MEAN, MEDIAN]  # the measures of the first three contrasts
HAZARD_RATIO = 3


class Measured(NamedTuple):
    own: Floats  # by group, and then as in OWN_MEASURES
    contrasts: Floats  # by other group, and then as in CONTRASTS; the hazard ratio as its log


def group_curve(groups: Groups, group: int, curves: list[Curve]) -> Curve:
    """The mean of a group's curves over the strata; `curves` has one for each cell."""
    own = [curves[cell] for cell in groups.cells[group]]
    if len(own) == 1:
        return own[0]
    times = np.unique(np.concatenate([curve.times for curve in own]))
    times = times[times <= groups.ends[group]]
    return Curve(times, groups.stratum_shares @ np.array([curve.at(times) for curve in own]))


@dataclass(frozen=True)
class Measurer:
    """For one cohort or resample. Its numbers at risk serve the curves of every scenario."""

    groups: Groups
    exposures: dict[tuple[int, int], Exposure]  # by a cell, and the cell that it is compared with

    @classmethod
    def of(cls, groups: Groups, curves: list[Curve], counts: list[RiskCounts]) -> "Measurer":
        exposures = {}
        for group in groups.others:
            for pair in groups.cells[[group, groups.reference]].T.tolist():
                for own, other in (pair, reversed(pair)):
                    exposures[own, other] = Exposure.of(
                        curves[own].times, groups.span.end, counts[own], counts[other]
                    )
        return cls(groups, exposures)

    def __call__(self, curves: list[Curve]) -> Measured:
        groups = self.groups
        own = np.array(
            [self._own(group_curve(groups, group, curves)) for group in range(len(groups.labels))]
        )
        contrasts = np.empty((len(groups.others), len(CONTRASTS)))
        with np.errstate(invalid="ignore"):  # Two medians that are not reached differ by NaN.
            contrasts[:, :HAZARD_RATIO] = (own[groups.others] - own[groups.reference])[
                :, DIFFERENCED
            ]
        contrasts[:, HAZARD_RATIO] = [self.log_ratio(group, curves) for group in groups.others]
        return Measured(own, contrasts)

    def log_ratio(self, group: int, curves: list[Curve]) -> float:
        pairs = self.groups.cells[[group, self.groups.reference]].T.tolist()
        return log_hazard_ratio(
            [(curves[own], self.exposures[own, other]) for own, other in pairs],
            [(curves[other], self.exposures[other, own]) for own, other in pairs],
        )

    def _own(self, curve: Curve) -> list[float]:
        horizon = self.groups.span.end
        n_steps = np.searchsorted(curve.times, horizon, "right")
        heights = np.append(1.0, curve.survival[:n_steps])
        # Each fall of the curve costs the time that is left until the horizon.
        lost = (heights[:-1] - heights[1:]) @ (horizon - curve.times[:n_steps])
        return [heights[-1], crossing_time(curve.times, curve.survival), horizon - lost]
