"""What to do and say when a few subjects would stand for most of a population."""

import numpy as np

from ..._input.messages import counted
from ..._numerics.curves.curve import Span
from ..._numerics.curves.population_curve import PopulationCurve
from ..._numerics.curves.weights import is_dominated
from ..._numerics.index import RiskSetIndex
from ..._numerics.jit import Floats, Integers
from ..._warn import warn
from ...exceptions import ModelFitWarning, UndefinedTestError

# Chances of living from the start until entry, below which subjects may be left out. They are the
# usual cuts for inverse-probability weights, and the mildest that works is taken.
_LEAST_CHANCES = (0.01, 0.02, 0.05, 0.1)
_MOST_LEFT_OUT = 0.1  # With more, the curve would no longer be that of the cohort's population.
HUGE_WEIGHTS = (
    "The curve would rest on a few huge weights: the model gives some subjects almost no chance of "
    "surviving until their entry"
)
REMEDY = (
    "Look for outliers in the covariates, use fewer covariates, or leave out the latest entrants."
)


def rests_on_few(shares: Floats, index: RiskSetIndex, rows: Integers, span: Span) -> bool:
    """Whether these entrants' shares leave far fewer subjects in effect than are followed."""
    plain = index.weight[rows] * (index.exit[rows] > span.start)
    return is_dominated(shares, plain, index.counts[rows])


def has_one_hazard(model: PopulationCurve) -> bool:
    """If so, the curve lies between two powers of the usual one, however uneven the weights."""
    log_risk = model.hazard.log_risk
    return log_risk is None or np.ptp(log_risk) == 0


def least_chance(
    model: PopulationCurve, index: RiskSetIndex, span: Span, ratios: list[float]
) -> float:
    """The chance of entry below which subjects must be left out, lest a few of them dominate.

    It depends only on covariates and entry time, so those who are left stand for a population too.
    """
    # A ratio above 1 is trimmed as 1 is, and gets a warning if that is not enough.
    weighted = [min(ratio, 1) for ratio in ratios if model.uses_weights(min(ratio, 1))]
    if has_one_hazard(model) or not weighted:
        return 0.0
    hazard, rows, trimmed_at = model.hazard, model.hazard.rows, max(weighted)
    shares, counts = hazard.population_shares(trimmed_at), index.counts[rows]
    if not rests_on_few(shares, index, rows, span):
        return 0.0
    largest = np.max(shares / counts)
    problem = f"{HUGE_WEIGHTS}, so that one of them stands for {largest:.0%} of the population."
    for chance in _LEAST_CHANCES:
        n_left_out = counts[hazard.is_unlikely(trimmed_at, chance)].sum()
        if n_left_out > _MOST_LEFT_OUT * counts[index.exit[rows] > span.start].sum():
            break
        if not rests_on_few(hazard.population_shares(trimmed_at, chance), index, rows, span):
            warn(
                f"{problem} So it describes only the kinds of people who had at least a "
                f"{chance:.0%} chance, and leaves out those like {counted(n_left_out, 'subject')} "
                "of high risk or late entry. Survival in the whole population is likely to be "
                "lower, and the data cannot say by how much.",
                ModelFitWarning,
            )
            return chance
    raise UndefinedTestError(f"{problem} {REMEDY}")
