import numpy as np
import pytest

from qi_sklearn._numerics.cox.event_times import EventTimes
from qi_sklearn._numerics.cox.likelihood import (
    RiskSets,
    derivatives,
    score_residuals,
)
from qi_sklearn._numerics.products import weighted_products
from tests.cox_reference import cox_sums
from tests.numerics.helpers import index_of
from tests.reference import random_cohort


@pytest.mark.parametrize("spread", [1, 20, 200])
@pytest.mark.parametrize("grid", [None, 3])
def test_sums_survive_hazards_of_very_different_size(spread, grid):
    frame = random_cohort(0, 300, grid=grid)
    index = index_of(frame)
    frame = frame.iloc[index.order]
    rng = np.random.default_rng(1)
    x = rng.normal(size=(300, 2))
    # The largest hazards leave first, so what remains is far below their rounding error.
    log_hazard = np.linspace(spread, -spread, 300) + rng.normal(size=300)
    sets = RiskSets.at(EventTimes.of(index, 1.0), log_hazard, "efron")
    found, expected = derivatives(sets, x), cox_sums(frame, log_hazard, lambda *_: x)
    assert sets.log_likelihood == pytest.approx(expected.log_likelihood, rel=1e-11)
    np.testing.assert_allclose(found.score, expected.score, rtol=1e-10)
    np.testing.assert_allclose(found.information, expected.information, rtol=1e-10)
    np.testing.assert_allclose(score_residuals(sets, x), expected.residuals, atol=1e-10)


@pytest.mark.parametrize("n_rows", [6000, 6003])
def test_products_of_a_long_thin_matrix(n_rows):
    values = np.random.default_rng(0).normal(size=(n_rows, 4))
    columns, weight = values[:, :3].copy(), values[:, 3].copy()
    np.testing.assert_allclose(weighted_products(columns, weight), (columns.T * weight) @ columns)
