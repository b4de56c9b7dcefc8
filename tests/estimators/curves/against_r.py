"""The tied cohort and the roles for which tests/data/curve_analyses.json has R's figures."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.reference import DATA

R = json.loads((DATA / "curve_analyses.json").read_text())
_ROLES = {
    "plain": {},
    "start": {},
    "frequencies": {"weights_col": "count"},
    "clusters": {"cluster_col": "family"},
    "sampled": {"sampling_weights_col": "weight"},
    "both": {"cluster_col": "family", "sampling_weights_col": "weight"},
}
each_role = pytest.mark.parametrize("role", _ROLES)
whole_or_split = pytest.mark.parametrize("is_split", [False, True])


def case(role, is_split=False):
    """The frame, its roles and the start. Split rows must change nothing."""
    frame, row = pd.read_csv(DATA / "synthetic.csv"), np.arange(300)
    frame = frame.assign(
        entry=np.floor(4 * frame["entry"]) / 4, exit=np.ceil(4 * frame["exit"]) / 4, id=row,
        family=row // 4, weight=0.5 + row % 4, count=1 + row % 2, arm=row % 3,
        cause=frame["event"] * (1 + row % 5 % 3),
    )  # fmt: skip
    roles = _ROLES[role] | {"entry_col": "entry"}
    if is_split:
        middle = (frame["entry"] + frame["exit"]) / 2
        parts = [frame.assign(entry=middle), frame.assign(exit=middle, event=0, cause=0)]
        frame, roles = pd.concat(parts, ignore_index=True), roles | {"id_col": "id"}
    return frame, roles, 0.8 if role == "start" else None


def half_width(n_clusters):
    """Of a 95% interval, in standard errors, by the rule for few clusters."""
    if not n_clusters:
        return stats.norm.isf(0.025)
    return stats.t.isf(0.025, n_clusters - 1) * np.sqrt(n_clusters / (n_clusters - 1))


def alpha_for_limits_of_r(n_clusters):
    """At this level, limits that allow for the number of clusters lie 1.96 errors away."""
    if not n_clusters:
        return 0.05
    return 2 * stats.t.sf(half_width(0) * np.sqrt(1 - 1 / n_clusters), n_clusters - 1)
