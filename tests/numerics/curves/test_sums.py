"""The fast sums of the curves, against their definitions."""

import numpy as np
import pytest

from qi_sklearn._numerics.curves.concordance import conditional_tau
from qi_sklearn._numerics.curves.life_table import LifeTable, roundest
from qi_sklearn._numerics.curves.standardisation import mixture_survival
from qi_sklearn._numerics.index import build_index


def random_index(seed, step):
    rng = np.random.default_rng(seed)
    entry = np.floor(rng.uniform(0, 5, 80) / step) * step
    exit = np.ceil((entry + rng.exponential(2, 80)) / step) * step
    return build_index(entry, exit, rng.random(80) < 0.7, rng.uniform(0.2, 3, 80), is_sampled=True)


@pytest.mark.parametrize("step", [2**-30, 1])
@pytest.mark.parametrize("seed", range(5))
def test_tau_and_the_numbers_at_risk_equal_their_definitions(seed, step):
    index = random_index(seed, step)
    entry, exit, event, weight = index.entry, index.exit, index.event, index.weight
    is_at_risk = (entry < exit[:, None]) & (exit[:, None] <= exit)
    outlives = is_at_risk & ~(event & (exit == exit[:, None]))
    signs = np.sign(entry - entry[:, None]) * outlives * np.outer(weight * event, weight)
    assert conditional_tau(index) == pytest.approx(signs.sum() / np.abs(signs).sum())
    expected = (is_at_risk @ weight)[index.group_starts[:-1]]
    assert LifeTable.of(index).n_at_risk == pytest.approx(expected)


@pytest.mark.parametrize("spread", [0, 0.5, 8])
def test_the_mixture_equals_the_table_of_rows_by_times(spread):
    rng = np.random.default_rng(0)
    log_risk, weight = spread * rng.normal(size=2000), rng.lognormal(size=2000)
    hazard = np.sort(np.exp(rng.uniform(-12, 5, 300)))
    expected = np.exp(-np.outer(hazard, np.exp(log_risk))) @ weight / weight.sum()
    assert mixture_survival(log_risk, weight, hazard) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [(3.7, 4.6, 4), (4.2, 4.7, 4.5), (-1, 3, 0), (-830, -790, -800), (0.123, 0.123, 0.123)],
)
def test_the_roundest_number(low, high, expected):
    assert roundest(low, high) == expected
