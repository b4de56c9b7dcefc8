import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from lifelines import CoxPHFitter

from qi_sklearn import CoxScoreAdapter, CoxScoreTest, DelayedEntryCox
from qi_sklearn._numerics.cox import identity
from qi_sklearn.datasets import make_left_truncated
from qi_sklearn.exceptions import InvalidDataError, UndefinedTestError
from tests.cox_reference import cox_sums, risk_set_rank, risk_sets
from tests.reference import SHARES, cohorts, fit, pair_by_pair, random_cohort, repeated


@pytest.mark.parametrize(
    ("sex", "sides"), [("Male", (-12482, -12712, 230)), ("Female", (-32356, -35476, 3120))]
)
def test_identity_on_channing_house(channing, sex, sides):
    check = fit(CoxScoreAdapter(), channing[channing.sex == sex])
    assert (check.cox_score_, check.u_statistic_, check.tie_correction_) == sides
    assert check.matches_


@pytest.mark.parametrize("a", ["linear", "rank", "risk-set-rank", np.cos])
@given(frame=cohorts.filter(lambda frame: frame.event.any()))
def test_identity_holds_with_ties_strata_and_weights(frame, a):
    assert fit(CoxScoreAdapter(a), frame, strata="site", weights_col="count").matches_


def test_rank_identity_is_half_of_kendalls_sum_and_not_the_printed_one():
    frame = random_cohort(0, 120)
    by_definition = cox_sums(
        frame, np.zeros(120), lambda _, at_risk: risk_set_rank(frame, at_risk)[:, None],
        weight=lambda _, size: size,
    ).score[0]  # fmt: skip
    check, kendall = (
        fit(CoxScoreAdapter("risk-set-rank"), frame),
        pair_by_pair(frame, "sign", "sign"),
    )
    assert check.cox_score_ == pytest.approx(by_definition)
    assert check.u_statistic_ == kendall.total / 2
    assert abs(check.cox_score_ - (frame.event.sum() - kendall.total) / 2) > 1


@pytest.mark.parametrize("side", ["score_from_risk_sets", "pair_totals"])
def test_a_slightly_broken_side_is_noticed(men, monkeypatch, side):
    original = getattr(identity, side)

    def broken(*arguments):
        result = original(*arguments)
        if side == "pair_totals":
            return dataclasses.replace(result, totals=(result.totals[0] + 1e-4, result.totals[1]))
        return result[0] + 1e-4, result[1]

    monkeypatch.setattr(identity, side, broken)
    assert not fit(CoxScoreAdapter(), men).matches_


def lifelines_slope(rows):
    """The slope at zero of lifelines' log partial likelihood in the column x."""

    def log_likelihood(coefficient):
        model = CoxPHFitter().fit(
            rows, "exit", "event", entry_col="entry",
            initial_point=np.array([coefficient * rows.x.std()]),
            fit_options={"step_size": 0.0, "max_steps": 1},
        )  # fmt: skip
        assert model.params_.item() == pytest.approx(coefficient)
        return model.log_likelihood_

    step = 1e-4 / rows.x.std()
    return (log_likelihood(step) - log_likelihood(-step)) / (2 * step)


@pytest.mark.filterwarnings("ignore::lifelines.exceptions.ConvergenceWarning")
def test_score_is_the_slope_of_lifelines_likelihood():
    frame = random_cohort(4, 40)[["entry", "exit", "event"]]
    log_rank = fit(CoxScoreTest(), frame).score_
    assert lifelines_slope(frame.assign(x=frame.entry)) == pytest.approx(log_rank, rel=1e-6)

    # One short interval for each subject in each risk set carries Y(t) × entry.
    intervals = pd.concat(
        pd.DataFrame(
            {"entry": time - 1e-7, "exit": time, "event": fails, "x": at_risk.sum() * frame.entry}
        )[at_risk > 0]
        for time, fails, at_risk in risk_sets(frame)
    ).reset_index(drop=True)
    gehan = pytest.approx(lifelines_slope(intervals), rel=1e-6)
    assert fit(CoxScoreAdapter(), frame).cox_score_ == gehan
    assert fit(CoxScoreTest(weight="gehan"), frame).score_ == gehan


def late_weight(time, n_at_risk):
    return 1 + time / n_at_risk


WEIGHTS = {
    "log-rank": lambda t, n: 1.0,
    "gehan": lambda t, n: n,
    "tarone-ware": lambda t, n: n**0.5,
    late_weight: late_weight,
}


def two_columns(entry):
    return np.column_stack([np.sin(entry), entry > 1])


