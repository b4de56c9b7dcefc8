"""Both sides of the paper's identity between the Cox score and the U-statistic.

References
----------
Choi, Tsai and Paik, A general class of quasi-independence tests for left-truncated right-censored
data, arXiv:1709.03555. The correction for ties is this package's: see "The Cox identity" in
docs/methods.md.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..index import TIE_SHARES, RiskSetIndex
from ..jit import Floats
from ..kernels import Kernel, kernel_scores
from ..pairs.statistic import pair_totals
from ..pairs.sums import count_partners
from .event_times import EventTimes
from .ranks import risk_set_ranks

# This is a fraction of the sum of the sizes of the terms. It allows a few thousand times the
# rounding error of one term.
_RELATIVE_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Identity:
    cox_score: float
    u_statistic: float
    tie_correction: float
    tolerance: float


def both_sides(index: RiskSetIndex, g: Kernel) -> Identity:
    """For z = a(L) with g = a(s) − a(t), or for z = R* with g = sign."""
    times = EventTimes.of(index, TIE_SHARES["include"])
    cox_score, size = score_from_risk_sets(times, kernel_scores(g, index, "entry"))
    pairs = pair_totals(index, count_partners(index), g, "sign")
    size += math.sqrt(sum(pairs.n_pairs) * max(pairs.squares[:, 0].sum(), 0.0))
    factor = 0.5 if g == "sign" else -1.0
    untied, tied = (factor * total + 0.0 for total in pairs.totals)
    return Identity(cox_score, untied, tied, _RELATIVE_TOLERANCE * size)


def score_from_risk_sets(times: EventTimes, scores: Floats | None) -> tuple[float, float]:
    """T^Cox(Y, z) by its definition, for z = `scores` or R*; and the size of its terms."""
    index, at_risk = times.index, times.n_at_risk
    if scores is None:
        terms = -index.weight * risk_set_ranks(times, index.level).signs / 2
        return float(terms.sum()), float(np.abs(terms).sum())
    scores = index.centred(scores)
    sums = times.risk_sums(index.weight, scores[:, None])[:, 0]
    terms = at_risk * times.event_sums(scores) - times.n_events * sums
    return float(terms.sum()), float((at_risk * times.event_sums(np.abs(scores))).sum())
