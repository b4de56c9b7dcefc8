"""A formula sees booleans, text and ordered categories as the user has them."""

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter

from qi_sklearn import DelayedEntryCox
from tests.reference import fit


@pytest.fixture
def frame(synthetic):
    stages = np.take(["I", "III", "IV"], synthetic["site"])
    return synthetic.assign(
        smoker=synthetic["w"] == 1,
        male=synthetic.index % 3 == 0,
        text=stages,
        stage=pd.Categorical(stages, ["IV", "III", "II", "I"], ordered=True),
    )


FORMULAS = [
    "C(smoker)",
    "C(smoker) + z",
    "C(smoker, levels=[True, False])",
    "I(smoker & male)",
    "I(~smoker)",
    "I(z.where(smoker, 0))",
    "I(z - z[smoker].mean())",
    "I(smoker.map({True: 3, False: 1}))",
    "I(stage.cat.codes)",
    "I(stage >= 'II')",
    "I(text > 'I')",
    "I(text.map({'I': 1, 'III': 3, 'IV': 4}))",
]


@pytest.mark.parametrize("formula", FORMULAS)
def test_a_fit_has_the_terms_and_coefficients_of_lifelines(frame, formula):
    fitter = CoxPHFitter().fit(frame, "exit", "event", entry_col="entry", formula=formula)
    own = fit(DelayedEntryCox(), frame, formula=formula)
    for model in (own, DelayedEntryCox.from_lifelines(fitter, frame)):
        assert model.covariate_names_ == list(fitter.params_.index)
        np.testing.assert_allclose(model.coef_, fitter.params_, rtol=1e-4)
        # New rows may hold the same values in plainer types.
        new = frame[:7].astype({"smoker": int, "male": float, "stage": str})
        np.testing.assert_allclose(model.predict(new), own.predict(frame)[:7], rtol=1e-6)


@pytest.mark.parametrize(
    "formula", ["C(smoker, levels=[0, 1])", "smoker", "C(w, levels=[False, True])"]
)
def test_true_is_one(frame, formula):
    expected = fit(DelayedEntryCox(), frame, formula="w").coef_
    np.testing.assert_allclose(fit(DelayedEntryCox(), frame, formula=formula).coef_, expected)


def test_an_unused_level_has_a_code_but_no_column(frame):
    model = fit(DelayedEntryCox(), frame, formula="I(stage.cat.codes)")
    assert model.predict(pd.DataFrame({"stage": ["II"]})) == 2 * model.coef_
    model = fit(DelayedEntryCox(), frame, formula="stage")
    assert model.covariate_names_ == ["stage[T.III]", "stage[T.I]"]
    with pytest.raises(ValueError, match="the fit saw only 'IV', 'III', 'I'"):
        model.predict(pd.DataFrame({"stage": ["II"]}))
