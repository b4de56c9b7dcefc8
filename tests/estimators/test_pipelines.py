import numpy as np
import pandas as pd
import pytest
import sklearn
from lifelines import CoxPHFitter
from sklearn.compose import make_column_transformer
from sklearn.feature_selection import RFECV
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from qi_sklearn import (
    DelayedEntryCox,
    LifelinesRegressor,
    QuasiIndependenceDiagnostic,
    QuasiIndependenceTest,
    concordance_index,
    make_target,
)
from qi_sklearn.datasets import make_left_truncated
from qi_sklearn.exceptions import DependenceError
from tests.reference import needs_routing_to_score


def data(**options):
    frame = make_left_truncated("confounding", 600, random_state=0, **options)
    X = frame[["z"]].assign(noise=np.cos(frame.index), site=np.array(list("abc"))[frame.index % 3])
    return X, make_target(frame.entry, frame.exit, frame.event)


def guarded(*model):
    guard = QuasiIndependenceDiagnostic(alpha=0.001, on_violation="raise")
    return make_pipeline(StandardScaler(), guard, *model)


def test_cross_validation_equals_folds_by_hand():
    X, y = data()
    X = X.drop(columns="site").to_numpy()
    expected = [
        concordance_index(y[test], DelayedEntryCox().fit(X[train], y[train]).predict(X[test]))
        for train, test in KFold(3).split(X)
    ]
    assert cross_val_score(guarded(DelayedEntryCox()), X, y, cv=3) == pytest.approx(expected)


def test_dependence_stops_the_pipeline():
    X, y = data(entry_effect=1.0)
    with pytest.raises(DependenceError):
        guarded(DelayedEntryCox()).fit(X.drop(columns="site"), y)


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (DelayedEntryCox(), "delayedentrycox__penalizer"),
        (LifelinesRegressor(CoxPHFitter(penalizer=0.1)), "lifelinesregressor__fitter__penalizer"),
    ],
)
def test_grid_search_in_two_processes(model, name):
    X, y = data()
    X = X.drop(columns="site")
    search = GridSearchCV(guarded(model), {name: [2.0]}, cv=2, n_jobs=2, error_score="raise").fit(
        X, y
    )
    expected = make_pipeline(StandardScaler(), DelayedEntryCox(penalizer=2.0)).fit(X, y)
    np.testing.assert_allclose(search.predict(X), expected.predict(X), atol=1e-4)


@pytest.mark.parametrize("output", ["pandas", "polars"])
def test_feature_names_pass_through(output):
    X, y = data()
    encode = make_column_transformer(
        (OneHotEncoder(drop="first", sparse_output=False), ["site"]),
        remainder=StandardScaler(),
        verbose_feature_names_out=False,
    )
    steps = encode, QuasiIndependenceTest(), QuasiIndependenceDiagnostic(), DelayedEntryCox()
    pipeline = make_pipeline(*steps).set_output(transform=output).fit(X, y)
    names = ["site_b", "site_c", "z", "noise"]
    assert list(pipeline[:-1].get_feature_names_out()) == names
    assert list(pipeline[2].impact_.index) == list(pipeline[-1].summary.index) == names


def test_a_test_as_the_last_step_hands_x_back():
    X, y = data()
    pipeline = make_pipeline(QuasiIndependenceTest())
    assert pipeline.fit_transform(X, y) is X
    assert pipeline[-1].p_value_ == QuasiIndependenceTest().fit(None, y).p_value_
    frame = pd.DataFrame(y)
    assert QuasiIndependenceTest().fit_transform(frame, "exit", "event", entry_col="entry") is frame


@needs_routing_to_score
def test_metadata_is_routed_through_cross_validation():
    X, y = data()
    metadata = {"strata": X.pop("site").to_numpy(), "sample_weight": np.arange(600) % 2 + 1}
    wanted = dict.fromkeys(metadata, True)
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(
            QuasiIndependenceDiagnostic(on_violation="ignore").set_fit_request(**wanted),
            DelayedEntryCox().set_fit_request(**wanted).set_score_request(**wanted),
        )
        scores = cross_val_score(pipeline, X, y, cv=2, params=metadata, error_score="raise")
        assert pipeline.fit(X, y, **metadata)[0].n_samples_ == 900
    first, second = (
        {k: v[half] for k, v in metadata.items()} for half in np.split(np.arange(600), 2)
    )
    model = DelayedEntryCox().fit(X[300:], y[300:], **second)
    assert scores[0] == model.score(X[:300], y[:300], **first)


def test_set_output_does_not_rename_the_callers_columns():
    X, y = data()
    X = X.set_axis([10, 20, 30], axis="columns")
    QuasiIndependenceTest().set_output(transform="pandas").fit_transform(X, y)
    assert list(X.columns) == [10, 20, 30]


@pytest.mark.parametrize("output", ["pandas", "polars"])
def test_set_output_hands_on_no_covariates(output):
    _, y = data()
    steps = QuasiIndependenceTest(), QuasiIndependenceDiagnostic(on_violation="ignore")
    pipeline = make_pipeline(*steps).set_output(transform=output)
    assert pipeline.fit_transform(None, y) is None
    assert pipeline.transform(None) is None
    assert list(pipeline.get_feature_names_out()) == []
    assert pipeline[0].p_value_ == QuasiIndependenceTest().fit(None, y).p_value_


@pytest.mark.parametrize("form", [np.asarray, pd.DataFrame, lambda y: np.array(y.tolist())])
def test_recursive_elimination_with_the_models_own_score(form):
    X, y = data()
    X = X.drop(columns="site")
    search = RFECV(DelayedEntryCox(), cv=3, scoring=DelayedEntryCox.score).fit(X, form(y))
    expected = [cross_val_score(DelayedEntryCox(), x, y, cv=3).mean() for x in (X[["z"]], X)]
    assert search.cv_results_["mean_test_score"] == pytest.approx(expected)
