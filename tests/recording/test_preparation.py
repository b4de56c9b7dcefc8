"""Each resolution's operation, against the same thing done by hand."""

import warnings

import numpy as np
import pandas as pd
import pytest

import qi_sklearn as qi
from benchmarks import field_designs as field
from benchmarks import study_designs as studies
from qi_sklearn.exceptions import DroppedRowsWarning, InvalidDataError, StudyDesignWarning
from tests.designs import diagnosed, drawn
from tests.reference import fit


def prepared(frame, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", qi.exceptions.QiSklearnWarning)
        return qi.prepare_times(frame, "exit", "event", entry_col="entry", **options)


def assert_same(found, expected):
    expected = expected.query("entry < exit")
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-12)


def test_an_exact_follow_up_needs_nothing():
    frame = drawn(field.whole_age, 500)
    assert_same(prepared(frame, resolution={"entry": 1, "follow_up": 0}), frame)


@pytest.mark.parametrize("resolution", [{"entry": 1, "exit": 0}, {"entry": 0.25, "exit": 1}])
def test_one_coarse_time_needs_a_lag_of_its_step(resolution):
    frame = drawn(field.floor_entry, 500)
    assert_same(prepared(frame, resolution=resolution), frame.eval("entry = entry + 1"))
    assert_same(prepared(frame, resolution=resolution, lag=2), frame.eval("entry = entry + 2"))


@pytest.mark.parametrize("design", [field.mixed_precision, field.half_for_zero, field.elderly])
def test_one_step_for_both_rounds_every_time_down(design):
    frame = drawn(design, 1000)
    assert_same(prepared(frame, resolution=1), frame.assign(**np.floor(frame[["entry", "exit"]])))


@pytest.mark.parametrize("midpoint", [False, True])
def test_visits_are_counted_and_a_midpoint_is_the_visit_after_it(midpoint):
    frame = drawn(field.visits, 1000, midpoint=midpoint, jitter=0.05)
    visit = np.round(frame.eval("exit - entry") + 0.5 * midpoint * frame["event"])
    expected = frame.assign(entry=np.floor(frame["entry"]), exit=np.floor(frame["entry"]) + visit)
    assert_same(prepared(frame, resolution={"entry": 0, "follow_up": 1}), expected)


@pytest.mark.parametrize("name", field.NULL | field.HELD_OUT)
def test_inferring_does_what_declaring_does(name):
    design, n, declared = (field.NULL | field.HELD_OUT)[name]
    frame = drawn(design, 4 * n if "nearest" in name else n)
    found = prepared(frame)
    assert_same(found, prepared(frame, resolution=declared))
    assert_same(found, prepared(frame, resolution=found.attrs["prepare_times"]["resolution"]))


def test_one_step_of_a_resolution_can_be_left_to_infer():
    frame = drawn(field.floor_entry, 2000)
    for given, expected in [
        ({"entry": "auto", "follow_up": "auto"}, {"entry": 1, "follow_up": 0}),
        ({"entry": "auto", "exit": 0}, {"entry": 1, "exit": 0}),
    ]:
        assert prepared(frame, resolution=given).attrs["prepare_times"]["resolution"] == expected


def test_guessed_birthdays_are_no_steps():
    frame = drawn(field.elderly, 1000)
    shift = (frame["entry"] % 1 - 0.5) * (frame.index % 20 < 11)
    check = diagnosed(frame.assign(entry=frame["entry"] - shift, exit=frame["exit"] - shift))
    assert (check.resolution_, check.lag_) == (0, 0)
    assert "steps of" not in check._page(notes=True).to_text()


def test_only_late_entrants_are_lagged():
    frame = drawn(field.prevalent_and_incident, 500)
    expected = frame.assign(entry=frame["entry"] + 0.5 * (frame["entry"] > 0))
    assert_same(prepared(frame, lag=0.5, lag_only_after=0), expected)


def test_a_lag_written_to_a_few_digits_is_whole_steps():
    frame = drawn(field.months_to_two_decimals, 1000)
    exact, written = (prepared(frame, resolution=1 / 12, lag=lag) for lag in (7 / 12, 0.58333))
    assert_same(written, exact)


