import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from qi_sklearn.datasets import make_left_truncated
from qi_sklearn.datasets._paper_scenarios import PAPER_SCENARIOS, solve_censoring
from qi_sklearn.datasets._simulated import SCENARIOS

LARGE = 100_000


def assert_hazard_fits(cohort, cumulative_hazard):
    """Martingale residuals sum to zero, overall and in each third of the entry times."""
    for _, part in cohort.groupby(pd.qcut(cohort["entry"], 3), observed=True):
        expected = np.sum(cumulative_hazard(part))
        assert abs(part["event"].sum() - expected) < 4 * np.sqrt(expected)


def follow_up(cohort):
    return cohort["exit"] - cohort["entry"]


def entry_score(cohort):
    return (cohort["entry"] - cohort["entry"].mean()) / cohort["entry"].std()


@pytest.mark.parametrize("scenario", SCENARIOS)
@pytest.mark.parametrize("n_samples", [1, 400])
def test_every_row_is_valid(scenario, n_samples):
    cohort = make_left_truncated(scenario, n_samples, random_state=0)
    others = {"confounding": ["z"], "double-truncation": ["cutoff"]}.get(scenario, [])
    assert list(cohort.columns) == ["entry", "exit", "event", *others]
    assert len(cohort) == n_samples
    assert (cohort["entry"] < cohort["exit"]).all()
    assert cohort["event"].isin([0, 1]).all()


@pytest.mark.parametrize(
    "seed", [int, np.random.default_rng, np.random.RandomState, np.random.SeedSequence]
)
def test_the_seed_decides_the_cohort(seed):
    first, again, other = (
        make_left_truncated("early-risk", random_state=seed(number)) for number in (1, 1, 2)
    )
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize("scenario", PAPER_SCENARIOS)
@pytest.mark.parametrize(
    ("share", "n_samples"),
    [(0, 1000), (1e-9, 1000), (0.05, 50_000), (0.4, 50_000), (0.75, 20_000), (0.999, 3000)],
)
def test_the_censored_share_is_the_one_asked_for(scenario, share, n_samples):
    cohort = make_left_truncated(scenario, n_samples, censoring=share, random_state=0)
    n_censored = int((cohort["event"] == 0).sum())
    assert stats.binomtest(n_censored, n_samples, share).pvalue > 1e-4


@pytest.mark.parametrize("share", [0.01, 0.4, 0.999])
def test_the_solved_rate_matches_the_closed_form(share):
    rate = solve_censoring("exponential-null", share).rate
    assert rate == pytest.approx(0.3 * share / (1 - share), rel=1e-8)


@pytest.mark.parametrize(
    ("scenario", "hazard"),
    [
        ("exponential-null", lambda entry: 0.3),
        ("exponential-linear", lambda entry: 0.3 - 0.025 * entry),
        ("exponential-nonlinear", lambda entry: 0.3 / (entry**2 - 5 * entry + 8.25)),
    ],
)
def test_exponential_scenarios_have_the_stated_hazard(scenario, hazard):
    cohort = make_left_truncated(scenario, LARGE, censoring=0.4, random_state=0)
    assert_hazard_fits(cohort, lambda part: hazard(part["entry"]) * follow_up(part))


def test_truncation_thins_the_late_entries():
    entry = make_left_truncated("exponential-null", LARGE, censoring=0.4, random_state=0)["entry"]
    exit_rate = 0.3 + 0.2
    assert stats.kstest(entry, stats.truncexpon(5 * exit_rate, scale=1 / exit_rate).cdf)[1] > 1e-3


@pytest.mark.parametrize(("scenario", "rho"), [("normal-null", 0), ("normal-dependent", 0.15)])
def test_normal_scenarios_have_the_stated_conditional_law(scenario, rho):
    cohort = make_left_truncated(scenario, LARGE, random_state=0)
    lifetime = stats.norm(rho * (cohort["entry"] + 1), np.sqrt(1 - rho**2))
    uniform = lifetime.sf(cohort["exit"]) / lifetime.sf(cohort["entry"])
    assert stats.kstest(uniform, "uniform").pvalue > 1e-3


@pytest.mark.parametrize("entry_effect", [0, 0.4, -0.4])
@pytest.mark.parametrize(
    ("scenario", "hazard", "longest"),
    [
        ("fixed-follow-up", lambda cohort: 0.3, 4),
        ("confounding", lambda cohort: 0.2 * np.exp(0.7 * cohort["z"]), 6),
    ],
)
def test_entry_effect_is_per_standard_deviation(scenario, hazard, longest, entry_effect):
    cohort = make_left_truncated(scenario, LARGE, entry_effect=entry_effect, random_state=0)
    cohort["ratio"] = np.exp(entry_effect * entry_score(cohort))
    assert_hazard_fits(cohort, lambda part: hazard(part) * part["ratio"] * follow_up(part))
    assert follow_up(cohort)[cohort["event"] == 0].between(1, longest).all()


