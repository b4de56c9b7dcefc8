"""Step 3: the one test. Four Cox score tests are joined by their smallest weighted p-value."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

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
from .recording import Recording

_RECENT = len(SHAPES)
# Per component: the terms it adds, the terms it tests with them, and its share of the level.
COMPONENTS = {
    "trend": ([0], [], 0.70),
    "curve": ([1], [0], 0.08),
    "waves": ([2, 3], [0, 1], 0.04),
    "just after entry": ([_RECENT], [], 0.18),
}
_HELD_SHARE = 0.01
# If no z moves by this much between a share of 0 and of 1, a half is as good as the truth.
_NOTABLE_SHIFT_IN_Z = 0.2
_NOTHING_LEFT = (
    "Given the covariates, entry time does not vary among those who are at risk together, so "
    "nothing is left to test."
)


@dataclass(frozen=True)
class Combination:
    log_p: float
    components: pd.DataFrame
    z: Floats  # per shape, given the earlier ones, and then of recent entry; 0 if left out
    is_shape_kept: Flags
    model_holds_entry: bool
    leading_shape: tuple[str, bool]  # the one that explains most, and whether its score is positive
    is_led_by_recent_entry: bool


@dataclass(frozen=True)
class EntryEffect:
    obstacle: str = ""  # why there is no test
    deciding: Combination | None = None
    scores: EntryScores | None = None
    terms: EntryTerms | None = None
    log_p_by_rule: dict[str, float] = field(default_factory=dict)
    tie_rule: str = ""  # "estimated", a named rule, or "" if no censoring ties with an event


def examine_entry(recording: Recording, model: CovariateModel, tied_censoring: str) -> EntryEffect:
    if obstacle := recording.obstacle or model.obstacle:
        return EntryEffect(obstacle)
    cohort = recording.cohort
    terms, has_ties = EntryTerms.of(cohort.index, cohort.n_events), cohort.index.has_tied_censoring
    fitted_rule = "include" if tied_censoring == "auto" else tied_censoring
    rules = (
        ["include", "half", "exclude"] if tied_censoring == "auto" and has_ties else [fitted_rule]
    )
    rule = rules[len(rules) // 2]
    by_rule: dict[str, Combination] = {}
    for each in sorted(rules, key=lambda each: each == rule):  # Only the last one's rows are kept.
        scores = None
        fit = model.mended if each == fitted_rule else with_shares(model.mended, TIE_SHARES[each])
        scores = entry_scores(fit, model, terms, terms.windows if each == rule else np.empty(0))
        if (combination := _combined(scores, terms, model)) is None:
            return EntryEffect(_NOTHING_LEFT)
        by_rule[each] = combination
    deciding: Combination | None = by_rule[rule]
    if np.abs(by_rule[rules[0]].z - by_rule[rules[-1]].z).max() > _NOTABLE_SHIFT_IN_Z:
        scores, rule = None, "estimated"
        scores = scores_for_any_shares(fit, model, terms)
        if (deciding := _combined(scores, terms, model)) is None:
            return EntryEffect(_NOTHING_LEFT)
    log_p_by_rule = {each: by_rule[each].log_p for each in rules}
    return EntryEffect("", deciding, scores, terms, log_p_by_rule, rule if has_ties else "")


def _combined(scores: EntryScores, terms: EntryTerms, model: CovariateModel) -> Combination | None:
    """None if no term of entry time is left to test."""
    efficient = scores.efficient
    is_free = efficient.each_is_free(_HELD_SHARE)
    model_holds_entry = not (is_free[RAW_ENTRY] or efficient.is_constant[RAW_ENTRY])
    shapes = SHAPES[1:] if model_holds_entry else SHAPES
    places = np.append(SHAPES, scores.places(terms.recent_window))
    is_kept = np.zeros(len(places), np.bool_)
    is_kept[shapes], is_kept[_RECENT] = (
        efficient.free_terms(_HELD_SHARE, shapes),
        is_free[places[-1]],
    )
    if not is_kept.any():
        return None
    kept, place = places[is_kept], np.cumsum(is_kept) - 1
    score, covariance = scores.score[kept], scores.covariance[np.ix_(kept, kept)]
    z = _own_z(score, covariance, is_kept)
    rows, subsets, gains = {}, [], {}
    n_units = math.inf if model.units is None else model.units.count
    for name, (added, earlier, weight) in COMPONENTS.items():
        if is_kept[added].any():
            subsets.append(own := [int(place[term]) for term in earlier + added if is_kept[term]])
            statistic = float(
                score[own] @ pseudo_inverse(covariance[np.ix_(own, own)]) @ score[own]
            )
            rows[name] = (statistic, len(own), score_log_p(statistic, len(own), n_units), weight)
            gains[name] = z[added] @ z[added] - is_kept[added].sum()
    statistics, degrees, log_p, weights = map(np.array, zip(*rows.values(), strict=True))
    columns = {"test_statistic": statistics, "df": degrees, "p": np.exp(log_p)}
    recent_gain = gains.pop("just after entry", -math.inf)
    leader = max(gains, key=lambda name: gains[name], default="trend")
    return Combination(
        log_p=minimum_log_p(log_p, weights, covariance, subsets),
        components=pd.DataFrame(
            columns | {"weight": weights / weights.sum()}, pd.Index(rows, name="component")
        ),
        z=z,
        is_shape_kept=is_kept[:_RECENT],
        model_holds_entry=model_holds_entry,
        leading_shape=(leader, bool(z[COMPONENTS[leader][0][0]] > 0)),
        is_led_by_recent_entry=bool(recent_gain > gains.get(leader, -math.inf)),
    )


def _own_z(score: Floats, covariance: Floats, is_kept: Flags) -> Floats:
    z, shapes = np.zeros(len(is_kept)), np.flatnonzero(is_kept[:_RECENT])
    among_shapes = covariance[: len(shapes), : len(shapes)]
    is_own, factor = independent_directions(among_shapes, 1e-12 * among_shapes.diagonal())
    z[shapes[is_own]] = np.linalg.solve(factor[is_own], score[: len(shapes)][is_own])
    if is_kept[_RECENT]:
        z[_RECENT] = score[-1] / np.sqrt(covariance[-1, -1])
    return z
