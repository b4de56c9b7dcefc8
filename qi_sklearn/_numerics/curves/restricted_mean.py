"""The area under a survival curve, and its standard error for Kaplan-Meier.

References
----------
Klein and Moeschberger (2003), Survival Analysis, second edition, section 4.5.
"""

import math

import numpy as np

from ..jit import Floats, Integers
from .curve import Span
from .life_table import LifeTable
from .product_limit import log_variance, product_limit


def areas_after(times: Floats, survival: Floats, until: float) -> Floats:
    """The area from each step to `until`."""
    widths = np.diff(np.minimum(times, until), append=until)
    return np.cumsum((survival * widths)[::-1])[::-1]


def area_error(table: LifeTable, span: Span, units: Integers | None) -> float:
    """A change of log S at an event scales the whole of the area after it."""
    lines = table.event_lines(*span)
    if not len(lines):
        return 0.0
    areas = areas_after(table.time.take(lines), product_limit(table, lines), span.end)
    width = span.end - span.start  # Times on any scale can be squared as shares of it.
    return width * math.sqrt(log_variance(table, lines, units, scale=areas / width)[-1])
