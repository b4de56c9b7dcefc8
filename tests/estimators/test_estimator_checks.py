"""scikit-learn's own checks. They supply a numeric `y`, so each estimator gets a subclass that
turns it into a survival target."""

import numpy as np
import pytest
from lifelines import CoxPHFitter
from sklearn.utils.estimator_checks import parametrize_with_checks

import qi_sklearn

pytestmark = pytest.mark.filterwarnings(
    "ignore::qi_sklearn.exceptions.QiSklearnWarning",
    "ignore::lifelines.exceptions.ConvergenceWarning",
)


def survival_target(y, *, by_row):
    """Unless `by_row`, equal values get equal outcomes, so that repeats can stand for weights."""
    if y is None:
        return None
    y = np.asarray(y).real.astype(float).ravel()
    phase = y + by_row * np.arange(len(y))
    return np.column_stack([np.sin(5 * phase), 3 + np.cos(2 * phase), np.ones(len(y))])


class AdaptedTarget:
    def fit(self, X, y, sample_weight=None):
        target = survival_target(y, by_row=not hasattr(self, "predict"))
        return super().fit(X, target, sample_weight=sample_weight)


class AdaptedScore(AdaptedTarget):
    def score(self, X, y):
        return super().score(X, survival_target(y, by_row=False))


class PairTest(AdaptedTarget, qi_sklearn.QuasiIndependenceTest): ...


class ScoreAdapter(AdaptedTarget, qi_sklearn.CoxScoreAdapter): ...


class ScoreTest(AdaptedTarget, qi_sklearn.CoxScoreTest): ...


class CutPoint(AdaptedTarget, qi_sklearn.CutPointTest): ...


class Diagnostic(AdaptedTarget, qi_sklearn.QuasiIndependenceDiagnostic): ...


class Cox(AdaptedScore, qi_sklearn.DelayedEntryCox): ...


class Wrapper(AdaptedScore, qi_sklearn.LifelinesRegressor): ...


def reasons_to_fail(estimator):
    reasons = {}
    if isinstance(estimator, ScoreTest | Diagnostic):
        reasons["check_estimators_nan_inf"] = "fit refuses NaN, but transform hands X on untouched"
        reasons["check_transformer_data_not_an_array"] = "transform does not convert X to an array"
    if isinstance(estimator, ScoreTest):
        for data in ("dense", "sparse"):
            reasons[f"check_sample_weight_equivalence_on_{data}_data"] = (
                "30 covariates on 15 rows leave no degree of freedom to test"
            )
    return reasons


@parametrize_with_checks(
    [
        PairTest(),
        ScoreAdapter(),
        ScoreTest(),
        CutPoint(min_events=1, n_resamples=19),
        Diagnostic(),
        Cox(penalizer=0.1),
        Wrapper(CoxPHFitter(penalizer=0.1)),
    ],
    expected_failed_checks=reasons_to_fail,
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)
