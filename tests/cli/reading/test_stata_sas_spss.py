import struct

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from qi_sklearn._files.cohort import read_cohort
from qi_sklearn._files.request import Request
from qi_sklearn.exceptions import InvalidDataError
from tests.cli.samples import BARE, DATA, DATES

SAS_TIMES = Request(entry="entry", exit="exit")
DAYS = pd.DataFrame({"born": [-3000.0, -11], "enrolled": [14000.0, 15003], "last_seen": 17007.0})
SPSS_1960 = (np.datetime64("1960-01-01") - np.datetime64("1582-10-14")).astype(int)
COUNTS = {
    "xport": {"DATE9.": DAYS, "YYMMDD10.": DAYS, "MONYY7.": DAYS, "DATETIME20.": DAYS * 86400},
    "dta": {"%td": DAYS, "%tdDD/NN/CCYY": DAYS, "%dDlCY": DAYS, "%tc": DAYS * 86400e3},
    "sav": dict.fromkeys(["EDATE10", "DATETIME20", "MOYR8"], (DAYS + SPSS_1960) * 86400),
}


@pytest.mark.parametrize(("kind", "style"), [(k, style) for k in COUNTS for style in COUNTS[k]])
def test_display_format_makes_a_date(read, tmp_path, kind, style):
    write = getattr(pyreadstat, f"write_{kind}")
    write(COUNTS[kind][style], tmp_path / "a", variable_format=dict.fromkeys(DAYS, style))
    reading = read(tmp_path / "a", DATES)
    assert reading.columns["enrolled"] == [17000 / 365.25, 15014 / 365.25]
    assert reading.notes == ""
    with pytest.raises(InvalidDataError, match=r"holds dates.*--origin"):
        read(tmp_path / "a", DATES, origin=None)


@pytest.mark.parametrize(
    ("kind", "style"),
    [("sav", "TIME8"), ("sav", "DTIME11"), ("xport", "TIME8."), ("xport", "HHMM5.")],
)
def test_durations_are_days(read, tmp_path, kind, style):
    seconds = pd.DataFrame({"a": [43_200.0, 0], "b": [3 * 86_400.0, 21_600]})
    write = getattr(pyreadstat, f"write_{kind}")
    write(seconds, tmp_path / "a", variable_format=dict.fromkeys(seconds, style))
    assert read(tmp_path / "a", BARE).columns == {"a": [0.5, 0], "b": [3, 0.25]}


def test_own_sas_format_makes_no_date(read, tmp_path):
    pyreadstat.write_xport(DAYS, tmp_path / "a", variable_format=dict.fromkeys(DAYS, "YEARGRP."))
    assert read(tmp_path / "a", DATES, origin=None).columns["enrolled"] == [14000, 15003]


def test_stata_weeks_keep_their_ties(read, tmp_path):
    weeks = pd.DataFrame({"born": [0, 30], "enrolled": [40, 70], "last_seen": [52, 82]})
    pyreadstat.write_dta(weeks, tmp_path / "a", variable_format=dict.fromkeys(weeks, "%tw"))
    first, second = read(tmp_path / "a", DATES).columns["last_seen"]
    assert first == second == pytest.approx(1)


def test_stata_7(read):
    # The header, two doubles' types and names, then sort order, formats, labels and an end mark.
    head = (
        struct.pack("<4BHI81x18x", 110, 2, 1, 0, 2, 1) + b"dd" + struct.pack("33s33s", b"a", b"b")
    )
    rest = struct.pack("6x12s12s66x162x5x", b"%9.0g", b"%9.0g")
    assert read(head + rest + struct.pack("<2d", 1.5, 4), BARE).columns == {"a": [1.5], "b": [4]}


def test_stata_floats_tie_with_doubles_and_coded_missing_values_are_missing(read, tmp_path):
    frame = pd.DataFrame(
        {"a": np.float32([55.35, 1]), "b": 55.35, "x": pd.array([1, None], "Int8")}
    )
    frame.to_stata(tmp_path / "a")
    assert read(tmp_path / "a", BARE).columns["a"] == [55.35, 1]
    with pytest.raises(InvalidDataError, match="'x' has no value in row 2"):
        read(tmp_path / "a", BARE, covariates=("x",))


@pytest.fixture(params=["dta", "sav"])
def labelled(tmp_path, request):
    frame = pd.DataFrame(
        {
            "a": 1,
            "b": 5,
            "died": [1, 0, 1],
            "race": [3, 1, 2],
            "bmi": [20, 30, 99],
            "job": [1, 2, 3],
        }
    )
    labels = {
        "died": {0: "alive", 1: "dead"},
        "race": {3: "p", 1: "r", 2: "q"},
        "bmi": {99: "unknown"},
        "job": {1: "x", 2: "x", 3: "z"},
    }
    getattr(pyreadstat, f"write_{request.param}")(
        frame, tmp_path / "a", variable_value_labels=labels
    )
    return tmp_path / "a"


