"""The frames of tests/data/write_designs.R with R's figures, and the diagnostic's short call."""

import json
import re

import numpy as np
import pandas as pd

import qi_sklearn as qi
from benchmarks.study_designs import split
from qi_sklearn import QuasiIndependenceDiagnostic
from qi_sklearn._warn import silenced
from tests.reference import DATA, fit

FROM_R = json.loads((DATA / "designs.json").read_text())
MODEL = {"formula": "z + w", "strata": "site", "id_col": "id"}


def frame_of_r(kind):
    frame = pd.read_csv(DATA / "synthetic.csv")
    frame = frame.assign(id=frame.index, family=frame.index % 25, weight=1 + frame.index % 7 / 2)
    if kind == "coarse":
        return frame.assign(entry=np.floor(4 * frame["entry"]), exit=np.ceil(4 * frame["exit"]))
    if kind == "split":
        frame = split(frame, [2, 4])
        return frame.assign(w=frame["w"].where(frame["part"] != 1, 1 - frame["w"]))
    return frame


def diagnosed(frame, settings=None, **roles):
    return fit(QuasiIndependenceDiagnostic(on_violation="ignore", **settings or {}), frame, **roles)


def drawn(design, n, seed=0, **settings):
    return design(n, np.random.default_rng(seed), **settings)


def summary_of(estimator):
    return " ".join(estimator._page().to_text().split())


def notes_of(diagnostic):
    return " ".join(diagnostic._page(notes=True).to_text().split())


def calls_in(diagnostic, df):
    """What each call gives, when it is pasted from the printed summary."""
    text = diagnostic._page().to_text()
    with silenced():
        return [
            eval(call, {name: getattr(qi, name) for name in qi.__all__} | {"df": df})
            for call in re.findall(r"^    (\S.*(?:\n {8}.*)*)", text, re.M)
        ]
