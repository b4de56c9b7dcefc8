"""Run the code of one factor of a formula, so that a row's value does not depend on other rows.

formulaic runs the code afresh on new data, so `age - age.mean()` would be centred on the rows that
are being predicted. Here, each part of the code that summarises the data is computed once, in the
fit, and its value is kept with the state of formulaic's own transforms.
"""

import ast
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from formulaic.utils.code import format_expr, sanitize_variable_names

#: For each piece of code, what it learnt in the fit. This is formulaic's `transform_state`.
State = dict[str, dict[str, Any]]

_KEPT = "value in the fit"
_COMPUTED = ast.Call | ast.Subscript | ast.Attribute | ast.BinOp | ast.UnaryOp | ast.Compare
# Their parts run later, or not at all, so they cannot be computed ahead.
_DEFERRED = ast.Lambda | ast.IfExp | ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp
# As in np.ones(len(age)), the number of rows alone is meant to follow the new data.
_NUMBER_OF_ROWS = re.compile(r"len\([^()]*\)|[\w.]+\.(size|shape(\[0\])?)")


def run(code: str, names: Mapping[Any, Any], state: State, n_fitted: int | None = None) -> Any:
    """Evaluate `code`. In a fit, give the number of its rows, and `state` will be filled in."""
    names = dict(names)
    tree = ast.parse(sanitize_variable_names(code, names, {}), mode="eval")
    runner = _Runner(names, state, n_fitted)
    value = runner.value_of(runner.visit(tree.body))
    state.update({text: {_KEPT: summary} for text, summary in runner.summaries})
    return value


class _Runner(ast.NodeTransformer):
    """Computes an expression from the inside out, replacing each part with a name for its value."""

    def __init__(self, names: dict[Any, Any], state: State, n_fitted: int | None) -> None:
        self.names, self.state, self.n_fitted = names, state, n_fitted
        self.summaries: list[tuple[str, Any]] = []

    def visit(self, node: ast.AST) -> Any:
        if not isinstance(node, _COMPUTED):
            return self._with_states(node) if isinstance(node, _DEFERRED) else super().visit(node)
        text = format_expr(node)
        if self.n_fitted is None and _KEPT in self.state.get(text, {}):
            return self._named(self.state[text][_KEPT])
        n_earlier = len(self.summaries)
        self.generic_visit(node)
        self._give_state(node, text)
        value = self.value_of(node)
        if self._is_summary(value) and not _NUMBER_OF_ROWS.fullmatch(text):
            self.summaries[n_earlier:] = [(text, value)]  # Its own parts will not be needed.
        return self._named(value)

    def value_of(self, node: ast.expr) -> Any:
        expression = ast.fix_missing_locations(ast.Expression(node))
        return eval(compile(expression, "<formula>", "eval"), self.names)

    def _named(self, value: Any) -> ast.Name:
        name = f"_value_{len(self.names)}_"
        self.names[name] = value
        return ast.Name(name, ast.Load())

    def _give_state(self, node: ast.AST, text: str) -> None:
        """Identical calls, as in center(age) * center(age), share one state."""
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            function = self.names.get(node.func.id)
            if getattr(function, "__is_stateful_transform__", False):
                own_state = self._named(self.state.setdefault(text, {}))
                node.keywords.append(ast.keyword("_state", own_state))

    def _with_states(self, node: ast.AST) -> ast.AST:
        calls = [(part, format_expr(part)) for part in ast.walk(node) if isinstance(part, ast.Call)]
        for call, text in calls:
            self._give_state(call, text)
        return node

    def _is_summary(self, value: Any) -> bool:
        """Whether this is data, such as a mean or some quantiles, with no value for each row."""
        if self.n_fitted is None:
            return False
        if isinstance(value, np.ndarray | pd.Series | pd.Index):
            return self.n_fitted not in value.shape
        if isinstance(value, list | tuple):
            return len(value) != self.n_fitted and all(map(np.isscalar, value))
        return np.isscalar(value)
