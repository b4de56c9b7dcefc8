"""The log-rank test with delayed entry."""

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from lifelines.statistics import StatisticalResult

from ..._input.cohort import Cohort
from ..._input.messages import counted, listed
from ..._input.reading import build_cohort
from ..._input.roles import assign_roles
from ..._numerics.cox.event_times import EventTimes
from ..._numerics.cox.likelihood import score_residuals
from ..._numerics.cox.newton import fit_cox
from ..._numerics.curves.logrank import logrank_sums
from ..._numerics.index import TIE_SHARES, build_index
from ..._numerics.jit import Floats, Integers
from ..._numerics.tails import chi_square_log_p, score_log_p
from ..._recording.preparation import prepare
from ..._recording.resolution import Given
from ..._warn import warn
from ...exceptions import (
    InvalidDataError,
    StudyDesignWarning,
    TiedCensoringWarning,
    UndefinedTestError,
)
from ..options import check_options
from ..pairs.function import Result
from ..variance import MIN_CLUSTERS, units_for_tests
from .members import label_order
from .study import MAX_CURVES, RULES, group_columns

_FEWEST_EXPECTED = 2  # Below this, a count of events is too skewed for the chi-square test.
_NOTABLE_SHIFT = 0.5  # in standard errors; false alarms then pass 7%


def logrank_test(
    df: Any,
    duration_col: Hashable,
    event_col: Hashable | None = None,
    *,
    entry_col: Hashable | None = None,
    by: Any,
    strata: Any = None,
    weights_col: Hashable | None = None,
    id_col: Any = None,
    cluster_col: Any = None,
    sampling_weights_col: Any = None,
    start: float | None = None,
    resolution: Given = 0,
    lag: float = 0,
    lag_only_after: float | None = None,
    tied_censoring: str = "include",
    on_invalid: str = "raise",
) -> StatisticalResult:
    """Test whether two or more groups have the same hazard, with delayed entry.

    Like Kaplan-Meier, the test assumes that entry time is unrelated to risk.

    Parameters
    ----------
    df : data frame
    duration_col, event_col, entry_col, weights_col, id_col, cluster_col, sampling_weights_col
        As in `SurvivalCurve.fit`.
    by : str, list of str or array
        The groups, of which there may be 100. A subject may change group between rows.
    strata : str, list of str or array, optional
        Compare the groups only within these.
    start : float, optional
        Use only the follow-up after this time.
    tied_censoring : {"include", "half", "exclude"}, default="include"
        How much a row censored at an event's own time counts in its risk set. R includes it;
        ``"half"`` suits continuous times that were rounded.
    resolution, lag, lag_only_after, on_invalid
        As in `SurvivalCurve`.

    Returns
    -------
    lifelines.statistics.StatisticalResult
        With `test_statistic`, `p_value` and `degrees_of_freedom`; and `groups`, a table of the
        ``observed`` and ``expected`` events in each.

    Notes
    -----
    The variance is hypergeometric, so the statistic is that of R's ``survdiff``, and with entry
    times the score test of ``coxph(ties="exact")``. With clusters or sampling weights it is the
    robust score test of `CoxScoreTest`, with Breslow's rule for ties. That allows for a small
    number of clusters, so its p-value is a little larger than R's.

    References
    ----------
    Mantel (1966). Evaluation of survival data and two new rank order statistics arising in its
    consideration. Cancer Chemotherapy Reports 50, 163-170.

    Lin and Wei (1989). The robust inference for the Cox proportional hazards model. Journal of
    the American Statistical Association 84, 1074-1078.

    Examples
    --------
    >>> from qi_sklearn import datasets, logrank_test
    >>> df = datasets.load_channing_house()
    >>> round(logrank_test(df, "exit", "event", entry_col="entry", by="sex").p_value, 3)
    0.062
    """
    times = {"start": start, "resolution": resolution, "lag": lag, "lag_only_after": lag_only_after}
    check_options(times | {"tied_censoring": tied_censoring, "on_invalid": on_invalid}, RULES)
    roles = assign_roles(
        df, None, event_col, entry_col=entry_col, duration_col=duration_col, strata=strata,
        weights_col=weights_col, id_col=id_col, cluster_col=cluster_col,
        sampling_weights_col=sampling_weights_col, needs_entry=False,
    )  # fmt: skip
    columns = group_columns(df, by, roles)
    if not columns:
        raise InvalidDataError("by= must name the groups to compare.")
    # As further strata, the groups are screened with the rows and keep a subject's rows apart.
    recorded = build_cohort(replace(roles, strata=[*columns, *roles.strata]), on_invalid)
    prepared = prepare(recorded, resolution, lag, lag_only_after)
    cohort, group, labels = _with_groups_joined(_after(prepared.cohort, start), len(columns))
    cohort.require_events()

    share = TIE_SHARES[tied_censoring]
    sums = logrank_sums(cohort.index, group, len(labels), share)
    tested = sums.contrasts()
    _check_contrasts(len(tested), len(labels))
    if cohort.needs_robust_variance:
        statistic, log_p = _robust_test(cohort, np.equal.outer(group, tested).astype(float), share)
    else:
        statistic = sums.chi_square(sums.observed - sums.expected)
        log_p = chi_square_log_p(statistic, len(tested))
    if not cohort.index.is_sampled:
        _warn_if_sparse(labels[sums.expected < _FEWEST_EXPECTED])
    if tied_censoring == "include" and cohort.index.has_tied_censoring:
        halved = logrank_sums(cohort.index, group, len(labels), TIE_SHARES["half"])
        _warn_if_ties_matter(math.sqrt(sums.chi_square(halved.expected - sums.expected)))

    notes = [*recorded.notes, *prepared.notes]
    result = Result(
        math.exp(log_p),
        statistic,
        test_name="log-rank test with delayed entry",
        variance="robust" if cohort.needs_robust_variance else "hypergeometric",
        null_distribution="scaled beta" if cohort.needs_robust_variance else "chi squared",
        degrees_of_freedom=len(tested),
        n_samples=cohort.n_samples,
        n_dropped=cohort.n_dropped,
        **({"notes": " ".join(notes)} if notes else {}),
    )
    result._log_p = log_p
    events = {"observed": sums.observed, "expected": sums.expected}
    result.groups = pd.DataFrame(events, labels) * cohort.weight_unit
    return result


