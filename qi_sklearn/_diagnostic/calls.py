"""Calls for the user to paste: on their own columns in Python, and as flags under the command."""

from dataclasses import dataclass
from typing import Any

from .._display.page import Code
from .._spelling import is_command, keyword, literal, option

_WIDTH = 88
_ROLES_OF_TIMES = ("duration_col", "event_col", "entry_col", "id_col")


@dataclass(frozen=True)
class Calls:
    roles: dict[str, Any]  # as the user named them; empty unless all were named
    formula: str
    settings: dict[str, Any]  # the diagnostic's, where they are not its defaults

    def check_again(self, **options: Any) -> Code:
        if is_command():
            return self._flags(options)
        settings = _arguments(self.settings | options | {"time_unit": None, "on_violation": None})
        if not self.roles:
            return _wrapped("QuasiIndependenceDiagnostic(", settings)
        head = f"QuasiIndependenceDiagnostic({', '.join(settings)}).fit("
        return _wrapped(head, self._data(self.roles | {"formula": self.formula or None}))

    def prepare_times(self, **options: Any) -> Code:
        if is_command():
            return self._flags(options)
        if not self.roles:
            return Code(", ".join(_arguments(options)))
        roles = {role: name for role, name in self.roles.items() if role in _ROLES_OF_TIMES}
        return _wrapped("prepare_times(", self._data(roles | options | self._on_invalid))

    def compare_curves(self, **options: Any) -> Code:
        if is_command() or not self.roles:
            return Code("")
        given = self.roles | {"formula": self.formula or None} | options | self._on_invalid
        methods = ["kaplan-meier", "cox", "cox-entry"]
        return _wrapped("compare_curves(", self._data(given | {"methods": methods}))

    @property
    def _on_invalid(self) -> dict[str, Any]:
        return {"on_invalid": self.settings.get("on_invalid")}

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
