"""Residuals, the test of proportional hazards and predicted limits, against R's survival."""

import json

import numpy as np
import pandas as pd
import pytest

from qi_sklearn import DelayedEntryCox
from tests.reference import DATA

R = json.loads((DATA / "cox_checks.json").read_text())
FRAMES = {name: pd.DataFrame(columns) for name, columns in R["data"].items()}
LATE = {"entry_col": "entry"}
BY_SITE = LATE | {"strata": "site"}
DESIGNS = {
    "plain": ("one", LATE),
    "no_entry": ("one", {}),
    "frequencies": ("one", BY_SITE | {"weights_col": "count"}),
    "clusters": ("one", BY_SITE | {"cluster_col": "family"}),
    "sampled": ("one", BY_SITE | {"sampling_weights_col": "weight"}),
    "split": ("split", BY_SITE | {"id_col": "id"}),
    "recurrent": ("recurrent", LATE | {"id_col": "id"}),
}
pytestmark = pytest.mark.filterwarnings("ignore::qi_sklearn.exceptions.StudyDesignWarning")


@pytest.fixture(params=[(d, ties) for d in DESIGNS for ties in ("efron", "breslow")], ids=" ".join)
def case(request):
    design, ties = request.param
    name, roles = DESIGNS[design]
    model = DelayedEntryCox(ties=ties).fit(FRAMES[name], "exit", "event", formula="x + g", **roles)
    return model, FRAMES[name], R[ties][design], design


def assert_equal(found, expected):
    np.testing.assert_allclose(found, np.reshape(expected, np.shape(found)), rtol=1e-6, atol=1e-6)


def test_standard_errors_and_residuals(case):
    model, frame, expected, design = case
    assert_equal(model.standard_errors_, expected["se"])
    for kind, values in expected["residuals"].items():
        found = model.compute_residuals(frame, kind)
        if design == "frequencies":  # R was given the rows repeated.
            counts = frame["count"][found.index]
            found = found.div(counts, axis=0) if kind == "delta_beta" else found
            found = found.loc[found.index.repeat(counts)]
        assert_equal(found, values)


def test_proportional_hazards(case):
    model, frame, expected, _ = case
    for transform, table in expected["zph"].items():
        found = model.check_assumptions(frame, transform)
        assert list(found.index) == ["x", "g", "GLOBAL"]
        assert_equal(found[["test_statistic", "df", "p"]], table)


def test_limits_of_predicted_survival(case):
    model, _, expected, design = case
    for subject, table in enumerate(expected["limits"]):
        times, *curves = np.transpose(table)
        request = {"X": FRAMES["new"], "times": times, "entry": [0.5, 3.5]}
        survival = model.predict_survival_function(**request)
        for found, curve in zip(
            [survival, *model.predict_survival_interval(**request)], curves, strict=True
        ):
            assert_equal(found[subject], curve)
            if design in ("clusters", "sampled", "recurrent"):
                break  # R's limits take the baseline hazard's events for independent.
