"""What the name of a coded column says about it."""

import re

_LEVEL = re.compile(r"\[T\.(.*?)\](?=:|$)")
_PART = re.compile(r"\[[^\[\]]*\](?=:|$)")
_CATEGORICAL = re.compile(r"\bC\(([^(),]+)[^:]*\)")


def plain_name(name: str, *, with_level: bool = True) -> str:
    """Such as "sex: Male", for the column sex[T.Male]."""
    if not with_level:
        is_part = level_of(name) or is_basis_column(name)
        return _CATEGORICAL.sub(r"\1", _PART.sub("", name) if is_part else name).strip("`")
    if not _LEVEL.search(name):
        return name
    parts = _LEVEL.sub("\0\\1", _CATEGORICAL.sub(r"\1", name))
    return (parts.replace(":", " × ") if ":" in _LEVEL.sub("", name) else parts).replace("\0", ": ")


def is_basis_column(name: str) -> bool:
    """One column of a spline or polynomial, whose own hazard ratio means nothing."""
    return bool(re.search(r"\)\[\d+\]", name))


def level_of(name: str) -> str:
    """Such as "Male", for the column sex[T.Male]; "" if it is no dummy."""
    found = _LEVEL.search(name)
    return found[1] if found else ""
