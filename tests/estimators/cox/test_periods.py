"""`split_follow_up`, against R's survSplit and on awkward columns."""

import json

import numpy as np
import pandas as pd
import pytest

from qi_sklearn import CumulativeIncidence, DelayedEntryCox, split_follow_up
from qi_sklearn.exceptions import DroppedRowsWarning, InvalidDataError
from tests.reference import DATA, fit

R = json.loads((DATA / "cox_effects.json").read_text())
COHORT = pd.DataFrame(R["data"])


def split(frame, at, **options):
    return split_follow_up(frame, "exit", "event", entry_col="entry", at=at, **options)


@pytest.mark.parametrize(
    ("name", "at", "formula"),
    [("by_time", [5.5, 3], "x + male:period"), ("by_stay", [1, 2.5], "x + period + male:period")],
)
def test_rows_and_effects_by_period_are_those_of_r(name, at, formula):
    before = COHORT.copy()
    pieces = split(COHORT, at, since_entry=name == "by_stay", id_col="id")
    pd.testing.assert_frame_equal(COHORT, before)
    for column, values in R[name]["rows"].items():
        assert pieces[column].tolist() == values
    model = fit(DelayedEntryCox(), pieces, formula=formula, id_col="id")
    found = model.summary.filter(like="exp(coef)").filter(like="male", axis=0)
    np.testing.assert_allclose(found, R[name]["male"], rtol=1e-6)


def test_time_since_entry_counts_from_a_subjects_first_row():
    once = split(COHORT, [1, 2.5], since_entry=True, id_col="id")
    by_age = split(COHORT, 4, id_col="id").rename(columns={"period": "age"})
    twice = split(by_age.iloc[::-1], [1, 2.5], since_entry=True, id_col="id")
    totals = [
        rows.assign(time=rows.exit - rows.entry)
        .groupby(["id", "period"], observed=True)[["time", "event"]]
        .sum()
        for rows in (once, twice)
    ]
    pd.testing.assert_frame_equal(*totals)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize(("at", "since_entry"), [([2, 7], True), ([623, 641], False)])
def test_round_off_at_a_cut_moves_no_event(dtype, at, since_entry):
    rng = np.random.default_rng(0)
    tenths = pd.DataFrame({"entry": rng.integers(600, 660, 500), "event": 1})
    tenths["exit"] = tenths.entry + rng.integers(1, 12, 500)
    years = (tenths * 0.1).astype(dtype).assign(event=1)
    exact = split(tenths, at, since_entry=since_entry)
    found = split(years, np.divide(at, 10), since_entry=since_entry)
    pd.testing.assert_frame_equal(
        found[["id", "event", "period"]], exact[["id", "event", "period"]]
    )
    np.testing.assert_allclose(found[["entry", "exit"]] * 10, exact[["entry", "exit"]], rtol=1e-6)
    terms = "period" if since_entry else "1"
    models = [fit(DelayedEntryCox(), f, formula=terms, id_col="id") for f in (found, exact)]
    assert models[0].log_likelihood_ == pytest.approx(models[1].log_likelihood_)


def test_roles_that_were_not_given_get_columns():
    frame = pd.DataFrame({"time": pd.to_timedelta([30, 400], "D")}, index=["Ann", "Bob"])
    pieces = split_follow_up(frame, "time", at=pd.Timedelta(days=365))
    assert pieces["id"].tolist() == ["Ann", "Bob", "Bob"]
    assert pieces["entry"].dt.days.tolist() == [0, 0, 365]
    assert pieces["time"].dt.days.tolist() == [30, 365, 400]
    assert pieces["event"].tolist() == [1, 0, 1]
    assert split_follow_up(frame.set_axis([7, 7]), "time", at=365)["id"].tolist() == [0, 1, 1]


@pytest.mark.parametrize(
    "events",
    [
        pd.array([True, True, False]),
        np.array([True, True, True]),
        np.array([1, 1, 1], np.int8),
        np.array([2, 1, 0]),
        pd.Categorical([1, 1, 1]),
        pd.Categorical(["stroke", "death", "0"]),
    ],
)
def test_events_keep_their_coding(events):
    frame = pd.DataFrame({"entry": 0, "exit": [4, 1, 5], "event": events})
    found = split(frame, 2)["event"]
    assert found.dtype.name == frame["event"].dtype.name
    assert found[[1, 2, 4]].tolist() == frame["event"].tolist()
    assert list(map(int, found[[0, 3]])) == [0, 0]


def test_splitting_changes_no_estimate():
    frame = COHORT.assign(event=COHORT.event * (1 + COHORT.male))
    whole, pieces = (
        fit(CumulativeIncidence(), rows, id_col="id")
        for rows in (frame, split(frame, [1, 2], since_entry=True, id_col="id"))
    )
    pd.testing.assert_frame_equal(whole.summary, pieces.summary)


def test_rows_with_no_time_at_risk_are_reported():
    frame = pd.DataFrame({"entry": [0, 3], "exit": [4, 3], "event": 1})
    with pytest.warns(DroppedRowsWarning, match="entry equals exit"):
        assert split(frame, 2)["id"].tolist() == [0, 0]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"at": [2, 99]}, "cut at 99 is outside the follow-up, which runs from 1 to 6"),
        ({}, {"at": 1}, "since_entry=True"),
        ({}, {"at": 5, "since_entry": True}, "from 0 to 4 after entry"),
        ({}, {"at": []}, "at is empty"),
        ({}, {"at": [np.nan]}, "missing values"),
        ({}, {"at": "soon"}, "Found text in at"),
        ({"period": 1}, {"at": 3}, "already has a column 'period'"),
        ({"id": [1, 2]}, {"at": 3}, "Pass id_col='id'"),
        ({"id": 1}, {"at": 3, "id_col": "id"}, "overlap"),
        ({"exit": [np.nan, 6]}, {"at": 3}, "'exit' is missing"),
        ({"event": [1, 2]}, {"at": 3}, "R's coding"),
        ({"event": ["dead", "alive"]}, {"at": 3}, "Recode the censored rows as 0"),
    ],
)
def test_bad_input_is_refused(change, options, message):
    frame = pd.DataFrame({"entry": [1, 2], "exit": [4, 6], "event": [1, 0]} | change)
    with pytest.raises(InvalidDataError, match=message):
        split(frame, **options)


def test_more_rows_than_memory_holds_are_refused(monkeypatch):
    monkeypatch.setattr("qi_sklearn._estimators.cox.periods.memory_limit", lambda: 1e5)
    with pytest.raises(InvalidDataError, match="do not fit in memory"):
        split(COHORT, np.arange(1, 9, 0.1), id_col="id")
