"""Competing causes."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from qi_sklearn.exceptions import InvalidDataError, StudyDesignWarning
from tests.designs import diagnosed, summary_of


@pytest.fixture(scope="module")
def frame():
    """Cause 1 has the hazard 0.1, and cause 2 has 0.2 on average but depends on entry."""
    rng = np.random.default_rng(0)
    entry = rng.uniform(0, 5, 3000)
    rates = np.array([np.full(3000, 0.1), 0.2 * np.exp(0.2 * (entry - 2.5))])
    lives = np.vstack([rng.uniform(2, 8, 3000), rng.exponential(1 / rates)])
    return pd.DataFrame({"entry": entry, "exit": entry + lives.min(0), "event": lives.argmin(0)})


def test_each_cause_is_tested_with_the_others_censored(frame):
    check = diagnosed(frame, {"event_of_interest": 1})
    alone = [diagnosed(frame.assign(event=frame["event"] == cause)) for cause in (1, 2)]
    assert (check.p_value_, check.n_events_) == (alone[0].p_value_, alone[0].n_events_)
    p = np.array([each.p_value_ for each in alone])
    np.testing.assert_allclose(check.by_cause_[["p", "p_holm"]].T, [p, p * [1, 2]])
    assert check.verdict_ == "consistent"
    assert "entry is related to cause 2" in summary_of(check)
    assert "The usual estimate assumes what was rejected" in summary_of(check)
    assert "go on" not in summary_of(check)


def test_a_dependent_cause_is_not_contradicted_by_holms_method(frame):
    checks = (diagnosed(frame[k : k + 100], {"event_of_interest": 2}) for k in range(0, 3000, 100))
    check = next(c for c in checks if c.p_value_ < 0.05 < c.by_cause_.loc[2, "p_holm"])
    assert "Was dependence found? Yes." in summary_of(check)
    assert "no cause" not in summary_of(check)


def test_a_lag_counts_only_the_events_of_the_cause(frame):
    check = diagnosed(frame, {"event_of_interest": 1, "lag": 2})
    own = frame.query("event == 1")
    n_left = len(own.query("exit > entry + 2"))
    assert f"and {n_left} of {len(own)} events." in summary_of(check)


def test_any_value_can_mean_censored(frame):
    named = frame.assign(event=frame["event"].map({0: "active", 1: "cancer", 2: "other"}))
    check = diagnosed(named, {"event_of_interest": "cancer", "censored_value": "active"})
    coded = diagnosed(frame, {"event_of_interest": 1})
    np.testing.assert_allclose(check.incidence_, coded.incidence_)
    with pytest.warns(StudyDesignWarning, match="No row is censored"):
        diagnosed(named, {"event_of_interest": "cancer"})
    with pytest.raises(ValueError, match="is the value that means censored"):
        diagnosed(named, {"event_of_interest": "active", "censored_value": ["active", "other"]})
    with pytest.raises(ValueError, match="Name the cause to test"):
        diagnosed(named, {"censored_value": "active"})
    shifted = frame.assign(event=frame["event"] - 1)
    check = diagnosed(shifted, {"event_of_interest": 0, "censored_value": -1})
    assert check.p_value_ == coded.p_value_


def test_risks_take_the_place_of_survival(frame):
    named = frame.assign(event=frame["event"].map({0: 0, 1: "cancer", 2: "other"}))
    check = diagnosed(named, {"event_of_interest": "cancer"})
    assert check.survival_.empty
    assert "survival" not in summary_of(check).lower()
    assert check.plot(Figure()).axes[0].get_ylabel() == "Risk"
    start, time, risk = check.incidence_.loc["cancer"].iloc[:3]
    alive, expected = 1.0, 0.0
    for _, row in (
        frame.query(f"event > 0 and {start} < exit <= {time}").sort_values("exit").iterrows()
    ):
        at_risk = ((frame["entry"] < row["exit"]) & (frame["exit"] >= row["exit"])).sum()
        expected += alive * (row["event"] == 1) / at_risk
        alive *= 1 - 1 / at_risk
    assert risk == pytest.approx(expected)


def test_a_cause_that_is_not_there_is_refused(frame):
    with pytest.raises(InvalidDataError, match=r"event_of_interest=3 is not among .* 1, 2"):
        diagnosed(frame, {"event_of_interest": 3})
    with pytest.raises(ValueError, match="means censored"):
        diagnosed(frame, {"event_of_interest": 0})
