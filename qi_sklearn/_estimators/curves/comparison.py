"""The five survival curves side by side."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._display.curves import Line, draw_curves
from ..._input.cohort import Cohort
from ..._input.columns import read_chosen_times
from ..._numerics.curves.life_table import LifeTable
from ..._recording.resolution import Given
from ..._warn import Messages, silenced, warn
from ...exceptions import (
    QiSklearnError,
    StudyDesignWarning,
    UndefinedTestError,
    UndefinedTestWarning,
)
from ..options import check_options
from ..pairs.comparison import index_in_order
from . import wording
from .bootstrap import Bootstrap
from .estimator import SurvivalCurve
from .fitting import CurveEstimate, estimate_curves
from .members import each_stratum, label_order, split_rows
from .parts import Recipe
from .spans import common_start, later_starts
from .steps import Steps, round_times
from .study import RULES, group_of_each_stratum, labels_of_each_stratum, read_study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Curves = dict[tuple, Steps | None]  # by ([group,] method)


def compare_curves(
    df: Any,
    duration_col: Hashable,
    event_col: Hashable | None = None,
    *,
    entry_col: Hashable | None = None,
    by: Hashable | list[Hashable] | None = None,
    strata: Hashable | list[Hashable] | None = None,
    times: ArrayLike | None = None,
    methods: str | Sequence[str] | None = None,
    formula: str | None = None,
    weights_col: Hashable | None = None,
    id_col: Any = None,
    cluster_col: Any = None,
    sampling_weights_col: Any = None,
    start: float | None = None,
    resolution: Given = 0,
    lag: float = 0,
    lag_only_after: float | None = None,
    time_unit: str | None = None,
    alpha: float = 0.05,
    n_resamples: int = 200,
    on_invalid: str = "raise",
    random_state: Any = None,
    n_jobs: int | None = None,
    ax: "Axes | None" = None,
) -> pd.DataFrame:
    """Estimate survival by each method of `SurvivalCurve`, to see how much the model matters.

    The data cannot say which method is right, and the truth need not lie among them: when people
    enter at progression, all of them can be too low. `SensitivityAnalysis` covers that case. All
    the methods use the same rows. One that gives no curve gets NaN, and a warning that says why.

    Parameters
    ----------
    df : data frame
    duration_col, event_col, entry_col, formula, weights_col, id_col, cluster_col
        As in `SurvivalCurve.fit`. By default the Cox methods use every column with no other role.
    sampling_weights_col
        Likewise.
    by : str or list of str, optional
        Fit each group on its own.
    strata : str or list of str, optional
        A curve for each, as in `SurvivalCurve`: the Cox methods share their coefficients.
    times : array-like, optional
        When to report survival. By default, about three round times.
    methods : list of str, optional
        By default, all five.
    start : float, optional
        Describe those who are alive at this time. By default, the earliest entry; a method that
        gives no curve from there begins when enough are under observation, with a warning.
    resolution, lag, lag_only_after, time_unit, alpha, n_resamples, on_invalid, random_state, n_jobs
        As in `SurvivalCurve`.
    ax : matplotlib.axes.Axes, optional
        Draw the curves together on these axes.

    Returns
    -------
    pandas.DataFrame
        Indexed by method, after the groups and strata if there are any. The columns are ``start``,
        ``median``, and ``S(t)`` for each time. Unless `n_resamples` is 0, each figure is followed
        by its limits, such as ``median lower``. ``attrs["notes"]`` says whom the curves describe,
        and holds the warnings.

    References
    ----------
    `SurvivalCurve` gives the source of each method.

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
    options = {
        "start": start, "resolution": resolution, "lag": lag, "lag_only_after": lag_only_after,
        "time_unit": time_unit, "alpha": alpha, "n_resamples": n_resamples,
        "on_invalid": on_invalid, "random_state": random_state, "n_jobs": n_jobs,
    }  # fmt: skip
    check_options(options, RULES)
    uses_covariates = any(method in wording.COX_METHODS for method in methods)
    if not uses_covariates and formula not in (None, "1"):
        raise ValueError('Only the methods "cox" and "cox-entry" take a formula.')
    chosen = None if times is None else pd.unique(read_chosen_times(times))
    study = read_study(
        SurvivalCurve(**options), df, None, event_col, entry_col=entry_col,
        duration_col=duration_col, by=by, strata=strata, formula=formula,
        uses_covariates=uses_covariates, weights_col=weights_col, id_col=id_col,
        cluster_col=cluster_col, sampling_weights_col=sampling_weights_col,
    )  # fmt: skip
    with silenced() as problems:
        if start is not None:
            start = common_start([LifeTable.of(s.index) for s in each_stratum(study.cohort)], start)
    fitter = _Fitter(start, alpha, Bootstrap(n_resamples, random_state, n_jobs))
    curves, of_methods = fitter.fit_all(study.cohort, study.n_by, methods)
    problems += of_methods
    for message, category in problems:
        warn(message, category)

    drawn = [curve for curve in curves.values() if curve is not None]
    chosen = round_times(drawn) if chosen is None else chosen
    names = [column.name for column in study.roles.strata]
    table = _tabulate(curves, names, chosen, has_limits=n_resamples > 0)
    whom = wording.whom([curve.times[0] for curve in drawn], time_unit)
    notes = [wording.METHODS_COMPARED, whom, *study.notes]
    if any(np.isnan(curve.at(chosen)[:, 0]).any() for curve in drawn):
        notes.append("Survival is NaN at times when nobody is left under observation.")
        warn(notes[-1], UndefinedTestWarning)
    table.attrs["notes"] = notes + study.recorded.notes + [message for message, _ in problems]
    if ax is not None:
        draw_curves(
            _lines(curves),
            "Survival under each model",
            wording.measure([curve.table for curve in drawn]),
            ax,
            time_unit,
        )
    return table


