"""The window for deaths in the first days, and the tie rules that the verdict can do without."""

import numpy as np
import pytest

from benchmarks import field_designs as field
from benchmarks.measuring import cohort
from qi_sklearn._diagnostic import entry_effect
from qi_sklearn._diagnostic.entry_effect import BRIDGING
from tests.designs import diagnosed, drawn

ALONE = {"explain": False}


def first_week(n, ratio, seed=0):
    return drawn(field.early_effect, n, seed, ratio=ratio, lasts=0.02)


def test_the_window_of_twelve_events_has_the_statistic_of_its_definition():
    frame = first_week(200, 20).drop(columns="x")
    entry, exit, event = (frame[name].to_numpy() for name in ("entry", "exit", "event"))
    times, follow_up = exit[event == 1], (exit - entry)[event == 1]
    window = np.sort(follow_up)[11] * (1 + 1e-9)
    is_at_risk = (entry < times[:, None]) & (times[:, None] <= exit)
    is_within = times[:, None] - entry <= window
    expected = (is_at_risk & is_within).sum(axis=1) / is_at_risk.sum(axis=1)
    residuals = (follow_up <= window) - expected
    variance = (2 * expected @ (1 - expected) + residuals @ residuals) / 3
    found = diagnosed(frame, ALONE).components_.loc[BRIDGING, "test_statistic"]
    assert found == pytest.approx(residuals.sum() ** 2 / variance, rel=1e-9)


@pytest.mark.parametrize(("n", "is_used"), [(60, False), (200, True), (1000, False)])
def test_that_window_is_used_only_where_it_lies_between_the_other_two(n, is_used):
    assert (BRIDGING in diagnosed(first_week(n, 1), ALONE).components_.index) == is_used


def test_an_effect_that_ends_with_that_window_is_described_by_it():
    frame = first_week(200, 1)
    first = frame.index[frame["event"] == 1][:12]
    frame.loc[first, "exit"] = frame.loc[first, "entry"] + np.linspace(0.001, 0.012, 12)
    check = diagnosed(frame)
    assert check.suggested_lag_ <= 0.012
    assert not np.isclose(check.hazard_by_follow_up_["until"], check.suggested_lag_, 0.1).any()
    assert check.suggested_lag_ > check.hazard_by_follow_up_["until"].iloc[0]


@pytest.mark.parametrize(("ratio", "lowest", "highest"), [(1, 0, 0.11), (20, 0.6, 1)])
def test_size_and_power_against_deaths_in_the_first_week(ratio, lowest, highest):
    p_values = [diagnosed(first_week(200, ratio, seed), ALONE).p_value_ for seed in range(100)]
    assert lowest <= np.mean(np.less_equal(p_values, 0.05)) <= highest


@pytest.mark.parametrize(("times", "are_fitted"), [("days", False), ("months", True)])
def test_the_verdict_fits_the_other_tie_rules_only_if_ties_are_common(
    times, are_fitted, monkeypatch
):
    frame, calls, fit_them = cohort(20_000, 2, times=times), [], entry_effect._excluding_ties
    whole = diagnosed(frame)
    monkeypatch.setattr(
        entry_effect, "_excluding_ties", lambda *given: calls.append(1) or fit_them(*given)
    )
    assert diagnosed(frame, ALONE).p_value_ == whole.p_value_
    assert bool(calls) == are_fitted
