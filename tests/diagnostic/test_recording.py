"""Times that were rounded, and censorings tied with events."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import recorded_designs as recorded
from benchmarks import study_designs
from qi_sklearn.datasets import make_left_truncated
from tests.designs import diagnosed, drawn, notes_of, summary_of


def in_unit(frame, unit, origin=0.0):
    return frame.assign(entry=origin + unit * frame["entry"], exit=origin + unit * frame["exit"])


@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (1 / 12, 40), (30.4375, 0), (365.25, 0.3)])
@pytest.mark.parametrize("rounding", ["floor", "round"])
def test_rounded_entry_gets_a_lag_of_one_step_in_any_unit(rounding, unit, origin):
    frame = drawn(recorded.rounded_entry, 3000, rounding=rounding)
    check = diagnosed(in_unit(frame, unit, origin))
    by_hand = frame.assign(entry=frame["entry"] + 1).query("entry < exit")
    assert check.lag_ == pytest.approx(unit)
    assert check.p_value_ == pytest.approx(diagnosed(by_hand, {"lag": 0}).p_value_, rel=1e-5)
    assert all(words in summary_of(check) for words in ("in steps of", "(a lag)", "prepare_times("))


def test_a_lag_of_zero_is_obeyed_with_a_doubt():
    check = diagnosed(drawn(recorded.rounded_entry, 3000), {"lag": 0})
    assert (check.lag_, check.verdict_) == (0, "dependent")
    assert "If yes, none is found" in summary_of(check)


def test_a_given_lag_puts_entry_off():
    frame = drawn(study_designs.control, 500)
    by_hand = diagnosed(frame.assign(entry=frame["entry"] + 0.7).query("entry < exit"))
    check = diagnosed(frame, {"lag": 0.7})
    assert check.p_value_ == pytest.approx(by_hand.p_value_)
    assert f"leaves {by_hand.n_samples_} of 500 subjects" in summary_of(check)
    assert diagnosed(frame, {"lag": 99}).verdict_ == "inconclusive"


@pytest.mark.parametrize("share_at_zero", [0, 0.6, 0.95])
def test_exact_times_and_a_heap_at_zero_are_left_alone(share_at_zero):
    frame = drawn(study_designs.control, 2000)
    frame.loc[frame.index < share_at_zero * 2000, "entry"] = 0.0
    check = diagnosed(frame)
    assert check.lag_ == 0
    assert not any("step" in note for note in check.notes_)


@pytest.mark.parametrize("unit", [1, 12, 365.25])
def test_rounded_follow_up_rounds_entry_too(unit):
    frame = drawn(recorded.follow_up_in_years, 4000)
    check = diagnosed(in_unit(frame, unit))
    assert "follow-up counted in whole steps" in summary_of(check)
    assert check.p_value_ == pytest.approx(diagnosed(frame).p_value_, rel=1e-5)


def test_months_counted_in_days_are_months():
    months = drawn(recorded.split_ties, 3000).mul([10, 10, 1]).round().astype(int)
    born = np.datetime64("1920-01") + np.arange(len(months)) % 240
    days = {
        name: ((born + months[name].to_numpy()).astype("M8[D]") - born.astype("M8[D]")).astype(int)
        for name in ("entry", "exit")
    }
    check = diagnosed(months.assign(**days))
    assert check.p_value_ == pytest.approx(diagnosed(months).p_value_, rel=1e-5)
    assert check.resolution_ == 365.25 / 12


@pytest.mark.parametrize(
    ("design", "n"),
    [
        (recorded.whole_years, 10_000),
        (recorded.waves, 5000),
        (recorded.floored, 4000),
        (recorded.rounded_entry, 1000),
        (recorded.follow_up_in_years, 2000),
    ],
)
def test_false_alarms_are_rare_and_no_verdict_is_inconclusive(design, n):
    verdicts = [diagnosed(drawn(design, n, seed)).verdict_ for seed in range(30)]
    assert verdicts.count("dependent") <= 5
    assert "inconclusive" not in verdicts


@pytest.mark.parametrize("effect", [0.6, -0.6])
def test_dependence_is_found_in_whole_years_with_covariates_and_strata(effect):
    frame = drawn(recorded.staggered, 20_000, entry_effect=effect)
    frame = frame.assign(site=frame.index % 3, noise=np.sin(frame.index))
    check = diagnosed(frame, strata="site")
    assert check.verdict_ == "dependent"
    assert check.hazard_by_entry_["hazard_ratio"].iloc[-1] ** effect > 1
    assert "not knowing which came first" in notes_of(check)


def test_daily_times_give_nearly_the_p_value_of_exact_ones():
    frame = make_left_truncated("fixed-follow-up", 5000, entry_effect=0.05, random_state=0)
    days = frame.assign(entry=np.floor(365 * frame["entry"]), exit=np.ceil(365 * frame["exit"]))
    check = diagnosed(days)
    assert check.p_value_ == check.tie_rules_.loc["half", "p"]
    assert check.p_value_ == pytest.approx(diagnosed(frame).p_value_, rel=0.15)


def test_row_order_does_not_matter_on_coarse_times():
    frame = drawn(recorded.waves, 3000)
    pd.testing.assert_frame_equal(
        diagnosed(frame).components_, diagnosed(frame[::-1]).components_, rtol=1e-7
    )
