"""The Python code in a formula, made to mean what it would in R.

NumPy takes ^ for exclusive or, lets integers overflow, adds booleans as "or", and has no & for
floats. So every number reaches the code as a float, and the code is rewritten to turn a column back
into the user's own type wherever that matters.

Without this, I(age^2) on whole ages is silently age xor 2, and I(days**5) overflows. Released
programs rely on the results, and their stored models call the conversions by name.
"""

import ast
import re
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._warn import warn
from ..exceptions import InvalidDataError, ModelFitWarning
from .formula_names import QUOTED, alias
from .messages import listed

_CARET_AFTER_NUMBER = re.compile(r"((?<![\w.])\.?\d[\d.]*\s*)\^")
_CARET_BEFORE_NUMBER = re.compile(r"\^(?=[-+\s]*(\.?\d|\([-+*/^.\d\s]+\)))")
_INNERMOST_BRACKETS = re.compile(r"[({\[]([^(){}\[\]]*)[)}\]]")
_COMPARISON = re.compile(r"[<>]|[=!]=")
_AND_OR = re.compile(r"[&|](?!\s*\d)")  # Before a number, it is a mask of bits.
_POWER_OF_ONE_TERM = re.compile(r"\w#?\s*(\^|\*\*)")  # With # for a pair of brackets.
# Some need integers; in the others, C(site) should name its levels 2 and 3, not 2.0 and 3.0.
_TAKES_INTEGERS = re.compile(r"C|hashed|astype|take|choose|gcd|lcm|bitwise_\w+|\w+_shift")
# These take booleans as their first argument, and those below as the object of the method.
_TAKES_CONDITION = ("C", "hashed", "where", "mask", "select")
_LOOKS_UP_VALUES = ("map", "replace")
_BITWISE = ast.BitAnd | ast.BitOr | ast.BitXor | ast.LShift | ast.RShift
_WRONG_ON_BOOLEANS = ast.Add | ast.Sub | ast.Pow | ast.USub


def with_powers(formula: str) -> str:
    """^ beside a number becomes **, before any parser has given it Python's precedence."""
    parts = QUOTED.split(formula)
    parts[::2] = [
        _CARET_AFTER_NUMBER.sub(r"\1**", _CARET_BEFORE_NUMBER.sub("**", code))
        for code in parts[::2]
    ]
    return "".join(parts)


def check_operators(formula: str) -> None:
    """Point out the operators that will not do what they seem to."""
    text = QUOTED.sub("name", formula)
    while found := _INNERMOST_BRACKETS.search(text):
        # R reads age > 60 & male as (age > 60) & male, and Python as age > (60 & male).
        if any(_COMPARISON.search(code) and _AND_OR.search(code) for code in found[1].split(",")):
            raise InvalidDataError(
                f"In the formula {formula!r}, & and | would be applied before the comparison. Put "
                "each comparison in brackets, as in I((age > 60) & (stage == 1))."
            )
        text = f"{text[: found.start()]}#{text[found.end() :]}"
    if _POWER_OF_ONE_TERM.search(text):
        warn(
            f"In the formula {formula!r}, a term is crossed with itself, which adds nothing. For "
            "a power, write it inside I(), as in I(age^2).",
            ModelFitWarning,
        )


def typed(code: str, kinds: dict[Any, str]) -> str:
    """One factor's code, with calls of `conversions` wherever a column needs its own type.

    `kinds` says of each column whether it is "integer", "boolean", "text" or anything else.
    """
    tree = ast.parse(code, mode="eval")
    before = ast.dump(tree)
    aliases = {alias(name): kind for name, kind in kinds.items() if isinstance(name, str)}
    tree = _Conversions(kinds | aliases).visit(tree)
    return code if ast.dump(tree) == before else ast.unparse(tree)


