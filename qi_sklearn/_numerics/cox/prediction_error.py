"""The Brier score and the AUC at a horizon, weighted by the inverse chance of being uncensored.

Time here is follow-up: it counts from each subject's own entry. So nothing is truncated, and the
scores describe the cohort as it was enrolled.

References
----------
Graf, Schmoor, Sauerbrei and Schumacher (1999), Assessment and comparison of prognostic
classification schemes for survival data, Statistics in Medicine 18.
Uno, Cai, Tian and Wei (2007), Evaluating prediction rules for t-year survivors with censored
regression models, Journal of the American Statistical Association 102.
"""

from dataclasses import dataclass

import numpy as np

from ..jit import Flags, Floats


@dataclass(frozen=True)
class HorizonStatus:
    """Per subject, their weight as one who failed by the horizon, and as one who outlived it."""

    failed: Floats
    survived: Floats
    total_weight: float

    @classmethod
    def at(cls, horizon: float, follow_up: Floats, event: Flags, weight: Floats) -> "HorizonStatus":
        """Weight each known outcome by one over the chance that censoring let it be seen.

        Somebody must outlive the horizon. G, the chance of being still uncensored, is
        Kaplan-Meier's, with events before tied censorings. An event at T is seen unless censoring
        came strictly earlier, so its weight is 1 / G(T-). scikit-survival uses 1 / G(T), which
        overweights the events when times are tied.
        """
        distinct, rank = np.unique(follow_up, return_inverse=True)
        leaving, censored = np.bincount(rank, weight), np.bincount(rank, weight * ~event)
        staying = np.append(np.cumsum(leaving[::-1])[::-1][1:], 0.0)
        n_times = np.searchsorted(distinct, horizon, side="right")
        kept = staying[:n_times] / (staying + censored)[:n_times]
        uncensored_before = np.cumprod(np.append(1.0, kept))  # The last is G at the horizon.
        inverse = weight / uncensored_before[np.minimum(rank, n_times)]
        has_left = follow_up <= horizon
        of_cases, of_controls = np.where([has_left & event, ~has_left], inverse, 0.0)
        return cls(of_cases, of_controls, float(weight.sum()))

    def brier_score(self, survival: Floats) -> float:
        errors = self.failed @ survival**2 + self.survived @ (1 - survival) ** 2
        return float(errors / self.total_weight)

    def auc(self, risk: Floats) -> float:
        """The chance that one who failed has a higher risk than one who did not; ties are half."""
        level = np.unique(risk, return_inverse=True)[1]
        failed, survived = np.bincount(level, self.failed), np.bincount(level, self.survived)
        below = np.cumsum(survived) - survived / 2
        return float(failed @ below / (failed.sum() * survived.sum()))
