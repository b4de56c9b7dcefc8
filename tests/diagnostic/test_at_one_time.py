"""Survival at one time, as the diagnostic asks for it."""

import warnings

import numpy as np
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter

from benchmarks.curve_designs import biased_cohort, true_survival
from qi_sklearn import SurvivalCurve
from qi_sklearn._diagnostic.at_one_time import PooledCohort, SurvivalAtOneTime
from qi_sklearn._input.reading import Covariates, build_cohort
from qi_sklearn._input.roles import assign_roles
from qi_sklearn._numerics.cox.event_times import EventTimes
from qi_sklearn._numerics.cox.newton import fit_cox
from qi_sklearn._numerics.cox.terms import entry_shapes
from qi_sklearn._numerics.curves.influence import FittedRisks
from qi_sklearn._numerics.tails import interval_margin
from qi_sklearn._report.findings import in_words
from tests.reference import fit


def estimate(frame, *, has_model=True, is_curved=False, **roles):
    roles = assign_roles(frame, "exit", "event", entry_col="entry", **roles)
    cohort = build_cohort(roles, "raise", Covariates(frame, "x"), check_design=False)
    index, model = cohort.index, None
    if has_model:
        terms = entry_shapes(index) if is_curved else index.enrolment
        columns = np.column_stack([cohort.covariates, terms])
        model = fit_cox(EventTimes.of(index, 1.0), columns, "efron")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = SurvivalAtOneTime(interval_margin(0.05, cohort.n_clusters))
        found.add_kaplan_meier("kaplan-meier", PooledCohort.of(cohort))
        found.add_standardised("cox-entry", cohort, model and FittedRisks.of(model))
    return found.table, list(map(in_words, found.notes))


def test_the_plain_row_is_lifelines_curve_from_a_round_start_whatever_the_strata():
    frame = biased_cohort(0, 1000, "entry")
    table, notes = estimate(frame, strata=np.arange(1000) % 3)
    assert (table.index.name, list(table.index)) == ("method", ["kaplan-meier", "cox-entry"])
    assert not notes
    start, time, *figures = table.loc["kaplan-meier"]
    assert (start, time) == (round(start, 2), round(time, 1))
    assert ((frame["entry"] <= start) & (frame["exit"] > start)).sum() >= 20
    alive = frame[frame["exit"] > start]
    peer = KaplanMeierFitter().fit(alive["exit"], alive["event"], entry=alive["entry"].clip(start))
    expected = [peer.predict(time), *peer.confidence_interval_.loc[:time].iloc[-1]]
    assert figures == pytest.approx(expected, abs=1e-9)
    assert figures[0] == pytest.approx(0.5, abs=0.05)


def test_the_interval_allowing_for_entry_covers_the_truth_and_the_plain_one_does_not():
    tables = pd.concat(estimate(biased_cohort(seed, 1000, "entry"))[0] for seed in range(80))
    truth = [true_survival("entry", row.time, row.start) for row in tables.itertuples()]
    coverage = ((tables["lower"] <= truth) & (truth <= tables["upper"])).groupby("method").mean()
    assert coverage["cox-entry"] >= 0.875  # 0.95 less three standard errors
    assert coverage["kaplan-meier"] < 0.2


def test_the_row_allowing_for_entry_is_a_point_of_the_whole_curve():
    frame = biased_cohort(0, 1000, "entry")
    start, time, survival, *limits = estimate(frame, is_curved=True)[0].loc["cox-entry"]
    curve = fit(SurvivalCurve("cox-entry", start=start, random_state=0), frame)
    assert curve.predict(time) == pytest.approx(survival, abs=1e-6)
    assert curve.confidence_interval_.loc[:time].iloc[-1].tolist() == pytest.approx(
        limits, abs=0.015
    )


def test_frequencies_equal_repeats_and_copies_in_a_cluster_add_nothing():
    frame = biased_cohort(1, 400, "entry").assign(n=np.arange(400) % 3 + 1)
    repeated = frame.loc[frame.index.repeat(frame["n"])]
    table = estimate(repeated)[0]
    pd.testing.assert_frame_equal(estimate(frame, weights_col="n")[0], table, atol=1e-8)
    clustered = estimate(repeated, cluster_col=repeated.index.to_numpy())[0]
    widening = (clustered["upper"] - clustered["lower"]) / (table["upper"] - table["lower"])
    assert widening.tolist() == pytest.approx([np.sqrt(14 / 6)] * 2, rel=0.1)


def test_a_gap_is_honoured_but_a_changing_covariate_is_not():
    frame = biased_cohort(2, 1000, "entry").reset_index(names="id")
    is_long = frame["exit"] > frame["entry"] + 1.01
    first = frame.assign(
        exit=frame["exit"].mask(is_long, frame["entry"] + 1), event=frame["event"] * ~is_long
    )
    second = frame[is_long].assign(entry=frame["entry"] + 1.01)
    with_gaps = estimate(pd.concat([first, second]), id_col="id")[0]
    pd.testing.assert_frame_equal(with_gaps, estimate(frame)[0], atol=0.005)
    table, notes = estimate(pd.concat([first, second.assign(x=2)]), id_col="id")
    assert list(table.index) == ["kaplan-meier"]
    assert "change during follow-up" in notes[0]


def test_what_cannot_be_trusted_is_left_out_with_the_reason():
    frame = biased_cohort(3, 2000, "entry")
    outlier = pd.DataFrame({"entry": [9.0], "exit": 9.01, "event": 0, "x": 2})
    confounded = pd.concat([biased_cohort(3, 2000, "covariate"), outlier])
    for (table, notes), kept, reason in [
        (estimate(frame, has_model=False), 1, "could not be fitted"),
        (estimate(frame, strata=np.arange(2000) // 4), 1, "strata are too small"),
        (estimate(confounded), 1, "rest on a few subjects"),
        (estimate(frame, cluster_col=np.arange(2000) % 2), 0, "too few clusters"),
        (estimate(frame[:10]), 0, "too few subjects"),
        (estimate(frame.assign(event=0), has_model=False), 0, "too few events"),
    ]:
        assert list(table.columns) == ["start", "time", "survival", "lower", "upper"]
        assert (len(table), len(notes)) == (kept, 1)
        assert reason in notes[0]


@pytest.mark.parametrize("seed", range(40))
def test_awkward_cohorts_get_sound_rows_or_a_reason(seed):
    rng = np.random.default_rng(seed)
    n, step = rng.choice([12, 40, 300]), rng.choice([1e-6, 0.5, 3])
    frame = biased_cohort(rng, n, "covariate")
    shift = rng.choice([0, 8, 50]) * rng.integers(0, 2, n) - rng.choice([0, 3])
    frame["entry"] = np.floor(frame["entry"] / step) * step + shift
    frame["exit"] = np.ceil(frame["exit"] / step) * step + shift
    roles = {
        "strata": rng.integers(0, rng.choice([1, 3, n // 3]), n),
        "sampling_weights_col": rng.lognormal(size=n) if seed % 3 == 0 else None,
    }
    table, notes = estimate(frame, **roles)
    assert len(notes) == (len(table) < 2)
    assert table.eval("0 < lower < survival < upper < 1 and start < time").all()
