import lifelines
import numpy as np
import pytest

from qi_sklearn import (
    DelayedEntryCox,
    LifelinesRegressor,
)
from tests.reference import fit, repeated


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
