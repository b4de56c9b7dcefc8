import math
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from lifelines.statistics import StatisticalResult, logrank_test
from scipy import stats
from sklearn.base import clone

from qi_sklearn import (
    Difference,
    QuasiIndependenceTest,
    compare_tests,
    make_target,
    quasi_independence_test,
)
from qi_sklearn._warn import silenced
from qi_sklearn.datasets import make_left_truncated
from qi_sklearn.exceptions import (
    DependenceError,
    DependenceWarning,
    InvalidDataError,
    TiedCensoringWarning,
    UndefinedTestError,
    UndefinedTestWarning,
)
from tests.reference import (
    DATA,
    KERNEL_PAIRS,
    KERNELS,
    SHARES,
    cohorts,
    fit,
    kernel_matrix,
    random_cohort,
    repeated,
)

PUBLISHED = pd.read_csv(DATA / "channing_statistics.csv")


@pytest.mark.parametrize("row", list(PUBLISHED.itertuples()), ids=lambda r: "-".join(r[1:5]))
def test_channing_house(channing, row):
    test = fit(
        QuasiIndependenceTest(row.g, row.h, target=row.target), channing[channing.sex == row.sex]
    )
    table = compare_tests(channing, "exit", "event", entry_col="entry", by="sex", target=row.target)
    expected = pytest.approx([row.statistic, row.p, row.estimate, row.n_pairs], rel=1e-9)
    assert [test.statistic_, test.p_value_, test.estimate_, test.n_pairs_] == expected
    assert (
        table.loc[(row.sex, row.g, row.h), ["test_statistic", "p", "estimate", "n_pairs"]].tolist()
        == expected
    )


def test_agrees_with_transurv(synthetic, peers):
    test, expected = fit(QuasiIndependenceTest(), synthetic), peers["synthetic"]
    kendall = expected["conditional_kendall"]
    assert test.estimate_ == pytest.approx(kendall["estimate"], rel=1e-10)
    assert test.estimate_ / test.z_ == pytest.approx(kendall["null_standard_error"], rel=1e-10)
    assert test.p_value_ == pytest.approx(kendall["p"], rel=1e-10)
    chen = fit(QuasiIndependenceTest("linear", "linear"), synthetic[synthetic.event == 1])
    assert chen.correlation_ == pytest.approx(
        expected["product_moment_correlation_events_only"], rel=1e-10
    )


@pytest.mark.parametrize(
    ("kernel", "classic"),
    [("sign", stats.kendalltau), ("linear", stats.pearsonr), ("rank", stats.spearmanr)],
)
def test_without_truncation_the_correlation_is_the_classic_one(kernel, classic):
    entry, exit = np.random.default_rng(0).integers(0, 12, (2, 200))
    test = QuasiIndependenceTest(kernel, kernel).fit(None, make_target(entry, exit + 20))
    assert test.correlation_ == pytest.approx(classic(entry, exit).statistic, abs=1e-12)


@pytest.mark.parametrize(("g", "h"), KERNEL_PAIRS)
@pytest.mark.parametrize(("shift", "scale"), [(1e9, 1), (-1e9, 1), (0, 1e9), (0, 1e-9)])
def test_origin_and_unit_do_not_matter(channing, g, h, shift, scale):
    moved = channing.assign(
        entry=channing.entry * scale + shift, exit=channing.exit * scale + shift
    )
    for method in ["asymptotic", "risk-set"] if h == "sign" else ["asymptotic"]:
        test = QuasiIndependenceTest(g, h, method=method)
        assert fit(clone(test), moved).z_ == pytest.approx(fit(test, channing).z_, rel=1e-8)


def test_tiny_p_values_keep_their_size():
    def perfectly_ordered(n):
        return QuasiIndependenceTest("linear", "linear").fit(
            None, make_target(np.arange(n), np.arange(n) + n)
        )

    small, tiny = perfectly_ordered(2000), perfectly_ordered(20_000)
    assert 0 < small.p_value_ < 1e-50
    assert small.p_value_ == pytest.approx(2 * stats.norm.sf(small.z_), rel=1e-9, abs=0)
    leading_term = (tiny.statistic_ / 2 + math.log(tiny.z_ * math.sqrt(math.pi / 2))) / math.log(2)
    assert tiny.summary["-log2(p)"].item() == pytest.approx(leading_term, rel=1e-6)
    result = quasi_independence_test(np.arange(9000) + 9000, entry=np.arange(9000))
    assert 1074 < result.summary["-log2(p)"].item() < math.inf


