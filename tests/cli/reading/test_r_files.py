import gzip
import lzma
import runpy

import numpy as np
import pytest

from qi_sklearn._files.cohort import read_cohort
from qi_sklearn._files.request import Request
from qi_sklearn.exceptions import InvalidDataError, StudyDesignWarning
from tests.cli.samples import DATA, DATES

RDS, RDA = DATA / "cohort.rds", DATA / "cohort.rda"
ODDITIES = DATA / "oddities.rds"
TIMES = Request(entry="entry", exit="exit")


def test_factor_keeps_its_levels_and_their_order():
    frame = read_cohort(RDS, entry="entry", exit="exit", covariates=["stage", "smoker"]).frame
    assert frame["stage"].tolist() == ["3", "1", "10", "3"]
    assert frame["stage"].cat.categories.tolist() == ["10", "3", "1"]
    assert frame["smoker"].tolist() == ["now", "never", "now", "never"]


@pytest.mark.parametrize("named", [(), ("1",)])
def test_factor_of_events_goes_by_its_levels(read, named):
    assert read(RDS, TIMES, event="status", event_value=named).columns["status"] == [1, 0, 1, 0]


def test_kinds_of_number(read):
    columns = read(RDS, TIMES, covariates=("number", "spelled", "long", "scaled")).columns
    assert columns["number"] == columns["spelled"] == columns["long"] == [1, 2, 3, 4]
    assert columns["scaled"] == [-1.5, -0.5, 0.5, 1.5]


def test_time_differences_are_days_whatever_their_unit(read):
    columns = read(RDS, Request(entry="wait", exit="stay")).columns
    assert columns == {"wait": [0.5, 1, 1.5, 2], "stay": [7, 14, 21, 28]}


@pytest.mark.parametrize("name", ["no_count", "no_text", "no_level", "no_flag"])
def test_na_is_missing(read, name):
    with pytest.raises(InvalidDataError, match=f"'{name}' has no value in row 2"):
        read(RDS, TIMES, covariates=(name,))


def test_matrix_column_is_refused(read):
    with pytest.raises(InvalidDataError, match="'pair' holds a matrix"):
        read(RDS, TIMES, covariates=("pair",))


def test_data_frame_is_found_in_a_workspace(read):
    assert "'cohort' is read" in read(RDA, TIMES, event="died").notes
    with pytest.raises(InvalidDataError, match=r"'pilot', 'cohort'.*--sheet"):
        read(RDA, TIMES)
    assert read(RDA, TIMES, sheet="pilot").columns == {"entry": [0, 1.5], "exit": [4, 5.5]}


def test_file_without_a_data_frame(read):
    the_number_one = "A\n2\n262658\n131840\n14\n1\n1\n"
    with pytest.raises(InvalidDataError, match="no data frame"):
        read(the_number_one, TIMES)


@pytest.fixture(params=["workspace.rda", "workspace_ascii.rda"])
def workspace(request):
    """The data frame comes after a glm fit, a raw vector, compiled code and the like."""
    return DATA / request.param


def test_odd_objects_do_not_hide_the_data_frame(read, workspace):
    columns = read(workspace, TIMES, covariates=("place",), drop_invalid=True).columns
    assert (columns["entry"], columns["exit"]) == ([0, 1, 2, 3], [4, 5.5, 6, 7.75])
    assert columns["place"] == ["Malmö?", np.nan, "a b", "Malmö?"]


@pytest.mark.parametrize("name", ["listed", "ranged", "worded"])
def test_declared_missing_values_are_missing(read, workspace, name):
    with pytest.raises(InvalidDataError, match=f"'{name}' has no value in rows 2, 4\\."):
        read(workspace, TIMES, covariates=(name,))


@pytest.mark.parametrize("zoned", ["berlin", "auckland"])
def test_zoned_midnights_keep_their_dates(read, workspace, zoned):
    plain = read(workspace, DATES, exit="seen").columns["seen"]
    assert read(workspace, DATES, exit=zoned).columns[zoned] == plain


@pytest.mark.parametrize("role", [{"cluster": "long"}, {"strata": ("long",)}])
def test_long_integers_stay_apart(read, role):
    labels = read(DATA / "workspace.rda", TIMES, drop_invalid=True, **role).columns["long"]
    assert list(map(str, labels)) == [str(2**56 + 1), str(2**56 + 2), str(2**56 + 1), "nan"]


def test_workspace_that_is_cut_short_is_refused(read, workspace):
    with pytest.raises(InvalidDataError, match="damaged or cut short"):
        read(lzma.decompress(workspace.read_bytes())[:-40], TIMES)


@pytest.mark.parametrize("values", sorted(DATA.glob("every_r_column/*.tsv")), ids=lambda p: p.stem)
def test_every_type_of_column_is_read_as_r_reads_it(values):
    compare = runpy.run_path(str(DATA.parents[2] / "benchmarks" / "r_files.py"))["compare"]
    n_columns, differences = compare(values.with_suffix(""))
    assert n_columns > 50
    assert differences == []


def test_columns_that_arrow_saved(read):
    """R cannot read them without that package, so the values are sought in the file's bytes."""
    path = DATA / "arrow_columns.rds"
    for values in read(path, TIMES).columns.values():
        assert len(values) == 100
        assert np.array(values, ">f8").tobytes() in gzip.decompress(path.read_bytes())


def test_a_declared_unit_overrides_that_of_a_difftime():
    columns = {"entry": "age", "follow_up": "years", "time_unit": "years"}
    cohort = read_cohort(ODDITIES, **columns, follow_up_unit="years")
    assert cohort.frame["age + years"].tolist() == pytest.approx([51.5, 62.25, 80.1])
    with pytest.warns(StudyDesignWarning, match='if they are years, pass follow_up_unit="years"'):
        read_cohort(ODDITIES, **columns)


def test_an_infinite_date_is_no_date(read):
    with pytest.raises(InvalidDataError, match="'last_seen' has no value in rows 1, 3"):
        read(ODDITIES, DATES)


def test_text_from_windows_and_the_level_na(read):
    reading = read(ODDITIES, TIMES, covariates=("organ", "region"))
    assert reading.columns["organ"] == ["cœur", "rein", "cœur"]
    assert reading.columns["region"] == ["NA", "EU", "NA"]
    assert "cp1252" in reading.notes
