"""Entry and exit times, measured from the origin."""

import numpy as np
from numpy.typing import NDArray

from ....exceptions import InvalidDataError
from ...request import Request

DAYS_IN_A_YEAR = 365.25
# Recent dates, as Excel, Stata, SAS and R count them; no calendar year or age is so large.
_DAY_COUNTS = (5_000, 100_000)
_DECIMALS_KEPT = 9


def find_unit(
    times: dict[str, NDArray[np.float64]], request: Request, notes: list[str]
) -> float | None:
    """The length of a year, if origin, entry and exit hold day counts; None for other numbers."""
    latest = max(np.max(np.abs(v), where=np.isfinite(v), initial=0) for v in times.values())
    if latest >= _DAY_COUNTS[1]:
        raise InvalidDataError(
            f"The time columns hold numbers up to {latest:.0f}, which are not years, day counts "
            "or whole dates. Save them as dates such as 2024-01-31."
        )
    is_late = {name: np.nanmedian(times[name]) >= _DAY_COUNTS[0] for name in request.times}
    if is_late[request.exit]:
        for name, values in times.items():
            if 1800 <= np.nanmin(values) <= np.nanmax(values) <= 2200:
                raise InvalidDataError(
                    f"Column {name!r} seems to hold calendar years, and {request.exit!r} day "
                    "counts. Give origin, entry and exit in one form."
                )
        notes.append(
            "The time columns hold numbers, which are read as day counts (spreadsheet dates) "
            "and turned into years."
        )
        return DAYS_IN_A_YEAR
    notes.append(
        "The time columns hold numbers, not dates: the origin is subtracted in their own unit."
    )
    return None


def since_origin(
    times: NDArray[np.float64], origin: NDArray[np.float64], unit: float
) -> NDArray[np.float64]:
    with np.errstate(invalid="ignore"):
        # Rounding restores ties: 2001.3 - 1950.1 and 2002.4 - 1951.2 differ in the last bit.
        return np.round(times - origin, _DECIMALS_KEPT) / unit
