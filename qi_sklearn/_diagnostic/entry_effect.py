"""The one test: several Cox score tests, joined by their smallest weighted p-value.

References
----------
The combined statistic is ours: docs/methods.md, The diagnostic.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._input.cohort import Cohort
from .._numerics.cox.newton import independent_directions
from .._numerics.cox.score import pseudo_inverse
from .._numerics.index import TIE_SHARES
from .._numerics.jit import Flags, Floats
from .._numerics.minimum_p import minimum_log_p
from .._numerics.tails import score_log_p
from .covariate_model import CovariateModel
from .entry_scores import (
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
#: Each component's share of the level. The categorical covariates divide the last between them.
WEIGHTS = {TREND: 0.70, CURVE: 0.08, WAVES: 0.04, RECENT: 0.18, FIRST: 0.12, BY_LEVEL: 0.08}
_HELD_SHARE = 0.01
# If no z moves by this much between a share of 0 and of 1, a half is as good as the truth.
_NOTABLE_SHIFT_IN_Z = 0.2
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


def examine_entry(cohort: Cohort, model: CovariateModel, tied_censoring: str) -> EntryEffect:
    if model.obstacle:
        return EntryEffect(model.obstacle)
    terms, has_ties = EntryTerms.of(cohort, model), cohort.index.has_tied_censoring
    fitted_rule = "include" if tied_censoring == "auto" else tied_censoring
    is_rule_unknown = tied_censoring == "auto" and has_ties
    rules = ["include", "half", "exclude"] if is_rule_unknown else [fitted_rule]
    rule = "half" if is_rule_unknown else fitted_rule
    by_rule: dict[str, Combination] = {}
    for each in sorted(rules, key=lambda each: each == rule):  # Only the last one's rows are kept.
        scores = None
        fit = model.extended
        if each != fitted_rule:
            fit = with_shares(fit, TIE_SHARES[each])
        scores = entry_scores(fit, model, terms, terms.windows if each == rule else np.empty(0))
        combination = _combined(scores, terms, model)
        if combination is None:
            return EntryEffect(_NOTHING_LEFT)
        by_rule[each] = combination
    deciding: Combination | None = by_rule[rule]
    if np.abs(by_rule[rules[0]].z - by_rule[rules[-1]].z).max() > _NOTABLE_SHIFT_IN_Z:
        scores, rule = None, "estimated"
        scores = scores_for_any_shares(fit, model, terms)
        deciding = _combined(scores, terms, model)
        if deciding is None:
            return EntryEffect(_NOTHING_LEFT)
    log_p_by_rule = {each: by_rule[each].log_p for each in rules}
    return EntryEffect("", deciding, scores, terms, log_p_by_rule, rule if has_ties else "")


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
    columns = {"test_statistic": statistics, "df": degrees, "p": np.exp(log_p)}

    z = np.zeros(len(SHAPES) + 2)
    z[shapes] = _sequential_z(scores, shapes.tolist())
    for place, name in ((-2, RECENT), (-1, FIRST)):
        if name in components:
            z[place] = _sequential_z(scores, components[name].terms)[0]
    return Combination(
        log_p=minimum_log_p(log_p, weights, covariance, subsets),
        components=pd.DataFrame(
            columns | {"weight": weights / weights.sum()}, pd.Index(components, name="component")
        ),
        z=z,
        is_shape_kept=np.isin(SHAPES, shapes),
        model_holds_entry=model_holds_entry,
    )


def _components(
    scores: EntryScores, terms: EntryTerms, shapes: list[int], n_units: float
) -> dict[str, Component]:
    """Those that have something of their own to test."""
    efficient, components = scores.efficient, {}
    for name, added in ((TREND, [0]), (CURVE, [1]), (WAVES, [2, 3])):
        if set(added) & set(shapes):
            components[name] = Component([k for k in shapes if k <= added[-1]], WEIGHTS[name])
    is_free = efficient.each_is_free(_HELD_SHARE)
    for name, window in ((RECENT, terms.recent_window), (FIRST, terms.first_window)):
        places = [] if window is None else scores.places(window).tolist()
        if is_free[places].any():
            components[name] = Component(places, WEIGHTS[name])

    trend, by_level = [k for k in shapes if k == 0], {}
    for factor, places in zip(terms.factors, terms.factor_places, strict=True):
        among = np.array(trend + places)
        own = among[efficient.free_terms(_HELD_SHARE, among)].tolist()
        if len(trend) < len(own) <= n_units / 2:
            by_level[BY_LEVEL + factor.name] = own
    share = WEIGHTS[BY_LEVEL] / max(len(by_level), 1)
    return components | {name: Component(own, share) for name, own in by_level.items()}


def _sequential_z(scores: EntryScores, places: list[int]) -> Floats:
    """Of each term, given those before it."""
    z, covariance = np.zeros(len(places)), scores.covariance[np.ix_(places, places)]
    is_own, factor = independent_directions(covariance, 1e-12 * covariance.diagonal())
    z[is_own] = np.linalg.solve(factor[is_own], scores.score[places][is_own])
    return z
