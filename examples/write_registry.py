"""Simulate registry.csv, the untidy export in docs/worked-example.md.

The hazard follows the logarithm of CRP, which is higher in those who enrol late. Given CRP, entry
has no effect. Run: python examples/write_registry.py examples/registry.csv
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtr

rng, size = np.random.default_rng(0), 2400
marker, is_male = rng.normal(size=size), rng.random(size) < 0.5
entry = 4 * ndtr(0.6 * marker + 0.8 * rng.normal(size=size))
death = rng.exponential(size=size) / (0.13 * np.exp(0.6 * marker + 0.3 * (is_male - 0.5)))
end = entry + rng.uniform(3, 9, size)
diagnosed = np.datetime64("2005-01-01") + rng.integers(0, 2500, size)


def date_after(years):
    return diagnosed + np.ceil(365.25 * years).astype(int)


columns = {
    "Diagnosed": diagnosed,
    "Enrolled": date_after(entry),
    "Last seen": date_after(np.minimum(death, end)),
    "Status": np.where(death <= end, "dead", "alive"),
    "Sex": np.where(is_male, "Male", "Female"),
    "CRP": (3 * np.exp(marker)).round(2),
}
cohort = pd.DataFrame(columns).query("Enrolled < `Last seen`").reset_index(drop=True)
cohort.loc[[11, 640, 1002], "CRP"] = np.nan
table = cohort.to_csv(
    index=False, sep=";", decimal=",", date_format="%d.%m.%Y", na_rep="N/A", lineterminator="\n"
)
Path(sys.argv[1]).write_text(f"Registry export (simulated)\n\n{table}", encoding="utf-8")
