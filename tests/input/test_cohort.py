from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

from qi_sklearn import DelayedEntryCox, Difference, QuasiIndependenceTest, make_target
from qi_sklearn.datasets import load_channing_house
from qi_sklearn.exceptions import DroppedRowsWarning, InvalidDataError
from tests.reference import fit

MEN_STATISTIC = 3.97241801743


def as_days(frame):
    return frame.assign(**{c: pd.to_timedelta(frame[c], unit="D") for c in ("entry", "exit")})


def as_polars(frame):
    return pl.DataFrame({name: frame[name].to_numpy() for name in frame})


FRAMES = {
    "nullable": lambda f: f.astype({"entry": "Int64", "exit": "Float64", "event": "boolean"}),
    "arrow": lambda f: f.convert_dtypes(dtype_backend="pyarrow"),
    "categorical": lambda f: f.astype("category"),
    "object": lambda f: f.astype(object),
    "decimal": lambda f: f.assign(entry=[Decimal(int(v)) for v in f.entry]),
    "small types": lambda f: f.astype({"entry": "uint16", "exit": "float32", "event": "int8"}),
    "timedelta": as_days,
    "negative": lambda f: f.assign(entry=f.entry - 2000, exit=f.exit - 2000),
    "repeated labels": lambda f: f.set_axis(["a"] * len(f)),
    "multi-index": lambda f: f.set_index([f.entry.rename("a"), f.exit.rename("b")]),
    "polars": as_polars,
    "polars durations": lambda f: as_polars(as_days(f)),
    "dict": lambda f: f.to_dict("list"),
}
TARGETS = {
    "make_target": lambda f: make_target(f.entry, f.exit, f.event),
    "lists": lambda f: make_target(list(f.entry), list(f.exit), [bool(e) for e in f.event]),
    "polars series": lambda f: make_target(*as_polars(f).get_columns()),
    "frame": lambda f: f[["event", "exit", "entry"]],
    "polars frame": as_polars,
    "array": lambda f: f.to_numpy(),
    "nested lists": lambda f: f.to_numpy().tolist(),
}


@pytest.mark.parametrize("form", FRAMES)
def test_every_kind_of_frame(men, form):
    assert fit(QuasiIndependenceTest(), FRAMES[form](men)).statistic_ == pytest.approx(
        MEN_STATISTIC
    )


@pytest.mark.parametrize("form", TARGETS)
def test_every_kind_of_target(men, form):
    test = QuasiIndependenceTest().fit(None, TARGETS[form](men))
    assert test.statistic_ == pytest.approx(MEN_STATISTIC)


def test_keywords_and_no_event_column(men):
    named = QuasiIndependenceTest().fit(men, duration_col="exit", entry_col="entry")
    assert named.statistic_ == fit(QuasiIndependenceTest(), men.assign(event=1)).statistic_


def test_strata_as_a_name_several_names_or_labels(synthetic):
    both = synthetic.site * 2 + synthetic.w
    results = {
        fit(QuasiIndependenceTest(), synthetic.assign(both=both), strata=strata).n_pairs_
        for strata in (
            "both",
            ["site", "w"],
            both,
            list(both.astype(str)),
            synthetic[["w", "site"]],
            [synthetic.w, synthetic.site],
        )
    }
    assert len(results) == 1
    assert results.pop() < fit(QuasiIndependenceTest(), synthetic, strata="site").n_pairs_


def test_the_callers_data_is_never_changed(men):
    def meddling(times):
        times *= 2
        return times

    men = men.astype(float)
    before = men.copy()
    fit(QuasiIndependenceTest(Difference(meddling), Difference(meddling)), men)
    pd.testing.assert_frame_equal(men, before)


def test_invalid_rows_are_refused_or_dropped_and_counted():
    raw = load_channing_house(clean=False)
    label = raw.index[raw.entry > raw.exit][0]
    with pytest.raises(InvalidDataError, match=rf"after exit.*1 row \(label {label}\).*on_invalid"):
        fit(QuasiIndependenceTest(), raw)
    with pytest.warns(DroppedRowsWarning, match="Dropped 5 rows of 462"):
        test = fit(QuasiIndependenceTest("rank", on_invalid="drop"), raw)
    assert (test.n_samples_, test.n_dropped_) == (457, 5)
    assert test.z_ == fit(QuasiIndependenceTest("rank"), load_channing_house()).z_
    with pytest.warns(DroppedRowsWarning, match="no time at risk, in 4 rows"):
        assert fit(QuasiIndependenceTest(), raw.drop(label)).n_dropped_ == 4


