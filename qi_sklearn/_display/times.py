"""Times and ratios as a reader would write them, with no powers of ten."""

import math
from collections.abc import Iterable

import numpy as np


def format_time(time: float, digits: int = 3) -> str:
    if abs(time) >= 10 ** (digits - 1):
        return f"{time:,.0f}" if abs(time) >= 10_000 else f"{time:.0f}"
    return np.format_float_positional(time + 0.0, digits, fractional=False, trim="-")


def duration(length: float, unit: str | None) -> str:
    """Such as "1 year", from the unit's plural."""
    number, unit = format_time(length), unit or "time units"
    return f"{number} {unit.removesuffix('s') if number == '1' and len(unit) > 2 else unit}"


def format_ratios(ratios: Iterable[float]) -> list[str]:
    """A ratio and its limits, to the same precision."""
    ratios = list(ratios)
    furthest = max((abs(r - 1) for r in ratios if math.isfinite(r)), default=0.0)
    if 0 < furthest < 0.015:  # Per day or per dollar, a real effect may show no sooner.
        digits = min(1 - math.floor(math.log10(furthest)), 8)
        return [f"{ratio:.{digits}f}" if math.isfinite(ratio) else "n/a" for ratio in ratios]
    return list(map(_format_ratio, ratios))


def _format_ratio(ratio: float) -> str:
    if not math.isfinite(ratio):
        return "n/a"
    if not 1e-6 < ratio < 1e6:
        return ">1,000,000" if ratio > 1 else "<0.000001"
    return f"{ratio:.2f}" if 0.1 <= ratio < 10 else format_time(ratio, 2)


def with_limits(figures: list[str], level: str = "") -> str:
    estimate, lower, upper = figures
    return f"{estimate} ({level + ' CI ' if level else ''}{lower} to {upper})"
