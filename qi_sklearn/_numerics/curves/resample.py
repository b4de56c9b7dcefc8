"""Draw a cohort again from its own subjects, or from its clusters."""

import numpy as np

from ..cox.sandwich import Units
from ..index import RiskSetIndex, build_index
from ..jit import Floats, Integers


def draw_counts(copies: Floats, rng: np.random.Generator) -> Integers:
    """How often each unit is drawn, where each stands for so many."""
    n_units, total = len(copies), copies.sum()
    if total == n_units:
        return np.bincount(rng.integers(0, n_units, n_units), minlength=n_units)
    return rng.multinomial(round(total), copies / total)


def resample(
    index: RiskSetIndex, units: Units, rng: np.random.Generator
) -> tuple[RiskSetIndex, Integers]:
    """The new index, and for each of its rows the row of the old one that it repeats."""
    codes = slice(None) if units.codes is None else units.codes
    return with_draws(index, draw_counts(units.copies, rng)[codes], units.copies[codes])


def with_draws(
    index: RiskSetIndex, draws: Integers, copies: Floats | float = 1.0
) -> tuple[RiskSetIndex, Integers]:
    """As `resample`, given for each row how often its unit is drawn, and its unit's copies."""
    if index.is_sampled:  # A row counts as one subject, whatever its weight.
        rows = np.repeat(np.arange(index.n_rows), draws)
        weight = index.weight[rows]
    else:
        rows = np.flatnonzero(draws)
        weight = (index.weight / copies * draws)[rows]
    strata = None
    if index.n_strata > 1:
        strata = np.unique(index.stratum[rows], return_inverse=True)[1].astype(np.int32)
    drawn = build_index(
        index.entry[rows], index.exit[rows], index.event[rows], weight, strata,
        is_sampled=index.is_sampled,
    )  # fmt: skip
    return drawn, rows[drawn.order]
