import json
import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
from lifelines import CoxPHFitter, LogNormalAFTFitter, WeibullAFTFitter
from sklearn.model_selection import GridSearchCV, KFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from qi_sklearn import DelayedEntryCox, LifelinesRegressor, make_target, metrics
from qi_sklearn.exceptions import (
    DroppedRowsWarning,
    InvalidDataError,
    ModelFitWarning,
    StudyDesignWarning,
    UndefinedTestError,
)
from tests.cox_reference import cox_sums
from tests.lifelines.helpers import split_in_two
from tests.reference import DATA, fit, random_cohort, repeated

SCORERS = {
    "log-likelihood": metrics.get_scorer("log-likelihood"),
    "concordance": metrics.get_scorer("concordance"),
    "brier": metrics.get_scorer("brier", horizon=1.5),
    "auc": metrics.get_scorer("auc", horizon=1.5),
}


def scores(model, *data, **values):
    return [scorer(model, *data, **values) for scorer in SCORERS.values()]


def as_X_y(frame):
    return frame[["z", "w"]], make_target(frame.entry, frame.exit, frame.event)


def test_the_partial_likelihood_equals_its_definition():
    frame = random_cohort(2, 90, grid=2, n_strata=2, max_weight=3)
    frame["risk"] = 500 + np.random.default_rng(0).normal(size=90)
    rows = repeated(frame)
    risk = rows.risk.to_numpy() - 500
    found = metrics.partial_log_likelihood(
        frame, frame.risk, strata=frame.site, sample_weight=frame["count"]
    )
    assert found == pytest.approx(cox_sums(rows, risk, lambda *_: risk[:, None]).log_likelihood)
    with pytest.raises(InvalidDataError, match="too wide"):
        metrics.partial_log_likelihood(frame, 1e4 * frame.risk)


def test_without_ties_the_brier_score_and_auc_equal_scikit_survivals(synthetic):
    expected = json.loads((DATA / "cox_scores.json").read_text())
    model = fit(DelayedEntryCox(), synthetic[:180], strata="site")
    for score in ("brier", "auc"):
        found = metrics.get_scorer(score, expected["horizon"])(model, synthetic[180:])
        assert found == pytest.approx(expected[score], rel=1e-10)


def test_the_brier_score_is_right_when_entry_depends_on_the_covariate():
    rng = np.random.default_rng(0)
    z = rng.normal(size=40_000)
    entry, rate = np.exp(0.5 * z) * rng.uniform(size=len(z)), 0.5 * np.exp(z)
    life, end = rng.exponential(1 / rate), entry + rng.exponential(2, len(z))
    frame = pd.DataFrame({"entry": entry, "exit": np.minimum(life, end), "event": life < end})
    frame = frame.assign(z=z)[entry < life]
    survival = np.exp(-rate[entry < life])
    found = metrics.get_scorer("brier", 1)(fit(DelayedEntryCox(), frame), frame)
    assert -found == pytest.approx(np.mean(survival * (1 - survival)), abs=0.004)


def test_a_horizon_past_the_follow_up_names_the_longest_that_works(synthetic):
    model = fit(DelayedEntryCox(), synthetic)
    with pytest.raises(InvalidDataError, match="longest usable horizon") as caught:
        metrics.get_scorer("brier", 99)(model, synthetic)
    longest = float(re.search(r"horizon is ([\d.]+);", str(caught.value))[1])
    assert longest == pytest.approx((synthetic.exit - synthetic.entry).max(), rel=1e-4)
    assert -1 < metrics.get_scorer("brier", longest)(model, synthetic) < 0
    with pytest.raises(UndefinedTestError, match="longer horizon"):
        metrics.get_scorer("auc", 1e-9)(model, synthetic)


def test_a_study_that_ends_at_the_horizon_is_scored_there(synthetic):
    model, end = fit(DelayedEntryCox(), synthetic), synthetic.entry + 1.5
    ended = synthetic.assign(exit=synthetic.exit.clip(upper=end))
    ended["event"] *= synthetic.exit <= end
    assert scores(model, ended)[2:] == pytest.approx(scores(model, synthetic)[2:])


@pytest.mark.parametrize("arguments", [("r2",), ("brier",), ("auc", -1), ("concordance", 2)])
def test_a_bad_request_is_refused_at_once(arguments):
    with pytest.raises(ValueError, match=r"name must be|horizon"):
        metrics.get_scorer(*arguments)


