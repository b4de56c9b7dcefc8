"""Printing that no name or value in a file can turn into a command to the terminal."""

import os
import re
import sys
from typing import TextIO

from ...exceptions import QiSklearnError

_CONTROL_CODES = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def write(text: str, stream: TextIO | None) -> None:
    if stream is None:
        return
    text = _CONTROL_CODES.sub(lambda code: ascii(code[0])[1:-1], text)
    encoding = stream.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except OSError as error:
        # Python would otherwise try the same write again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if stream is sys.stdout and not isinstance(error, BrokenPipeError):
            raise QiSklearnError(f"Cannot write the output: {error.strerror}.") from error


def tell(kind: str, message: str) -> None:
    """Print one line on standard error."""
    write(f"{kind}: {' '.join(message.split())}", sys.stderr)
