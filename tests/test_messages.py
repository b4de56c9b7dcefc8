"""Advice can be followed: every argument or flag that a message names exists."""

import ast
import inspect
import re
from pathlib import Path

import numpy as np
import pytest

import qi_sklearn as qi
from qi_sklearn._cli.flags import as_flag
from qi_sklearn._spelling import spelled_by
from qi_sklearn.exceptions import InvalidDataError
from tests.promises import record

PACKAGE = Path(qi.__file__).parent
ARGUMENT = re.compile(r"(?<![\w.-])([a-z_]{2,})=(?!=)|\b(\w+_col)\b")
FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*[a-z]")
# Of formulas, of scikit-learn's searches, of SciPy's distributions, and a key of a resolution.
OF_OTHERS = {"extrapolation", "constraints", "right", "refit", "scale", "follow_up"}


def parameters(thing):
    """Of a function, or of a class and its public methods."""
    members = [thing]
    if inspect.isclass(thing):
        members += [m for name, m in inspect.getmembers(thing, callable) if name[0] != "_"]
    members = [m for m in members if getattr(m, "__module__", "").startswith("qi_sklearn")]
    return {name for member in members for name in inspect.signature(member).parameters}


def public_parameters():
    modules = [qi, qi.datasets, qi.metrics, qi.power]
    return set().union(*(parameters(getattr(m, name)) for m in modules for name in m.__all__))


def arguments_in(text):
    return {"".join(groups) for groups in ARGUMENT.findall(text)}


def unfollowable(message, called):
    """The arguments that neither the call takes, nor any estimator that the message names."""
    named = [getattr(qi, name) for name in qi.__all__ if name[0].isupper() and name in message]
    return arguments_in(message).difference(*map(parameters, [called, *named]))


def phrases(tree):
    """The strings that hold words, docstrings aside."""
    docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
        if is_text and node not in docstrings and " " in node.value and "<" not in node.value:
            yield node.value


def spelled_options(tree):
    for node in ast.walk(tree):
        is_call = isinstance(node, ast.Call) and getattr(node.func, "id", None) == "option"
        if is_call and isinstance(node.args[0], ast.Constant):
            yield node.args[0].value


def test_every_argument_and_flag_in_a_message_exists():
    known = public_parameters() | OF_OTHERS | set(record.flags())
    named = set()
    for path in PACKAGE.rglob("*.py"):
        tree, where = ast.parse(path.read_text("utf-8")), str(path.relative_to(PACKAGE))
        for text in phrases(tree):
            named |= {(name, where) for name in {*arguments_in(text), *FLAG.findall(text)}}
        for name in spelled_options(tree):
            named |= {(name, where), (as_flag(name).removesuffix("="), where)}
    assert {"on_invalid", "--drop-invalid", "--follow-up", "entry_col"} <= dict(named).keys()
    unknown = sorted(f"{name} in {where}" for name, where in named if name not in known)
    assert not unknown, "\n".join(unknown)


FAULTS = {
    "missing": lambda f: (f.assign(exit=f["exit"].where(f.index > 0)), {}),
    "reversed": lambda f: (f.assign(exit=f["exit"].where(f.index > 0, -1)), {}),
    "fractions": lambda f: (f.assign(w=1.5), {"weights_col": "w"}),
    "huge weights": lambda f: (f.assign(w=10**6), {"weights_col": "w"}),
    "overlaps": lambda f: (f.assign(w=1), {"id_col": "w"}),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_the_diagnostic_and_the_command_take_what_they_advise(synthetic, fault):
    frame, roles = FAULTS[fault](synthetic[["entry", "exit", "event", "z"]])
    check = qi.QuasiIndependenceDiagnostic()
    with pytest.raises(InvalidDataError) as error:
        check.fit(frame, "exit", "event", entry_col="entry", **roles)
    assert not unfollowable(str(error.value), type(check))
    with spelled_by(as_flag), pytest.raises(InvalidDataError) as error:
        check.fit(frame, "exit", "event", entry_col="entry", **roles)
    assert not unfollowable(str(error.value), None)
    assert set(FLAG.findall(str(error.value))) <= set(record.flags())


def test_a_function_advises_only_its_own_arguments():
    y = qi.make_target([0, 0, 0], [1, 2, np.nan])
    with pytest.raises(InvalidDataError, match="missing") as error:
        qi.concordance_index(y, [3, 2, 1])
    assert not unfollowable(str(error.value), qi.concordance_index)


def test_a_model_is_scored_with_the_weights_of_its_fit(synthetic):
    X, y, weights = synthetic[["z"]], synthetic, 1 + synthetic.index % 4 / 2
    model = qi.DelayedEntryCox().fit(X, y, sampling_weights_col=weights)
    expected = model.score(X, y, sample_weight=2 * weights)
    assert model.score(X, y, sample_weight=weights) == pytest.approx(expected)
