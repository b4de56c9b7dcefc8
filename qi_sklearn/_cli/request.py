"""What the user asks to have read."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Request:
    """The columns, under the names that the user typed, and the flags that say how to read them."""

    entry: str
    exit: str
    origin: str | None = None
    event: str | None = None
    covariates: tuple[str, ...] = ()
    strata: tuple[str, ...] = ()
    by: str | None = None
    weights: str | None = None

    event_value: tuple[str, ...] = ()
    categorical: tuple[str, ...] = ()
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    drop_invalid: bool = False

    @property
    def times(self) -> list[str]:
        return _given(self.origin, self.entry, self.exit)

    @property
    def groupings(self) -> list[str]:
        return _given(*self.strata, self.by)

    @property
    def quantities(self) -> list[str]:
        """The columns that are read as numbers if they hold numbers."""
        covariates = [name for name in self.covariates if name not in self.categorical]
        return _given(*self.times, self.weights, *covariates)

    @property
    def columns(self) -> list[str]:
        return _given(*self.times, self.event, *self.covariates, *self.groupings, self.weights)


def _given(*names: str | None) -> list[str]:
    return [name for name in names if name is not None]
