"""Survival when entry and event time are joined by a Clayton copula.

With k = 2τ / (1 + τ) and y = Y / (n S_C), let D be the change in yᵏ that an entry or an event
makes. Then c⁻ᵏ = yᵏ at the start + Σ D over later entries, and S(t)ᵏ = 1 − cᵏ Σ D over events.

References
----------
Chaieb, Rivest and Abdous (2006), Biometrika 93, 655-669.
"""

import numpy as np
from scipy import special

from ...exceptions import UndefinedTestError
from ..jit import Floats
from .concordance import conditional_tau
from .curve import Curve, Span
from .life_table import LifeTable


def clayton_curve(table: LifeTable, span: Span) -> Curve:
    index, tau = table.index, conditional_tau(table.index)
    if not abs(tau) < 1 - 1e-9:
        raise UndefinedTestError(
            "The Clayton model cannot be fitted: among subjects under observation together, entry "
            "times do not differ, or fix the order of the events. Use another method."
        )
    power, censoring = 2 * tau / (1 + tau), table.censoring_survival()

    def height(n_at_risk: Floats, lines: np.ndarray) -> Floats:
        """(yᵏ − 1) / k, which tends to log y. A risk set of one adds nothing to a difference."""
        return special.boxcox(
            np.maximum(n_at_risk, 1) / (index.total_weight * censoring[lines]), power
        )

    rows = index.level_rows
    entered = np.append(0.0, np.cumsum(index.weight_by_entry))[index.level_starts]
    gone = np.append(0.0, np.cumsum(index.weight))[index.group_starts]
    first, stop = np.searchsorted(index.entry[rows], span, "right")
    line, lines = np.array(table.line_after(span.start)), index.first_group[rows[first:stop]]
    with np.errstate(all="ignore"):
        before, after = (height(entered[first + k : stop + k] - gone[lines], lines) for k in (0, 1))
        size = height(entered[first] - gone[line], line) + (after - before).sum()
        lines = table.event_lines(*span)
        falls = height(table.n_at_risk[lines], lines) - height(table.n_surviving[lines], lines)
    if not (0 < 1 + power * size < np.inf and np.isfinite(falls).all()):
        raise UndefinedTestError(
            "The Clayton model has no solution for this cohort: it implies a population of no "
            "finite size. Try a later start=, or another method."
        )
    fall = np.cumsum(falls) / (1 + power * size)
    survival = special.inv_boxcox(-(np.minimum(fall, 1 / power) if power > 0 else fall), power)
    parameters = {"tau": tau}
    if span.start <= table.first_entry:
        parameters["inclusion"] = 1 / float(special.inv_boxcox(size, power))
    return Curve(table.time[lines], np.nan_to_num(survival), parameters)
