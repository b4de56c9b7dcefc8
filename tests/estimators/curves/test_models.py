"""The four methods that rest on a model: against peers, definitions and known truths."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.curve_designs import OWN_CAUSE, biased_cohort, lifetimes, true_survival
from qi_sklearn import DelayedEntryCox, SurvivalCurve
from qi_sklearn._warn import silenced
from qi_sklearn.exceptions import (
    InvalidDataError,
    ModelFitWarning,
    StudyDesignWarning,
    UndefinedTestError,
)
from tests.reference import fit

MODELS = list(OWN_CAUSE)[1:]


# These cohorts are followed from entry, which the Clayton model warns of.
WITH_CLAYTON = pytest.mark.filterwarnings("ignore:Censoring depends .* The Clayton model")


def point(method, frame, start=None, **roles):
    return fit(SurvivalCurve(method, start=start, n_resamples=0), frame, **roles)


@WITH_CLAYTON
def test_clayton_equals_depend_truncation(synthetic):
    # CHAIEB.Clayton of depend.truncation 3.0
    curve = point("clayton", synthetic)
    expected = [0.6155990451, 0.3936441934, 0.2630797685]
    assert curve.predict([2, 4, 6]).tolist() == pytest.approx(expected, abs=1e-4)
    tau, inclusion = curve.summary[["tau", "inclusion"]].iloc[0]
    assert (1 - tau) / (1 + tau) == pytest.approx(0.891779602335)
    assert inclusion == pytest.approx(0.615366175397, abs=1e-4)


def test_transformation_equals_transurv(synthetic):
    # trSurvfit of tranSurv 1.2.4
    with pytest.warns(StudyDesignWarning):
        curve = point("transformation", synthetic)
    expected = [0.66557538, 0.37812532, 0.18381794]
    assert curve.predict([2, 4, 6]).tolist() == pytest.approx(expected, abs=0.002)
    assert curve.summary["a"].iloc[0] == pytest.approx(-0.2681085, abs=0.002)


@pytest.mark.parametrize("start", [None, 1.25])
@pytest.mark.parametrize("step", [1e-9, 0.5])
def test_cox_equals_the_weighted_mean_of_each_subjects_curve(synthetic, start, step):
    synthetic["entry"] = np.floor(synthetic["entry"] / step) * step
    synthetic["exit"] = np.ceil(synthetic["exit"] / step) * step
    model, times = fit(DelayedEntryCox(), synthetic, strata="site"), [2, 4, 6]
    with silenced():
        found = point("cox", synthetic, start, strata="site").predict(times)
    for site, rows in synthetic.groupby("site"):
        weight = 1 / np.diag(model.predict_survival_function(rows, rows["entry"]))
        alive = model.predict_survival_function(rows, [start or 0, *times]).to_numpy() @ weight
        assert found[site].tolist() == pytest.approx(alive[1:] / alive[0], abs=1e-6)


@pytest.mark.parametrize("method", MODELS)
@WITH_CLAYTON
def test_each_method_finds_the_truth_where_kaplan_meier_does_not(method):
    cause = OWN_CAUSE[method]
    frame, median = biased_cohort(0, 30_000, cause), np.median(lifetimes(cause))
    for start in (0.5, 2):
        truth = true_survival(cause, median, start)
        assert point(method, frame, start).predict(median) == pytest.approx(truth, abs=0.02)
        assert abs(point("kaplan-meier", frame, start).predict(median) - truth) > 0.03


@pytest.mark.parametrize("method", MODELS)
def test_the_limits_are_as_wide_as_the_estimates_are_spread(method):
    frames = [biased_cohort(seed, 500, OWN_CAUSE[method]) for seed in range(60)]
    with silenced():
        spread = np.std([point(method, frame, 1).predict(4) for frame in frames])
        estimator = SurvivalCurve(method, start=1, n_resamples=25, random_state=0)
        limits = [
            fit(estimator, frame).confidence_interval_.loc[:4].iloc[-1] for frame in frames[:6]
        ]
    width = np.mean([upper - lower for lower, upper in limits])
    assert width == pytest.approx(2 * 1.96 * spread, rel=0.3)


@pytest.mark.parametrize("method", MODELS)
@WITH_CLAYTON
def test_sampling_weights_undo_the_sampling_of_censored_rows(method):
    frame = biased_cohort(1, 20_000, OWN_CAUSE[method])
    sample = frame[(frame["event"] == 1) | (frame.index % 4 == 0)]
    weight = np.where(sample["event"], 1, 4)
    whole = point(method, frame, 1).predict(4)
    weighted = point(method, sample, 1, sampling_weights_col=weight).predict(4)
    assert weighted == pytest.approx(whole, abs=0.015)
    with silenced():
        assert abs(point(method, sample, 1).predict(4) - whole) > 0.03


def test_resamples_are_of_subjects_or_of_whole_clusters():
    frame = biased_cohort(2, 300, "none")
    copies = frame.loc[frame.index.repeat(4)]

    def width(frame, **roles):
        with silenced():
            curve = fit(SurvivalCurve("clayton", start=1, random_state=0), frame, **roles)
        return curve.confidence_interval_.loc[:4].iloc[-1].diff().iloc[-1]

    plain = width(frame)
    assert width(copies, cluster_col=copies.index.to_numpy()) == pytest.approx(plain, rel=0.2)
    assert width(frame, sampling_weights_col=np.full(300, 4)) == pytest.approx(plain, rel=0.05)
    assert width(frame.assign(n=4), weights_col="n") == pytest.approx(plain / 2, rel=0.2)


@pytest.mark.parametrize("step", [1e-9, 0.25])
def test_the_warning_on_censoring_has_its_level_and_power(step):
    def rate(is_independent, n_cohorts):
        with silenced() as messages:
            for seed in range(n_cohorts):
                frame = biased_cohort(seed, 500, "none", independent_censoring=is_independent)
                frame["entry"] = np.floor(frame["entry"] / step) * step
                frame["exit"] = np.ceil(frame["exit"] / step) * step
                point("transformation", frame, 1)
        return sum(text.startswith("Censoring depends") for text, _ in messages) / n_cohorts

    assert rate(True, 100) <= 0.04  # 0.01 and three standard errors
    assert rate(False, 10) == 1


def test_clayton_warns_of_censoring_after_entry_and_of_a_population_that_hardly_enters():
    point("clayton", biased_cohort(0, 2000, "clayton", independent_censoring=True))
    with pytest.warns(StudyDesignWarning, match="Censoring depends on entry .* The Clayton model"):
        point("clayton", biased_cohort(0, 2000, "clayton"))
    # With a unit hazard, each of the last entrants stands for about exp(8) people.
    rng = np.random.default_rng(0)
    entry = np.append(np.zeros(100), np.arange(0, 8, 0.01))
    crowded = pd.DataFrame({"entry": entry, "exit": entry + rng.exponential(1, 900), "event": 1})
    with pytest.warns(StudyDesignWarning, match=r"only [\d.]+% of the population lived to enter"):
        point("clayton", crowded)


def test_cox_with_no_covariates_gives_no_alarm_about_weights():
    rng = np.random.default_rng(1)
    entry = np.append(np.zeros(300), np.arange(0, 12, 0.02))
    frame = pd.DataFrame({"entry": entry, "exit": entry + rng.exponential(1, 900), "event": 1})
    assert point("cox", frame).predict(1) == pytest.approx(np.exp(-1), abs=0.06)


def test_a_subject_with_next_to_no_chance_of_entry_is_left_out_of_the_population():
    frame = biased_cohort(3, 1000, "covariate")
    outlier = pd.DataFrame({"entry": [6.0], "exit": 6.000001, "event": 0, "x": 3})
    estimator = SurvivalCurve("cox", start=1, n_resamples=0)
    expected = fit(estimator, frame).predict([2, 4])
    with silenced() as messages:
        found = fit(estimator, pd.concat([frame, outlier])).predict([2, 4])
    assert found.tolist() == pytest.approx(expected.tolist(), abs=1e-6)
    [(text, _)] = messages
    assert "at least a 1% chance, and leaves out those like 1 subject " in text


def test_a_model_that_cannot_be_fitted_gives_a_reason_and_no_curve():
    frame = biased_cohort(3, 1000, "covariate")
    late = pd.DataFrame({"entry": 6.0, "exit": 6.01, "event": 0, "x": np.linspace(2, 4, 200)})
    short = frame.assign(
        exit=frame["exit"].clip(upper=2.0), event=frame["event"] * (frame["exit"] < 2)
    ).query("entry < exit")
    for method, data, reason in [
        ("cox", pd.concat([frame, late]), "few huge weights"),
        ("clayton", frame.assign(entry=0), "entry times do not differ"),
        ("transformation", frame.assign(exit=frame["entry"] + 1, event=1), "no root"),
        ("transformation", short, "surviving beyond it"),
    ]:
        with pytest.raises(UndefinedTestError, match=reason), silenced():
            point(method, data)


@WITH_CLAYTON
def test_coarse_times_and_fragile_fits_are_reported(men):
    frame = biased_cohort(4, 1000, "clayton")
    years = frame.assign(entry=np.floor(frame["entry"]), exit=np.ceil(frame["exit"]))
    with pytest.warns(StudyDesignWarning, match="times are coarse"):
        point("clayton", years)
    with pytest.warns(ModelFitWarning, match="Left out 'twice'"):
        point("cox-entry", frame.assign(twice=2 * frame["x"]), 1)
    with silenced() as messages:
        curve = fit(SurvivalCurve("transformation", start=816, random_state=0), men)
    assert "resamples gave no curve, so there are no limits" in messages[-1][0]
    assert curve.confidence_interval_.isna().all(axis=None)


@WITH_CLAYTON
def test_gaps_are_honoured_and_changing_covariates_refused():
    frame = biased_cohort(5, 2000, "entry").reset_index(names="id")
    is_long = (frame["exit"] > frame["entry"] + 1.01) & (frame["x"] == 1)
    first = frame.assign(
        exit=frame["exit"].mask(is_long, frame["entry"] + 1), event=frame["event"] * ~is_long
    )
    second = frame[is_long].assign(entry=frame["entry"] + 1.01)
    rows = pd.concat([first, second])
    whole = point("cox-entry", frame, 1, id_col="id").predict(4)
    assert point("cox-entry", rows, 1, id_col="id").predict(4) == pytest.approx(whole, abs=0.005)
    with silenced() as messages:
        cut = point("clayton", rows, 1, id_col="id").predict(4)
    assert "at their first gap" in messages[0][0]
    assert cut == pytest.approx(point("clayton", first, 1).predict(4))
    with pytest.raises(InvalidDataError, match="change during"):
        point("cox", pd.concat([first, second.assign(x=0)]), id_col="id")