def _after(cohort: Cohort, start: float | None) -> Cohort:
    index = cohort.index
    if start is None:
        return cohort
    return cohort.with_times(index.enrolment, index.entry.clip(start), index.exit)


def _with_groups_joined(cohort: Cohort, n_columns: int) -> tuple[Cohort, Integers, pd.Index]:
    """The first columns of the strata are groups. Return the cohort with only the true strata,
    each row's group, and the groups' labels."""
    assert cohort.stratum_labels is not None
    cells, index = cohort.stratum_labels, cohort.index
    group_cells = cells.droplevel(list(range(n_columns, cells.nlevels)))
    labels = group_cells.unique()
    if not 2 <= len(labels) <= MAX_CURVES:
        raise InvalidDataError(
            f"by= makes {counted(len(labels), 'group')} ({listed(labels)}), and the test takes 2 "
            f"to {MAX_CURVES}. For a measurement, use DelayedEntryCox."
        )
    labels = labels[label_order(labels)]
    strata = None
    if cells.nlevels > n_columns:
        codes = cells.droplevel(list(range(n_columns))).factorize()[0]
        strata = codes.astype(np.int32)[index.stratum]
    joined = build_index(
        index.entry, index.exit, index.event, index.weight, strata, spells=index.spells,
        is_sampled=index.is_sampled,
    )  # fmt: skip
    subjects, clusters = (
        None if codes is None else codes[joined.order]
        for codes in (cohort.subjects, cohort.clusters)
    )
    group = labels.get_indexer(group_cells)[index.stratum][joined.order]
    cohort = replace(
        cohort, index=joined, stratum_labels=None, subjects=subjects, clusters=clusters,
        source_rows=cohort.source_rows[joined.order],
    )  # fmt: skip
    return cohort, group, labels


def _check_contrasts(n_contrasts: int, n_groups: int) -> None:
    if not n_contrasts:
        raise UndefinedTestError(
            "The groups cannot be compared: at no event are two of them under observation in the "
            "same stratum. Check the entry times, and use coarser strata if there are any."
        )
    if n_contrasts < n_groups - 1:
        warn(
            "Some groups are never under observation with the others at an event, so the test "
            f"makes only {n_contrasts} of the {n_groups - 1} comparisons.",
            StudyDesignWarning,
        )


def _warn_if_sparse(groups: pd.Index) -> None:
    if len(groups):
        warn(
            f"Fewer than {_FEWEST_EXPECTED} events are expected in group {listed(groups)}, so the "
            "p-value can be far too small. Merge small groups.",
            StudyDesignWarning,
        )


def _warn_if_ties_matter(shift: float) -> None:
    if shift > _NOTABLE_SHIFT:
        warn(
            "The groups differ in how many are censored at the very time of an event, and counting "
            f"those as half at risk moves the result by {shift:.1f} standard errors. Counting them "
            "whole, as now and in R, is right if time is truly discrete (scheduled visits). If it "
            'is continuous but was rounded, pass tied_censoring="half".',
            TiedCensoringWarning,
        )


def _robust_test(cohort: Cohort, indicators: Floats, share: float) -> tuple[float, float]:
    """The statistic and its log p-value."""
    index, units, degrees = cohort.index, cohort.units(), indicators.shape[1]
    kind = "subject" if cohort.clusters is None else "cluster"
    if units.count <= degrees:
        raise InvalidDataError(
            f"A robust test of {degrees + 1} groups needs as many {kind}s, and there are only "
            f"{units.count:.0f}. Leave out cluster_col, or merge groups."
        )
    if units.count < MIN_CLUSTERS + degrees - 1:
        warn(
            f"With only {counted(units.count, kind)} for {degrees + 1} groups, the p-value is "
            "not reliable.",
            StudyDesignWarning,
        )
    null = fit_cox(EventTimes.of(index, share), indicators[:, :0], "breslow")
    residuals = score_residuals(null.risk_sets, index.centred(indicators))
    score = index.weight @ residuals
    covariance = (units_for_tests(cohort, null) or units).products(residuals)
    statistic = float(score @ np.linalg.pinv(covariance, hermitian=True) @ score)
    return statistic, score_log_p(statistic, degrees, units.count)