@pytest.mark.parametrize("column", ["entry", "exit", "event", "site", "count", "z"])
@pytest.mark.parametrize("dtype", [float, "Float64", object])
def test_missing_values_name_the_column_and_rows(synthetic, column, dtype):
    frame = synthetic.assign(count=2).astype({column: dtype}).rename(lambda k: f"id{k}")
    frame.loc[["id3", "id7"], column] = None
    options = {"strata": "site", "weights_col": "count"}
    with pytest.raises(InvalidDataError, match=rf"'{column}' is missing.*2 rows .*'id3', 'id7'"):
        fit(DelayedEntryCox(), frame, **options)
    with pytest.warns(DroppedRowsWarning):
        dropped = fit(DelayedEntryCox(on_invalid="drop"), frame, **options)
    complete = fit(DelayedEntryCox(), frame.dropna(), **options)
    np.testing.assert_array_equal(dropped.coef_, complete.coef_)


def dates(frame):
    return frame.assign(entry=pd.Timestamp("2000-01-01") + pd.to_timedelta(frame.entry, unit="D"))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (
            lambda f: f.assign(exit=f.exit - f.entry),
            "measured from entry rather than from the origin",
        ),
        (lambda f: f.assign(exit=np.inf), "'exit' is missing or infinite"),
        (lambda f: f.assign(event=f.event + 1), "are 1, 2.*R's coding"),
        (lambda f: f.assign(event=np.arange(len(f)) % 3), "are 0, 1, 2.*competing causes"),
        (lambda f: f.assign(event=f.event.map({0: "alive", 1: "dead"})), "'dead'.*Compare"),
        (dates, "dates in column 'entry'.*read_cohort"),
        (lambda f: dates(f).astype(object), "dates in column 'entry'"),
        (lambda f: as_days(f).assign(exit=f.exit), "Only one of.*durations"),
        (lambda f: f.assign(entry=["?", *f.entry[1:]]), r"text in column 'entry'.*'\?' in 1 row"),
        (lambda f: f.assign(entry=False), "True and False in column 'entry'"),
        (lambda f: f.assign(exit=f.exit.astype("int64") + 2**60), r"2\*\*53"),
        (
            lambda f: f.rename(columns={"entry": "Entry "}),
            "no column 'entry'.*Did you mean 'Entry '",
        ),
        (lambda f: pd.concat([f, f.entry], axis=1), "Several columns are named 'entry'"),
        (lambda f: f.iloc[:0], "0 rows"),
        (lambda f: f.assign(exit=f.entry), "No row is left"),
        (lambda f: f.to_numpy(), "X is not a data frame"),
    ],
)
def test_bad_frames_are_explained(men, spoil, message):
    with pytest.raises(InvalidDataError, match=message):
        fit(QuasiIndependenceTest(), spoil(men))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t, f: t.fit(f, "exit", "event"), "No entry column.*entry_col="),
        (lambda t, f: t.fit(f), "y is None"),
        (lambda t, f: t.fit(f, "exit", entry_col="exit"), "another role"),
        (lambda t, f: t.fit(f, "exit", entry_col=f.entry), "name, not its values"),
        (lambda t, f: t.fit(f, f, entry_col="entry"), "not both"),
        (lambda t, f: t.fit(f, f.exit), "make_target"),
        (lambda t, f: t.fit(f, f.rename(columns={"event": "died"})), "'died'"),
        (lambda t, f: t.fit(f[::-1], f), "same index in different orders"),
        (lambda t, f: t.fit(f[:5], f), "X has 5 rows but y has 96"),
        (lambda t, f: fit(t, f, strata=np.arange(3)), "strata has 3"),
        (lambda t, f: fit(t, f, sample_weight=np.full(96, 0.5)), "must be frequencies"),
        (lambda t, f: fit(t, f, sample_weight=np.full(96, -1)), "must be frequencies"),
        (lambda t, f: fit(t, f, sample_weight=np.full(96, 1e11)), "limit"),
        (lambda t, f: make_target(f.entry, f.exit[::-1]), "different indexes"),
        (lambda t, f: make_target([0, 1], [2, 3], [1, None]), r"event is missing.*position 1"),
        (lambda t, f: t.fit(None, make_target(np.ma.masked_equal([0, 1], 1), [2, 3])), "missing"),
    ],
)
def test_bad_calls_are_explained(men, call, message):
    with pytest.raises(InvalidDataError, match=message):
        call(QuasiIndependenceTest(), men)


def test_a_marginal_test_refuses_a_formula(synthetic):
    with pytest.raises(ValueError, match="does not adjust"):
        fit(QuasiIndependenceTest(), synthetic, formula="z")
