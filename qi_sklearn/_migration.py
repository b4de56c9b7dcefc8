"""Open the pickles of 0.1.0, which name private modules and lack later attributes."""

import inspect
import math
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
        if "verdict_" in state:
            state |= _diagnostic_additions(state)
    return state


def _diagnostic_additions(state: dict[str, Any]) -> dict[str, Any]:
    """Its results stay as they were stored. What 0.1.0 did not estimate is empty."""
    import pandas as pd

    old, package = state["_findings"], import_module("qi_sklearn")
    test = max(old.tests.values(), key=lambda test: test.log_p, default=None)
    shape = ("trend", False) if test is None else test.leading
    ratio, contrast = old.curve["hazard_ratio"], None
    if len(ratio) and state["verdict_"] == "dependent":
        logs = ratio.clip(1e-300).apply(math.log)
        contrast = logs.abs().idxmin(), logs.abs().idxmax(), *old.curve.loc[logs.abs().idxmax()]
        rise = logs.iloc[-1] - logs.iloc[0]
        if shape[0] in ("curve", "waves") and abs(rise) >= 0.6 * (logs.max() - logs.min()):
            shape = "bent trend", bool(rise > 0)
    rules = list(old.tests) if old.has_tied_censoring else []
    is_early = shape[0] == "just after entry" and state["verdict_"] == "dependent"
    findings = package._Findings(
        verdict=state["verdict_"],
        covariates=old.covariates,
        obstacle=state["notes_"][0] if state["verdict_"] == "inconclusive" else "",
        version="0.1.0",
        tie_rule="largest" if len(rules) > 1 else "".join(rules),
        model_holds_entry=test is not None and test.model_holds_entry,
        cause="follow-up" if is_early else "entry",
        shape=shape,
        entry_contrast=contrast,
        suggested_lag=float(f"{old.recent_window:.2g}") if is_early else math.nan,
    )
    columns = {
        "model_checks_": ["test_statistic", "df", "p", "flagged", "mend"],
        "hazard_by_follow_up_": ["until", "hazard_ratio", "lower", "upper"],
        "survival_": ["start", "time", "survival", "lower", "upper"],
        "_curves": [],
    }
    return {name: pd.DataFrame(columns=names) for name, names in columns.items()} | {
        "_findings": findings,
        "_settings": state["_settings"] | {"alpha": old.alpha},
        "_names": {},
        "lag_": 0.0,
        "suggested_lag_": findings.suggested_lag,
    }
