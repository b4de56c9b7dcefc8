"""False alarms of the command on dates that are known only to the month or the year.

    python benchmarks/rounded_dates.py --cohorts 200 --rows 3000

Each cohort is read three ways: as the command does by default, with a lag of one period alone, and
as exact. Entry never affects the hazard, so every "dependent" verdict is a false alarm.
"""

import argparse
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from qi_sklearn._cli.analysis import analyse
from qi_sklearn._cli.estimands import Estimands
from qi_sklearn._files.cohort import read_cohort

COLUMNS = {"origin": "diagnosed", "entry": "enrolled", "exit": "last_seen", "event": "died"}


@dataclass(frozen=True)
class Design:
    column: str  # that is rounded; of the exits, only the deaths are
    period: str  # "M" or "Y"
    day: int  # of the period, from 0
    median_years: float = 1.0
    is_census: bool = False  # whether all enrol on one day


DESIGNS = {
    "entry on the 1st": Design("enrolled", "M", 0),
    "death on the 15th": Design("last_seen", "M", 14),
    "death on the 1st": Design("last_seen", "M", 0),
    "death on the 15th, one day of entry": Design("last_seen", "M", 14, is_census=True),
    "death on 1 January": Design("last_seen", "Y", 0, median_years=6),
}


def draw(design: Design, n_rows: int, rng: np.random.Generator) -> pd.DataFrame:
    """Exact dates of diagnosis, exponential survival, and a study that closes on one day."""
    n, median = 4 * n_rows, 365.25 * design.median_years
    wait = np.ceil(rng.exponential(0.7 * median, n)).astype(int) + 14
    life = np.ceil(rng.exponential(median / np.log(2), n)).astype(int)
    opening = np.datetime64("1990-04-21")
    enrolled = opening + rng.integers(0, 1 if design.is_census else int(2.5 * median), n)
    death, closing = enrolled - wait + life, opening + int(3.2 * median)
    dates = {
        "diagnosed": enrolled - wait,
        "enrolled": enrolled,
        "last_seen": np.minimum(death, closing),
        "died": death <= closing,
    }
    exact = dates[design.column]
    rounded = exact.astype(f"M8[{design.period}]").astype("M8[D]") + design.day
    is_rounded = dates["died"] | (design.column == "enrolled")
    dates[design.column] = np.where(is_rounded, rounded, exact)
    return pd.DataFrame(dates)[life > wait].head(n_rows)


def false_alarms(design: Design, n_rows: int, n_cohorts: int) -> pd.Series:
    step = {"M": 1 / 12, "Y": 1}[design.period]
    verdicts = []
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "cohort.csv"))
        for seed in range(n_cohorts):
            draw(design, n_rows, np.random.default_rng(seed)).to_csv(path, index=False)
            exact = read_cohort(path, **COLUMNS, resolution=0)
            readings = {
                "default": read_cohort(path, **COLUMNS),
                "lag alone": replace(exact, resolution={"entry": step, "exit": 0}),
                "as exact": exact,
            }
            verdicts.append(
                {name: analyse(c, {}, [], Estimands()).verdict for name, c in readings.items()}
            )
    return (pd.DataFrame(verdicts) == "dependent").mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cohorts", type=int, default=200)
    parser.add_argument("--rows", type=int, default=3000)
    options = parser.parse_args()
    rates = {name: false_alarms(d, options.rows, options.cohorts) for name, d in DESIGNS.items()}
    print(pd.DataFrame(rates).T.round(3).to_string())
    print(f"Simulation error at 0.05: {np.sqrt(0.05 * 0.95 / options.cohorts):.3f}")


if __name__ == "__main__":
    main()
