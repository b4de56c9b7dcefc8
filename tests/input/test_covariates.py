import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

from qi_sklearn import DelayedEntryCox, make_target
from qi_sklearn.exceptions import InvalidDataError
from tests.reference import fit


@pytest.fixture
def lettered(synthetic):
    return synthetic.assign(site=synthetic.site.map(dict(enumerate("abc"))))


def test_every_form_of_covariates_gives_one_fit(lettered):
    y = make_target(lettered.entry, lettered.exit, lettered.event)
    X = lettered[["z", "w", "site"]]
    dummies = pd.get_dummies(X, drop_first=True)
    expected = DelayedEntryCox().fit(dummies.to_numpy(float), y)
    for data, model in [
        (lettered, fit(DelayedEntryCox(), lettered)),
        (lettered, fit(DelayedEntryCox(), lettered.assign(note=None), formula="z + w + site")),
        *(
            (data, DelayedEntryCox().fit(data, y))
            for data in (
                X.astype({"site": "category", "w": bool}),
                X.astype({"site": "string"}),
                pl.DataFrame(X.to_dict("list")),
                sparse.csr_array(dummies.to_numpy(float)),
            )
        ),
    ]:
        np.testing.assert_allclose(model.coef_, expected.coef_, rtol=1e-10)
        restored = pickle.loads(pickle.dumps(model))
        np.testing.assert_allclose(restored.predict(data), dummies.to_numpy(float) @ model.coef_)


def test_names_and_reference_level(lettered):
    frame = lettered.assign(site=pd.Categorical(lettered.site, ["c", "unused", "a", "b"]))
    assert fit(DelayedEntryCox(), frame).covariate_names_ == ["z", "w", "site[T.a]", "site[T.b]"]
    assert fit(DelayedEntryCox(), frame, formula="1").covariate_names_ == []


def test_a_formula_codes_new_rows_as_it_coded_the_fit(lettered):
    model = fit(DelayedEntryCox(), lettered, formula="bs(z, df=4) + C(w) * site + np.log(entry)")
    np.testing.assert_allclose(model.predict(lettered[::-1][:3]), model.predict(lettered)[::-1][:3])


@pytest.mark.parametrize(
    ("columns", "formula", "message"),
    [
        ({"id": [f"p{k}" for k in range(300)]}, None, "'id'.*identifier"),
        ({"seen": pd.Timestamp("2020-01-01")}, None, "dates in column 'seen'"),
        ({}, "z + ww", "no column 'ww'.*Did you mean 'w'"),
        ({}, "z + (", "Cannot read the formula"),
        ({}, "exit ~ z", "only the covariates"),
        ({}, "z | w", "only the covariates"),
        ({}, "np.log(z)", r"'np.log\(z\)' is not finite"),
        ({}, "np.nothing(z)", "Cannot evaluate"),
    ],
)
def test_bad_covariates_are_explained(lettered, columns, formula, message):
    with pytest.raises(InvalidDataError, match=message):
        fit(DelayedEntryCox(), lettered.assign(**columns), formula=formula)


def test_too_many_columns_are_refused(synthetic):
    with pytest.raises(InvalidDataError, match="1,001 columns"):
        DelayedEntryCox().fit(np.zeros((300, 1001)), synthetic)


@pytest.mark.parametrize("formula", [None, "z + site + C(w)"])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda f: f.assign(site="d"), "'d' in column 'site'"),
        (lambda f: f.assign(z=np.nan), "missing.*'z'"),
        (lambda f: f.drop(columns="z"), "no column 'z'"),
    ],
)
def test_bad_new_rows_are_explained(lettered, formula, spoil, message):
    with pytest.raises(InvalidDataError, match=message):
        fit(DelayedEntryCox(), lettered, formula=formula).predict(spoil(lettered))


def test_an_unseen_number_in_a_coded_term_is_refused(lettered):
    with pytest.raises(InvalidDataError, match="formula"):
        fit(DelayedEntryCox(), lettered, formula="C(w)").predict(lettered.assign(w=7))


