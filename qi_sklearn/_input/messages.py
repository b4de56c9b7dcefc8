"""Small pieces of the messages about bad input."""

import difflib
from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from .._spelling import option
from ..exceptions import InvalidDataError

_SHOWN = 5  # A few examples are enough to find a fault, and keep the message short.


def listed(values: Iterable[Any], shown: int = _SHOWN) -> str:
    first = [v.item() if isinstance(v, np.generic) else v for v in islice(values, shown + 1)]
    text = ", ".join(f"{v:.10g}" if isinstance(v, float) else repr(v) for v in first[:shown])
    return text + (", ..." if len(first) > shown else "")


def counted(number: float, noun: str) -> str:
    return f"{number:,.0f} {noun}{'' if number == 1 else 's'}"


def rows_phrase(is_named: np.ndarray, labels: pd.Index | None) -> str:
    """Name rows as in "2 rows (labels 17, 40)", or by position if the data has no labels."""
    positions = np.flatnonzero(is_named)
    first = positions[: _SHOWN + 1]
    kind = "position" if labels is None else str(labels.name or "label")
    names = listed(first if labels is None else labels[first])
    if len(positions) > 1 and kind in ("position", "label", "row"):
        kind += "s"
    return f"{counted(len(positions), 'row')} ({kind} {names})"


def robust_role(name: str) -> str:
    """The option for clusters or sampling weights, and the calls that take it."""
    calls = (
        "QuasiIndependenceDiagnostic, CoxScoreTest, DelayedEntryCox, SurvivalCurve, "
        "CumulativeIncidence or a comparison of groups"
    )
    return option(name, of=calls)


def no_such_column(name: object, role: str, columns: Iterable[Any]) -> InvalidDataError:
    names = {str(column).strip().casefold(): column for column in columns}
    close = difflib.get_close_matches(str(name).strip().casefold(), names, n=1)
    guess = f" Did you mean {names[close[0]]!r}?" if close else ""
    return InvalidDataError(
        f"There is no column {name!r} (given as {role}).{guess} "
        f"The columns are {listed(columns, 20)}."
    )
