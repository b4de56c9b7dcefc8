"""A date with a time zone is the local calendar date."""

import numpy as np
import pandas as pd
import pytest

from tests.cli.samples import DATES, lines

RNG = np.random.default_rng(0)
BORN = pd.Timestamp("1990-01-01") + pd.to_timedelta(RNG.integers(0, 700, 200), "D")
EXACT = pd.DataFrame({"born": BORN})
EXACT["enrolled"] = EXACT["born"] + pd.to_timedelta(RNG.integers(40, 900, 200), "D")
EXACT["last_seen"] = EXACT["enrolled"] + pd.to_timedelta(RNG.integers(40, 900, 200), "D")
MONTHLY = EXACT.apply(lambda dates: dates.dt.to_period("M").dt.start_time)
ZONES = ["Europe/London", "Europe/Berlin", "America/New_York", "Asia/Kolkata"]


@pytest.mark.parametrize("dates", [EXACT, MONTHLY], ids=["exact", "monthly"])
@pytest.mark.parametrize("zoned", [list(EXACT), ["last_seen"]], ids=["all", "one"])
@pytest.mark.parametrize("zone", ZONES)
def test_midnights_read_as_their_plain_twins(read, tmp_path, dates, zoned, zone):
    plain = read(dates.to_csv(), DATES)
    local = dates.assign(**{name: dates[name].dt.tz_localize(zone) for name in zoned})
    local.to_parquet(tmp_path / "a.parquet")
    assert read(tmp_path / "a.parquet", DATES).columns == plain.columns
    assert read(local.to_csv(), DATES) == plain

    in_utc = read(local.assign(**{n: local[n].dt.tz_convert("UTC") for n in zoned}).to_csv(), DATES)
    assert in_utc.columns == plain.columns
    assert "'last_seen' are read as local midnights saved in UTC" in in_utc.notes


def test_instants_keep_the_time_between_them_when_the_clocks_change(read):
    content = lines(
        "born,enrolled,last_seen",
        "2021-10-30T20:00+02:00,2021-10-31T02:45+02:00,2021-10-31T02:15+01:00",
        "2021-10-30T21:00+02:00,2021-10-30T22:00+02:00,2021-10-30T23:00+02:00",
    )
    times = read(content, DATES).columns
    hours = np.subtract(times["last_seen"], times["enrolled"]) * 365.25 * 24
    assert hours == pytest.approx([0.5, 1])
