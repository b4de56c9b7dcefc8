import numpy as np
import pytest

from qi_sklearn._numerics.cox import halves
from qi_sklearn._numerics.cox.event_times import EventTimes
from qi_sklearn._numerics.cox.likelihood import (
    RiskSets,
    derivatives,
    score_residuals,
)
from qi_sklearn._numerics.index import build_index
from qi_sklearn._numerics.products import rows_in_order, weighted_products
from tests.cox_reference import cox_sums
from tests.numerics.helpers import index_of
from tests.reference import random_cohort


@pytest.fixture(params=[True, False], ids=["halves", "sweeps"])
def each_method(request, monkeypatch):
    monkeypatch.setattr(halves, "are_few", lambda *_: request.param)


@pytest.mark.usefixtures("each_method")
@pytest.mark.parametrize(("share", "n_strata"), [(1.0, 1), (0.5, 4), (0.0, 1)])
@pytest.mark.parametrize("spread", [1, 20, 200])
@pytest.mark.parametrize("grid", [None, 3])
def test_sums_survive_hazards_of_very_different_size(spread, grid, share, n_strata):
    frame = random_cohort(0, 300, grid=grid, n_strata=n_strata)
    index = index_of(frame)
    frame = frame.iloc[index.order]
    rng = np.random.default_rng(1)
    x = rng.normal(size=(300, 2))
    # The largest hazards leave first, so what remains is far below their rounding error.
    log_hazard = np.linspace(spread, -spread, 300) + rng.normal(size=300)
    sets = RiskSets.at(EventTimes.of(index, share), log_hazard, "efron")
    found, expected = derivatives(sets, x), cox_sums(frame, log_hazard, lambda *_: x, share=share)
    assert sets.log_likelihood == pytest.approx(expected.log_likelihood, rel=1e-11)
    np.testing.assert_allclose(found.score, expected.score, rtol=1e-10)
    np.testing.assert_allclose(found.information, expected.information, rtol=1e-10)
    np.testing.assert_allclose(score_residuals(sets, x), expected.residuals, atol=1e-10)


@pytest.mark.parametrize("n_rows", [6000, 6003])
def test_products_of_a_long_thin_matrix(n_rows):
    values = np.random.default_rng(0).normal(size=(n_rows, 4))
    columns, weight = values[:, :3].copy(), values[:, 3].copy()
    np.testing.assert_allclose(weighted_products(columns, weight), (columns.T * weight) @ columns)
    right = values[:, 2:]
    expected = (columns.T * weight) @ right
    np.testing.assert_allclose(weighted_products(columns, weight, right), expected)


@pytest.mark.parametrize("layout", ["C", "F"])
def test_rows_are_reordered_whether_or_not_they_repeat(layout):
    rng = np.random.default_rng(0)
    matrix = np.asarray(rng.normal(size=(5000, 3)), order=layout)
    for order in (rng.permutation(5000), rng.integers(5000, size=5000), np.arange(4500)):
        np.testing.assert_array_equal(rows_in_order(matrix, order), matrix[order])


@pytest.mark.parametrize("n_times", [1, 2, 3, 4, 5, 8, 16, 17, 33])
@pytest.mark.usefixtures("each_method")
def test_every_run_of_times_is_summed(n_times):
    """With so many event times, one row for each possible run of them."""
    entry, exit = np.triu_indices(n_times + 1, 1)
    index = build_index(1.0 * entry, 1.0 * exit, np.ones(len(entry), bool))
    times, rng = EventTimes.of(index, 1.0), np.random.default_rng(0)
    time = np.arange(1, n_times + 1)[:, None]
    is_at_risk = (index.entry < time) & (time <= index.exit)
    risk, hazard = rng.random(len(entry)), rng.random(n_times)
    np.testing.assert_allclose(times.risk_sums(risk), is_at_risk @ risk)
    np.testing.assert_allclose(times.exposure(hazard, hazard), hazard @ is_at_risk)


def test_a_long_sum_of_products_keeps_its_digits():
    n = 4_000_000
    total = weighted_products(np.ones((n, 1)), np.full(n, 0.1))
    np.testing.assert_allclose(total, 0.1 * n, rtol=2e-14)
