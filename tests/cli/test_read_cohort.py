"""`read_cohort` in Python: it agrees with the command, and takes frames as well as files."""

import inspect
import pickle
import re
import shlex
from dataclasses import fields

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest

from qi_sklearn import (
    DelayedEntryCox,
    DoubleTruncationTest,
    QuasiIndependenceDiagnostic,
    SurvivalCurve,
    read_cohort,
)
from qi_sklearn._cli.flags import as_flag
from qi_sklearn._files.request import Request
from qi_sklearn._warn import silenced
from qi_sklearn.datasets import make_left_truncated
from qi_sklearn.exceptions import DroppedRowsWarning, InvalidDataError, StudyDesignWarning

AGES = {"entry": "age_in", "exit": "age_out", "event": "died"}
DATES = {"origin": "born", "entry": "enrolled", "exit": "last_seen", "event": "died"}
DATE_COLUMNS = ["born", "enrolled", "last_seen"]
WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "csv.gz": lambda frame, path: frame.to_csv(path, index=False),
    "txt": lambda frame, path: frame.to_csv(
        path, index=False, sep=";", decimal=",", date_format="%d.%m.%Y", encoding="utf-16"
    ),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "parquet": pd.DataFrame.to_parquet,
    "dta": lambda frame, path: frame.to_stata(path, write_index=False),
    "sav": lambda frame, path: pyreadstat.write_sav(FRAMES["objects"](frame), str(path)),
}


def flags(keywords):
    return [word for item in keywords.items() for word in shlex.split(as_flag(*item))]


def p_value(cohort, **settings):
    check = QuasiIndependenceDiagnostic(
        resolution=cohort.resolution,
        on_violation="ignore",
        **settings,
    )
    return check.fit(cohort.frame, **cohort.roles).p_value_


def assert_same_result(run, path, keywords):
    with silenced():
        cause = keywords["event_value"] if "censored_value" in keywords else None
        expected = p_value(read_cohort(path, **keywords), event_of_interest=cause)
    assert 0 < expected < 1
    assert run(path, *flags(keywords), "--json").json["p_value"] == expected


@pytest.mark.parametrize("kind", WRITERS)
def test_every_format_gives_the_p_value_of_the_command(run, cohort, tmp_path, kind):
    path = tmp_path / f"cohort.{kind}"
    WRITERS[kind](cohort, path)
    keywords = DATES | {"covariates": ["sex", "bmi"], "strata": "site"}
    assert_same_result(run, path, keywords)
    assert p_value(read_cohort(path, **keywords)) == p_value(read_cohort(cohort, **keywords))


@pytest.mark.parametrize(
    "keywords",
    [
        AGES | {"formula": "bs(bmi, df=3)", "covariates": "sex"},
        AGES | {"covariates": "site", "categorical": "site"},
        AGES | {"weights": "site"},
        AGES | {"sampling_weights": "site", "cluster": "family"},
        AGES | {"id": "id", "resolution": 0},
        AGES | {"event": "status", "event_value": "dead"},
        AGES | {"event": "cause", "event_value": 1, "censored_value": 0},
        AGES | {"entry": "reversed", "covariates": "gappy", "drop_invalid": True},
        DATES | {"entry": "month", "covariates": "born"},
        DATES | {"closing_date": "2008-06-30"},
        DATES | {"event": None, "event_date": "died_on"},
        AGES | {"exit": None, "follow_up": "days", "follow_up_unit": "days", "time_unit": "years"},
    ],
    ids=lambda keywords: "-".join(list(keywords)[3:]),
)
def test_every_design_gives_the_p_value_of_the_command(run, save, cohort, keywords):
    frame = cohort.assign(
        family=cohort["id"] // 4,
        cause=cohort["died"] * (1 + cohort["id"] % 2),
        reversed=cohort["age_in"].mask(cohort["id"] == 3, 99),
        gappy=cohort["bmi"].mask(cohort["id"] % 9 == 0),
        month=cohort["enrolled"].dt.strftime("%Y-%m"),
        died_on=cohort["last_seen"].where(cohort["died"] == 1),
    )
    given = {name: value for name, value in keywords.items() if value is not None}
    assert_same_result(run, save(frame), given)


