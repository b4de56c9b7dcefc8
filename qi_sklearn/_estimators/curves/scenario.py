"""The user's ratio or anchor for the time before entry, checked and handed out to the curves."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ..._input.messages import listed
from ..._numerics.curves.population_curve import Anchor, PreEntry
from ..._spelling import option
from ...exceptions import InvalidDataError
from ..options import SHARED_RULES, Rule
from .wording import as_given


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def is_ratio(value: Any) -> bool:
    return _is_number(value) and value >= 0


def _is_anchor(value: Any) -> bool:
    if value is None:
        return True
    if not isinstance(value, tuple | list | np.ndarray) or len(value) not in (2, 3):
        return False
    return all(map(_is_number, value)) and 0 < value[1] < 1 and 0 <= Anchor(*value).error < 1


def _alone_or_by_group(is_valid: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda v: all(map(is_valid, v.values())) if isinstance(v, Mapping) else is_valid(v)


SCENARIO_RULES: dict[str, Rule] = {
    "pre_entry_hazard_ratio": (
        _alone_or_by_group(is_ratio),
        "a finite number of 0 or more, or a dict of such numbers by group",
    ),
    "anchor": (
        _alone_or_by_group(_is_anchor),
        "(time, survival) or (time, survival, standard error), with survival between 0 and 1 "
        "and not in percent, or a dict of those by group",
    ),
    "censoring_before_entry": SHARED_RULES["robust"],
}


@dataclass(frozen=True)
class Scenario:
    """The two options as the user gave them: for every curve, or in a dict by group."""

    ratio: Any = 1
    anchor: Any = None

    @property
    def is_usual(self) -> bool:
        """Whether it leaves every curve with a ratio of 1."""
        ratios, anchors = (
            given.values() if isinstance(given, Mapping) else [given]
            for given in (self.ratio, self.anchor)
        )
        return all(ratio == 1 for ratio in ratios) and all(anchor is None for anchor in anchors)

    def for_each_curve(self, cells: list[tuple], n_by: int) -> list[PreEntry]:
        """`cells` has each curve's labels: the `n_by` of its group, then those of its stratum."""
        ratios = _by_curve(self.ratio, "pre_entry_hazard_ratio", cells, n_by, default=1)
        anchors = _by_curve(self.anchor, "anchor", cells, n_by, default=None)
        if any(a is not None and r != 1 for r, a in zip(ratios, anchors, strict=True)):
            raise ValueError(
                f"An anchor fixes the ratio, so give a curve either {option('anchor')} or "
                f"{option('pre_entry_hazard_ratio')}, but not both."
            )
        if 0 < n_by < len(cells[0]) and any(anchor is not None for anchor in anchors):
            is_by_cell = isinstance(self.anchor, Mapping) and set(self.anchor) <= set(cells)
            if not is_by_cell:
                raise InvalidDataError(
                    "Each stratum of a group has a curve of its own, and one outside figure cannot "
                    f"anchor them all. Leave out {option('strata')}, or give the anchors as a dict "
                    f"with a key for each curve, such as {listed(cells[:1])}."
                )
        return [
            PreEntry(float(ratio), None if anchor is None else Anchor(*map(float, anchor)))
            for ratio, anchor in zip(ratios, anchors, strict=True)
        ]


def _by_curve(given: Any, name: str, cells: list[tuple], n_by: int, default: Any) -> list[Any]:
    if not isinstance(given, Mapping):
        return [given] * len(cells)
    values = {key if isinstance(key, tuple) else (key,): value for key, value in given.items()}
    groups = list(dict.fromkeys(cell[: n_by or None] for cell in cells))
    unknown = [key for key in values if key not in groups and key not in cells]
    if unknown:
        known = f"The groups are {listed(map(as_given, groups))}."
        if cells == [()]:
            known = f"There are no groups: pass {option('by')}, or give one value."
        raise InvalidDataError(
            f"{option(name)} names {listed(map(as_given, unknown))}, which is not a group. {known}"
        )
    return [values.get(cell, values.get(cell[:n_by], default)) for cell in cells]