def term_columns(a, rows, time, at_risk):
    entry = rows["entry"].to_numpy()
    if isinstance(a, list):
        return np.column_stack([term_columns(term, rows, time, at_risk) for term in a])
    if a == "recent":
        follow_up = np.sort((rows.exit - rows.entry)[rows.event])
        return time - entry <= follow_up[-(-len(follow_up) // 4) - 1]
    if a == "rank":
        return rows.groupby("site").entry.rank(pct=True)
    if a == "risk-set-rank":
        return risk_set_rank(rows, at_risk)
    return entry if a == "linear" else a(entry)


@pytest.mark.parametrize(
    "a",
    [
        "linear",
        "rank",
        "risk-set-rank",
        "recent",
        [two_columns, "recent"],
        ["linear", "risk-set-rank"],
    ],
)
@pytest.mark.parametrize("covariates", [[], ["u", "v"]])
@pytest.mark.parametrize(
    ("weight", "ties", "rule", "grid"),
    [
        ("log-rank", "efron", "include", None),
        ("gehan", "efron", "half", 1),
        ("tarone-ware", "breslow", "exclude", 2),
        (late_weight, "efron", "include", 2),
    ],
)
def test_efficient_score_equals_the_definition(a, covariates, weight, ties, rule, grid):
    frame = random_cohort(6, 60, grid=grid, n_strata=2, max_weight=2)
    frame = frame.assign(u=np.sin(frame.index) + frame.entry, v=frame.index % 2)
    roles = {"strata": "site", "weights_col": "count", "formula": "+".join(covariates) or "1"}
    test = fit(CoxScoreTest(a, weight=weight, ties=ties, tied_censoring=rule), frame, **roles)

    rows, p = repeated(frame), len(covariates)
    x = rows[covariates].to_numpy(float)
    beta = fit(DelayedEntryCox(ties=ties, tied_censoring=rule), frame, **roles).coef_
    plain, once, twice = (
        cox_sums(
            rows, x @ beta,
            lambda t, at_risk: np.column_stack([x, term_columns(a, rows, t, at_risk)]),
            ties=ties, share=SHARES[rule], weight=lambda t, n, k=power: WEIGHTS[weight](t, n) ** k,
        )
        for power in range(3)
    )  # fmt: skip
    cross, score = once.information[p:, :p], once.score[p:]
    variance = twice.information[p:, p:] - cross @ np.linalg.solve(
        plain.information[:p, :p], cross.T
    )
    np.testing.assert_allclose(test.score_, score, rtol=1e-5)
    assert test.statistic_ == pytest.approx(score @ np.linalg.solve(variance, score), rel=1e-5)
    assert test.degrees_of_freedom_ == len(score)


def test_polynomial_term_spans_the_powers_of_the_rank(synthetic):
    def powers(entry):
        return np.vander(pd.Series(entry).rank(pct=True), 5)[:, :-1]

    named, spelt_out = (
        fit(CoxScoreTest(a), synthetic, strata="site") for a in ("polynomial", powers)
    )
    assert named.statistic_ == pytest.approx(spelt_out.statistic_, rel=1e-7)


def test_directions_that_the_model_holds_are_dropped(synthetic):
    frame = synthetic.assign(age=12 * synthetic.entry + 40)
    both = fit(CoxScoreTest(["linear", np.square]), frame)
    assert both.degrees_of_freedom_ == 1
    assert both.statistic_ == pytest.approx(fit(CoxScoreTest(np.square), frame).statistic_)
    assert "Dropped 'linear'" in both.notes_[0]
    with pytest.raises(UndefinedTestError, match="covariates already hold 'linear'"):
        fit(CoxScoreTest(), frame)
    with pytest.raises(UndefinedTestError, match="entry time is constant"):
        fit(CoxScoreTest(), synthetic.assign(entry=-0.1))


def test_only_the_adjusted_risk_set_rank_has_a_limit():
    frame = make_left_truncated("confounding", 20_001, random_state=0)
    assert fit(CoxScoreTest("risk-set-rank"), frame, formula="1").p_value_ < 1e-6
    with pytest.raises(InvalidDataError, match="20,000 rows"):
        fit(CoxScoreTest("risk-set-rank"), frame)


@pytest.mark.parametrize("weight", ["log-rank", "gehan", "tarone-ware"])
def test_adjustment_removes_the_false_alarm_under_confounding(weight):
    frames = [make_left_truncated("confounding", 1000, random_state=seed) for seed in range(150)]
    adjusted = np.array([fit(CoxScoreTest(weight=weight), f).statistic_ for f in frames])
    marginal = [fit(CoxScoreTest(weight=weight), f, formula="1").p_value_ for f in frames[:30]]
    assert adjusted.mean() == pytest.approx(1, abs=0.35)
    assert np.mean(np.less(marginal, 0.05)) > 0.7
