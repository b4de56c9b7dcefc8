"""Flags that are missing, or that do not go together."""

import argparse
import re
from collections.abc import Iterator
from dataclasses import fields

from .._files.formula import columns_of
from .._files.request import Request

_NOT_WITH_CUTOFF = (
    "covariates", "formula", "id", "cluster", "sampling_weights", "event_date",
    "resolution", "lag", "lag_only_after", "tied_censoring",
)  # fmt: skip
_ONE_OR_THE_OTHER = (
    ("exit", "follow_up"),
    ("event", "event_date"),
    ("weights", "sampling_weights"),
)
_NEEDS = {
    "event_value": "event",
    "censored_value": "event",
    "event_date": "exit",
    "follow_up": "entry",
    "follow_up_unit": "follow_up",
}


def faults_with_example(options: argparse.Namespace, given: list[str]) -> Iterator[str]:
    if options.file is not None:
        yield "--example brings its own data, so leave out a file"
    allowed = ["resolution", "lag"]
    if options.time_unit == "months":
        allowed.append("time_unit")
    for field in fields(Request):
        if field.name in given and field.name not in allowed:
            yield f"--example brings its own data, so leave out {_flag(field.name)}"


def faults_with_file(request: Request, given: list[str]) -> Iterator[str]:
    if "file" not in given:
        yield "name a data file, before the flags, or try --example channing"
    if not {"exit", "follow_up"} & {*given} or not {"entry", "cutoff"} & {*given}:
        yield (
            "name the columns with the entry and exit times, with --entry and --exit, or with "
            "--entry and --follow-up"
        )
    for one, other in _ONE_OR_THE_OTHER:
        if one in given and other in given:
            yield f"give {_flag(one)} or {_flag(other)}, not both"
    for name, needed in _NEEDS.items():
        if name in given and needed not in given:
            yield f"{_flag(name)} needs {_flag(needed)}"
    for name in _NOT_WITH_CUTOFF:
        if name in given and "cutoff" in given:
            yield f"the test for --cutoff cannot allow for {_flag(name)}"
    if not all(name.strip() for name in request.columns):
        yield "a column name is empty"
    if request.formula is not None and not request.formula.strip():
        yield "--formula is empty"
    if columns_of((request.formula or "").rpartition("~")[0]):
        yield "--formula takes a right-hand side alone, such as 'sex + bmi'"
    if "." in re.split(r"[\s~+*:()-]+", request.formula or ""):
        yield "--formula cannot use a dot for the other columns; name each one"
    for name in request.categorical:
        if name not in (*request.own_covariates, *request.groupings, *request.identifiers):
            yield f"--categorical names {name!r}, but --covariates, --strata and --by do not"


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
