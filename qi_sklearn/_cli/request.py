"""What the user asks to have read."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Request:
    """The columns, under the names that the user typed, and the flags that say how to read them."""

    entry: str | None = None
    exit: str
    cutoff: str | None = None
    origin: str | None = None
    event: str | None = None
    covariates: tuple[str, ...] = ()
    strata: tuple[str, ...] = ()
    by: str | None = None
    weights: str | None = None
    sampling_weights: str | None = None
    id: str | None = None
    cluster: str | None = None

    event_value: tuple[str, ...] = ()
    categorical: tuple[str, ...] = ()
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    drop_invalid: bool = False

    @property
    def times(self) -> list[str]:
        return _given(self.origin, self.entry, self.exit, self.cutoff)

    @property
    def groupings(self) -> list[str]:
        return _given(*self.strata, self.by)

    @property
    def identifiers(self) -> list[str]:
        """The labels of subjects and clusters, which may double as each other or as a grouping."""
        return list(dict.fromkeys(_given(self.id, self.cluster)))

    @property
    def quantities(self) -> list[str]:
        """The columns that are read as numbers if they hold numbers."""
        covariates = [name for name in self.covariates if name not in self.categorical]
        return _given(*self.times, self.weights, self.sampling_weights, *covariates)

    @property
    def columns(self) -> list[str]:
        labels = [*self.groupings, *(n for n in self.identifiers if n not in self.groupings)]
        weights = self.weights, self.sampling_weights
        return _given(*self.times, self.event, *self.covariates, *labels, *weights)


def _given(*names: str | None) -> list[str]:
    return [name for name in names if name is not None]