def test_cutoff_gives_the_p_value_of_the_command(run, save):
    frame = make_left_truncated("double-truncation", random_state=0)
    frame.loc[0, "cutoff"] = -99
    keywords = {"entry": "entry", "exit": "exit", "cutoff": "cutoff", "drop_invalid": True}
    with pytest.warns(DroppedRowsWarning, match="exit after the cutoff, in row 2"):
        cohort = read_cohort(save(frame), **keywords)
    test = DoubleTruncationTest().fit(cohort.frame, **cohort.roles)
    assert run(save(frame), *flags(keywords), "--json").json["p_value"] == test.p_value_


def test_an_invalid_first_row_still_marks_the_entry(run, save, cohort):
    middle = (cohort["age_in"] + cohort["age_out"]) / 2
    first = cohort.assign(age_out=middle, died=0, bmi=cohort["bmi"].mask(cohort["id"] < 40))
    path = save(pd.concat([first, cohort.assign(age_in=middle)]))
    keywords = AGES | {"id": "id", "covariates": "bmi", "drop_invalid": True}
    with silenced():
        read = read_cohort(path, **keywords)
        expected = p_value(read, on_invalid="drop")
    assert 'fit with on_invalid="drop"' in read.notes[-1]
    assert run(path, *flags(keywords), "--json").json["p_value"] == expected


def test_groups_are_kept_but_are_no_covariate(cohort):
    grouped = read_cohort(cohort, **AGES, covariates="bmi", by="sex")
    assert "sex" in grouped.frame
    assert p_value(grouped) == pytest.approx(p_value(read_cohort(cohort, **AGES, covariates="bmi")))


def test_roles_suit_the_other_estimators(cohort):
    read = read_cohort(cohort, **DATES, covariates="bmi")
    by_hand = DelayedEntryCox().fit(cohort, "age_out", "died", entry_col="age_in", formula="bmi")
    model = DelayedEntryCox().fit(read.frame, **read.roles)
    assert model.coef_ == pytest.approx(by_hand.coef_)
    assert SurvivalCurve(start=52).fit(read.frame, **read.roles).n_events_ > 0


def each_date(convert):
    return lambda frame: frame.assign(**{name: convert(frame[name]) for name in DATE_COLUMNS})


