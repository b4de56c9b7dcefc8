"""How a message names an option: as a keyword in Python, or as a flag under the command."""

import json
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from fractions import Fraction
from typing import Any

#: Takes an option's Python name and its value, which is None if only the name is wanted.
Speller = Callable[[str, Any], str]
_speller: ContextVar[Speller | None] = ContextVar("speller", default=None)
_LARGEST_DENOMINATOR = 400  # This allows for a month, a week or a day as a fraction of a year.


def option(name: str, value: Any = None, *, of: str = "") -> str:
    """Spell an option: ``on_invalid="drop"`` in Python, or ``--drop-invalid`` in the command.

    If the keyword belongs to another call than the one that is running, `of` names that call.
    """
    if speller := _speller.get():
        return speller(name, value)
    return keyword(name, value) + (f" of {of}" if of else "")


def keyword(name: str, value: Any = None) -> str:
    return f"{name}=" if value is None else f"{name}={literal(value)}"


def literal(value: Any) -> str:
    """Python source for a column's name or an option's value."""
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, dict):
        return "{" + ", ".join(f"{literal(k)}: {literal(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(literal, value)) + "]"
    if isinstance(value, float) and math.isfinite(value):
        decimal, fraction = f"{value:.12g}", Fraction(value).limit_denominator(_LARGEST_DENOMINATOR)
        is_recurring = float(decimal) != float(fraction)
        is_fraction = is_recurring and math.isclose(fraction, value, rel_tol=1e-11)
        return str(fraction) if is_fraction else decimal
    return repr(value.item() if hasattr(value, "item") else value)


@contextmanager
def spelled_by(speller: Speller, *, by_default: bool = False) -> Iterator[None]:
    """With `by_default`, a speller that is already at work keeps its place."""
    token = _speller.set((by_default and _speller.get()) or speller)
    try:
        yield
    finally:
        _speller.reset(token)
