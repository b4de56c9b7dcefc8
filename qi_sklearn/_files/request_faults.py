"""Keywords or flags that are missing, or that do not go together, whatever the data holds."""

import re
from collections.abc import Iterator
from dataclasses import fields

from .._spelling import option
from .formula import columns_of
from .request import DAYS_IN, Request, known_unit

_NOT_WITH_CUTOFF = (
    "covariates", "formula", "id", "cluster", "sampling_weights", "event_date", "resolution", "lag",
    "closing_date",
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
CHOICES = {"decimal": ("point", "comma"), "date_order": ("dmy", "mdy")}


def request_faults(request: Request) -> Iterator[str]:
    given = {f.name for f in fields(request) if getattr(request, f.name) != f.default}
    if not {"exit", "follow_up"} & given or not {"entry", "cutoff"} & given:
        yield (
            f"Name the columns with the entry and exit times, with {option('entry')} and "
            f"{option('exit')}, or with {option('entry')} and {option('follow_up')}."
        )
    for one, other in _ONE_OR_THE_OTHER:
        if one in given and other in given:
            yield f"Give {option(one)} or {option(other)}, not both."
    for name, needed in _NEEDS.items():
        if name in given and needed not in given:
            yield f"{option(name)} needs {option(needed)} as well."
    for name in _NOT_WITH_CUTOFF:
        if name in given and "cutoff" in given:
            yield f"The test for {option('cutoff')} cannot allow for {option(name)}."
    if "closing_date" in given and request.event_name is None:
        yield f"{option('closing_date')} needs {option('event')} or {option('event_date')} as well."
    yield from _faults_of_values(request)
    yield from _faults_of_formula(request.formula)
    if not all(name.strip() for name in request.columns):
        yield "A column name is empty."
    for name in request.categorical:
        if name not in (*request.own_covariates, *request.groupings, *request.identifiers):
            yield (
                f"{option('categorical')} names {name!r}, but {option('covariates')}, "
                f"{option('strata')} and {option('by')} do not."
            )


def _faults_of_values(request: Request) -> Iterator[str]:
    for name, choices in CHOICES.items():
        if getattr(request, name) not in (None, *choices):
            yield f"{option(name)} must be {' or '.join(map(repr, choices))}."
    if request.follow_up_unit is not None and known_unit(request.follow_up_unit) is None:
        stated = option("follow_up_unit", request.follow_up_unit)
        yield f"{stated} is not one of {', '.join(DAYS_IN)}."
    if request.encoding is not None:
        try:
            "a".encode(request.encoding)
        except (LookupError, ValueError):
            yield f"{option('encoding', request.encoding)} is not a known text encoding."


def _faults_of_formula(formula: str | None) -> Iterator[str]:
    if formula is None:
        return
    if not formula.strip():
        yield f"{option('formula')} is empty."
    if columns_of(formula.rpartition("~")[0]):
        yield f"{option('formula')} takes a right-hand side alone, such as 'sex + bmi'."
    if "." in re.split(r"[\s~+*:()-]+", formula):
        yield f"{option('formula')} cannot use a dot for the other columns, so name each one."
