"""A subject's prediction does not depend on the other rows that are predicted with it."""

import functools
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lifelines import CoxPHFitter, LogNormalAFTFitter, WeibullAFTFitter
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from qi_sklearn import DelayedEntryCox, LifelinesRegressor, QuasiIndependenceTest, metrics
from qi_sklearn.exceptions import InvalidDataError, ModelFitWarning
from tests.reference import DATA, fit

FRAME = pd.read_csv(DATA / "synthetic.csv")[:150].assign(
    age=lambda f: (60 + 10 * f.z).round().astype(int),
    smoker=lambda f: f.w == 1,
    town=lambda f: np.take(["north", "south", "west"], f.site),
    stage=lambda f: pd.Categorical(f.site, [2, 9, 1, 0], ordered=True),
)
ROLES = {"duration_col": "exit", "event_col": "event", "entry_col": "entry"}
FORMULAS = [
    "z + town + smoker + I((stage >= 9) * z) + I(stage.cat.codes * age)",
    "I((age - age.mean()) / age.std()) + I(z / np.abs(z).max()):C(smoker)",
    "I(center(z) * center(z)) + scale(age):smoker + I(z - z[smoker].median())",
    "bs(z - z.mean(), df=3, extrapolation='extend') + cr(age, df=3, constraints='center')",
    "C(np.digitize(age, np.quantile(age, [0.3, 0.6]))) + C(town, contr.sum) + I(w + z**2)",
    "poly(z, 2) + I(z.sum() / len(z) * w) + I(town.map(age.groupby(town.to_numpy()).mean()) - 60)",
]
FITS = {
    "cox": lambda formula: fit(DelayedEntryCox(), FRAME, formula=formula),
    "stratified": lambda formula: fit(
        DelayedEntryCox(), FRAME.assign(half=FRAME.index % 2), formula=formula, strata="half"
    ),
    "from lifelines": lambda formula: DelayedEntryCox.from_lifelines(
        CoxPHFitter().fit(FRAME, **ROLES, formula=formula), FRAME
    ),
    "lifelines": lambda formula: fit(LifelinesRegressor(CoxPHFitter()), FRAME, formula=formula),
    "aft": lambda formula: fit(LifelinesRegressor(LogNormalAFTFitter()), FRAME, formula=formula),
    "ancillary": lambda formula: fit(
        LifelinesRegressor(WeibullAFTFitter(model_ancillary=True)), FRAME, formula=formula
    ),
    "clustered": lambda formula: fit(
        DelayedEntryCox(), FRAME, formula=formula, cluster_col=FRAME.index // 3
    ),
    "search": lambda formula: GridSearchCV(
        DelayedEntryCox(), {"penalizer": [0.1]}, cv=[(FRAME.index, FRAME.index)]
    ).fit(FRAME, FRAME, formula=formula),
    "pipeline": lambda formula: make_pipeline(QuasiIndependenceTest(), DelayedEntryCox()).fit(
        FRAME.assign(half=0), FRAME, delayedentrycox__formula=formula
    ),
}
NEW = FRAME.assign(half=FRAME.index % 2)


def predictions(model, rows):
    curves = metrics.predict_survival(model, rows, [2.0, 3.0], entry=1.0)
    found = [model.predict(rows), curves.T]
    if isinstance(model, DelayedEntryCox):
        found += [limit.T for limit in model.predict_survival_interval(rows, [2.0], entry=1.0)]
        found.append(model.predict_median(rows, entry=1.0))
    return np.column_stack(found)


@functools.cache
def fitted(kind, formula):
    model = pickle.loads(pickle.dumps(FITS[kind](formula)))
    return model, predictions(model, NEW)


@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize("kind", FITS)
@given(rows=st.lists(st.integers(0, len(NEW) - 1), min_size=1, max_size=4))
@settings(max_examples=2)
def test_a_prediction_does_not_depend_on_the_other_rows(kind, formula, rows):
    model, expected = fitted(kind, formula)
    np.testing.assert_allclose(predictions(model, NEW.iloc[rows]), expected[rows], atol=1e-9)
    if kind != "pipeline":  # Its own `predict` is scikit-learn's, which wants a table.
        alone = predictions(model, NEW.iloc[rows[0]])
        np.testing.assert_allclose(alone, expected[rows[:1]], atol=1e-9)


@pytest.mark.parametrize("term", ["(age - age.mean())**2", "center(age) * center(age)"])
def test_new_rows_are_centred_on_the_mean_of_the_fit(term):
    model = FITS["cox"](f"I({term})")
    expected = (80 - FRAME.age.mean()) ** 2 * model.coef_
    np.testing.assert_allclose(model.predict(pd.DataFrame({"age": [80]})), expected)


@pytest.mark.parametrize(
    "term",
    [
        "age.rank()",
        "z - z.groupby(town).transform('mean')",
        "z.cumsum()",
        "z / len(z)",
        "age.astype('category').cat.codes",
        "age.duplicated()",
        "z.pipe(lambda values: values + (values.index == 7) * values.mean())",
        "z.map(lambda value: value - z.mean())",
    ],
)
def test_a_term_that_mixes_rows_serves_only_the_rows_of_the_fit(term):
    model = FITS["cox"](f"I({term})")
    assert model.score(FRAME) > 0.4
    for rows in (FRAME[:1], FRAME[:90], FRAME.assign(age=FRAME.age + 1, z=FRAME.z * 2)):
        with pytest.raises(InvalidDataError, match="depends on the other rows"):
            model.predict(rows)


def test_a_stored_model_without_its_means_says_so():
    coding = FITS["cox"]("I(age - age.mean())")._coding
    stored = replace(
        coding, formula_spec=coding.formula_spec.update(transform_state={}), joint_terms=None
    )
    with pytest.warns(ModelFitWarning, match="earlier release"):
        np.testing.assert_array_equal(stored.apply(FRAME), coding.apply(FRAME))
