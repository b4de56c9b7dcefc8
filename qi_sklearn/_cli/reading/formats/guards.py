"""Plain messages for what goes wrong in other libraries' readers."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

from ....exceptions import InvalidDataError, QiSklearnError


def import_reader(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InvalidDataError(
            f"Reading this file needs {module.partition('.')[0]}. "
            f'Install it with: pip install "qi-sklearn[{extra}]"'
        ) from error


@contextmanager
def reading(format_name: str) -> Iterator[None]:
    """Report any failure as a bad file: on damaged input, the readers raise all kinds of error."""
    try:
        with warnings.catch_warnings():
            # These are about styles and extensions, which hold no data.
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except (QiSklearnError, MemoryError):
        raise
    except Exception as error:
        raise InvalidDataError(
            f"The file cannot be read as {format_name} ({error}). It may be damaged or cut short: "
            "save it again, or export it as CSV."
        ) from error
