"""Small cohorts, and the ways to save them."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd

from qi_sklearn._files.request import Request

DATA = Path(__file__).parent / "data"
AGES = Request(
    entry="age_in", exit="age_out", event="died", covariates=("sex", "bmi"), strata=("site",)
)
AGE_FLAGS = ["--entry", "age_in", "--exit", "age_out", "--event", "died"]
DATES = Request(origin="born", entry="enrolled", exit="last_seen")
BARE = Request(entry="a", exit="b")

CLEAN = """\
id,age_in,age_out,died,sex,bmi,site
1,55.35,57.5,1,male,31.3,Malmö
2,68.51,70,0,female,28,Zürich
3,44.3,46.57,1,male,26.6,Malmö
4,61,72.72,0,female,22.3,Zürich
5,50.125,59.25,1,male,24.9,Malmö
"""
HEADER, *LINES = CLEAN.splitlines()
EXPECTED = {
    "age_in": [55.35, 68.51, 44.3, 61, 50.125],
    "age_out": [57.5, 70, 46.57, 72.72, 59.25],
    "died": [1, 0, 1, 0, 1],
    "sex": ["male", "female", "male", "female", "male"],
    "bmi": [31.3, 28, 26.6, 22.3, 24.9],
    "site": ["Malmö", "Zürich", "Malmö", "Zürich", "Malmö"],
}


def lines(*texts):
    return "\n".join(texts) + "\n"


def clean_rows():
    return [list(EXPECTED), *map(list, zip(*EXPECTED.values(), strict=True))]


def write_workbook(path, **sheets):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
    workbook.save(path)
    return path


def make_cohort(n_rows=240, entry_effect=0.0):
    """Ages and the dates that they come from; the hazard rises with entry by `entry_effect`."""
    rng = np.random.default_rng(0)
    entry = rng.uniform(50, 60, n_rows)
    lifetime = rng.exponential(8 * np.exp(-entry_effect * (entry - 55)))
    follow_up = rng.uniform(5, 20, n_rows)
    days_in = np.round(entry * 365.25).astype(int)
    days_out = days_in + np.ceil(np.minimum(lifetime, follow_up) * 365.25).astype(int)
    born = np.datetime64("1935-01-01") + rng.integers(0, 5000, n_rows)
    died = lifetime <= follow_up
    return pd.DataFrame(
        {
            "id": np.arange(1, n_rows + 1),
            "age_in": np.round(days_in / 365.25, 6),
            "age_out": np.round(days_out / 365.25, 6),
            "died": died.astype(int),
            "born": born,
            "enrolled": born + days_in,
            "last_seen": born + days_out,
            "days": days_out - days_in,
            "status": np.where(died, "dead", "alive"),
            "sex": rng.choice(["female", "male"], n_rows),
            "bmi": rng.normal(26, 4, n_rows).round(1),
            "site": rng.integers(1, 4, n_rows),
        }
    )
