"""The command's flags. Nothing here loads the numerical libraries, so --help is quick."""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import NoReturn

from .._files import limits
from .._files.request import Request
from .._files.request_faults import CHOICES, request_faults
from .._spelling import spelled_by
from .._version import __version__
from . import flag_values
from .estimands import Estimands
from .flags import as_flag

PROGRAM = "qi-sklearn"
_USAGE = f"""{PROGRAM} FILE --entry COLUMN --exit COLUMN [--event COLUMN] [options]
       {PROGRAM} FILE --entry COLUMN --follow-up COLUMN [--event COLUMN] [options]
       {PROGRAM} --example {{lymphoma,channing}} [options]"""
_DESCRIPTION = """\
Test whether entry time and event time are quasi-independent in a cohort with
delayed entry, as Kaplan-Meier curves and Cox models assume, and show how far
the results would move if the unseen hazard before entry were different."""
_EPILOG = f"""\
examples:
  {PROGRAM} cohort.csv --entry age_in --exit age_out --event died \\
      --covariates sex bmi --strata site
  {PROGRAM} cohort.csv --entry age --time-unit years \\
      --follow-up days --follow-up-unit days --event died
  {PROGRAM} cohort.xlsx --origin born --entry enrolled --exit last_seen \\
      --event status --event-value dead --report report.html
  {PROGRAM} cohort.csv --entry months_in --exit months_out --event died \\
      --covariates age --compare arm --horizon 36

The exit status is 0 if the analysis ran, 1 if --fail-on-dependence found
dependence, 2 for bad input and 3 for a bug.

The limits are {limits.MAX_ROWS:,} rows, {limits.MAX_COVARIATE_COLUMNS} covariate columns, \
{limits.MAX_GROUPS} groups and {limits.MAX_BYTES / 1e9:g} GB
of unpacked data."""
_EXAMPLE = Request(entry="entry", exit="exit", event="event", time_unit="months")
#: How each example's cohort is read.
EXAMPLES = {"lymphoma": _EXAMPLE, "channing": replace(_EXAMPLE, by="sex")}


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
        help="A text file such as CSV, a workbook, or a file from R, Stata, SAS, SPSS or Parquet. "
        "Give - to read standard input.",
    )
    parser.add_argument(
        "--example",
        choices=EXAMPLES,
        help="Analyse a real cohort instead of a file.",
    )
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {__version__}")
    _add_columns(parser.add_argument_group("columns"))
    _add_reading(parser.add_argument_group("reading the file"))
    _add_testing(parser.add_argument_group("the test"))
    _add_estimates(parser.add_argument_group("estimates"))
    _add_output(parser.add_argument_group("output"))
    return parser


def _add_columns(group: argparse._ArgumentGroup) -> None:
    one = partial(group.add_argument, metavar="COLUMN", action=_StoreOnce)
    several = partial(group.add_argument, metavar="COLUMN", nargs="+", action="extend")
    one("--entry", help="The time or date of entry into the study.")
    one("--exit", help="The time or date of the event or censoring, on the same scale as entry.")
    one("--follow-up", help="The time from entry to the event or censoring, in place of --exit.")
    one(
        "--event",
        help="Whether the event happened, as 1/0, yes/no or TRUE/FALSE. Without this column, no "
        "row is censored.",
    )
    one(
        "--event-date",
        help="The date of the event, in place of --event. Rows where it is empty are censored.",
    )
    one(
        "--origin",
        help="The date from which time is measured, such as birth or diagnosis. Other dates "
        "become years since it.",
    )
    several("--covariates", help="Adjust for these columns, and for no others.")
    group.add_argument(
        "--formula", metavar="TERMS", help="Adjust for these terms, such as 'sex + bs(bmi, df=4)'."
    )
    several("--strata", help="Compare subjects only within these strata, in one pooled test.")
    one("--by", help="Run a separate test for each group in this column.")
    one("--weights", help="The number of subjects that each row stands for.")
    one("--sampling-weights", help="The inverse of each subject's chance of being sampled.")
    one("--id", help="The subject of each row, if subjects have several (start, stop] rows.")
    one("--cluster", help="Groups of subjects who are not independent, such as families.")
    one(
        "--cutoff",
        help="The latest time or date at which the event could have been seen, for right or "
        "double truncation. With it, --entry is optional.",
    )


