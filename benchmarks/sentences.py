"""Check each kind of sentence in the diagnostic's summary against the known truth.

The figures are read from the printed text. Survival is checked against the whole population, and a
hazard ratio against a plain Cox fit of the same contrast to one very large cohort.

Run: python benchmarks/sentences.py [--samples 300] [--scale 1] [--limits]
"""

import argparse
import re
import warnings
from functools import cache

import numpy as np
import pandas as pd
from biased_designs import DESIGNS, known_ratio, known_ratio_survival

import qi_sklearn as qi

NEAR = 0.03  # about the standard error of survival in these cohorts
FAR = 0.05
NUMBER = r"(\d[\d,]*(?:\.\d+)?)"


def fit(estimator, frame, **roles):
    return estimator.fit(frame, "exit", "event", entry_col="entry", **roles)


def numbers(pattern, text):
    """A row for each match of the pattern, in which # stands for a number."""
    matches = re.finditer(pattern.replace("#", NUMBER), text)
    return [[float(number.replace(",", "")) for number in match.groups()] for match in matches]


class Truth:
    def __init__(self, design, size):
        rng = np.random.default_rng(0)
        self.lives = np.sort(design.population(4 * size, rng)["natural"])
        self.cohort = design.cohort(rng, size).assign(entered=lambda rows: rows["entry"])
        self.model, self.early_log_ratio = cache(self._model), cache(self._early_log_ratio)
        knots = np.quantile(np.unique(self.cohort["entry"]), np.arange(1, 10) / 10).tolist()
        self.spline = f"bs(entered, knots={knots})"
        entries = self.cohort["entry"].rank(pct=True).groupby(self.cohort["arm"]).mean()
        self.do_arms_differ = np.ptp(entries) > 2 / np.sqrt(size)  # three standard errors

    def survival(self, start, time):
        n_left = len(self.lives) - np.searchsorted(self.lives, [start, time], "right")
        return n_left[1] / n_left[0]

    def median(self, start):
        return np.median(self.lives[self.lives > start])

    def ratio(self, contrast):
        values = contrast.values
        match contrast.code:
            case "trend":
                term, entries = "entered", [0, values["per"]]
            case "trend in a level":
                slopes = self.model("entered:C(arm)").coef_[-2:]
                return np.exp(slopes[int(values["level"])] * values["per"])
            case "late entrants":
                term, entries = "I(1.0 * (entered > 0))", [0, 1]
            case "two entries":
                term, entries = self.spline, [values["reference"], values["other"]]
            case "after entry":  # Two digits are enough, and let the fits be shared.
                return np.exp(self.early_log_ratio(float(f"{values['end']:.2g}")))
        rows = pd.DataFrame({"arm": 0, "entered": entries})
        return np.exp(np.diff(self.model(term).predict(rows))[0])

    def _model(self, term):
        return fit(qi.DelayedEntryCox(), self.cohort, formula=f"arm + {term}")

    def _early_log_ratio(self, window):
        cut = self.cohort["entry"] + window * (1 + 1e-9)
        early = self.cohort.assign(exit=self.cohort["exit"].clip(upper=cut), early=1)
        early["event"] *= self.cohort["exit"] <= cut
        later = self.cohort.assign(entry=cut, early=0).query("entry < exit")
        rows = pd.concat([early, later], ignore_index=True)
        return fit(qi.DelayedEntryCox(), rows, formula="arm + early").coef_[-1]


def what_was_seen(check, text, truth):
    contrasts = check._result.contrasts.index
    if check.verdict_ == "consistent":
        limits = numbers(r"(?:of|be) # to # (?:per|times)", text)
        if len(limits) == len(contrasts) > 0:
            pairs = zip(limits, map(truth.ratio, contrasts), strict=True)
            yield "allowed ratios", np.mean([low <= true <= high for (low, high), true in pairs])
        return
    if direction := re.search(r"hazard is (higher|lower)", text):
        yield "direction", (direction[1] == "higher") == (truth.ratio(contrasts[0]) > 1)
    for low, high in numbers(r"The ratio is \S+ \(95% CI # to #\)", text):
        if "cannot fix" not in text:
            yield "quoted ratio", low <= truth.ratio(contrasts[0]) <= high


