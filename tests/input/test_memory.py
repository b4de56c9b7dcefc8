"""A design matrix that does not fit in memory gets advice, and not NumPy's error."""

import numpy as np
import pytest

import qi_sklearn as qi
from qi_sklearn._input import design_size
from qi_sklearn.exceptions import InvalidDataError, ModelFitWarning
from tests.reference import fit

MATRIX_BYTES = 8 * 300 * 19


@pytest.fixture
def hospitals(synthetic):
    labels = [f"H{k % 20}" for k in range(len(synthetic))]
    return synthetic[["entry", "exit", "event"]].assign(hospital=labels)


def leave_room(monkeypatch, n_copies):
    monkeypatch.setattr(design_size, "_FEWEST_CELLS_TO_CHECK", 0)
    monkeypatch.setattr(design_size, "memory_limit", lambda: n_copies * MATRIX_BYTES)


@pytest.mark.parametrize("formula", [None, "C(hospital)"])
@pytest.mark.parametrize("estimator", [qi.DelayedEntryCox, qi.QuasiIndependenceDiagnostic])
def test_a_matrix_that_cannot_fit_is_refused(hospitals, monkeypatch, estimator, formula):
    leave_room(monkeypatch, 2)
    with pytest.raises(InvalidDataError, match=r"19 columns of 300 rows.*memory.*strata="):
        fit(estimator(), hospitals, formula=formula)
    assert fit(estimator(), hospitals, strata="hospital").n_samples_ == 300


def test_a_matrix_that_may_not_fit_is_warned_of(hospitals, monkeypatch):
    leave_room(monkeypatch, 3)
    with pytest.warns(ModelFitWarning, match=r"may need up to.*strata="):
        fit(qi.DelayedEntryCox(), hospitals)


def test_a_fit_that_runs_out_of_memory_gives_the_same_advice(hospitals, monkeypatch):
    monkeypatch.setattr(qi.DelayedEntryCox, "_fit_cohort", lambda *_: np.empty(2**55))
    with pytest.raises(InvalidDataError, match=r"not enough memory.*strata="):
        fit(qi.DelayedEntryCox(), hospitals)
