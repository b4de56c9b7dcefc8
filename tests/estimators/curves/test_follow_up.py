"""Numbers at risk, the event table and the restricted mean."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sklearn.exceptions import NotFittedError

from benchmarks.curve_designs import biased_cohort
from qi_sklearn import SurvivalCurve
from qi_sklearn.exceptions import InvalidDataError
from tests.estimators.curves.against_r import R, case, each_role, half_width, whole_or_split
from tests.promises.test_releases import opened
from tests.reference import fit


@whole_or_split
@each_role
def test_the_table_and_the_restricted_mean_equal_survfit(role, is_split):
    frame, roles, start = case(role, is_split)
    curve = SurvivalCurve(start=start).fit(frame, "exit", "event", **roles)
    expected = pd.DataFrame(R[role]["life_table"]).set_index("time")
    table = curve.event_table
    np.testing.assert_allclose(table.loc[expected.index, expected.columns], expected, atol=1e-9)
    np.testing.assert_allclose(curve.at_risk(expected.index), expected["at_risk"], atol=1e-9)
    present = (table["entrance"] - table["removed"]).cumsum()
    np.testing.assert_allclose(table["at_risk"].iloc[1:], present.iloc[:-1], atol=1e-9)
    found = curve.restricted_mean(R["until"])
    assert found[:2].tolist() == pytest.approx(R[role]["restricted_mean"], abs=1e-7)
    margin = half_width(75 * ("cluster_col" in roles)) * found["se"]
    assert found["upper"] - found["lower"] == pytest.approx(2 * margin)


def test_numbers_at_risk_rise_with_late_entry_and_begin_with_the_first_entrants():
    frame = pd.DataFrame({"entry": [0, 0, 1, 2.5], "exit": [2, 4, 3, 4], "event": [1, 0, 1, 0]})
    curve = fit(SurvivalCurve(), frame)
    assert curve.at_risk([-1, 0, 1, 1.5, 2, 2.2, 2.7, 4, 5]).tolist() == [0, 2, 2, 3, 3, 2, 3, 2, 0]
    assert curve.at_risk(2) == 3
    assert curve.restricted_mean(4)["restricted_mean"] == pytest.approx(2 + 2 / 3 + 4 / 9)
    for until in (0, 4.5):
        with pytest.raises(InvalidDataError, match=r"after the start, 0 and at most 4\.0"):
            curve.restricted_mean(until)


def test_resamples_give_the_error_of_the_area_as_greenwood_does():
    frame = biased_cohort(0, 500, "none")[["entry", "exit", "event"]]
    plain = fit(SurvivalCurve(start=1), frame)
    resampled = fit(SurvivalCurve("cox", start=1, n_resamples=300, random_state=0), frame)
    for until in (2.0, 6.0):
        found, expected = resampled.restricted_mean(until), plain.restricted_mean(until)
        assert found["restricted_mean"] == pytest.approx(expected["restricted_mean"], abs=0.01)
        assert found["se"] == pytest.approx(expected["se"], rel=0.13)  # three standard errors
    unresampled = fit(SurvivalCurve("cox", start=1, n_resamples=0), frame).restricted_mean(6)
    assert unresampled.isna().tolist() == [False, True, True, True]


def test_the_numbers_under_the_plot_follow_the_ticks(channing):
    curve = fit(SurvivalCurve(start=816, time_unit="months"), channing, strata="sex")
    ax = curve.plot(Figure(layout="constrained").subplots(), at_risk_counts=True)
    ticks = [840, 960, 1080]
    ax.set_xticks(ticks)
    ax.figure.canvas.draw()
    assert ax.get_xlabel() == "Time (months)"
    for strip, (sex, rows) in zip(ax.child_axes, channing.groupby("sex"), strict=True):
        counts = [((rows["entry"] < t) & (t <= rows["exit"])).sum() for t in ticks]
        assert [int(label.get_text()) for label in strip.get_xticklabels()] == counts
        assert curve.at_risk(ticks)[sex].tolist() == counts
        assert strip.get_xticklabels()[0].get_window_extent().y0 > 0
    assert curve.restricted_mean(1080).index.tolist() == ["Female", "Male"]
    assert curve.event_table.index.names == ["sex", "event_at"]


def test_a_curve_of_an_earlier_release_asks_for_a_refit():
    curve = next(e for e, _ in opened("0.2.0").values() if isinstance(e, SurvivalCurve))
    with pytest.raises(NotFittedError, match="Fit it again"):
        curve.at_risk(1)
    assert curve.plot(Figure().subplots()).lines
