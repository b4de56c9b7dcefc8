from datetime import date, datetime

import pytest

from qi_sklearn.exceptions import InvalidDataError
from tests.cli.samples import DATES, lines, write_workbook

NAMES = ["born", "enrolled", "last_seen"]
DAYS = [
    [date(1950, 3, 1), date(2000, 1, 15), date(2010, 5, 5)],
    [date(1948, 12, 31), date(2001, 6, 30), date(2004, 9, 7)],
]
YEARS = {
    "enrolled": [(entry - born).days / 365.25 for born, entry, _ in DAYS],
    "last_seen": [(exit - born).days / 365.25 for born, _, exit in DAYS],
}


def table(*rows):
    return lines(*("\t".join(map(str, row)) for row in [NAMES, *rows]))


def spelled(spell):
    return table(*(map(spell, row) for row in DAYS))


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%Y%m%d",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%Y",
        "%d%m%Y",
        "%d %b %Y",
        "%d-%b-%Y",
        "%d%b%Y",
        "%d%b%Y:00:00:00",
        "%B %d, %Y",
        "%A, %d %B %Y",
        "%Y年%m月%d日",
        "%Y-%m-%d 00:00:00",
        "%Y-%m-%dT00:00:00Z",
        "%m/%d/%Y 12:00:00 AM",
    ],
)
def test_spellings_become_years_since_the_origin(read, pattern):
    assert read(spelled(lambda day: day.strftime(pattern)), DATES).columns == YEARS


@pytest.mark.parametrize("epoch", [date(1899, 12, 30), date(1960, 1, 1)])
def test_day_counts_become_years(read, epoch):
    reading = read(spelled(lambda day: (day - epoch).days), DATES)
    assert reading.columns == YEARS
    assert "day counts" in reading.notes


def test_clock_times_and_zones_count(read):
    content = table(["2000-01-01T01:00+01:00", "1 Jan 2000 6:00 PM GMT", "2000/01/02 09:00 -0300"])
    assert read(content, DATES).columns == {
        "enrolled": [0.75 / 365.25],
        "last_seen": [1.5 / 365.25],
    }


def test_calendar_years_are_subtracted_and_keep_their_ties(read):
    content = table([1950.1, 2001.3, 2010], [1951.2, 2002.4, 2011])
    assert read(content, DATES).columns == {"enrolled": [51.2, 51.2], "last_seen": [59.9, 59.8]}


def test_detected_order_is_noted(read):
    notes = read(spelled(lambda day: f"{day:%d/%m/%Y}"), DATES).notes
    assert "day first, as in '31/12/1948' (column 'born', row 3)" in notes


@pytest.mark.parametrize(("order", "days"), [("dmy", 31), ("mdy", 1)])
def test_flag_settles_the_order(read, order, days):
    content = table(["01/01/2000", "01/02/2000", "01/01/2001"])
    with pytest.raises(InvalidDataError, match=r"'01/02/2000' \(column 'enrolled'.*--date-order"):
        read(content, DATES)
    assert read(content, DATES, date_order=order).columns["enrolled"] == [days / 365.25]


GOOD = ["1950-01-01", "2000-01-01", "2001-01-01"]
REFUSED = {
    "day comes first in '13/01/1950'.*month in '01/13/2000'": [
        ["13/01/1950", "01/13/2000", "01/01/2001"]
    ],
    "does not give its century": [["13/01/50", "13/01/00", "13/01/01"]],
    "not dates in row 3: '2001-02-30'": [GOOD, [*GOOD[:2], "2001-02-30"]],
    "not dates in row 3: '9999-12-31'": [GOOD, [*GOOD[:2], "9999-12-31"]],
    "not dates in row 3: '2001-06'": [GOOD, [*GOOD[:2], "2001-06"]],
    "not dates in row 3: '2001'": [GOOD, [*GOOD[:2], "2001"]],
    "not dates in row 3: '45000'": [GOOD, [*GOOD[:2], "45000"]],
    "'enrolled' holds dates, but 'born' does not": [[1950.5, *GOOD[1:]]],
    "'born' seems to hold calendar years": [[1950, 36000, 37000]],
    "not years, day counts or whole dates": [[500131, 991130, 991231]],
}


@pytest.mark.parametrize(("message", "rows"), REFUSED.items(), ids=REFUSED)
def test_doubtful_dates_are_refused(read, message, rows):
    with pytest.raises(InvalidDataError, match=message):
        read(table(*rows), DATES)


@pytest.mark.parametrize("pattern", ["%Y-%m-%d", "%Y%m%d"])
def test_dates_need_an_origin(read, pattern):
    with pytest.raises(InvalidDataError, match=r"'enrolled' holds dates.*--origin"):
        read(spelled(lambda day: day.strftime(pattern)), DATES, origin=None)


def test_entry_before_the_origin_is_noted(read):
    assert "'enrolled' is before 'born' in row 2" in read(table(GOOD[::-1]), DATES).notes


def test_spreadsheet_dates_and_text_dates_mix(read, tmp_path):
    rows = [NAMES, ["1950-03-01", "15 Jan 2000", DAYS[0][2]], DAYS[1]]
    assert read(write_workbook(tmp_path / "a.xlsx", data=rows), DATES).columns == YEARS


def test_dates_that_a_spreadsheet_has_swapped_are_refused(read, tmp_path):
    rows = [NAMES, [datetime(1950, 1, 3), *GOOD[1:]], ["31/12/1948", *GOOD[1:]]]
    with pytest.raises(InvalidDataError, match="swapped day and month"):
        read(write_workbook(tmp_path / "a.xlsx", data=rows), DATES)
