import pickle

import lifelines
import numpy as np
import pandas as pd
import pytest
import sklearn
from lifelines import CoxPHFitter, LogLogisticAFTFitter, LogNormalAFTFitter, WeibullAFTFitter
from sklearn.base import clone
from sklearn.model_selection import cross_val_score

from qi_sklearn import (
    DelayedEntryCox,
    LifelinesRegressor,
    metrics,
)
from qi_sklearn.exceptions import InvalidDataError, ModelFitWarning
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


@pytest.mark.parametrize(
    "settings",
    [
        {"baseline_estimation_method": "spline", "knots": [0.3, 1, 4]},
        {"baseline_estimation_method": "spline", "n_baseline_knots": 2},
        {"baseline_estimation_method": "piecewise", "breakpoints": [2, 4]},
    ],
)
def test_parametric_baselines_agree_with_lifelines(synthetic, settings):
    frame = synthetic[["entry", "exit", "event", "z"]]
    model = clone(LifelinesRegressor(lifelines.CoxPHFitter(**settings)))
    fit(model.set_params(fitter__alpha=0.1), frame)
    expected = fit(lifelines.CoxPHFitter(**settings), frame)
    assert model.fitter_.log_likelihood_ == pytest.approx(expected.log_likelihood_)


@pytest.mark.parametrize(
    ("fitter", "roles"),
    [
        (lifelines.CoxPHFitter, {"formula": "z + w"}),
        (lifelines.CoxPHFitter, {"formula": "z", "strata": ["site", "w"]}),
        (lifelines.CoxPHFitter, {"formula": "bs(z, df=3) + site"}),
        (lifelines.WeibullAFTFitter, {"formula": "z + site"}),
    ],
)
def test_the_fitted_copy_takes_the_frame_of_the_fit(synthetic, fitter, roles):
    frame = synthetic.assign(site=synthetic.site.map(dict(enumerate("cab"))))
    ours = pickle.loads(pickle.dumps(fit(LifelinesRegressor(fitter()), frame, **roles))).fitter_
    theirs = fit(fitter(), frame, **roles)
    assert ours.score(frame) == pytest.approx(theirs.score(frame), rel=1e-5)
    np.testing.assert_allclose(
        ours.predict_survival_function(frame[:4], [3.0]),
        theirs.predict_survival_function(frame[:4], [3.0]),
        atol=1e-3,
    )


@pytest.mark.skipif(lifelines.__version__ == "0.30.0", reason="its own score needs an event column")
def test_the_fitted_copy_takes_coded_columns_and_needs_no_events(channing):
    frame = channing.drop(columns="event")
    model = LifelinesRegressor(lifelines.CoxPHFitter()).fit(frame, "exit", entry_col="entry")
    coded = frame.drop(columns="sex").assign(**{"sex[T.Male]": frame.sex == "Male"})
    assert model.fitter_.score(coded) == model.fitter_.score(frame)


@pytest.mark.filterwarnings("ignore::lifelines.exceptions.ConvergenceWarning")
def test_fit_options_reach_lifelines(synthetic):
    options = {"step_size": 0.1, "max_steps": 1}
    expected = fit(lifelines.CoxPHFitter(), synthetic, fit_options=options).params_
    model = LifelinesRegressor(lifelines.CoxPHFitter())
    np.testing.assert_allclose(fit(model, synthetic, fit_options=options).fitter_.params_, expected)
    assert abs(fit(model, synthetic).fitter_.params_["z"]) > 2 * abs(expected["z"])
    model = clone(model.set_params(fit_options=options))
    np.testing.assert_allclose(fit(model, synthetic).fitter_.params_, expected)
    for wrong in ({"stepsize": 1}, 0.5):
        with pytest.raises(ValueError, match="fit_options"):
            fit(model, synthetic, fit_options=wrong)


@pytest.mark.parametrize("role", ["cluster_col", "sampling_weights_col"])
def test_roles_that_need_robust_errors_are_refused(cohort, role):
    with pytest.raises(InvalidDataError, match=f"cannot allow for {role}"):
        fit(LifelinesRegressor(lifelines.CoxPHFitter()), cohort, **{role: "count"})


def test_metadata_can_be_requested():
    with sklearn.config_context(enable_metadata_routing=True):
        model = LifelinesRegressor(lifelines.CoxPHFitter()).set_fit_request(strata=True)
        assert model.get_metadata_routing().consumes("fit", ["strata"]) == {"strata"}


@pytest.mark.parametrize("kind", [WeibullAFTFitter, LogNormalAFTFitter, LogLogisticAFTFitter])
def test_each_subject_has_their_own_ancillary_shape(synthetic, kind):
    model, rows = fit(LifelinesRegressor(kind(model_ancillary=True)), synthetic), synthetic[:6]
    expected = model.fitter_.predict_survival_function(rows, times=[1, 2, 4])
    np.testing.assert_allclose(metrics.predict_survival(model, rows, [1, 2, 4]), expected)
    events = synthetic[synthetic.event == 1]
    survival = model.fitter_.predict_survival_function(
        events, times=[1], conditional_after=events.entry
    ).to_numpy()[0]
    errors = ((events.exit - events.entry > 1) - survival) ** 2
    assert -metrics.get_scorer("brier", 1)(model, events) == pytest.approx(errors.mean())
    with pytest.raises(InvalidDataError, match="not proportional"):
        metrics.get_scorer("log-likelihood")(model, events)


@pytest.mark.parametrize(
    ("fitter", "extra", "strata"),
    [
        (CoxPHFitter(), "0", None),
        (CoxPHFitter(), "1 - w", None),
        (CoxPHFitter(), "site * 2", "site"),
        (CoxPHFitter(penalizer=0.1), "7", None),
        (WeibullAFTFitter(), "0", None),
        (WeibullAFTFitter(model_ancillary=True), "1", None),
    ],
)
def test_a_column_that_adds_nothing_is_left_out(synthetic, fitter, extra, strata):
    expected = fit(LifelinesRegressor(fitter), synthetic, strata=strata)
    with pytest.warns(ModelFitWarning, match="Left out 'rare'"):
        model = fit(LifelinesRegressor(fitter), synthetic.eval(f"rare = {extra}"), strata=strata)
    new = synthetic.assign(rare=synthetic.index % 2)
    np.testing.assert_allclose(model.predict(new), expected.predict(new))
    brier = metrics.get_scorer("brier", 1)
    assert brier(model, new) == pytest.approx(brier(expected, new))


@pytest.mark.parametrize("fitter", [CoxPHFitter(penalizer=np.array([0.1])), WeibullAFTFitter()])
def test_a_fold_in_which_the_only_column_is_constant_has_a_score(synthetic, fitter):
    X = pd.DataFrame({"rare": synthetic.index < 20})
    with pytest.warns(ModelFitWarning, match="Left out 'rare'"):
        found = cross_val_score(LifelinesRegressor(fitter), X, synthetic, cv=2, error_score="raise")
    assert found.tolist() == [0.5, 0.5]
