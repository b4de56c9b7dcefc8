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


def scattered(dates, most=28):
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
    assert reading.columns == counted(period)
    unit = {1: "month", 3: "quarter", 6: "half-year", 12: "year"}[period]
    assert f"counted in whole calendar {unit}s" in reading.notes


@pytest.mark.parametrize(("style", "period"), [("tm", 1), ("tq", 3), ("th", 6), ("ty", 12)])
def test_stata_periods(read, tmp_path, style, period):
    starts(period).to_stata(tmp_path / "a.dta", convert_dates=dict.fromkeys(COUNTS, style))
    assert read(tmp_path / "a.dta", DATES).columns == counted(period)


@pytest.mark.parametrize("exact", [["born"], ["enrolled"], ["born", "enrolled"]])
def test_rounded_exits_set_the_period_for_all(read, exact):
    dates = later(starts(), 14).assign(**starts()[exact].apply(scattered))
    assert read(dates.to_csv(), DATES).columns == counted(1)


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


@pytest.mark.parametrize(("period", "exact"), [(1, []), (12, []), (1, ["born"])])
def test_rounded_entry_keeps_an_exact_follow_up(read, period, exact):
    dates = starts(period).assign(**starts(period)[["last_seen", *exact]].apply(scattered))
    times = read(dates.to_csv(), DATES).columns
    assert times["enrolled"] == counted(period)["enrolled"]
    follow_up = np.subtract(times["last_seen"], times["enrolled"])
    np.testing.assert_allclose(follow_up, years(dates["enrolled"], dates["last_seen"]))


def test_entry_alone_on_new_years_day_stays_exact_with_advice(read):
    dates = starts(12).apply(scattered, most=365).assign(enrolled=starts(12)["enrolled"])
    reading = read(dates.to_csv(), DATES)
    assert reading.columns["enrolled"] == years(dates["born"], dates["enrolled"])
    assert "--lag 1 " in reading.notes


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
