"""A cohort cut into the strata that each carry one curve, with the span of each."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from ..._input.cohort import Cohort
from ..._input.messages import counted
from ..._numerics.curves.curve import Span
from ..._numerics.curves.life_table import LifeTable
from ..._numerics.jit import Flags
from ..._spelling import option
from ..._warn import relayed, warn
from ...exceptions import InvalidDataError, QiSklearnError, StudyDesignWarning
from ..variance import MIN_CLUSTERS
from .members import each_stratum
from .spans import common_start, find_reach
from .wording import in_group, in_stratum, thin_start


@dataclass(frozen=True)
class Stratum:
    """The rows of one curve, and the period that they can carry it over."""

    cohort: Cohort
    table: LifeTable
    span: Span
    place: str  # how a message about it begins, such as "In group 'Male': "

    @property
    def _rows(self) -> slice:
        return slice(*np.searchsorted(self.cohort.index.exit, self.span, "right"))

    @property
    def n_subjects(self) -> int:
        counts, subjects = self.cohort.index.counts[self._rows], self.cohort.subjects
        if subjects is not None:
            counts = counts[np.unique(subjects[self._rows], return_index=True)[1]]
        return int(counts.sum())

    def count(self, is_counted: Flags) -> int:
        """How many of the marked rows end within the span."""
        return int(self.cohort.index.counts[self._rows] @ is_counted[self._rows])


def split_into_strata(
    cohort: Cohort,
    start: float | None,
    method: str,
    *,
    has_limits: bool,
    are_groups: bool = False,
    are_compared: bool = False,
) -> list[Stratum]:
    """Refuses a stratum that can carry no curve, and warns of one that begins thinly.

    The curves share one start if a `start` is given, or if they are to be compared.
    """
    cohort.require_events()
    parts = each_stratum(cohort)
    tables = [LifeTable.of(part.index) for part in parts]
    if start is not None or are_compared:
        start = common_start(tables, start)
    strata, better_starts = [], {}
    for part, table in zip(parts, tables, strict=True):
        place = in_stratum(part, 0)
        if are_groups and part.stratum_labels is not None:
            place = in_group(part.stratum_labels.tolist()[0])
        with naming(place):
            reach = find_reach(table, start, method)
            if reach.problem:
                warn(reach.problem, StudyDesignWarning)
        if reach.better_start is not None:
            better_starts[reach.better_start] = place
        strata.append(Stratum(part, table, reach.span, place))
    if better_starts:
        latest = max(better_starts)
        warn(better_starts[latest] + thin_start(latest), StudyDesignWarning)
    if has_limits and cohort.clusters is not None:
        _check_clusters(min(stratum.cohort.n_clusters for stratum in strata))
    return strata


@contextmanager
def naming(place: str) -> Iterator[None]:
    """Begin each error and warning with the stratum that it is about."""
    try:
        with relayed(place):
            yield
    except QiSklearnError as error:
        raise type(error)(f"{place}{error}") from None


def _check_clusters(fewest: int) -> None:
    if fewest < 2:
        raise InvalidDataError(
            f"A curve that rests on one cluster has no limits. Leave out {option('cluster_col')}, "
            "or use groups that each hold several clusters."
        )
    if fewest < MIN_CLUSTERS:
        warn(
            f"With only {counted(fewest, 'cluster')} for a curve, its limits are not reliable.",
            StudyDesignWarning,
        )