def test_frequencies_and_split_rows_change_no_score(synthetic):
    frame = synthetic.assign(count=1 + synthetic.index % 3)
    model = fit(DelayedEntryCox(), frame, formula="z + w", strata="site")
    expected = scores(model, repeated(frame))
    assert scores(model, frame, sample_weight=frame["count"]) == pytest.approx(expected)
    split = split_in_two(synthetic)
    by_subject = fit(DelayedEntryCox(), split, formula="z + w", strata="site", id_col="id")
    assert scores(by_subject, split) == pytest.approx(scores(model, synthetic))


def test_sampling_weights_can_be_given_to_score(synthetic):
    (X, y), weight = as_X_y(synthetic), (1 + synthetic.index % 3).to_numpy()
    model = DelayedEntryCox().fit(X, y, sampling_weights_col=weight / 7)
    named = fit(
        DelayedEntryCox(),
        synthetic.assign(weight=weight),
        formula="z + w",
        sampling_weights_col="weight",
    )
    expected = named.score(synthetic.assign(weight=weight))
    assert model.score(X, y, sample_weight=weight / 7) == pytest.approx(expected)
    likelihood = SCORERS["log-likelihood"](model, X, y, sample_weight=weight / 7)
    assert likelihood == pytest.approx(model.log_likelihood_)


@pytest.mark.parametrize("model", [DelayedEntryCox(), LifelinesRegressor(CoxPHFitter())])
def test_scores_reach_through_a_pipeline_and_a_search(synthetic, model):
    X, y = as_X_y(synthetic)
    found = cross_validate(make_pipeline(StandardScaler(), model), X, y, scoring=SCORERS, cv=2)
    expected = scores(DelayedEntryCox().fit(X[150:], y[150:]), X[:150], y[:150])
    assert [found[f"test_{name}"][0] for name in SCORERS] == pytest.approx(expected, rel=1e-4)


def test_curves_reach_through_a_search(synthetic):
    X, y = as_X_y(synthetic.rename(lambda k: f"id{k}"))
    pipeline = make_pipeline(StandardScaler(), DelayedEntryCox())
    grid = {"delayedentrycox__penalizer": [0.0, 100.0]}
    search = GridSearchCV(pipeline, grid, scoring=SCORERS["log-likelihood"], cv=2).fit(X, y)
    search, entry = pickle.loads(pickle.dumps(search)), pd.Series([0.5, 1, 2], X.index[:3])
    pd.testing.assert_frame_equal(
        metrics.predict_survival(search, X[:3], [2, 3], entry=entry),
        DelayedEntryCox().fit(X, y).predict_survival_function(X[:3], [2, 3], entry=entry),
    )
    with pytest.raises(InvalidDataError, match="different orders"):
        metrics.predict_survival(search, X[:3], [2, 3], entry=entry[::-1])
    with pytest.raises(TypeError, match="Got StandardScaler"):
        metrics.predict_survival(StandardScaler().fit(X), X, [2])


def test_strata_are_routed_to_a_scorer(synthetic):
    (X, y), site = as_X_y(synthetic), synthetic.site.to_numpy()
    with sklearn.config_context(enable_metadata_routing=True):
        model = DelayedEntryCox().set_fit_request(strata=True)
        found = cross_validate(model, X, y, scoring=SCORERS, cv=KFold(2), params={"strata": site})
    expected = scores(fit(DelayedEntryCox(), synthetic[150:], strata="site"), synthetic[:150])
    assert [found[f"test_{name}"][0] for name in SCORERS] == pytest.approx(expected)


@pytest.mark.parametrize("fitter", [WeibullAFTFitter, LogNormalAFTFitter])
def test_an_aft_models_curves_are_its_own(synthetic, fitter):
    model, rows = fit(LifelinesRegressor(fitter()), synthetic), synthetic[:4]
    curves = model.fitter_.predict_survival_function(rows, times=[1, 2, 4])
    np.testing.assert_allclose(metrics.predict_survival(model, rows, [1, 2, 4]), curves)
    found = metrics.predict_survival(model, rows, [1, 2, 4], entry=2)
    np.testing.assert_allclose(found, (curves / curves.loc[2]).clip(upper=1))
    cox = fit(DelayedEntryCox(), synthetic)
    assert SCORERS["brier"](model, synthetic) == pytest.approx(scores(cox, synthetic)[2], abs=0.02)
    if fitter is WeibullAFTFitter:
        likelihood = SCORERS["log-likelihood"](model, synthetic)
        assert cox.log_likelihood_ - 0.5 < likelihood <= cox.log_likelihood_
    else:
        with pytest.raises(InvalidDataError, match="not proportional"):
            SCORERS["log-likelihood"](model, synthetic)


