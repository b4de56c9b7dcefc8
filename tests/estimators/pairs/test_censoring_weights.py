import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from qi_sklearn import QuasiIndependenceTest, quasi_independence_test
from qi_sklearn.datasets import make_left_truncated
from qi_sklearn.exceptions import InvalidDataError, StudyDesignWarning, UndefinedTestError
from qi_sklearn.power import rejection_rates
from tests.reference import SHARES, cohorts, fit, random_cohort, repeated

KINDS = ["all-pairs", "event-pairs"]


def quiet_fit(frame, kind, rule="exclude", **roles):
    test = QuasiIndependenceTest(censoring_weights=kind, tied_censoring=rule)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return fit(test, frame, **roles)


def pair_by_pair(frame, kind, rule):
    """Estimate, variances, pairs and correlation, from n × n matrices of unweighted rows."""
    entry, exit, event, site = (frame[c].to_numpy() for c in ("entry", "exit", "event", "site"))
    together = site[:, None] == site
    steps = ~event / (together & (entry < exit[:, None]) & (exit[:, None] <= exit)).sum(axis=1)
    at_entry, at_exit = ((together & (exit <= t[:, None])) @ steps for t in (entry, exit))
    is_pair = together & (np.maximum.outer(entry, entry) < np.minimum.outer(exit, exit))
    np.fill_diagonal(is_pair, False)
    if kind == "all-pairs":
        log_weight = 2 * np.minimum.outer(at_exit, at_exit) - np.add.outer(at_entry, at_entry)
        is_used = np.ones(len(frame), bool)
    else:
        log_weight, is_used = np.add.outer(at_exit - at_entry, at_exit - at_entry), event
    is_tied = (exit[:, None] == exit) & (event[:, None] != event)
    h = np.where(is_tied, np.where(event[:, None], -1, 1), np.sign(exit[:, None] - exit))
    first_fails = np.where(h < 0, event[:, None], event)
    share = is_pair * np.outer(is_used, is_used) * np.where(is_tied, SHARES[rule], first_fails)
    weight, g = share * np.exp(log_weight * (share > 0)), np.sign(entry[:, None] - entry)
    a, n = weight * g * h, is_used.sum()
    assume(a.any() and n > 2)
    estimate, rows, own = a.sum() / weight.sum(), (a.sum(axis=1) ** 2).sum(), (a**2).sum() / 2
    variance = rows - own if len(set(site[is_used])) > 1 else (rows - 2 * own) * (n - 1) / (n - 2)
    b = a - estimate * weight
    spread = (b.sum(axis=1) ** 2).sum() - (b**2).sum() / 2
    assume(min(variance, spread) > 1e-6 * rows > 0)
    return {
        "estimate_": estimate,
        "z_": a.sum() / 2 / np.sqrt(variance),
        "standard_error_": np.sqrt(spread) / (weight.sum() / 2),
        "n_pairs_": share.sum() / 2,
        "correlation_": a.sum() / np.sqrt((weight * g**2).sum() * (weight * h**2).sum()),
    }


def assert_equals_the_definition(frame, kind, rule):
    expected = pair_by_pair(repeated(frame), kind, rule)
    test = quiet_fit(frame, kind, rule, strata="site", weights_col="count")
    assert {name: getattr(test, name) for name in expected} == pytest.approx(expected, abs=1e-9)


@settings(max_examples=100)
@given(cohorts, st.sampled_from(KINDS), st.sampled_from(list(SHARES)))
def test_equals_the_definition(frame, kind, rule):
    assert_equals_the_definition(frame, kind, rule)


def long_cohort(n):
    """Follow-up is short beside the time scale, so the censoring survival falls very low."""
    frame = random_cohort(0, n, grid=2, n_strata=2)
    shift = np.arange(n) // 2
    return frame.assign(entry=frame["entry"] + shift, exit=frame["exit"] + shift)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=3)
@given(rule=st.sampled_from(list(SHARES)))
def test_a_tiny_censoring_survival_costs_no_accuracy(kind, rule):
    assert_equals_the_definition(long_cohort(1000), kind, rule)


