"""Studies in which delayed entry biases the usual analysis, each with the population behind it.

A design draws the whole population: the times of `entry`, of the `event` and of `censoring`, and an
`arm`. Those who live to enter, and agree to, form the cohort. The truth is that of the population.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import log_ndtr

YEAR = 365.25


@dataclass(frozen=True)
class Design:
    draw: Callable
    n: int
    unit: str
    record: Callable  # takes exact times of entry and exit, and a generator

    def population(self, size, rng):
        """`natural` is the time at which the event would have come, had there been no study."""
        people = self.draw(size, rng)
        return pd.DataFrame({"agrees": True, "natural": people["event"]} | people)

    def cohort(self, rng, n=None):
        n, parts = n or self.n, []
        while sum(map(len, parts)) < n:
            seen = self.population(2 * n, rng).query("agrees & entry < event & entry < censoring")
            exit = np.minimum(seen["event"], seen["censoring"])
            entry, exit = self.record(seen["entry"].to_numpy(), exit.to_numpy(), rng)
            event = (seen["event"] <= seen["censoring"]).astype(int)
            rows = pd.DataFrame({"entry": entry, "exit": exit, "event": event, "arm": seen["arm"]})
            parts.append(rows[entry < exit])
        return pd.concat(parts).head(n).reset_index(drop=True)


def _in_steps(per_unit):
    return lambda entry, exit, rng: np.floor(np.array([entry, exit]) * per_unit) / per_unit


def _recalled(entry, exit, rng):
    remembered = entry * np.exp(rng.normal(0, 0.5, len(entry)))
    return _in_steps(YEAR)(remembered, remembered + exit - entry, rng)


def _coin(rng, chance, size):
    return (rng.random(size) < chance).astype(int)


def _weibull(rng, log_ratio, shape, scale):
    return scale * (rng.exponential(size=len(log_ratio)) / np.exp(log_ratio)) ** (1 / shape)


def _people(entry, event, censoring, arm, **others):
    return {"entry": entry, "event": event, "censoring": censoring, "arm": arm} | others


def volunteers(size, rng):
    """Ages. People in about the last three years of life are 60% less likely to enrol."""
    entry, arm = rng.uniform(40, 70, size), _coin(rng, 0.3, size)
    death = np.log1p(0.095 * rng.exponential(size=size) / (3e-5 * 2.0**arm)) / 0.095
    is_ill = death - entry < 3 * rng.exponential(size=size)
    end = entry + rng.uniform(11, 15, size)
    return _people(entry, death, end, arm, agrees=rng.random(size) > 0.6 * is_ill)


def dementia_recall(size, rng):
    """A prevalent cohort, in which the time since onset is recalled with an error."""
    arm, entry = _coin(rng, 0.5, size), rng.uniform(0, 25, size)
    return _people(entry, _weibull(rng, np.log(1.5) * arm, 1.8, 6), entry + 5, arm)


def dementia_referral(size, rng):
    """Those whose disease moves fast are referred sooner."""
    arm, slowness = _coin(rng, 0.5, size), rng.normal(size=size)
    entry = np.exp(0.9 + 0.7 * (0.35 * slowness + np.sqrt(1 - 0.35**2) * rng.normal(size=size)))
    death = 6 * (-log_ndtr(-slowness) / 1.5**arm) ** (1 / 1.8)
    return _people(entry, death, entry + rng.uniform(3, 7, size), arm)


def _sequenced_early_or_at_progression(size, rng, chance_early):
    progression = 1.2 * rng.exponential(size=size)
    death = progression + rng.exponential(size=size)
    is_early = rng.random(size) < chance_early
    return np.where(is_early, 0, progression) + rng.gamma(2, 0.06, size), death


def cgdb_mixed(size, rng):
    """A clinico-genomic database. The arms survive alike, but one is more often sequenced early."""
    arm = _coin(rng, 0.5, size)
    entry, death = _sequenced_early_or_at_progression(size, rng, 0.4 + 0.2 * arm)
    return _people(entry, death, rng.uniform(1, 8, size), arm)


def cgdb_progression(size, rng):
    """All are sequenced at progression, which one arm delays. No test can see this bias."""
    arm = _coin(rng, 0.5, size)
    progression = _weibull(rng, np.log(0.5) * arm, 1, 1.2)
    entry, death = progression + rng.gamma(2, 0.03, size), progression + rng.exponential(size=size)
    return _people(entry, death, rng.uniform(2, 10, size), arm)


def external_control(size, rng):
    """A trial arm is followed from 0, and its controls from sequencing. The drug does nothing."""
    arm = _coin(rng, 0.3, size)
    entry, death = _sequenced_early_or_at_progression(size, rng, 0.5)
    return _people((1 - arm) * entry, death, rng.uniform(2, 6, size), arm)


def cgdb_calendar(size, rng):
    """The hazard falls by 5% for each year of diagnosis, which is not recorded."""
    year = rng.uniform(2010, 2021, size)
    arm = _coin(rng, 1 / (1 + np.exp(-(year - 2016) / 2)), size)
    entry = np.maximum(2015 - year, 0) + np.exp(rng.normal(-1.5, 0.8, size))
    death = _weibull(rng, -0.05 * (year - 2015) + np.log(0.8) * arm, 1, 4)
    return _people(entry, death, 2022 - year, arm)


def pregnancy_bleeding(size, rng):
    """Of the exposed who miscarry, 30% enrol when they bleed, about a week before."""
    arm, dose = _coin(rng, 0.5, size), rng.exponential(size=size) / 0.17
    share = np.minimum(dose, 1 - 1e-9)
    loss = np.where(dose < 1, 4 + 5 * (share / (1 - share)) ** (1 / 3), 99.0)
    entry, bleeding = 4 + rng.gamma(2.2, 2, size), np.maximum(loss - rng.gamma(2, 0.5, size), 4)
    comes = (rng.random(size) < 0.3 * arm) & (loss < 20)
    return _people(np.where(comes, np.minimum(entry, bleeding), entry), loss, 20.0, arm)


def credit_vintage(size, rng):
    """Loans. Those of one year have a hazard of default that is 1.65 times as high."""
    made = rng.integers(-60, 30, size)
    entry, score = 1.0 * np.maximum(-made, 0), rng.normal(0.004 * made, 1)
    ratio = np.exp(-2.3 - 0.7 * score + 0.5 * ((made >= -24) & (made < -12)))
    default = np.ceil(18 * np.expm1(np.minimum(rng.exponential(size=size) / ratio, 500)) ** 0.5)
    end = np.minimum(np.minimum(36 - made, 84), entry + np.ceil(50 * rng.exponential(size=size)))
    return _people(entry, default, end, (score.round(2) < 0).astype(int))


def telemetry_capture(size, rng):
    """Collared animals, of which the capture itself kills 7% within about a week."""
    entry = rng.choice([0, 60, 150], size, p=[0.5, 0.3, 0.2]) + rng.uniform(0, 21, size)
    arm = _coin(rng, 0.4, size)
    natural = _weibull(rng, 0.5 * arm, 1.3, 520)
    end = np.minimum(365, entry + 400 * rng.weibull(3, size))
    is_harmed = (rng.random(size) < 0.07) & (natural > entry)
    harm = np.minimum(natural, entry + 1 + 5 * rng.exponential(size=size))
    return _people(entry, np.where(is_harmed, harm, natural), end, arm, natural=natural)


def fleet_vintage(size, rng):
    """Machines, of which the older were built better."""
    age, arm = rng.uniform(-10, 40, size), _coin(rng, 0.5, size)
    failure = _weibull(rng, -0.025 * (age - 15) + np.log(1.5) * arm, 2.5, 45)
    return _people(np.maximum(age, 0), failure, age + 20, arm)


DESIGNS = {
    design.draw.__name__: design
    for design in [
        Design(volunteers, 10_000, "years", _in_steps(YEAR)),
        Design(dementia_recall, 800, "years", _recalled),
        Design(dementia_referral, 600, "years", _in_steps(YEAR)),
        Design(cgdb_mixed, 1000, "years", _in_steps(YEAR)),
        Design(cgdb_progression, 1000, "years", _in_steps(YEAR)),
        Design(external_control, 1000, "years", _in_steps(YEAR)),
        Design(cgdb_calendar, 2000, "years", _in_steps(YEAR)),
        Design(pregnancy_bleeding, 1500, "weeks", _in_steps(7)),
        Design(credit_vintage, 5000, "months", _in_steps(1)),
        Design(telemetry_capture, 200, "days", _in_steps(1)),
        Design(fleet_vintage, 1500, "years", _in_steps(YEAR)),
    ]
}


def known_ratio(n, rng, ratio):
    """A cohort whose hazard is 0.3 after entry, and `ratio` times that before entry.

    Of the population, 30% enter at 0. A third of events are of cause 1, and the rest of cause 2.
    """
    entry = rng.uniform(0, 3, 8 * n) * (rng.random(8 * n) < 0.7)
    entry = entry[rng.exponential(size=8 * n) > 0.3 * ratio * entry][:n]
    life, end = rng.exponential(1 / 0.3, n), rng.uniform(3, 9, n)
    event = (life < end) * (1 + (rng.random(n) > 1 / 3))
    return pd.DataFrame({"entry": entry, "exit": entry + np.minimum(life, end), "event": event})


def known_ratio_survival(ratio, time):
    before_entry = np.append(np.zeros(3000), np.linspace(0, 3, 7000)).clip(max=time)
    return np.exp(-0.3 * (ratio * before_entry + time - before_entry)).mean()
