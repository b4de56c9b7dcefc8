"""Time `read_cohort` on CSV files, with all its checks, against plain `pandas.read_csv`.

Run: python benchmarks/read_csv.py [--rows 1000000] [--repeats 5]
"""

import argparse
import csv
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measuring import best_times

from qi_sklearn._files.cohort import read_cohort

BARE = {"entry": "age_in", "exit": "age_out", "event": "died"}
AGES = BARE | {"covariates": ["sex", "bmi"], "strata": "site"}
Case = tuple[str, pd.DataFrame, dict[str, Any], dict[str, Any]]


def make_cases(n_rows: int) -> Iterator[Case]:
    rng = np.random.default_rng(0)
    entry = rng.uniform(40, 70, n_rows)
    exit = entry + 0.1 + rng.exponential(8, n_rows)
    ages = pd.DataFrame(
        {
            "age_in": entry.round(2),
            "age_out": exit.round(2),
            "died": rng.integers(0, 2, n_rows),
            "sex": rng.choice(["female", "male"], n_rows),
            "bmi": rng.normal(26, 4, n_rows).round(1),
            "site": rng.integers(1, 40, n_rows),
        }
    )
    yield "ages, with two decimals", ages, AGES, {}

    precise = ages.assign(age_in=entry, age_out=exit)
    yield "ages, in full precision", precise, AGES, {}

    days = ages.assign(age_in=(entry * 365).astype(int), age_out=(exit * 365).astype(int))
    yield "three columns of whole numbers", days[["age_in", "age_out", "died"]], BARE, {}

    european = {"sep": ";", "decimal": ",", "lineterminator": "\r\n"}
    yield "semicolons, decimal commas, CR LF", ages, AGES, european
    yield "every cell quoted", ages, AGES, {"quoting": csv.QUOTE_ALL}

    born = np.datetime64("1930-01-01") + rng.integers(0, 7000, n_rows)
    dates = ages.assign(
        born=born, age_in=born + days["age_in"].values, age_out=born + days["age_out"].values
    )
    yield "dates, which pandas leaves as text", dates, AGES | {"origin": "born"}, {}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()

    print(f"{f'{options.rows:,} rows':<36}{'pandas':>9}{'ours':>9}{'ratio':>7}")
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "cohort.csv"))
        for name, frame, roles, style in make_cases(options.rows):
            frame.to_csv(path, index=False, **style)
            dialect = {key: style[key] for key in ("sep", "decimal") if key in style}
            plain, ours = best_times(
                partial(pd.read_csv, path, **dialect),
                partial(read_cohort, path, **roles),
                repeats=options.repeats,
                clock=time.process_time,
            )
            print(f"{name:<36}{plain:>8.2f}s{ours:>8.2f}s{ours / plain:>7.2f}")


if __name__ == "__main__":
    main()
