"""The one test: several Cox score tests, joined by their smallest weighted p-value.

References
----------
The combined statistic is ours: docs/methods.md, The diagnostic.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._input.cohort import Cohort
from .._numerics.cox.newton import CoxFit, independent_directions, refit
from .._numerics.cox.score import pseudo_inverse
from .._numerics.index import TIE_SHARES
from .._numerics.jit import Flags, Floats
from .._numerics.minimum_p import minimum_log_p
from .._numerics.tails import score_log_p
from .covariate_model import CovariateModel
from .entry_scores import (
    BRIDGING_EVENTS,
    RAW_ENTRY,
    SHAPES,
    EntryScores,
    EntryTerms,
    entry_scores,
    scores_for_any_shares,
    with_shares,
)
from .result import Finding, Note

TREND, CURVE, WAVES = "trend", "curve", "waves"
RECENT, FIRST, BY_LEVEL = "just after entry", "at once after entry", "trend by "
BRIDGING = f"first {BRIDGING_EVENTS} events"
#: Each component's share of the level. The categorical covariates divide that of `BY_LEVEL` between
#: them. A trend is the commonest dependence, so it gets over half, and the combined test then has
#: nearly the power of a test of trend alone. The others get enough to find their own shapes.
WEIGHTS = {
    TREND: 0.70,
    CURVE: 0.08,
    WAVES: 0.04,
    RECENT: 0.18,
    FIRST: 0.12,
    BY_LEVEL: 0.08,
    BRIDGING: 0.15,
}
# A term with less of its variance to itself than this is all but a repeat of the covariates, and
# what is left of it would mostly test their rounding.
_HELD_SHARE = 0.01
# If no z moves by this much between a share of 0 and of 1, a half is as good as the truth.
_NOTABLE_SHIFT_IN_Z = 0.2
# If the predicted move is below a tenth of that, the other rules need not be fitted to find out.
_NEGLIGIBLE_SHIFT_IN_Z = _NOTABLE_SHIFT_IN_Z / 10
_NOTHING_LEFT = Finding("nothing left")


class Component(NamedTuple):
    terms: list[int]  # places among the scores
    weight: float


@dataclass(frozen=True)
class Combination:
    log_p: float
    components: pd.DataFrame
    z: Floats  # per shape, given the earlier ones, and then per window; 0 if left out
    is_shape_kept: Flags
    model_holds_entry: bool


@dataclass(frozen=True)
class EntryEffect:
    obstacle: Note = ""  # why there is no test
    deciding: Combination | None = None
    scores: EntryScores | None = None
    terms: EntryTerms | None = None
    log_p_by_rule: dict[str, float] = field(default_factory=dict)
    tie_rule: str = ""  # "estimated", a named rule, or "" if no censoring ties with an event

    @property
    def log_p(self) -> float:
        return math.nan if self.deciding is None else self.deciding.log_p

    @property
    def model_holds_entry(self) -> bool:
        return self.deciding is not None and self.deciding.model_holds_entry


def examine_entry(
    cohort: Cohort, model: CovariateModel, tied_censoring: str, *, explain: bool = True
) -> EntryEffect:
    """Without `explain`, the p-value is the same, but what only describes it may be left out."""
    if model.obstacle:
        return EntryEffect(model.obstacle)
    terms, has_ties = EntryTerms.of(cohort, model), cohort.index.has_tied_censoring
    # Under "auto" the model was fitted with "include", and the test begins with "half".
    is_rule_unknown = tied_censoring == "auto" and has_ties
    rule, fit = "include" if tied_censoring == "auto" else tied_censoring, model.extended
    if is_rule_unknown:
        rule, fit = "half", with_shares(fit, TIE_SHARES["half"])
    scores = entry_scores(fit, model, terms, terms.windows)
    deciding = _combined(scores, terms, model)
    if deciding is None:
        return EntryEffect(_NOTHING_LEFT)
    log_p_by_rule = {rule: deciding.log_p}

    if is_rule_unknown and (explain or _ties_may_matter(scores, terms, deciding)):
        include = _combined(entry_scores(model.extended, model, terms), terms, model)
        exclude = _combined(entry_scores(_excluding_ties(fit, model), model, terms), terms, model)
        if include is None or exclude is None:
            return EntryEffect(_NOTHING_LEFT)
        log_p_by_rule = {"include": include.log_p, **log_p_by_rule, "exclude": exclude.log_p}
        if np.abs(include.z - exclude.z).max() > _NOTABLE_SHIFT_IN_Z:
            rule, scores = "estimated", scores_for_any_shares(fit, model, terms)
            deciding = _combined(scores, terms, model)
            if deciding is None:
                return EntryEffect(_NOTHING_LEFT)
    return EntryEffect("", deciding, scores, terms, log_p_by_rule, rule if has_ties else "")


def _excluding_ties(half: CoxFit, model: CovariateModel) -> CoxFit:
    """The coefficients move almost evenly with the share, so going on as far saves the steps."""
    include, guess = model.extended, None
    if include.has_converged and half.is_used.all():
        guess = 2 * half.coefficients - include.coefficients
    times = half.risk_sets.times.with_share(TIE_SHARES["exclude"])
    return refit(half, times, guess=guess, is_descriptive=True)


def _ties_may_matter(scores: EntryScores, terms: EntryTerms, test: Combination) -> bool:
    """Whether a z could move notably between the tie rules, judged without fitting them.

    A z moves with its score, whose slope in the share is known. It also moves with its variance,
    of which the tied censorings hold about as much as they do of the expected events.
    """
    sets = scores.model.risk_sets.by_cell()
    tied = np.flatnonzero(sets.times.is_tied_censoring)
    tied_fraction = sets.risk[tied] @ sets.hazard[sets.times.own[tied]] / sets.times.n_events.sum()
    slopes = scores.efficient.scores.share_slopes(np.zeros(len(sets.risk), np.int8), 1)[:, 0]
    shifts = _z_scores(replace(scores, score=slopes), terms, test.is_shape_kept, test.components)
    return not (np.abs(shifts) + tied_fraction * np.abs(test.z)).max() < _NEGLIGIBLE_SHIFT_IN_Z


def _combined(scores: EntryScores, terms: EntryTerms, model: CovariateModel) -> Combination | None:
    """None if no term of entry time is left to test."""
    efficient = scores.efficient
    is_free = efficient.each_is_free(_HELD_SHARE)
    model_holds_entry = not (is_free[RAW_ENTRY] or efficient.is_constant[RAW_ENTRY])
    shapes = SHAPES[1:] if model_holds_entry else SHAPES
    shapes = shapes[efficient.free_terms(_HELD_SHARE, shapes)]
    n_units = math.inf if model.units is None else model.units.count
    components = _components(scores, terms, shapes.tolist(), n_units)
    if not components:
        return None

    kept = sorted({term for component in components.values() for term in component.terms})
    subsets = [[kept.index(term) for term in own.terms] for own in components.values()]
    score, covariance = scores.score[kept], scores.covariance[np.ix_(kept, kept)]
    statistics = [
        float(score[s] @ pseudo_inverse(covariance[np.ix_(s, s)]) @ score[s]) for s in subsets
    ]
    degrees = [len(subset) for subset in subsets]
    log_p = np.array(
        [score_log_p(s, df, n_units) for s, df in zip(statistics, degrees, strict=True)]
    )
    weights = np.array([component.weight for component in components.values()])
    table = pd.DataFrame(
        {
            "test_statistic": statistics,
            "df": degrees,
            "p": np.exp(log_p),
            "weight": weights / weights.sum(),
        },
        pd.Index(components, name="component"),
    )
    is_shape_kept = np.isin(SHAPES, shapes)
    return Combination(
        log_p=minimum_log_p(log_p, weights, covariance, subsets),
        components=table,
        z=_z_scores(scores, terms, is_shape_kept, table),
        is_shape_kept=is_shape_kept,
        model_holds_entry=model_holds_entry,
    )


def _z_scores(
    scores: EntryScores, terms: EntryTerms, is_shape_kept: Flags, components: pd.DataFrame
) -> Floats:
    z, shapes = np.zeros(len(SHAPES) + 2), SHAPES[is_shape_kept]
    z[shapes] = _sequential_z(scores, shapes.tolist())
    for place, name, window in ((-2, RECENT, terms.recent_window), (-1, FIRST, terms.first_window)):
        if window is not None and name in components.index:
            z[place] = _sequential_z(scores, scores.places(window).tolist())[0]
    return z


def _components(
    scores: EntryScores, terms: EntryTerms, shapes: list[int], n_units: float
) -> dict[str, Component]:
    """Those that have something of their own to test."""
    efficient, components = scores.efficient, {}
    for name, added in ((TREND, [0]), (CURVE, [1]), (WAVES, [2, 3])):
        if set(added) & set(shapes):
            components[name] = Component([k for k in shapes if k <= added[-1]], WEIGHTS[name])
    is_free = efficient.each_is_free(_HELD_SHARE)

    def add_window(name: str, window: float | None) -> None:
        places = [] if window is None else scores.places(window).tolist()
        if is_free[places].any():
            components[name] = Component(places, WEIGHTS[name])

    add_window(RECENT, terms.recent_window)
    add_window(FIRST, terms.first_window)
    trend, by_level = [k for k in shapes if k == 0], {}
    for factor, places in zip(terms.factors, terms.factor_places, strict=True):
        among = np.array(trend + places)
        own = among[efficient.free_terms(_HELD_SHARE, among)].tolist()
        if len(trend) < len(own) <= n_units / 2:
            by_level[BY_LEVEL + factor.name] = own
    share = WEIGHTS[BY_LEVEL] / max(len(by_level), 1)
    components |= {name: Component(own, share) for name, own in by_level.items()}
    add_window(BRIDGING, terms.bridging_window)
    return components


def _sequential_z(scores: EntryScores, places: list[int]) -> Floats:
    """Of each term, given those before it."""
    z, covariance = np.zeros(len(places)), scores.covariance[np.ix_(places, places)]
    is_own, factor = independent_directions(covariance, 1e-12 * covariance.diagonal())
    z[is_own] = np.linalg.solve(factor[is_own], scores.score[places][is_own])
    return z
