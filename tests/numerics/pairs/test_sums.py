import numpy as np
import pytest
from hypothesis import given
from scipy.stats import rankdata

from qi_sklearn._numerics.index import RiskSetIndex
from qi_sklearn._numerics.kernels import Difference
from qi_sklearn._numerics.pairs.direct import direct_sums
from qi_sklearn._numerics.pairs.statistic import pair_totals
from qi_sklearn._numerics.pairs.sums import count_partners
from tests.numerics.helpers import index_of
from tests.reference import KERNEL_PAIRS, SHARES, cohorts, pair_by_pair, random_cohort, repeated


def soft_sign(s, t):
    return np.tanh(s - t)


OTHER_PAIRS = [
    (Difference(np.cos), "sign"),
    ("sign", Difference(np.cos)),
    (soft_sign, "sign"),
    ("rank", soft_sign),
]


def totals_of(frame, g, h):
    index = index_of(frame)
    return pair_totals(index, count_partners(index), g, h)


@pytest.mark.parametrize(("g", "h"), KERNEL_PAIRS + OTHER_PAIRS)
@given(frame=cohorts)
def test_every_figure_equals_the_definition(frame, g, h):
    totals = totals_of(frame, g, h)
    for rule, share in SHARES.items():
        found, expected = totals.statistic(share), pair_by_pair(repeated(frame), g, h, rule)
        assert found.n_pairs == expected.n_pairs
        assert found.total == pytest.approx(expected.total, rel=1e-10, abs=1e-9)
        assert found.null_variance == pytest.approx(max(expected.variance, 0), rel=1e-9, abs=1e-8)
        if expected.estimate_variance > 1e-9:
            assert found.standard_error**2 == pytest.approx(expected.estimate_variance, rel=1e-8)
        if np.isfinite(expected.correlation):
            assert found.correlation == pytest.approx(expected.correlation, abs=1e-10)


@pytest.mark.parametrize(("g", "h"), KERNEL_PAIRS)
@pytest.mark.parametrize("grid", [None, 50])
def test_fast_and_direct_engines_agree_on_thousands_of_rows(g, h, grid):
    frame = random_cohort(1, 2500, grid=grid, n_strata=3, max_weight=2)
    index = index_of(frame)
    direct, fast = direct_sums(index, g, h), totals_of(frame, g, h)
    assert fast.gram[0, 0] == pytest.approx(index.weight @ direct.untied.rows**2, rel=1e-10)
    assert fast.gram[1, 1] == pytest.approx(index.weight @ direct.tied.rows**2, rel=1e-10)
    assert fast.squares[0, 0] == pytest.approx(direct.untied.product_squares, rel=1e-10)


@pytest.mark.parametrize(("g", "h"), KERNEL_PAIRS)
@given(frame=cohorts)
def test_row_order_changes_nothing(frame, g, h):
    first = totals_of(frame, g, h).statistic(0.5)
    second = totals_of(frame.sample(frac=1, random_state=0), g, h).statistic(0.5)
    assert second.total == pytest.approx(first.total, abs=1e-9)
    assert second.null_variance == pytest.approx(first.null_variance, rel=1e-10, abs=1e-8)


def heavy_tails(frame):
    rng = np.random.default_rng(2)
    times = np.sort(rng.lognormal(0, 3, (len(frame), 2)), axis=1)
    return frame.assign(entry=times[:, 0], exit=times[:, 1])


def distant_clusters(frame):
    shift = 1e7 * (np.arange(len(frame)) % 4)
    return frame.assign(entry=frame["entry"] + shift, exit=frame["exit"] + shift)


def outlier_that_meets_no_event(frame):
    frame.loc[0, ["entry", "exit", "event"]] = [-1e12, frame["exit"].min() - 1e-9, False]
    return frame


@pytest.mark.parametrize(("g", "h"), KERNEL_PAIRS)
@pytest.mark.parametrize("distort", [heavy_tails, distant_clusters, outlier_that_meets_no_event])
def test_awkward_scales_do_not_cancel(distort, g, h):
    frame = distort(random_cohort(3, 500))
    found, expected = totals_of(frame, g, h).statistic(0.0), pair_by_pair(frame, g, h)
    assert found.total**2 / found.null_variance == pytest.approx(expected.statistic, rel=1e-6)


def test_huge_weights_stay_exact():
    frame = random_cohort(0, 300, grid=4)
    weight = 2**24 + 1
    single = totals_of(frame, "sign", "sign").totals
    found = totals_of(frame.assign(count=weight), "sign", "sign").totals
    assert found == pytest.approx(np.multiply(single, weight**2), rel=1e-13)


@pytest.mark.parametrize(("g", "h"), [*KERNEL_PAIRS, (Difference(rankdata), Difference(rankdata))])
@pytest.mark.parametrize(("n_strata", "max_weight"), [(1, 1), (3, 4)])
def test_tallied_rows_give_the_figures_of_all_the_rows(monkeypatch, g, h, n_strata, max_weight):
    frame = random_cohort(0, 6000, grid=3, n_strata=n_strata, max_weight=max_weight)
    n_kinds = len(frame.drop_duplicates(["entry", "exit", "event", "site"]))
    assert count_partners(index_of(frame)).index.n_rows == n_kinds
    tallied = totals_of(frame, g, h).statistic(0.5)
    monkeypatch.setattr(RiskSetIndex, "cells", None)
    assert vars(tallied) == pytest.approx(vars(totals_of(frame, g, h).statistic(0.5)), rel=1e-10)
