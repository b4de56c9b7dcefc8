"""Bias, coverage and speed of the curves that vary the hazard before entry.

python benchmarks/sensitivity.py known anchored limits --samples 500 --resamples 20
python benchmarks/sensitivity.py speed
"""

import argparse
import re
import time
from functools import cache

import numpy as np
import pandas as pd
from biased_designs import DESIGNS
from measuring import best_times, cohort, report_ratio

from qi_sklearn import DelayedEntryCox, SensitivityAnalysis, SurvivalCurve, compare_groups
from qi_sklearn._warn import silenced
from qi_sklearn.exceptions import UndefinedTestError

OUTCOME = {"duration_col": "exit", "event_col": "event", "entry_col": "entry"}
HAZARD, LATEST_ENTRY, HORIZON = 0.4, 2.0, 2.0
ANCHOR_SIZE = 2000  # patients an arm, in the registry that gives the anchor


def cumulative_hazard(time, entry, x, ratio):
    before = np.minimum(time, entry)
    return HAZARD * np.exp(0.4 * x) * (ratio * before + time - before)


def trial_and_controls(seed: int, n: int, ratio: float, is_confounded: bool) -> pd.DataFrame:
    """Two fifths are in a trial from time 0. The rest enter late, and the drug does nothing.

    Everyone's hazard changes at the time when they would enter the controls' database.
    """
    rng, size = np.random.default_rng([n, round(100 * ratio), is_confounded, seed]), 8 * n
    arm = 1 * (np.arange(size) < 0.4 * n)
    x = rng.normal(-0.5 * arm) * is_confounded
    entry, spent = rng.uniform(0, LATEST_ENTRY, size), rng.standard_exponential(size)
    rate, by_entry = HAZARD * np.exp(0.4 * x), cumulative_hazard(entry, entry, x, ratio)
    early = spent / (rate * (ratio or 1))
    time = np.where(spent < by_entry, early, entry + (spent - by_entry) / rate)
    entry = entry * (1 - arm)
    end = entry + rng.uniform(2, 6, size)
    columns = {"entry": entry, "exit": np.minimum(time, end), "event": 1 * (time <= end)}
    return pd.DataFrame(columns | {"arm": arm, "x": x}).query("entry < exit").iloc[:n]


def true_survival(x: np.ndarray, ratio: float) -> float:
    entries = LATEST_ENTRY * (np.arange(200) + 0.5) / 200
    return float(np.exp(-cumulative_hazard(HORIZON, entries, x[:, None], ratio)).mean())


def covers(row: pd.Series, truth: float) -> bool:
    return row["lower"] <= truth <= row["upper"]


def by_arm(analysis: SensitivityAnalysis, frame: pd.DataFrame, **roles) -> pd.DataFrame:
    """The summary. If the first to enter dies alone, the error advises a start, which is taken."""
    with silenced():
        try:
            return analysis.fit(frame, **OUTCOME, by="arm", **roles).summary
        except UndefinedTestError as error:
            analysis.curve.start = float(re.search(r"start=([\d.]*\d)", str(error)).group(1))
            return analysis.fit(frame, **OUTCOME, by="arm", **roles).summary


def with_the_true_ratio(seed, n, ratio, is_confounded, n_resamples) -> dict[str, float]:
    frame = trial_and_controls(seed, n, ratio, is_confounded)
    trial = frame[frame["arm"] == 1]
    method = "cox" if is_confounded else "kaplan-meier"
    curve = SurvivalCurve(method, n_resamples=n_resamples, random_state=seed)
    adjusted = {"formula": "x", "population": trial} if is_confounded else {}
    analysis = SensitivityAnalysis(curve, ratios=[ratio], horizon=HORIZON)
    table = by_arm(analysis, frame, **adjusted)
    with silenced():
        usual = DelayedEntryCox().fit(frame, **OUTCOME, formula="arm").summary["exp(coef)"]["arm"]
    survival, hazard_ratio = table.loc[ratio, 0, "survival"], table.loc[ratio, 1, "hazard_ratio"]
    truth = true_survival(trial["x"].to_numpy(), ratio)
    return {
        "bias": survival["estimate"] - truth,
        "survival covered": covers(survival, truth),
        "usual hazard ratio": usual,
        "hazard ratio": hazard_ratio["estimate"],
        "hazard ratio covered": covers(hazard_ratio, 1),
        "needed a later start": curve.start is not None,
    }


def known(options: argparse.Namespace) -> None:
    for n in options.sizes:
        for is_confounded in (False, True):
            for ratio in (0, 0.25, 1, 2):
                settings = n, ratio, is_confounded, options.resamples
                rows = [with_the_true_ratio(seed, *settings) for seed in range(options.samples)]
                show(f"n = {n:,}, ratio {ratio}{', confounded' * is_confounded}", rows)


@cache
def lifetimes(name: str) -> list[np.ndarray]:
    """Of each arm, in the whole population."""
    people = DESIGNS[name].population(1_000_000, np.random.default_rng(0))
    return [people.loc[people["arm"] == arm, "natural"].to_numpy() for arm in (0, 1)]


