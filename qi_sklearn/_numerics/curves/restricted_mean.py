"""The area under a survival curve, and its variance for Kaplan-Meier.

References
----------
Klein and Moeschberger (2003), Survival Analysis, second edition, section 4.5.
"""

import numpy as np

from ..jit import Floats, Integers
from .curve import Span
from .life_table import LifeTable
from .product_limit import log_variance, product_limit


def areas_after(times: Floats, survival: Floats, until: float) -> Floats:
    """The area from each step to `until`."""
    widths = np.diff(np.minimum(times, until), append=until)
    return np.cumsum((survival * widths)[::-1])[::-1]


def area_variance(table: LifeTable, span: Span, units: Integers | None) -> float:
    """A change of log S at an event scales the whole of the area after it."""
    lines = table.event_lines(*span)
    if not len(lines):
        return 0.0
    areas = areas_after(table.time.take(lines), product_limit(table, lines), span.end)
    return float(log_variance(table, lines, units, scale=areas)[-1])
