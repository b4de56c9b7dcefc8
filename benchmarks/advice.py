"""Follow the diagnostic's advice on cohorts whose truth is known, and see whether it helps.

Run: python benchmarks/advice.py [--samples 100]
"""

import argparse
import re
import warnings
from dataclasses import replace

import field_designs as field
import numpy as np
import pandas as pd
import recorded_designs as recorded
import study_designs as studies
from biased_designs import DESIGNS

import qi_sklearn as qi
from qi_sklearn.datasets import make_left_truncated


def fit(estimator, frame, **roles):
    return estimator.fit(frame, "exit", "event", entry_col="entry", **roles)


def diagnose(frame, lag="auto", **roles):
    return fit(qi.QuasiIndependenceDiagnostic(lag=lag, on_violation="ignore"), frame, **roles)


def advises_a_lag(check):
    return "start follow-up" in " ".join(check._page().to_text().split())


def survival(frame, start, time, lag=0.0):
    return float(np.ravel(fit(qi.SurvivalCurve(start=start, lag=lag), frame).predict([time]))[0])


def median(frame, start, lag=0.0):
    return fit(qi.SurvivalCurve(start=start, lag=lag), frame).median_survival_time_


def healthy_volunteers(rng):
    """Risk of death from 55 to 75, among the cohorts that are rejected."""
    frame = studies.biobank(20_000, rng, years_spared=5)
    if (check := diagnose(frame)).verdict_ != "dependent":
        return {"rejected": 0}
    lag, hazard = check.suggested_lag_, 0.0022 / 0.095 * np.expm1(0.095 * 20)
    found = {"rejected": 1, "lag advised": advises_a_lag(check)}
    if not advises_a_lag(check):
        return found
    return found | {
        "lag": lag,
        "consistent with it": diagnose(frame, lag).verdict_ == "consistent",
        "risk": 1 - survival(frame, 55, 75),
        "risk with it": 1 - survival(frame, 55, 75, lag),
        "true risk": 1 - np.exp(-hazard * np.array([1, 1.5])).mean(),
    }


def bend_in_entry(rng):
    found = {}
    for n in (400, 20_000):
        check = diagnose(make_left_truncated("exponential-nonlinear", n, random_state=rng))
        if check.verdict_ == "dependent":
            found[f"lag advised at n = {n:,}"] = advises_a_lag(check)
    return found


def rounded_entry(rng):
    """The median time left to live, which is the same at every age."""
    frame = recorded.rounded_entry(5000, rng, x_effect=0.0)
    lag = diagnose(frame).lag_
    return {"median": median(frame, 0), "with the lag": median(frame, 1, lag) - 1, "truth": 5}


def rounded_follow_up(rng):
    """Survival from 65 to 85."""
    frame = recorded.follow_up_in_years(20_000, rng)
    prepared = qi.prepare_times(frame, "exit", "event", entry_col="entry")
    return {
        "survival": survival(frame, 65, 85),
        "prepared": survival(prepared, 65, 85),
        "truth": np.exp(-3e-5 / 0.09 * (np.exp(0.09 * 85) - np.exp(0.09 * 65))),
    }


def _errors_of_survival(design, rng):
    """Each estimate less the truth for its own start and time."""
    check, hazard = diagnose(design(3000, rng)), field.CUMULATIVE_HAZARDS[design]
    table = check.survival_
    errors = table["survival"] - np.exp(hazard(table["start"]) - hazard(table["time"]))
    return {"lag advised": advises_a_lag(check), **errors}


def frail_stay_away(rng):
    return _errors_of_survival(field.frail_stay_away, rng)


def dying_stay_away(rng):
    return _errors_of_survival(field.dying_stay_away, rng)


def calendar_trend(rng):
    """False alarms without the year of birth, and with it."""
    frame = field.calendar_trend(5000, rng, adjust_for="birth_year")
    check = diagnose(frame, formula="x")
    found = {"without": check.verdict_ == "dependent", "with": diagnose(frame).p_value_ <= 0.05}
    if found["without"]:
        found["named first"] = "What next? Adjust for the year of birth" in check._page().to_text()
    return found


def top_coded_age(rng):
    frame = field.top_coded_age(2000, rng)
    check = diagnose(frame)
    return {
        "warned of": "top-coded" in " ".join(check.notes_),
        "rejected": check.verdict_ == "dependent",
        "in their own stratum": diagnose(frame, strata=frame["entry"] == 80).p_value_ <= 0.05,
    }


def late_entrants(rng):
    """Of the rejections, how many quote an interval that holds 1, and name the right contrast."""
    check = diagnose(field.prevalent_and_incident(1000, rng))
    if check.verdict_ != "dependent":
        return {"rejected": 0}
    lower, upper = check.contrasts_[["lower", "upper"]].iloc[0]
    is_named = "late entrants" in check.contrasts_.index[0]
    return {"rejected": 1, "holds 1": lower < 1 < upper, "named": is_named}