def _add_reading(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    several = partial(add, nargs="+", action="extend")
    several("--event-value", metavar="VALUE", help="The values of --event that mean the event.")
    several(
        "--censored-value",
        metavar="VALUE",
        help="The values that mean censored. Any that are left over are competing causes.",
    )
    add(
        "--closing-date",
        metavar="DATE",
        help="Censor all follow-up on this date. If every exit is the same date, that is the "
        "default, and 'none' turns it off.",
    )
    add("--time-unit", metavar="UNIT", help="What the entry and exit times count, such as years.")
    add("--follow-up-unit", metavar="UNIT", help="What --follow-up counts, such as days.")
    several(
        "--categorical",
        metavar="COLUMN",
        help="Read these columns as categories, exactly as written, even if they hold numbers.",
    )
    add("--sheet", metavar="NAME", help="The sheet or R data frame, if several have the columns.")
    add("--decimal", choices=CHOICES["decimal"], help="The decimal mark of the numbers.")
    add("--date-order", choices=CHOICES["date_order"], help="Whether day or month comes first.")
    add("--encoding", metavar="NAME", help="The encoding of a text file, such as cp1250.")
    add(
        "--drop-invalid",
        action="store_true",
        help="Drop and count rows with missing or impossible values, instead of stopping.",
    )


def _add_testing(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--alpha",
        metavar="LEVEL",
        type=flag_values.parse_level,
        default=0.05,
        help="The significance level, which is 0.05 by default.",
    )
    group.add_argument(
        "--tied-censoring",
        choices=["auto", "exclude", "half", "include"],
        default="auto",
        help="Whether a row that is censored at the time of an event was at risk of it. The "
        "default, auto, is valid without knowing.",
    )
    group.add_argument(
        "--resolution",
        metavar="STEPS",
        type=flag_values.parse_resolution,
        default="auto",
        help="The steps to which the times were rounded, where 0 means exact. Give one step for "
        "both, or one each, as in entry=1,exit=0 or entry=1,follow_up=1/12. By default they are "
        "inferred.",
    )
    group.add_argument(
        "--lag",
        metavar="TIME",
        type=flag_values.parse_length,
        default="auto",
        help="Start follow-up this long after entry. By default, the lag is what the rounding "
        "calls for.",
    )
    group.add_argument(
        "--lag-only-after",
        metavar="TIME",
        type=flag_values.parse_time,
        help="Apply the lag only to those who enter after this time, such as 0.",
    )


def _add_estimates(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--compare",
        metavar="COLUMN",
        action=_StoreOnce,
        help="Compare the groups in this column with the first of them. If covariates are named, "
        "the groups are standardised to the whole cohort.",
    )
    group.add_argument(
        "--horizon",
        metavar="TIME",
        type=flag_values.parse_time,
        help="The time at which survival or risk is given, measured from the origin. By default "
        "it is a late round time.",
    )
    group.add_argument(
        "--anchor",
        metavar="[GROUP=]TIME,SURVIVAL[,SE]",
        type=flag_values.parse_anchor,
        action="append",
        help="A survival that is known from outside, such as 12,0.8 from a registry. It fixes the "
        "hazard before entry. Repeat the flag to give one for each group.",
    )


def _add_output(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--notes", action="store_true", help="Print all notes under the summary.")
    group.add_argument("--json", action="store_true", help="Print JSON instead of the summary.")
    group.add_argument(
        "--report", metavar="PATH", help="Also write an HTML page with plots, tables and methods."
    )
    group.add_argument(
        "--fail-on-dependence",
        action="store_true",
        help='Exit with status 1 if a verdict is "dependent".',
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


def estimands_of(options: argparse.Namespace) -> Estimands:
    return Estimands(options.compare, options.horizon, options.anchor or [])


def _faults_with_example(options: argparse.Namespace, given: list[str]) -> Iterator[str]:
    if options.file is not None:
        yield "--example brings its own data, so leave out a file."
    allowed = ["resolution", "lag"]
    if options.time_unit == "months":
        allowed.append("time_unit")
    for field in fields(Request):
        if field.name in given and field.name not in allowed:
            yield f"--example brings its own data, so leave out {as_flag(field.name)}."
    yield from estimands_of(options).faults(EXAMPLES[options.example])


def _faults_with_file(options: argparse.Namespace, given: list[str]) -> Iterator[str]:
    if options.file is None:
        yield "Please name a data file before the flags, or try --example lymphoma."
    request = Request.from_keywords(vars(options))
    yield from request_faults(request)
    yield from estimands_of(options).faults(request)
    for name in ("lag_only_after", "tied_censoring"):
        if name in given and "cutoff" in given:
            yield f"The test for --cutoff cannot allow for {as_flag(name)}."
