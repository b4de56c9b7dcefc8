import lifelines
import pytest
from sklearn.exceptions import NotFittedError

from benchmarks import field_designs as field
from qi_sklearn import check_quasi_independence
from qi_sklearn.exceptions import InvalidDataError, ModelFitWarning
from tests.designs import calls_in, drawn
from tests.lifelines.helpers import check, expected_p
from tests.reference import fit


@pytest.mark.parametrize(
    ("fitter", "roles"),
    [
        (lifelines.CoxPHFitter, {}),
        (lifelines.CoxPHFitter, {"strata": "site", "weights_col": "count"}),
        (lifelines.CoxPHFitter, {"strata": ["site", "w"], "formula": "bs(z, df=3)"}),
        (lifelines.CoxPHFitter, {"formula": "z * w + C(site)"}),
        (lambda: lifelines.CoxPHFitter("spline", n_baseline_knots=2), {"formula": "z"}),
        (lifelines.WeibullAFTFitter, {"weights_col": "count"}),
        (lifelines.LogNormalAFTFitter, {"formula": "z"}),
    ],
)
def test_takes_its_terms_from_a_regression_model(cohort, fitter, roles):
    model = fit(fitter(), cohort, **roles)
    found = check_quasi_independence(model, cohort.assign(later="added"), on_violation="ignore")
    assert found.p_value_ == pytest.approx(expected_p(cohort, **roles), rel=1e-6)


@pytest.mark.parametrize("formula", ["x", "C(x) + spare", None])
def test_the_calls_that_it_prints_run_on_the_users_own_frame(formula):
    df = drawn(field.floor_entry, 3000).assign(spare=lambda d: d.index % 7)
    model = fit(lifelines.CoxPHFitter(), df, formula=formula)
    df = df.assign(unused=float("nan"))
    found = check_quasi_independence(model, df, on_violation="ignore")
    (prepared,) = calls_in(found, df)
    assert prepared["event"].sum() == found.readings_["n_events"].iloc[0] < df["event"].sum()


@pytest.mark.parametrize("fitter", [lifelines.KaplanMeierFitter, lifelines.WeibullFitter])
def test_takes_its_data_from_a_univariate_model(cohort, fitter):
    model = fitter().fit(cohort.exit, cohort.event, entry=cohort.entry, weights=cohort["count"])
    found = check_quasi_independence(model, on_violation="ignore")
    assert found.p_value_ == expected_p(cohort, formula="1", weights_col="count")


@pytest.mark.parametrize("strata", [None, "site"])
def test_takes_a_model_with_no_covariates(synthetic, strata):
    frame = synthetic[["entry", "exit", "event", *([strata] if strata else [])]]
    found = check(fit(lifelines.CoxPHFitter(), frame, strata=strata), frame)
    assert found.p_value_ == pytest.approx(expected_p(frame, strata=strata))


@pytest.mark.parametrize("fitter", [lifelines.CoxPHFitter, lifelines.WeibullAFTFitter])
def test_the_frame_must_hold_the_models_rows_in_any_order(cohort, fitter):
    model = fit(fitter(), cohort, weights_col="count")
    assert check(model, cohort[::-1]).p_value_ == pytest.approx(check(model, cohort).p_value_)
    for name, values in {
        "exit": cohort.exit + (cohort.index == "id7"),
        "entry": cohort.entry / 2,
        "event": cohort.event.to_numpy()[::-1],
        "count": cohort["count"] + 1,
    }.items():
        with pytest.raises(InvalidDataError, match=f"column '{name}' .* not the model's"):
            check(model, cohort.assign(**{name: values}))


def test_a_caret_that_lifelines_misread_is_pointed_out(synthetic):
    model = fit(lifelines.CoxPHFitter(), synthetic, formula="z + I(site^2)")
    with pytest.warns(ModelFitWarning, match="exclusive or"):
        check(model, synthetic)


@pytest.mark.filterwarnings("ignore:Tied event times")
@pytest.mark.parametrize("weights", [None, "count"])
@pytest.mark.parametrize("decimals", [2, 9])
def test_takes_competing_risks_for_their_cause(cohort, weights, decimals):
    frame = cohort.reset_index(drop=True).round(decimals).query("entry < exit")
    frame = frame.assign(cause=frame.event * (1 + frame.w))
    model = lifelines.AalenJohansenFitter(seed=0, calculate_variance=False).fit(
        frame.exit, frame.cause, 2, entry=frame.entry, weights=weights and frame[weights]
    )
    found = check(model, frame)
    expected = expected_p(frame.assign(event=frame.cause == 2), formula="1", weights_col=weights)
    assert found.p_value_ == pytest.approx(expected)
    assert any("cause 2" in note for note in found.notes_)
    other = expected_p(frame.assign(event=frame.cause == 1), formula="1", weights_col=weights)
    assert found.by_cause_["p"].to_dict() == pytest.approx({1: other, 2: expected})
    without_causes = check(model, frame.drop(columns="cause"))
    assert without_causes.p_value_ == pytest.approx(expected)
    assert any("column of causes" in note for note in without_causes.notes_)
    for other, message in [
        (None, "does not keep its entry times"),
        (frame.drop(columns="entry"), "model's entry times"),
        (frame[::-1], "model's durations"),
        (frame.assign(twin=frame.entry[::-1].to_numpy()), None if weights else "'twin'"),
    ]:
        if message:
            with pytest.raises(InvalidDataError, match=message):
                check(model, other)


def test_unsuitable_models_are_explained(synthetic):
    cox, curve = lifelines.CoxPHFitter, lifelines.KaplanMeierFitter
    risks = lifelines.AalenJohansenFitter(calculate_variance=False)
    for model, frame, error, message in [
        (cox(), synthetic, NotFittedError, "not fitted"),
        (curve(), None, NotFittedError, "not fitted"),
        (lifelines.CoxTimeVaryingFitter(), synthetic, NotFittedError, "not fitted"),
        (cox().fit(synthetic, "exit", "event"), synthetic, InvalidDataError, "entry_col="),
        (curve().fit(synthetic.exit), None, InvalidDataError, "entry="),
        (risks.fit(synthetic.exit, synthetic.event, 1), synthetic, InvalidDataError, "entry="),
        (curve().fit_left_censoring(synthetic.exit), None, InvalidDataError, "left or interval"),
        (fit(cox(), synthetic), None, InvalidDataError, "Pass the data frame"),
        (fit(cox(), synthetic), synthetic.drop(columns="z"), InvalidDataError, "'z'"),
        (fit(cox(), synthetic), synthetic[:99], InvalidDataError, "300 rows, but this .* 99"),
        (synthetic, None, TypeError, "lifelines model"),
    ]:
        with pytest.raises(error, match=message):
            check_quasi_independence(model, frame)
