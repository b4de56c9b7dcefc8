import csv
import gzip
import io

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qi_sklearn._files.formats.records import Records
from qi_sklearn.exceptions import InvalidDataError
from tests.cli.samples import BARE, CLEAN, EXPECTED, HEADER, LINES, lines

EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
QUOTED = lines(*('"' + line.replace(",", '","') + '"' for line in CLEAN.splitlines()))
ALIGNED = lines(*("".join(f"{x:>9}" for x in line.split(",")) for line in CLEAN.splitlines()))
NAMED_ROWS = ALIGNED.replace("id", "  ")

SAME_AS_CLEAN = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    "CR LF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "CR CR LF": CLEAN.replace("\n", "\r\r\n"),
    "mixed line ends": CLEAN.replace("\n", "\r", 2).replace("\n", "\r\n", 2),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "single spaces": QUOTED.replace('","', '" "').replace('"2"', '"J Doe"'),
    "aligned columns": ALIGNED,
    "aligned, with quoted spaces": ALIGNED.replace("  2  ", ' "J  Doe" '),
    "trailing spaces": CLEAN.replace(",", " ").replace("\n", " \n", 3),
    "spaces and tabs": CLEAN.replace(",", " ").replace(" ", "\t", 10),
    "aligned with tabs": CLEAN.replace(",", "\t").replace("\tmale", "\tmale\t"),
    "tabs, a gap and a space": lines(
        HEADER + ",x,y", *(x + ",,a b" for x in LINES[:1]), *(x + ",a,b" for x in LINES[1:])
    ).replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": QUOTED.replace(".", ","),
    "declared separator": "sep=;\n" + EUROPEAN,
    "all quoted": QUOTED,
    "spaces before quotes": QUOTED.replace('","', '", "'),
    "spaces around cells": CLEAN.replace(",", " , "),
    "no-break spaces": CLEAN.replace(",", "\xa0,"),
    "NUL padding": CLEAN.replace("Malmö", "Malmö\0\0"),
    "colour codes": CLEAN.replace("Malmö", "\x1b[31mMalmö\x1b[0m", 1),
    "names in capitals": lines(HEADER.upper(), *LINES),
    "names as words": CLEAN.replace("age_in", "Age In").replace("age_out", "age.out"),
    "blank rows": lines("", HEADER, "", LINES[0], "  ", ",,,,,,", '"",""', *LINES[1:], "", ",,"),
    "title": lines("Cohort, 2024; final", "# exported 2024-01-31", "", HEADER, *LINES),
    "title that names a column": lines("site,all", HEADER, *LINES),
    "row of group names": lines("Subject,Ages,,,Covariates,,", HEADER, *LINES),
    "row of column numbers": lines("1,2,3,4,5,6,7", HEADER, *LINES),
    "separator ends each row": CLEAN.replace("\n", ",\n"),
    "separator ends data rows": lines(HEADER, *(line + "," for line in LINES)),
    "row names of write.csv": lines('"",' + HEADER, *(f'"{x[0]}",{x}' for x in LINES)),
    "quoted separator": CLEAN.replace("\n2,", '\n"Doe, ""J""",'),
    "inch marks": CLEAN.replace("\n2,", "\n5'10\",").replace("\n4,", "\n6'1\","),
}


@pytest.mark.parametrize("content", SAME_AS_CLEAN.values(), ids=SAME_AS_CLEAN)
def test_file_gives_the_clean_result_without_a_note(read, content):
    reading = read(content)
    assert (reading.columns, reading.notes) == (EXPECTED, "")


NOTED = {
    "Row 2 is skipped as units": lines(HEADER, ",years,(years),0/1,,kg/m2,", *LINES),
    "Row 7 is skipped as a summary": CLEAN + "Total,279.285,306.04,3,,133.1,\n",
    "Row 8 is skipped as a footnote": CLEAN + "\nSource: the registry\n",
    "Row 8 is skipped as a footnote: '```'": f"```csv\n{CLEAN}```\n",
    "R's row name": lines(HEADER, *(f'"{line[0]}",{line}' for line in LINES)),
    "read as R's row name": NAMED_ROWS,
    "header is one name short": CLEAN.removeprefix("id,").replace(",", " "),
    "1 line break": CLEAN.replace("\n2,", '\n"two\nlines",'),
    "fewer cells than column names in rows 3, 4": lines(
        HEADER + ",remark", LINES[0] + ",moved", *LINES[1:3], LINES[3] + ",", LINES[4] + ","
    ),
}


