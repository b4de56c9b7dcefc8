"""Simulate the size, power and coverage that docs/validation.md reports, as Markdown tables.

Run: python benchmarks/size_and_power.py [SECTION ...] [--samples 1000] [--jobs -1]
"""

import argparse
import sys
from functools import partial

import field_designs as field
import numpy as np
import pandas as pd
import recorded_designs as recorded
import study_designs as studies

import qi_sklearn as qi
from qi_sklearn.datasets import make_left_truncated
from qi_sklearn.power import rejection_rates

SEED = 0
PAIRS = ["sign/sign", "linear/sign", "linear/linear", "rank/sign", "rank/rank"]
DIAGNOSTIC = {"diagnostic": qi.QuasiIndependenceDiagnostic()}
FIVE = {name: qi.QuasiIndependenceTest(*name.split("/")) for name in PAIRS}


def design(scenario, n=400, *, strata=None, **settings):
    name = scenario if isinstance(scenario, str) else scenario.__name__.replace("_", " ")
    details = "".join(f", {key.replace('_', ' ')} {value}" for key, value in settings.items())
    roles = studies.ROLES.get(scenario, {}) if strata is None else {"strata": strata}
    return f"{name}{details}", {
        "scenario": scenario,
        "n_samples": n,
        "fit_params": roles,
        **settings,
    }


def paper(*scenarios):
    return [design(s, **settings) for s in scenarios for settings in ({}, {"censoring": 0.4})]


def print_table(title, rows):
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    print(f"\n{title}\n")
    for cells in lines:
        print(
            "| " + " | ".join(f"{c:.3f}" if isinstance(c, float) else str(c) for c in cells) + " |"
        )


