"""Estimators that a released version pickled still open, whole."""

import pickle

import pandas as pd
import pytest
from sklearn.base import clone

from tests.reference import DATA, fit


@pytest.mark.parametrize("path", sorted(DATA.glob("fitted-*.pickle")), ids=lambda path: path.stem)
def test_stored_estimators_equal_a_fresh_fit(path, channing, capsys):
    estimators = pickle.loads(path.read_bytes())
    assert len(estimators) == 6
    for stored in estimators:
        fresh = fit(clone(stored), channing)
        pd.testing.assert_frame_equal(
            stored.summary,
            fresh.summary,
            check_index_type=False,
            check_column_type=False,
            check_dtype=False,
        )
        stored.print_summary()
        assert "457" in capsys.readouterr().out
    *_, model, diagnostic = estimators
    assert model.predict_survival_function(channing[:2]).shape[1] == 2
    assert len(diagnostic.plot().axes) == 4
