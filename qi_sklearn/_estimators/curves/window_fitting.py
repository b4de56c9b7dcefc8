"""From windows to a distribution with limits, or to the reason why there is none.

References
----------
Efron and Petrosian (1999), Journal of the American Statistical Association 94, 824-834.
Xiao and Hudgens (2019), Biometrika 106, 989-996: when the estimate exists and is unique.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ..._input.messages import counted
from ..._input.windows import Windows
from ..._numerics.curves.efron_petrosian import (
    chance_of_observation,
    efron_petrosian,
    lynden_bell,
)
from ..._numerics.curves.product_limit import log_log_limits
from ..._numerics.curves.resample import draw_counts
from ..._numerics.curves.windows import WindowIndex
from ..._numerics.jit import Floats, Integers
from ..._numerics.tails import normal_quantile
from ..._warn import warn
from ...exceptions import ModelFitWarning, UndefinedTestError
from .bootstrap import Bootstrap, Moments, angle, arcsine_limits
from .wording import format_time

# One subject who holds a tenth of the mass moves the curve by more than a usual margin of error.
_HEAVY_SHARE = 0.1
# In a tiny sample everyone holds a tenth, so the subject must also hold this many times an equal
# part.
_HEAVY_MULTIPLE = 5
_GROUPS_SHOWN = 5  # More would bury the advice at the end of the message.
# If fewer resamples stay connected, they are too select to stand for the rest.
_SHARE_CONNECTED_NEEDED = 0.25
# If more than 5% are lost, they could be the whole of the tails that 95% limits describe.
_SHARE_CONNECTED_EXPECTED = 0.95
# Newton's last step leaves about the square of this, which is far below the spread of the
# resamples.
_TOLERANCE_IN_RESAMPLES = 1e-2


@dataclass(frozen=True)
class Distribution:
    table: pd.DataFrame  # cumulative_density, lower and upper, at each distinct time
    p_observed: float
    largest_share: float  # of the mass, that one subject holds
    n_resamples: int | None  # that gave a curve; None if no lower bound matters


def estimate_distribution(windows: Windows, alpha: float, bootstrap: Bootstrap) -> Distribution:
    index = WindowIndex.of(windows.entry, windows.time, windows.cutoff, windows.weight)
    component = index.components()
    if component.any():
        raise UndefinedTestError(_falls_apart(index, component))
    if index.first.any():
        mass = efron_petrosian(index)
        below = _cumulative(mass)
        limits, n_resamples = _resampled_limits(index, mass, alpha, bootstrap)
    else:
        mass, log_variance = lynden_bell(index)
        below = _cumulative(mass)
        limits = np.array(log_log_limits(below, np.sqrt(log_variance), normal_quantile(alpha)))
        n_resamples = None
    shares = mass / index.counts
    if shares.max() > max(_HEAVY_SHARE, _HEAVY_MULTIPLE / index.weight.sum()):
        warn(
            f"One subject, at time {format_time(index.times[shares.argmax()], 4)}, holds "
            f"{shares.max():.0%} of the mass, because few windows cover that time. The whole curve "
            "moves with that subject. Keep a range of times that more windows cover.",
            ModelFitWarning,
        )
    columns = {"cumulative_density": below, "lower": limits[0], "upper": limits[1]}
    table = pd.DataFrame(columns, pd.Index(index.times, name="time"))
    return Distribution(table, chance_of_observation(index, mass), float(shares.max()), n_resamples)


def _cumulative(mass: Floats) -> Floats:
    running = np.cumsum(mass)
    return running / running[-1]


def _falls_apart(index: WindowIndex, component: Integers) -> str:
    times = pd.Series(index.times).groupby(component)
    groups = times.agg(["min", "max"]).assign(n=np.bincount(component, index.counts))

    def described(place: int) -> str:
        first, last, n_subjects = groups.loc[place]
        when = f"from {format_time(first)} to" if first < last else "at"
        return f"{counted(n_subjects, 'subject')} {when} {format_time(last)}"

    largest = groups["n"].idxmax()
    # The groups next to the largest show where it ends.
    first, last = groups.loc[largest, ["min", "max"]]
    others = groups.drop(largest)
    distance = np.maximum(first - others["max"], others["min"] - last)
    nearest = others.loc[distance.nsmallest(_GROUPS_SHOWN).index].sort_values("min")
    rest = "; ".join(map(described, nearest.index))
    if len(others) > len(nearest):
        rest += f"; and {counted(len(others) - len(nearest), 'more group')}"
    return (
        f"No unique estimate exists: the data falls apart into {len(groups):,} groups, whose "
        "shares cannot be compared because their windows do not hold each other's times. The "
        f"largest has {described(largest)}. The others have {rest}. Keep only the largest group; "
        "the curve is then conditional on its range."
    )


def _resampled_limits(
    index: WindowIndex, mass: Floats, alpha: float, bootstrap: Bootstrap
) -> tuple[Floats, int]:
    no_limits, n_asked = np.full((2, len(mass)), np.nan), bootstrap.n_resamples
    if not n_asked:
        return no_limits, 0
    moments = sum(bootstrap.run(partial(_moments, index, mass), len(index.own)), Moments())
    is_enough = moments.count >= max(2, _SHARE_CONNECTED_NEEDED * n_asked)
    if moments.count < _SHARE_CONNECTED_EXPECTED * n_asked:
        outcome = "the limits may be too narrow" if is_enough else "there are no limits"
        warn(
            f"{n_asked - moments.count:,} of {n_asked:,} resamples fell apart and gave no curve, "
            f"so {outcome}. A few subjects link the times; keep a range that more windows cover.",
            ModelFitWarning,
        )
    if not is_enough:
        return no_limits, moments.count
    return arcsine_limits(_cumulative(mass), moments.errors(), alpha), moments.count


def _moments(index: WindowIndex, mass: Floats, streams: Iterator[np.random.Generator]) -> Moments:
    moments, centre, shares = Moments(), angle(_cumulative(mass)), mass / index.counts
    for rng in streams:
        drawn, kept = index.reweighted(draw_counts(index.weight, rng).astype(float))
        if drawn.components().any():
            continue
        redrawn = np.zeros(len(mass))
        try:
            guess = shares[kept] * drawn.counts
            redrawn[kept] = efron_petrosian(drawn, guess, _TOLERANCE_IN_RESAMPLES)
        except UndefinedTestError:
            continue
        moments += Moments.of(angle(_cumulative(redrawn)) - centre)
    return moments
