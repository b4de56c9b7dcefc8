"""The categorical covariates in whose levels the trend over entry time may differ.

References
----------
These terms are ours: docs/methods.md, The diagnostic.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._input.cohort import Cohort
from .._numerics.cox.score import pseudo_inverse
from .._numerics.jit import Floats, Integers
from .._numerics.products import weighted_products
from .term_names import is_basis_column, level_of, plain_name

_EVENTS_PER_LEVEL = 20  # With fewer, the score of a level's own trend is far from normal.
_MOST_LEVELS, _MOST_TERMS = 6, 12  # Each term costs a column as long as the data, and some power.
# A residual with less than this fraction of the variance of entry is mostly the model's misfit.
_NEXT_TO_NONE = 0.02


@dataclass(frozen=True)
class Factor:
    name: str
    codes: Integers  # per row; 0 is the level with most events, joined by any with too few
    labels: list[str]  # per code

    @property
    def n_terms(self) -> int:
        return len(self.labels) - 1


def find_factors(cohort: Cohort) -> list[Factor]:
    """Those with fewest levels first, up to the limit on terms."""
    found = [_factor(cohort, *candidate) for candidate in candidate_factors(cohort)]
    factors = sorted((f for f in found if f.n_terms), key=lambda f: (f.n_terms, f.name))
    n_terms = np.cumsum([factor.n_terms for factor in factors])
    return factors[: np.searchsorted(n_terms, _MOST_TERMS, "right")]


def candidate_factors(cohort: Cohort) -> Iterator[tuple[str, Integers, list[str]]]:
    """Dummy-coded and two-valued covariates, and a few strata: a name, codes and their labels."""
    dummies: dict[str, list[int]] = {}
    for place, name in enumerate(cohort.covariate_names):
        column = cohort.covariates[:, place]
        if ":" in plain_name(name, with_level=False) or is_basis_column(name):
            continue
        if level_of(name):
            dummies.setdefault(plain_name(name, with_level=False), []).append(place)
        elif len(np.unique(column[:100])) <= 2:
            codes, values = pd.factorize(column, sort=True)
            if len(values) == 2:
                yield name, codes, [f"{value:g}" for value in values]
    for source, places in dummies.items():
        codes = np.zeros(cohort.index.n_rows, np.intp)
        for code, place in enumerate(places, start=1):
            codes[cohort.covariates[:, place] == 1] = code
        labels = [level_of(cohort.covariate_names[place]) for place in places]
        unnamed = [str(v) for v in cohort.coding.levels.get(source, []) if str(v) not in labels]
        yield source, codes, [unnamed[0] if len(unnamed) == 1 else "the reference", *labels]
    if cohort.stratum_labels is not None and len(cohort.stratum_labels) <= _MOST_LEVELS:
        yield "stratum", cohort.index.stratum, list(map(str, cohort.stratum_labels))


def _factor(cohort: Cohort, name: str, codes: Integers, labels: list[str]) -> Factor:
    index = cohort.index
    events = np.bincount(codes[index.event], index.counts[index.event], len(labels))
    order = np.lexsort((np.array(labels), -events))
    own = order[1:_MOST_LEVELS][events[order[1:_MOST_LEVELS]] >= _EVENTS_PER_LEVEL]
    recode = np.zeros(len(labels), np.int8)
    recode[own] = np.arange(1, len(own) + 1)
    first = labels[order[0]] if len(own) + 1 == len(labels) else f"{labels[order[0]]} and others"
    return Factor(name, recode[codes], [first, *(labels[level] for level in own)])


def level_terms(
    factors: list[Factor], entry: Floats, covariates: Floats, expected: Floats
) -> Iterator[Floats]:
    """Entry time within each level, less what the covariates predict of it there.

    Otherwise a missing interaction between two covariates would pass for one with entry. Rows are
    weighted by their `expected` events, as in the information.
    """
    for factor in factors:
        for code in range(1, len(factor.labels)):
            rows = np.flatnonzero(factor.codes == code)
            weight = expected[rows] / (expected[rows].sum() or 1)
            own = entry[rows] - weight @ entry[rows]
            columns = covariates[rows] - covariates[rows[0]]  # A constant cancels exactly.
            columns -= weight @ columns
            slopes = pseudo_inverse(weighted_products(columns, weight)) @ ((weight * own) @ columns)
            residual = own - columns @ slopes
            is_held = weight @ residual**2 < _NEXT_TO_NONE * (weight @ own**2)
            term = np.zeros(len(entry))
            term[rows] = own if is_held else residual
            yield term
