"""With NUMBA_DISABLE_JIT=1 every loop runs as plain Python, as a debugger needs."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

import qi_sklearn as qi
from tests.reference import fit


def results():
    """4,500 rows are enough for the loops that smaller cohorts leave to NumPy."""
    large = qi.datasets.make_left_truncated("confounding", 4500, random_state=0)
    small = large.iloc[:300]
    coarse = large.assign(entry=np.floor(4 * large["entry"]), exit=np.ceil(4 * large["exit"]))
    times = small[["entry", "exit", "event"]]
    return [
        *(fit(qi.DelayedEntryCox(), frame).coef_[0] for frame in (large, coarse)),
        fit(qi.QuasiIndependenceDiagnostic(on_violation="ignore"), small).p_value_,
        fit(qi.QuasiIndependenceTest(), times).z_,
        fit(qi.QuasiIndependenceTest(g="linear", h="rank"), times).z_,
    ]


def test_plain_python_gives_the_same_results():
    script = "from tests.numerics.test_without_the_compiler import results\n"
    script += "print([float(value) for value in results()])"
    shown = subprocess.check_output(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", script],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        cwd=Path(__file__).parents[2],
    )
    np.testing.assert_allclose(json.loads(shown), results(), rtol=1e-9)
