"""Survival if the hazard before entry were lower or higher."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import study_designs as studies
from benchmarks.biased_designs import known_ratio, known_ratio_survival
from tests.designs import diagnosed, drawn, summary_of

RATIOS = [0, 0.5, 1, 2]


@pytest.mark.parametrize("ratio", RATIOS)
def test_the_row_of_the_true_ratio_has_the_true_survival_median_and_risk(ratio):
    frame = drawn(known_ratio, 20_000, ratio=ratio)
    table = diagnosed(frame.assign(event=frame["event"] > 0)).sensitivity_
    assert table.index.tolist() == RATIOS
    row = table.loc[ratio]
    assert row["survival"] == pytest.approx(known_ratio_survival(ratio, row["time"]), abs=0.012)
    assert known_ratio_survival(ratio, row["median"]) == pytest.approx(0.5, abs=0.012)
    row = diagnosed(frame, {"event_of_interest": 1}, strata=frame.index % 3).sensitivity_.loc[ratio]
    assert row["risk"] == pytest.approx(
        (1 - known_ratio_survival(ratio, row["time"])) / 3, abs=0.012
    )


@pytest.mark.parametrize("roles", [{}, {"cluster_col": np.arange(600) % 30}])
def test_a_ratio_of_one_is_kaplan_meier(roles):
    check = diagnosed(drawn(studies.control, 600), **roles)
    usual = check.survival_.loc["kaplan-meier"]
    np.testing.assert_allclose(check.sensitivity_.loc[1, usual.index], usual)


def test_with_causes_a_ratio_of_one_is_aalen_johansen():
    frame = drawn(known_ratio, 600, ratio=1)
    check = diagnosed(frame, {"event_of_interest": 1}, strata=frame.index % 2)
    assert check.sensitivity_.loc[1, "risk"] == pytest.approx(check.incidence_.loc[1, "risk"])


def test_frequencies_and_split_rows_change_nothing():
    frame = drawn(studies.control, 400).assign(n=np.arange(400) % 3 + 1)
    repeated = frame.loc[frame.index.repeat(frame["n"])].drop(columns="n")
    expected = diagnosed(repeated).sensitivity_
    pd.testing.assert_frame_equal(diagnosed(frame, weights_col="n").sensitivity_, expected)
    split = diagnosed(studies.split(repeated, [3, 5]), formula="x + part", id_col="id")
    pd.testing.assert_series_equal(split.sensitivity_["survival"], expected["survival"])


def test_an_inconclusive_verdict_has_it_too_or_says_why_not():
    frame = drawn(studies.control, 120).join(pd.DataFrame(np.eye(120)[:, :20]).add_prefix("z"))
    frame[frame.columns[4:]] += np.random.default_rng(0).normal(size=(120, 20))
    check = diagnosed(frame)
    assert check.verdict_ == "inconclusive"
    assert check.sensitivity_["survival"].is_monotonic_decreasing
    assert f"{check.sensitivity_.loc[0, 'survival']:.0%}" in summary_of(check)
    assert "That is not estimated, because too few" in summary_of(diagnosed(frame.iloc[:9, :3]))
