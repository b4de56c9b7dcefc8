import pytest
from scipy import stats

from qi_sklearn import QuasiIndependenceTest
from qi_sklearn.power import rejection_rates, required_sample_size


@pytest.mark.parametrize(("power", "alpha", "shift"), [(0.8, 0.05, 0.2), (0.95, 0.01, 0.1)])
def test_size_matches_the_closed_form_of_a_z_test(shifted_normal, mean_test, power, alpha, shift):
    exact = ((stats.norm.isf(alpha / 2) + stats.norm.ppf(power)) / shift) ** 2
    result = required_sample_size(
        shifted_normal, mean_test, power=power, alpha=alpha, shift=shift, random_state=0
    )
    lower, upper = result.confidence_interval
    assert lower < result.n_samples < upper < 1.15 * lower
    assert abs(result.n_samples - exact) < upper - lower
    assert result.rates["n_samples"].is_monotonic_increasing


def test_a_fresh_simulation_at_the_size_has_the_power():
    options = {"entry_effect": 0.4, "n_simulations": 500}
    result = required_sample_size("fixed-follow-up", random_state=0, **options)
    check = rejection_rates(
        "fixed-follow-up",
        QuasiIndependenceTest(),
        n_samples=result.n_samples,
        random_state=1,
        **options,
    )
    assert check["rejection_rate"].item() == pytest.approx(0.8, abs=0.07)


def test_the_seed_decides_the_size(shifted_normal, mean_test):
    first, again = (
        required_sample_size(
            shifted_normal, mean_test, shift=0.4, n_simulations=100, random_state=0
        )
        for _ in range(2)
    )
    assert first == again
    assert first.rates.equals(again.rates)


def test_an_overwhelming_effect_gives_the_smallest_size(shifted_normal, mean_test):
    result = required_sample_size(
        shifted_normal, mean_test, shift=5, n_simulations=100, random_state=0
    )
    assert (result.n_samples, result.confidence_interval) == (10, (10, 10))


@pytest.mark.parametrize("shift", [0, 0.26])
def test_power_out_of_reach_is_an_error(shifted_normal, mean_test, shift):
    with pytest.raises(ValueError, match=r"max_samples=100, short of 0\.8"):
        required_sample_size(
            shifted_normal, mean_test, shift=shift, max_samples=100, random_state=0
        )


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"power": 80}, ValueError, "such as 0.8"),
        ({"power": 0.04}, ValueError, "exceed the test's alpha"),
        ({"n_simulations": 10}, ValueError, "at least 100"),
        ({"max_samples": 5}, ValueError, "at least 20"),
        ({"tests": QuasiIndependenceTest()}, TypeError, "keyword is test="),
        ({"n_samples": 100}, TypeError, "pass max_samples"),
        ({"censoring": [0, 0.4]}, ValueError, "once for each"),
        ({"test": [QuasiIndependenceTest()]}, ValueError, "once for each"),
    ],
)
def test_bad_arguments_are_explained(changes, error, message):
    with pytest.raises(error, match=message):
        required_sample_size("exponential-linear", **changes)
