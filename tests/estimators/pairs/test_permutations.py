import itertools
from collections import Counter

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from qi_sklearn import CutPointTest, QuasiIndependenceTest, make_target
from qi_sklearn._numerics.resampling.sampler import Sampler
from qi_sklearn._warn import silenced
from qi_sklearn.datasets import make_left_truncated
from qi_sklearn.exceptions import InvalidDataError, UndefinedTestError
from tests.cox_reference import risk_sets
from tests.numerics.helpers import index_of
from tests.reference import KERNEL_PAIRS, SHARES, fit, pair_by_pair, random_cohort, repeated

TINY = pd.DataFrame(
    {
        "entry": [0.0, 1.0, 1.0, 2.0, 3.5, 0.5, 2.5],
        "exit": [3.5, 2.0, 4.0, 4.0, 5.0, 6.0, 3.0],
        "event": [True, True, True, False, True, False, True],
        "site": [0, 0, 0, 0, 0, 1, 1],
        "count": 1,
    }
)


def valid_permutations(frame):
    entry, exit, site = (frame[name].to_numpy() for name in ("entry", "exit", "site"))
    for order in map(list, itertools.permutations(range(len(frame)))):
        if (entry[order] < exit).all() and (site[order] == site).all():
            yield frame.assign(entry=entry[order])


def test_sampler_is_uniform_over_the_valid_permutations():
    frame = TINY.assign(entry=[0.0, 1.0, 1.5, 2.0, 3.5, 0.5, 2.5])
    index = index_of(frame)
    sampler, times = Sampler.of(index), index.entry[index.level_rows]
    valid = {tuple(f.entry.iloc[index.order]) for f in valid_permutations(frame)}
    assert sampler.count_up_to(10**6) == len(valid) > 20
    assert sampler.count_up_to(len(valid) - 1) is None
    assert set(map(tuple, times[next(sampler.batches(range(len(valid)), None))])) == valid
    batches = sampler.batches(range(60_000), np.random.default_rng(0))
    counts = Counter(tuple(entry) for levels in batches for entry in times[levels])
    assert set(counts) == valid
    assert stats.chisquare(list(counts.values())).pvalue > 0.001


@pytest.mark.parametrize(("g", "h"), [*KERNEL_PAIRS, (lambda s, t: np.tanh(s - t), "sign")])
@pytest.mark.parametrize("rule", SHARES)
def test_exact_p_equals_brute_force(g, h, rule):
    null = np.array([pair_by_pair(f, g, h, rule).total for f in valid_permutations(TINY)]).round(9)
    observed = round(pair_by_pair(TINY, g, h, rule).total, 9)
    for alternative, is_extreme in (
        ("two-sided", abs(null) >= abs(observed)),
        ("greater", null >= observed),
        ("less", null <= observed),
    ):
        test = QuasiIndependenceTest(
            g, h, method="permutation", tied_censoring=rule, alternative=alternative
        )
        with silenced():
            fit(test, TINY, strata="site")
        assert test.p_value_ == is_extreme.mean()
        assert (test.n_permutations_, test.monte_carlo_error_) == (len(null), 0)
        assert test.z_ == pytest.approx(observed / null.std(), abs=1e-8)


def test_monte_carlo_p_is_near_the_exact_one_and_never_zero():
    frame = random_cohort(3, 10)
    exact = fit(QuasiIndependenceTest(method="permutation", n_resamples=10**7), frame)
    drawn = fit(QuasiIndependenceTest(method="permutation", n_resamples=999, random_state=0), frame)
    assert exact.monte_carlo_error_ == 0 < drawn.monte_carlo_error_
    assert drawn.p_value_ == pytest.approx(exact.p_value_, abs=4 * drawn.monte_carlo_error_)
    ordered = make_target(np.arange(50), np.arange(50) + 50)
    assert drawn.fit(None, ordered).p_value_ == 1 / 1000


@pytest.mark.parametrize("test", [QuasiIndependenceTest(method="permutation"), CutPointTest()])
def test_one_seed_gives_one_result(test):
    frame = random_cohort(0, 1500, grid=30, max_weight=2)
    test.set_params(n_resamples=1500, random_state=1, tied_censoring="half")

    def result(data=frame, **options):
        with silenced():
            fit(test.set_params(**options), data, weights_col="count")
        return test.p_value_, test.z_

    serial = result(n_jobs=1)
    assert result(repeated(frame).sample(frac=1, random_state=0)) == pytest.approx(
        serial, rel=1e-12
    )
    for backend in ("threading", "loky"):
        with joblib.parallel_config(backend=backend):
            assert result(n_jobs=2) == serial
    assert result(random_state=2) != serial


