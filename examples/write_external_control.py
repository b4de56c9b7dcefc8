"""Write a simulated single-arm trial with controls from a clinico-genomic database.

python examples/write_external_control.py examples/external_control.csv

The drug does nothing. The trial follows its patients from the start of first-line treatment. A
control is seen only from the date of a genomic test, and half of those tests are ordered because
the disease has progressed. Among patients like the trial's, 76% survive a year.
"""

import sys

import numpy as np
import pandas as pd

CLOSING_DATE = pd.Timestamp("2024-12-31")


def patients(rng, size, mean_age, first_year):
    age = rng.normal(mean_age, 9, size).round()
    frailty = np.exp(0.02 * (age - 60))
    progression = rng.exponential(1.2, size) / frailty
    death = progression + rng.exponential(1.0, size) / frailty
    test = np.where(rng.random(size) < 0.5, 0, progression) + rng.gamma(2, 0.06, size)
    treated = pd.Timestamp(first_year, 1, 1) + pd.to_timedelta(rng.integers(0, 1461, size), "D")
    tested, died = (treated + pd.to_timedelta(np.ceil(365.25 * t), "D") for t in (test, death))
    return pd.DataFrame(
        {
            "age": age.astype(int),
            "treatment_start": treated,
            "observed_from": tested,
            "last_contact": died.where(died < CLOSING_DATE, CLOSING_DATE),
            "died": (died < CLOSING_DATE).astype(int),
        }
    )


def main():
    rng = np.random.default_rng(0)
    trial = patients(rng, 250, 60, 2019).assign(observed_from=lambda rows: rows["treatment_start"])
    controls = patients(rng, 700, 64, 2018).query("observed_from < last_contact")
    both = pd.concat([trial.assign(arm="trial"), controls.assign(arm="control")])
    both[["arm", *trial]].to_csv(sys.argv[1], index=False, lineterminator="\n")


if __name__ == "__main__":
    main()
