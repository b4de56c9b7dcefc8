"""The command's flags. Nothing here loads the numerical libraries, so --help is quick."""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import fields
from typing import NoReturn

from .._files import limits
from .._files.request import Request
from .._files.request_faults import CHOICES, request_faults
from .._spelling import spelled_by
from .._version import __version__
from . import flag_values
from .flags import as_flag

PROGRAM = "qi-sklearn"
_USAGE = f"""{PROGRAM} FILE --entry COLUMN --exit COLUMN [--event COLUMN] [options]
       {PROGRAM} FILE --entry COLUMN --follow-up COLUMN [--event COLUMN] [options]
       {PROGRAM} --example channing [options]"""
_DESCRIPTION = """\
Test whether entry time and event time are quasi-independent in a cohort with
delayed entry, as Kaplan-Meier curves and Cox models assume."""
_EPILOG = f"""\
examples:
  {PROGRAM} cohort.csv --entry age_in --exit age_out --event died \\
      --covariates sex bmi --strata site
  {PROGRAM} cohort.csv --entry age --time-unit years \\
      --follow-up days --follow-up-unit days --event died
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
    add("--follow-up", "time from entry to the event or censoring, in place of --exit")
    add("--event", "1/0, yes/no or TRUE/FALSE; without it, no row is censored")
    add("--event-date", "date of the event, empty for those without one; in place of --event")
    add("--origin", "date from which time is measured, such as birth; dates become years")
    add("--covariates", "adjust for these columns, and no others", several=True)
    group.add_argument(
        "--formula", metavar="TERMS", help="terms to adjust for, such as 'sex + bs(bmi, df=4)'"
    )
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
        help="the values that mean the event",
    )
    group.add_argument(
        "--censored-value",
        metavar="VALUE",
        nargs="+",
        action="extend",
        help="the values that mean censored; any left over are competing causes",
    )
    group.add_argument(
        "--closing-date",
        metavar="DATE",
        help="censor all follow-up on this date; none keeps one from being inferred",
    )
    group.add_argument(
        "--time-unit", metavar="UNIT", help="what the entry and exit times count, such as years"
    )
    group.add_argument(
        "--follow-up-unit",
        metavar="UNIT",
        help="what --follow-up counts, such as days",
    )
    group.add_argument(
        "--categorical",
        metavar="COLUMN",
        nargs="+",
        action="extend",
        help="read these columns as categories, exactly as written, even if they hold numbers",
    )
    group.add_argument("--sheet", metavar="NAME", help="the sheet or R data frame, if several fit")
    group.add_argument("--decimal", choices=CHOICES["decimal"], help="the decimal mark")
    group.add_argument(
        "--date-order", choices=CHOICES["date_order"], help="day first, or month first"
    )
    group.add_argument(
        "--encoding",
        metavar="NAME",
        help="the text encoding, such as cp1250",
    )
    group.add_argument(
        "--drop-invalid", action="store_true", help="drop and count bad rows instead of stopping"
    )


def _add_testing(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--alpha",
        metavar="LEVEL",
        type=flag_values.parse_level,
        default=0.05,
        help="significance level (0.05)",
    )
    group.add_argument(
        "--tied-censoring",
        choices=["auto", "exclude", "half", "include"],
        default="auto",
        help="the rule for a censoring at the time of an event (auto needs none)",
    )
    group.add_argument(
        "--resolution",
        metavar="STEPS",
        type=flag_values.parse_resolution,
        default="auto",
        help="the steps in which times were recorded, where 0 is exact: auto, one for both, or "
        "as in entry=1,exit=0 or entry=1,follow_up=1/12",
    )
    group.add_argument(
        "--lag",
        metavar="TIME",
        type=flag_values.parse_length,
        default="auto",
        help="start follow-up this long after entry (auto: what the resolution calls for)",
    )
    group.add_argument(
        "--lag-only-after",
        metavar="TIME",
        type=flag_values.parse_time,
        help="lag only those who enter after this time, such as 0",
    )


def _add_output(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--notes", action="store_true", help="print all notes under the summary")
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


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = build_parser()
    options = parser.parse_args(argv)
    given = [name for name, value in vars(options).items() if value != parser.get_default(name)]
    faults = _faults_with_file if options.example is None else _faults_with_example
    with spelled_by(as_flag):
        for fault in faults(options, given):
            parser.error(fault)
    return options


def _faults_with_example(options: argparse.Namespace, given: list[str]) -> Iterator[str]:
    if options.file is not None:
        yield "--example brings its own data, so leave out a file."
    allowed = ["resolution", "lag"]
    if options.time_unit == "months":
        allowed.append("time_unit")
    for field in fields(Request):
        if field.name in given and field.name not in allowed:
            yield f"--example brings its own data, so leave out {as_flag(field.name)}."


def _faults_with_file(options: argparse.Namespace, given: list[str]) -> Iterator[str]:
    if options.file is None:
        yield "Please name a data file before the flags, or try --example channing."
    yield from request_faults(Request.from_keywords(vars(options)))
    for name in ("lag_only_after", "tied_censoring"):
        if name in given and "cutoff" in given:
            yield f"The test for --cutoff cannot allow for {as_flag(name)}."
