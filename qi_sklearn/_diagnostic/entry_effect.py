"""The diagnostic's one test: four Cox score tests, joined by their smallest weighted p-value."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._numerics.cox import terms
from .._numerics.cox.newton import CoxFit
from .._numerics.cox.score import efficient_score
from .._numerics.index import RiskSetIndex
from .._numerics.jit import Flags, Floats
from .._numerics.minimum_p import minimum_log_p, quadratic_forms
from .._numerics.tails import chi_square_log_p
from .._stored import stored

# Terms 0 to 3 are the columns of `EntryTerms.shapes`; then come raw entry and recent entry.
_RAW_ENTRY, _RECENT = 4, 5
# Per component: the terms it adds, the terms it tests with them, and its share of the level.
COMPONENTS = {
    "trend": ([0], [], 0.70),
    "curve": ([1], [0], 0.08),
    "waves": ([2, 3], [0, 1], 0.04),
    "just after entry": ([_RECENT], [], 0.18),
}
_TRIMMED_SHARE = 0.025
_HELD_SHARE = 0.01


@dataclass(frozen=True)
class EntryTerms:
    shapes: Floats  # entry time with its extremes pulled in, and polynomials 2 to 4 of its rank
    recent: terms.FollowUpSteps

    @classmethod
    def of(cls, index: RiskSetIndex) -> "EntryTerms":
        shapes = terms.polynomials(terms.cohort_ranks(index), terms.POLYNOMIAL_DEGREE)
        low, high = index.entry_quantiles([_TRIMMED_SHARE, 1 - _TRIMMED_SHARE])
        if low < high:
            shapes[:, 0] = index.entry.clip(low, high)
        return cls(shapes, terms.FollowUpSteps.recent(index))


@stored
@dataclass(frozen=True)
class CombinedTest:
    log_p: float
    components: pd.DataFrame
    is_shape_kept: Flags
    model_holds_entry: bool
    leading: tuple[str, bool]  # the component that explains most, and whether its score is positive


def combined_test(model: CoxFit, entry_terms: EntryTerms) -> CombinedTest | None:
    """None if no term of entry time is left to test."""
    fixed = np.column_stack([entry_terms.shapes, model.risk_sets.times.index.entry])
    score = efficient_score(model, fixed, entry_terms.recent, None)
    is_free = ~score.is_constant & (score.covariance.diagonal() > _HELD_SHARE * score.raw_variance)
    model_holds_entry = not (is_free[_RAW_ENTRY] or score.is_constant[_RAW_ENTRY])
    # With a third of the variance taken from the events themselves, the statistic agrees with
    # the likelihood ratio to third order. The plain score test is too liberal in small cohorts.
    covariance = (2 * score.covariance + score.observed_covariance) / 3
    raw_variance = score.raw_variance.copy()
    raw_variance[[0, _RAW_ENTRY] if model_holds_entry else _RAW_ENTRY] = 0.0
    directions = replace(score, covariance=covariance, raw_variance=raw_variance).directions(
        _HELD_SHARE
    )
    is_kept = np.append(directions.is_kept[:_RECENT], is_free[_RECENT])
    if not is_kept.any():
        return None

    place = np.cumsum(is_kept) - 1
    scores, covariance = score.score[None, is_kept], covariance[np.ix_(is_kept, is_kept)]
    z = np.zeros(len(is_kept))
    z[directions.is_kept] = directions.z
    if is_kept[_RECENT]:
        z[_RECENT] = scores[0, -1] / np.sqrt(covariance[-1, -1])
    rows, subsets, gains = {}, [], {}
    for name, (added, earlier, weight) in COMPONENTS.items():
        if is_kept[added].any():
            subsets.append([int(place[term]) for term in earlier + added if is_kept[term]])
            statistic = float(quadratic_forms(scores, covariance, subsets[-1])[0])
            rows[name] = (statistic, len(subsets[-1]), weight)
            gains[name] = z[added] @ z[added] - is_kept[added].sum()
    statistics, degrees, weights = (np.array(column) for column in zip(*rows.values(), strict=True))
    log_p = np.array([chi_square_log_p(*pair) for pair in zip(statistics, degrees, strict=True)])
    columns = {"test_statistic": statistics, "df": degrees, "p": np.exp(log_p)}
    leader = max(gains, key=lambda name: gains[name])
    return CombinedTest(
        log_p=minimum_log_p(log_p, weights, covariance, subsets),
        components=pd.DataFrame(
            columns | {"weight": weights / weights.sum()}, pd.Index(rows, name="component")
        ),
        is_shape_kept=is_kept[:_RAW_ENTRY],
        model_holds_entry=model_holds_entry,
        leading=(leader, bool(z[COMPONENTS[leader][0][0]] > 0)),
    )
