"""Calls for the user to paste: on their own columns in Python, and as flags under the command."""

from dataclasses import dataclass
from typing import Any

from .._spelling import keyword, literal, option
from .context import Context
from .phrases import round_time

_WIDTH = 88  # With its indent, a call is then no wider than the text.
_ROLES_OF_TIMES = ("duration_col", "event_col", "entry_col", "id_col")
_ROLES_OF_A_CURVE = (*_ROLES_OF_TIMES, "weights_col", "sampling_weights_col", "cluster_col")


@dataclass(frozen=True)
class Calls:
    context: Context

    def prepare_times(self, **options: Any) -> str:
        if self.context.as_flags:
            return self._flags(options)
        if not self.context.roles:
            return ", ".join(_arguments(options))
        options |= self._on_invalid
        return _wrapped("prepare_times(", self._data(_ROLES_OF_TIMES, options))

    def sensitivity_analysis(self, by: Any, horizon: float | None, **curve: Any) -> str:
        """Empty if the columns have no names. Without groups, the command needs a horizon."""
        if self.context.as_flags:
            return self._flags({"horizon": horizon} if by is None else {"compare": by})
        if not self.context.roles:
            return ""
        settings = ", ".join(_arguments(curve | self._on_invalid))
        head = f"SensitivityAnalysis({settings and f'SurvivalCurve({settings})'}).fit("
        return _wrapped(head, self._data(_ROLES_OF_A_CURVE, {"by": by}))

    def split_follow_up(self, time: float) -> str:
        if self.context.as_flags or not self.context.roles:
            return ""
        at = {"at": [round_time(time)]}
        return _wrapped("split_follow_up(", self._data(_ROLES_OF_TIMES, at))

    @property
    def _on_invalid(self) -> dict[str, Any]:
        return {"on_invalid": "drop"} if self.context.n_dropped else {}

    @staticmethod
    def _flags(options: dict[str, Any]) -> str:
        return " ".join(option(k, v) for k, v in options.items() if v is not None)

    def _data(self, roles: tuple[str, ...], options: dict[str, Any]) -> list[str]:
        given = {role: name for role, name in self.context.roles.items() if role in roles}
        outcome = [given.pop(role) for role in ("duration_col", "event_col") if role in given]
        return ["df", *map(literal, outcome), *_arguments(given | options)]


def _arguments(options: dict[str, Any]) -> list[str]:
    return [keyword(name, value) for name, value in options.items() if value is not None]


def _wrapped(head: str, arguments: list[str]) -> str:
    """Lines break only between arguments, so that the call still runs."""
    lines = [head]
    for argument in arguments:
        if len(lines[-1]) + len(argument) > _WIDTH:
            lines.append("    ")
        lines[-1] += f"{argument}, "
    lines[-1] = lines[-1].removesuffix(", ") + ")"
    return "\n".join(line.rstrip() for line in lines)