def test_the_frame_is_a_copy_and_what_is_dropped_is_counted():
    frame = drawn(field.floor_entry, 500).rename(index="id{}".format).assign(name="text")
    before, n_lost = frame.copy(), (frame["exit"] <= frame["entry"] + 1).sum()
    with pytest.warns(DroppedRowsWarning, match=f"steps of 1 .* Dropped {n_lost} rows"):
        found = qi.prepare_times(frame, "exit", "event", entry_col="entry")
    pd.testing.assert_frame_equal(frame, before)
    assert found.attrs["prepare_times"]["n_dropped"] == n_lost == len(frame) - len(found)


def test_durations_stay_durations_and_causes_stay_causes():
    frame = drawn(field.sequenced, 300)
    frame["event"] *= 1 + frame.index % 3
    timed = frame.assign(**frame[["entry", "exit"]].apply(pd.to_timedelta, unit="D"))
    found = prepared(timed, lag=30)
    assert (found["entry"] - timed["entry"][found.index] == pd.Timedelta(days=30)).all()
    assert found["event"].equals(frame["event"][found.index])


def test_rounding_keeps_the_event_of_a_subject_with_several_rows():
    frame = drawn(field.mixed_precision, 1500)
    rows = studies.split(frame, [1.3, 2.5, 2.7, 4.2, 6.6])
    found = prepared(rows, resolution=1, id_col="id")
    joined = found.groupby("id").agg({"entry": "min", "exit": "max", "event": "sum"})
    np.testing.assert_array_equal(joined, prepared(frame, resolution=1)[list(joined)])
    rows["x"] += 1e-9 * rows["part"]  # So that they are not joined.
    split = diagnosed(rows, {"resolution": 1}, id_col="id", formula="x")
    assert split.p_value_ == pytest.approx(diagnosed(frame, {"resolution": 1}).p_value_, rel=1e-5)


@pytest.mark.parametrize("design", [field.floor_entry, field.visits, field.half_for_zero])
def test_every_estimator_prepares_alike(design):
    frame = drawn(design, 1000)
    check, ready = diagnosed(frame), prepared(frame)
    options = {"resolution": check.resolution_}
    assert check.p_value_ == pytest.approx(diagnosed(ready, {"resolution": 0}).p_value_)
    assert check.p_value_ == diagnosed(frame, options).p_value_
    np.testing.assert_allclose(
        fit(qi.DelayedEntryCox(**options), frame).coef_, fit(qi.DelayedEntryCox(), ready).coef_
    )
    assert fit(qi.SurvivalCurve(start=70, **options), frame).predict(80) == pytest.approx(
        fit(qi.SurvivalCurve(start=70), ready).predict(80)
    )


@pytest.mark.parametrize(
    "resolution",
    [-1, np.nan, True, None, "years", {"entry": 1}, {"entry": 1, "exit": 0, "follow_up": 0}],
)
def test_a_malformed_resolution_is_shown_a_valid_one(resolution):
    frame = drawn(field.elderly, 100)
    for attempt in (prepared, lambda frame, **options: diagnosed(frame, options)):
        with pytest.raises(ValueError, match='"entry": 1, "exit": 0'):
            attempt(frame, resolution=resolution)


@pytest.mark.parametrize("resolution", [12, {"entry": 365.25, "exit": 0}])
def test_a_resolution_coarser_than_the_follow_up_is_refused(resolution):
    with pytest.raises(InvalidDataError, match=r"longer than most .* as in resolution=1;"):
        diagnosed(drawn(field.elderly, 300), {"resolution": resolution})


def test_top_coded_ages_are_named():
    frame = drawn(field.top_coded_age, 1500)
    with pytest.warns(StudyDesignWarning, match="top-coded: .* enter at 80"):
        check = diagnosed(frame)
    assert "top-coded" in check._page().to_text()
    assert check.verdict_ == "dependent"
    assert diagnosed(frame.query("entry < 80")).verdict_ == "consistent"
