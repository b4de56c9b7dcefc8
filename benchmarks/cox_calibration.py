"""False alarms of `check_assumptions`, and coverage of `predict_survival_interval`.

Run from the repository's root: python -m benchmarks.cox_calibration [cohorts]
"""

import sys
import warnings

import numpy as np
import pandas as pd

from qi_sklearn import DelayedEntryCox
from qi_sklearn.exceptions import QiSklearnWarning

ROLES = {
    "exact": {},
    "rounded": {},
    "families": {"cluster_col": "family"},
    "sampled": {"sampling_weights_col": "weight"},
}
RATE, COEFFICIENT, FAMILY_SIZE = 0.3, 0.5, 5
SUBJECT = pd.DataFrame({"x": [1.0], "arm": [0]})


def cohort(design: str, n_subjects: int, rng: np.random.Generator) -> pd.DataFrame:
    """Hazards are always proportional. Relatives share covariates and most of their luck."""
    size = FAMILY_SIZE if design == "families" else 1
    family = np.arange(n_subjects) // size
    x, arm = rng.normal(size=n_subjects)[family], rng.integers(2, size=n_subjects)[family]
    luck = rng.exponential(size=(2, n_subjects))
    luck = np.where(rng.uniform(size=n_subjects) < 0.9, luck[0, family], luck[1])
    entry, follow_up = rng.uniform(0, 3, n_subjects), rng.exponential(5, n_subjects)
    life = luck / (RATE * np.exp(COEFFICIENT * x))
    if design == "rounded":
        entry = np.floor(4 * entry) / 4
        life, follow_up = np.ceil(4 * life) / 4, np.ceil(4 * follow_up) / 4
    outcome = {"exit": entry + np.minimum(life, follow_up), "event": life <= follow_up}
    others = {"x": x, "arm": arm, "family": family, "weight": rng.uniform(5, 50, n_subjects)}
    return pd.DataFrame({"entry": entry} | outcome | others)


def rates(design: str, n_subjects: int, n_cohorts: int) -> dict[str, float]:
    """At the 5% level; the limits are for survival from time 1 to 3."""
    rng, truth = np.random.default_rng(0), np.exp(-2 * RATE * np.exp(COEFFICIENT))
    results = []
    for _ in range(n_cohorts):
        frame = cohort(design, n_subjects, rng)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", QiSklearnWarning)
            model = DelayedEntryCox().fit(
                frame, "exit", "event", entry_col="entry", formula="x + arm", **ROLES[design]
            )
            test = model.check_assumptions(frame).loc["GLOBAL"]
            lower, upper = model.predict_survival_interval(SUBJECT, [3], entry=1)
        results.append(
            {
                "false alarms": test.get("robust_p", test["p"]) <= 0.05,
                "false alarms of R's test": test["p"] <= 0.05,
                "coverage": lower.iloc[0, 0] <= truth <= upper.iloc[0, 0],
            }
        )
    return pd.DataFrame(results).mean().to_dict()


if __name__ == "__main__":
    n_cohorts = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    table = {(d, n): rates(d, n, n_cohorts) for d in ROLES for n in (500, 20_000)}
    print(pd.DataFrame(table).T.round(3).to_string())
    print(f"Simulation error near 0.05: {np.sqrt(0.05 * 0.95 / n_cohorts):.3f}")
