"""The rows behind a fitted curve, kept for its numbers at risk, event table and restricted mean."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._display.curves import Counts, draw_counts
from ..._input.columns import read_chosen_times
from ..._numerics.curves.life_table import LifeTable
from ..._numerics.index import build_index
from ..._numerics.jit import Flags, Floats, Integers
from .members import unit_codes
from .strata import Stratum
from .wording import legend_labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class FollowUp:
    """Of one curve, in order of exit. Estimators store its fields, which are plain values."""

    entry: Floats
    exit: Floats
    event: Flags
    weight: Floats | None  # on the scale that the user gave
    is_sampled: bool
    by_entry: Integers
    units: Integers | None  # of a robust variance
    causes: Integers | None
    start: float
    end: float
    n_clusters: int = 0  # Release 0.3.0 did not store it, and its limits stay as they were.

    @classmethod
    def of(cls, stratum: Stratum) -> "FollowUp":
        cohort, index = stratum.cohort, stratum.cohort.index
        has_weights = index.is_weighted or index.is_sampled
        return cls(
            entry=index.entry,
            exit=index.exit,
            event=index.event,
            weight=index.weight * cohort.weight_unit if has_weights else None,
            is_sampled=index.is_sampled,
            by_entry=index.by_entry,
            units=unit_codes(cohort),
            causes=None if cohort.causes is None else cohort.causes.codes,
            start=stratum.span.start,
            end=stratum.span.end,
            n_clusters=cohort.n_clusters,
        )

    def life_table(self) -> LifeTable:
        """Its rows are in the same order, since the sort is stable."""
        rows = self.entry, self.exit, self.event, self.weight
        return LifeTable.of(build_index(*rows, is_sampled=self.is_sampled))

    def counter(self) -> Callable[[Any], Any]:
        """A function that counts those with entry < time ≤ exit, or who enter first and then."""
        entry, weight = self.entry.take(self.by_entry), self._weights()
        entered = np.append(0, np.cumsum(weight.take(self.by_entry)))
        gone = np.append(0, np.cumsum(weight))
        n_first = np.searchsorted(entry, entry[0], "right")

        def at_risk(times: Any) -> Any:
            n_entered = np.where(times == entry[0], n_first, np.searchsorted(entry, times))
            n_gone = np.searchsorted(self.exit, times)
            return np.where(n_entered > n_gone, entered[n_entered] - gone[n_gone], 0)

        return at_risk

    def event_table(self, causes: pd.Index | None) -> pd.DataFrame:
        is_followed = (self.exit > self.start) & (self.exit <= self.end)
        entry, exit = self.entry[is_followed].clip(self.start), self.exit[is_followed]
        weight, event = self._weights()[is_followed], self.event[is_followed]
        times, places = np.unique(np.append(entry, exit), return_inverse=True)
        entry_places, exit_places = np.split(places, 2)

        def total(places: Integers, is_counted: Flags | slice = slice(None)) -> np.ndarray:
            sums = np.bincount(places[is_counted], weight[is_counted], len(times))
            return sums.astype(weight.dtype)

        columns = {
            "removed": total(exit_places),
            "observed": total(exit_places, event),
            "censored": total(exit_places, ~event),
            "entrance": total(entry_places),
            "at_risk": self.counter()(times),
        }
        if causes is not None:
            codes = event if self.causes is None else self.causes[is_followed]
            for code, cause in enumerate(causes, 1):
                columns[f"observed_{cause}"] = total(exit_places, event & (codes == code))
        return pd.DataFrame(columns, pd.Index(times, name="event_at"))

    def _weights(self) -> np.ndarray:
        if self.weight is None:
            return np.ones(len(self.exit), np.int64)
        return self.weight if self.is_sampled else self.weight.astype(np.int64)


class FollowUps:
    """Those of an estimator's strata, from what it stored."""

    def __init__(self, stored: list[dict[str, Any]], labels: pd.Index | None) -> None:
        self.each = [FollowUp(**fields) for fields in stored]
        self._labels = labels

    def at_risk(self, times: ArrayLike) -> float | pd.Series | pd.DataFrame:
        index = pd.Index(read_chosen_times(times), name="time")
        counts = np.column_stack([one.counter()(index.to_numpy()) for one in self.each])
        if self._labels is None:
            found = pd.Series(counts[:, 0], index, name="at_risk")
        else:
            found = pd.DataFrame(counts, index, self._labels)
        return found if np.ndim(times) else found.iloc[0]

    def event_table(self, causes: pd.Index | None = None) -> pd.DataFrame:
        tables = [one.event_table(causes) for one in self.each]
        if self._labels is None:
            return tables[0]
        return pd.concat(tables, keys=list(self._labels), names=[*self._labels.names, "event_at"])

    def draw(self, ax: "Axes", *, has_own_colours: bool) -> None:
        names = [""] if self._labels is None else legend_labels(self._labels)
        rows = [
            Counts(name, one.counter(), place if has_own_colours else None)
            for place, (name, one) in enumerate(zip(names, self.each, strict=True))
        ]
        heading = "Weighted number at risk" if self.each[0].is_sampled else "Number at risk"
        draw_counts(ax, rows, heading, len(rows))
