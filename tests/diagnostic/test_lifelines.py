import lifelines
import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError

from qi_sklearn import (
    DelayedEntryCox,
    LifelinesRegressor,
    QuasiIndependenceDiagnostic,
    check_quasi_independence,
)
from qi_sklearn.exceptions import InvalidDataError
from tests.reference import fit, repeated


@pytest.fixture
def cohort(synthetic):
    return synthetic.assign(count=synthetic.index % 3 + 1).rename(lambda k: f"id{k}")


def expected_p(frame, **roles):
    return fit(QuasiIndependenceDiagnostic(on_violation="ignore"), frame, **roles).p_value_


@pytest.mark.parametrize(
    ("fitter", "roles"),
    [
        (lifelines.CoxPHFitter, {}),
        (lifelines.CoxPHFitter, {"strata": "site", "weights_col": "count"}),
        (lifelines.CoxPHFitter, {"strata": ["site", "w"], "formula": "bs(z, df=3)"}),
        (lifelines.CoxPHFitter, {"formula": "z * w + C(site)"}),
        (lifelines.WeibullAFTFitter, {"weights_col": "count"}),
        (lifelines.LogNormalAFTFitter, {"formula": "z"}),
    ],
)
def test_takes_its_terms_from_a_regression_model(cohort, fitter, roles):
    model = fit(fitter(), cohort, **roles)
    found = check_quasi_independence(model, cohort.assign(later="added"), on_violation="ignore")
    assert found.p_value_ == pytest.approx(expected_p(cohort, **roles), rel=1e-6)


@pytest.mark.parametrize("fitter", [lifelines.KaplanMeierFitter, lifelines.WeibullFitter])
def test_takes_its_data_from_a_univariate_model(cohort, fitter):
    model = fitter().fit(cohort.exit, cohort.event, entry=cohort.entry, weights=cohort["count"])
    found = check_quasi_independence(model, on_violation="ignore")
    assert found.p_value_ == expected_p(cohort, formula="1", weights_col="count")


def split_in_two(frame):
    middle = (frame.entry + frame.exit) / 2
    halves = [frame.assign(exit=middle, event=0), frame.assign(entry=middle)]
    return pd.concat(halves).sort_index(kind="stable").reset_index(names="id")


def test_unsuitable_models_are_explained(synthetic):
    cox, curve, rows = (
        lifelines.CoxPHFitter,
        lifelines.KaplanMeierFitter,
        split_in_two(synthetic[:60]),
    )
    shuffled = rows.sample(frac=1, random_state=0)
    for model, frame, error, message in [
        (cox(), synthetic, NotFittedError, "not fitted"),
        (curve(), None, NotFittedError, "not fitted"),
        (cox().fit(synthetic, "exit", "event"), synthetic, InvalidDataError, "entry_col="),
        (curve().fit(synthetic.exit), None, InvalidDataError, "entry="),
        (curve().fit_left_censoring(synthetic.exit), None, InvalidDataError, "left or interval"),
        (fit(cox(), synthetic), None, InvalidDataError, "Pass the data frame"),
        (fit(cox(), synthetic), synthetic.drop(columns="z"), InvalidDataError, "'z'"),
        (fit(cox(), synthetic), synthetic[:99], InvalidDataError, "300 rows, but this .* 99"),
        (lifelines.CoxTimeVaryingFitter(), rows, InvalidDataError, "one row for each subject"),
        (fit(cox(), rows, formula="z"), rows, InvalidDataError, "start-stop"),
        (fit(cox(), shuffled, formula="z", cluster_col="id"), shuffled, InvalidDataError, "'id'"),
        (synthetic, None, TypeError, "lifelines model"),
    ]:
        with pytest.raises(error, match=message):
            check_quasi_independence(model, frame)


@pytest.mark.parametrize("strata", [None, "site"])
def test_wrapped_cox_model_agrees_with_ours(cohort, strata):
    fitter = lifelines.CoxPHFitter(penalizer=0.1, strata=strata)
    wrapped = fit(LifelinesRegressor(fitter), cohort, weights_col="count")
    ours = fit(
        DelayedEntryCox(penalizer=0.1), repeated(cohort).drop(columns="count"), strata=strata
    )
    np.testing.assert_allclose(wrapped.predict(cohort), ours.predict(cohort), atol=1e-4)
    assert wrapped.score(cohort) == pytest.approx(ours.score(repeated(cohort)), abs=1e-3)
    assert not hasattr(fitter, "params_")
    assert not hasattr(wrapped, "predict_survival_function")


def test_wrapped_aft_model_predicts_risk_not_time(synthetic):
    assert fit(LifelinesRegressor(lifelines.WeibullAFTFitter()), synthetic).score(synthetic) > 0.6


def test_settings_are_parameters_and_the_callers_fitter_is_kept():
    fitter = lifelines.CoxPHFitter(penalizer=0.1, alpha=0.2)
    model = LifelinesRegressor(fitter).set_params(fitter__l1_ratio=0.5)
    settings = model.get_params()
    assert [settings[f"fitter__{name}"] for name in ("penalizer", "l1_ratio", "alpha")] == [
        0.1,
        0.5,
        0.2,
    ]
    assert fitter.l1_ratio == 0
    with pytest.raises(ValueError, match="no setting 'penaliser'"):
        model.set_params(fitter__penaliser=1)
