"""Which curves belong to which group, and the one span over which the groups are compared."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._input.columns import read_chosen_times
from ..._input.messages import counted, listed
from ..._numerics.curves.curve import Span
from ..._numerics.curves.life_table import roundest
from ..._numerics.jit import Floats, Integers
from ..._spelling import option
from ...exceptions import InvalidDataError, UndefinedTestError
from ..curves.members import label_order, subject_weights
from ..curves.spans import FEWEST_AT_RISK, later_starts
from ..curves.strata import Stratum
from ..curves.study import Study, labels_of_each_stratum, strata_within_groups
from ..curves.wording import as_given, format_time

EVERYONE = "all"  # the label of the one group, if there are no others
# Once fewer than a tenth of its subjects are left at risk, a curve is too uncertain to report.
_SHARE_OF_PEAK_AT_HORIZON = 0.1
_EARLIEST_ROUNDING = 0.75  # A default horizon may give up a quarter of the span to be round.


@dataclass(frozen=True)
class Groups:
    labels: list[Hashable]  # in sorted order
    reference: int
    cells: Integers  # by group and stratum: the place of its curve among the cohort's strata
    stratum_shares: Floats  # with which each group's curves are averaged
    span: Span  # from the common start to the horizon
    ends: Floats  # per group: where the first of its curves ends

    @property
    def others(self) -> list[int]:
        return [group for group in range(len(self.labels)) if group != self.reference]


def arrange_groups(study: Study, strata: list[Stratum], reference: Any, horizon: Any) -> Groups:
    """With a `horizon` of None, a late round time is chosen."""
    labels, cells = _cells(study)
    counts = np.bincount(study.cohort.index.stratum, subject_weights(study.cohort))[cells]
    start = max(stratum.span.start for stratum in strata)
    horizon = _default_horizon(strata, start) if horizon is None else _one_time(horizon)
    _check_horizon(horizon, start, strata)
    ends = np.array([stratum.span.end for stratum in strata])[cells].min(axis=1)
    shares = counts.sum(axis=0) / counts.sum()
    return Groups(labels, _place_of(reference, labels), cells, shares, Span(start, horizon), ends)


def check_groups(study: Study, by: Any, reference: Any) -> None:
    """Refuse groups that cannot be compared, before anything is fitted."""
    if by is None:
        if reference is not None:
            raise InvalidDataError(f"reference= names a group, so it needs {option('by')} too.")
        return
    labels, _ = _cells(study)
    if len(labels) < 2:
        raise InvalidDataError(
            f"{option('by')} makes {counted(len(labels), 'group')} ({listed(labels)}), and a "
            "comparison needs at least two. Name a column that differs between the groups."
        )
    _place_of(reference, labels)


def _cells(study: Study) -> tuple[list[Hashable], Integers]:
    index, n_by = study.cohort.stratum_labels, study.n_by
    of_cell = labels_of_each_stratum(study.cohort)
    groups: list[tuple] = [()]
    if n_by and index is not None:
        unique = index.droplevel(list(range(n_by, index.nlevels))).unique()
        ordered = unique[label_order(unique)].tolist()
        groups = ordered if n_by > 1 else [(label,) for label in ordered]
    strata, _ = strata_within_groups(study)
    place = {cell: number for number, cell in enumerate(of_cell)}
    labels = [as_given(group) if group else EVERYONE for group in groups]
    for label, group in zip(labels, groups, strict=True):
        if lacking := [as_given(stratum) for stratum in strata if group + stratum not in place]:
            raise InvalidDataError(
                f"Group {listed([label])} has nobody in stratum {listed(lacking)}, so the groups "
                "cannot be compared within the strata. Merge that stratum with another, or leave "
                "its rows out."
            )
    return labels, np.array([[place[group + stratum] for stratum in strata] for group in groups])


def _place_of(reference: Any, labels: list[Hashable]) -> int:
    if reference is None:
        return 0
    if not pd.api.types.is_hashable(reference) or reference not in labels:
        raise InvalidDataError(
            f"{option('reference', reference)} is not a group. The groups are {listed(labels)}."
        )
    return labels.index(reference)


def _one_time(horizon: Any) -> float:
    if np.ndim(horizon):
        raise InvalidDataError(f"{option('horizon')} must be one time.")
    return float(read_chosen_times(horizon, "horizon")[0])


def _default_horizon(strata: list[Stratum], start: float) -> float:
    lasts = []
    for stratum in strata:
        table = stratum.table
        is_inside = start < table.time
        # A gap before the peak must be refused, and not be hidden behind a tiny horizon.
        if table.time[table.n_observed.argmax()] <= stratum.span.end:
            is_inside &= table.time <= stratum.span.end
        peak = table.n_observed[is_inside].max(initial=0)
        enough = min(max(FEWEST_AT_RISK, _SHARE_OF_PEAK_AT_HORIZON * peak), peak / 2)
        lasts.append(table.time[is_inside & (table.n_observed >= enough)].max(initial=start))
    last = float(min(lasts))
    return roundest(start + _EARLIEST_ROUNDING * (last - start), last)


def _check_horizon(horizon: float, start: float, strata: list[Stratum]) -> None:
    shortest = min(strata, key=lambda stratum: stratum.span.end)
    end, given = shortest.span.end, f"The horizon is {format_time(horizon)}"
    if end <= start and end == shortest.table.time[-1]:
        raise UndefinedTestError(
            f"{shortest.place}Follow-up ends at {format_time(end)}, and another group is not "
            f"under observation until {format_time(start)}, so they cannot be compared."
        )
    if horizon > end and end < shortest.table.time[-1]:
        left, back = shortest.table.gaps()
        later = max(later_starts([shortest.table])[0], float(back[left < horizon].max()))
        remedies = [option("start", later)] if later < horizon else []
        if end - start > horizon - end or not remedies:
            remedies.append(f"a horizon of at most {float(end)!r}")
        raise UndefinedTestError(
            f"{shortest.place}{given}, but nobody is under observation just after time "
            f"{format_time(end)}, and no curve can cross an empty risk set. Give "
            f"{', or '.join(remedies)}."
        )
    if horizon > end:
        raise InvalidDataError(
            f"{shortest.place}{given}, but follow-up ends at {format_time(end)}. Give a horizon "
            f"of at most {float(end)!r}."
        )
    if horizon <= start:
        raise InvalidDataError(
            f"{given}, but the curves start at {format_time(start)}, when every group is under "
            "observation. Give a later horizon, measured from the same origin as the exit times."
        )