@cache
def true_hazard_ratio(name: str, horizon: float) -> float:
    arms = [pd.DataFrame({"time": times, "arm": arm}) for arm, times in enumerate(lifetimes(name))]
    people = pd.concat(arms).assign(event=lambda frame: frame["time"] <= horizon)
    people["time"] = people["time"].clip(upper=horizon)
    return DelayedEntryCox().fit(people, "time", "event").summary["exp(coef)"]["arm"]


def with_anchors(seed: int, name: str, n_resamples: int) -> dict[str, float]:
    rng, arms = np.random.default_rng([1, seed]), lifetimes(name)
    frame, anchors = DESIGNS[name].cohort(rng, 1000), {}
    for arm, times in enumerate(arms):
        share = rng.binomial(ANCHOR_SIZE, (times > 1).mean()) / ANCHOR_SIZE
        anchors[arm] = (1, share, np.sqrt(share * (1 - share) / ANCHOR_SIZE))
    curve = SurvivalCurve(
        anchor=anchors, censoring_before_entry=True, n_resamples=n_resamples, random_state=seed
    )
    table = by_arm(SensitivityAnalysis(curve, ratios=[1], horizon=3), frame)
    found = {"needed a later start": curve.start is not None}
    for arm, times in enumerate(arms):
        median = np.median(times)
        found[f"arm {arm}: usual median / truth"] = table.loc[1, arm, "median"].iloc[0] / median
        found[f"arm {arm}: median / truth"] = table.loc["anchored", arm, "median"].iloc[0] / median
        found[f"arm {arm}: median covered"] = covers(table.loc["anchored", arm, "median"], median)
        survival = table.loc["anchored", arm, "survival"]
        found[f"arm {arm}: survival covered"] = covers(survival, (times > 3).mean())
    truth, hazard_ratio = true_hazard_ratio(name, 3), table.loc["anchored", 1, "hazard_ratio"]
    return found | {
        "true hazard ratio": truth,
        "usual": table.loc[1, 1, "hazard_ratio"]["estimate"],
        "anchored": hazard_ratio["estimate"],
        "covered": covers(hazard_ratio, truth),
    }


def anchored(options: argparse.Namespace) -> None:
    for name in ("cgdb_progression", "cgdb_mixed", "external_control"):
        show(name, [with_anchors(seed, name, options.resamples) for seed in range(options.samples)])


def where_the_ratio_is_not_constant(seed: int, name: str, start: float, times: list[float]) -> dict:
    """Errors in survival at each time, when the curve is anchored to the truth at one of them."""
    frame = DESIGNS[name].cohort(np.random.default_rng([2, seed]))
    everyone = np.concatenate(lifetimes(name))
    truth = np.array([(everyone > time).mean() for time in times]) / (everyone > start).mean()
    anchors = {"usual": None} | {
        f"anchored at {time:g}": (time, share) for time, share in zip(times, truth, strict=True)
    }
    found = {}
    for label, anchor in anchors.items():
        with silenced():
            curve = SurvivalCurve(start=start, anchor=anchor, n_resamples=0).fit(frame, **OUTCOME)
        errors = curve.predict(times).to_numpy() - truth
        found |= {f"{label}: error at {t:g}": e for t, e in zip(times, errors, strict=True)}
        found[f"{label}: ratio"] = curve.pre_entry_hazard_ratio_
    return found


def limits(options: argparse.Namespace) -> None:
    for settings in [("volunteers", 45, [60, 80]), ("dementia_recall", 0.5, [2, 6])]:
        seeds = range(options.samples)
        show(settings[0], [where_the_ratio_is_not_constant(seed, *settings) for seed in seeds])


def speed(options: argparse.Namespace) -> None:
    frame, n_resamples = cohort(options.rows), 200
    frame["arm"] = np.arange(options.rows) % 2
    analysis = SensitivityAnalysis(SurvivalCurve(n_resamples=n_resamples, random_state=0))
    plain = frame.drop(columns="arm")
    fits, alone, in_groups, compared = best_times(
        lambda: [SurvivalCurve().fit(plain, **OUTCOME) for _ in range(n_resamples // 10)],
        lambda: analysis.fit(plain, **OUTCOME),
        lambda: analysis.fit(frame, **OUTCOME, by="arm"),
        lambda: compare_groups(frame, **OUTCOME, by="arm", horizon=5),
        repeats=2,
        clock=time.process_time,
    )
    report_ratio("Five ratios with 200 resamples / 200 Kaplan-Meier fits", alone, 10 * fits)
    report_ratio("The same, comparing two groups", in_groups, 10 * fits)
    report_ratio("compare_groups / one Kaplan-Meier fit", compared, fits / (n_resamples // 10))


def show(title: str, rows: list[dict[str, float]]) -> None:
    means = pd.DataFrame(rows).astype(float).mean()
    print(f"{title}: " + "; ".join(f"{k} {mean:.3f}" for k, mean in means.items()), flush=True)


def main() -> None:
    sections = {job.__name__: job for job in (known, anchored, limits, speed)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="+", choices=sections)
    parser.add_argument("--samples", type=int, default=500)
    parser.add_argument("--resamples", type=int, default=20)
    parser.add_argument("--sizes", type=int, nargs="+", default=[500, 5000])
    parser.add_argument("--rows", type=int, default=100_000)
    options = parser.parse_args()
    for name in options.sections:
        with silenced():
            sections[name](options)


if __name__ == "__main__":
    main()
