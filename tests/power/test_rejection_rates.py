from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from qi_sklearn import (
    CoxScoreTest,
    CutPointTest,
    DoubleTruncationTest,
    QuasiIndependenceDiagnostic,
    QuasiIndependenceTest,
)
from qi_sklearn.datasets import make_left_truncated
from qi_sklearn.exceptions import InvalidDataError
from qi_sklearn.power import efficacy, rejection_rates

PAPER_TESTS = ["sign/sign", "linear/sign", "linear/linear", "rank/sign", "rank/rank"]


def assert_rates_fit(rates, expected):
    expected = np.asarray(expected)
    error = np.sqrt(expected * (1 - expected) / rates["n_simulations"])
    assert (abs(rates["rejection_rate"] - expected) < 3.5 * error).all(), rates


def recording(scenario, cohorts, **settings):
    def generate(n_samples, random_state):
        cohort = make_left_truncated(scenario, n_samples, random_state=random_state, **settings)
        cohorts.append(cohort)
        return cohort

    return generate


def test_rates_match_the_closed_form_power_of_a_z_test(shifted_normal, mean_test):
    rates = rejection_rates(
        shifted_normal, mean_test, n_samples=[25, 100], shift=[0, 0.2], random_state=0
    )
    assert rates[["shift", "n_samples"]].to_numpy().tolist() == [
        [0, 25],
        [0, 100],
        [0.2, 25],
        [0.2, 100],
    ]
    mean = rates["shift"] * np.sqrt(rates["n_samples"])
    assert_rates_fit(rates, stats.norm.sf(1.96 - mean) + stats.norm.sf(1.96 + mean))


def test_monte_carlo_error_is_that_of_a_binomial_share(shifted_normal, mean_test):
    row = rejection_rates(
        shifted_normal, mean_test, shift=0.1, n_simulations=101, random_state=0
    ).iloc[0]
    outcomes = np.arange(101) < row["n_rejected"]
    assert row["rejection_rate"] == outcomes.mean()
    assert row["standard_error"] == pytest.approx(stats.sem(outcomes, ddof=0))
    for limit in row[["ci_lower", "ci_upper"]]:
        z = abs(outcomes.mean() - limit) / np.sqrt(limit * (1 - limit) / 101)
        assert z == pytest.approx(1.96, abs=1e-3)


def test_simulated_power_matches_the_pitman_efficacy():
    entry = stats.uniform(0, 5)

    def generate(n_samples, random_state, beta):
        entered = random_state.uniform(0, 5, n_samples)
        lifetime = random_state.exponential(1 / (0.3 * np.exp(beta * (entered - 2.5))))
        follow_up = random_state.exponential(4, n_samples)
        exits = entered + np.minimum(lifetime, follow_up)
        return pd.DataFrame({"entry": entered, "exit": exits, "event": lifetime < follow_up})

    tests = {g: QuasiIndependenceTest(g) for g in ["sign", "linear"]}
    rates = rejection_rates(generate, tests, n_samples=1000, beta=0.08, random_state=0)
    design = {"hazard": 0.3, "hazard_before_entry": 0, "censoring_after_entry": 0.25}
    mean = 0.08 * np.sqrt([1000 * efficacy(g, entry=entry, **design) for g in tests])
    assert_rates_fit(rates, stats.norm.sf(1.96 - mean))


def test_the_default_tests_are_the_papers_five():
    tests = {name: QuasiIndependenceTest(*name.split("/")) for name in PAPER_TESTS}
    options = {"n_samples": [10, 100], "n_simulations": 60, "censoring": 0.4, "random_state": 0}
    default = rejection_rates("exponential-nonlinear", **options)
    assert default["n_undefined"].sum() > 0
    assert default.equals(rejection_rates("exponential-nonlinear", tests, **options))


def test_counts_match_fitting_each_cohort_by_hand():
    cohorts = []
    test = CoxScoreTest(alpha=0.2)
    scenario = recording("exponential-linear", cohorts, censoring=0.3)
    row = rejection_rates(scenario, test, n_simulations=70, random_state=0).iloc[0]
    p_values = [test.fit(each, "exit", "event", entry_col="entry").p_value_ for each in cohorts]
    assert len(set(p_values)) == 70
    assert row["n_rejected"] == np.sum(np.array(p_values) <= 0.2)
    assert row["censored_share"] == pytest.approx(1 - pd.concat(cohorts)["event"].mean())


def test_a_negative_variance_is_counted_as_undefined():
    rates = rejection_rates(
        "exponential-null", QuasiIndependenceTest(), n_samples=20, censoring=0.4, random_state=0
    )
    assert 20 <= rates["n_undefined"].item() <= 65


@pytest.mark.parametrize("tests", [None, QuasiIndependenceTest()])
def test_cohorts_without_events_are_undefined(tests):
    def no_events(n_samples, random_state):
        return make_left_truncated("normal-null", n_samples, random_state=random_state).assign(
            event=0
        )

    rates = rejection_rates(no_events, tests, n_simulations=7)
    assert (rates[["n_undefined", "n_rejected", "censored_share"]] == [7, 0, 1]).all(axis=None)


