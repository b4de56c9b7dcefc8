"""Whether to suggest that follow-up start some time after entry, and how long."""

import math
from dataclasses import replace

from .contrasts import Shape
from .entry_effect import RECENT
from .follow_up import FollowUpHazard
from .result import Diagnosis, Finding

_AS_GOOD = 4.0  # A chi-square must be larger by about this to favour its shape at the 5% level.


def with_suggested_lag(
    result: Diagnosis, shape: Shape, follow_up: FollowUpHazard, step: float
) -> Diagnosis:
    """If a brief effect after entry explains about as much as anything.

    `step` is that of the grid that entry and exit share, or 0.
    """
    early = follow_up.early
    if early is None or not early.is_brief or follow_up.bend_in == "entry":
        return result
    if shape.name != RECENT and early.z**2 < shape.support - _AS_GOOD:
        return result
    window = round(early.window / step) * step if step else _rounded_up(early.window)
    first = follow_up.table.iloc[:1]
    if step and ((first["until"] - first.index < 1.5 * step) & (first["upper"] < 1)).any():
        caution = Finding("low first step", {"step": step, "lag": result.lag + step})
        result = replace(
            result,
            cautions=(*result.cautions, caution),
            notes=(*result.notes, caution),
            artefacts=result.artefacts or ("rounding",),
        )
    return replace(result, suggested_lag=float(f"{result.lag + window:.15g}"))


def _rounded_up(length: float) -> float:
    """To two digits."""
    unit = 10.0 ** (math.floor(math.log10(length)) - 1)
    return float(f"{math.ceil(length / unit - 1e-9) * unit:.2g}")
