"""The command's flags. Nothing here loads the numerical libraries, so --help is quick."""

import argparse
import math
from collections.abc import Sequence
from dataclasses import fields
from typing import NoReturn

from .._version import __version__
from . import limits
from .request import Request

PROGRAM = "qi-sklearn"
_NOT_WITH_CUTOFF = ("covariates", "id", "cluster", "sampling_weights", "lag", "tied_censoring")

_USAGE = f"""{PROGRAM} FILE --entry COLUMN --exit COLUMN [--event COLUMN] [options]
       {PROGRAM} --example channing [options]"""
_DESCRIPTION = """\
Test whether entry time and event time are quasi-independent in a cohort with
delayed entry, as Kaplan-Meier curves and Cox models assume."""
_EPILOG = f"""\
examples:
  {PROGRAM} cohort.csv --entry age_in --exit age_out --event died \\
      --covariates sex bmi --strata site
  {PROGRAM} cohort.xlsx --origin born --entry enrolled --exit last_seen \\
      --event status --event-value dead --report report.html

exit status:
  0 it ran; 1 dependence, with --fail-on-dependence; 2 bad input; 3 a bug

limits:
  {limits.MAX_ROWS:,} rows, {limits.MAX_COVARIATE_COLUMNS} covariate columns, \
{limits.MAX_GROUPS} groups, {limits.MAX_BYTES / 1e9:g} GB unpacked"""


class UsageError(Exception):
    """The flags are wrong, whatever the file holds."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message.rstrip('.')}. See {PROGRAM} --help.")


def build_parser() -> argparse.ArgumentParser:
    # No abbreviations: a new flag could make one ambiguous, and break a script.
    parser = _Parser(
        prog=PROGRAM,
        usage=_USAGE,
        description=_DESCRIPTION,
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument(
        "file",
        nargs="?",
        metavar="FILE",
        help="CSV, TSV, a spreadsheet, Parquet, Stata, SAS, SPSS or R; - for standard input",
    )
    parser.add_argument(
        "--example", choices=["channing"], help="analyse the Channing House data instead of a file"
    )
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {__version__}")
    _add_columns(parser.add_argument_group("columns"))
    _add_reading(parser.add_argument_group("reading the file"))
    _add_testing(parser.add_argument_group("the test"))
    _add_output(parser.add_argument_group("output"))
    return parser


def _add_columns(group: argparse._ArgumentGroup) -> None:
    def add(flag: str, text: str, several: bool = False) -> None:
        if several:
            group.add_argument(flag, metavar="COLUMN", nargs="+", action="extend", help=text)
        else:
            group.add_argument(flag, metavar="COLUMN", action=_StoreOnce, help=text)

    add("--entry", "time or date of entry into the study")
    add("--exit", "time or date of the event or censoring, on the same scale as entry")
    add("--event", "1/0, yes/no or TRUE/FALSE; without it, no row is censored")
    add("--origin", "date from which time is measured, such as birth; dates become years")
    add("--covariates", "adjust for these columns, and no others", several=True)
    add("--strata", "compare only within these strata, in one pooled test", several=True)
    add("--by", "run a separate test for each group")
    add("--weights", "how many subjects each row stands for")
    add("--sampling-weights", "the inverse of each subject's chance of being sampled")
    add("--id", "the subject, where one has several (start, stop] rows")
    add("--cluster", "groups of subjects who are not independent, such as families")
    add(
        "--cutoff", "latest time or date at which the event could be seen; --entry is then optional"
    )


def _add_reading(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--event-value",
        metavar="VALUE",
        nargs="+",
        action="extend",
        help="the values that mean the event; all others mean censored",
    )
    group.add_argument(
        "--categorical",
        metavar="COLUMN",
        nargs="+",
        action="extend",
        help="read these columns as categories, exactly as written, even if they hold numbers",
    )
    group.add_argument("--sheet", metavar="NAME", help="the sheet or R data frame, if several fit")
    group.add_argument("--decimal", choices=["point", "comma"], help="the decimal mark")
    group.add_argument("--date-order", choices=["dmy", "mdy"], help="day first, or month first")
    group.add_argument(
        "--encoding", metavar="NAME", type=_encoding, help="the text encoding, such as cp1250"
    )
    group.add_argument(
        "--drop-invalid", action="store_true", help="drop and count bad rows instead of stopping"
    )


def _add_testing(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--alpha", metavar="LEVEL", type=_level, default=0.05, help="significance level (0.05)"
    )
    group.add_argument(
        "--tied-censoring",
        choices=["auto", "exclude", "half", "include"],
        default="auto",
        help="the rule for a censoring at the time of an event (auto needs none)",
    )
    group.add_argument(
        "--lag",
        metavar="TIME",
        type=_lag,
        default="auto",
        help="start follow-up this long after entry (auto: the step of a rounded entry, else 0)",
    )


def _add_output(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--time-unit", metavar="UNIT", help="what the times count, such as days, for the summary"
    )
    group.add_argument("--json", action="store_true", help="print JSON instead of the summary")
    group.add_argument(
        "--report", metavar="PATH", help="also write an HTML page with plots, tables and methods"
    )
    group.add_argument(
        "--fail-on-dependence",
        action="store_true",
        help='exit with status 1 if a verdict is "dependent"',
    )


class _StoreOnce(argparse.Action):
    """`--by sex --by site` must not quietly mean `--by site`."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: object,
        option_string: str | None = None,
    ) -> None:
        if getattr(namespace, self.dest) is not None:
            parser.error(f"{option_string} takes one column, but is given twice")
        setattr(namespace, self.dest, values)


def _level(text: str) -> float:
    try:
        if 0 < (level := float(text)) < 1:
            return level
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number between 0 and 1, such as 0.05")


def _lag(text: str) -> float | str:
    try:
        if text == "auto" or 0 <= float(text) < math.inf:
            return text if text == "auto" else float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not auto, or a number of at least 0")


def _encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise argparse.ArgumentTypeError(f"{name!r} is not a known text encoding") from None
    return name


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = build_parser()
    options = parser.parse_args(argv)
    if options.example is not None:
        given = [field.name for field in fields(Request) if getattr(options, field.name)]
        given += ["time_unit"] * (options.time_unit not in (None, "months"))
        if options.file is not None or given:
            extra = "--" + given[0].replace("_", "-") if given else "a file"
            parser.error(f"--example brings its own data, so leave out {extra}")
        return options
    if options.file is None:
        parser.error("name a data file, before the flags, or try --example channing")
    if options.exit is None or (options.entry is None and options.cutoff is None):
        parser.error("name the columns with the entry and exit times, with --entry and --exit")
    if options.event_value and options.event is None:
        parser.error("--event-value needs --event, the column that holds the value")
    if options.weights is not None and options.sampling_weights is not None:
        parser.error("give --weights or --sampling-weights, not both")
    for name in _NOT_WITH_CUTOFF if options.cutoff is not None else ():
        if getattr(options, name) != parser.get_default(name):
            parser.error(f"the test for --cutoff cannot allow for --{name.replace('_', '-')}")
    request = to_request(options)
    if not all(name.strip() for name in request.columns):
        parser.error("a column name is empty")
    for name in request.categorical:
        if name not in (*request.covariates, *request.groupings, *request.identifiers):
            parser.error(
                f"--categorical names {name!r}, but --covariates, --strata and --by do not"
            )
    return options


def to_request(options: argparse.Namespace) -> Request:
    given = {field.name: getattr(options, field.name) for field in fields(Request)}
    for name in ("covariates", "strata", "event_value", "categorical"):
        given[name] = tuple(given[name] or ())
    return Request(**given)
