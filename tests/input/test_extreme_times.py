"""On huge or tiny times, each method gives its usual result or refuses the rows by name."""

import numpy as np
import pytest

import qi_sklearn as qi
from qi_sklearn.exceptions import InvalidDataError
from tests.reference import fit


def p_value(test):
    return lambda frame: fit(test, frame).p_value_


def cox(frame):
    return fit(qi.DelayedEntryCox(), frame)


def survival(method):
    curve = qi.SurvivalCurve(method=method, n_resamples=0)
    return lambda frame: fit(curve, frame).predict(frame["exit"].median())


def restricted_mean(frame):
    horizon = frame["exit"].median()
    return fit(qi.SurvivalCurve(), frame).restricted_mean(horizon).to_numpy().ravel()[:2] / horizon


SCALE_FREE = {
    "sign test": p_value(qi.QuasiIndependenceTest()),
    "cox": lambda frame: cox(frame).coef_,
    "proportional hazards": lambda f: cox(f).check_assumptions(f, "identity")["p"].to_numpy(),
    "brier": lambda f: qi.metrics.get_scorer("brier", f["entry"].median())(cox(f), f),
    "restricted mean": restricted_mean,
}
MULTIPLYING = {
    "diagnostic": p_value(qi.QuasiIndependenceDiagnostic(on_violation="ignore")),
    "score test": p_value(qi.CoxScoreTest()),
    "linear in entry": p_value(qi.QuasiIndependenceTest(g="linear")),
    "linear in both": p_value(qi.QuasiIndependenceTest(g="linear", h="linear")),
    "cox-entry": survival("cox-entry"),
}


def scaled(frame, factor):
    return frame.assign(entry=frame["entry"] * factor, exit=frame["exit"] * factor)


@pytest.mark.parametrize("factor", [1e160, 1e-300])
@pytest.mark.parametrize("name", SCALE_FREE)
def test_a_method_that_is_free_of_scale_takes_any(synthetic, name, factor):
    result = SCALE_FREE[name]
    np.testing.assert_allclose(result(scaled(synthetic, factor)), result(synthetic))


@pytest.mark.parametrize("name", MULTIPLYING)
def test_a_method_that_multiplies_times_is_right_or_refuses(synthetic, name):
    result = MULTIPLYING[name]
    for factor in (1e68, 1e-68):
        np.testing.assert_allclose(result(scaled(synthetic, factor)), result(synthetic), rtol=1e-6)
    for factor, fault in ((1e160, "large"), (1e-300, "small")):
        with pytest.raises(InvalidDataError, match=f"too {fault}.*in 300 rows"):
            result(scaled(synthetic, factor))
    synthetic.loc[5, "entry"] = -1e160
    with pytest.raises(InvalidDataError, match=r"too large.*in 1 row \(label 5\)"):
        result(synthetic)
