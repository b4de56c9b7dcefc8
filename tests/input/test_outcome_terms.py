import numpy as np
import pandas as pd
import pytest

import qi_sklearn as qi
from qi_sklearn.exceptions import InvalidDataError
from tests.reference import fit

ESTIMATORS = [qi.DelayedEntryCox, qi.CoxScoreTest, qi.QuasiIndependenceDiagnostic]


def split_at(frame, cuts):
    """`cuts` gives the times at which to split a row."""
    pieces = []
    for row in frame.assign(id=frame.index).to_dict("records"):
        inner = sorted({t for t in cuts(row) if row["entry"] < t < row["exit"]})
        for start, stop in zip([row["entry"], *inner], [*inner, row["exit"]], strict=True):
            event = row["event"] * (stop == row["exit"])
            pieces.append(row | {"entry": start, "exit": stop, "event": event})
    return pd.DataFrame(pieces)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("term", ["z:np.log(exit)", "I(exit - entry)", "z:I(exit > 2)", "z:days"])
def test_the_exit_time_is_refused(synthetic, estimator, term):
    with pytest.raises(InvalidDataError, match=r"holds the exit time.*split_follow_up"):
        fit(estimator(), synthetic.assign(days=synthetic["exit"] * 365.25), formula=f"z + {term}")


@pytest.mark.parametrize("term", ["event", "z:C(event)", "died", "lost"])
def test_the_event_is_refused(synthetic, term):
    frame = synthetic.assign(died=synthetic["event"] == 1, lost=1 - synthetic["event"])
    with pytest.raises(InvalidDataError, match="holds the event"):
        fit(qi.DelayedEntryCox(), frame, formula=term)
    with pytest.raises(InvalidDataError, match="holds the event"):
        qi.DelayedEntryCox().fit(frame, synthetic, formula=term)


def test_the_exit_may_name_the_period_of_split_rows(synthetic):
    rows = split_at(synthetic, lambda _: [2.0])
    model = fit(qi.DelayedEntryCox(), rows, formula="z + z:I(exit > 2)", id_col="id")
    by_entry = fit(qi.DelayedEntryCox(), rows, formula="z + z:I(entry >= 2)", id_col="id")
    np.testing.assert_allclose(model.coef_, by_entry.coef_)
    months = rows.assign(months=12 * rows["exit"])
    model = fit(qi.DelayedEntryCox(), months, formula="z + z:I(months > 24)", id_col="id")
    np.testing.assert_allclose(model.coef_, by_entry.coef_)
    with pytest.raises(InvalidDataError, match="holds the exit time"):
        fit(qi.DelayedEntryCox(), rows, formula="z + z:np.log(exit)", id_col="id")


def test_the_exit_is_the_current_time_in_rows_split_at_each_event(synthetic):
    events = synthetic[synthetic["event"] == 1].groupby("site")["exit"]
    rows = split_at(synthetic, lambda row: events.get_group(row["site"]))
    roles = {"formula": "z + z:np.log(exit)", "id_col": "id"}
    # From R's coxph, on rows that survSplit has split at every event time.
    model = fit(qi.DelayedEntryCox(), rows, strata="site", **roles)
    np.testing.assert_allclose(model.coef_, [0.6212634644, -0.0551952024], rtol=1e-6)
    with pytest.raises(InvalidDataError, match="holds the exit time"):
        fit(qi.DelayedEntryCox(), rows, **roles)
