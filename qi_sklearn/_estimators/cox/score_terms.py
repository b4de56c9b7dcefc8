"""The terms that `CoxScoreTest` can test, by name."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._input.cohort import Cohort
from ..._input.messages import listed
from ..._numerics.cox import terms
from ..._numerics.cox.follow_up import FollowUpSteps
from ..._numerics.cox.risk_set_terms import MovingTerm, RankScores, RiskSetRank, RiskSetSavage
from ..._numerics.index import RiskSetIndex
from ..._numerics.jit import Floats
from ..._numerics.kernels import apply_to_times, function_name
from ...exceptions import InvalidDataError
from ..options import Rule, one_of

Term = str | Callable[[Floats], Floats]
_RISK_SET_TERMS: dict[str, RankScores] = {
    "risk-set-rank": RiskSetRank(),
    "risk-set-savage": RiskSetSavage(),
}
_MOVING_TERMS = (*_RISK_SET_TERMS, "recent")
_is_term, _TERM_CHOICES = one_of(
    "linear", "rank", "polynomial", *_MOVING_TERMS, or_callable="a function of entry"
)


def as_list(a: Term | list[Term]) -> list[Term]:
    return list(a) if isinstance(a, list | tuple) else [a]


def _are_terms(a: Any) -> bool:
    chosen = as_list(a)
    return bool(chosen) and all(map(_is_term, chosen))


TERMS_RULE: Rule = (_are_terms, f"{_TERM_CHOICES}, or a list of these")


def build_terms(
    a: Term | list[Term], cohort: Cohort
) -> tuple[list[str], Floats, MovingTerm | FollowUpSteps | None]:
    """The names, the columns that are fixed for a row, and the term that moves with time."""
    index, chosen = cohort.index, as_list(a)
    moving_names = [str(term) for term in chosen if term in _MOVING_TERMS]
    if len(moving_names) > 1:
        raise ValueError(f"a can hold only one of {listed(_MOVING_TERMS)}, once.")
    names: list[str] = []
    blocks: list[Floats] = [np.empty((index.n_rows, 0))]
    for term in (term for term in chosen if term not in _MOVING_TERMS):
        blocks.append(_fixed_columns(term, index).reshape(index.n_rows, -1))
        name, width = function_name(term), blocks[-1].shape[1]
        names += [name] if width == 1 else [f"{name} {k + 1}" for k in range(width)]
    moving: MovingTerm | FollowUpSteps | None = None
    if moving_names == ["recent"]:
        moving = FollowUpSteps.recent(index)
    elif moving_names:
        moving = _risk_set_term(moving_names[0], cohort, bool(names or cohort.covariate_names))
    return names + moving_names, np.ascontiguousarray(np.hstack(blocks)), moving


def _fixed_columns(term: Term, index: RiskSetIndex) -> Floats:
    if not isinstance(term, str):
        return apply_to_times(term, index.enrolment, "entry", allow_columns=True)
    if term == "polynomial":
        return terms.polynomials(terms.cohort_ranks(index), terms.POLYNOMIAL_DEGREE)
    return index.enrolment if term == "linear" else terms.stratum_ranks(index)


def _risk_set_term(name: str, cohort: Cohort, is_adjusted: bool) -> MovingTerm:
    if cohort.needs_robust_variance or cohort.index.spells is not None:
        raise InvalidDataError(
            f'a="{name}" cannot allow for clusters, sampling weights, or subjects with gaps or '
            'changing covariates. Use a="rank", which can.'
        )
    term = _RISK_SET_TERMS[name]
    if is_adjusted:
        term.check_size(cohort.index)
    return term
