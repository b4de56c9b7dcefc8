"""What the user asks to have read."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

from .formula import columns_of, factors_of
from .text import as_text

DAYS_IN = {
    "years": 365.25,
    "months": 365.25 / 12,
    "weeks": 7,
    "days": 1,
    "hours": 1 / 24,
    "minutes": 1 / 1440,
    "seconds": 1 / 86_400,
}
#: The closing date that keeps one from being inferred.
NO_CLOSING = "none"


@dataclass(frozen=True, kw_only=True)
class Request:
    """The columns, under the names that the user typed, and the options for reading them."""

    entry: str | None = None
    exit: str | None = None
    follow_up: str | None = None
    cutoff: str | None = None
    origin: str | None = None
    event: str | None = None
    event_date: str | None = None
    covariates: tuple[str, ...] = ()
    formula: str | None = None
    strata: tuple[str, ...] = ()
    by: str | None = None
    weights: str | None = None
    sampling_weights: str | None = None
    id: str | None = None
    cluster: str | None = None

    event_value: tuple[str, ...] = ()
    censored_value: tuple[str, ...] = ()
    categorical: tuple[str, ...] = ()
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    drop_invalid: bool = False
    time_unit: str | None = None
    follow_up_unit: str | None = None
    resolution: Any = "auto"
    lag: float | str = "auto"
    closing_date: str | None = None

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> Self:
        """Take the fields from the arguments of `read_cohort`, or from the command's flags."""
        given: dict[str, Any] = {}
        for field in fields(cls):
            value = keywords[field.name]
            if field.default == ():
                is_one = isinstance(value, str) or not isinstance(value, Iterable)
                items = () if value is None else [value] if is_one else value
                value = tuple(item if isinstance(item, str) else as_text(item) for item in items)
            elif field.type == str | None and value is not None:
                if isinstance(value, Iterable) and not isinstance(value, str):
                    raise TypeError(f"{field.name}= takes one name, not a {type(value).__name__}.")
                value = str(value)
            given[field.name] = value
        return cls(**given)

    @property
    def times(self) -> list[str]:
        """The points in time, which are all dates or all numbers."""
        return _given(self.origin, self.entry, self.exit, self.cutoff, self.event_date)

    @property
    def exit_name(self) -> str:
        """The exit times' column in the frame that is analysed."""
        return self.exit or f"{self.entry} + {self.follow_up}"

    @property
    def event_name(self) -> str | None:
        return self.event or self.event_date

    @property
    def adjusted_for(self) -> list[str]:
        return list(dict.fromkeys([*self.covariates, *columns_of(self.formula or "")]))

    @property
    def own_covariates(self) -> list[str]:
        """Those with no other role. The origin as a covariate stands for its year."""
        return [name for name in self.adjusted_for if name not in (self.origin, *self.strata)]

    @property
    def groupings(self) -> list[str]:
        return _given(*dict.fromkeys(self.strata), self.by)

    @property
    def identifiers(self) -> list[str]:
        """The labels of subjects and clusters, which may double as each other or as a grouping."""
        return list(dict.fromkeys(_given(self.id, self.cluster)))

    @property
    def quantities(self) -> list[str]:
        """The columns that are read as numbers if they hold numbers."""
        labels = [*self.categorical, *factors_of(self.formula or "")]
        covariates = [name for name in self.own_covariates if name not in labels]
        return _given(*self.times, self.follow_up, self.weights, self.sampling_weights, *covariates)

    @property
    def columns(self) -> list[str]:
        outcome = *self.times, self.follow_up, self.event
        labels = [*self.groupings, *(n for n in self.identifiers if n not in self.groupings)]
        return _given(*outcome, *self.own_covariates, *labels, self.weights, self.sampling_weights)


def known_unit(word: str | None) -> str | None:
    """The key of `DAYS_IN` for a word such as Year, if there is one."""
    plural = (word or "").lower().removesuffix("s") + "s"
    return plural if plural in DAYS_IN else None


def _given(*names: str | None) -> list[str]:
    return [name for name in names if name is not None]
