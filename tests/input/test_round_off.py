import numpy as np
import pandas as pd
import pytest

import qi_sklearn as qi
from benchmarks.recorded_designs import split_ties
from qi_sklearn._numerics.round_off import merge_round_off
from tests.reference import fit


def test_six_rows_give_the_coefficient_of_r(capsys):
    entry = np.array([0.1, 0, 0.3, 0.3, 0.3, 0])
    exit = entry + np.array([0.2, 0.5, 0.1, 0.4, 0.6, 0.8])
    columns = {"entry": entry, "exit": exit, "event": [1, 1, 1, 0, 1, 0], "z": [1, 0, 1, 1, 1, 0]}
    frame = pd.DataFrame(columns)
    model = fit(qi.DelayedEntryCox(), frame)
    assert model.coef_[0] == pytest.approx(0.8217, abs=5e-5)
    assert frame["exit"].tolist() == exit.tolist()
    model.print_summary()
    assert "round-off" not in capsys.readouterr().out


RECORDINGS = {
    "entry plus follow-up": lambda f: f,
    "single precision": lambda f: f.astype(np.float32),
    "sums in single precision": lambda f: f.assign(
        entry=f["entry"].astype(np.float32),
        exit=f["entry"].astype(np.float32) + (f["exit"] - f["entry"]).astype(np.float32),
    ),
    "entry alone in single precision": lambda f: f.astype({"entry": np.float32}),
    "a tiny unit": lambda f: f.assign(entry=f["entry"] * 1e-9, exit=f["exit"] * 1e-9),
    "a far origin": lambda f: f.assign(entry=f["entry"] + 1e6, exit=f["exit"] + 1e6),
    "calendar years less birth": lambda f: f.assign(
        **{k: (f[k] + (1900 + f.index / 7)) - (1900 + f.index / 7) for k in ("entry", "exit")}
    ),
}


@pytest.mark.parametrize("recording", RECORDINGS)
@pytest.mark.parametrize(
    "estimator",
    [
        qi.QuasiIndependenceTest(tied_censoring="include"),
        qi.CoxScoreTest(["rank", "recent"]),
        qi.QuasiIndependenceDiagnostic(on_violation="ignore"),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
@pytest.mark.filterwarnings("ignore::qi_sklearn.exceptions.TiedCensoringWarning")
def test_split_ties_give_the_result_of_whole_numbers(estimator, recording):
    frame = split_ties(1500, np.random.default_rng(0))
    tenths = frame.assign(entry=(10 * frame["entry"]).round(), exit=(10 * frame["exit"]).round())
    expected = fit(estimator, tenths).p_value_
    assert fit(estimator, RECORDINGS[recording](frame)).p_value_ == pytest.approx(
        expected, rel=1e-4
    )


@pytest.mark.parametrize(
    "times",
    [
        lambda rng: 1e9 + 5 * rng.random(40_000),
        lambda rng: 1e-12 * rng.random(40_000),
        lambda rng: (60 + rng.random(40_000)).astype(np.float32).astype(float),
        lambda rng: 2.0**52 + rng.integers(0, 500, 40_000),
        lambda rng: rng.lognormal(0, 5, 40_000),
    ],
)
def test_times_that_really_differ_stay_apart(times):
    entry, exit = np.sort(times(np.random.default_rng(0)).reshape(2, -1), axis=0)
    merged = merge_round_off(entry, exit)
    np.testing.assert_array_equal([merged.entry, merged.exit], [entry, exit])
