"""Emura and Wang's log-rank test, as a Cox score test."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import digamma

from qi_sklearn import CoxScoreTest, DelayedEntryCox
from qi_sklearn._numerics.cox import savage
from qi_sklearn.exceptions import InvalidDataError, UndefinedTestError
from qi_sklearn.power import rejection_rates
from tests.reference import SHARES, fit, random_cohort, repeated

TERM = "risk-set-savage"


def mean_scores(entry, share):
    """Hand out the untied scores in order of entry, and average them over tied entries."""
    if (share < 1).any():  # Halves have no ranks, so the partial sums are interpolated.
        earlier, through = (entry < entry[:, None]) @ share, (entry <= entry[:, None]) @ share
        gain = through * digamma(through + 1) - earlier * digamma(earlier + 1)
        return gain / (through - earlier) - digamma(share.sum() + 1)
    scores = np.empty(len(entry))
    scores[np.argsort(entry)] = 1 - np.cumsum(1 / np.arange(len(entry), 0, -1))[::-1]
    return pd.Series(scores).groupby(entry).transform("mean").to_numpy()


def time_by_time(frame, rule, ties, covariate=None, coefficient=0.0):
    """The score and its efficient variance."""
    score, information = np.zeros(2), np.zeros((2, 2))
    for _, site in frame.groupby("site"):
        entry, exit, event = (site[name].to_numpy() for name in ("entry", "exit", "event"))
        x = site[covariate].to_numpy() if covariate else np.zeros(len(site))
        for time in np.unique(exit[event]):
            share = (entry < time) * np.where(exit == time, np.where(event, 1, SHARES[rule]), 1)
            rows = np.flatnonzero(share * (exit >= time))
            z = np.column_stack([mean_scores(entry[rows], share[rows]), x[rows]])
            fails = event[rows] & (exit[rows] == time)
            score += z[fails].sum(axis=0)
            for step in np.arange(fails.sum()) / fails.sum() * (ties == "efron"):
                risk = share[rows] * np.exp(coefficient * x[rows]) * (1 - step * fails)
                score -= np.average(z, axis=0, weights=risk)
                information += np.cov(z.T, aweights=risk, ddof=0)
    held = information[0, 1] ** 2 / information[1, 1] if covariate else 0
    return score[0], information[0, 0] - held


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("rule", SHARES)
@pytest.mark.parametrize(("grid", "max_weight"), [(None, 1), (1, 1), (4, 3)])
def test_equals_the_definition(grid, max_weight, rule, ties):
    frame = random_cohort(0, 80, grid=grid, n_strata=2, max_weight=max_weight)
    test = CoxScoreTest(TERM, ties=ties, tied_censoring=rule)
    fit(test, frame, strata="site", weights_col="count")
    score, variance = time_by_time(repeated(frame), rule, ties)
    assert (test.score_, test.statistic_) == pytest.approx((score, score**2 / variance), rel=1e-9)


@pytest.mark.parametrize("grid", [None, 2])
def test_equals_the_definition_given_a_covariate(grid):
    frame = random_cohort(1, 80, grid=grid, n_strata=2).drop(columns="count")
    frame["x"] = frame["entry"] / 4 + np.sin(np.arange(80))
    coefficient = fit(DelayedEntryCox(), frame, strata="site").coef_[0]
    score, variance = time_by_time(frame, "include", "efron", "x", coefficient)
    test = fit(CoxScoreTest(TERM), frame, strata="site")
    assert test.statistic_ == pytest.approx(score**2 / variance, rel=1e-6)


def test_equals_depend_truncation_with_the_closed_form_variance(synthetic, peers):
    test = fit(CoxScoreTest(TERM), synthetic, formula="1")
    entry, exit = synthetic["entry"], synthetic["exit"]
    sizes = [((entry < time) & (time <= exit)).sum() for time in exit[synthetic["event"] == 1]]
    variance = sum(1 - (1 / np.arange(1, size + 1)).sum() / size for size in sizes)
    assert test.score_ == pytest.approx(peers["synthetic"]["emura_wang_log_rank_score"], rel=1e-9)
    assert test.statistic_ == pytest.approx(test.score_**2 / variance, rel=1e-12)


@pytest.mark.parametrize("earliest", [0, 2])
def test_skipping_risk_sets_barely_moves_the_variance(monkeypatch, earliest):
    frame = random_cohort(2, 2000)[["entry", "exit", "event"]]
    frame["entry"] = np.floor(200 * frame["entry"]) / 200 * (frame["entry"] > earliest)
    exact = fit(CoxScoreTest(TERM), frame)
    monkeypatch.setattr(savage, "_LEVELS_IN_ALL", 0)
    skipping = fit(CoxScoreTest(TERM), frame)
    assert skipping.score_ == exact.score_
    assert 0 < abs(skipping.statistic_ / exact.statistic_ - 1) < 1e-3


def test_size():
    scenarios = ["fixed-follow-up", "discrete-visits"]
    rates = rejection_rates(scenarios, CoxScoreTest(TERM), n_simulations=300, random_state=0)
    assert rates["rejection_rate"].between(0.015, 0.085).all()


def test_what_cannot_be_tested_is_refused():
    frame = random_cohort(0, 20_001)
    with pytest.raises(InvalidDataError, match="limited to 20,000 rows"):
        fit(CoxScoreTest(TERM), frame.assign(x=np.arange(20_001) % 3), formula="x")
    with pytest.raises(UndefinedTestError, match="constant within every risk set"):
        fit(CoxScoreTest(TERM), frame.assign(entry=0), formula="1")
