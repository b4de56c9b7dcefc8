"""Pickles name a class as the package exports it, so that its private file is free to move."""

from importlib import import_module
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)


def stored(cls: Class) -> Class:
    """For a class that the package lists in `_HOMES` or `_STORED`, and for its subclasses.

    Their attributes are a stored format.
    """
    cls.__reduce_ex__ = _reduce_by_name  # type: ignore[method-assign, assignment]
    return cls


def _reduce_by_name(instance: Any, protocol: int) -> Any:
    package, cls = import_module("qi_sklearn"), type(instance)
    for name in (cls.__name__, f"_{cls.__name__}"):
        if getattr(package, name, None) is cls:
            return package._blank, (name,), instance.__getstate__()
    return object.__reduce_ex__(instance, protocol)  # A user's subclass.