def test_a_censoring_survival_below_all_floats_is_refused():
    with pytest.raises(InvalidDataError, match="limited to 600"):
        quiet_fit(long_cohort(20_000), "all-pairs")


@pytest.mark.parametrize("kind", KINDS)
def test_equals_transurv(synthetic, peers, kind):
    test, expected = quiet_fit(synthetic, kind), peers["synthetic"]
    found = {"estimate": test.estimate_, "null_standard_error": test.estimate_ / test.z_}
    assert found | {"p": test.p_value_} == pytest.approx(
        expected[f"ipw_kendall_{kind.replace('-', '_')}"], rel=1e-9
    )


@pytest.mark.parametrize("kind", KINDS)
def test_without_censoring_the_weights_change_nothing(kind):
    frame = make_left_truncated("normal-dependent", random_state=0)
    weighted = fit(QuasiIndependenceTest(censoring_weights=kind), frame)
    pd.testing.assert_frame_equal(weighted.summary, fit(QuasiIndependenceTest(), frame).summary)


@pytest.mark.parametrize("kind", KINDS)
def test_the_weights_recover_the_tau_of_uncensored_data(kind):
    rng = np.random.default_rng(0)
    entry = rng.uniform(0, 5, 200_000)
    life, follow_up = rng.exponential(1 + entry / 2), rng.exponential(4, len(entry))
    whole = pd.DataFrame({"entry": entry, "exit": entry + life, "event": True})
    censored = whole.assign(exit=entry + np.minimum(life, follow_up), event=life < follow_up)
    truth = quiet_fit(whole, None).estimate_
    assert abs(quiet_fit(censored, None).estimate_ - truth) > 0.01
    assert quiet_fit(censored, kind).estimate_ == pytest.approx(truth, abs=0.003)


@pytest.mark.parametrize("kind", KINDS)
def test_censoring_that_depends_on_entry_is_reported(kind, capsys):
    test = QuasiIndependenceTest(censoring_weights=kind)
    with pytest.warns(StudyDesignWarning, match="Censoring depends on entry"):
        fit(test, make_left_truncated("fixed-follow-up", random_state=0)).print_summary()
    assert "Censoring depends on entry" in capsys.readouterr().out
    frame = make_left_truncated("exponential-null", censoring=0.4, random_state=0)
    fit(test, frame).print_summary()
    assert "Censoring depends on entry" not in capsys.readouterr().out
    result = quasi_independence_test(
        frame["exit"], frame["event"], entry=frame["entry"], censoring_weights=kind
    )
    assert (result.p_value, kind in result.test_name) == (test.p_value_, True)


def test_size():
    tests = [QuasiIndependenceTest(censoring_weights=kind) for kind in KINDS]
    rates = rejection_rates("normal-null", tests, censoring=0.4, n_simulations=300, random_state=0)
    assert rates["rejection_rate"].between(0.015, 0.085).all()


@pytest.mark.parametrize(
    "options",
    [
        {"g": "rank"},
        {"h": "linear"},
        {"target": "censoring"},
        {"method": "permutation"},
        {"censoring_weights": "IPW1"},
        {"censoring_weights": np.ones(3)},
    ],
)
def test_other_tests_take_no_weights(men, options):
    with pytest.raises(ValueError, match=r"censoring_weights (needs|must be)"):
        fit(QuasiIndependenceTest(**{"censoring_weights": "all-pairs"} | options), men)


@pytest.mark.parametrize(
    ("kind", "change", "message"),
    [
        ("event-pairs", {"event": np.arange(60) == 0}, "pairs of two events"),
        *[(kind, {"event": 0}, "no events") for kind in KINDS],
        *[(kind, {"entry": -1.0}, "g is 0") for kind in KINDS],
    ],
)
def test_nothing_to_test(kind, change, message):
    with pytest.raises(UndefinedTestError, match=message):
        quiet_fit(random_cohort(0).assign(**change), kind)