def test_one_sided_alternatives(men):
    p = {
        side: fit(QuasiIndependenceTest(alternative=side), men).p_value_
        for side in ("two-sided", "greater", "less")
    }
    assert p["greater"] == pytest.approx(p["two-sided"] / 2)
    assert p["less"] == pytest.approx(1 - p["greater"])


def variance_by_risk_set(frame, g, share):
    entry, exit, event, site = (frame[c].to_numpy() for c in ("entry", "exit", "event", "site"))
    kernel, variance = kernel_matrix(g, entry, site), 0.0
    for stratum, time in set(zip(site[event], exit[event], strict=True)):
        leaves = (site == stratum) & (exit == time)
        weight = ((site == stratum) & (entry < time) & (exit > time)) + leaves * np.where(
            event, 1, share
        )
        d, size = (leaves & event).sum(), weight.sum()
        if size > 1:
            variance += d * (size - d) / (size * (size - 1)) * weight @ (kernel @ weight) ** 2
    return variance


@pytest.mark.parametrize("g", KERNELS)
@pytest.mark.parametrize("rule", SHARES)
@given(frame=cohorts.filter(lambda frame: len(frame) > 40))
def test_risk_set_variance_equals_its_definition(frame, g, rule):
    test = QuasiIndependenceTest(g, method="risk-set", tied_censoring=rule)
    with silenced():
        fit(test, frame, strata="site", weights_col="count")
    variance = variance_by_risk_set(repeated(frame), g, SHARES[rule])
    assert test.z_ == pytest.approx(test.estimate_ * test.n_pairs_ / variance**0.5, abs=1e-9)


def test_two_entry_times_give_the_gehan_test():
    frame = random_cohort(0, 200, grid=2).assign(entry=lambda f: -1.0 - (f.index % 2))
    early, late = frame[frame.entry == -2], frame[frame.entry == -1]
    gehan = logrank_test(early.exit, late.exit, early.event, late.event, weightings="wilcoxon")
    with silenced():
        test = fit(QuasiIndependenceTest(method="risk-set", tied_censoring="include"), frame)
    assert test.statistic_ == pytest.approx(gehan.test_statistic, rel=1e-10)


@pytest.mark.parametrize(("g", "h"), KERNEL_PAIRS)
def test_weights_equal_repeated_rows(g, h):
    frame = random_cohort(5, 80, grid=3, n_strata=2, max_weight=4)
    frame.loc[:5, "count"] = 0
    with silenced():
        weighted = fit(QuasiIndependenceTest(g, h), frame, strata="site", weights_col="count")
        plain = fit(QuasiIndependenceTest(g, h), repeated(frame), strata="site")
    pd.testing.assert_frame_equal(weighted.summary, plain.summary, rtol=1e-10)
    assert (weighted.n_samples_, weighted.n_events_) == (plain.n_samples_, plain.n_events_)


def test_shifted_copies_in_strata_do_not_leak(men):
    copies = pd.concat(
        men.assign(entry=men.entry + 7 * k, exit=men.exit + 7 * k, site=k) for k in range(3)
    )
    test = QuasiIndependenceTest("rank", method="risk-set")
    one, three = fit(clone(test), men), fit(test, copies, strata="site")
    assert three.n_pairs_ == 3 * one.n_pairs_
    assert three.statistic_ == pytest.approx(3 * one.statistic_, rel=1e-12)


