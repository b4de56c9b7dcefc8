"""Checks of constructor arguments, by name, since the estimators share most of them."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._numerics.index import TIE_SHARES
from .._numerics.kernels import NAMED_KERNELS

Rule = tuple[Callable[[Any], bool], str]  # the check, and how to describe what passes it


def one_of(*choices: str, or_callable: str = "") -> Rule:
    def is_allowed(value: Any) -> bool:
        return value in choices if isinstance(value, str) else bool(or_callable) and callable(value)

    *first, last = [f'"{choice}"' for choice in choices] + ([or_callable] if or_callable else [])
    return is_allowed, f"{', '.join(first)} or {last}"


def whole_number(minimum: int) -> Rule:
    def is_allowed(value: Any) -> bool:
        return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= minimum

    return is_allowed, f"a whole number of at least {minimum}"


def _is_seed(value: Any) -> bool:
    generators = np.random.Generator | np.random.RandomState | np.random.SeedSequence
    is_whole, _ = whole_number(0)
    return value is None or isinstance(value, generators) or is_whole(value)


def _is_label_or_labels(value: Any) -> bool:
    labels = value if isinstance(value, list | tuple | set | np.ndarray) else [value]
    return all(label is None or np.isscalar(label) for label in labels)


_KERNEL = one_of(*NAMED_KERNELS, or_callable="Difference(a) or a function f(s, t)")
SHARED_RULES: dict[str, Rule] = {
    "g": _KERNEL,
    "h": _KERNEL,
    "target": one_of("event", "censoring"),
    "tied_censoring": one_of(*TIE_SHARES),
    "ties": one_of("efron", "breslow"),
    "method": one_of("asymptotic", "risk-set", "permutation"),
    "alternative": one_of("two-sided", "greater", "less"),
    "alpha": (lambda v: isinstance(v, Real) and 0 < float(v) < 1, "a number between 0 and 1"),
    "penalizer": (lambda v: isinstance(v, Real) and 0 <= float(v) < math.inf, "0 or more"),
    "robust": (lambda v: isinstance(v, bool | np.bool_), "True or False"),
    "n_resamples": whole_number(1),
    "max_iter": whole_number(1),
    "on_invalid": one_of("raise", "drop"),
    "on_violation": one_of("ignore", "warn", "raise"),
    "random_state": (_is_seed, "None, a whole number of at least 0, or a NumPy generator"),
    "censored_value": (_is_label_or_labels, "a value of the event column, a list of them, or None"),
    "n_jobs": (lambda v: v is None or (isinstance(v, Integral) and v != 0), "None or an integer"),
}


def parameter_names(estimator: object) -> list[str]:
    """As in `get_params`, which takes a tenth of the time of a small fit."""
    return _parameters_of(estimator.__class__.__init__)


@cache
def _parameters_of(constructor: Callable[..., None]) -> list[str]:
    return list(inspect.signature(constructor).parameters)[1:]


def check_options(values: Mapping[str, Any], own_rules: Mapping[str, Rule] | None = None) -> None:
    """Check each value that has a rule; an estimator's own rules come first."""
    rules = {**SHARED_RULES, **(own_rules or {})}
    for name, value in values.items():
        if name in rules:
            is_allowed, allowed = rules[name]
            if not is_allowed(value):
                raise ValueError(f"{name} must be {allowed}; got {value!r}.")


def check_choice(name: str, value: Any, choices: Iterable[str]) -> None:
    check_options({name: value}, {name: one_of(*choices)})
