"""Warn of predictions that cover time in which nobody was under observation.

No event can be seen in such time, so the baseline hazard is 0 there and survival looks too good.
"""

import numpy as np

from ..._input.messages import counted, listed
from ..._numerics.cox.hazard_totals import counts_up_to
from ..._numerics.jit import Flags, Floats, Integers
from ..._warn import warn
from ...exceptions import ModelFitWarning, StudyDesignWarning
from .baseline import Baseline

# On exact times the first entry always comes a moment after the origin. A wait of less than this
# fraction of the predicted period changes the hazard by about as much, so it gets no warning.
_NEGLIGIBLE_WAIT = 0.01


def warn_if_past_the_end(baseline: Baseline, strata: Integers, ends: Floats | float) -> None:
    """`ends` is the latest time that was asked for: one for all the subjects, or one for each."""
    last_exits = baseline.last_exits
    if last_exits is None:
        last_exits = np.full(len(baseline.stratum_starts) - 1, baseline.exit_times.max())
    late_strata = strata[ends > last_exits[strata]]
    if len(late_strata):
        stratum = late_strata[last_exits[late_strata].argmin()]
        last, where = last_exits[stratum], _of_stratum(baseline, stratum)
        warn(
            f"The data{where} ends at {last:g}. Past that time the curves are held flat, and mean "
            "nothing.",
            ModelFitWarning,
        )


def warn_if_unobserved(
    baseline: Baseline, strata: Integers, entry: Floats, ends: Floats, chosen_times: Floats
) -> None:
    """Each subject is predicted from `entry` to `ends`, and at any times that the user chose."""
    if baseline.first_entries is None or baseline.gaps is None:
        _warn_if_unknown(baseline, strata, entry, ends, chosen_times)
        return
    first = baseline.first_entries[strata]
    is_late = _starts_too_early(first, baseline.first_entries.min(), entry, ends, chosen_times)
    if is_late.any():
        worst = np.flatnonzero(is_late)[first[is_late].argmax()]
        _warn(baseline, strata[worst], f"before time {first[worst]:g}", first[worst], is_late)

    gap_strata, lefts, rights = baseline.gaps.T.copy()
    if not len(lefts):
        return
    bounds = np.searchsorted(gap_strata, np.arange(len(baseline.first_entries) + 1))
    next_gap = counts_up_to(rights, bounds, strata, entry)
    left = lefts.take(next_gap, mode="clip")
    crosses = (next_gap < bounds[strata + 1]) & (np.maximum(left, entry) < ends)
    if crosses.any():
        gap = next_gap[crosses.argmax()]
        when = f"between times {lefts[gap]:g} and {rights[gap]:g}"
        _warn(baseline, int(gap_strata[gap]), when, rights[gap], crosses, lefts[gap])


def _warn_if_unknown(
    baseline: Baseline, strata: Integers, entry: Floats, ends: Floats, chosen_times: Floats
) -> None:
    """A model of release 0.3.0 or earlier shows only that someone was at risk at each event."""
    first_events = baseline.event_times.take(baseline.stratum_starts[:-1], mode="clip")
    first = first_events[strata]
    is_early = _starts_too_early(first, first_events.min(), entry, ends, chosen_times)
    if is_early.any():
        warn(
            "This model was fitted by an earlier release, which did not store when its subjects "
            f"were under observation. If nobody was before time {first[is_early].max():g}, when "
            "the first event came, the predicted survival is too high. Fit the model again.",
            StudyDesignWarning,
        )


def _starts_too_early(
    first: Floats, earliest: float, entry: Floats, ends: Floats, chosen_times: Floats
) -> Flags:
    """Per subject, whether the prediction begins before the first entry into their stratum."""
    is_given = entry > -np.inf
    start = np.where(is_given, entry, earliest)
    is_long = (first - start > _NEGLIGIBLE_WAIT * (ends - start)) & (ends > start)
    # Survival of 1 at the origin, or at `entry` itself, is true by definition.
    times = np.sort(chosen_times)
    at_origin = ~is_given & (first > 0) & (0 in times)
    n_before = np.searchsorted(times, first) - np.searchsorted(times, entry, side="right")
    return is_long | (n_before > at_origin)


def _warn(
    baseline: Baseline,
    stratum: int,
    when: str,
    resumed: float,
    is_affected: Flags,
    stopped: float | None = None,
) -> None:
    earlier = "" if stopped is None else f", or predict no further than {stopped:g}"
    warn(
        f"Nobody{_of_stratum(baseline, stratum)} is under observation {when}. The model counts "
        f"such time as free of risk, so survival and its limits may be too high for "
        f"{counted(is_affected.sum(), 'row')} of X. Give entry={float(resumed)!r} or later, to "
        f"predict for those who have had no event by then{earlier}.",
        StudyDesignWarning,
    )


def _of_stratum(baseline: Baseline, stratum: int) -> str:
    labels = baseline.stratum_labels
    return "" if labels is None else f" of stratum {listed(labels[[stratum]])}"
