"""Events after the study closed."""

import datetime

import numpy as np
import pandas as pd
import pytest

from qi_sklearn import read_cohort
from qi_sklearn.exceptions import InvalidDataError, StudyDesignWarning

CLOSED = pd.Timestamp("2008-12-31")
DATES = {"origin": "born", "entry": "enrolled"}
FLAGS = ["--origin", "born", "--entry", "enrolled", "--exit", "end", "--event-date", "death"]


@pytest.fixture
def register():
    """A constant hazard, and a death register that runs for four years after the study."""
    rng, n = np.random.default_rng(0), 800
    enrolled = np.datetime64("2000-01-01") + rng.integers(0, 1800, n)
    death = pd.Series(enrolled + np.ceil(rng.exponential(3600, n)).astype(int))
    return pd.DataFrame(
        {
            "born": enrolled - rng.integers(15_000, 25_000, n),
            "enrolled": enrolled,
            "end": CLOSED,
            "death": death.where(death < "2013-01-01"),
        }
    )


def closed_by_hand(register):
    died = register["death"] <= CLOSED
    exit = register["death"].where(died, register["end"].clip(upper=CLOSED))
    return ((exit - register["born"]).dt.days / 365.25).tolist(), died.tolist()


def outcomes(cohort):
    frame, roles = cohort.frame, cohort.roles
    return pytest.approx(frame[roles["duration_col"]].tolist()), frame[roles["event_col"]].tolist()


@pytest.mark.parametrize("repeats_deaths", [False, True])
def test_one_exit_for_all_closes_the_study(register, repeats_deaths):
    expected = closed_by_hand(register)
    if repeats_deaths:
        register["end"] = register[["end", "death"]].min(axis=1)
    cohort = read_cohort(register, **DATES, exit="end", event_date="death")
    assert outcomes(cohort) == expected
    assert 'To count them, pass closing_date="none"' in cohort.notes[0]


def test_the_command_gives_the_verdict_without_the_closing_too(run, save, register):
    closed = run(save(register), *FLAGS, "--json")
    counted = run(save(register), *FLAGS, "--json", "--closing-date", "none")
    assert (closed.json["verdict"], counted.json["verdict"]) == ("consistent", "dependent")
    assert "were counted, the verdict would be dependent" in closed.err
    assert counted.json["n_events"] == register["death"].count()


@pytest.mark.parametrize("date", ["2008-12-31", "31.12.2008", CLOSED, datetime.date(2008, 12, 31)])
def test_exits_that_differ_need_the_date(register, date):
    register.loc[register["death"].isna() & (register.index < 100), "end"] -= pd.Timedelta(days=700)
    register.loc[700:, "end"] += pd.Timedelta(days=30)
    roles = {**DATES, "exit": "end", "event_date": "death"}
    with pytest.warns(StudyDesignWarning, match="give that date with closing_date="):
        read_cohort(register, **roles)
    assert outcomes(read_cohort(register, **roles, closing_date=date)) == closed_by_hand(register)


def test_closing_beside_an_event_column_or_a_follow_up(register):
    expected = closed_by_hand(register)
    frame = register.assign(died=register["death"].notna(), end=register["death"].fillna(CLOSED))
    frame["days"] = (frame["end"] - frame["enrolled"]).dt.days
    with pytest.warns(StudyDesignWarning, match='pass closing_date="2008-12-31"'):
        read_cohort(frame, **DATES, exit="end", event="died")
    for exit in ({"exit": "end"}, {"follow_up": "days", "follow_up_unit": "days"}):
        cohort = read_cohort(frame, **DATES, **exit, event="died", closing_date="2008-12-31")
        assert outcomes(cohort) == expected


def test_the_last_day_counts_and_later_entrants_are_left_out():
    times = {
        "enrolled": ["2008-01-01", "2008-01-01", "2008-12-31 09:00", "2009-01-01"],
        "end": ["2008-12-31 18:00", "2009-01-01", "2009-02-01", "2009-02-01"],
    }
    frame = pd.DataFrame(times).assign(born="2000-01-01", died=1)
    with pytest.warns(StudyDesignWarning, match="before the entry of row 3"):
        cohort = read_cohort(frame, **DATES, exit="end", event="died", closing_date="2008-12-31")
    assert cohort.frame["died"].tolist() == [1, 0, 0]
    assert cohort.frame.loc[2, "enrolled"] == cohort.frame.loc[2, "end"]


def test_closing_on_a_scale_of_numbers_censors_every_cause():
    frame = pd.DataFrame({"a": 0, "b": [3, 6, 7, 4], "why": [1, 1, 2, 2]})
    roles = {"entry": "a", "exit": "b", "event": "why", "event_value": 1, "censored_value": 0}
    frame.loc[4] = 0, 2, 0
    cohort = read_cohort(frame, **roles, closing_date=5)
    assert outcomes(cohort) == ([3, 5, 5, 4, 2], [1, 0, 0, 2, 0])
    with pytest.raises(InvalidDataError, match="hold numbers"):
        read_cohort(frame, **roles, closing_date="2008-12-31")


@pytest.mark.parametrize(
    ("date", "message"),
    [
        ("2008", "give a date such as"),
        ("2008-12", "give a date such as"),
        ("2008-02-30", "give a date such as"),
        ("01/02/2008", "date_order="),
        ("1990-01-01", "Every row enters after"),
    ],
)
def test_wrong_closing_date(register, date, message):
    with pytest.raises(InvalidDataError, match=message):
        read_cohort(register, **DATES, exit="end", event_date="death", closing_date=date)


@pytest.mark.parametrize("end", [{"exit": "seen"}, {"follow_up": "days", "follow_up_unit": "days"}])
def test_the_note_counts_the_events_that_are_censored(register, end):
    seen = register["death"].fillna(CLOSED)
    frame = register.assign(
        seen=seen, days=(seen - register["enrolled"]).dt.days, died=register["death"].notna()
    )
    cohort = read_cohort(frame, **DATES, **end, event="died", closing_date=CLOSED)
    late = frame.index[seen > CLOSED]
    assert f"in rows {', '.join(map(str, late[:5]))} and {len(late) - 5} more" in cohort.notes[0]