def test_without_entry_times_follow_up_holds_the_events_at_zero(synthetic):
    frame = synthetic.assign(exit=np.floor(synthetic.exit - synthetic.entry))
    frame, earlier = frame.drop(columns="entry"), frame.assign(entry=-0.25)
    model = DelayedEntryCox().fit(frame, "exit", "event", formula="z + w")
    expected = scores(fit(DelayedEntryCox(), earlier, formula="z + w"), earlier)
    assert scores(model, frame) == pytest.approx(expected)


def test_a_score_without_the_sampling_weights_of_the_fit_is_warned_of():
    frame = random_cohort(0, 200, max_weight=3).assign(x=np.linspace(0, 1, 200))
    named = fit(DelayedEntryCox(), frame, formula="x", sampling_weights_col="count")
    by_value = fit(DelayedEntryCox(), frame, formula="x", sampling_weights_col=frame["count"])
    with pytest.warns(StudyDesignWarning, match="this score has none"):
        SCORERS["brier"](by_value, frame)
    found = scores(by_value, frame, sample_weight=frame["count"])
    np.testing.assert_allclose(found, scores(named, frame))


def test_events_tied_with_censorings_are_scored_as_if_nobody_were_censored():
    # Every pair of an event time and a censoring time occurs once, so the weights are exact.
    lives = [(0, t) for t in (1, 2, 4, 5, 5)] + [(1, t) for t in (1, 1, 2, 3, 5)]
    truth = pd.DataFrame(lives, columns=["x", "exit"]).assign(entry=0, event=True)
    rows = truth.merge(pd.DataFrame({"end": [1, 2, 2, 3, 9]}), how="cross")
    rows = rows.assign(exit=np.minimum(rows.exit, rows.end), event=rows.exit <= rows.end)
    model = fit(DelayedEntryCox(), rows, formula="x")
    survival = model.predict_survival_function(truth, [3]).to_numpy()[0]
    brier, auc = (metrics.get_scorer(name, 3) for name in ("brier", "auc"))
    assert -brier(model, rows) == pytest.approx(np.mean(((truth.exit > 3) - survival) ** 2))
    assert auc(model, rows) == pytest.approx(auc(model, truth))


@pytest.mark.parametrize("large", [99999999999, 1e15, 1e300])
@pytest.mark.parametrize("column", ["exit", "entry"])
def test_a_placeholder_time_changes_no_score(synthetic, column, large):
    model, sign = fit(DelayedEntryCox(), synthetic), 1 if column == "exit" else -1
    first, second = (synthetic.copy() for _ in range(2))
    first.loc[5, column], second.loc[5, column] = sign * 1e3, sign * large
    with warnings.catch_warnings(action="ignore", category=ModelFitWarning):
        assert scores(model, second) == pytest.approx(scores(model, first), rel=1e-12)


@pytest.mark.parametrize(
    "roles", [{"formula": "z:C(period)"}, {"formula": "z", "strata": "period"}]
)
def test_rows_that_change_before_the_horizon_are_refused(synthetic, roles):
    whole = synthetic.assign(id=synthetic.index, period=1)
    cut, is_late = whole.entry + 1, whole.exit > whole.entry + 1
    early = whole.assign(exit=np.minimum(whole.exit, cut), event=whole.event * ~is_late)
    rows = pd.concat([early, whole.assign(entry=cut, period=2)[is_late]])
    model = fit(DelayedEntryCox(), rows, id_col="id", **roles)
    for name in ("brier", "auc"):
        with pytest.raises(InvalidDataError, match="change before the horizon, first at 1 after"):
            SCORERS[name](model, rows)
        with warnings.catch_warnings(action="ignore", category=DroppedRowsWarning):
            found = metrics.get_scorer(name, 1)(model, rows)
        assert found == pytest.approx(metrics.get_scorer(name, 1)(model, whole))
    assert SCORERS["log-likelihood"](model, rows) == pytest.approx(model.log_likelihood_)


def test_one_row_is_one_subject_in_a_pipeline(synthetic):
    X, y = as_X_y(synthetic)
    pipeline = make_pipeline(StandardScaler(), DelayedEntryCox()).fit(X, y)
    expected = metrics.predict_survival(pipeline, X.iloc[[3]], [2, 3])
    pd.testing.assert_frame_equal(metrics.predict_survival(pipeline, X.iloc[3], [2, 3]), expected)
