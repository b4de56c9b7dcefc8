"""The functions g(t) of event time along which a covariate's effect may change.

Each pools the strata, and counts a sampled row once, as R's cox.zph does.

References
----------
Grambsch and Therneau (1994), Proportional hazards tests and diagnostics based on weighted
residuals, Biometrika 81.
"""

import numpy as np

from ..index import TIE_SHARES, build_index
from ..jit import Floats
from .event_times import EventTimes

TIME_TRANSFORMS = ("km", "rank", "identity", "log")


def transformed_times(times: EventTimes, transform: str) -> Floats:
    """g(t) at each event time."""
    index = times.index
    event_times = index.exit[times.rows]
    if transform == "identity":
        return event_times
    if transform == "log":
        return np.log(event_times)
    of_pooled = _failed_before if transform == "km" else _exit_ranks
    if index.n_strata == 1:
        return of_pooled(times.counted)
    pooled_index = build_index(index.entry, index.exit, index.event, index.counts)
    pooled = EventTimes.of(pooled_index, TIE_SHARES["include"])
    places = np.searchsorted(pooled_index.exit[pooled.rows], event_times)
    return of_pooled(pooled)[places]


def _failed_before(times: EventTimes) -> Floats:
    """One less the Kaplan-Meier estimate just before each time."""
    if times.index.has_tied_censoring:
        times = times.with_share(TIE_SHARES["include"])
    survival = np.cumprod(1 - times.n_events / times.n_at_risk)
    return 1 - np.append(1.0, survival[:-1])


def _exit_ranks(times: EventTimes) -> Floats:
    """The mid-rank of each time among the exits of all rows, censored or not."""
    sizes = np.add.reduceat(times.index.weight, times.index.group_starts[:-1])
    return (np.cumsum(sizes) - (sizes - 1) / 2)[times.groups]
