"""Size and power of `test_terms`, and coverage of `contrast`, in designs whose truth is known.

The model has a category of four levels and an effect that may change at time 3. In truth the
category does nothing, and the effect of x is constant. The effect of z is real, and is fitted as
a spline.

Run from the repository's root: python -m benchmarks.cox_effects [cohorts] [design ...]
"""

import sys
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.cox_limits import COEFFICIENT, Design, cohort
from benchmarks.cox_limits import DESIGNS as DEPENDENT
from qi_sklearn import DelayedEntryCox, split_follow_up
from qi_sklearn.exceptions import QiSklearnWarning

OUTCOME = {"duration_col": "exit", "event_col": "event", "entry_col": "entry"}
DESIGNS = {
    "independent": Design({}, 300),
    "rounded": Design({}, 300, step=0.5),
    "large, rounded": Design({}, 20_000, step=0.5),
    "families": DEPENDENT["families"],
    "case-cohort": DEPENDENT["case-cohort"],
    "100 centres": replace(DEPENDENT["centres"], n_clusters=100),
    "30 centres": DEPENDENT["centres"],
    "12 centres": DEPENDENT["twelve centres"],
}


def outcomes(design: Design, rng: np.random.Generator) -> dict[str, bool]:
    frame = cohort(design, rng)
    frame["group"] = rng.choice(list("abcd"), len(frame))
    pieces = split_follow_up(frame, **OUTCOME, at=3)
    formula = "group + bs(z, df=3) + x + x:period"
    model = DelayedEntryCox().fit(pieces, **OUTCOME, id_col="id", formula=formula, **design.roles)
    rejects = model.test_terms()["p"] <= 0.05
    late = {"group": "a", "z": 0, "x": 0, "period": 2}
    ratio = model.contrast(late | {"x": 1}, late)
    return {
        "size, 3 df": rejects["group"],
        "size, by period": rejects["x:period"],
        "power, spline": rejects["bs(z, df=3)"],
        "coverage": ratio["lower"] <= np.exp(COEFFICIENT) <= ratio["upper"],
    }


def rates(design: Design, n_cohorts: int) -> pd.Series:
    rng = np.random.default_rng(0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", QiSklearnWarning)
        return pd.DataFrame(outcomes(design, rng) for _ in range(n_cohorts)).mean()


if __name__ == "__main__":
    n_cohorts = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    found = {name: rates(DESIGNS[name], n_cohorts) for name in sys.argv[2:] or DESIGNS}
    print(pd.DataFrame(found).T.round(3).to_string())
    print(f"Simulation error near 0.05: {np.sqrt(0.05 * 0.95 / n_cohorts):.3f}")
