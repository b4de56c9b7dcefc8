import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp

import qi_sklearn as qi
from qi_sklearn._numerics.cox.wild_values import find_wild_values
from qi_sklearn.exceptions import ModelFitWarning
from tests.cox_reference import risk_sets
from tests.reference import fit

WILD_ROW = 71


def with_wild_row(value, stay, event):
    rng = np.random.default_rng(0)
    bmi, entry = rng.normal(27, 4, 300), rng.uniform(50, 70, 300)
    life, follow_up = rng.exponential(15 * np.exp(-0.08 * (bmi - 27))), rng.uniform(2, 12, 300)
    exit = entry + np.minimum(life, follow_up)
    frame = pd.DataFrame(
        {"entry": entry, "exit": exit, "event": 1 * (life < follow_up), "bmi": bmi}
    )
    frame.loc[WILD_ROW] = 61.0, 61.0 + stay, event, value
    return frame


def maximum_by_search(frame):
    """On the log scale, where nothing can overflow."""
    x = frame["bmi"].to_numpy()
    gaps = [x[at_risk > 0] - x[fails] for _, fails, at_risk in risk_sets(frame)]

    def loss(scaled):  # The search is fine near 0, where a wild value may hold the coefficient.
        return sum(logsumexp(1e-12 * np.sinh(scaled) * gap) for gap in gaps)

    best = minimize_scalar(loss, bounds=(-28, 28), options={"xatol": 1e-9})
    return 1e-12 * np.sinh(best.x), -best.fun


@pytest.mark.parametrize(
    ("value", "stay", "event"),
    [
        (999, 1e-6, 1),
        (9999, 1e-6, 1),  # It fails at once, so exp(xβ) overflows at the maximum.
        (999_999_999, 1e-6, 1),
        (99_999, 1e-6, 0),  # It meets no event.
        (-99_999, 5, 0),  # Its hazard underflows.
        (9999, 5, 0),  # These hold the coefficient near 0.
        (999_999_999, 5, 0),
        (-9999, 5, 1),
    ],
)
def test_the_finite_maximum_is_found_and_the_value_named(value, stay, event):
    frame = with_wild_row(value, stay, event)
    with pytest.warns(ModelFitWarning, match=f"'bmi' is {value} in 1 row") as caught:
        model = fit(qi.DelayedEntryCox(), frame)
    assert len(caught) == 1
    coefficient, log_likelihood = maximum_by_search(frame)
    assert model.coef_[0] == pytest.approx(coefficient, rel=1e-4)
    assert model.log_likelihood_ == pytest.approx(log_likelihood, abs=1e-7)


@pytest.mark.parametrize("robust", [False, True])
def test_a_row_with_all_the_hazard_of_its_risk_set_adds_no_information(robust):
    frame = with_wild_row(999_999_999, 1e-6, 1)
    with pytest.warns(ModelFitWarning):
        model = fit(qi.DelayedEntryCox(robust=robust), frame)
    without = fit(qi.DelayedEntryCox(robust=robust), frame.drop(WILD_ROW))
    np.testing.assert_allclose(model.standard_errors_, without.standard_errors_, rtol=1e-7)


def test_separation_is_still_found_beside_a_wild_value():
    frame = with_wild_row(99_999, 1e-6, 1)
    frame["spared"] = 1.0 * ((frame["event"] == 0) & (frame.index < 30))
    with pytest.warns(ModelFitWarning) as caught:
        fit(qi.DelayedEntryCox(), frame)
    wild, separation = (str(warning.message) for warning in caught)
    assert "'bmi' is 99999" in wild
    assert "coefficient of 'spared' may be infinite" in separation


def test_skewed_and_sparse_columns_are_not_wild_but_a_code_among_them_is():
    rng = np.random.default_rng(0)
    is_exposed = rng.random(20_000) < 0.02
    dose = is_exposed * rng.lognormal(0, 1.5, 20_000)
    covariates = np.column_stack([rng.lognormal(0, 2, 20_000), is_exposed, dose, np.ones(20_000)])
    assert find_wild_values(covariates) == []
    covariates[[3, 5], 1] = 99
    (wild,) = find_wild_values(covariates)
    assert (wild.column, wild.rows.tolist()) == (1, [3, 5])
