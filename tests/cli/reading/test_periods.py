"""Dates that are known only to the month, quarter or year."""

import numpy as np
import pandas as pd
import pytest

from tests.cli.samples import DATES

N = 300
RNG = np.random.default_rng(0)
BORN = RNG.integers(0, 30, N)
ENTRY = 50 + RNG.integers(0, 12, N)
EXIT = ENTRY + RNG.integers(1, 15, N)
COUNTS = {"born": BORN, "enrolled": BORN + ENTRY, "last_seen": BORN + EXIT}


def starts(period=1):
    first = np.datetime64("1935-01")
    return pd.DataFrame({n: (first + period * k).astype("M8[ns]") for n, k in COUNTS.items()})


def later(dates, days):
    return dates + pd.Timedelta(days=days)


def scattered(dates, most=None):
    most = most or dates.dt.days_in_month
    return dates + pd.to_timedelta(np.random.default_rng(1).integers(0, most, N), "D")


def years(start, end):
    return ((end - start).dt.days / 365.25).tolist()


def counted(period):
    return {"enrolled": list(ENTRY * period / 12), "last_seen": list(EXIT * period / 12)}


def text(pattern):
    return lambda dates: dates.dt.strftime(pattern)


FORMS = {
    "the 1st": (1, lambda dates: dates),
    "the 15th": (1, lambda dates: later(dates, 14)),
    "the 20th at noon": (1, lambda dates: later(dates, 19.5)),
    "mid-month": (1, lambda dates: dates + pd.to_timedelta(dates.dt.days_in_month // 2, "D")),
    "month-end": (1, lambda dates: dates + pd.offsets.MonthEnd()),
    "spreadsheet serials": (1, lambda dates: (dates - pd.Timestamp("1899-12-30")).dt.days),
    "2024-01": (1, text("%Y-%m")),
    "202401": (1, text("%Y%m")),
    "01/2024": (1, text("%m/%Y")),
    "Jan 2024": (1, text("%b %Y")),
    "2024m01": (1, text("%Ym%m")),
    "mid-quarter": (3, lambda dates: later(dates, 45)),
    "2024Q1": (3, lambda dates: dates.dt.to_period("Q")),
    "half-years": (6, lambda dates: dates),
    "1 January": (12, lambda dates: dates),
    "30 June": (12, text("%Y-06-30")),
    "day 183": (12, lambda dates: later(dates, 182)),
    "31 December": (12, text("%Y-12-31")),
    "SAS day counts": (12, lambda dates: (dates - pd.Timestamp("1960-01-01")).dt.days),
}


@pytest.mark.parametrize(("period", "form"), FORMS.values(), ids=FORMS)
def test_rounded_dates_are_counts_of_periods(read, period, form):
    reading = read(starts(period).apply(form).to_csv(), DATES)
    assert (reading.columns, reading.resolution) == (counted(period), period / 12)
    unit = {1: "month", 3: "quarter", 6: "half-year", 12: "year"}[period]
    assert f"counted in whole calendar {unit}s" in reading.notes


@pytest.mark.parametrize(("style", "period"), [("tm", 1), ("tq", 3), ("th", 6), ("ty", 12)])
def test_stata_periods(read, tmp_path, style, period):
    starts(period).to_stata(tmp_path / "a.dta", convert_dates=dict.fromkeys(COUNTS, style))
    assert read(tmp_path / "a.dta", DATES).columns == counted(period)


def test_rounded_entry_and_exit_are_counted_from_an_exact_origin_too(read):
    dates = later(starts(), 14).assign(born=scattered(starts()["born"]))
    assert read(dates.to_csv(), DATES).columns == counted(1)


def test_exits_alone_by_the_month_are_a_resolution(read):
    dates = starts().apply(scattered).assign(last_seen=later(starts()["last_seen"], 14))
    reading = read(dates.to_csv(), DATES)
    assert reading.columns == {n: years(dates["born"], dates[n]) for n in reading.columns}
    assert reading.resolution == {"entry": 0, "exit": 1 / 12}


@pytest.mark.parametrize(("period", "days"), [(1, 10), (12, 365)])
def test_heaps_of_exits_that_a_lag_would_leave_set_the_period_for_all(read, period, days):
    dates = starts(period).assign(enrolled=scattered(starts(period)["enrolled"], days))
    reading = read(dates.to_csv(), DATES)
    assert (reading.columns, reading.resolution) == (counted(period), period / 12)
    exact = read(dates.to_csv(), DATES, resolution=0)
    assert exact.columns["enrolled"] == years(dates["born"], dates["enrolled"])


def test_exit_rounded_to_before_entry_has_no_time_at_risk(read):
    dates = starts().apply(scattered).assign(last_seen=starts()["last_seen"])
    dates.loc[0, ["enrolled", "last_seen"]] = pd.to_datetime(["1940-03-20", "1940-03-01"])
    dates.loc[1, ["enrolled", "last_seen"]] = pd.to_datetime(["1940-03-20", "1940-02-01"])
    times = read(dates.to_csv(), DATES).columns
    assert np.sign(np.subtract(times["last_seen"], times["enrolled"])[:2]).tolist() == [0, -1]


def test_censoring_dates_may_be_exact(read):
    dates = starts().assign(died=np.arange(N) % 2)
    dates["last_seen"] = dates["last_seen"].where(dates["died"] == 1, scattered(dates["last_seen"]))
    assert read(dates.to_csv(), DATES, event="died").columns["last_seen"] == list(EXIT / 12)


@pytest.mark.parametrize("pattern", ["%Y-%m-%d", "%Y-%m", "%Y"])
def test_exact_dates_stay_exact_beside_a_rounded_birth(read, pattern):
    dates = starts(12)
    dates[["enrolled", "last_seen"]] = dates[["enrolled", "last_seen"]].apply(scattered, most=365)
    reading = read(dates.assign(born=text(pattern)(dates["born"])).to_csv(), DATES)
    assert reading.columns == {n: years(dates["born"], dates[n]) for n in reading.columns}
    assert "whole" not in reading.notes


@pytest.mark.parametrize("exact", [["last_seen"], ["last_seen", "born"]])
@pytest.mark.parametrize("period", [1, 12])
def test_entry_alone_rounded_is_a_resolution(read, period, exact):
    dates = starts(period).assign(**starts(period)[exact].apply(scattered, most=28 * period))
    reading = read(dates.to_csv(), DATES)
    assert reading.columns == {n: years(dates["born"], dates[n]) for n in reading.columns}
    assert reading.resolution == {"entry": period / 12, "exit": 0}
    assert "If they are exact, pass --resolution 0" in reading.notes
    assert read(dates.to_csv(), DATES, resolution=0).resolution == 0


def test_period_longer_than_most_follow_up_is_only_noted(read):
    dates = starts(12).assign(last_seen=scattered(later(starts(12)["enrolled"], 1), 200))
    reading = read(dates.to_csv(), DATES)
    assert reading.resolution == "auto"
    assert "too short to allow for that" in reading.notes


def test_common_dates_of_entry_and_closing_are_no_rounding(read):
    dates = starts().apply(scattered).assign(enrolled=pd.Timestamp("1939-01-01"))
    dates.loc[10:, "last_seen"] = pd.Timestamp("1949-12-31")
    reading = read(dates.to_csv(), DATES)
    assert reading.columns["last_seen"] == years(dates["born"], dates["last_seen"])
    assert reading.notes == ""


def test_study_of_a_few_days_is_exact(read):
    ends = [f"2024-01-{day}" for day in range(28, 32)]
    dates = pd.DataFrame({"born": "2024-01-26", "enrolled": "2024-01-27", "last_seen": ends})
    assert read(dates.to_csv(), DATES).columns["last_seen"] == [k / 365.25 for k in (2, 3, 4, 5)]


def test_missing_date_stays_missing(read):
    dates = starts()
    dates.loc[0, "last_seen"] = pd.NaT
    exits = read(dates.to_csv(), DATES, drop_invalid=True).columns["last_seen"]
    np.testing.assert_array_equal(exits, [np.nan, *EXIT[1:] / 12])


def test_verdict_is_that_of_the_counts(run, save):
    died = np.arange(N) % 3 > 0
    flags = ["--entry", "enrolled", "--exit", "last_seen", "--event", "died", "--json"]
    dated = run(save(later(starts(), 14).assign(died=died)), *flags, "--origin", "born").json
    plain = run(save(pd.DataFrame({"enrolled": ENTRY, "last_seen": EXIT, "died": died})), *flags)
    assert dated["p_value"] == pytest.approx(plain.json["p_value"], rel=1e-9)
    assert dated["time_unit"] == "years"
