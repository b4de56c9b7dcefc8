"""Predictions: unobserved time, single rows, percentiles, and limits by the jackknife."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter
from scipy import stats

from benchmarks import cox_limits, cox_predictions
from qi_sklearn import DelayedEntryCox, LifelinesRegressor, metrics
from qi_sklearn.exceptions import InvalidDataError, ModelFitWarning, StudyDesignWarning
from tests.promises.test_releases import opened
from tests.reference import fit

PREDICTIONS = {
    "curve": lambda model, X, entry: model.predict_survival_function(X, [8], entry=entry),
    "limits": lambda model, X, entry: model.predict_survival_interval(X, [8], entry=entry),
    "percentile": lambda model, X, entry: model.predict_percentile(X, 0.2, entry=entry),
    "metrics": lambda model, X, entry: metrics.predict_survival(model, X, [8], entry=entry),
}


@pytest.fixture(scope="module")
def sites():
    """The hazard is 0.2. One site is seen throughout, one from time 3, one but for (2, 4]."""
    rng, n = np.random.default_rng(0), 3000
    site, entry, end = np.array([["all", 0, 12], ["late", 3, 12], ["gap", 0, 2], ["gap", 4, 12]])[
        np.arange(n) % 4
    ].T
    entry, end = entry.astype(float), end.astype(float)
    death = entry + rng.exponential(5, n)
    outcome = {"entry": entry, "exit": np.minimum(death, end), "event": death < end}
    return pd.DataFrame(outcome | {"site": site, "x": rng.normal(size=n)})


@pytest.mark.parametrize("kind", PREDICTIONS)
@pytest.mark.parametrize(
    ("site", "entry", "when"),
    [
        ("late", 1, "before time 3"),
        ("late", None, "before time 3"),
        ("gap", 1, "between times 2 and 4"),
        ("gap", 3, "between times 2 and 4"),
    ],
)
def test_unobserved_time_gets_a_warning_whose_advice_works(sites, kind, site, entry, when):
    model, predict = fit(DelayedEntryCox(), sites, strata="site"), PREDICTIONS[kind]
    X = pd.DataFrame({"site": ["all", site], "x": 0})
    predict(model, X[:1], entry)
    with pytest.warns(StudyDesignWarning, match=f"'{site}' is under .* {when}.* 1 row") as caught:
        predict(model, X, entry)
    advised = float(re.search(r"entry=(\S+)", str(caught[0].message))[1])
    predict(model, X, advised)
    survival = model.predict_survival_function(X, [8], entry=advised)
    np.testing.assert_allclose(survival, np.exp(-(8 - advised) / 5), atol=0.05)


def test_only_predictions_that_touch_unobserved_time_get_a_warning(sites, synthetic):
    model = fit(DelayedEntryCox(), sites, strata="site")
    model.predict_survival_function({"site": "gap", "x": 0}, [0, 2])
    model.predict_percentile({"site": "gap", "x": 0}, 0.9)
    fit(DelayedEntryCox(), synthetic).predict_survival_function(synthetic[:1], [0, 5], entry=0)
    late = sites.query("site == 'late'").drop(columns="site")
    DelayedEntryCox().fit(late[["exit", "x"]], "exit").predict_survival_function(late, [-1, 1])
    for estimator in (DelayedEntryCox(), LifelinesRegressor(CoxPHFitter())):
        model = fit(estimator, late[:100])
        metrics.predict_survival(model, late, [0, 5])
        with pytest.warns(StudyDesignWarning, match="Nobody is under observation before time 3"):
            metrics.predict_survival(model, late, [2.9, 5])


@pytest.mark.parametrize("formula", ["x", "x + site"])
@pytest.mark.parametrize("estimator", [DelayedEntryCox(), LifelinesRegressor(CoxPHFitter())])
def test_one_row_is_one_subject(sites, estimator, formula):
    model = fit(estimator, sites[:200], formula=formula)
    expected = metrics.predict_survival(model, sites.iloc[[3]], [5])
    pd.testing.assert_frame_equal(metrics.predict_survival(model, sites.iloc[3], [5]), expected)
    for row in (sites.iloc[3], sites.iloc[3].to_dict()):
        np.testing.assert_array_equal(model.predict(row), model.predict(sites.iloc[[3]]))
    if formula == "x":
        np.testing.assert_array_equal(model.predict(sites["x"]), model.predict(sites))


def test_a_missing_column_of_strata_is_named(sites):
    model = fit(DelayedEntryCox(), sites, strata="site")
    with pytest.raises(InvalidDataError, match="no column 'site'"):
        model.predict_survival_function(sites[["x"]][:1], [1])


@pytest.mark.parametrize("p", [0.9, 0.5, 0.05])
def test_a_percentile_is_where_the_curve_falls_below_p(synthetic, p):
    model, rows = fit(DelayedEntryCox(), synthetic, strata="site"), synthetic[10:40]
    is_below = model.predict_survival_function(rows, entry=rows.entry) < p
    expected = is_below.idxmax().where(is_below.any(), np.inf)
    found = model.predict_percentile(rows, p, entry=rows.entry)
    pd.testing.assert_series_equal(found, expected, check_names=False)


def test_percentiles_refuse_what_is_no_probability_and_warn_past_the_end(synthetic):
    model = fit(DelayedEntryCox(), synthetic)
    with pytest.raises(ValueError, match="p must be a number between 0 and 1"):
        model.predict_percentile(synthetic, 50)
    with pytest.warns(ModelFitWarning, match="data ends at"):
        assert np.isinf(model.predict_median(synthetic, entry=100)).all()


def test_times_in_any_order_and_strata_without_events(synthetic):
    frame = synthetic.assign(event=synthetic.event * (synthetic.site != 1))
    model = fit(DelayedEntryCox(), frame, strata="site", formula="z", cluster_col=frame.index % 40)
    times, rows = [4, 2, 2, 5, 3], frame[:9]
    for predict in (model.predict_survival_function, model.predict_survival_interval):
        together = np.array(predict(rows, times, entry=1))
        apart = np.concatenate([predict(rows, [time], entry=1) for time in times], axis=-2)
        np.testing.assert_allclose(together, apart)
        assert ((together == 1) == (rows.site == 1).to_numpy()).all()


@pytest.mark.parametrize("strata", [None, "region"])
def test_limits_equal_the_jackknife_by_numerical_derivatives(strata):
    """The clusters differ enough that the lower bound of independent events does not apply."""
    design = cox_limits.Design(n_subjects=2400, n_clusters=24, correlation=0.5, step=0.25)
    frame = cox_limits.cohort(design, np.random.default_rng(0))
    frame["weight"] = 1.0 + frame.index % 3
    roles = {"formula": "x + z", "strata": strata, "sampling_weights_col": "weight"}
    request = {"X": cox_limits.SUBJECTS, "times": [3, 4], "entry": cox_limits.SUBJECTS["start"]}

    def log_hazard(cluster, change):
        moved = frame.assign(weight=frame.weight * (1 + change * (frame.cluster == cluster)))
        model = fit(DelayedEntryCox(ties="breslow"), moved, **roles)
        return np.log(-np.log(model.predict_survival_function(**request).to_numpy()))

    slopes = [(log_hazard(g, 1e-3) - log_hazard(g, -1e-3)) / 2e-3 for g in range(24)]
    n = 24 if strata is None else 8
    margin = stats.t.ppf(0.975, n - 1) * np.sqrt(n / (n - 1) * np.square(slopes).sum(axis=0))
    model = fit(DelayedEntryCox(ties="breslow"), frame, cluster_col="cluster", **roles)
    lower, upper = np.log(-np.log(model.predict_survival_interval(**request)))
    np.testing.assert_allclose((lower - upper) / 2, margin, rtol=1e-4)


def test_a_stratum_of_one_cluster_keeps_the_variance_of_its_events(synthetic):
    frame = synthetic.assign(centre=synthetic.index % 10, entry=0)
    limits = [
        fit(DelayedEntryCox(), frame, formula="1", strata="centre", **roles)
        .predict_survival_interval(frame[:10], [3])
        for roles in ({}, {"cluster_col": "centre"})
    ]  # fmt: skip
    plain, robust = (np.diff(np.log(-np.log(pair)), axis=0) for pair in limits)
    np.testing.assert_allclose(robust / plain, stats.t.ppf(0.975, 9) / 0.9**0.5 / 1.959964)


def test_the_jackknife_takes_frequencies_for_repeated_subjects():
    frame = cox_limits.cohort(cox_limits.DESIGNS["recurrent"], np.random.default_rng(0))
    frame["count"] = 1 + frame.cluster % 2
    again = frame[frame["count"] == 2].assign(cluster=lambda f: f.cluster + 1000)
    models = [
        fit(DelayedEntryCox(ties="breslow"), rows, formula="x", id_col="cluster", **roles)
        for rows, roles in [(frame, {"weights_col": "count"}), (pd.concat([frame, again]), {})]
    ]
    np.testing.assert_allclose(*(m.predict_survival_interval(frame[:3], [2, 5]) for m in models))


def test_limits_cover_with_thirty_clusters_and_the_model_stays_small():
    design = cox_limits.Design(n_subjects=500, correlation=0.2)
    assert 0.9 < cox_limits.coverage(design, 100).mean() < 0.985
    assert np.median(cox_limits.interpolation_errors(design)) < 0.02
    design = cox_limits.Design(n_subjects=20_000, n_clusters=5000, step=0.01)
    frame = cox_limits.cohort(design, np.random.default_rng(0))
    model = fit(DelayedEntryCox(), frame, formula="x", cluster_col="cluster")
    assert len(pickle.dumps(model)) < 100_000


def test_a_stored_model_without_the_jackknife_predicts_with_a_warning(synthetic):
    model = opened("0.3.0")["cox, sampled"][0]
    with pytest.warns(StudyDesignWarning, match="earlier release"):
        lower, upper = model.predict_survival_interval(synthetic[:3], [2])
    survival = model.predict_survival_function(synthetic[:3], [2])
    assert ((lower < survival) & (survival < upper)).all(axis=None)
    assert np.isfinite(opened("0.1.0")["cox"][0].predict_median({"sex": "Male"})).all()


@pytest.mark.parametrize("release", ["0.1.0", "0.3.0"])
def test_a_stored_model_says_that_it_cannot_tell_whether_early_time_was_observed(release):
    model = opened(release)["cox"][0]
    model.predict_survival_function({"sex": "Male"}, [1000], entry=840)
    with pytest.warns(StudyDesignWarning, match="before time 777.* Fit the model again"):
        model.predict_survival_function({"sex": "Male"}, [1000], entry=600)


def test_a_row_of_numbers_keeps_its_categories_and_stratum(synthetic):
    model = fit(DelayedEntryCox(), synthetic, formula="z + C(w)", strata="site")
    assert synthetic.iloc[3].dtype == float
    found = [model.predict_median(X, entry=2) for X in (synthetic.iloc[3], synthetic.iloc[[3]])]
    pd.testing.assert_series_equal(*found)


def test_curves_take_little_more_memory_than_their_table(capsys):
    cox_predictions.large_table(4000)
    lines = [line for line in capsys.readouterr().out.splitlines() if "memory" in line]
    assert [float(line.split()[-1]) < 1.5 for line in lines] == [True, True]
