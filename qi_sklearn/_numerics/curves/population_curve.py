"""From a fitted hazard to a population's curve, under an assumption about the time before entry.

References
----------
See "The hazard before entry" and "A common population" in docs/methods.md.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np
from scipy.optimize import brentq

from ...exceptions import UndefinedTestError
from ..jit import Floats, Integers
from .balancing import balanced_shares
from .curve import Curve
from .pre_entry import HazardAfterEntry

# An anchor's ratio is sought outwards from 1. Past 16, the last few entrants hold all the weight.
_RATIOS_BELOW_ONE, _RATIOS_ABOVE_ONE = (1.0, 0.5, 0.25, 0.0), (1.0, 2.0, 4.0, 8.0, 16.0)
_RATIO_TOLERANCE = 1e-9
_NEGLIGIBLE_SPREAD = (
    1e-9  # Less is round-off, as with a binary covariate that splits people evenly.
)


class Anchor(NamedTuple):
    """An outside figure for survival at one time."""

    time: float
    survival: float
    error: float = 0.0


@dataclass(frozen=True)
class PreEntry:
    """What is assumed of the hazard before entry: its ratio, or an anchor that fixes the ratio."""

    ratio: float = 1.0
    anchor: Anchor | None = None

    @property
    def is_usual(self) -> bool:
        return self.ratio == 1 and self.anchor is None

    def redrawn(self, rng: np.random.Generator) -> "PreEntry":
        """For a resample, with the anchor drawn afresh from its standard error."""
        if self.anchor is None:
            return self
        survival = rng.normal(self.anchor.survival, self.anchor.error)
        return replace(self, anchor=self.anchor._replace(survival=survival))


class CurveModel(Protocol):
    def curve(self, assumed: PreEntry) -> Curve:
        """The population's survival under this assumption."""


@dataclass(frozen=True)
class Population:
    """The people to whom every group is standardised."""

    covariates: Floats
    shares: Floats
    stratum: Integers | None = None  # per person, if it is known and the strata are averaged over

    @property
    def stratum_shares(self) -> Floats | None:
        return (
            None if self.stratum is None else np.bincount(self.stratum, self.shares).astype(float)
        )

    def within(self, stratum: int) -> "Population":
        shares = self.shares[self.stratum == stratum]
        return Population(self.covariates[self.stratum == stratum], shares / shares.sum())

    @cached_property
    def means(self) -> Floats:
        return self.shares @ self.covariates

    @cached_property
    def scales(self) -> Floats:
        """Standard deviations; for a covariate that does not vary, its size or else 1."""
        spread = np.sqrt(self.shares @ (self.covariates - self.means) ** 2)
        size = np.where(self.means == 0, 1.0, np.abs(self.means))
        return np.where(np.ptp(self.covariates, axis=0) > 0, spread, size)

    def departures(self, covariates: Floats) -> Floats:
        return (covariates - self.means) / self.scales


@dataclass(frozen=True)
class Standardisation:
    """What one group's entrants must be weighted to match."""

    population: Population
    departures: Floats  # per entrant: of the covariates from the population's means
    excess_spread: Floats  # per entrant: the squared departure of log r, less the population's mean
    log_risk: Floats | None  # per member of the population; None if it depends on entry time

    @classmethod
    def of(
        cls, population: Population, covariates: Floats, coefficients: Floats, centre: float | None
    ) -> "Standardisation":
        """`centre` is that of the group's hazard, or None if the hazard depends on entry time."""
        predictor, mean = population.covariates @ coefficients, population.means @ coefficients
        variance = population.shares @ (predictor - mean) ** 2
        excess_spread = (covariates @ coefficients - mean) ** 2 - variance
        log_risk = None if centre is None else predictor - centre
        return cls(population, population.departures(covariates), excess_spread, log_risk)

    def balanced(self, shares: Floats) -> Floats | None:
        """Shares with the population's means and, if that can be done too, its spread of risk.

        Survival is not linear in log r, so the means alone leave a bias if the spreads differ, as
        they do between a trial and its controls.
        """
        scale = self.excess_spread.std()
        if scale > _NEGLIGIBLE_SPREAD:
            both = np.column_stack([self.departures, self.excess_spread / scale])
            if (found := balanced_shares(shares, both)) is not None:
                return found
        return balanced_shares(shares, self.departures)


@dataclass(frozen=True)
class PopulationCurve:
    hazard: HazardAfterEntry
    # Those with a smaller chance of living until entry stand for nobody, lest they dominate.
    least_chance: float = 0.0
    standardisation: Standardisation | None = None

    def curve(self, assumed: PreEntry) -> Curve:
        ratio, standard = self.ratio_under(assumed), self.standardisation
        if self.hazard.log_risk is None:
            survival = self.hazard.survival(ratio)
        elif standard is None or standard.log_risk is None or self.needs_balancing(ratio):
            survival = self.hazard.survival(ratio, self.shares(ratio))
        else:  # Entry time drops out, so the model is averaged over the population itself.
            survival = self.hazard.mean_survival(standard.log_risk, standard.population.shares)
        return Curve(self.hazard.times, survival)

    def needs_balancing(self, ratio: float) -> bool:
        if self.standardisation is None:
            return False
        depends_on_entry = self.standardisation.log_risk is None
        return depends_on_entry or (ratio != 1 and self.hazard.has_late_entrants)

    def uses_weights(self, ratio: float) -> bool:
        return self.standardisation is None or self.needs_balancing(ratio)

    def own_shares(self, ratio: float) -> Floats:
        """Per entrant, the share of their own group's population that they stand for."""
        return self.hazard.population_shares(ratio, self.least_chance)

    def shares(self, ratio: float) -> Floats:
        """The same, but of the common population if there is one."""
        if self.standardisation is None:
            return self.own_shares(ratio)
        shares = self.standardisation.balanced(self.own_shares(ratio))
        if shares is None:
            raise UndefinedTestError(
                "No weighting of the subjects gives them the covariate means of the population, "
                "so they cannot stand for it. Restrict the population to the kinds of people who "
                "are found in every group, or use fewer covariates."
            )
        return shares

    def ratio_under(self, assumed: PreEntry) -> float:
        """The ratio as given; or the one that meets the anchor, or else comes nearest to it."""
        anchor = assumed.anchor
        if anchor is None or not self.hazard.has_late_entrants:
            return assumed.ratio

        @cache
        def excess(ratio: float) -> float:
            survival = self.shares(ratio) @ self.hazard.own_survival(ratio, anchor.time)
            return float(survival) - anchor.survival

        # Survival nearly always falls as the ratio rises, which says where to look first.
        sides = [_RATIOS_BELOW_ONE, _RATIOS_ABOVE_ONE]
        tried = [1.0]
        for side in sides if excess(1.0) < 0 else reversed(sides):
            for near, far in pairwise(side):
                try:
                    if excess(near) * excess(far) <= 0:
                        return float(brentq(excess, near, far, xtol=_RATIO_TOLERANCE))
                except UndefinedTestError:  # The weights are too uneven to be balanced.
                    break
                tried.append(far)
        return min(tried, key=lambda ratio: abs(excess(ratio)))
