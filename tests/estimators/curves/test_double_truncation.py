import pickle

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from matplotlib.figure import Figure
from scipy.sparse.csgraph import connected_components

from benchmarks.curve_designs import true_share_by, windowed_cohort
from qi_sklearn import DoubleTruncationCurve, SurvivalCurve
from qi_sklearn._numerics.curves.efron_petrosian import efron_petrosian, lynden_bell
from qi_sklearn._numerics.curves.windows import WindowIndex
from qi_sklearn._warn import silenced
from qi_sklearn.exceptions import InvalidDataError, ModelFitWarning, UndefinedTestError


def fit(frame, n_resamples=0, *, n_jobs=None, **roles):
    curve = DoubleTruncationCurve(n_resamples, random_state=0, n_jobs=n_jobs)
    return curve.fit(frame, "time", cutoff_col="cutoff", **({"entry_col": "entry"} | roles))


def holds(frame):
    """Whether the window of each row holds the time of each column."""
    entry, time, cutoff = frame[["entry", "time", "cutoff"]].to_numpy().T
    return (entry[:, None] <= time) & (time <= cutoff[:, None])


def index_of(frame):
    return WindowIndex.of(
        *frame[["entry", "time", "cutoff"]].to_numpy(float).T, np.ones(len(frame))
    )


@pytest.mark.parametrize("step", [0, 0.5])
def test_the_curve_is_the_limit_of_efron_and_petrosians_iteration(step):
    frame = windowed_cohort(0, 150, step=step)
    inside, mass = 1.0 * holds(frame), np.ones(150)
    for _ in range(2000):
        mass = 1 / (1 / (inside @ mass) @ inside)
        mass /= mass.sum()
    curve = fit(frame)
    expected = pd.Series(mass).groupby(frame["time"]).sum().cumsum()
    np.testing.assert_allclose(curve.cumulative_density_["cumulative_density"], expected, atol=1e-9)
    assert curve.p_observed_ == pytest.approx(150 / (1 / (inside @ mass)).sum())
    assert curve.cumulative_density_at_times([-1, 99]).tolist() == [0, 1]


def test_masses_that_span_twenty_powers_of_ten_are_exact():
    """Each window holds two neighbouring times, so its odds are the ratio of their masses."""
    entry = np.repeat(np.arange(20.0), 2)
    index = WindowIndex.of(entry, entry + [0, 1] * 20, entry + 1, np.tile([10.0, 1.0], 20))
    mass = efron_petrosian(index)
    np.testing.assert_allclose(mass[:-1] / mass[1:], 10, rtol=1e-7)


@pytest.mark.parametrize("step", [0, 0.5])
def test_right_truncation_is_kaplan_meier_in_reverse_time(step):
    frame = windowed_cohort(1, 300, has_entry=False, step=step)
    curve, times = fit(frame, entry_col=None), np.array([1.0, 2.0, 4.0])
    with silenced():
        mirrored = pd.DataFrame({"entry": -frame["cutoff"] - 1e-6, "exit": -frame["time"]})
        reverse = SurvivalCurve().fit(mirrored, "exit", entry_col="entry")
    expected = reverse.survival_function_.join(reverse.confidence_interval_)
    found = curve.cumulative_density_.join(curve.confidence_interval_)
    np.testing.assert_allclose(
        found.reindex(times, method="ffill"), expected.reindex(-times - 1e-7, method="ffill")
    )
    np.testing.assert_allclose(lynden_bell(index_of(frame))[0], efron_petrosian(index_of(frame)))


def test_components_are_those_of_the_graph():
    rng, n_connected = np.random.default_rng(0), 0
    for _ in range(300):
        time = rng.integers(0, 12, rng.integers(1, 25))
        before, after = rng.geometric(rng.uniform(0.1, 0.7), (2, len(time))) - 1
        frame = pd.DataFrame({"entry": time - before, "time": time, "cutoff": time + after})
        index = index_of(frame)
        found = index.components()[np.searchsorted(index.times, time)]
        expected = connected_components(holds(frame), connection="strong")[1]
        assert (np.equal.outer(found, found) == np.equal.outer(expected, expected)).all()
        n_connected += not found.any()
    assert 30 < n_connected < 270


def test_data_that_falls_apart_is_refused_with_the_times():
    frame = windowed_cohort(0, 200, step=0.5)
    stray = pd.DataFrame({"entry": [3, 19, 19], "time": [12, 20, 21], "cutoff": [13, 22, 22]})
    reason = "3 groups.* 200 subjects from 0.5 to 5.5.* 1 subject at 12; 2 subjects from 20 to 21"
    with pytest.raises(UndefinedTestError, match=reason):
        fit(pd.concat([frame, stray]))
    with pytest.raises(UndefinedTestError, match="1 subject at 1"):
        fit(pd.DataFrame({"time": [1, 2, 3], "cutoff": [1.5, 3, 3]}), entry_col=None)


def test_a_heavy_subject_and_resamples_that_fall_apart_are_reported():
    frame = windowed_cohort(0, 200).query("cutoff < 7")
    link = pd.DataFrame({"entry": [1, 1], "time": [2, 8], "cutoff": [9, 9]})
    with silenced() as messages:
        fit(pd.concat([frame, link]), 60)
    assert {category for _, category in messages} == {ModelFitWarning}
    apart, heavy = (text for text, _ in messages)
    assert "of 60 resamples fell apart" in apart
    assert heavy.startswith("One subject, at time 8, holds")


def test_limits_cover_the_truth_and_match_its_spread():
    estimates = [fit(windowed_cohort(s, 400)).cumulative_density_at_times(2.5) for s in range(150)]
    assert np.mean(estimates) == pytest.approx(true_share_by(2.5), abs=0.015)
    lower, upper = fit(windowed_cohort(0, 400), 150).confidence_interval_.loc[:2.5].iloc[-1]
    assert lower < true_share_by(2.5) < upper
    assert (upper - lower) / 3.92 == pytest.approx(np.std(estimates), rel=0.25)


def test_frequencies_seeds_and_pickles():
    frame = windowed_cohort(2, 300, step=0.5)
    counted = fit(frame.value_counts().reset_index(), weights_col="count")
    pd.testing.assert_frame_equal(counted.cumulative_density_, fit(frame).cumulative_density_)
    with parallel_config("threading"):
        first, second = fit(frame, 20), pickle.loads(pickle.dumps(fit(frame, 20, n_jobs=2)))
    pd.testing.assert_frame_equal(first.confidence_interval_, second.confidence_interval_)


def test_the_summary_and_the_plot_say_what_the_curve_is_conditional_on(capsys):
    curve = fit(windowed_cohort(0, 200, has_entry=False, step=1), entry_col=None)
    curve.print_summary()
    assert "conditional on an event by 8, the range" in " ".join(capsys.readouterr().out.split())
    assert curve.plot(Figure().subplots()).get_ylabel().endswith("by 8")
    assert curve.summary.loc["Lynden-Bell", "median"] == 3
    one_time = fit(pd.DataFrame({"entry": 0, "time": [1, 1], "cutoff": 2}), 5)
    one_time.print_summary()
    assert one_time.p_observed_ == 1


@pytest.mark.parametrize(
    ("roles", "reason"),
    [({"strata": "entry"}, "each group by itself"), ({"event_col": [1] * 49 + [0]}, "censoring")],
)
def test_bad_calls_are_refused(roles, reason):
    with pytest.raises(InvalidDataError, match=reason):
        fit(windowed_cohort(0, 50), **roles)
