"""Numbers and tables as text, HTML and LaTeX. Users' labels stay text in each."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

_SMALLEST_SHOWN_P = 1e-300  # A float loses digits near 1e-308.
_CONTROL_CODES = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_LATEX_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {character: "{" + character + "}" for character in "[]*"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "≤": r"$\le$",
        "≥": r"$\ge$",
    }
)


def printable(text: object) -> str:
    """Spell out control codes, which could otherwise redraw a terminal."""
    return _CONTROL_CODES.sub(lambda match: repr(match.group())[1:-1], str(text))


def escape_latex(text: object) -> str:
    return printable(text).translate(_LATEX_ESCAPES)


def format_number(value: float, decimals: int) -> str:
    if math.isnan(value):
        return "n/a"
    is_readable = value == 0 or 10.0**-decimals <= abs(value) < 1e12
    return f"{value:.{decimals}f}" if is_readable else f"{value:.{max(decimals - 2, 1)}e}"


def format_p(p: float, decimals: int) -> str:
    return f"<{_SMALLEST_SHOWN_P:g}" if p < _SMALLEST_SHOWN_P else format_number(p, decimals)


def format_level(alpha: float) -> str:
    """The level of an interval, such as 95%."""
    return f"{100 * (1 - alpha):g}%"


def format_count(count: float) -> str:
    """Pairs may be counted in halves."""
    return "n/a" if math.isnan(count) else f"{count:,.1f}".removesuffix(".0")


def table_to_text(frame: pd.DataFrame, decimals: int = 3) -> str:
    return _as_strings(frame, decimals, printable).to_string(index=False)


def table_to_html(frame: pd.DataFrame, decimals: int = 3) -> str:
    return _as_strings(frame, decimals, printable).to_html(index=False, escape=True, border=0)


def table_to_latex(frame: pd.DataFrame, decimals: int = 3) -> str:
    alignment = "l" * _n_label_columns(frame) + "r" * frame.shape[1]
    styler = _as_strings(frame, decimals, escape_latex).style.hide(axis="index")
    return styler.to_latex(column_format=alignment).rstrip()


def _n_label_columns(frame: pd.DataFrame) -> int:
    is_bare = isinstance(frame.index, pd.RangeIndex) and frame.index.name is None
    return 0 if is_bare else frame.index.nlevels


def _as_strings(frame: pd.DataFrame, decimals: int, escape: Callable[[Any], str]) -> pd.DataFrame:
    """The index becomes the first columns, and every cell and heading an escaped string."""
    levels = range(_n_label_columns(frame))
    headings = ["" if frame.index.names[k] is None else frame.index.names[k] for k in levels]
    columns = [
        [escape(_format_label(label)) for label in frame.index.get_level_values(k)] for k in levels
    ]
    for name, values in frame.items():
        headings.append(name)
        columns.append([escape(_format_cell(value, str(name), decimals)) for value in values])
    strings = pd.DataFrame(dict(enumerate(columns)), dtype=object)
    return strings.set_axis([escape(heading) for heading in headings], axis="columns")


def _format_label(label: Any) -> str:
    return f"{label:.12g}" if isinstance(label, float) else str(label)


def _format_cell(value: Any, column: str, decimals: int) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, int | float | np.number):
        return str(value)
    if isinstance(value, int | np.integer) or column.startswith("n_"):
        return format_count(float(value))
    return (format_p if column == "p" else format_number)(float(value), decimals)
