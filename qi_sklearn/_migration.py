"""Open the pickles of 0.1.0, which name private modules and lack later attributes."""

import inspect
import sys
from functools import partial
from importlib import import_module
from types import ModuleType, SimpleNamespace
from typing import Any

# Modules that are gone, and for the classes that they held, today's names in the package.
# None stands for a record that is read once, as the estimator that holds it is upgraded.
_FORMER_MODULES: dict[str, dict[str, str | None]] = {
    "_diagnostic.combined": {"CombinedTest": None},
    "_diagnostic.estimator": {"QuasiIndependenceDiagnostic": "QuasiIndependenceDiagnostic"},
    "_diagnostic.findings": {"Findings": None},
    "_diagnostic.lifelines_regressor": {"LifelinesRegressor": "LifelinesRegressor"},
    "_display.plots": {"Scatter": "_Scatter"},
    "_estimators.baseline": {"Baseline": "_Baseline"},
    "_estimators.cox_adapter": {"CoxScoreAdapter": "CoxScoreAdapter"},
    "_estimators.cox_model": {"DelayedEntryCox": "DelayedEntryCox"},
    "_estimators.cox_score_test": {"CoxScoreTest": "CoxScoreTest"},
    "_estimators.cut_point": {"CutPointTest": "CutPointTest"},
    "_estimators.pair_function": {"_Result": "_Result"},
    "_estimators.pair_test": {"QuasiIndependenceTest": "QuasiIndependenceTest"},
}


def register_former_modules() -> None:
    """List a stand-in for each, since `pickle` imports a class's module by its stored name."""
    for name, classes in _FORMER_MODULES.items():
        module = ModuleType(f"qi_sklearn.{name}")
        # Looked up on first use, as the package's own names are.
        vars(module)["__getattr__"] = partial(_former_class, classes)
        sys.modules[module.__name__] = module


def _former_class(classes: dict[str, str | None], name: str) -> type:
    if name not in classes:
        raise AttributeError(name)
    new_name = classes[name]
    return SimpleNamespace if new_name is None else getattr(import_module("qi_sklearn"), new_name)


def upgraded(estimator: Any, state: dict[str, Any]) -> dict[str, Any]:
    """A stored estimator's attributes, with those that have been added since."""
    parameters = inspect.signature(type(estimator)).parameters.values()
    state = {p.name: p.default for p in parameters if p.default is not p.empty} | state
    if "n_samples_" in state and "_settings" not in state:
        state["_settings"] = {p.name: state[p.name] for p in parameters if p.name in state}
        state |= {"_input_notes": [], "_n_clusters": 0}
    return state
