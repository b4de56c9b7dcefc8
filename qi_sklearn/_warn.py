"""Warnings that point at the user's line, and that a simulation can switch off safely."""

import contextlib
import os
import sys
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from types import FrameType

from .exceptions import QiSklearnWarning

# A warning from one of our context managers has a frame of contextlib above it.
_NOT_THE_USERS = (os.path.dirname(__file__) + os.sep, contextlib.__file__)
Messages = list[tuple[str, type[QiSklearnWarning]]]
_collector: ContextVar[Messages | None] = ContextVar("collector", default=None)


def warn(message: str, category: type[QiSklearnWarning]) -> None:
    """Warn from the first frame outside this package."""
    messages = _collector.get()
    if messages is not None:
        messages.append((message, category))
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_NOT_THE_USERS):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


@contextlib.contextmanager
def silenced() -> Iterator[Messages]:
    """Hold back this package's warnings in this thread (`catch_warnings` is not thread-safe)."""
    messages: Messages = []
    token = _collector.set(messages)
    try:
        yield messages
    finally:
        _collector.reset(token)


@contextlib.contextmanager
def relayed(prefix: str = "") -> Iterator[list[str]]:
    """Hold back warnings until the work has succeeded; then give them, and list their texts."""
    texts: list[str] = []
    with silenced() as messages:
        yield texts
    for message, category in messages:
        warn(prefix + message, category)
        texts.append(prefix + message)