@pytest.mark.parametrize("method", ["asymptotic", "risk-set"])
def test_size_with_many_tiny_strata(method):
    site = np.repeat(np.arange(400), np.arange(400) % 4 + 2)
    z = [
        fit(
            QuasiIndependenceTest(method=method),
            make_left_truncated("exponential-null", len(site), censoring=0.4, random_state=seed),
            strata=site,
        ).z_
        for seed in range(400)
    ]
    assert np.mean(z) == pytest.approx(0, abs=0.17)
    assert np.std(z) == pytest.approx(1, abs=0.12)


def test_interval_covers_under_dependence():
    def estimate(n, seed):
        frame = make_left_truncated("fixed-follow-up", n, entry_effect=0.6, random_state=seed)
        return fit(QuasiIndependenceTest(), frame)

    truth = estimate(300_000, 10**6).estimate_
    intervals = np.array([estimate(400, seed).confidence_interval_ for seed in range(1000)])
    assert truth < -0.15
    assert 0.93 <= np.mean((intervals[:, 0] < truth) & (truth < intervals[:, 1])) <= 0.97


def test_warns_when_the_tie_rule_matters():
    frame = make_left_truncated("discrete-visits", 1000, random_state=0)
    with pytest.warns(TiedCensoringWarning, match='z is .* with "half".*truly discrete'):
        fit(QuasiIndependenceTest(), frame)


def test_callables_match_the_named_kernels(men):
    named = fit(QuasiIndependenceTest("linear", "sign"), men).summary.to_numpy()
    for g, h in [(np.subtract, lambda s, t: np.sign(s - t)), (Difference(lambda t: t), "sign")]:
        np.testing.assert_allclose(fit(QuasiIndependenceTest(g, h), men).summary, named, rtol=1e-12)


@pytest.mark.parametrize(
    ("kernel", "message"),
    [
        (lambda s, t: np.abs(s - t), "not skew-symmetric"),
        (lambda s, t: (s - t) / 0, "not finite"),
        (lambda s, t: 1 if s > t else -1, "vectorised"),
        (lambda s, t: 0.0, "one number for each pair"),
        (lambda s: s, r"use Difference\(a\)"),
        (Difference(lambda t: np.log(t - 800)), "not finite at"),
        (Difference(math.log), "vectorised function of one argument"),
        (Difference(np.mean), "one number for each time"),
        (Difference(lambda t: t**60), "overflow"),
    ],
)
def test_bad_kernels_are_explained(men, kernel, message):
    with pytest.raises(InvalidDataError, match=message):
        fit(QuasiIndependenceTest(kernel), men)


def test_callables_are_refused_on_large_cohorts():
    with pytest.raises(InvalidDataError, match=r"100,000 rows.*Difference"):
        fit(QuasiIndependenceTest(np.subtract), random_cohort(0, 100_001))


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (([0, 1, 2], [5, 6, 7], [0, 0, 0]), {}, "no events"),
        (([0, 1, 2], [5, 6, 7], [1, 1, 1]), {"target": "censoring"}, "No row is censored"),
        (([0, 2, 4], [1, 3, 5], [1, 1, 1]), {}, "no comparable pairs"),
        (([1, 1, 1], [5, 6, 7], [1, 1, 1]), {}, "entry time is constant"),
        (([0.1] * 3, [5, 6, 7], [1, 1, 1]), {"g": "linear"}, "entry time is constant"),
        (([0, 1, 2], [5, 5, 5], [1, 1, 1]), {"h": "rank"}, "exit time is constant"),
    ],
)
def test_nothing_to_test_names_the_cause(y, options, message):
    with pytest.raises(UndefinedTestError, match=message):
        QuasiIndependenceTest(**options).fit(None, make_target(*y))


def test_variance_that_is_not_positive_points_to_permutations(capsys):
    with pytest.warns(UndefinedTestWarning, match='not positive.*method="permutation"'):
        test = QuasiIndependenceTest().fit(None, make_target([0, 1, 2, 3], [6, 8, 5, 7]))
    assert math.isnan(test.p_value_)
    assert test.estimate_ == 0
    test.print_summary()
    assert "variance estimate is not positive" in capsys.readouterr().out


