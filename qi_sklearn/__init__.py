"""Tests of quasi-independence for left-truncated survival data."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from . import _migration
from ._version import __version__ as __version__

_migration.register_former_modules()

# Names load on first use, so that `qi-sklearn --help` need not wait for the numerical stack.
_HOMES = {
    "CoxScoreAdapter": "._estimators.cox.adapter",
    "CoxScoreTest": "._estimators.cox.entry_score",
    "CumulativeIncidence": "._estimators.curves.incidence",
    "DoubleTruncationCurve": "._estimators.curves.double_truncation",
    "logrank_test": "._estimators.curves.logrank",
    "prepare_times": "._recording.frames",
    "CutPointTest": "._estimators.pairs.cut_point",
    "DelayedEntryCox": "._estimators.cox.regression",
    "Difference": "._numerics.kernels",
    "DoubleTruncationTest": "._estimators.pairs.double_truncation",
    "LifelinesRegressor": "._lifelines.regressor",
    "QuasiIndependenceDiagnostic": "._check.estimator",
    "QuasiIndependenceTest": "._estimators.pairs.estimator",
    "SensitivityAnalysis": "._estimators.comparisons.sensitivity",
    "SurvivalCurve": "._estimators.curves.estimator",
    "check_quasi_independence": "._lifelines.check",
    "compare_curves": "._estimators.curves.comparison",
    "compare_groups": "._estimators.comparisons.function",
    "compare_tests": "._estimators.pairs.comparison",
    "concordance_index": "._estimators.cox.concordance",
    "make_target": "._input.target",
    "quasi_independence_test": "._estimators.pairs.function",
    "read_cohort": "._files.cohort",
    "split_follow_up": "._estimators.cox.periods",
}
# Private records that pickles name.
_STORED = {
    "_Baseline": "._estimators.cox.baseline",
    "_Coding": "._input.covariates",
    "_Diagnosis": "._diagnostic.result",
    "_Finding": "._diagnostic.result",
    "_Findings": "._check.earlier_releases",
    "_Result": "._estimators.pairs.function",
    "_Scatter": "._diagnostic.result",
}
_SUBMODULES = ["datasets", "exceptions", "metrics", "power"]


def _blank(name: str) -> object:
    """An instance for `pickle` to fill in. Pickles name this function."""
    cls = getattr(_import_module(__name__), name)
    return cls.__new__(cls)


if _TYPE_CHECKING:
    from . import datasets as datasets
    from . import exceptions as exceptions
    from . import metrics as metrics
    from . import power as power
    from ._check.estimator import QuasiIndependenceDiagnostic as QuasiIndependenceDiagnostic
    from ._estimators.comparisons.function import compare_groups as compare_groups
    from ._estimators.comparisons.sensitivity import SensitivityAnalysis as SensitivityAnalysis
    from ._estimators.cox.adapter import CoxScoreAdapter as CoxScoreAdapter
    from ._estimators.cox.concordance import concordance_index as concordance_index
    from ._estimators.cox.entry_score import CoxScoreTest as CoxScoreTest
    from ._estimators.cox.periods import split_follow_up as split_follow_up
    from ._estimators.cox.regression import DelayedEntryCox as DelayedEntryCox
    from ._estimators.curves.comparison import compare_curves as compare_curves
    from ._estimators.curves.double_truncation import DoubleTruncationCurve as DoubleTruncationCurve
    from ._estimators.curves.estimator import SurvivalCurve as SurvivalCurve
    from ._estimators.curves.incidence import CumulativeIncidence as CumulativeIncidence
    from ._estimators.curves.logrank import logrank_test as logrank_test
    from ._estimators.pairs.comparison import compare_tests as compare_tests
    from ._estimators.pairs.cut_point import CutPointTest as CutPointTest
    from ._estimators.pairs.double_truncation import DoubleTruncationTest as DoubleTruncationTest
    from ._estimators.pairs.estimator import QuasiIndependenceTest as QuasiIndependenceTest
    from ._estimators.pairs.function import quasi_independence_test as quasi_independence_test
    from ._files.cohort import read_cohort as read_cohort
    from ._input.target import make_target as make_target
    from ._lifelines.check import check_quasi_independence as check_quasi_independence
    from ._lifelines.regressor import LifelinesRegressor as LifelinesRegressor
    from ._numerics.kernels import Difference as Difference
    from ._recording.frames import prepare_times as prepare_times
else:
    __all__ = [*_HOMES, *_SUBMODULES]

    def __getattr__(name: str) -> object:
        if name in _SUBMODULES:
            return _import_module(f".{name}", __name__)
        home = _HOMES.get(name) or _STORED.get(name)
        if home is None:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = value = getattr(_import_module(home, __name__), name.lstrip("_"))
        return value

    def __dir__() -> list[str]:
        return sorted([*__all__, "__version__"])
