"""Writing the report whole or not at all, and never over data."""

import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path
from uuid import uuid4

from ...exceptions import QiSklearnError


def check_destination(path: str, source: str | None) -> None:
    """Refuse a bad path before the analysis, so that no work is lost."""
    target = Path(os.path.realpath(path))
    if os.path.isdir(target) or path.endswith(("/", os.sep)):
        raise QiSklearnError(f"--report {path!r} is a folder. Name a file, such as report.html.")
    if not os.path.isdir(target.parent):
        raise QiSklearnError(f"The folder of --report {path!r} does not exist. Create it first.")
    if not os.path.exists(target):
        return
    if _is_source(target, source):
        raise QiSklearnError(f"--report {path!r} is the input file. Choose another name.")
    if not target.is_file() or target.suffix.lower() not in (".html", ".htm"):
        raise QiSklearnError(
            f"--report {path!r} exists and is not an HTML file, so it is not replaced. "
            "Choose a name that ends in .html."
        )


def _is_source(target: Path, source: str | None) -> bool:
    if source is None:
        return False
    try:
        status = os.fstat(sys.stdin.fileno()) if source == "-" else os.stat(source)
    except (OSError, ValueError, AttributeError):
        return False
    return os.path.samestat(status, target.stat())


def write_whole(path: str, text: str) -> None:
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{uuid4().hex}.tmp")
    try:
        with open(draft, "x", encoding="utf-8", errors="replace") as file:
            if target.exists():
                shutil.copymode(target, draft)
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise QiSklearnError(f"Cannot write the report {path!r}: {error.strerror}.") from error
    finally:
        with suppress(OSError):
            draft.unlink()
