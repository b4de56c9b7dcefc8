"""Labels keep every digit, and rows are never matched against their labels."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from qi_sklearn import DelayedEntryCox, make_target
from qi_sklearn.exceptions import InvalidDataError, StudyDesignWarning
from tests.reference import fit

pytestmark = pytest.mark.filterwarnings("ignore::qi_sklearn.exceptions.DroppedRowsWarning")
FRAMES = {
    "dict": dict,
    "pandas": lambda d: pd.DataFrame(d | {"k": pd.array(d["k"], "Int64")}),
    "categorical": lambda d: pd.DataFrame(d | {"k": pd.Categorical(pd.array(d["k"], "Int64"))}),
    "decimal": lambda d: pd.DataFrame(d | {"k": [k and Decimal(k) for k in d["k"]]}),
    "polars": pl.DataFrame,
    "arrow": pa.table,
    "pandas on arrow": lambda d: pa.table(d).to_pandas(types_mapper=pd.ArrowDtype),
}
COLUMNS = {
    "list": list,
    "list with NaN": lambda k: [np.nan if label is None else label for label in k],
    "array": lambda k: pd.array(k, "Int64"),
    "index": lambda k: pd.Index(k, dtype="UInt64"),
    "polars": pl.Series,
    "arrow": pa.array,
    "chunked": lambda k: pa.chunked_array([k]),
}
N_LABELS = {"cluster_col": 60, "strata": 4, "id_col": 300}


def labels(n_labels, offset):
    return [None, *(offset + k % n_labels for k in range(1, 300))]


def fitted(frame, **roles):
    return fit(DelayedEntryCox(on_invalid="drop", robust=True), frame, **roles)


def assert_alike(model, expected):
    assert model.n_samples_ == expected.n_samples_ == 299
    np.testing.assert_allclose(model.summary, expected.summary, rtol=1e-9)


@pytest.mark.parametrize("kind", FRAMES)
@pytest.mark.parametrize("role", N_LABELS)
def test_long_labels_in_a_frame(synthetic, role, kind):
    long, short = (
        synthetic.to_dict("list") | {"k": labels(N_LABELS[role], offset)} for offset in (10**17, 1)
    )
    roles = {role: "k", "formula": "z"}
    assert_alike(fitted(FRAMES[kind](long), **roles), fitted(short, **roles))


@pytest.mark.parametrize("kind", COLUMNS)
@pytest.mark.parametrize("role", N_LABELS)
def test_long_labels_as_values(synthetic, role, kind):
    long, short = (labels(N_LABELS[role], offset) for offset in (10**17, 1))
    model = fitted(synthetic, formula="z", **{role: COLUMNS[kind](long)})
    assert_alike(model, fitted(synthetic, formula="z", **{role: short}))


@pytest.mark.parametrize("kind", FRAMES)
def test_long_labels_as_levels(synthetic, kind):
    long, short = (synthetic.to_dict("list") | {"k": labels(3, offset)} for offset in (10**17, 1))
    model, expected = fitted(FRAMES[kind](long), formula="C(k)"), fitted(short, formula="C(k)")
    assert_alike(model, expected)
    assert model.covariate_names_ == [f"C(k)[T.{10**17 + k}]" for k in (1, 2)]
    assert model.predict(pd.DataFrame({"k": [10**17 + 2]})) == model.coef_[1]


def test_long_strata_are_told_apart_in_a_prediction(synthetic):
    curves = []
    for offset in (10**17, 1):
        frame = synthetic.assign(k=offset + synthetic.index % 3)
        model = fitted(frame, strata="k")
        curves.append(model.predict_survival_function(frame[:3], [1.0], entry=0.5))
    pd.testing.assert_frame_equal(*curves)


def test_labels_that_arrive_rounded_are_pointed_out(synthetic):
    with pytest.warns(StudyDesignWarning, match="'k' are floats too large"):
        fitted(synthetic.assign(k=labels(60, 10**17)), strata="k")


@pytest.mark.parametrize(
    "role", ["strata", "sample_weight", "id_col", "cluster_col", "sampling_weights_col"]
)
def test_a_series_in_another_order_is_refused(synthetic, role):
    X, y = synthetic[["z"]], make_target(synthetic.entry, synthetic.exit, synthetic.event)
    values = pd.Series(1 + synthetic.index % N_LABELS.get(role, 4))
    with pytest.raises(InvalidDataError, match=f"X and {role} have the same index in different"):
        DelayedEntryCox().fit(X, y, **{role: values[::-1]})
    expected = DelayedEntryCox().fit(X, y, **{role: values}).summary
    for index in (values.index + 1000, values.index // 2):
        by_position = DelayedEntryCox().fit(X, y, **{role: values.set_axis(index)})
        pd.testing.assert_frame_equal(by_position.summary, expected)


def test_strata_in_another_order_are_refused_after_the_fit(synthetic):
    X, y = synthetic[["z"]], make_target(synthetic.entry, synthetic.exit, synthetic.event)
    model = DelayedEntryCox().fit(X, y, strata=synthetic.site)
    for strata in (synthetic.site[::-1], [synthetic.site[::-1]], synthetic[["site"]][::-1]):
        with pytest.raises(InvalidDataError, match="different orders"):
            model.predict_survival_function(X, [1.0], strata=strata)
        with pytest.raises(InvalidDataError, match="different orders"):
            model.score(X, y, strata=strata)