def what_it_could_do(check, text, truth):
    ((start, time),) = check.sensitivity_[["start", "time"]].iloc[:1].to_numpy()
    true, answer = truth.survival(start, time), text[text.index("What could") : text.index("next?")]
    figures = np.ravel(numbers(r"(?:would be|and) #%", answer)) / 100
    yield "range", figures.min() - NEAR <= true <= figures.max() + NEAR
    for usual, low, high in numbers(r"is #% \(95% CI #% to #%\)", answer):
        yield "usual estimate", low <= 100 * true <= high
        yield "go on, far out", "go on" in text and abs(usual / 100 - true) > FAR
    for (median,) in numbers(r"and the median #", answer):
        yield "median / truth", median / truth.median(check.sensitivity_["median_start"].iloc[0])


def what_next(check, text, truth, frame):
    yield "groups named", "Entry differs by arm" in text
    if "Entry differs by arm" in text:
        yield "groups differ", truth.do_arms_differ
    yield "lag advised", "start follow-up" in text
    if "start follow-up" in text and "lagged" in check.survival_.index:
        start, time, lagged = check.survival_.loc["lagged"].iloc[:3]
        usual = np.ravel(fit(qi.SurvivalCurve(start=start), frame).predict([time]))[0]
        yield "error without lag", abs(usual - truth.survival(start, time))
        yield "error with lag", abs(lagged - truth.survival(start, time))


def checked(design, truth, rng, scale=1):
    frame = design.cohort(rng, scale * design.n)
    check = fit(qi.QuasiIndependenceDiagnostic(time_unit=design.unit, on_violation="ignore"), frame)
    lines = list(filter(None, check._page().to_text().splitlines()))
    text = " ".join(" ".join(lines).split())
    return dict(
        [
            ("lines", len(lines)),
            ("dependent", check.verdict_ == "dependent"),
            *what_was_seen(check, text, truth),
            *what_it_could_do(check, text, truth),
            *what_next(check, text, truth, frame),
        ]
    )


def limits_cover(ratio, n, step, rng):
    """Whether `sensitivity_` covers at the true ratio. Times are rounded down to `step`."""
    frame = known_ratio(n, rng, ratio).assign(event=lambda rows: rows["event"] > 0)
    if step:
        frame[["entry", "exit"]] = frame[["entry", "exit"]] // step * step
    check = qi.QuasiIndependenceDiagnostic(on_violation="ignore")
    row = fit(check, frame.query("entry < exit")).sensitivity_.loc[ratio]
    times = row[["start", "time"]].to_numpy()
    times = (np.floor(times / step + 1e-9) + 1) * step if step else times  # the ends of their steps
    at_start, at_time = (known_ratio_survival(ratio, time) for time in times)
    return row["lower"] <= at_time / at_start <= row["upper"]


def print_coverage(n_samples):
    for n, step in [(200, 0), (2000, 0), (2000, 1 / 12), (20_000, 0), (20_000, 1 / 12)]:
        rng = np.random.default_rng(n)
        rates = [
            np.mean([limits_cover(ratio, n, step, rng) for _ in range(n_samples)])
            for ratio in (0, 0.5, 1, 2)
        ]
        print(f"n = {n:,}, step {step:.2f}: {np.round(rates, 3).tolist()}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=300)
    parser.add_argument("--scale", type=int, default=1, help="a factor on each cohort's size")
    parser.add_argument("--truth-size", type=int, default=100_000)
    parser.add_argument("--designs", nargs="+", default=list(DESIGNS), choices=list(DESIGNS))
    parser.add_argument("--limits", action="store_true", help="check sensitivity_'s limits instead")
    options = parser.parse_args()
    warnings.simplefilter("ignore", qi.exceptions.QiSklearnWarning)
    if options.limits:
        print_coverage(options.samples)
    for name in [] if options.limits else options.designs:
        truth = Truth(DESIGNS[name], options.truth_size)
        runs = pd.DataFrame(
            checked(DESIGNS[name], truth, np.random.default_rng([3, seed]), options.scale)
            for seed in range(options.samples)
        ).astype(float)
        means = (f"{kind} {runs[kind].mean():.3f} ({runs[kind].count()})" for kind in runs)
        print(f"{name}: {', '.join(means)}", flush=True)
