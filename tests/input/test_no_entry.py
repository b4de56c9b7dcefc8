"""Right-censored data, for the estimators that do not need entry times."""

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter
from lifelines.datasets import load_rossi

from qi_sklearn import DelayedEntryCox, QuasiIndependenceTest
from qi_sklearn.exceptions import InvalidDataError


@pytest.fixture(scope="module")
def rossi():
    return load_rossi()[["week", "arrest", "age", "prio"]]


@pytest.fixture(scope="module")
def expected(rossi):
    return CoxPHFitter().fit(rossi, "week", "arrest").params_.to_numpy()


@pytest.mark.parametrize(
    "recorded",
    [
        lambda week: week,
        lambda week: week - 1,
        lambda week: week - 20,
        lambda week: (week - 1) * 1e-15,
        lambda week: pd.to_timedelta(week - 1, unit="W"),
    ],
    ids=["positive", "zero", "negative", "tiny", "timedelta"],
)
def test_every_row_is_kept_as_lifelines_keeps_it(rossi, expected, recorded, capsys):
    model = DelayedEntryCox().fit(rossi.assign(week=recorded(rossi["week"])), "week", "arrest")
    assert (model.n_samples_, model.n_dropped_) == (432, 0)
    assert model.coef_ == pytest.approx(expected, abs=1e-5)
    model.print_summary()
    assert "No entry times were given" in capsys.readouterr().out


def test_targets_without_an_entry_field(rossi, expected):
    scikit_survival = np.array(
        list(zip(rossi["arrest"], rossi["week"], strict=True)), [("Status", "?"), ("Days", "f8")]
    )
    X = rossi[["age", "prio"]].set_axis(rossi.index[::-1])
    frame = pd.DataFrame({"exit": rossi["week"], "event": rossi["arrest"]}).set_axis(X.index)
    for y in (scikit_survival, frame, frame.rename(columns={"exit": "time"})):
        assert DelayedEntryCox().fit(X, y).coef_ == pytest.approx(expected, abs=1e-5)


def test_a_missing_exit_is_named(rossi):
    with pytest.raises(InvalidDataError, match=r"^Invalid data: column 'week' is missing"):
        DelayedEntryCox().fit(
            rossi.assign(week=rossi["week"].where(rossi.index > 0)), "week", "arrest"
        )


def test_a_test_of_entry_still_needs_it(rossi):
    with pytest.raises(InvalidDataError, match="No entry column"):
        QuasiIndependenceTest().fit(rossi, "week", "arrest")
