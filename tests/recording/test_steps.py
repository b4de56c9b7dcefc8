"""The search for a step."""

import numpy as np
import pytest

from qi_sklearn._numerics.grid import Tally, find_step


def step_of(times, finest=None):
    return find_step(Tally.of(times), finest or np.std(times) / 200).step


@pytest.mark.parametrize("step", [1, 1 / 12, 7, 365.25, np.pi / 3, 1e-5])
@pytest.mark.parametrize("origin", [0, 0.37])
def test_any_unit_and_origin(step, origin):
    cells = np.random.default_rng(0).integers(20, 45, 300)
    assert step_of(step * (origin + cells)) == pytest.approx(step, rel=1e-9)


@pytest.mark.parametrize("jitter", [0.01, 0.08, 0.15])
def test_jitter(jitter):
    rng = np.random.default_rng(1)
    visits = rng.geometric(0.25, 600) + jitter * rng.normal(size=600)
    assert step_of(182.625 * visits) == pytest.approx(182.625, rel=0.005)


@pytest.mark.parametrize("share", [0.1, 0.5, 0.95])
def test_partial_heaping(share):
    rng = np.random.default_rng(2)
    times = rng.uniform(0, 8, 3000)
    peak = find_step(Tally.of(np.where(rng.random(3000) < share, np.floor(times), times)), 0.01)
    assert (peak.step, peak.is_sharp) == (1, True)
    assert peak.strength == pytest.approx(share, abs=0.06)


SMOOTH = {
    "uniform": lambda rng, n: rng.uniform(3, 9, n),
    "long tail": lambda rng, n: rng.lognormal(0, 2, n),
    "two lumps": lambda rng, n: rng.choice([50, 70], n) + rng.normal(size=n),
    "heap at zero": lambda rng, n: rng.exponential(size=n) * (rng.random(n) < 0.4),
    "two heaps": lambda rng, n: np.where(rng.random(n) < 0.6, rng.integers(0, 2, n), rng.random(n)),
    "seasons": lambda rng, n: (t := rng.uniform(0, 20, n)) + 0.03 * np.sin(2 * np.pi * t),
    # Whole days, which are finer than is asked for, and tie most often where they are dense.
    "early deaths": lambda rng, n: np.ceil(4000 * rng.random(n) ** 4),
}


@pytest.mark.parametrize("n", [40, 1000, 40_000])
@pytest.mark.parametrize("kind", SMOOTH)
def test_times_with_no_grid(kind, n):
    for seed in range(10 if n < 2000 else 2):
        assert step_of(SMOOTH[kind](np.random.default_rng(seed), n)) == 0