FRAMES = {
    "pandas": lambda frame: frame,
    "nullable": pd.DataFrame.convert_dtypes,
    "arrow": lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    "arrow dates": each_date(lambda dates: dates.dt.date.astype("date32[pyarrow]")),
    "objects": each_date(lambda dates: dates.dt.date),
    "text": each_date(lambda dates: dates.dt.strftime("%d/%m/%Y")),
    "periods": each_date(lambda dates: dates.dt.to_period("D")),
    "zoned": each_date(lambda dates: dates.dt.tz_localize("Asia/Kolkata")),
    "repeated labels": lambda frame: frame.set_axis([0] * len(frame)),
    "two levels of labels": lambda frame: frame.set_index(["id", "days"]),
    "polars": pl.from_pandas,
    "polars dates": lambda frame: pl.from_pandas(frame).cast(dict.fromkeys(DATE_COLUMNS, pl.Date)),
    "polars zoned": lambda frame: pl.from_pandas(frame).with_columns(
        pl.col("enrolled").dt.replace_time_zone("Etc/GMT-9")
    ),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_dates_in_every_kind_of_frame(cohort, kind):
    cohort.loc[5, "last_seen"] = cohort.loc[6, "bmi"] = cohort.loc[7, "sex"] = None
    cohort["died"] = cohort["died"].astype(bool)
    with pytest.warns(DroppedRowsWarning, match="Dropped 3 of 240 rows"):
        read = read_cohort(
            FRAMES[kind](cohort), **DATES, covariates=["bmi", "sex"], drop_invalid=True
        )
    kept = cohort.drop([5, 6, 7])
    assert (read.time_unit, read.frame.index.tolist()) == ("years", kept.index.tolist())
    np.testing.assert_allclose(
        read.frame[["enrolled", "last_seen", "died", "bmi"]],
        kept[["age_in", "age_out", "died", "bmi"]].astype(float),
        atol=1e-6,
    )
    assert read.frame["sex"].tolist() == kept["sex"].tolist()


def test_the_callers_frame_is_left_alone_and_lends_its_labels(cohort):
    frame = cohort.set_index(cohort["id"].map("p{}".format))
    before = frame.copy()
    read = read_cohort(frame, **AGES)
    read.frame.iloc[:] = 0
    pd.testing.assert_frame_equal(frame, before)
    assert read.frame.index.equals(frame.index)
    assert pickle.loads(pickle.dumps(read)).roles == read.roles
    frame.loc["p7", "age_in"] = None
    with pytest.raises(InvalidDataError, match="no value in row p7"):
        read_cohort(frame, **AGES)


def test_the_text_na_is_a_category_where_missing_values_are_marked(cohort, save):
    cohort["region"] = np.where(cohort["site"] == 1, "NA", "EU")
    for frame in (cohort, cohort.astype({"region": "category"})):
        assert set(read_cohort(frame, **AGES, strata="region").frame["region"]) == {"NA", "EU"}
    with pytest.raises(InvalidDataError, match="'region' has no value"):
        read_cohort(save(cohort), **AGES, strata="region")


def test_a_choice_that_may_bias_is_a_warning_too(cohort):
    cohort.loc[:9, "status"] = "moved"
    with pytest.warns(StudyDesignWarning, match="all count as censored.*censored_value=") as caught:
        read = read_cohort(cohort, **AGES | {"event": "status"}, event_value="dead")
    assert read.notes == [str(caught[0].message)]
    assert read.notes[0] in repr(read)


@pytest.mark.parametrize(
    ("keywords", "in_python", "in_the_command"),
    [
        (DATES | {"origin": None}, "with origin=", "with --origin"),
        (AGES | {"event": "status"}, "with event_value=", "with --event-value"),
        (AGES | {"follow_up": "days"}, "exit= or follow_up=", "--exit or --follow-up"),
        (AGES | {"covariates": "gappy"}, "drop_invalid=True", "--drop-invalid"),
        (AGES | {"sheet": "a"}, "sheet=", "--sheet"),
        (AGES | {"decimal": ","}, "decimal= must be", "--decimal"),
    ],
)
def test_messages_name_keywords_or_flags(run, save, cohort, keywords, in_python, in_the_command):
    path = save(cohort.assign(gappy=cohort["bmi"].shift()))
    with pytest.raises(InvalidDataError, match=re.escape(in_python)) as refusal:
        read_cohort(path, **keywords)
    assert "--" not in str(refusal.value)
    given = {name: value for name, value in keywords.items() if value is not None}
    assert in_the_command in run(path, *flags(given)).error


def test_a_refusal_comes_with_the_choices_before_it(run, save, cohort):
    path = save(FRAMES["text"](cohort).assign(died=2))
    with pytest.raises(InvalidDataError) as refusal:
        read_cohort(path, **DATES)
    assert "day first" in refusal.value.__notes__[0]
    assert run(path, *flags(DATES)).err.startswith("note: Dates are read with the day first")


def test_what_is_neither_a_path_nor_a_frame(cohort):
    with pytest.raises(TypeError, match="a path or a data frame"):
        read_cohort(cohort.to_numpy(), **AGES)
    with pytest.raises(TypeError, match="entry= takes one name"):
        read_cohort(cohort, **AGES | {"entry": cohort["age_in"]})


def test_the_keywords_are_the_fields_of_a_request():
    _, *keywords = inspect.signature(read_cohort).parameters
    assert set(keywords) == {field.name for field in fields(Request)}
