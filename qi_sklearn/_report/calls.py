"""Calls for the user to paste: on their own columns in Python, and as flags under the command."""

from dataclasses import dataclass
from typing import Any

from .._display.page import Code
from .._spelling import keyword, literal, option
from .context import Context

_WIDTH = 88
_ROLES_OF_TIMES = ("duration_col", "event_col", "entry_col", "id_col")


@dataclass(frozen=True)
class Calls:
    context: Context

    def check_again(self, **options: Any) -> Code:
        if self.context.as_flags:
            return self._flags(options)
        settings = _arguments(
            self.context.settings | options | {"time_unit": None, "on_violation": None}
        )
        if not self.context.roles:
            return _wrapped("QuasiIndependenceDiagnostic(", settings)
        head = f"QuasiIndependenceDiagnostic({', '.join(settings)}).fit("
        return _wrapped(
            head, self._data(self.context.roles | {"formula": self.context.formula or None})
        )

    def prepare_times(self, **options: Any) -> Code:
        if self.context.as_flags:
            return self._flags(options)
        if not self.context.roles:
            return Code(", ".join(_arguments(options)))
        roles = {role: name for role, name in self.context.roles.items() if role in _ROLES_OF_TIMES}
        return _wrapped("prepare_times(", self._data(roles | options | self._on_invalid))

    def compare_curves(self, **options: Any) -> Code:
        if self.context.as_flags or not self.context.roles:
            return Code("")
        given = (
            self.context.roles
            | {"formula": self.context.formula or None}
            | options
            | self._on_invalid
        )
        methods = ["kaplan-meier", "cox", "cox-entry"]
        return _wrapped("compare_curves(", self._data(given | {"methods": methods}))

    @property
    def _on_invalid(self) -> dict[str, Any]:
        return {"on_invalid": self.context.settings.get("on_invalid")}

    @staticmethod
    def _flags(options: dict[str, Any]) -> Code:
        return Code(" ".join(option(k, v) for k, v in options.items() if v is not None))

    @staticmethod
    def _data(given: dict[str, Any]) -> list[str]:
        given = dict(given)
        outcome = [given.pop(role) for role in ("duration_col", "event_col") if role in given]
        return ["df", *map(literal, outcome), *_arguments(given)]


def _arguments(options: dict[str, Any]) -> list[str]:
    return [keyword(name, value) for name, value in options.items() if value is not None]


def _wrapped(head: str, arguments: list[str]) -> Code:
    """Lines break only between arguments, so that the call still runs."""
    lines = [head]
    for argument in arguments:
        if len(lines[-1]) + len(argument) > _WIDTH:
            lines.append("    ")
        lines[-1] += f"{argument}, "
    lines[-1] = lines[-1].removesuffix(", ") + ")"
    return Code("\n".join(line.rstrip() for line in lines))
