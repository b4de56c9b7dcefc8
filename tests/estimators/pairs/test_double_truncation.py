import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import chi2, kendalltau
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from qi_sklearn import make_target
from qi_sklearn._estimators.pairs.double_truncation import DoubleTruncationTest
from qi_sklearn._numerics.pairs.windows import window_sums
from qi_sklearn.exceptions import (
    DependenceError,
    DroppedRowsWarning,
    InvalidDataError,
    UndefinedTestError,
    UndefinedTestWarning,
)
from tests.reference import DATA, repeated


@pytest.fixture
def cases():
    return pd.read_csv(DATA / "doubly_truncated.csv")


def fit(frame, test=None, **options):
    options = {"cutoff_col": "cutoff", "entry_col": "entry"} | options
    return (test or DoubleTruncationTest()).fit(frame, "time", **options)


def printed(test, capsys):
    test.print_summary()
    return " ".join(capsys.readouterr().out.split())


def sample(seed, n=200, *, grid=None, spread=2.0, n_strata=1, max_weight=1):
    """Independent times and windows, rounded before the windows select."""
    rng = np.random.default_rng(seed)
    entry, time = rng.uniform(0, 5, 20 * n), rng.exponential(4, 20 * n)
    cutoff = entry + 3 + spread * rng.uniform(-1, 1, 20 * n)
    frame = pd.DataFrame({"entry": entry, "time": time, "cutoff": cutoff})
    frame = np.floor(frame * grid) if grid else frame
    frame = frame[frame["time"].between(frame["entry"], frame["cutoff"])].head(n)
    site = np.unique(rng.integers(n_strata, size=n), return_inverse=True)[1]
    return frame.reset_index(drop=True).assign(site=site, count=rng.integers(1, max_weight + 1, n))


def pair_by_pair(frame):
    entry, time, cutoff, site = (frame[c].to_numpy() for c in ("entry", "time", "cutoff", "site"))
    n = len(frame)
    is_pair = np.maximum.outer(entry, entry) <= np.minimum.outer(time, time)
    is_pair &= np.maximum.outer(time, time) <= np.minimum.outer(cutoff, cutoff)
    is_pair &= (site[:, None] == site) & ~np.eye(n, dtype=bool)
    order = is_pair * np.sign(time[:, None] - time)
    a = np.array([order * np.sign(bound[:, None] - bound) for bound in (entry, cutoff)])
    rows, squares = a.sum(axis=2), np.einsum("aij,bij->ab", a, a) / 2
    variance = (rows @ rows.T - 2 * squares) * (n - 1) / (n - 2)
    return SimpleNamespace(
        n_pairs=is_pair.sum() / 2,
        totals=rows.sum(axis=1) / 2,
        squares=squares,
        variance=rows @ rows.T - squares if site.any() else variance,
    )


@settings(max_examples=100)
@given(
    st.builds(
        sample,
        seed=st.integers(0, 2**31),
        n=st.integers(3, 90),
        grid=st.sampled_from([None, 0.5, 1, 4]),
        spread=st.sampled_from([0.0, 0.3, 3.0]),
        n_strata=st.sampled_from([1, 1, 2, 7]),
        max_weight=st.sampled_from([1, 3]),
    )
)
def test_sums_equal_the_definition(frame):
    columns = (frame[name].to_numpy(float) for name in ("entry", "time", "cutoff", "count"))
    sums = window_sums(*columns, frame["site"].to_numpy(np.int32))
    for name, expected in vars(pair_by_pair(repeated(frame))).items():
        np.testing.assert_allclose(getattr(sums, name), expected, rtol=1e-13)


@pytest.mark.parametrize("grid", [None, 1])
@pytest.mark.parametrize("n_strata", [1, 3])
def test_statistics_equal_the_definition(grid, n_strata):
    frame = sample(1, 800, grid=grid, n_strata=n_strata, max_weight=2)
    roles = {"strata": "site", "weights_col": "count"}
    both, expected = fit(frame, **roles), pair_by_pair(repeated(frame))
    statistic = expected.totals @ np.linalg.solve(expected.variance, expected.totals)
    assert (both.statistic_, both.p_value_) == pytest.approx((statistic, chi2.sf(statistic, 2)))
    assert both.estimates_.tolist() == pytest.approx(expected.totals / expected.n_pairs)
    assert (both.n_samples_, both.n_pairs_) == (frame["count"].sum(), expected.n_pairs)

    right = fit(frame, entry_col=None, **roles)
    expected = pair_by_pair(repeated(frame).assign(entry=-1.0))
    assert right.statistic_ == pytest.approx(expected.totals[1] ** 2 / expected.variance[1, 1])
    assert (right.degrees_of_freedom_, right.estimates_.index.tolist()) == (1, ["cutoff"])


