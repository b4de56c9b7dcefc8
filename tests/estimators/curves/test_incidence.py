import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from benchmarks.curve_designs import competing_cohort, true_risks
from qi_sklearn import CumulativeIncidence, QuasiIndependenceDiagnostic, SurvivalCurve
from qi_sklearn.exceptions import InvalidDataError, ModelFitWarning, StudyDesignWarning
from tests.estimators.curves.against_r import R, case, each_role, whole_or_split
from tests.reference import fit


@pytest.fixture
def frame():
    return competing_cohort(0, 600)


@whole_or_split
@each_role
def test_risks_equal_survfit_and_errors_equal_etm_or_the_robust_survfit(role, is_split):
    frame, roles, start = case(role, is_split)
    risks = CumulativeIncidence(start).fit(frame, "exit", "cause", **roles)
    errors = np.sqrt(risks.variance_.reindex(R["times"], method="ffill"))
    np.testing.assert_allclose(risks.predict(R["times"]), R[role]["incidence"]["risk"], atol=1e-10)
    np.testing.assert_allclose(errors, R[role]["incidence"]["error"], atol=1e-10)


def test_one_cause_is_kaplan_meier_and_all_causes_add_up(frame):
    any_cause = frame.assign(event=frame["event"] > 0)
    curve, single = fit(SurvivalCurve(), any_cause), fit(CumulativeIncidence(), any_cause)
    np.testing.assert_allclose(
        single.confidence_interval_, 1 - curve.confidence_interval_[["upper", "lower"]], atol=1e-9
    )
    risks = fit(CumulativeIncidence(), frame)
    pd.testing.assert_frame_equal(risks.survival_function_, curve.survival_function_)
    total = risks.cumulative_density_.sum(axis="columns") + risks.survival_function_["survival"]
    assert total.tolist() == pytest.approx([1] * len(total))
    table = risks.event_table
    assert (table["observed_1"] + table["observed_2"]).equals(curve.event_table["observed"])


@pytest.mark.parametrize("step", [0, 1])
def test_limits_cover_the_true_risks(step):
    is_covered = []
    for seed in range(200):
        risks = fit(CumulativeIncidence(), competing_cohort(seed, 300, step=step))
        lower, upper = risks.confidence_interval_.loc[:4].iloc[-1].to_numpy().reshape(2, 2).T
        is_covered.append((lower <= true_risks(4)) & (true_risks(4) <= upper))
    assert np.mean(is_covered) == pytest.approx(0.95, abs=0.033)  # three standard errors


def test_strata_are_fitted_apart_and_keep_a_cause_that_one_lacks(frame):
    frame["event"] = frame["event"].map({0: 0, 1: "stroke", 2: "death"})
    frame["site"] = np.where((frame.index % 2 == 0) & (frame["event"] != "stroke"), "b", "a")
    both = pickle.loads(pickle.dumps(fit(CumulativeIncidence(), frame, strata="site")))
    alone = fit(CumulativeIncidence(), frame.query("site == 'a'"))
    pd.testing.assert_frame_equal(both.predict([1, 3])["a"], alone.predict([1, 3]))
    pd.testing.assert_frame_equal(both.summary.loc["a"], alone.summary)
    assert both.predict(3)["b", "stroke"] == 0
    assert both.at_risk(2).to_dict() == dict(frame.query("entry < 2 <= exit").value_counts("site"))
    ax = both.plot(Figure().subplots(), at_risk_counts=True)
    assert [text.get_text() for text in ax.get_legend().texts] == ["death", "stroke", "a", "b"]


def test_a_lag_and_a_resolution_prepare_the_times(frame):
    later = frame.assign(entry=frame["entry"] + 0.5 * (frame["entry"] > 0)).query("entry < exit")
    for options, by_hand in [
        ({"lag": 0.5, "lag_only_after": 0}, later),
        ({"resolution": {"entry": 0, "exit": 0.5}, "lag_only_after": 0}, later),
    ]:
        found = fit(CumulativeIncidence(**options), frame).cumulative_density_
        pd.testing.assert_frame_equal(
            found, fit(CumulativeIncidence(), by_hand).cumulative_density_
        )


def test_past_the_end_a_risk_is_unknown_unless_nobody_is_left():
    frame = pd.DataFrame({"entry": 0, "exit": [1, 2, 3, 4], "event": [1, 2, 1, 0]})
    with pytest.warns(ModelFitWarning, match="time 9"):
        assert fit(CumulativeIncidence(), frame).predict(9).isna().all()
    uncensored = fit(CumulativeIncidence(censored_value=None), frame[:3])
    assert uncensored.predict(9).tolist() == pytest.approx([2 / 3, 1 / 3])


def test_a_thin_start_and_a_word_for_censored_are_reported(frame, capsys):
    early = pd.DataFrame({"entry": -1, "exit": [-0.5, 3], "event": [1, 0]})
    with pytest.warns(StudyDesignWarning, match="Few subjects"):
        fit(CumulativeIncidence(), pd.concat([frame, early]))
    worded = frame.assign(event=frame["event"].map({0: "alive", 1: "cancer", 2: "other"}))
    with pytest.warns(StudyDesignWarning, match='censored_value="alive"'):
        fit(CumulativeIncidence(1, time_unit="years"), worded).print_summary()
    text = " ".join(capsys.readouterr().out.split())
    assert "free of every cause at 1 year," in text
    with pytest.raises(InvalidDataError, match="missing"):
        fit(CumulativeIncidence(), frame.assign(event=frame["event"].mask(frame.index == 3)))


@pytest.mark.parametrize("labels", [["00", "01", "02"], ["0.0", "1.0", "2.0"], [" 0", "a", "b"]])
def test_zero_is_censored_however_it_is_written(frame, labels):
    written = frame.assign(event=np.take(labels, frame["event"]))
    found, expected = (fit(CumulativeIncidence(1), data).predict(3) for data in (written, frame))
    np.testing.assert_array_equal(found, expected)


def test_a_blank_cause_is_missing_and_dropping_all_the_living_is_warned_of(frame):
    blank = frame.assign(event=np.take([" ", "a", "b"], frame["event"]))
    with pytest.raises(InvalidDataError, match="missing"):
        fit(CumulativeIncidence(1), blank)
    with pytest.warns(Warning) as caught:
        fit(CumulativeIncidence(1, on_invalid="drop"), blank)
    assert any('censored_value=""' in str(warning.message) for warning in caught)


def test_the_diagnostic_too_warns_of_a_word_for_censored(frame):
    worded = frame.assign(event=np.take(["censored", "a", "b"], frame["event"]))
    check = QuasiIndependenceDiagnostic(event_of_interest="a", on_violation="ignore")
    with pytest.warns(StudyDesignWarning, match='censored_value="censored"'):
        fit(check, worded)


@pytest.mark.parametrize("word", ["C", "(s0)", "active"])
def test_any_word_can_mean_censored(word):
    time, end = np.random.default_rng(0).exponential(5, (2, 5000))
    frame = pd.DataFrame(
        {"exit": np.minimum(time, end), "status": np.where(time <= end, "D", word)}
    )
    risks = CumulativeIncidence(censored_value=word).fit(frame, "exit", "status").predict(8)
    assert risks.to_dict() == pytest.approx({"D": 1 - np.exp(-8 / 5)}, abs=0.02)
    with pytest.warns(StudyDesignWarning, match="No row is censored"):
        CumulativeIncidence().fit(frame, "exit", "status")
