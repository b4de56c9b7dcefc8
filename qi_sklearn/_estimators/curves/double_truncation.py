"""The distribution of an event time under right or double truncation."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._display.curves import Measure
from ..._display.page import Facts, Notes, Page
from ..._input.columns import Column, as_frame, is_name
from ..._input.windows import Windows
from ..._numerics.jit import Floats
from ..._warn import relayed
from ..base import extends_fit
from ..windows import WindowEstimator
from . import wording
from .base import ESTIMATE, CurveEstimator
from .bootstrap import Bootstrap
from .members import label_order
from .steps import Steps
from .strata import naming
from .study import check_number_of_curves
from .window_fitting import estimate_distribution

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class DoubleTruncationCurve(CurveEstimator, WindowEstimator):
    """The distribution of an event time that is seen only inside a window.

    For data that holds a subject only if the event came by a cutoff, as with reporting delays,
    and perhaps only if it came after an entry time too. Both bounds are inclusive, and nothing
    may be censored. The curve is conditional on the range that the windows cover, and assumes
    that the time is unrelated to its window, which `DoubleTruncationTest` tests.

    Parameters
    ----------
    n_resamples : int, default=200
        Bootstrap resamples of the subjects; 0 for no limits. Right truncation alone needs none.
    alpha : float, default=0.05
        One less the level of the pointwise limits.
    time_unit : str, optional
        Such as ``"days"``, for the summary and the plot.
    on_invalid : {"raise", "drop"}, default="raise"
        What to do with rows that have missing values, or a time outside its window.
    random_state : int or numpy.random.Generator, optional
        One seed gives one result, whatever `n_jobs` is.
    n_jobs : int, optional
        Workers for the resamples, as in joblib.

    Attributes
    ----------
    cumulative_density_ : pandas.DataFrame
        P(T ≤ time), at each distinct time, with a column for each group if there are any.
    confidence_interval_ : pandas.DataFrame
        Its ``lower`` and ``upper`` limits.
    p_observed_ : float or pandas.Series
        The chance that a subject with a time in that range is observed.
    n_samples_, n_events_, n_dropped_ : int
        Subjects, their events (one each), and rows left out.

    Notes
    -----
    This is the nonparametric maximum-likelihood estimate. With no lower bounds it is
    Lynden-Bell's: Kaplan-Meier in reverse time, with Greenwood's errors and log-log limits.

    Draw an arrow from each subject to those whose times lie in their window. The estimate exists
    and is unique only if every subject can be reached from every other. Otherwise `fit` raises
    `UndefinedTestError`, with the times at which the data falls apart. Resamples that fall apart
    are left out, and counted.

    References
    ----------
    Efron and Petrosian (1999). Nonparametric methods for doubly truncated data. Journal of the
    American Statistical Association 94, 824-834.

    Lynden-Bell (1971). A method of allowing for known observational selection in small samples
    applied to 3CR quasars. Monthly Notices of the Royal Astronomical Society 155, 95-118.

    Xiao and Hudgens (2019). On nonparametric maximum likelihood estimation with double
    truncation. Biometrika 106, 989-996.

    Examples
    --------
    >>> import pandas as pd
    >>> from qi_sklearn import DoubleTruncationCurve
    >>> df = pd.DataFrame({"delay": [1, 1, 1, 2, 2, 3], "cutoff": [1, 2, 3, 2, 3, 3]})
    >>> curve = DoubleTruncationCurve().fit(df, "delay", cutoff_col="cutoff")
    >>> curve.cumulative_density_at_times([1, 2, 3]).round(2).tolist()
    [0.33, 0.67, 1.0]
    """

    def __init__(
        self,
        n_resamples: int = 200,
        *,
        alpha: float = 0.05,
        time_unit: str | None = None,
        on_invalid: str = "raise",
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_resamples = n_resamples
        self.alpha = alpha
        self.time_unit = time_unit
        self.on_invalid = on_invalid
        self.random_state = random_state
        self.n_jobs = n_jobs

    @partial(extends_fit, shared=WindowEstimator.fit)
    def fit(self, X: Any, *outcome: Any, by: Any = None, **roles: Any) -> Self:
        """by : str, list of str or array, optional
        Groups to fit apart.
        """
        self._refuse_roles(strata=roles.pop("strata", None))
        if is_name(by) and (frame := as_frame(X)) is not None:
            Column.from_frame(frame, by, "by")
        return super().fit(X, *outcome, strata=by, **roles)

    def _fit_windows(self, windows: Windows) -> None:
        labels = windows.stratum_labels
        groups = {"": windows}
        if labels is not None:
            check_number_of_curves(len(labels), "by")
            order = label_order(labels)
            groups = {wording.in_group(labels[k]): _part(windows, k) for k in order}
            labels = labels[order]
        bootstrap = Bootstrap(self.n_resamples, self.random_state, self.n_jobs)
        self._labels, self._tables = labels, []
        self._figures: list[dict[str, Any]] = []
        with relayed() as problems:
            for where, group in groups.items():
                with naming(where):
                    found = estimate_distribution(group, self.alpha, bootstrap)
                self._tables.append(found.table)
                self._figures.append(
                    {
                        "n_subjects": int(group.weight.sum()),
                        "start": -np.inf if group.entry is None else float(group.entry.min()),
                        "end": float(group.cutoff.max()),
                        "p_observed": found.p_observed,
                        "largest_share": found.largest_share,
                        "n_resamples": found.n_resamples,
                    }
                )
        self._input_notes = problems

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_steps" in state:  # Release 0.3.0 held one curve.
            state = dict(state)
            former = {
                "start": "_earliest", "end": "_latest", "p_observed": "p_observed_",
                "largest_share": "_largest_share", "n_resamples": "_n_resamples_used",
            }  # fmt: skip
            figures = {name: state.pop(old) for name, old in former.items()}
            figures["n_subjects"] = state["n_samples_"]
            state |= {"_labels": None, "_tables": [state.pop("_steps")], "_figures": [figures]}
        super().__setstate__(state)

    def _curves(self) -> list[list[Steps]]:
        return [[Steps(table, is_rising=True, is_complete=True)] for table in self._tables]

    @property
    def cumulative_density_(self) -> pd.DataFrame:
        return self._side_by_side(ESTIMATE)

    @property
    def p_observed_(self) -> float | pd.Series:
        chances = self.summary["p_observed"]
        return float(chances.iloc[0]) if self._labels is None else chances

    def cumulative_density_at_times(self, times: ArrayLike) -> pd.Series | pd.DataFrame:
        """P(T ≤ time) within the range that could be observed, at one time or at several."""
        return self._estimates_at(times, "the distribution")

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the curves with their pointwise limits, and return the axes."""
        tables = [
            pd.concat([pd.DataFrame(0.0, table.index[:1], table.columns), table])
            for table in (curve.table for curve in self._each_curve())
        ]
        lines = self._group_lines(tables, self._method)
        measure = Measure(f"Share of the events {self._range()}")
        return self._draw(lines, "Distribution of the event time", measure, ax)

    @property
    def _method(self) -> str:
        has_lower_bounds = any(one["n_resamples"] is not None for one in self._figures)
        return "Efron-Petrosian" if has_lower_bounds else "Lynden-Bell"

    def _range(self) -> str:
        (start, end), *others = {(one["start"], one["end"]) for one in self._figures}
        if others:
            return "within the group's own range of times"
        first, last = wording.format_time(start, 4), wording.format_time(end, 4)
        unit = f" {self.time_unit}" if self.time_unit else ""
        return f"by {last}{unit}" if np.isinf(start) else f"between {first} and {last}{unit}"

    def _table(self) -> pd.DataFrame:
        rows = [
            {name: figures[name] for name in ("n_subjects", "start", "end")}
            | self._median_columns(curve)
            | {name: figures[name] for name in ("p_observed", "largest_share")}
            for curve, figures in zip(self._each_curve(), self._figures, strict=True)
        ]
        index = pd.Index([self._method], name="method") if self._labels is None else self._labels
        return pd.DataFrame(rows, index)

    def _describe_at(self, times: Floats, decimals: int) -> Page:
        facts, curves = self._sample_facts(), self._each_curve()
        if any(curve.has_limits for curve in curves):
            n_used = min(filter(None, (one["n_resamples"] for one in self._figures)), default=0)
            how = f"from {n_used:,} resamples" if n_used else ""
            facts["limits"] = wording.limits(self.alpha, how)
        columns = []
        for curve, figures in zip(curves, self._figures, strict=True):
            column = {"median time": wording.format_median(*curve.percentile(0.5))}
            for time, row in zip(times, curve.at(times), strict=True):
                column[f"share by {wording.format_time(time)}"] = wording.format_share(
                    row, decimals
                )
            column["chance of being observed"] = f"{100 * figures['p_observed']:.3g}%"
            columns.append(column)
        whom = (
            f"The curve is conditional on an event {self._range()}, the range that could be "
            "observed. The data cannot say how many events fall outside it."
        )
        blocks = [Facts(facts), self._group_columns(columns), whom, wording.WINDOWS]
        title = f"Distribution of a truncated event time: {self._method}"
        return Page(title, [*blocks, Notes([])], decimals)


def _part(windows: Windows, group: int) -> Windows:
    rows = windows.strata == group
    return replace(
        windows, entry=None if windows.entry is None else windows.entry[rows],
        time=windows.time[rows], cutoff=windows.cutoff[rows], weight=windows.weight[rows],
        strata=None,
    )  # fmt: skip
