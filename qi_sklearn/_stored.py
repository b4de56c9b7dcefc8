"""Names under which classes are pickled, which stay the same when private files move.

A pickle finds a class by its module and name. So each class that can be stored names the package
as its module, and has a line in the package's table of homes.
"""

from typing import TypeVar

Class = TypeVar("Class", bound=type)


def public(cls: Class) -> Class:
    cls.__module__ = "qi_sklearn"
    return cls


def stored(cls: Class) -> Class:
    """For a private record that an estimator keeps. Its fields are a stored format."""
    cls.__qualname__ = f"_{cls.__name__}"
    return public(cls)