class _Conversions(ast.NodeTransformer):
    def __init__(self, kinds: dict[Any, str]) -> None:
        self.kinds = kinds
        self.keeps_whole = False

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return self._column(node)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        is_category = node.attr == "cat" and self._kind(node.value) == "text"
        return node if is_category else self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        name = getattr(node.func, "id", None) or getattr(node.func, "attr", None)
        if name == "Q" and node.args:
            return self._column(node)
        if name == "C" and node.args and self._kind(node.args[0]) == "text":
            return node  # It is categorical already.
        if name == "ns" and node.args:  # Its advice repeats the argument as it was written.
            node.keywords.append(ast.keyword("written", ast.Constant(ast.unparse(node.args[0]))))
        was_whole = self.keeps_whole
        self.keeps_whole |= bool(_TAKES_INTEGERS.fullmatch(name or ""))
        self.generic_visit(node)
        self.keeps_whole = was_whole
        if name in _TAKES_CONDITION and node.args:
            node.args[0] = self._as_booleans(node.args[0])
        if isinstance(node.func, ast.Attribute) and (
            name == "astype" or (name in _LOOKS_UP_VALUES and _mentions_booleans(node))
        ):
            node.func.value = self._as_booleans(node.func.value)
        return node

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        node.value = self.visit(node.value)
        was_whole, self.keeps_whole = self.keeps_whole, True
        node.slice = self.visit(node.slice)
        self.keeps_whole = was_whole
        node.slice = self._as_booleans(node.slice)
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, _BITWISE) and isinstance(node.right, ast.Constant):
            node.left = _call("_whole", node.left)
        elif not (_is_kept_whole(node.left) and _is_kept_whole(node.right)):
            node.left, node.right = _operand(node.op, node.left), _operand(node.op, node.right)
        return node

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        self.generic_visit(node)
        node.operand = _operand(node.op, node.operand)
        return node

    def _kind(self, node: ast.expr) -> str | None:
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "Q" and node.args:
            return self.kinds.get(getattr(node.args[0], "value", None))
        return self.kinds.get(node.id) if isinstance(node, ast.Name) else None

    def _column(self, node: ast.expr) -> ast.expr:
        if self._kind(node) == "text":
            return _call("_text", node)
        return _call("_whole", node) if self.keeps_whole and self._kind(node) == "integer" else node

    def _as_booleans(self, node: ast.expr) -> ast.expr:
        if isinstance(node, ast.List):
            node.elts = [self._as_booleans(item) for item in node.elts]
        return _call("_truth", node) if self._kind(node) == "boolean" else node


def _mentions_booleans(node: ast.expr) -> bool:
    return any(isinstance(getattr(part, "value", None), bool) for part in ast.walk(node))


def _operand(operator: ast.AST, node: ast.expr) -> ast.expr:
    if isinstance(operator, _BITWISE | ast.Invert):
        return _call("_truth", node)
    if isinstance(operator, _WRONG_ON_BOOLEANS) and not isinstance(node, ast.Name | ast.Constant):
        return _call("_count", node)
    return node


def _is_kept_whole(node: ast.expr) -> bool:
    return isinstance(node, ast.Call) and getattr(node.func, "id", None) == "_whole"


def _call(function: str, argument: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(function, ast.Load()), [argument], [])


def _whole(values: Any, long_integers: dict[Any, np.ndarray]) -> Any:
    exact = long_integers.get(getattr(values, "name", None))
    if exact is not None and np.array_equal(values, exact.astype(float)):
        return pd.Series(exact, values.index)
    numbers = np.asarray(values)
    is_whole = numbers.dtype.kind == "f" and not (numbers % 1).any()
    return values.astype(np.int64) if is_whole else values


def _truth(values: Any) -> Any:
    is_other = ~np.isin(values, (0, 1))
    if is_other.any():
        others = pd.unique(np.asarray(values)[is_other])
        raise ValueError(
            f"It needs True and False, or 0 and 1, not {listed(others)}. The operators &, |, ~ and "
            "^ are for logic, so put each comparison in brackets, and write ** for a power."
        )
    return values == 1


def _count(values: Any) -> Any:
    return values.astype(np.int64) if getattr(values, "dtype", None) == np.bool_ else values


def _text(values: pd.Series) -> pd.Series:
    return values.astype(object)


def conversions(long_integers: dict[Any, np.ndarray]) -> dict[str, Any]:
    """The functions that `typed` inserts, under the names by which stored models call them.

    `long_integers` has the exact values of the columns that floats would round.
    """
    whole = partial(_whole, long_integers=long_integers)
    return {"_whole": whole, "_truth": _truth, "_count": _count, "_text": _text}
