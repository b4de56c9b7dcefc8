"""Robust variances: sums of squares of the independent units' parts of a score.

References
----------
Lin and Wei (1989), The robust inference for the Cox proportional hazards model, Journal of the
American Statistical Association 84.
Binder (1992), Fitting Cox's proportional hazards models from survey data, Biometrika 79.
"""

from dataclasses import dataclass

import numpy as np

from ..jit import Floats, Integers


@dataclass(frozen=True)
class Units:
    """The clusters, or the subjects."""

    weight: Floats  # per row
    codes: Integers | None  # per row: its unit, from 0 with no gaps; None if each row is one
    copies: Floats  # per unit: how many independent ones it stands for
    stretch: Floats | float = 1.0  # per unit: what its squared residuals are multiplied by

    @classmethod
    def of(cls, weight: Floats, codes: Integers | None, copies: Floats | None) -> "Units":
        """`copies` has a value per row, which is the same throughout a unit; None for 1."""
        copies = np.ones(len(weight)) if copies is None else copies
        if codes is None:
            return cls(weight, None, copies)
        is_used = np.bincount(codes) > 0
        codes, unit_copies = (np.cumsum(is_used) - 1)[codes], np.empty(is_used.sum())
        unit_copies[codes] = copies
        return cls(weight, codes, unit_copies)

    @property
    def count(self) -> float:
        return float(self.copies.sum())

    def totals(self, values: Floats) -> Floats:
        """Per unit, the weighted sum of each column over one copy's rows."""
        if self.codes is None:
            return values * (self.weight / self.copies)[:, None]
        totals = np.empty((len(self.copies), values.shape[1]))
        for k, column in enumerate(values.T):
            totals[:, k] = np.bincount(self.codes, self.weight * column) / self.copies
        return totals

    def products(self, residuals: Floats) -> Floats:
        """The meat of the sandwich, from each row's residuals."""
        totals = self.totals(residuals)
        return (totals.T * (self.copies * self.stretch)) @ totals
