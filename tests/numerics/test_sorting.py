import numpy as np
import pytest

from qi_sklearn._numerics.sorting import sort_by_time, tally_times

N = 5000
TIMES = {
    "both signs": lambda rng: rng.normal(size=N),
    "ties and signed zeros": lambda rng: rng.integers(-3, 4, N) * rng.choice([-1.0, 1.0], N),
    "the whole range of floats": lambda rng: (
        rng.normal(size=N) * 10.0 ** rng.integers(-300, 300, N)
    ),
    "near ties": lambda rng: rng.integers(-900, 900, N) * (1 + rng.random(N) * 1e-14),
    "too close to repair": lambda rng: np.append(1e9 + rng.random(N - 1) * 1e-4, -1.0),
    "whole months": lambda rng: rng.integers(-50, 900, N) / 12,
    "coarse but for one row": lambda rng: np.insert(rng.integers(0, 9, N - 1) * 1.0, 1, 4 + 1e-9),
    "whole days": lambda rng: rng.integers(-2000, 2000, N) * 1.0,
    "constant": lambda rng: np.ones(N),
}


@pytest.mark.parametrize("kind", TIMES)
@pytest.mark.parametrize("n_strata", [None, 2, 1000])
def test_order_matches_lexsort(kind, n_strata):
    rng = np.random.default_rng(0)
    times = TIMES[kind](rng)
    strata = rng.integers(n_strata or 1, size=N).astype(np.int32)
    order, sorted_times = sort_by_time(times, strata if n_strata else None)
    expected = np.lexsort((times, strata))
    np.testing.assert_array_equal(order, expected)
    np.testing.assert_array_equal(sorted_times, times[expected])


@pytest.mark.parametrize("kind", TIMES)
@pytest.mark.parametrize("copies", [1, 8])
def test_tallies_match_unique(kind, copies):
    rng = np.random.default_rng(0)
    times = np.concatenate([TIMES[kind](rng) for _ in range(copies)])
    np.testing.assert_array_equal(tally_times(times), np.unique(times, return_counts=True))
