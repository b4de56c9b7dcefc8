"""Exits that the file gives as a follow-up, or beside a date of the event."""

import numpy as np
import pandas as pd
import pytest

from qi_sklearn._files.request import Request
from qi_sklearn.exceptions import InvalidDataError
from tests.cli.samples import BARE, DATES, lines

LENGTH = Request(entry="age", follow_up="time")
DEATHS = lines(
    "born,enrolled,last_seen,died_on",
    "2000-01-01,2001-01-01,2004-01-01,",
    "2000-01-01,2001-01-01,2008-01-01,2004-01-01",
    "2000-01-01,2001-01-01,,2008-01-01",
    "2000-01-01,2001-01-01,2004-01-01,2012-01-01",
)


@pytest.mark.parametrize(("unit", "length"), [("days", 730.5), ("months", 24), ("years", 2)])
def test_follow_up_is_added_in_the_unit_of_entry(read, unit, length):
    reading = read(f"age,time\n60,{length}", LENGTH, follow_up_unit=unit, time_unit="Year")
    assert reading.columns == {"age": [60], "age + time": [62]}


def test_follow_up_keeps_ties_and_zeros(read):
    content = lines("age,time", *(f"{70 - k},{12 * k + 7}" for k in range(20)), "0.1,0")
    exits = read(content, LENGTH, follow_up_unit="months", time_unit="years").columns["age + time"]
    assert len(set(exits[:-1])) == 1
    assert exits[-1] == 0.1


def test_follow_up_without_units_is_added_with_a_note(read):
    assert "last exit is at 63" in read("age,time\n60,3", LENGTH).notes


def test_follow_up_that_takes_an_age_past_any_life_needs_its_unit(read):
    with pytest.raises(InvalidDataError, match=r"up to 3060.*--follow-up-unit days"):
        read("age,time\n60,3000", LENGTH)
    days = read("age,time\n60,3000", LENGTH, time_unit="days")
    assert days.columns["age + time"] == [3060]


def test_follow_up_after_a_date(read):
    content = "born,age,time\n2000-01-01,2004-01-01,6"
    reading = read(content, LENGTH, origin="born", follow_up_unit="months")
    assert reading.columns == {"age": [4], "age + time": [4.5]}
    with pytest.raises(InvalidDataError, match="--follow-up-unit days"):
        read(content, LENGTH, origin="born")


def test_follow_up_that_is_a_duration_brings_its_unit(read, tmp_path):
    pd.DataFrame({"age": [60], "time": pd.to_timedelta([1461], "D")}).to_parquet(tmp_path / "a")
    assert read(tmp_path / "a", LENGTH, time_unit="years").columns["age + time"] == [64]
    with pytest.raises(InvalidDataError, match="--follow-up-unit cannot be 'months'"):
        read(tmp_path / "a", LENGTH, time_unit="years", follow_up_unit="months")


@pytest.mark.parametrize("unit", [None, "cycles"])
def test_unit_of_entry_is_not_guessed(read, unit):
    with pytest.raises(InvalidDataError, match="as in --time-unit years"):
        read("age,time\n60,30", LENGTH, follow_up_unit="days", time_unit=unit)


def test_negative_follow_up_is_refused_or_dropped(read):
    content = "age,time\n60,3\n61,-1"
    with pytest.raises(InvalidDataError, match="'time' is negative in row 3"):
        read(content, LENGTH)
    exits = read(content, LENGTH, drop_invalid=True).columns["age + time"]
    np.testing.assert_array_equal(exits, [63, np.nan])


def test_event_date_is_the_exit_where_there_is_one(read):
    reading = read(DEATHS, DATES, event_date="died_on")
    assert reading.columns["last_seen"] == [4, 4, 8, 12]
    assert reading.columns["died_on"] == [0, 1, 1, 1]
    assert "'died_on' is after 'last_seen' in row 5" in reading.notes


def test_event_date_may_be_a_number(read):
    columns = read("a,b,c\n1,5,NA\n1,5,3.5", BARE, event_date="c").columns
    assert columns == {"a": [1, 1], "b": [5, 3.5], "c": [0, 1]}


def test_unreadable_event_date_is_never_taken_for_censoring(read):
    content = DEATHS + "2000-01-01,2001-01-01,2004-01-01,unknown\n"
    with pytest.raises(InvalidDataError, match="not dates in row 6"):
        read(content, DATES, event_date="died_on")
    assert np.isnan(
        read(content, DATES, event_date="died_on", drop_invalid=True).columns["died_on"][4]
    )


@pytest.mark.parametrize("placeholder", ["9999-12-31", "1900-01-01", "2099-01-01", "alive"])
def test_a_placeholder_for_the_living_never_gets_them_dropped(read, placeholder):
    living = f"2000-01-01,2001-01-01,2004-01-01,{placeholder}"
    dead = [f"2000-01-01,2001-01-01,2004-01-01,2003-01-{day}" for day in range(10, 20)]
    content = lines("born,enrolled,last_seen,died_on", *dead, *[living] * 5)
    with pytest.raises(InvalidDataError, match="If it means no event, empty those cells"):
        read(content, DATES, event_date="died_on", drop_invalid=True)


def test_dates_given_as_the_event_name_the_flag(read):
    with pytest.raises(InvalidDataError, match="pass --event-date died_on in place of --event"):
        read(DEATHS, DATES, event="died_on")