def skewed_marker(rng):
    """False alarms of a plain score test of entry, in the model as given and as advised."""
    frame = studies.log_marker(20_000, rng)
    formula = re.search('formula="(.*?)"', " ".join(diagnose(frame).notes_))[1]
    return {
        "log advised": "log" in formula,
        "as given": fit(qi.CoxScoreTest(), frame).p_value_ <= 0.05,
        "as advised": fit(qi.CoxScoreTest(), frame, formula=formula).p_value_ <= 0.05,
    }


def few_centres(rng):
    """False alarms with five centres."""
    frame = studies.centres(20_000, rng, count=5)
    return {
        "ignored": diagnose(frame, formula="x").verdict_ == "dependent",
        "as strata": diagnose(frame, strata="cluster").verdict_ == "dependent",
    }


def entry_at_progression(rng):
    """No test can see this. The summary gives the median if nobody could die before entry."""
    check = diagnose(studies.progression(20_000, rng))
    (start, *_), medians = check.sensitivity_["median_start"], check.sensitivity_["median"]
    return {
        "rejected": check.verdict_ == "dependent",
        "median": medians[1],
        "if none die before entry": medians[0],
        "truth": median(studies.progression(20_000, rng, is_truncated=False), start),
    }


def _ratio_of_arms(design, rng):
    """By Cox, by Cox with a term in entry time, and by the sensitivity analysis that is advised."""
    frame, horizon = design.cohort(rng), 3
    start = diagnose(frame).sensitivity_["start"].iloc[0]
    curve = qi.SurvivalCurve(start=start, n_resamples=0)
    table = fit(qi.SensitivityAnalysis(curve, horizon=horizon), frame, by="arm").summary
    by_ratio = table.xs("hazard_ratio", level="measure")["estimate"].droplevel("group")
    people = design.population(10_000, rng).query("event > @start")
    whole = people[["arm"]].assign(
        entry=start, exit=people["event"].clip(upper=horizon), event=people["event"] <= horizon
    )
    return {
        "Cox": np.exp(fit(qi.DelayedEntryCox(), frame).coef_[0]),
        "with entry": np.exp(fit(qi.DelayedEntryCox(), frame.eval("entered = entry")).coef_[0]),
        "if none die before entry": by_ratio[0],
        "at twice the hazard": by_ratio[2],
        "truth": np.exp(fit(qi.DelayedEntryCox(), whole).coef_[0]),
    }


def external_control(rng):
    return _ratio_of_arms(DESIGNS["external_control"], rng)


def arm_delays_progression(rng):
    return _ratio_of_arms(DESIGNS["cgdb_progression"], rng)


def later_controls_do_worse(rng):
    """A trial arm is followed from 0. The drug does nothing, and sicker controls enter later."""

    def draw(size, rng):
        arm, delay = rng.random(size) < 0.3, rng.uniform(0, 2, size)
        death = rng.exponential(2 * np.exp(-0.6 * (delay - 1)))
        return {"entry": delay * ~arm, "event": death, "censoring": 5.0, "arm": 1 * arm}

    return _ratio_of_arms(replace(DESIGNS["external_control"], draw=draw), rng)


def missing_calendar_period(rng):
    """The hazard ratio of a newer drug, without the year of diagnosis and with it."""
    people = (
        DESIGNS["cgdb_calendar"].population(8000, rng).query("entry < event & entry < censoring")
    )
    frame = people[["entry", "arm"]].assign(
        exit=people[["event", "censoring"]].min(axis=1),
        event=people["event"] <= people["censoring"],
        year=np.floor(2022 - people["censoring"]),
    )
    found = {"truth": 0.8}
    for name, formula in (("without", "arm"), ("with", "arm + year")):
        found[name] = np.exp(fit(qi.DelayedEntryCox(), frame, formula=formula).coef_[0])
        found[f"rejected {name}"] = diagnose(frame, formula=formula).verdict_ == "dependent"
    return found


def fading_effect(rng):
    """The hazard ratio is 2.5 for three years and then 1.2. The rows are split at three."""
    frame = studies.fading(5000, rng)
    rows = qi.split_follow_up(frame, "exit", "event", entry_col="entry", at=[3])
    early, late = np.exp(fit(qi.DelayedEntryCox(), rows, formula="x:period", id_col="id").coef_)
    return {
        "one ratio": np.exp(fit(qi.DelayedEntryCox(), frame).coef_[0]),
        "early": early,
        "late": late,
    }


CASES = [
    healthy_volunteers, bend_in_entry, rounded_entry, rounded_follow_up, skewed_marker,
    few_centres, entry_at_progression, frail_stay_away, dying_stay_away, calendar_trend,
    top_coded_age, late_entrants, external_control, arm_delays_progression, later_controls_do_worse,
    missing_calendar_period, fading_effect,
]  # fmt: skip

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=100)
    options = parser.parse_args()
    warnings.simplefilter("ignore", qi.exceptions.QiSklearnWarning)
    for case in CASES:
        runs = pd.DataFrame(case(np.random.default_rng(seed)) for seed in range(options.samples))
        means = ", ".join(f"{name} {mean:.3f}" for name, mean in runs.astype(float).mean().items())
        print(f"{case.__name__.replace('_', ' ')}: {means}", flush=True)
