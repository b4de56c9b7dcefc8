"""The plain curve: against R, and where the risk sets are thin or empty."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from benchmarks.curve_designs import biased_cohort, true_survival
from qi_sklearn import SurvivalCurve
from qi_sklearn.exceptions import (
    InvalidDataError,
    ModelFitWarning,
    StudyDesignWarning,
    UndefinedTestError,
)
from tests.estimators.curves.against_r import alpha_for_limits_of_r
from tests.reference import DATA, fit

SURVFIT = json.loads((DATA / "curves.json").read_text())
FAMILY, WEIGHT = np.arange(300) // 5, 0.5 + np.arange(300) % 4
ROLES = {
    "plain": {},
    "start": {},
    "clusters": {"cluster_col": FAMILY},
    "sampled": {"sampling_weights_col": WEIGHT},
    "both": {"cluster_col": FAMILY, "sampling_weights_col": WEIGHT},
}


def advised_start(message):
    return float(re.search(r"start=([\d.]+)", str(message)).group(1))


@pytest.mark.parametrize("case", ROLES)
@pytest.mark.parametrize("recording", ["exact", "coarse"])
def test_curve_limits_and_median_equal_survfit(synthetic, recording, case):
    if recording == "coarse":
        synthetic["entry"] = np.floor(2 * synthetic["entry"]) / 2
        synthetic["exit"] = np.ceil(2 * synthetic["exit"]) / 2
    alpha = alpha_for_limits_of_r(60 * ("cluster_col" in ROLES[case]))
    curve = SurvivalCurve(start=0.75 if case == "start" else None, alpha=alpha)
    fit(curve, synthetic, **ROLES[case])
    expected, times = SURVFIT[recording][case], SURVFIT["times"]
    assert curve.predict(times).tolist() == pytest.approx(expected["survival"], abs=1e-10)
    limits = curve.confidence_interval_.reindex(times, method="ffill")
    for side in ("lower", "upper"):
        assert limits[side].tolist() == pytest.approx(expected[side], abs=1e-10)
    assert curve.summary.filter(like="median").iloc[0].tolist() == pytest.approx(expected["median"])
    assert curve.median_survival_time_ == pytest.approx(expected["median"][0])


@pytest.mark.parametrize(("event", "median"), [([1, 1, 1, 1], 2.5), ([1, 0, 0, 0], np.inf)])
def test_a_median_on_a_flat_stretch_or_not_reached(event, median):
    frame = pd.DataFrame({"entry": 0, "exit": [1, 2, 3, 4], "event": event})
    assert fit(SurvivalCurve(), frame).median_survival_time_ == median


def test_a_curve_that_dies_out_early_says_so_and_the_advice_corrects_it(men):
    with pytest.warns(StudyDesignWarning, match="falls to 0") as caught:
        assert fit(SurvivalCurve(), men).predict(900) == 0
    assert 0.7 < fit(SurvivalCurve(start=advised_start(caught[0].message)), men).predict(900) < 0.9
    for method in ("cox", "cox-entry", "clayton"):
        with pytest.raises(UndefinedTestError, match=r"empty risk set\. Give start="):
            fit(SurvivalCurve(method), men)


def test_the_advice_on_a_thin_start_removes_the_error():
    frame = biased_cohort(0, 1000, "none")
    sound = fit(SurvivalCurve(), frame).predict(4)
    frame.loc[:2, ["entry", "exit", "event"]] = [[-1, -0.5, 1], [-1, 3, 0], [-1, 4, 0]]
    with pytest.warns(StudyDesignWarning, match="Few subjects") as caught:
        assert fit(SurvivalCurve(), frame).predict(4) < sound - 0.1
    advised = fit(SurvivalCurve(start=advised_start(caught[0].message)), frame)
    assert advised.predict(4) == pytest.approx(sound, abs=0.01)


def test_a_lag_removes_the_bias_when_the_dying_stay_away():
    frame, truth = biased_cohort(0, 30_000, "dying stay away"), true_survival("none", 4, 1.5)
    assert fit(SurvivalCurve(start=1.5), frame).predict(4) > truth + 0.05
    assert fit(SurvivalCurve(start=1.5, lag=1), frame).predict(4) == pytest.approx(truth, abs=0.015)


def test_no_curve_crosses_an_empty_risk_set():
    frame = biased_cohort(0, 300, "none")[["entry", "exit", "event"]]
    early, late = (pd.DataFrame({"entry": [t], "exit": t + 1, "event": 0}) for t in (-5, 50))
    with pytest.raises(UndefinedTestError, match="after time -4, and no curve can cross"):
        fit(SurvivalCurve(), pd.concat([frame, early]))
    with pytest.warns(StudyDesignWarning, match="the curve ends there"):
        curve = fit(SurvivalCurve(), pd.concat([frame, late]))
    pd.testing.assert_frame_equal(
        curve.survival_function_, fit(SurvivalCurve(), frame).survival_function_
    )
    with pytest.warns(ModelFitWarning, match="time 50.5"):
        assert np.isnan(curve.predict(50.5))
    with pytest.raises(UndefinedTestError, match="earlier start"):
        fit(SurvivalCurve(start=99), frame)


def test_time_in_a_gap_is_not_at_risk_and_subjects_are_counted_once():
    frame = pd.DataFrame(
        {"id": [1, 1, 2, 3, 4], "entry": [0, 3, 0, 0, 0], "exit": [1, 6, 2, 4, 7]}
    ).assign(event=[0, 1, 1, 1, 0])
    curve = fit(SurvivalCurve(), frame, id_col="id")
    assert curve.predict([2, 4, 6]).tolist() == pytest.approx([2 / 3, 4 / 9, 2 / 9])
    assert curve.summary[["n_subjects", "n_events"]].iloc[0].tolist() == [4, 3]


def test_few_clusters_are_reported(synthetic):
    with pytest.warns(StudyDesignWarning, match="only 6 clusters"):
        fit(SurvivalCurve(), synthetic, cluster_col=np.arange(300) % 6)
    with pytest.raises(InvalidDataError, match="one cluster"):
        fit(SurvivalCurve(start=1), synthetic, cluster_col="site", strata="site")


def test_the_lower_limit_of_a_median_is_not_above_it_when_the_curve_falls_to_zero():
    frame = pd.DataFrame({"entry": [0, 5, 5], "exit": [1, 6, 7], "event": 1})
    with pytest.warns(StudyDesignWarning, match="falls to 0"):
        medians = fit(SurvivalCurve(), frame).summary.filter(like="median")
    assert medians.iloc[0].tolist() == [1, 1, np.inf]
