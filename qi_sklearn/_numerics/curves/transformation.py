"""Survival when entry is a mix of the event time and a latent time that is independent of it.

Among the events, a makes U = (L + aT) / (1 + a) unrelated to T. The product-limit masses of T
truncated by U are then divided by the censoring survival.

References
----------
Efron and Petrosian (1994), Journal of the American Statistical Association 89, 452-462.
Chiou, Austin, Qian and Betensky (2019), Statistical Methods in Medical Research 28, 3785-3798.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import optimize

from ...exceptions import UndefinedTestError
from ..index import build_index
from ..jit import Floats
from .concordance import conditional_tau
from .curve import Curve, Span
from .life_table import LifeTable
from .product_limit import product_limit
from .weights import is_dominated

_STEPS = (0.1, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 4.6)  # of log(1 + a), outwards from 0
_TOLERANCE = 1e-5  # Tau is a step function of a, so a finer root would mean nothing.


@dataclass(frozen=True)
class Transformed:
    """The events alone, with their latent entry times."""

    a: float
    events: LifeTable
    censoring: Floats  # per line of `events`: the censoring survival just before it

    def curve(self, span: Span) -> Curve:
        lines, (left, back) = self.events.event_lines(*span), self.events.gaps()
        if not len(lines) or ((span.start < left) & (back < span.end)).any():
            raise UndefinedTestError(
                "The transformation model leaves an empty risk set: at some time no subject with a "
                "later event counts as having entered. Try a later start=, or another method."
            )
        masses = -np.diff(product_limit(self.events, lines), prepend=1.0) / self.censoring[lines]
        remaining = np.cumsum(masses[::-1])[::-1]
        survival = np.append(remaining[1:], 0.0) / remaining[0]
        return Curve(self.events.time[lines], survival, {"a": self.a})

    def has_huge_weights(self) -> bool:
        index = self.events.index
        censoring = np.repeat(self.censoring, np.diff(index.group_starts))
        return is_dominated(index.weight / censoring, index.weight, index.counts)


def transform(table: LifeTable) -> Transformed:
    index, censoring = table.index, table.censoring_survival()
    entry, exit, weight = (v[index.event] for v in (index.entry, index.exit, index.weight))
    if not len(exit):
        raise _no_root()
    event, latest = np.ones(len(exit), np.bool_), np.nextafter(exit, -np.inf)
    pair_weight = weight / censoring[np.searchsorted(table.time, exit)]

    def latent_entry(a: float) -> Floats:
        return np.minimum((entry + a * exit) / (1 + a), latest)

    @cache
    def tau(log_scale: float) -> float:
        latent = latent_entry(math.expm1(log_scale))
        at_entry = censoring[np.searchsorted(table.time, latent, "right")]
        found = conditional_tau(build_index(latent, exit, event, pair_weight * at_entry))
        if math.isnan(found):
            raise _no_root()
        return found

    direction, inner = -math.copysign(1.0, tau(0.0)), 0.0  # Tau rises with a.
    for outer in np.multiply(_STEPS, direction).tolist():
        if tau(outer) * direction >= 0:
            break
        inner = outer
    else:
        raise _no_root()
    root = optimize.brentq(tau, inner, outer, xtol=_TOLERANCE)
    # Tied times make tau jump at 0, where the least change of a would break every tie.
    a = math.expm1(root) if abs(root) > 2 * _TOLERANCE else 0.0
    latent = build_index(latent_entry(a), exit, event, weight, is_sampled=index.is_sampled)
    events = LifeTable.of(latent)
    return Transformed(a, events, censoring[np.searchsorted(table.time, events.time)])


def _no_root() -> UndefinedTestError:
    return UndefinedTestError(
        "The transformation model has no root: no mix of entry and event times is unrelated to "
        "the event times, or there are too few events to tell. Use another method."
    )
