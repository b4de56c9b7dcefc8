import numpy as np
import pandas as pd
import pytest
from lifelines.statistics import multivariate_logrank_test

from benchmarks.clusters import cohort_in_centres, outcomes
from benchmarks.curve_designs import grouped_cohort
from qi_sklearn import CoxScoreTest, logrank_test
from qi_sklearn._estimators.curves import logrank
from qi_sklearn._warn import silenced
from qi_sklearn.exceptions import (
    InvalidDataError,
    StudyDesignWarning,
    TiedCensoringWarning,
    UndefinedTestError,
)
from tests.estimators.curves.against_r import R, case, each_role, whole_or_split


def compare(frame, **options):
    return logrank_test(frame, "exit", "event", entry_col="entry", **({"by": "arm"} | options))


@whole_or_split
@each_role
def test_the_statistic_equals_r_with_and_without_strata(role, is_split, monkeypatch):
    # R makes no correction for the leverage of clusters, which the next test checks.
    monkeypatch.setattr(logrank, "units_for_tests", lambda cohort, fit: cohort.units())
    frame, roles, start = case(role, is_split)
    results = [
        logrank_test(frame, "exit", "event", by="arm", strata=strata, start=start, **roles)
        for strata in (None, "site")
    ]
    assert [r.test_statistic for r in results] == pytest.approx(R[role]["logrank"], abs=1e-9)
    totals = results[0].groups.sum().tolist()
    assert totals == pytest.approx([sum(R[role]["life_table"]["observed"])] * 2)


def test_with_few_clusters_it_is_the_cox_score_test():
    frame = cohort_in_centres(0, 12).eval("entry = 0.001 * arm").query("exit > 0.001")
    score_test = CoxScoreTest(ties="breslow")
    score_test.fit(frame, "exit", "event", entry_col="entry", cluster_col="centre", formula="1")
    assert compare(frame, cluster_col="centre").p_value == pytest.approx(score_test.p_value_)


def test_with_twelve_clusters_the_limits_cover_and_the_test_holds_its_level():
    rates = np.mean([outcomes(cohort_in_centres(seed, 12)) for seed in range(150)], axis=0)
    plain_coverage, coverage, plain_size, size = rates
    assert plain_coverage < coverage == pytest.approx(0.95, abs=0.054)  # three standard errors
    assert size <= min(plain_size, 0.104)


def test_with_no_delay_it_is_lifelines_test_however_the_groups_are_given():
    frame = case("plain")[0].assign(
        entry=0, both=lambda f: f["arm"].astype(str) + f["site"].astype(str)
    )
    expected = multivariate_logrank_test(frame["exit"], frame["both"], frame["event"])
    for by in ("both", ["arm", "site"], frame["both"].to_numpy()):
        found = compare(frame, by=by)
        assert found.p_value == pytest.approx(expected.p_value)
        assert found.degrees_of_freedom == expected.degrees_of_freedom


def test_a_subject_may_change_group():
    frame = case("plain", is_split=True)[0]
    frame["arm"] = (frame["arm"] + (frame.index < 150)) % 3
    found = compare(frame, id_col="id")
    renumbered = compare(frame, id_col=frame.index.to_numpy())
    assert found.test_statistic == pytest.approx(renumbered.test_statistic)
    assert (found.n_samples, renumbered.n_samples) == (300, 600)


@pytest.mark.parametrize("recording", ["exact", "whole years"])
def test_it_holds_its_level_when_the_arms_enter_at_different_times(recording):
    frames = (grouped_cohort(seed, 300, recording=recording) for seed in range(200))
    p_values = np.array([compare(frame, strata="site").p_value for frame in frames])
    assert np.mean(p_values < 0.05) < 0.096  # three standard errors
    assert np.mean(p_values) == pytest.approx(0.5, abs=0.062)


def test_rounded_censoring_that_differs_by_group_is_reported_and_can_count_half():
    frame = grouped_cohort(0, 20_000, recording="whole years")
    with pytest.warns(TiedCensoringWarning, match='tied_censoring="half"'):
        compare(frame, strata="site")
    is_censored = frame["event"] == 0
    halves = [
        frame.assign(n=2 - is_censored),
        frame[is_censored].eval("exit = exit - 0.5").assign(n=1),
    ]
    with silenced():
        expected = compare(pd.concat(halves), weights_col="n").groups / 2
    pd.testing.assert_frame_equal(compare(frame, tied_censoring="half").groups, expected)


def test_groups_that_never_meet_are_not_compared():
    frame = grouped_cohort(0, 300)
    apart = frame.assign(entry=frame["entry"] + 100, exit=frame["exit"] + 100, arm=9)
    with pytest.warns(StudyDesignWarning, match="only 2 of the 3"):
        found = compare(pd.concat([frame, apart]))
    assert found.p_value == pytest.approx(compare(frame).p_value)
    with pytest.raises(UndefinedTestError, match="at no event are two"):
        compare(frame, strata="arm")


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"by": "arms"}, "given as by.*'arm'"),
        ({"by": None}, "must name"),
        ({"by": np.zeros(300)}, "1 group"),
        ({"by": "entry"}, "300 groups"),
        ({"by": np.arange(3)}, "3"),
        ({"cluster_col": "site"}, "only 2"),
    ],
)
def test_bad_calls_are_refused(options, reason):
    with pytest.raises(InvalidDataError, match=reason):
        compare(grouped_cohort(0, 300), **options)