@pytest.mark.parametrize("entry_effect", [0, 0.4])
def test_discrete_visits_see_an_event_at_the_last_visit(entry_effect):
    cohort = make_left_truncated(
        "discrete-visits", LARGE, entry_effect=entry_effect, random_state=0
    )
    cohort["chance"] = 1 - 0.9 ** np.exp(entry_effect * entry_score(cohort))
    assert_hazard_fits(cohort, lambda part: part["chance"] * follow_up(part))
    assert set(cohort["entry"]) == set(range(10))
    assert set(follow_up(cohort)[cohort["event"] == 0]) == {3, 4, 5, 6}


@pytest.mark.parametrize("entry_effect", [0, 0.4])
def test_whole_years_have_a_gompertz_hazard(entry_effect):
    cohort = make_left_truncated("whole-years", 400_000, entry_effect=entry_effect, random_state=0)
    assert (cohort[["entry", "exit"]] % 1 == 0).all(axis=None)
    cohort["ratio"] = np.exp(entry_effect * entry_score(cohort))

    def cumulative_hazard(part):
        # A death in the year of entry leaves no row, and a rounded age is half a year short.
        start, end = np.exp(0.09 * (part["entry"] + 1)), np.exp(0.09 * (part["exit"] + 0.5))
        return 3e-5 / 0.09 * part["ratio"] * (end - start)

    assert_hazard_fits(cohort, cumulative_hazard)


def test_early_risk_halves_after_half_a_unit():
    cohort = make_left_truncated("early-risk", LARGE, random_state=0)
    time = follow_up(cohort)
    is_early = time < 0.5
    early = cohort["event"][is_early].sum() / np.minimum(time, 0.5).sum()
    late = cohort["event"][~is_early].sum() / (time[~is_early] - 0.5).sum()
    censoring = (1 - cohort["event"]).sum() / time.sum()
    assert [early, late, censoring] == pytest.approx([0.6, 0.3, 0.25], rel=0.025)


@pytest.mark.parametrize("entry_effect", [0.0, 0.4])
def test_doubly_truncated_times_follow_their_hazard_within_the_window(entry_effect):
    null, cohort = (
        make_left_truncated("double-truncation", LARGE, entry_effect=effect, random_state=0)
        for effect in (0.0, entry_effect)
    )
    entry = cohort["entry"]
    hazard = 0.3 * np.exp(entry_effect * (entry - null["entry"].mean()) / null["entry"].std())
    by_exit, by_cutoff = (-np.expm1(-hazard * (cohort[end] - entry)) for end in ("exit", "cutoff"))
    shares = np.linspace(0, 1, 5)
    for half in (entry < 2, entry >= 2):
        assert (by_exit / by_cutoff)[half].quantile(shares).tolist() == pytest.approx(
            shares, abs=0.01
        )


@pytest.mark.parametrize(
    ("scenario", "options", "message"),
    [
        ("exponential", {}, "Choose from 'exponential-null'"),
        (["normal-null"], {}, "Unknown scenario"),
        ("normal-null", {"censoring": 40}, "pass 0.4"),
        ("normal-null", {"censoring": 1}, "from 0 to 0.999"),
        ("normal-null", {"censoring": float("nan")}, "from 0 to 0.999"),
        ("confounding", {"censoring": 0.2}, "has its own censoring"),
        ("early-risk", {"entry_effect": 0.2}, "Leave entry_effect at 0"),
        ("normal-null", {"entry_effect": 0.2}, "Leave entry_effect at 0"),
        ("whole-years", {"entry_effect": float("inf")}, "from -5 to 5"),
        ("normal-null", {"n_samples": 0}, "at least 1"),
        ("normal-null", {"n_samples": 10.5}, "whole number"),
        ("normal-null", {"random_state": -1}, "non-negative integer"),
    ],
)
def test_bad_arguments_are_explained(scenario, options, message):
    with pytest.raises(ValueError, match=message):
        make_left_truncated(scenario, **options)


def test_importing_loads_no_heavy_library():
    code = (
        "import sys, qi_sklearn.datasets;"
        "print(sorted({'scipy', 'numba', 'sklearn', 'lifelines'} & set(sys.modules)))"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.stdout.strip() == "[]", result.stderr
