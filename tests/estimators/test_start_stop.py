"""Several rows for one subject."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import qi_sklearn as qi
from benchmarks import recorded_designs, study_designs
from benchmarks.study_designs import split
from qi_sklearn.exceptions import DroppedRowsWarning, InvalidDataError, StudyDesignWarning
from tests.designs import drawn
from tests.reference import fit

ESTIMATORS = [
    qi.QuasiIndependenceTest("rank"),
    qi.CutPointTest(n_resamples=19, random_state=0),
    qi.CoxScoreAdapter(),
    qi.CoxScoreTest(["polynomial", "recent"]),
    qi.DelayedEntryCox(robust=True),
    qi.SurvivalCurve(start=1),
    qi.QuasiIndependenceDiagnostic(on_violation="ignore"),
]
each_estimator = pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda e: type(e).__name__)
WHOLE = drawn(study_designs.control, 300)
CUTS = {
    "shared": np.arange(1.0, 13),
    "own": WHOLE[["entry"]].to_numpy() + np.array([0.5, 1.7]),
}


def shuffled(cuts):
    return split(WHOLE, CUTS[cuts]).drop(columns="part").sample(frac=1, random_state=0)


@each_estimator
@pytest.mark.parametrize("cuts", CUTS)
def test_splitting_rows_changes_no_result(estimator, cuts):
    whole, parts = fit(clone(estimator), WHOLE), fit(clone(estimator), shuffled(cuts), id_col="id")
    pd.testing.assert_frame_equal(parts.summary, whole.summary, rtol=1e-9)
    assert parts.n_samples_ == len(WHOLE)


def test_rows_that_cannot_be_joined_give_the_same_tables():
    """A covariate that changes by next to nothing keeps the rows apart."""
    rows = shuffled("shared")
    rows["x"] += 1e-11 * rows["entry"]
    whole, parts = fit(clone(ESTIMATORS[-1]), WHOLE), fit(clone(ESTIMATORS[-1]), rows, id_col="id")
    for name in ("components_", "impact_", "hazard_by_entry_", "hazard_by_follow_up_", "tests_"):
        pd.testing.assert_frame_equal(getattr(parts, name), getattr(whole, name), rtol=1e-6)


def test_after_a_gap_entry_is_still_the_first_start():
    rows = shuffled("shared")
    is_inner = rows["entry"].eq(4) & rows["exit"].eq(5)
    rows = rows[~is_inner].assign(first=lambda f: f.groupby("id")["entry"].transform("min"))
    test = fit(qi.CoxScoreTest(), rows, formula="x", id_col="id")
    null = fit(qi.DelayedEntryCox(), rows, formula="x", id_col="id")
    risk, score = np.exp(null.predict(rows)), 0.0
    for event in rows[rows["event"] == 1].itertuples():
        at_risk = (rows["entry"] < event.exit) & (event.exit <= rows["exit"])
        score += event.first - np.average(rows["first"], weights=risk * at_risk)
    assert test.score_ == pytest.approx(score)
    with pytest.warns(DroppedRowsWarning, match="first gap"):
        fit(qi.QuasiIndependenceTest(), rows, id_col="id")


@each_estimator
@pytest.mark.parametrize("cuts", CUTS)
def test_split_rows_without_an_id_get_a_warning(estimator, cuts):
    with pytest.warns(StudyDesignWarning, match="id_col"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?!About)")
        fit(clone(estimator), shuffled(cuts).drop(columns="id"))


@pytest.mark.parametrize("order", ["entry", "exit", None])
@pytest.mark.parametrize("name", ["whole_years", "waves", "floored", "split_ties", "monthly_dates"])
def test_coarse_times_do_not_look_split(name, order):
    for seed, n in enumerate([*[40] * 12, 300, 5000]):
        frame = drawn(getattr(recorded_designs, name), n, seed)
        frame.iloc[0, 2] = 1
        with warnings.catch_warnings():
            warnings.simplefilter("error", StudyDesignWarning)
            fit(qi.CoxScoreAdapter(), frame if order is None else frame.sort_values(order))


@pytest.mark.parametrize(
    ("second_row", "message"),
    [({"entry": 0.5, "event": 0}, "overlap"), ({"entry": 1.0, "event": 1}, "event")],
)
@pytest.mark.parametrize("estimator", [ESTIMATORS[0], ESTIMATORS[3], ESTIMATORS[-1]])
def test_overlaps_and_repeated_events_are_refused(estimator, second_row, message):
    first = {"entry": 0.0, "exit": 1.0, "event": second_row["event"], "x": 0.0, "id": 777}
    rows = pd.concat([shuffled("own"), pd.DataFrame([first, first | second_row | {"exit": 2.0}])])
    with pytest.raises(InvalidDataError, match=message) as caught:
        fit(clone(estimator), rows, id_col="id")
    assert "777" in str(caught.value)


@pytest.mark.parametrize("is_shuffled", [False, True])
def test_recurrent_events_without_an_id_get_the_warning(is_shuffled):
    rows = split(WHOLE, CUTS["own"])
    rows["event"] = rows["id"].duplicated(keep="last")
    rows = rows.sample(frac=1, random_state=0) if is_shuffled else rows
    with pytest.warns(StudyDesignWarning, match="id_col"):
        fit(qi.CoxScoreTest(), rows, formula="x", cluster_col="id")


@pytest.mark.parametrize("n", [300, 3000])
def test_months_counted_in_days_do_not_look_split(n):
    rng = np.random.default_rng(0)
    born = np.datetime64("1920-01") + rng.integers(0, 240, n)
    entry = born + rng.integers(600, 840, n)
    months = {"entry": entry, "exit": entry + rng.geometric(0.05, n)}
    days = {
        k: (month.astype("M8[D]") - born.astype("M8[D]")).astype(int) for k, month in months.items()
    }
    with warnings.catch_warnings():
        warnings.simplefilter("error", StudyDesignWarning)
        fit(qi.CoxScoreAdapter(), pd.DataFrame(days).assign(event=rng.random(n) < 0.1))
