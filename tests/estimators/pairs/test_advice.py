"""A message names only what its caller can pass."""

import numpy as np
import pytest

from qi_sklearn import (
    DoubleTruncationTest,
    QuasiIndependenceTest,
    compare_tests,
    quasi_independence_test,
)
from qi_sklearn._cli.flags import as_flag
from qi_sklearn._spelling import spelled_by
from qi_sklearn.datasets import make_left_truncated
from qi_sklearn.exceptions import InvalidDataError, TiedCensoringWarning


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"durations": [2, 3]}, "entry has 3 rows but durations has 2"),
        ({"event_observed": [0, 1, 5]}, "events in event_observed"),
    ],
)
def test_the_function_names_its_own_arguments(changes, message):
    with pytest.raises(InvalidDataError, match=message):
        quasi_independence_test(**{"durations": [2, 3, 4], "entry": [0, 1, 1]} | changes)


def test_the_comparison_sends_arrays_to_the_function():
    with pytest.raises(InvalidDataError, match=r"not ndarray.*quasi_independence_test"):
        compare_tests(np.ones((5, 3)), 1, 2, entry_col=0)


def test_dropping_is_not_advised_when_no_row_would_be_left(channing):
    with pytest.raises(InvalidDataError, match="leave out by="):
        compare_tests(
            channing.assign(sex=None),
            "exit",
            "event",
            entry_col="entry",
            by="sex",
            on_invalid="drop",
        )


def test_the_commands_user_is_given_flags():
    visits = make_left_truncated("discrete-visits", 300, random_state=0)
    with spelled_by(as_flag):
        with pytest.warns(TiedCensoringWarning, match="--tied-censoring include"):
            QuasiIndependenceTest().fit(visits, "exit", "event", entry_col="entry")
        with pytest.raises(InvalidDataError, match=r"--cluster.*--weights.*--strata"):
            DoubleTruncationTest().fit(visits, "entry", cutoff_col="exit", cluster_col="event")