def test_equals_survtrunc(cases, peers):
    test, expected = fit(cases), peers["doubly_truncated"]
    found = [*test.estimates_, test.statistic_, test.degrees_of_freedom_]
    names = ["tau_entry", "tau_cutoff", "chi_square", "degrees_of_freedom"]
    assert found == pytest.approx([expected[name] for name in names], rel=1e-9)
    assert test.summary.loc["entry and cutoff", "tau cutoff"] == test.estimates_["cutoff"]
    assert pickle.loads(pickle.dumps(test)).summary.equals(test.summary)


@pytest.mark.parametrize("frequency", [1, 1001])
def test_windows_that_hold_every_time_give_kendalls_tau(frequency):
    entry, time, cutoff = np.random.default_rng(0).random((3, 40_000)) + np.arange(3)[:, None]
    frame = {"entry": entry, "time": time, "cutoff": cutoff, "count": np.full(40_000, frequency)}
    test = fit(frame, weights_col="count")
    distinct_pairs = frequency**2 * 40_000 * 39_999 / 2
    expected = [kendalltau(bound, time).statistic for bound in (entry, cutoff)]
    assert (test.estimates_ * test.n_pairs_ / distinct_pairs).tolist() == pytest.approx(expected)


@pytest.mark.parametrize("kind", [np.float64, np.float32])
def test_a_fixed_window_made_by_arithmetic_is_seen_as_such(kind, capsys):
    whole = sample(2, grid=10, spread=0.0)
    tenths = whole.assign(entry=whole["entry"] * 0.1, time=whole["time"] / 10)
    tenths["cutoff"] = (tenths["entry"] + 0.1 + 2.9).astype(kind)
    assert not tenths["time"].between(tenths["entry"], tenths["cutoff"]).all()
    before, test, expected = tenths.copy(), fit(tenths), pair_by_pair(whole)
    assert test.degrees_of_freedom_ == 1
    assert test.statistic_ == pytest.approx(expected.totals[0] ** 2 / expected.variance[0, 0])
    page = printed(test, capsys)
    assert "fixed length" in page and "equals a bound" in page
    assert tenths.equals(before)


def test_a_constant_bound_is_left_out(cases, capsys):
    test = fit(cases.assign(entry=0.0))
    assert test.statistic_ == fit(cases, entry_col=None).statistic_
    assert "The entry is the same" in printed(test, capsys)
    assert fit(cases.assign(cutoff=99.0)).degrees_of_freedom_ == 1


@pytest.mark.parametrize("design", [{}, {"grid": 1}, {"spread": 0.005}])
def test_size(design):
    """Windows of nearly one length would reject a quarter on two degrees of freedom."""
    frame = sample(3, 300 * 300, **design)
    p = np.array([fit(frame[k::300]).p_value_ for k in range(300)])
    assert 0.015 < (p < 0.05).mean() < 0.085


def test_dependence_is_found():
    frame = sample(4, 2000)
    frame["time"] = (frame["time"] + frame["entry"]) / 2
    with pytest.raises(DependenceError):
        fit(frame, DoubleTruncationTest(alpha=0.001, on_violation="raise"))


