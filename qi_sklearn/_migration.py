"""Open the pickles of 0.1.0, which name private modules and lack later attributes."""

import inspect
import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType, SimpleNamespace
from typing import Any

# Modules that are gone, and for the classes that they held, today's names in the package.
# None stands for a record that is read once, below.
_FORMER_MODULES: dict[str, dict[str, str | None]] = {
    "_diagnostic.combined": {"CombinedTest": None},
    "_diagnostic.findings": {"Findings": None},
    "_diagnostic.lifelines_regressor": {"LifelinesRegressor": "LifelinesRegressor"},
    "_estimators.baseline": {"Baseline": "_Baseline"},
    "_estimators.cox_adapter": {"CoxScoreAdapter": "CoxScoreAdapter"},
    "_estimators.cox_model": {"DelayedEntryCox": "DelayedEntryCox"},
    "_estimators.cox_score_test": {"CoxScoreTest": "CoxScoreTest"},
    "_estimators.cut_point": {"CutPointTest": "CutPointTest"},
    "_estimators.pair_function": {"_Result": "_Result"},
    "_estimators.pair_test": {"QuasiIndependenceTest": "QuasiIndependenceTest"},
}


class FormerModules:
    """An import hook that is asked last, and answers only for the modules above."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        is_former = name.startswith("qi_sklearn.") and name.partition(".")[2] in _FORMER_MODULES
        return ModuleSpec(name, self) if is_former else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        package = import_module("qi_sklearn")
        for old, new in _FORMER_MODULES[module.__name__.partition(".")[2]].items():
            setattr(module, old, SimpleNamespace if new is None else getattr(package, new))


def install() -> None:
    sys.meta_path.append(FormerModules())


def upgraded(estimator: Any, state: dict[str, Any]) -> dict[str, Any]:
    """A stored estimator's attributes, with those that have been added since."""
    parameters = inspect.signature(type(estimator)).parameters.values()
    state = {p.name: p.default for p in parameters if p.default is not p.empty} | state
    if "n_samples_" in state and "_settings" not in state:
        state["_settings"] = {p.name: state[p.name] for p in parameters if p.name in state}
        state |= {"_input_notes": [], "_n_clusters": 0}
        if "coef_" in state:
            state["_is_robust"] = state["robust"]
    return state
