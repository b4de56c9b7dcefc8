"""The entry point: flags in, exit status out."""

import argparse
import sys
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from enum import IntEnum
from typing import TYPE_CHECKING

from .._files.request import Request
from .._spelling import spelled_by
from .._warn import silenced
from ..exceptions import QiSklearnError
from .arguments import EXAMPLES, UsageError, estimands_of, parse_arguments
from .flags import as_flag
from .output import terminal
from .output.files import check_destination, write_whole

if TYPE_CHECKING:
    from .analysis import Analysis

_SETTINGS = ("alpha", "tied_censoring", "lag", "lag_only_after")


class Status(IntEnum):
    RAN = 0
    DEPENDENT = 1
    BAD_INPUT = 2
    BUG = 3
    INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    try:
        options = parse_arguments(argv)
        with spelled_by(as_flag):
            return int(_run(options))
    except (UsageError, QiSklearnError) as error:
        for note in getattr(error, "__notes__", ()):
            terminal.tell("note", note)
        terminal.tell("error", str(error))
        return int(Status.BAD_INPUT)
    except MemoryError:
        terminal.tell("error", "There is not enough memory. Use fewer rows or covariates.")
        return int(Status.BAD_INPUT)
    except KeyboardInterrupt:
        return int(Status.INTERRUPTED)
    except Exception:
        # Python's own status would be 1, which a script would take for dependence.
        terminal.write(traceback.format_exc().rstrip(), sys.stderr)
        terminal.tell("error", "This is a bug in qi-sklearn. Please report the lines above.")
        return int(Status.BUG)


def _run(options: argparse.Namespace) -> Status:
    if options.report is not None:
        check_destination(options.report, options.file)

    with _telling_notes() as notes:
        analysis = _analyse(options, notes)

    from .output.as_json import to_json
    from .output.as_text import to_text

    if options.report is not None:
        from .output.report import to_report

        with _telling_notes():
            write_whole(options.report, to_report(analysis))
    text = to_json(analysis) if options.json else to_text(analysis, options.notes)
    terminal.write(text, sys.stdout)
    is_failure = options.fail_on_dependence and analysis.verdict == "dependent"
    return Status.DEPENDENT if is_failure else Status.RAN


def _analyse(options: argparse.Namespace, notes: list[str]) -> "Analysis":
    # The imports are late so that --help, and a mistake in the flags or the file, need not wait.
    from .._files.cohort import read_cohort

    source, request = options.file, Request.from_keywords(vars(options))
    if options.example is not None:
        from .example import load_example

        source = load_example(options.example)
        request = replace(EXAMPLES[options.example], resolution=request.resolution)
    estimands, request = estimands_of(options).settled(request, notes)
    with silenced():  # Its warnings are among its notes.
        cohort = read_cohort(source, **asdict(request))
    from .analysis import analyse

    settings = {name: getattr(options, name) for name in _SETTINGS}
    analysis = analyse(cohort, settings, notes, estimands)
    if options.example is None:
        return analysis
    from .example import with_commentary

    return with_commentary(options.example, analysis)


@contextmanager
def _telling_notes() -> Iterator[list[str]]:
    """Print the notes, and any stray warning, also on failure, which they may explain."""
    notes: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        try:
            yield notes
        finally:
            for note in dict.fromkeys([*notes, *(str(warning.message) for warning in caught)]):
                terminal.tell("note", note)
