import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from benchmarks.curve_designs import OWN_CAUSE, biased_cohort
from qi_sklearn import SurvivalCurve, compare_curves
from qi_sklearn._warn import silenced
from qi_sklearn.exceptions import (
    DroppedRowsWarning,
    InvalidDataError,
    StudyDesignWarning,
    UndefinedTestError,
    UndefinedTestWarning,
)
from tests.reference import fit


def compare(frame, **options):
    return compare_curves(frame, "exit", "event", entry_col="entry", **options)


def test_each_row_is_the_estimators_result_for_its_group():
    frame = biased_cohort(0, 900, "covariate").assign(site=["b", "a"] * 450)
    options, ax = {"start": 1, "lag": 0.1, "n_resamples": 5, "random_state": 0}, Figure().subplots()
    with silenced():
        table = compare(frame, by="site", times=[2, 4.5], ax=ax, **options)
        assert table.index.tolist() == [(site, method) for site in "ab" for method in OWN_CAUSE]
        for (site, method), row in table.iterrows():
            rows = frame[frame["site"] == site].drop(columns="site")
            curve = fit(SurvivalCurve(method, **options), rows)
            medians = curve.summary.filter(like="median").iloc[0].tolist()
            assert row.filter(like="median").tolist() == pytest.approx(medians)
            expected = [curve.predict(4.5), *curve.confidence_interval_.loc[:4.5].iloc[-1]]
            assert row.filter(like="S(4.5)").tolist() == pytest.approx(expected)
    assert "sensitivity analysis" in repr(table)
    assert "The truth need not lie among these curves" in table.attrs["notes"][0]
    assert sum(len(line.get_xdata()) > 0 for line in ax.lines) == 10
    assert [text.get_text() for text in ax.get_legend().texts][5:] == ["a", "b"]


def test_a_method_with_no_curve_from_the_given_start_gets_nan_and_one_warning(channing):
    with silenced() as messages:
        table = compare(channing, by="sex", methods=["cox", "clayton"], n_resamples=0, start=770)
    assert table.loc["Male"].isna().all(axis=None)
    assert table.loc["Female"].notna().all(axis=None)
    [(text, category)] = [message for message in messages if "group Male" in message[0]]
    assert text.startswith("For cox, clayton in group Male: Nobody is under observation")
    assert category is UndefinedTestWarning
    assert text in table.attrs["notes"]


@pytest.mark.filterwarnings("ignore:For clayton. Censoring depends")
def test_with_no_start_given_such_a_method_begins_later_and_says_so(men):
    options = {"methods": ["cox", "clayton"], "n_resamples": 0, "times": 1000}
    with pytest.warns(StudyDesignWarning, match="For cox, clayton: .* starts at") as caught:
        table = compare(men, **options)
    start = float(re.search(r"start=([\d.]+\d)", str(caught[0].message)).group(1))
    assert table["start"].tolist() == [start, start]
    pd.testing.assert_frame_equal(table, compare(men, start=start, **options))


def test_strata_share_the_cox_model_within_each_group():
    frame = biased_cohort(0, 1200, "covariate").assign(site=["b", "a"] * 600, arm=[0, 0, 1] * 400)
    options, methods = {"start": 1, "n_resamples": 0}, ["kaplan-meier", "cox"]
    table = compare(frame, by="site", strata="arm", methods=methods, times=4, **options)
    assert table.index.names == ["site", "arm", "method"]
    for (site, arm, method), survival in table["S(4)"].items():
        rows = frame[frame["site"] == site].drop(columns="site")
        curve = fit(SurvivalCurve(method, **options), rows, strata="arm")
        assert survival == pytest.approx(curve.predict(4)[arm])


def test_a_lag_for_late_entrants_keeps_the_curve_from_the_origin():
    frame = biased_cohort(0, 600, "none")
    frame.loc[:200, "entry"] = 0.0
    later = frame.assign(entry=frame["entry"] + (frame["entry"] > 0)).query("entry < exit")
    options = {"methods": "kaplan-meier", "times": 3}
    expected = compare(later, **options)
    assert expected["start"].tolist() == [0]
    for lag in ({"lag": 1}, {"resolution": {"entry": 1, "exit": 0}}):
        pd.testing.assert_frame_equal(compare(frame, lag_only_after=0, **lag, **options), expected)
        curve = fit(SurvivalCurve(lag_only_after=0, **lag), frame)
        assert curve.predict(3) == expected["S(3)"].iloc[0]


def test_all_methods_use_the_same_rows():
    frame = biased_cohort(1, 500, "none")
    frame["x"] = frame["x"].mask(frame.index < 100)
    options = {"methods": ["kaplan-meier", "cox"], "n_resamples": 0, "start": 1}
    with pytest.warns(DroppedRowsWarning):
        table = compare(frame, on_invalid="drop", **options)
    pd.testing.assert_frame_equal(table, compare(frame.dropna(), **options))


def test_times_past_the_end_are_nan_and_said_to_be(synthetic):
    with pytest.warns(UndefinedTestWarning, match="nobody is left"):
        assert np.isnan(compare(synthetic, methods="kaplan-meier", times=99)["S(99)"].iloc[0])


@pytest.mark.parametrize(
    ("options", "error", "reason"),
    [
        ({"by": "sit"}, InvalidDataError, "given as by.*'site'"),
        ({"methods": ["km"]}, ValueError, "method must be"),
        ({"methods": "clayton", "formula": "z"}, ValueError, "take a formula"),
        ({"start": 99}, UndefinedTestError, "earlier start"),
    ],
)
def test_bad_calls_are_refused(synthetic, options, error, reason):
    with pytest.raises(error, match=reason):
        compare(synthetic, **options)