def test_size_in_small_samples():
    p_values = []
    for seed in range(600):
        frame = make_left_truncated("exponential-null", 20, censoring=0.4, random_state=seed)
        test = QuasiIndependenceTest(method="permutation", n_resamples=199, random_state=seed)
        p_values.append(fit(test, frame).p_value_)
    assert 0.02 < np.mean(np.less_equal(p_values, 0.05)) < 0.075


def test_too_many_subjects_are_refused(men):
    with pytest.raises(InvalidDataError, match="10,000,000 subjects"):
        fit(CutPointTest(), men, sample_weight=np.full(96, 10**6))


def log_rank_z(frame, is_inside, share):
    excess = variance = 0.0
    for _, fails, at_risk in risk_sets(frame, share):
        d, size = fails.sum(), at_risk.sum()
        part = at_risk @ is_inside / size
        excess += is_inside[fails].sum() - d * part
        variance += d * part * (1 - part) * (size - d) / (size - 1) if size > 1 else 0
    return excess / variance**0.5 if variance > 1e-9 else 0.0


def best_split(frame, scan, min_events, share=1.0):
    entry, event = frame.entry.to_numpy(), frame.event.to_numpy()
    values, splits = np.unique(entry), {(None, None): 0.0}
    for first, last in itertools.combinations_with_replacement(values[:-1], 2):
        is_inside = (first <= entry) & (entry <= last)
        is_allowed = min(event[is_inside].sum(), event[~is_inside].sum()) >= min_events
        if is_allowed and (scan == "window" or first == values[0]):
            splits[first, last] = log_rank_z(frame, is_inside, share)
    return max(splits.items(), key=lambda split: abs(split[1]))


@pytest.mark.parametrize("scan", ["threshold", "window"])
@pytest.mark.parametrize(("rule", "grid"), [("include", None), ("half", 3), ("exclude", 3)])
def test_scan_equals_a_search_by_hand(scan, rule, grid):
    frame = random_cohort(7, 30, grid=grid, n_strata=2, max_weight=2)
    test = CutPointTest(scan, min_events=4, n_resamples=9, tied_censoring=rule)
    fit(test, frame, strata="site", weights_col="count")
    bounds, z = best_split(repeated(frame), scan, 4, SHARES[rule])
    assert test.z_ == pytest.approx(z, rel=1e-10)
    assert test.cut_ == (bounds if scan == "window" else bounds[1])


@pytest.mark.parametrize("scan", ["threshold", "window"])
def test_exact_scan_p_equals_brute_force(scan):
    null = np.array([best_split(f, scan, 1)[1] for f in valid_permutations(TINY)]) ** 2
    test = fit(CutPointTest(scan, min_events=1), TINY, strata="site")
    assert test.p_value_ == np.mean(null >= test.statistic_ - 1e-9)


def test_threshold_statistic_agrees_with_permdep(synthetic, peers):
    expected = peers["synthetic"]["max_cut_point_log_rank_at_least_10_events_each_side"]
    assert fit(CutPointTest(n_resamples=9), synthetic).statistic_ == pytest.approx(
        expected, rel=1e-9
    )


def test_scan_on_a_grid_finds_the_true_window(capsys):
    rng = np.random.default_rng(0)
    entry = rng.uniform(0, 5, 4000)
    exit = entry + rng.exponential(np.where((entry > 2) & (entry < 3), 1, 3))
    test = CutPointTest("window", n_resamples=99, random_state=0).fit(
        None, make_target(entry, exit)
    )
    assert test.cut_ == pytest.approx((2, 3), abs=0.15)
    assert test.p_value_ == 0.01
    test.print_summary()
    text = " ".join(capsys.readouterr().out.split())
    assert "19 quantiles" in text
    assert "higher hazard" in text


def test_scan_needs_events_on_both_sides(men):
    with pytest.raises(UndefinedTestError, match=r"have 30 events each.*46 events"):
        fit(CutPointTest(min_events=30), men)