@pytest.mark.parametrize("term", ["`a b`", "scale(`a b`)", "Q('a b')", "I(2 * z.abs())"])
def test_a_formula_reads_only_the_columns_that_it_names(synthetic, term):
    frame = synthetic.assign(**{"a b": synthetic.z.abs(), "scale": None, "I": None, "abs": None})
    expected = fit(DelayedEntryCox(), frame, formula="np.abs(z)").log_likelihood_
    assert fit(DelayedEntryCox(), frame, formula=term).log_likelihood_ == pytest.approx(expected)


def test_the_outcome_is_not_taken_for_a_covariate(synthetic):
    y = make_target(synthetic.entry, synthetic.exit, synthetic.event)
    with pytest.raises(InvalidDataError, match=r"'end'.*part of the outcome"):
        DelayedEntryCox().fit(synthetic.rename(columns={"exit": "end"}), y)
    with pytest.raises(InvalidDataError, match=r"'event'.*event_col="):
        DelayedEntryCox().fit(synthetic, "exit", entry_col="entry")


def test_numbered_columns_are_matched_by_name(synthetic):
    X = pd.DataFrame({10: synthetic.z, 20: synthetic.w})
    model = DelayedEntryCox().fit(X, synthetic)
    np.testing.assert_array_equal(model.predict(X[[20, 10]]), model.predict(X))


def test_levels_keep_their_order_and_spelling(lettered):
    ordered = pl.DataFrame(lettered.to_dict("list")).cast({"site": pl.Enum(["c", "b", "a"])})
    names = fit(DelayedEntryCox(), ordered, formula="site + C(w)").covariate_names_
    assert names == ["site[T.b]", "site[T.a]", "C(w)[T.1]"]


def test_a_frequency_table_may_have_many_levels(synthetic):
    table = synthetic[synthetic.event == 1][:30].assign(site=[f"s{k % 16}" for k in range(30)])
    model = fit(DelayedEntryCox(penalizer=0.1), table, sample_weight=np.full(30, 10))
    assert len(model.coef_) == 17


class NamedColumns:
    """A frame of a library that nobody here has heard of."""

    def __init__(self, frame):
        self.columns, self.shape, self.data = list(frame), frame.shape, frame

    def __getitem__(self, name):
        return self.data[name].tolist()


@pytest.mark.parametrize("convert", [pa.table, pa.record_batch, NamedColumns])
def test_any_frame_is_matched_by_name(lettered, convert):
    expected, model = (fit(DelayedEntryCox(), data) for data in (lettered, convert(lettered)))
    swapped = convert(lettered[lettered.columns[::-1]])
    for fitted in (expected, model):
        np.testing.assert_array_equal(fitted.predict(swapped), expected.predict(lettered))
    assert model.score(swapped) == expected.score(swapped, swapped) == expected.score(lettered)


def test_an_arrow_target_is_matched_by_name_if_it_has_the_names(synthetic):
    X, y = synthetic[["z"]], synthetic[["entry", "exit", "event"]]
    for target in (y[["event", "exit", "entry"]], y.set_axis(["entry", "b", "c"], axis=1)):
        assert DelayedEntryCox().fit(X, pa.table(target)).coef_ == DelayedEntryCox().fit(X, y).coef_


def test_a_lazy_frame_is_refused(synthetic):
    with pytest.raises(InvalidDataError, match="Collect it"):
        fit(DelayedEntryCox(), pl.LazyFrame(synthetic.to_dict("list")))


@pytest.mark.parametrize("ordered", [False, True])
@pytest.mark.parametrize("formula", [None, "site", "C(site)"])
@pytest.mark.parametrize(
    "convert", [pd.DataFrame, pa.table, lambda f: pa.table(f).to_pandas(types_mapper=pd.ArrowDtype)]
)
def test_the_first_category_is_the_reference(lettered, convert, formula, ordered):
    site = pd.Categorical(lettered.site, ["c", "a", "b"], ordered=ordered)
    frame = lettered[["entry", "exit", "event"]].assign(site=site)
    model = fit(DelayedEntryCox(), convert(frame), formula=formula)
    assert [name[-5:] for name in model.covariate_names_] == ["[T.a]", "[T.b]"]
    np.testing.assert_array_equal(model.predict(convert(frame)) == 0, lettered.site == "c")