@pytest.mark.parametrize(("note", "content"), NOTED.items(), ids=NOTED)
def test_file_gives_the_clean_result_with_a_note(read, note, content):
    reading = read(content)
    assert reading.columns == EXPECTED
    assert note in reading.notes


REFUSED = {
    "The file is empty": " \n",
    "no rows of data": HEADER + "\n,,,\n",
    "no column 'bmi'. Did you mean 'bmi2'": CLEAN.replace("bmi", "bmi2"),
    "no column 'age_in'.*'1', '55.35'": lines(*LINES),
    "'bmi' fits columns 1 and 6": CLEAN.replace("id", "bmi"),
    "more cells than column names in row 3": CLEAN.replace("\n2,", "\nDoe, J,"),
    "more cells than column names in rows 2, 3": lines(HEADER, *(x + ",5" for x in LINES)),
    "opens a cell in line 3": CLEAN.replace("\n2,", '\n"2,'),
    "opens a cell in line 2": CLEAN.replace("\n1,", '\n"1,').replace("\n4,", '\n"4,'),
    "fewer cells than column names in row 3. Write NA": ALIGNED.replace("68.51", "     "),
    "fewer cells than column names in row 4": NAMED_ROWS.replace("44.3", "    "),
    "more cells than column names in rows 3, 5": ALIGNED.replace("Zürich", "New York"),
    "around values with spaces": CLEAN.replace(",", " ").replace("Malmö", "New York"),
    "no column 'bmi'. Did you mean 'bmi3'": ALIGNED.replace("bmi", "bmi3"),
    "Row 1 looks like data": lines(*LINES[:2], HEADER, *LINES[2:]),
    "Row 7 holds the sums": CLEAN + ",279.285,306.04,1,male,133.1,Malmö\n",
    "'age_in' has no value in row 7": CLEAN + "P6,,,,,,\n",
    "'site' has no values": CLEAN.replace("Malmö", "").replace("Zürich", "NA"),
    "damaged or cut short": gzip.compress(CLEAN.encode())[:-20],
}


@pytest.mark.parametrize(("message", "content"), REFUSED.items(), ids=REFUSED)
def test_file_is_refused(read, message, content):
    with pytest.raises(InvalidDataError, match=message):
        read(content)


def test_rows_keep_the_numbers_that_a_spreadsheet_shows(read):
    content = lines("Title", "", HEADER, LINES[0], "", '"two\nlines"' + LINES[1][1:], LINES[2])
    assert read(content).rows == [4, 6, 7]


def test_row_with_too_many_cells_counts_as_missing_when_dropping(read):
    reading = read(CLEAN.replace("\n2,", "\n2,9,"), drop_invalid=True)
    assert pd.DataFrame(reading.columns).isna().all(axis=1).tolist() == [0, 1, 0, 0, 0]
    assert "more cells than column names in row 3" in reading.notes


def test_category_named_total_is_no_summary(read):
    reading = read("surgery,a,b\ntotal,1,2\npartial,2,4\ntotal,3,5\n", BARE)
    assert reading.columns == {"a": [1, 2, 3], "b": [2, 4, 5]}


def test_closest_name_wins_and_signs_are_part_of_a_name(read):
    reading = read("A,a,CD4-,b,CD4\n9,1,7,2,3\n", BARE, covariates=("cd4",))
    assert reading.columns == {"a": [1], "b": [2], "cd4": [3]}


def test_one_column_cannot_have_two_roles(read):
    with pytest.raises(InvalidDataError, match="'sex' is named twice"):
        read(CLEAN, by="SEX")


@settings(max_examples=200)
@given(
    st.lists(st.lists(st.text('a,"\n ', max_size=4), min_size=2, max_size=4), min_size=1),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_cells_are_counted_as_they_were_written(rows, quoting):
    text = io.StringIO()
    csv.writer(text, lineterminator="\n", quoting=quoting).writerows(rows)
    assert Records(text.getvalue().encode(), ",").widths.tolist() == [len(row) for row in rows]


@settings(max_examples=500)
@given(st.text('a,"\n ', max_size=12))
def test_any_text_is_split_as_pandas_splits_it_or_is_refused(text):
    data = f"x,y\n{text}\n".encode()
    try:
        records = Records(data, ",")
    except InvalidDataError as error:
        assert "not closed" in str(error)
        return
    options = {"skipinitialspace": True, "skip_blank_lines": False, "na_filter": False}
    theirs = pd.read_csv(io.BytesIO(data), names=range(14), dtype=str, **options)
    ours = [records[row] for row in range(len(records))]
    assert [max(len(row), 1) for row in ours] == records.widths.tolist()
    assert [row + [""] * (14 - len(row)) for row in ours] == theirs.to_numpy().tolist()
