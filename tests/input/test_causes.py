import numpy as np
import pandas as pd
import pytest

from qi_sklearn._input.reading import build_cohort
from qi_sklearn._input.roles import assign_roles
from qi_sklearn.exceptions import StudyDesignWarning


def read(status, **options):
    frame = pd.DataFrame({"entry": 0, "exit": np.arange(1.0, 5), "status": status})
    roles = assign_roles(frame, "exit", "status", entry_col="entry")
    cohort = build_cohort(roles, "raise", has_causes=True, **options)
    is_event = cohort.index.event[np.argsort(cohort.source_rows)]
    return cohort.causes.labels.tolist(), is_event.tolist()


@pytest.mark.parametrize("word", ["C", "(s0)", "Survived", "active", 9])
def test_a_code_for_censoring_is_declared_or_warned_of(word):
    status = ["D", word, "E", word]
    assert read(status, censored_value=word) == (["D", "E"], [True, False, True, False])
    with pytest.warns(StudyDesignWarning, match="No row is censored.*censored_value="):
        read(status)
    with pytest.warns(StudyDesignWarning, match="no cause is 'misspelt'"):
        read(status, censored_value="misspelt")


@pytest.mark.parametrize(
    ("status", "censored_value", "causes"),
    [
        (["D", "lost", "E", "alive"], ["alive", "lost"], ["D", "E"]),
        (["D", None, "E", " "], "", ["D", "E"]),
        ([1, np.nan, 2, np.nan], np.nan, [1, 2]),
        ([0.0, 9.0, 1.0, 9.0], 9, [0, 1]),
        (pd.Categorical(["D", "C", "E", "C"]), "C", ["D", "E"]),
    ],
)
def test_any_value_can_mean_censored(status, censored_value, causes):
    assert read(status, censored_value=censored_value) == (causes, [True, False, True, False])


def test_none_declares_that_nobody_is_censored():
    assert read([1, 2, 1, 2], censored_value=None) == ([1, 2], [True] * 4)


@pytest.mark.parametrize("declared", [0, "C"])
def test_a_second_code_for_censoring_is_warned_of(declared):
    status = ["D", declared, "E", "lost"]
    with pytest.warns(StudyDesignWarning, match=r'censored_value=\[.*, "lost"\]'):
        read(status, censored_value=declared)
    assert read(status, censored_value=[declared, "lost"])[0] == ["D", "E"]