@pytest.mark.parametrize(
    "options",
    [{"g": "kendall"}, {"alpha": 5}, {"n_resamples": 0}, {"h": "rank", "method": "risk-set"}],
)
def test_bad_options_are_refused(men, options):
    with pytest.raises(ValueError, match=list(options)[-1]):
        fit(QuasiIndependenceTest(**options), men)


def test_on_violation(men):
    with pytest.warns(DependenceWarning, match="p = 0.0463") as record:
        fit(QuasiIndependenceTest(on_violation="warn"), men)
    assert "qi_sklearn" not in record[0].filename.split("/")[-3:]
    with pytest.raises(DependenceError):
        fit(QuasiIndependenceTest(on_violation="raise"), men)
    assert fit(QuasiIndependenceTest(on_violation="raise", alpha=0.01), men).p_value_ > 0.01


def test_a_failed_fit_leaves_no_old_results(men):
    test = fit(QuasiIndependenceTest(), men)
    with pytest.raises(UndefinedTestError):
        fit(test, men.assign(event=0))
    assert not hasattr(test, "p_value_")


def test_pickle_keeps_results_but_not_the_data():
    test = fit(QuasiIndependenceTest(Difference(np.cbrt)), random_cohort(0, 5000))
    stored = pickle.dumps(test)
    pd.testing.assert_frame_equal(pickle.loads(stored).summary, test.summary)
    assert len(stored) < 3000


def test_summary_explains_the_test(men, capsys):
    fit(QuasiIndependenceTest(), men).print_summary()
    text = " ".join(capsys.readouterr().out.split())
    assert "conditional Kendall's tau" in text
    assert "later entry goes with later events" in text
    assert "3B" not in text
    for frame, needs_3b in ((men, True), (men.assign(event=1), False)):
        fit(QuasiIndependenceTest("rank", "rank"), frame).print_summary()
        assert ("3B" in capsys.readouterr().out) == needs_3b


def test_function_form(men):
    result = quasi_independence_test(list(men.exit), list(men.event), entry=men.entry, g="rank")
    assert isinstance(result, StatisticalResult)
    assert result.test_statistic == pytest.approx(3.7493690014, rel=1e-9)
    assert "Hybrid" in result.to_ascii()


def test_comparison_reports_a_group_with_nothing_to_test(channing):
    channing.loc[channing.sex == "Male", "event"] = 0
    with pytest.warns(UndefinedTestWarning, match="group 'Male'.*no events"):
        table = compare_tests(channing, "exit", "event", entry_col="entry", by="sex")
    assert table["p"].isna().groupby("sex").sum().to_dict() == {"Female": 0, "Male": 5}
    assert table.loc["Female", "needs_3b"].tolist() == [False, False, True, False, True]


def test_comparison_never_loses_a_row_without_a_group(channing):
    channing = channing.astype({"sex": object})
    channing.loc[channing.index[3], "sex"] = None
    with pytest.raises(InvalidDataError, match="'sex' is missing in 1 row"):
        compare_tests(channing, "exit", "event", entry_col="entry", by="sex")


@pytest.mark.parametrize(("effect", "is_too_small"), [(0.012, True), (0.1, False)])
def test_a_significant_but_trivial_tau_is_called_so(effect, is_too_small):
    frame = make_left_truncated("fixed-follow-up", 400_000, entry_effect=effect, random_state=0)
    test = fit(QuasiIndependenceTest(), frame)
    assert test.p_value_ < 0.05
    assert ("too small to matter" in " ".join(test._page().to_text().split())) == is_too_small


@pytest.mark.parametrize("factor", [1e160, 1e-100])
def test_extreme_times_are_refused_only_by_kernels_that_multiply_them(synthetic, factor):
    scaled = synthetic.assign(entry=synthetic["entry"] * factor, exit=synthetic["exit"] * factor)
    with pytest.raises(InvalidDataError, match="to compute with"):
        fit(QuasiIndependenceTest("linear", "linear"), scaled)
    with pytest.raises(InvalidDataError, match="to compute with"):
        compare_tests(scaled, "exit", "event", entry_col="entry")
    found, expected = (fit(QuasiIndependenceTest(), frame).z_ for frame in (scaled, synthetic))
    assert found == pytest.approx(expected)
