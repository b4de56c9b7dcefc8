import pickle

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter, CoxTimeVaryingFitter, WeibullAFTFitter
from sklearn.exceptions import NotFittedError

from qi_sklearn import DelayedEntryCox
from qi_sklearn.exceptions import InvalidDataError, ModelFitWarning
from tests.lifelines.helpers import check, split_in_two
from tests.reference import fit

TIGHT = {"precision": 1e-12, "r_precision": 1e-15}
pytestmark = pytest.mark.filterwarnings("ignore::lifelines.exceptions.StatisticalWarning")


@pytest.fixture
def frame(synthetic):
    rows = synthetic.index[:150]
    return synthetic[:150].assign(
        group=np.array(["b", "a", "c"])[rows % 3], family=rows % 25, weight=1 + rows % 7 / 2
    )


@pytest.mark.parametrize(
    ("settings", "theirs", "ours"),
    [
        ({}, {"strata": "site"}, {"strata": "site"}),
        ({"penalizer": 0.2, "alpha": 0.1}, {}, {}),
        ({}, {"cluster_col": "family"}, {"cluster_col": "family"}),
        ({}, {"weights_col": "weight", "robust": True}, {"sampling_weights_col": "weight"}),
    ],
)
def test_it_is_the_model_that_a_direct_fit_gives(frame, settings, theirs, ours):
    formula = {"formula": "bs(z, df=4) + group + C(w)"}
    fitter = fit(CoxPHFitter(**settings), frame, **formula, **theirs, fit_options=TIGHT)
    model = pickle.loads(pickle.dumps(DelayedEntryCox.from_lifelines(fitter, frame)))
    direct = fit(DelayedEntryCox(**settings), frame, **formula, **ours)
    np.testing.assert_allclose(model.coef_, fitter.params_, atol=1e-4)
    pd.testing.assert_frame_equal(model.summary, direct.summary)
    pd.testing.assert_frame_equal(model.check_assumptions(frame), direct.check_assumptions(frame))
    np.testing.assert_allclose(model.predict(frame[:2]), direct.predict(frame[:2]))
    assert check(model, frame).p_value_ == pytest.approx(check(direct, frame).p_value_)


def test_a_model_with_no_formula_and_no_entry(synthetic):
    frame = synthetic.drop(columns="entry")
    fitter = CoxPHFitter().fit(frame, "exit", "event")
    found = DelayedEntryCox.from_lifelines(fitter, frame).compute_residuals(frame, "schoenfeld")
    np.testing.assert_allclose(found, fitter.compute_residuals(frame, "schoenfeld"), atol=1e-5)


@pytest.mark.parametrize("penalizer", [0.0, 0.1])
def test_a_time_varying_model_keeps_its_subjects_and_its_knots(frame, penalizer):
    rows = pd.concat([split_in_two(frame[:60]), frame[60:].reset_index(names="id")])
    rows["z"] += penalizer * rows.entry  # With a penalty, no two rows may be joined.
    fitter = CoxTimeVaryingFitter(penalizer=penalizer)
    fitter.fit(rows, "event", "entry", "exit", id_col="id", formula="bs(z, df=5)")
    model = DelayedEntryCox.from_lifelines(fitter, rows)
    np.testing.assert_allclose(model.coef_, fitter.params_, atol=1e-4)
    assert model.n_samples_ == 150
    assert model.compute_residuals(rows, "deviance").index.equals(rows.index)


def test_frequencies_on_tied_times_are_repeated_rows_and_it_says_so(frame):
    frame = frame.assign(entry=frame.entry // 2, exit=frame.exit // 2 + 1, count=9)
    fitter = fit(CoxPHFitter(), frame[:40], formula="z", weights_col="count")
    with pytest.warns(ModelFitWarning, match="repeated rows"):
        DelayedEntryCox.from_lifelines(fitter, frame[:40])


def test_what_cannot_be_reproduced_is_refused(frame):
    fitter = fit(CoxPHFitter(), frame, formula="z")
    lasso = fit(CoxPHFitter(penalizer=0.1, l1_ratio=1), frame[:40], formula="z")
    for model, data, error, message in [
        (fitter, frame[1:], InvalidDataError, "fitted to 150 rows"),
        (fitter, frame.assign(z=-frame.z), InvalidDataError, "not the model's"),
        (fitter, None, InvalidDataError, "data frame"),
        (lasso, frame[:40], InvalidDataError, "lasso"),
        (CoxPHFitter(), frame, NotFittedError, "not fitted"),
        (WeibullAFTFitter(), frame, TypeError, "CoxPHFitter"),
    ]:
        with pytest.raises(error, match=message):
            DelayedEntryCox.from_lifelines(model, data)
