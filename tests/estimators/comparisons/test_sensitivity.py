"""SensitivityAnalysis: its table, tipping points, words and figure."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from qi_sklearn import SensitivityAnalysis, SurvivalCurve, compare_groups
from qi_sklearn._warn import silenced
from qi_sklearn.datasets import load_cns_lymphoma
from qi_sklearn.exceptions import ModelFitWarning, StudyDesignWarning
from tests.reference import fit

LIMITS = ["estimate", "lower", "upper"]


@pytest.fixture
def benchmark_script(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[3] / "benchmarks")
    return __import__("sensitivity")


@pytest.fixture
def trial(benchmark_script):
    """A useless drug, against controls whose true pre-entry ratio is 0.25."""
    frame = benchmark_script.trial_and_controls(0, 1500, 0.25, False)
    return frame.drop(columns="x").assign(arm=np.where(frame["arm"], "trial", "control"))


def analyse(frame, roles=None, ratios=(0, 0.25, 0.5, 1, 2), horizon=2, **options):
    curve = SurvivalCurve(**{"n_resamples": 30, "random_state": 0} | options)
    analysis = SensitivityAnalysis(curve, ratios=ratios, horizon=horizon)
    return fit(analysis, frame, **{"by": "arm"} if roles is None else roles)


def printed(analysis, capsys):
    analysis.print_summary()
    return " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize("method", ["kaplan-meier", "cox-entry"])
def test_each_ratio_gives_the_results_of_the_curve_and_the_comparison(trial, method):
    with silenced():
        table = analyse(trial, method=method).summary
    assert table.index.names == ["ratio", "group", "measure"]
    assert list(table) == LIMITS
    for ratio in (0, 0.5, 1):
        curve = SurvivalCurve(method, pre_entry_hazard_ratio=ratio, n_resamples=30, random_state=0)
        with silenced():
            contrasts = compare_groups(
                trial, "exit", "event", entry_col="entry", by="arm", horizon=2, curve=curve
            )
            fitted = fit(curve.set_params(start=contrasts.attrs["start"]), trial, by="arm")
        np.testing.assert_allclose(table.loc[ratio, "trial"].iloc[3:], contrasts[LIMITS])
        own = [fitted.predict(2), fitted.median_survival_time_]
        own.append(fitted.restricted_mean(2)["restricted_mean"])
        found = table.loc[ratio, "control"]["estimate"]
        assert found.tolist() == pytest.approx([one["control"] for one in own])


def test_at_a_ratio_of_one_the_limits_are_kaplan_meiers():
    frame = load_cns_lymphoma()
    found, usual = analyse(frame, {}, horizon=60).summary.loc[1, "all"], fit(SurvivalCurve(), frame)
    assert found.loc["survival"].tolist()[1:] == pytest.approx(usual.confidence_interval_.asof(60))
    assert found.loc["median"].tolist() == usual.summary.filter(like="median").iloc[0].tolist()
    means = usual.restricted_mean(60).drop("se").tolist()
    assert found.loc["restricted_mean"].tolist() == pytest.approx(means)


@pytest.mark.parametrize("method", ["kaplan-meier", "cox"])
def test_a_group_followed_from_the_origin_is_untouched(trial, method, capsys):
    analysis = analyse(trial, method=method)
    for measure in ("survival", "median", "restricted_mean"):
        rows = analysis.summary.xs(("trial", measure), level=("group", "measure"))
        assert (rows == rows.iloc[0]).all(axis=None)
    assert 'Nobody in the group "trial" enters after the first event' in printed(analysis, capsys)


def test_the_tipping_points_are_where_the_ratio_and_its_limit_are_one(trial, capsys):
    analysis = analyse(trial)
    of_estimate, of_limit = analysis.tipping_points_.loc["trial"]
    assert of_estimate == pytest.approx(0.25, abs=0.2)  # the true ratio
    rows = analyse(trial, ratios=[of_estimate, of_limit]).summary.xs(
        "hazard_ratio", level="measure"
    )
    assert rows["estimate"].iloc[0] == pytest.approx(1, abs=1e-5)
    assert rows["upper"].iloc[1] == pytest.approx(1, abs=0.01)
    words = (
        f"It reaches 1 at a ratio of {of_estimate:.2f}, and its upper limit reaches 1 at a ratio"
    )
    assert words in printed(analysis, capsys)
    assert f"rests on the ratio being above {of_limit:.2f}" in printed(analysis, capsys)
    turned = analyse(trial, {"by": "arm", "reference": "trial"})
    np.testing.assert_allclose(turned.tipping_points_, analysis.tipping_points_, atol=1e-5)
    assert "its lower limit reaches 1" in printed(turned, capsys)


def test_a_result_that_is_not_significant_can_tip_either_way(trial, capsys):
    trial.loc[trial["arm"] == "trial", "exit"] *= 0.86
    analysis = analyse(trial, ratios=[0, 0.5, 1])
    rows = analysis.summary.xs(("trial", "hazard_ratio"), level=("group", "measure"))
    assert rows.loc[1, "estimate"] < 1 < rows.loc[1, "upper"]
    assert rows.loc[0, "lower"] > 1
    of_limit = analysis.tipping_points_.loc["trial", "limit"]
    assert f"its lower limit reaches 1 at a ratio of {of_limit:.2f}" in printed(analysis, capsys)
    assert "its limits include 1 throughout" in printed(analyse(trial, ratios=[0.9, 1]), capsys)


def test_a_strong_effect_has_no_tipping_point(trial, capsys):
    trial.loc[trial["arm"] == "trial", "exit"] *= 2
    analysis = analyse(trial)
    assert analysis.tipping_points_.isna().all(axis=None)
    assert (analysis.summary.xs("hazard_ratio", level="measure")["upper"] < 1).all()
    text = printed(analysis, capsys)
    assert "It stays below 1 at every ratio from 0 to 2" in text
    assert "holds over this whole range" in text


def test_an_anchor_adds_its_own_rows(trial, capsys):
    anchor = {"control": (1, 0.82, 0.01)}
    analysis = analyse(trial, anchor=anchor, horizon=1)
    rows = analysis.summary.loc["anchored", "control"]
    assert rows.loc["survival", "estimate"] == pytest.approx(0.82)
    ratio = rows.loc["pre_entry_hazard_ratio", "estimate"]
    again = analyse(trial, ratios=[ratio], horizon=1).summary.loc[ratio, "trial"]["estimate"]
    np.testing.assert_allclose(analysis.summary.loc["anchored", "trial"]["estimate"], again)
    assert f'With the anchor, the ratio in the group "control" is {ratio:.2f}' in printed(
        analysis, capsys
    )
    assert "external estimate of 82.0% at time 1" in analysis.methods_paragraph()
    halves = trial[trial["arm"] == "control"].assign(arm=lambda rows: np.arange(len(rows)) % 2)
    with pytest.warns(StudyDesignWarning, match="One anchor is given for several groups"):
        analyse(halves, anchor=(1, 0.8))


@pytest.mark.parametrize("is_confounded", [False, True])
@pytest.mark.parametrize("ratio", [0, 2])
def test_the_true_ratio_removes_the_bias(benchmark_script, ratio, is_confounded):
    found = benchmark_script.with_the_true_ratio(0, 40_000, ratio, is_confounded, 0)
    assert abs(found["bias"]) < 0.012
    assert found["hazard ratio"] == pytest.approx(1, abs=0.04)
    if not is_confounded:  # At a ratio of 2, the confounding happens to cancel the other bias.
        assert abs(np.log(found["usual hazard ratio"])) > 0.1


def test_the_limits_cover_the_truth(benchmark_script):
    rows = [benchmark_script.with_the_true_ratio(seed, 500, 0.25, False, 10) for seed in range(60)]
    covered = pd.DataFrame(rows).filter(like="covered").mean()
    assert (covered > 0.86).all()  # 0.95 less three standard errors


def test_covariates_strata_clusters_and_weights_work_together(benchmark_script, capsys):
    frame = benchmark_script.trial_and_controls(0, 900, 0.25, True)
    row = np.arange(len(frame))
    roles = {"strata": row % 2, "cluster_col": row // 15, "sampling_weights_col": 1.0 + row % 3}
    with silenced():
        analysis = analyse(
            frame, roles | {"by": "arm", "population": frame}, [0, 1], method="cox", n_resamples=8
        )
    table = analysis.summary
    assert ((table["lower"] < table["estimate"]) & (table["estimate"] < table["upper"])).all()
    assert "The effective sample size is" in printed(analysis, capsys)
    for words in ["adjusted for x", "entropy balancing", "sampling weights", "of the clusters"]:
        assert words in analysis.methods_paragraph()


def test_the_paragraph_reports_a_lag_and_a_skewed_median_gets_percentiles(channing):
    with silenced():
        analysis = analyse(channing, {}, [0, 2], 1000, n_resamples=100, lag=6, time_unit="months")
    assert "taken to begin 6 months after each participant's entry" in analysis.methods_paragraph()
    medians = analysis.summary.xs("median", level="measure")
    assert (medians.iloc[1] < medians.iloc[0]).all()


def test_rows_that_rest_on_a_few_weights_are_marked(benchmark_script, capsys):
    frame = benchmark_script.trial_and_controls(0, 900, 1, False).assign(x=np.arange(900) % 5)
    with pytest.warns(ModelFitWarning, match="At a pre-entry ratio of 30, a few subjects"):
        analysis = analyse(frame, ratios=[0, 1, 30], method="cox", n_resamples=0)
    text = printed(analysis, capsys)
    assert text.count(" 30* ") == 2
    assert "* These rows are not reliable" in text
    assert "At a ratio of 30, a few large weights" in analysis.methods_paragraph()


def test_a_setting_that_is_passed_to_fit_is_sent_to_the_constructor(trial):
    with pytest.raises(TypeError, match=r"so write SensitivityAnalysis\(horizon=\.\.\.\)"):
        fit(SensitivityAnalysis(), trial, horizon=2)
    with pytest.raises(TypeError, match=r"^SurvivalCurve.fit\(\) got .* 'group'\.$"):
        fit(SurvivalCurve(), trial, group="arm")


def test_the_defaults_choose_a_horizon_and_say_which(capsys):
    analysis = fit(SensitivityAnalysis(), load_cns_lymphoma())
    assert analysis.summary.index.unique("ratio").tolist() == [0, 0.25, 0.5, 1, 2]
    assert analysis.tipping_points_.empty
    assert analysis.summary.attrs["horizon"] == 150
    assert "Survival at time 150 ranges from 37% at a ratio of 0" in printed(analysis, capsys)


def test_an_early_empty_risk_set_is_refused_and_not_hidden_behind_the_default_horizon(men):
    with pytest.raises(ValueError, match=r"empty risk set\. Give curve=SurvivalCurve\(start="):
        fit(SensitivityAnalysis(), men)


def test_it_is_an_estimator_that_can_be_cloned_and_stored(trial, capsys):
    analysis = analyse(trial, ratios=np.array([1, 0, 0]))
    stored = pickle.dumps(analysis)
    assert b"qi_sklearn._" not in stored
    assert printed(pickle.loads(stored), capsys) == printed(analysis, capsys)
    with pytest.raises(NotFittedError):
        clone(analysis).plot()
    assert not hasattr(analysis.curve, "n_samples_")


def test_the_figure_shows_the_curves_and_the_hazard_ratios(trial):
    analysis = analyse(trial.replace({"trial": "$<b>"}), {"by": "arm", "reference": "control"})
    curves, ratios = analysis.plot(Figure().subplots(1, 2))
    assert sum(len(line.get_xdata()) > 0 for line in curves.lines) == 5 + 1
    expected = analysis.summary.xs("hazard_ratio", level="measure")["estimate"]
    np.testing.assert_allclose(ratios.lines[1].get_ydata(), expected)
    ratios.figure.draw_without_rendering()
    alone = Figure().subplots()
    assert analysis.plot(alone) is alone
    assert "<b>" not in analysis._page().to_html()


def test_with_no_late_entry_it_says_that_nothing_can_move(trial):
    with pytest.warns(StudyDesignWarning, match="every ratio gives the same results"):
        analyse(trial.assign(entry=0.0))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ratios": []}, "ratios must be"),
        ({"ratios": 0.5}, "ratios must be"),
        ({"ratios": [0, -1]}, "ratios must be"),
        ({"horizon": 50}, "follow-up ends at"),
        ({"method": "clayton"}, "cannot be varied"),
        ({"pre_entry_hazard_ratio": 0}, "give the values to try as ratios="),
        ({"roles": {"reference": "trial"}}, "needs by= too"),
    ],
)
def test_bad_input_gets_a_clear_error(trial, options, message):
    with pytest.raises(ValueError, match=message):
        analyse(trial, **options)
