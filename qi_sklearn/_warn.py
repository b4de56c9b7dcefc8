"""Warnings that point at the user's line, and that a simulation can switch off safely."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

from .exceptions import QiSklearnWarning

_PACKAGE_FOLDER = os.path.dirname(__file__) + os.sep
_is_silenced = ContextVar("is_silenced", default=False)


def warn(message: str, category: type[QiSklearnWarning]) -> None:
    """Warn from the first frame outside this package."""
    if _is_silenced.get():
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def silenced() -> Iterator[None]:
    """Drop this package's warnings in this thread (`catch_warnings` is not thread-safe)."""
    token = _is_silenced.set(True)
    try:
        yield
    finally:
        _is_silenced.reset(token)