def test_every_form_of_data_and_of_pipeline_agrees(cases):
    X, expected = cases[["entry", "cutoff"]], fit(cases).statistic_
    named = {"cutoff_col": "cutoff", "entry_col": "entry"}
    for data, y, options in [
        (cases, "time", named),
        (cases, None, named | {"duration_col": "time"}),
        (X, cases["time"], named),
        (X.to_numpy(), cases, {}),
        (X, cases.to_records(index=False), {}),
        (X, make_target(cases["entry"], cases["time"]), {"cutoff_col": cases["cutoff"]}),
    ]:
        steps = Pipeline([("check", DoubleTruncationTest()), ("scale", StandardScaler())])
        result = steps.fit_transform(data, y, **{f"check__{k}": v for k, v in options.items()})
        assert steps["check"].statistic_ == expected
        np.testing.assert_array_equal(result, StandardScaler().fit_transform(data))
    days = cases.apply(pd.to_timedelta, unit="D")
    assert fit(days, clone(DoubleTruncationTest())).statistic_ == pytest.approx(expected)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"time": 99.0}, {}, r"outside its window \(column 'time' > column 'cutoff'\).*label 7"),
        ({"time": -1.0}, {}, r"outside its window \(column 'entry' > column 'time'\).*label 7"),
        ({"cutoff": np.nan}, {}, "column 'cutoff' is missing.*label 7"),
        ({"cutoff": np.inf}, {}, "label 7.*give a finite one"),
        ({"one": np.nan}, {"strata": "one"}, "column 'one' is missing.*label 7"),
        ({"one": 0}, {"event_col": "one"}, "censoring in column 'one'.*label 7"),
        ({"one": 0.5}, {"weights_col": "one"}, "must be frequencies"),
        ({}, {"cutoff_col": None}, "No cutoff was given"),
        ({}, {"cutoff_col": "cutof"}, "Did you mean 'cutoff'"),
        ({}, {"cutoff_col": "time"}, "another role"),
        ({}, {"cutoff_col": [1, 2]}, "cutoff_col has 2"),
        ({}, {"id_col": "one"}, "cannot allow for id_col"),
        ({}, {"cluster_col": "one"}, "cannot allow for cluster_col"),
        ({}, {"sampling_weights_col": "one"}, "cannot allow for sampling_weights_col"),
    ],
)
def test_bad_input_is_refused(cases, change, options, message):
    cases["one"] = 1.0
    for name, value in change.items():
        cases.loc[7, name] = value
    with pytest.raises(InvalidDataError, match=message):
        fit(cases, **options)


def test_bad_targets_are_refused(cases):
    for X, y, options, message in [
        (None, cases.rename(columns={"entry": "start"}), {}, "fields of y"),
        (cases, cases, {"cutoff_col": "cutoff"}, "both in y and as cutoff_col"),
        (None, cases[["time", "cutoff"]].to_numpy(), {}, "y has the shape"),
        (cases[::-1], cases, {}, "different orders"),
        (None, cases["time"], {"cutoff_col": "cutoff"}, "X is not a data frame"),
    ]:
        with pytest.raises(InvalidDataError, match=message):
            DoubleTruncationTest().fit(X, y, **options)


def test_invalid_rows_can_be_dropped_but_censored_ones_cannot(cases):
    faulty = cases.assign(time=cases["time"].mask(cases.index == 0, 99), event=cases.index != 5)
    dropping = DoubleTruncationTest(on_invalid="drop")
    with pytest.warns(DroppedRowsWarning, match="Dropped 1 row of 200"):
        fit(faulty, dropping)
    assert (dropping.n_dropped_, dropping.statistic_) == (1, fit(cases[1:]).statistic_)
    with pytest.raises(InvalidDataError, match="censoring"):
        fit(faulty, dropping, event_col="event")


def test_nothing_to_test(cases):
    with pytest.raises(UndefinedTestError, match="no comparable pairs"):
        fit(cases.assign(entry=cases["time"]))
    with pytest.raises(UndefinedTestError, match="same window"):
        fit(cases.assign(entry=0, cutoff=99))
    with pytest.warns(UndefinedTestWarning, match="not positive"):
        assert np.isnan(fit({"entry": [0, 1], "time": [2, 3], "cutoff": [4, 5]}).p_value_)


class AdaptedTarget(DoubleTruncationTest):
    """scikit-learn's checks supply a numeric `y`."""

    def fit(self, X, y, sample_weight=None):
        if y is not None:
            phase = np.asarray(y).real.astype(float).ravel() + np.arange(len(np.asarray(y)))
            y = {"time": np.sin(5 * phase), "cutoff": 3 + np.cos(2 * phase)}
        return super().fit(X, y, sample_weight=sample_weight)


@pytest.mark.filterwarnings("ignore::qi_sklearn.exceptions.QiSklearnWarning")
@parametrize_with_checks([AdaptedTarget()])
def test_scikit_learn_checks(estimator, check):
    check(estimator)
