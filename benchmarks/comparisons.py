"""Bias and coverage of compare_groups, in confounded cohorts where the group has no effect.

python benchmarks/comparisons.py --samples 1000 --resamples 20
"""

import argparse

import numpy as np
import pandas as pd

from qi_sklearn import SurvivalCurve, compare_groups
from qi_sklearn._warn import silenced

HORIZON = 4.0
DESIGNS = [
    "plain",
    "in months",
    "arms by centre",
    "arms within centres",
    "causes",
    "causes, centres",
]
N_CENTRES = 60
STABLE_INDEX = 0.85  # Two patients of one centre have a Kendall's tau of 1 less this.


def relative_hazards(frame: pd.DataFrame) -> np.ndarray:
    """Of the first cause, and of a competing one."""
    x, z = frame["x"].to_numpy(), frame["z"].to_numpy()
    return np.array([np.exp(0.5 * x + 0.4 * z), 0.5 * np.exp(-0.3 * x + 0.5 * z)])


def baseline(time: float) -> float:
    return (time / 5) ** 1.3


def stable_frailties(rng: np.random.Generator, size: int) -> np.ndarray:
    """Positive stable, by Kanter's formula, so that the hazards stay proportional on average."""
    a, angle = STABLE_INDEX, rng.uniform(0, np.pi, size)
    tail = (np.sin((1 - a) * angle) / rng.standard_exponential(size)) ** ((1 - a) / a)
    return np.sin(a * angle) / np.sin(angle) ** (1 / a) * tail


def confounded_cohort(seed: int, n: int, design: str = "plain") -> pd.DataFrame:
    """Arm 1 has the higher risk by x and z, and enters sooner. The arm itself does nothing."""
    rng, size = np.random.default_rng([n, DESIGNS.index(design), seed]), 3 * n
    centre = rng.integers(N_CENTRES, size=size)
    arm = rng.integers(2, size=size) if design == "arms within centres" else centre % 2
    frame = pd.DataFrame(
        {"x": rng.normal(0.7 * arm), "z": 1 * (rng.random(size) < 0.3 + 0.2 * arm)}
    )
    first, other = relative_hazards(frame)
    total = first + other * ("causes" in design)
    spent = rng.standard_exponential(size)
    if "centre" in design:
        spent = (spent / stable_frailties(rng, N_CENTRES)[centre]) ** STABLE_INDEX
    time = 5 * (spent / total) ** (1 / 1.3)
    cause = np.where(rng.random(size) < first / total, 1, 2)
    entry = rng.exponential(np.exp(0.3 - 0.3 * frame["x"] - 0.4 * arm)) * (rng.random(size) > 0.25)
    end = entry + rng.uniform(2, 8, size)
    if design == "in months":
        entry, time, end = (np.ceil(12 * times) / 12 for times in (entry, time, end))
    outcome = {"entry": entry, "exit": np.minimum(time, end), "event": cause * (time <= end)}
    return frame.assign(**outcome, arm=arm, centre=centre).query("entry < exit").iloc[:n]


def true_value(frame: pd.DataFrame, design: str) -> float:
    """Survival, or the risk of cause 1, at the horizon for people with the cohort's covariates."""
    first, other = relative_hazards(frame)
    if "causes" not in design:
        return float(np.exp(-first * baseline(HORIZON)).mean())
    total = first + other
    return float((first / total * -np.expm1(-total * baseline(HORIZON))).mean())


def outcomes(seed: int, n: int, design: str, n_resamples: int) -> dict[str, float]:
    frame = confounded_cohort(seed, n, design)
    given = {"entry_col": "entry", "by": "arm", "horizon": HORIZON}
    given |= {"cluster_col": "centre"} if "centre" in design else {}
    given |= {"cause": 1} if "causes" in design else {}
    adjusted = {"formula": "x + z", "population": frame}
    if "causes" not in design:
        adjusted["curve"] = SurvivalCurve("cox", n_resamples=n_resamples, random_state=seed)
    with silenced():
        table = compare_groups(frame, "exit", "event", **given, **adjusted)
        crude = compare_groups(frame, "exit", "event", **given)
    own = [next(iter(figures.values())) for figures in table.attrs["estimates"].values()]
    errors = np.subtract(own, true_value(frame, design))
    found = {"crude difference": crude["estimate"].iloc[0], "bias, arm 0": errors[0]}
    found["bias, arm 1"] = errors[1]
    for (_, measure), row in table.iterrows():
        found[measure] = row["lower"] <= measure.endswith("ratio") <= row["upper"]
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--resamples", type=int, default=20)
    parser.add_argument("--sizes", type=int, nargs="+", default=[1000, 10_000])
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=DESIGNS)
    options = parser.parse_args()
    for n in options.sizes:
        for design in options.designs:
            rows = [outcomes(seed, n, design, options.resamples) for seed in range(options.samples)]
            means = pd.DataFrame(rows).astype(float).mean()
            figures = "; ".join(f"{name} {mean:.3f}" for name, mean in means.items())
            print(f"{design}, n = {n:,}: {figures}", flush=True)


if __name__ == "__main__":
    main()
