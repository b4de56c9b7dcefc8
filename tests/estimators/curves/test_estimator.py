"""What all five methods share: conventions, roles, words and pictures."""

import pickle

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from matplotlib.figure import Figure
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils.estimator_checks import parametrize_with_checks

from benchmarks.curve_designs import OWN_CAUSE, biased_cohort
from qi_sklearn import CumulativeIncidence, SurvivalCurve, make_target
from qi_sklearn._warn import silenced
from qi_sklearn.exceptions import InvalidDataError
from tests.estimators.test_estimator_checks import survival_target
from tests.reference import fit

each_method = pytest.mark.parametrize("method", OWN_CAUSE)


@pytest.fixture
def frame():
    return biased_cohort(0, 600, "none", independent_censoring=True)


def steps(method, frame, *, lag=0, **roles):
    with silenced():
        estimator = SurvivalCurve(method, start=1, lag=lag, n_resamples=0)
        return fit(estimator, frame, **roles).survival_function_


class Adapted(SurvivalCurve):
    """The checks give a numeric `y`, and pass covariates to `predict`, which takes times."""

    def fit(self, X, y, sample_weight=None):
        with silenced():
            return super().fit(X, survival_target(y, by_row=False), sample_weight=sample_weight)

    @property
    def predict(self):
        raise AttributeError


class AdaptedIncidence(CumulativeIncidence):
    predict = Adapted.predict

    def fit(self, X, y, sample_weight=None):
        with silenced():
            return super().fit(X, survival_target(y, by_row=False), sample_weight=sample_weight)


@parametrize_with_checks([Adapted(), AdaptedIncidence()])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@each_method
def test_frequencies_equal_repeated_rows_in_any_order(method, frame):
    frame["n"] = np.arange(600) % 3 + 1
    repeated = frame.loc[frame.index.repeat(frame["n"])].sample(frac=1, random_state=0)
    expected = steps(method, repeated.drop(columns="n"))
    pd.testing.assert_frame_equal(steps(method, frame, weights_col="n"), expected, atol=1e-7)


@each_method
def test_splitting_rows_changes_nothing_and_a_lag_is_a_later_entry(method, frame):
    middle = (frame["entry"] + frame["exit"]) / 2
    rows = pd.concat([frame.assign(exit=middle, event=0), frame.assign(entry=middle)])
    later = frame.assign(entry=frame["entry"] + 0.25).query("entry < exit")
    found = steps(method, rows, lag=0.25, id_col=rows.index.to_numpy())
    pd.testing.assert_frame_equal(found, steps(method, later), atol=1e-9)


@pytest.mark.parametrize("method", ["kaplan-meier", "clayton", "transformation"])
def test_strata_are_fitted_apart_and_other_columns_may_hold_anything(method, frame):
    messy = frame.assign(note=[None, {"a": 1}, "text"] * 200, marker=np.nan)
    both = steps(method, messy, strata="x")
    assert both.columns.tolist() == [0, 1]
    for label, rows in frame.groupby("x"):
        alone = steps(method, rows)["survival"]
        assert both.loc[alone.index, label].tolist() == pytest.approx(alone.tolist())
    with pytest.raises(ValueError, match=f'method="{method}" uses no covariates'):
        steps(method, frame, formula="x")


@each_method
def test_one_seed_gives_one_result_in_either_form_and_after_pickling(method, frame):
    before, estimator = frame.copy(), SurvivalCurve(method, start=1, n_resamples=8, random_state=0)
    with silenced():
        curve = pickle.loads(pickle.dumps(fit(clone(estimator), frame)))
        target = make_target(frame["entry"], frame["exit"], frame["event"])
        with parallel_config("threading"):
            other = clone(estimator).set_params(n_jobs=2).fit(frame[["x"]], target)
    pd.testing.assert_frame_equal(frame, before)
    pd.testing.assert_frame_equal(curve.confidence_interval_, other.confidence_interval_)
    table = curve.confidence_interval_.join(curve.survival_function_).dropna()
    assert table.eval("0 <= lower <= survival <= upper <= 1").all()
    assert table["survival"].is_monotonic_decreasing
    assert (table.index[0], curve.predict(0), curve.n_samples_) == (1, 1, 600)


def test_two_columns_of_strata_and_the_forms_of_predict(frame):
    frame["site"] = ["b", "b", "a"] * 200
    with silenced():
        curve = fit(SurvivalCurve("cox", start=2, n_resamples=5), frame, strata=["site", "x"])
    labels = [("a", 0), ("a", 1), ("b", 0), ("b", 1)]
    assert curve.predict(4).index.tolist() == curve.median_survival_time_.index.tolist() == labels
    assert curve.predict([3, 4]).shape == (2, 4)
    assert curve.confidence_interval_["a", 1, "upper"].iloc[0] == 1


@pytest.mark.parametrize(
    "options",
    [{"method": "km"}, {"start": "65"}, {"start": np.nan}, {"lag": -1}, {"n_resamples": 1}],
)
def test_bad_options_are_named(options, frame):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
        fit(SurvivalCurve(**options), frame)


def test_bad_calls_are_refused(frame):
    with pytest.raises(NotFittedError):
        SurvivalCurve().predict(1)
    with pytest.raises(InvalidDataError, match="200 curves"):
        fit(SurvivalCurve(), frame, strata=np.arange(600) // 3)
    for times, reason in [(frame, "not a table"), ([1, np.nan], "missing values")]:
        with pytest.raises(InvalidDataError, match=reason):
            fit(SurvivalCurve(start=1), frame).predict(times)


def test_the_summary_says_whom_the_curve_describes_and_what_it_assumes(channing, capsys):
    curve = fit(SurvivalCurve("cox-entry", start=840, lag=6, n_resamples=20), channing)
    curve.set_params(method="clayton").print_summary()
    text = " ".join(capsys.readouterr().out.split())
    n_left = (channing["exit"] > channing["entry"] + 6).sum()
    for phrase in [
        "alive at time 840",
        "also held before it",
        f"6 time units after entry (a lag), which leaves {n_left} of",
        f"median survival time {curve.median_survival_time_:g} (",
        "covariates = sex",
    ]:
        assert phrase in text


def test_plots_share_axes_keep_labels_as_text_and_stay_light():
    frame, ax = biased_cohort(0, 20_000, "none"), Figure().subplots()
    labels = np.where(frame["x"], r"$\bad$", "_low")
    curve = fit(SurvivalCurve(start=1), frame, strata=labels)
    assert curve.plot(ax) is fit(SurvivalCurve(start=1), frame).plot(ax=ax)
    ax.figure.canvas.draw()
    texts = [text.get_text().strip() for text in ax.get_legend().texts]
    assert texts == [r"\$\bad\$", "_low", "Kaplan-Meier"]
    assert len({line.get_color() for line in ax.lines}) == 3
    times, heights = ax.lines[1].get_data()
    assert len(times) < len(curve.survival_function_) / 2
    assert heights == pytest.approx(curve.survival_function_.loc[times, "_low"].to_numpy())
