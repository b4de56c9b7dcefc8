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
Messages = list[tuple[str, type[QiSklearnWarning]]]
_collector: ContextVar[Messages | None] = ContextVar("collector", default=None)


def warn(message: str, category: type[QiSklearnWarning]) -> None:
    """Warn from the first frame outside this package."""
    if (messages := _collector.get()) is not None:
        messages.append((message, category))
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def silenced() -> Iterator[Messages]:
    """Hold back this package's warnings in this thread (`catch_warnings` is not thread-safe)."""
    messages: Messages = []
    token = _collector.set(messages)
    try:
        yield messages
    finally:
        _collector.reset(token)