def test_labels_make_categories_only_if_every_code_has_one(read, labelled):
    reading = read(labelled, BARE, covariates=("race", "bmi"))
    assert (reading.columns["race"], reading.columns["bmi"]) == (["p", "r", "q"], [20, 30, 99])
    assert "99 = unknown" in reading.notes


def test_first_code_comes_first(labelled):
    roles = {"entry": "a", "exit": "b", "covariates": ["race", "bmi"]}
    frame = read_cohort(labelled, **roles, categorical="bmi").frame
    assert frame["race"].cat.categories.tolist() == ["r", "q", "p"]
    assert frame["bmi"].cat.categories.tolist() == ["20", "30", "unknown"]


def test_first_code_is_the_reference(run, cohort, tmp_path):
    frame = cohort[["age_in", "age_out", "site"]]
    frame.to_stata(tmp_path / "a", value_labels={"site": {1: "west", 2: "east", 3: "north"}})
    flags = ["--entry", "age_in", "--exit", "age_out", "--covariates", "site", "--json"]
    terms = " ".join(
        row["covariate"] for row in run(tmp_path / "a", *flags).json["tables"]["impact"]
    )
    assert [site in terms for site in ("west", "east", "north")] == [False, True, True]


def test_repeated_label_keeps_its_codes_apart_and_other_columns_whole(read, labelled):
    reading = read(labelled, BARE, covariates=("race", "job"))
    assert reading.columns["race"] == ["p", "r", "q"]
    assert reading.columns["job"] == ["x (1)", "x (2)", "z (3)"]
    assert "'job', several codes have the label 'x'" in reading.notes


@pytest.mark.parametrize("named", [(), ("dead",), ("1",)])
def test_events_go_by_code_or_label(read, labelled, named):
    assert read(labelled, BARE, event="died", event_value=named).columns["died"] == [1, 0, 1]


def test_spss_missing_codes_are_missing(read, tmp_path):
    frame = pd.DataFrame({"a": [1, 2], "b": [5, 999]})
    pyreadstat.write_sav(frame, tmp_path / "a", missing_ranges={"b": [999]}, compress=True)
    with pytest.raises(InvalidDataError, match="'b' has no value in row 2"):
        read(tmp_path / "a", BARE)


def test_deleted_sas_observations_are_left_out(read):
    content = bytearray((DATA / "cohort.sas7bdat").read_bytes())
    first, second = (content.index(struct.pack("<2d", *row)) for row in ((0, 4), (1.5, 5.5)))
    # The page's type announces a bitmap after its four rows, and the row count has a tally.
    content[first - 8] |= 0x80
    content[first + 4 * (second - first)] = 0b0100_0000
    content[content.index(b"\xf7" * 4) + 56] = 1
    assert read(bytes(content), SAS_TIMES).columns == {"entry": [0, 2.25, 3], "exit": [4, 6, 7.75]}


def test_sas_names_are_decoded(read):
    content = (DATA / "cohort.sas7bdat").read_bytes().replace(b"remark", "测试".encode())
    assert read(content, SAS_TIMES, by="测试", drop_invalid=True).columns["测试"][0][:5] == "moved"


@pytest.mark.parametrize(("encoding", "town"), [(None, "£ód\x9f"), ("windows-1250", "Łódź")])
def test_transport_file_in_a_code_page(read, encoding, town):
    content = (DATA / "cohort.xpt").read_bytes().replace(b"Lund", "Łódź".encode("cp1250"))
    reading = read(content.replace("ö".encode(), b"o "), SAS_TIMES, by="site", encoding=encoding)
    assert reading.columns["site"][1] == town
    assert ("--encoding" in reading.notes) == (encoding is None)


def test_transport_file_cut_at_the_end_of_a_block(read):
    with pytest.raises(InvalidDataError, match="cut short"):
        read((DATA / "cohort.xpt").read_bytes()[:-80], SAS_TIMES)


@pytest.mark.parametrize("version", [5, 8])
def test_transport_file_with_two_data_sets(read, tmp_path, version):
    pyreadstat.write_xport(DAYS.iloc[:, :2], tmp_path / "a", file_format_version=version)
    content = (tmp_path / "a").read_bytes()
    with pytest.raises(InvalidDataError, match="several data sets"):
        read(content + content[240:], BARE)