def _read_methods(methods: str | Sequence[str] | None) -> list[str]:
    if methods is None:
        return list(wording.TITLES)
    names = [methods] if isinstance(methods, str) else list(methods)
    for name in names or [""]:
        check_options({"method": name}, RULES)
    return list(dict.fromkeys(names))


@dataclass(frozen=True)
class _Fitter:
    start: float | None
    alpha: float
    bootstrap: Bootstrap

    def fit_all(self, cohort: Cohort, n_by: int, methods: list[str]) -> tuple[Curves, Messages]:
        """Raises the first error if there is no curve at all."""
        cells, labels = labels_of_each_stratum(cohort), cohort.stratum_labels
        order = [0] if labels is None else label_order(labels)
        curves: Curves = {(*cells[place], method): None for place in order for method in methods}
        methods_by_problem: dict[tuple, list[str]] = {}
        errors = []
        strata = each_stratum(cohort)
        groups = split_rows(cohort, group_of_each_stratum(cohort, n_by)[cohort.index.stratum])
        for method in methods:
            # The strata of a group share the coefficients of a Cox model, and nothing else.
            for part in groups if method in wording.COX_METHODS else strata:
                own_cells = labels_of_each_stratum(part)
                group = own_cells[0][:n_by]
                if len(own_cells) == 1:
                    part, group = replace(part, stratum_labels=None), own_cells[0]
                with silenced() as messages:
                    try:
                        for cell, estimate in zip(own_cells, self._fit(part, method), strict=True):
                            curves[*cell, method] = Steps.of_survival(estimate.table)
                    except QiSklearnError as error:
                        errors.append(error)
                        warn(f"{error} The results are NaN.", UndefinedTestWarning)
                for text, category in messages:
                    methods_by_problem.setdefault((group, text, category), []).append(method)
        if all(curve is None for curve in curves.values()):
            raise errors[0]
        problems: Messages = []
        for (group, text, category), names in methods_by_problem.items():
            where = f" in group {wording.format_label(group)}" if group else ""
            problems.append((f"For {', '.join(names)}{where}: {text}", category))
        return curves, problems

    def _fit(self, cohort: Cohort, method: str) -> list[CurveEstimate]:
        """With no start given, a method that fails from the first entry may begin later."""
        first_error = None
        for start in self._starts(cohort):
            try:
                with silenced() as messages:
                    estimates = estimate_curves(
                        cohort, 0, Recipe(method, start), self.alpha, self.bootstrap
                    )
            except UndefinedTestError as error:
                first_error = first_error or error
                continue
            if start != self.start:
                warn(wording.moved_start(start), StudyDesignWarning)
            for message, category in messages:
                warn(message, category)
            return estimates
        assert first_error is not None
        raise first_error

    def _starts(self, cohort: Cohort) -> Iterator[Any]:
        yield self.start
        if self.start is None:
            yield from later_starts([LifeTable.of(part.index) for part in each_stratum(cohort)])


def _tabulate(
    curves: Curves, by: list[Hashable], times: np.ndarray, has_limits: bool
) -> pd.DataFrame:
    figures = ["median", *(f"S({wording.format_time(time, 17)})" for time in times)]
    columns = ["start", *(name + end for name in figures for end in ("", " lower", " upper"))]
    rows = np.full((len(curves), len(columns)), np.nan)
    for row, curve in zip(rows, curves.values(), strict=True):
        if curve is not None:
            row[:] = [curve.times[0], *curve.percentile(0.5), *curve.at(times).ravel()]
    index = index_in_order(list(curves), [*by, "method"])
    table = pd.DataFrame(rows, index if by else index.get_level_values(0), columns)
    table = table if has_limits else table[["start", *figures]]
    return table.rename_axis(columns="sensitivity analysis")


def _lines(curves: Curves) -> list[Line]:
    methods = list(wording.TITLES)
    return [
        Line(
            curve.table, wording.TITLES[method], has_band=method == "kaplan-meier",
            colour=methods.index(method), group=wording.format_label(tuple(group)) or None,
        )
        for (*group, method), curve in curves.items()
        if curve is not None
    ]  # fmt: skip
