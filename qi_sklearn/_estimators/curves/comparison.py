"""The five survival curves side by side."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._display.curves import Line, draw_curves
from ..._input.cohort import Cohort
from ..._input.columns import Column, as_frame
from ..._input.reading import Covariates, read_cohort
from ..._input.roles import assign_roles
from ..._warn import Messages, silenced, warn
from ...exceptions import InvalidDataError, QiSklearnError, UndefinedTestWarning
from ..options import check_options
from ..pairs.comparison import index_in_order
from . import wording
from .bootstrap import Bootstrap
from .estimator import RULES
from .fitting import check_number_of_curves, estimate_curves
from .members import changes_within_subjects, each_stratum, label_order
from .reading import medians, read_times, round_times, values_at

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Curves = dict[tuple, pd.DataFrame | None]  # by ([group,] method)


def compare_curves(
    df: Any,
    duration_col: Hashable,
    event_col: Hashable | None = None,
    *,
    entry_col: Hashable,
    by: Hashable | list[Hashable] | None = None,
    times: ArrayLike | None = None,
    methods: str | Sequence[str] | None = None,
    formula: str | None = None,
    weights_col: Hashable | None = None,
    id_col: Any = None,
    cluster_col: Any = None,
    sampling_weights_col: Any = None,
    start: float | None = None,
    lag: float = 0,
    alpha: float = 0.05,
    n_resamples: int = 200,
    on_invalid: str = "raise",
    random_state: Any = None,
    n_jobs: int | None = None,
    ax: "Axes | None" = None,
) -> pd.DataFrame:
    """Estimate survival by each method of `SurvivalCurve`, as a sensitivity analysis.

    The data cannot say which method is right, so report their spread. All use the same rows. A
    method that gives no curve gets NaN, and a warning that says why.

    Parameters
    ----------
    df : data frame
    duration_col, event_col, entry_col, formula, weights_col, id_col, cluster_col
        As in `SurvivalCurve.fit`. By default the Cox methods use every column with no other role.
    sampling_weights_col
        Likewise.
    by : str or list of str, optional
        Fit each group on its own.
    times : array-like, optional
        When to report survival. By default, about three round times.
    methods : list of str, optional
        By default, all five.
    start, lag, alpha, n_resamples, on_invalid, random_state, n_jobs
        As in `SurvivalCurve`.
    ax : matplotlib.axes.Axes, optional
        Draw the curves together on these axes.

    Returns
    -------
    pandas.DataFrame
        Indexed by ([by,] method), with ``start``, ``median``, and ``S(t)`` for each time. Unless
        `n_resamples` is 0, each figure is followed by its limits, such as ``median lower``.
        ``attrs["notes"]`` says whom the curves describe, and holds the warnings.

    Examples
    --------
    >>> from qi_sklearn import compare_curves, datasets
    >>> df = datasets.load_channing_house()
    >>> table = compare_curves(
    ...     df, "exit", "event", entry_col="entry", start=816, times=[960],
    ...     methods=["kaplan-meier", "cox-entry"], n_resamples=0,
    ... )
    >>> table["S(960)"].round(2).to_dict()
    {'kaplan-meier': 0.72, 'cox-entry': 0.75}
    """
    methods = _read_methods(methods)
    options = {"start": start, "lag": lag, "alpha": alpha, "n_resamples": n_resamples}
    options |= {"on_invalid": on_invalid, "random_state": random_state, "n_jobs": n_jobs}  # type: ignore[dict-item]
    check_options(options, RULES)
    uses_covariates = any(method in wording.COX_METHODS for method in methods)
    if not uses_covariates and formula not in (None, "1"):
        raise ValueError('Only the methods "cox" and "cox-entry" take a formula.')
    chosen = None if times is None else pd.unique(read_times(times))
    names = [] if by is None else by if isinstance(by, list) else [by]
    frame = as_frame(df)
    for name in names if frame is not None else []:
        Column.from_frame(frame, name, "by")
    roles = assign_roles(
        df, None, event_col, entry_col=entry_col, duration_col=duration_col, strata=names or None,
        weights_col=weights_col, id_col=id_col, cluster_col=cluster_col,
        sampling_weights_col=sampling_weights_col,
    )  # fmt: skip
    cohort = read_cohort(roles, on_invalid, Covariates(df, formula) if uses_covariates else None)
    check_number_of_curves(cohort, "by")
    if changes_within_subjects(cohort, cohort.index.stratum):
        raise InvalidDataError("by= changes within a subject. Group by what is known at entry.")
    lagged, bootstrap = cohort.lagged(lag), Bootstrap(n_resamples, random_state, n_jobs)
    curves, problems = _fit_all(lagged, methods, start, alpha, bootstrap)
    for message, category in problems:
        warn(message, category)

    drawn = [curve for curve in curves.values() if curve is not None]
    chosen = round_times(drawn) if chosen is None else chosen
    table = _tabulate(curves, names, chosen, has_limits=n_resamples > 0)
    notes = [wording.SENSITIVITY, wording.whom([curve.index[0] for curve in drawn])]
    notes += [wording.lag_note(lag, cohort, lagged)] if lag else []
    if any(np.isnan(values_at(curve, chosen)[:, 0]).any() for curve in drawn):
        notes.append("Survival is NaN at times when nobody is left under observation.")
        warn(notes[-1], UndefinedTestWarning)
    table.attrs["notes"] = notes + cohort.notes + [message for message, _ in problems]
    if ax is not None:
        draw_curves(_lines(curves), "Sensitivity analysis", wording.axis_label(drawn), ax)
    return table


def _read_methods(methods: str | Sequence[str] | None) -> list[str]:
    if methods is None:
        return list(wording.TITLES)
    names = [methods] if isinstance(methods, str) else list(methods)
    for name in names or [""]:
        check_options({"method": name}, RULES)
    return list(dict.fromkeys(names))


def _fit_all(
    cohort: Cohort, methods: list[str], start: float | None, alpha: float, bootstrap: Bootstrap
) -> tuple[Curves, Messages]:
    """Raises the first error if there is no curve at all."""
    parts, labels = each_stratum(cohort), cohort.stratum_labels
    curves: Curves = {}
    problems: Messages = []
    errors = []
    for place in [0] if labels is None else label_order(labels):
        label = () if labels is None else labels[place]
        group = label if isinstance(label, tuple) else (label,)
        part = replace(parts[place], stratum_labels=None)
        methods_by_message: dict[tuple, list[str]] = {}
        for method in methods:
            curves[*group, method] = None
            with silenced() as messages:
                try:
                    [estimate] = estimate_curves(part, method, start, alpha, bootstrap)
                    curves[*group, method] = estimate.table
                except QiSklearnError as error:
                    errors.append(error)
                    warn(f"{error} The results are NaN.", UndefinedTestWarning)
            for message in messages:
                methods_by_message.setdefault(message, []).append(method)
        where = f" in group {wording.format_label(group)}" if group else ""
        problems += [
            (f"For {', '.join(names)}{where}: {text}", category)
            for (text, category), names in methods_by_message.items()
        ]
    if len(errors) == len(curves):
        raise errors[0]
    return curves, problems


def _tabulate(
    curves: Curves, by: list[Hashable], times: np.ndarray, has_limits: bool
) -> pd.DataFrame:
    figures = ["median", *(f"S({wording.format_time(time, 17)})" for time in times)]
    columns = ["start", *(name + end for name in figures for end in ("", " lower", " upper"))]
    rows = [
        [math.nan] * len(columns)
        if curve is None
        else [curve.index[0], *medians(curve), *values_at(curve, times).ravel()]
        for curve in curves.values()
    ]
    index = index_in_order(list(curves), [*by, "method"])
    table = pd.DataFrame(rows, index if by else index.get_level_values(0), columns)
    table = table if has_limits else table[["start", *figures]]
    return table.rename_axis(columns="sensitivity analysis")


def _lines(curves: Curves) -> list[Line]:
    methods = list(wording.TITLES)
    return [
        Line(
            curve, wording.TITLES[method], has_band=method == "kaplan-meier",
            colour=methods.index(method), group=wording.format_label(tuple(group)) or None,
        )
        for (*group, method), curve in curves.items()
        if curve is not None
    ]  # fmt: skip
