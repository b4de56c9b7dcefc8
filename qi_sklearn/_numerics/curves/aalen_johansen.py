"""The cumulative incidence of each competing cause, with delayed entry, and its variance.

With S the all-cause survival, F(t) = Σ S(u−) d_k(u) / Y(u). To first order its error is
A(t) − F(t) B(t), where B is the error of −log S and A sums S(u−) Δ(d_k / Y) + F(u) ΔB(u). Both
are running sums, so the variance at every time takes one pass.

References
----------
Aalen and Johansen (1978), Scandinavian Journal of Statistics 5, 141-150.
Allignol, Schumacher and Beyersmann (2010), Biometrical Journal 52, 126-137: the Greenwood-type
variance under left truncation.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Flags, Floats, Integers
from .jackknife import at_events, row_influences, squared_influences
from .life_table import LifeTable
from .product_limit import log_variance, per_survivor, product_limit


class Risk(NamedTuple):
    """At each event of one cause."""

    times: Floats
    risk: Floats
    variance: Floats


class AalenJohansen:
    """The variance is Greenwood's, or given each row's unit, the infinitesimal jackknife."""

    def __init__(self, table: LifeTable, lines: Integers, units: Integers | None) -> None:
        self._table, self._lines, self._units = table, lines, units
        self._n_at_risk = table.n_at_risk.take(lines)
        self._hazard = table.n_events.take(lines) / self._n_at_risk
        self._per_survivor = per_survivor(table, lines)
        self._log_variance = log_variance(table, lines, units)
        # What each of those at risk holds of the probability.
        self._mass = np.append(1.0, product_limit(table, lines))[:-1] / self._n_at_risk

    def of_cause(self, is_cause: Flags) -> Risk:
        """`is_cause` marks the rows whose event is of this cause."""
        n_events = self._table.weight_of(is_cause).take(self._lines)
        risk = np.cumsum(self._mass * n_events).clip(max=1)
        own_hazard = n_events / self._n_at_risk
        if self._units is None:
            squares, products = self._greenwood(risk, own_hazard)
        else:
            squares, products = self._jackknife(risk, own_hazard, is_cause, self._units)
        variance = squares - 2 * risk * products + risk**2 * self._log_variance
        steps = np.flatnonzero(n_events)
        return Risk(self._table.time[self._lines[steps]], risk[steps], variance[steps].clip(0))

    def influences(self, is_cause: Flags) -> Floats:
        """Each row's weighted influence on the risk after the last line."""
        n_events = self._table.weight_of(is_cause).take(self._lines)
        risk = np.cumsum(self._mass * n_events)
        parts = self._jumps_and_drifts(risk - risk[-1:], n_events / self._n_at_risk, is_cause)
        return row_influences(self._table.index, self._lines, *parts)

    def _greenwood(self, risk: Floats, own_hazard: Floats) -> tuple[Floats, Floats]:
        """The variance of A, and its covariance with B, from multinomial counts at each time."""
        all_causes = risk * self._hazard * self._per_survivor
        shared = self._mass * own_hazard
        own = shared * self._mass * self._n_at_risk * (1 - own_hazard)
        return np.cumsum(own + risk * (2 * shared + all_causes)), np.cumsum(shared + all_causes)

    def _jackknife(
        self, risk: Floats, own_hazard: Floats, is_cause: Flags, units: Integers
    ) -> tuple[Floats, Floats]:
        """The same two, where the covariance comes from the variance of A + B."""

        def variance(share_of_b: float) -> Floats:
            parts = self._jumps_and_drifts(risk + share_of_b, own_hazard, is_cause)
            return squared_influences(self._table.index, self._lines, units, *parts)

        squares = variance(0.0)
        return squares, (variance(1.0) - squares - self._log_variance) / 2

    def _jumps_and_drifts(
        self, factor_of_b: Floats, own_hazard: Floats, is_cause: Flags
    ) -> tuple[Floats, Floats]:
        """Those of Σ S(u−) Δ(d_k / Y) + factor_of_b(u) ΔB(u)."""
        index, lines = self._table.index, self._lines
        own_jumps = np.where(is_cause, at_events(index, lines, self._mass), 0.0)
        any_cause = factor_of_b * self._per_survivor
        jumps = own_jumps + at_events(index, lines, any_cause)
        return jumps, self._mass * own_hazard + any_cause * self._hazard