def rates(title, designs, tests, options):
    """A design with a `resolution` is also tested with that declared."""
    rows = []
    for label, arguments in designs:
        n = arguments["n_samples"]
        n_cohorts = max(options.samples // (5 if n >= 100_000 else 2 if n >= 10_000 else 1), 1)
        arguments, declared = dict(arguments), {}
        if "resolution" in arguments:
            declared = {
                "declared": qi.QuasiIndependenceDiagnostic(resolution=arguments.pop("resolution"))
            }
        found = rejection_rates(
            tests=tests | declared,
            n_simulations=n_cohorts,
            random_state=SEED,
            n_jobs=options.jobs,
            **arguments,
        ).set_index("test")
        rows.append({"design": label, "n": f"{n:,}", **found["rejection_rate"]})
        if "diagnostic" in tests:
            rows[-1]["inconclusive"] = found.loc["diagnostic", "n_undefined"] / n_cohorts
        print(*rows[-1].values(), file=sys.stderr, flush=True)
    print_table(title, rows)


def at_ten_times(designs):
    return [(label, given | {"n_samples": 10 * given["n_samples"]}) for label, given in designs]


def small_strata(n_samples, random_state):
    """Strata of 2 to 5 rows, each with its own hazard and its own range of entry times."""
    rng = np.random.default_rng(random_state)
    site = np.repeat(np.arange(n_samples), np.arange(n_samples) % 4 + 2)[:n_samples]
    level = rng.uniform(0, 2, n_samples)[site]
    entry, life = level + rng.uniform(0, 3, n_samples), rng.exponential(1 + 2 * level)
    follow_up = rng.exponential(5, n_samples)
    exit = entry + np.minimum(life, follow_up)
    return pd.DataFrame({"entry": entry, "exit": exit, "event": life < follow_up, "site": site})


def ten_covariates(n_samples, random_state):
    """A valid Cox model with few events for each covariate, one of which shifts entry."""
    rng = np.random.default_rng(random_state)
    x = rng.normal(size=(n_samples, 10))
    entry = rng.uniform(0, 3, n_samples) + 0.5 * x[:, 0]
    life = rng.exponential(3 * np.exp(-0.3 * x[:, :3].sum(axis=1)))
    follow_up = rng.uniform(1, 6, n_samples)
    exit = entry + np.minimum(life, follow_up)
    return pd.DataFrame(x).add_prefix("x").assign(entry=entry, exit=exit, event=life < follow_up)


def skewed_entry(n_samples, random_state):
    """Seven in ten enter at once; the rest at log-normal times."""
    rng = np.random.default_rng(random_state)
    entry = rng.lognormal(0, 1, n_samples) * (rng.random(n_samples) < 0.3)
    life, follow_up = rng.exponential(3, n_samples), rng.uniform(1, 6, n_samples)
    exit = entry + np.minimum(life, follow_up)
    return pd.DataFrame({"entry": entry, "exit": exit, "event": life < follow_up})


def diagnostic(options):
    tests = FIVE | DIAGNOSTIC
    nulls = [
        *paper("exponential-null", "normal-null"),
        design("fixed-follow-up"),
        design("confounding", 1000),
        design("discrete-visits", 1000),
        design("whole-years", 10_000),
        design("exponential-null", 30),
        design("exponential-null", 30, censoring=0.4),
        design("normal-null", 30),
        design(ten_covariates, 150),
        design(skewed_entry, 200),
        design(field.early_effect, 200, ratio=1, lasts=0.02),
    ]
    rates("False alarms", nulls, tests, options)
    rates("False alarms at ten times those sizes", at_ten_times(nulls), DIAGNOSTIC, options)
    alternatives = paper("exponential-linear", "exponential-nonlinear", "normal-dependent")
    alternatives += [design("early-risk"), design(field.early_effect, 200, ratio=20, lasts=0.02)]
    rates("Power", alternatives, tests, options)


def recording(options):
    nulls = [
        design(recorded.split_ties, 10_000),
        design(recorded.monthly_dates, 3000),
        design(recorded.rounded_entry, 1000),
        design(recorded.rounded_entry, 1000, step=0.25, rounding="round"),
        design(recorded.follow_up_in_years, 2000),
        design(recorded.follow_up_in_years, 2000, rounding="floor"),
        *(design(each, 10_000) for each in (recorded.whole_years, recorded.staggered)),
        design(recorded.waves, 10_000),
        design(recorded.floored, 4000),
        design(recorded.floored, 4000, hazard=0.4, step=0.5),
    ]
    rates("False alarms on recorded times", nulls + at_ten_times(nulls), DIAGNOSTIC, options)
    alternatives = [
        design(scenario, 10_000, entry_effect=effect)
        for scenario in (recorded.whole_years, recorded.staggered, recorded.waves)
        for effect in (0.3, -0.3)
    ]
    rates("Power on recorded times", alternatives, DIAGNOSTIC, options)


def in_the_field(table):
    return [
        (name, {"scenario": scenario, "n_samples": n, "resolution": resolution})
        for name, (scenario, n, resolution) in table.items()
    ]


def resolutions(options):
    nulls = in_the_field(field.NULL | field.HELD_OUT)
    rates("False alarms, inferred and declared", nulls + at_ten_times(nulls), DIAGNOSTIC, options)
    nulls = in_the_field(field.NULL_IF_DECLARED)
    rates("False alarms, where it must be declared", nulls + at_ten_times(nulls), {}, options)


def shapes(options):
    rates("Power, inferred and declared", in_the_field(field.DEPENDENT), DIAGNOSTIC, options)
    rows = []
    for name in ("three_entry_ages", "u_given_diagnosis_year"):
        scenario, n, _ = field.DEPENDENT[name]
        check, shown = qi.QuasiIndependenceDiagnostic(on_violation="ignore"), []
        for seed in range(options.samples // 2):
            check.fit(scenario(n, np.random.default_rng(seed)), "exit", "event", entry_col="entry")
            shown.append((check.readings_["verdict"] == "dependent").any())
        rows.append({"design": name, "a reading rejects": np.mean(shown)})
    print_table("Of half as many cohorts", rows)


def limits(options):
    """Where the verdict is known to be wrong."""
    designs = [design(studies.quartiles, n) for n in (3000, 30_000)]
    designs += [design(studies.interaction, n) for n in (1000, 10_000)]
    designs += [design(studies.unnamed_centres, 20_000)]
    designs += [design(studies.centres, 20_000, count=count) for count in (10, 12)]
    designs += [design(field.calendar_trend, 5000), design(field.floor_entry_ceil_exit, 2000)]
    designs += [design(field.uneven_visits, 2000)]
    rates("False alarms that remain", designs, DIAGNOSTIC, options)


def designs(options):
    misfits = (studies.log_marker, studies.fading, studies.quadratic, studies.frailty)
    nulls = [
        design(scenario, n)
        for scenario in (*misfits, *studies.ROLES)
        for n in ((6000, 120_000) if scenario is studies.case_cohort else (1000, 20_000))
    ]
    rates("False alarms by study design", nulls, DIAGNOSTIC, options)
    tests = DIAGNOSTIC | {"unchecked": qi.QuasiIndependenceDiagnostic(check_model=False)}
    control = [design(studies.control, 1000, entry_effect=effect) for effect in (0, 0.1)]
    rates("With and without the check of the covariates", control, tests, options)


def ties(options):
    for scenario, n, rule in (
        ("discrete-visits", 1000, "include"),
        ("whole-years", 10_000, "half"),
    ):
        tests = {r: qi.QuasiIndependenceDiagnostic(tied_censoring=r) for r in ("auto", rule)}
        designs = [design(scenario, n, entry_effect=effect) for effect in (0.3, -0.3)]
        rates("Power, with the right rule for tied censoring named", designs, tests, options)


def scores(options):
    weights = ("log-rank", "gehan", "tarone-ware")
    tests = {weight: qi.CoxScoreTest(weight=weight) for weight in weights}
    tests |= {a: qi.CoxScoreTest(a) for a in ("rank", "polynomial", "recent")}
    rates(
        "Size of CoxScoreTest",
        [design("confounding", 1000), design("fixed-follow-up")],
        tests,
        options,
    )
    tests = {"risk-set-rank": qi.CoxScoreTest("risk-set-rank")}
    rates(
        "Size of the risk-set rank",
        [design("confounding", 200), design("fixed-follow-up")],
        tests,
        options,
    )


def variances(options):
    tests = {
        f"{g}, {method}": qi.QuasiIndependenceTest(g, method=method)
        for method in ("asymptotic", "risk-set")
        for g in ("sign", "linear", "rank")
    }
    designs = [design("exponential-null", n, censoring=0.4) for n in (50, 400)]
    designs += [design("fixed-follow-up"), design(small_strata, 7000, strata="site")]
    rates("Size of QuasiIndependenceTest with h = sign", designs, tests, options)
    others = [
        "sign/linear",
        "sign/rank",
        "linear/linear",
        "linear/rank",
        "rank/linear",
        "rank/rank",
    ]
    tests = {name: qi.QuasiIndependenceTest(*name.split("/")) for name in others}
    tests["censoring"] = qi.QuasiIndependenceTest(target="censoring")
    designs = [design("exponential-null", censoring=0.4), design(small_strata, 7000, strata="site")]
    rates("Size of the other kernels, and of the test of censoring", designs, tests, options)


def permutations(options):
    permuted = partial(qi.QuasiIndependenceTest, method="permutation", n_resamples=999)
    tests = {name: permuted(*name.split("/")) for name in ("sign/sign", "rank/rank")}
    small = tests | {
        s: qi.CutPointTest(s, min_events=2, n_resamples=999) for s in ("threshold", "window")
    }
    designs = [design("exponential-null", n, censoring=0.4) for n in (10, 20, 50)]
    rates("Permutation tests in small samples (min_events=2)", designs, small, options)
    tests |= {scan: qi.CutPointTest(scan, n_resamples=199) for scan in ("threshold", "window")}
    designs = [design("fixed-follow-up"), *paper("exponential-nonlinear")]
    rates("Permutation tests at n = 400", designs, tests, options)


def coverage(options):
    def fitted(name, frame):
        return FIVE[name].fit(frame, "exit", "event", entry_col="entry")

    rows = []
    for label, arguments in [
        *paper("normal-dependent"),
        design("exponential-nonlinear", censoring=0.4),
        design("fixed-follow-up", entry_effect=0.6),
    ]:
        settings = {k: v for k, v in arguments.items() if k not in ("n_samples", "fit_params")}
        huge = make_left_truncated(n_samples=1000 * options.samples, random_state=SEED, **settings)
        samples = [
            make_left_truncated(random_state=k + 1, **settings) for k in range(options.samples)
        ]
        rows.append({"design": label})
        for name in FIVE:
            truth = fitted(name, huge).estimate_
            low, high = np.transpose([fitted(name, s).confidence_interval_ for s in samples])
            rows[-1][name] = float(np.mean((low <= truth) & (truth <= high)))
    print_table("Coverage of the 95% interval at n = 400", rows)


SECTIONS = {
    section.__name__: section
    for section in (
        diagnostic, resolutions, shapes, recording, designs, limits, ties, scores, variances,
        permutations, coverage,
    )
}  # fmt: skip


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; all by default")
    parser.add_argument(
        "--samples", type=int, default=1000, help="half from n = 10,000; a fifth from 100,000"
    )
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    for name in options.sections or SECTIONS:
        SECTIONS[name](options)


if __name__ == "__main__":
    main()