def test_the_diagnostic_counts_by_its_verdict():
    diagnostic = QuasiIndependenceDiagnostic(on_violation="raise")
    rates = rejection_rates(
        "fixed-follow-up",
        diagnostic,
        entry_effect=1.5,
        n_samples=[4, 400],
        n_simulations=10,
        random_state=0,
    )
    assert rates["n_undefined"].tolist() == [10, 0]
    assert rates["n_rejected"].tolist() == [0, 10]
    assert diagnostic.on_violation == "raise"
    assert not hasattr(diagnostic, "verdict_")


def test_fit_params_reach_every_test():
    options = {"n_samples": 1000, "n_simulations": 100, "random_state": 0}
    for tests in (None, QuasiIndependenceTest()):
        marginal = rejection_rates("confounding", tests, **options)
        stratified = rejection_rates("confounding", tests, fit_params={"strata": "z"}, **options)
        assert_rates_fit(marginal.head(1), 0.93)
        assert_rates_fit(stratified.head(1), 0.05)


@pytest.mark.parametrize("tests", [None, QuasiIndependenceTest(alpha=0.01)])
def test_alpha_overrides_the_level(tests):
    rates = rejection_rates("normal-null", tests, alpha=0.5, n_simulations=200, random_state=0)
    assert (rates["alpha"] == 0.5).all()
    assert_rates_fit(rates, 0.5)


def test_resampling_tests_get_a_fresh_seed_for_each_cohort():
    cohort = make_left_truncated("exponential-null", 60, random_state=0)
    tests = [
        QuasiIndependenceTest(method="permutation", n_resamples=3, random_state=1),
        CutPointTest(n_resamples=3, random_state=1),
    ]

    def simulate(alpha):
        return rejection_rates(
            lambda n_samples, random_state: cohort,
            tests,
            alpha=alpha,
            n_simulations=40,
            random_state=0,
        )["n_rejected"]

    # One cohort under one seed would be rejected always or never, at every level.
    counts = pd.concat([simulate(alpha) for alpha in (0.3, 0.55, 0.8)], axis=1)
    assert ((counts > 0) & (counts < 40)).any(axis=1).all()
    assert simulate(0.55).equals(counts.iloc[:, 1])


def test_a_row_does_not_depend_on_the_other_rows():
    options = {"n_simulations": 30, "random_state": 3}
    many = rejection_rates(["normal-null", "normal-dependent"], n_samples=[50, 200], **options)
    one = rejection_rates("normal-dependent", n_samples=200, **options)
    assert many.tail(5).reset_index(drop=True).equals(one)


def test_a_bound_function_is_named_by_its_arguments():
    scenario = partial(make_left_truncated, "normal-null", censoring=0.2)
    names = rejection_rates(scenario, n_simulations=1)["scenario"]
    assert set(names) == {"make_left_truncated('normal-null', censoring=0.2)"}


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"scenario": "normal"}, ValueError, "Unknown scenario"),
        ({"scenario": QuasiIndependenceTest()}, TypeError, "first argument is the scenario"),
        ({"scenario": lambda n, random_state: [1]}, ValueError, "it returned list"),
        ({"scenario": lambda n, random_state: pd.DataFrame({"t": [1]})}, ValueError, "entry, exit"),
        ({"tests": "sign"}, TypeError, "must be an estimator"),
        ({"tests": QuasiIndependenceTest}, TypeError, "must be an estimator"),
        ({"tests": []}, ValueError, "tests is empty"),
        ({"tests": [QuasiIndependenceTest()] * 2}, ValueError, "dict that names"),
        ({"n_samples": []}, ValueError, "n_samples is empty"),
        ({"n_samples": [100, 0.5]}, ValueError, "n_samples must be a whole number"),
        ({"n_simulations": 0}, ValueError, "n_simulations must be"),
        ({"fit_params": {"formula": "z"}}, ValueError, "pass estimators as tests"),
        ({"alpha": 5}, ValueError, "such as 0.05"),
        ({"test": QuasiIndependenceTest()}, TypeError, "tests="),
        ({"ci_lower": 1}, ValueError, "result column"),
        ({"censor": 0.4}, TypeError, "censor"),
    ],
)
def test_bad_arguments_are_explained(changes, error, message):
    with pytest.raises(error, match=message):
        rejection_rates(**{"scenario": "normal-null", "n_simulations": 2} | changes)


def test_a_refused_cohort_says_where_the_keywords_of_fit_go():
    run = partial(rejection_rates, "double-truncation", DoubleTruncationTest(), n_simulations=2)
    with pytest.raises(InvalidDataError, match=r"simulated cohort.*cutoff_col.*fit_params"):
        run()
    assert run(fit_params={"cutoff_col": "cutoff"})["n_undefined"].item() == 0
