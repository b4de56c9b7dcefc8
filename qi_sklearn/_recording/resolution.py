"""How the times were recorded: the step of each, where 0 is exact."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

AUTO = "auto"
_SAME_STEP = 1e-3  # Steps are typed to about four digits, as in 0.08333 for a month.
Given: TypeAlias = float | str | Mapping[str, float | str]


@dataclass(frozen=True)
class Resolution:
    """The rounding step of entry, and that of exit or of follow-up, whichever was recorded.

    A step of NaN has yet to be inferred.
    """

    entry: float = 0.0
    other: float = 0.0
    other_name: str = "exit"  # or "follow_up"; "" while that is still to infer

    @classmethod
    def of(cls, given: Given) -> "Resolution":
        if isinstance(given, str):
            return cls(math.nan, math.nan, "")
        if not isinstance(given, Mapping):
            return cls(float(given), float(given))
        name = "exit" if "exit" in given else "follow_up"
        entry, other = (math.nan if given[k] == AUTO else float(given[k]) for k in ("entry", name))
        return cls(entry, other, name)

    @property
    def is_declared(self) -> bool:
        return not math.isnan(self.entry + self.other)

    @property
    def _is_shared(self) -> bool:
        return self.other_name == "exit" and math.isclose(
            self.entry, self.other, rel_tol=_SAME_STEP
        )

    @property
    def grid_step(self) -> float:
        """The step to which times must be rounded down."""
        return self.other if self._is_shared or self.other_name == "follow_up" else 0.0

    @property
    def lag(self) -> float:
        """If only one of entry and exit is coarse, a subject is surely at risk from a step on."""
        if self._is_shared or self.other_name == "follow_up":
            return 0.0
        return max(self.entry, self.other)

    def in_whole_steps(self, length: float) -> float:
        """A length such as 0.58333 is meant as 7 months, and must tie with times that are."""
        for step in (self.other, self.entry):
            if step and length and abs(length / step - round(length / step)) < _SAME_STEP:
                return round(length / step) * step or float(length)
        return float(length)

    def as_option(self) -> float | dict[str, float]:
        entry, other = (
            int(s) if s.is_integer() else s for s in map(float, (self.entry, self.other))
        )
        if self._is_shared or entry == other == 0:
            return other
        return {"entry": entry, self.other_name: other}


def _is_time(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _is_length(value: Any) -> bool:
    return _is_time(value) and value >= 0


def is_length_or_auto(value: Any) -> bool:
    return value == AUTO if isinstance(value, str) else _is_length(value)


def _is_resolution(value: Any) -> bool:
    if not isinstance(value, Mapping):
        return is_length_or_auto(value)
    is_complete = set(value) in ({"entry", "exit"}, {"entry", "follow_up"})
    return is_complete and all(map(is_length_or_auto, value.values()))


#: For each option, its check and how to describe what passes it.
TIME_RULES: dict[str, tuple[Callable[[Any], bool], str]] = {
    "resolution": (
        _is_resolution,
        '"auto"; one step of 0 (exact) or more for both times, such as 1; or a step for each of '
        'the two that were recorded apart, as in {"entry": 1, "exit": 0} or '
        '{"entry": 1, "follow_up": 0}',
    ),
    "lag": (_is_length, "a length of time, 0 or more"),
    "lag_only_after": (lambda v: v is None or _is_time(v), "None, or an entry time such as 0"),
    "time_unit": (lambda v: v is None or isinstance(v, str), 'a word such as "years", or None'),
}
