"""Tests of quasi-independence for left-truncated survival data."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

__version__ = "0.1.0"

# Names load on first use, so that `qi-sklearn --help` need not wait for the numerical stack.
_HOMES = {
    "CoxScoreAdapter": "._estimators.cox_adapter",
    "CoxScoreTest": "._estimators.cox_score_test",
    "CutPointTest": "._estimators.cut_point",
    "DelayedEntryCox": "._estimators.cox_model",
    "Difference": "._numerics.kernels",
    "LifelinesRegressor": "._diagnostic.lifelines_regressor",
    "QuasiIndependenceDiagnostic": "._diagnostic.estimator",
    "QuasiIndependenceTest": "._estimators.pair_test",
    "check_quasi_independence": "._diagnostic.lifelines_check",
    "compare_tests": "._estimators.comparison",
    "concordance_index": "._estimators.concordance",
    "make_target": "._input.target",
    "quasi_independence_test": "._estimators.pair_function",
}
_SUBMODULES = ["datasets", "exceptions", "power"]

if _TYPE_CHECKING:
    from . import datasets as datasets
    from . import exceptions as exceptions
    from . import power as power
    from ._diagnostic.estimator import QuasiIndependenceDiagnostic as QuasiIndependenceDiagnostic
    from ._diagnostic.lifelines_check import check_quasi_independence as check_quasi_independence
    from ._diagnostic.lifelines_regressor import LifelinesRegressor as LifelinesRegressor
    from ._estimators.comparison import compare_tests as compare_tests
    from ._estimators.concordance import concordance_index as concordance_index
    from ._estimators.cox_adapter import CoxScoreAdapter as CoxScoreAdapter
    from ._estimators.cox_model import DelayedEntryCox as DelayedEntryCox
    from ._estimators.cox_score_test import CoxScoreTest as CoxScoreTest
    from ._estimators.cut_point import CutPointTest as CutPointTest
    from ._estimators.pair_function import quasi_independence_test as quasi_independence_test
    from ._estimators.pair_test import QuasiIndependenceTest as QuasiIndependenceTest
    from ._input.target import make_target as make_target
    from ._numerics.kernels import Difference as Difference
else:
    __all__ = [*_HOMES, *_SUBMODULES]

    def __getattr__(name: str) -> object:
        if name in _SUBMODULES:
            return _import_module(f".{name}", __name__)
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = value = getattr(_import_module(_HOMES[name], __name__), name)
        return value

    def __dir__() -> list[str]:
        return sorted([*__all__, "__version__"])
