import lifelines
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError

from qi_sklearn import (
    QuasiIndependenceDiagnostic,
    check_quasi_independence,
)
from qi_sklearn.exceptions import InvalidDataError
from tests.reference import fit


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
