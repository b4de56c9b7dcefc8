"""Simulate pregnancies.csv, the cohort in docs/competing-outcomes.md, and print the true risks.

Women join a registry some weeks into pregnancy, so the earliest losses are never seen. A drug
raises the hazards of miscarriage and of termination. The week of entry has no effect on either.
Run: python examples/write_pregnancies.py examples/pregnancies.csv
"""

import sys

import numpy as np
import pandas as pd

rng = np.random.default_rng(0)


def early_loss(total_hazard):
    """The week of a loss whose hazard begins at week 6 and then fades; infinite if none occurs."""
    remaining = 1 - rng.exponential(size=len(total_hazard)) / total_hazard
    return np.where(remaining > 0, 6 - 5 * np.log(np.abs(remaining)), np.inf)


def pregnancies(size):
    is_exposed = rng.random(size) < 0.4
    weeks = pd.DataFrame(
        {
            "miscarriage": early_loss(np.where(is_exposed, 0.3, 0.15)),
            "termination": early_loss(np.where(is_exposed, 0.3, 0.1)),
            "birth": rng.normal(39.5, 1.5, size),
        }
    )
    drug = np.where(is_exposed, "exposed", "unexposed")
    return pd.DataFrame({"drug": drug, "exit": weeks.min(axis=1), "outcome": weeks.idxmin(axis=1)})


cohort = pregnancies(2000)
cohort.insert(1, "entry", 4 + rng.gamma(2, 2.5, len(cohort)))
last_contact = cohort["entry"] + rng.exponential(300, len(cohort))
cohort["outcome"] = cohort["outcome"].where(cohort["exit"] <= last_contact, "lost")
cohort["exit"] = np.minimum(cohort["exit"], last_contact)
cohort.round(2).query("entry < exit").to_csv(sys.argv[1], index=False, lineterminator="\n")

everyone = pregnancies(1_000_000)
has_miscarried = (everyone["outcome"] == "miscarriage") & (everyone["exit"] <= 20)
for drug, risk in has_miscarried.groupby(everyone["drug"]).mean().items():
    print(f"True risk of miscarriage by week 20, {drug}: {risk:.1%}")
