"""What the curve classes share: evaluation, limits, groups and plots."""

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ..._display.curves import Line, Measure, draw_curves, name_legend
from ..._display.page import Page
from ..._display.tables import format_level
from ..._input.columns import read_chosen_times
from ..._input.messages import listed
from ..._numerics.jit import Floats
from ..._warn import warn
from ...exceptions import ModelFitWarning
from ..base import CohortEstimator, needs_refit
from ..options import SHARED_RULES, Rule, check_options
from . import wording
from .follow_up import FollowUps
from .steps import Steps, all_times, round_times, under_labels
from .study import RULES, Study, read_study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ESTIMATE, LIMITS = slice(1), slice(1, 3)  # among the columns of a curve's table


class CurveEstimator(CohortEstimator):
    """An estimator of a step function for each group, and for each cause if there are causes."""

    _rules: ClassVar[dict[str, Rule]] = RULES
    _labels: pd.Index | None  # of the groups, in sorted order
    alpha: float
    time_unit: str | None

    def _curves(self) -> list[list[Steps]]:
        """By group, and then by cause."""
        raise NotImplementedError

    def _cause_labels(self) -> pd.Index | None:
        return None

    def _describe_at(self, times: Floats, decimals: int) -> Page:
        raise NotImplementedError

    def _describe(self, decimals: int = 3) -> Page:
        return self._describe_at(round_times(self._each_curve()), decimals)

    def _each_curve(self) -> list[Steps]:
        check_is_fitted(self)
        return [curve for group in self._curves() for curve in group]

    def _side_by_side(self, columns: slice, times: Floats | None = None) -> pd.DataFrame:
        """These columns of every curve, by default at every time at which one of them steps."""
        each = self._each_curve()
        times = all_times(each) if times is None else times
        index, names = pd.Index(times, name="time"), each[0].table.columns[columns]
        frames = [
            under_labels(
                [pd.DataFrame(curve.at(times)[:, columns], index, names) for curve in group],
                self._cause_labels(),
            )
            for group in self._curves()
        ]
        joined = under_labels(frames, self._labels)
        is_named_by_labels = len(names) == 1 and joined.columns.nlevels > 1
        return joined.droplevel(-1, axis="columns") if is_named_by_labels else joined

    def _estimates_at(self, times: ArrayLike, measure: str) -> pd.Series | pd.DataFrame:
        """A Series if there is only one curve, and no label for it."""
        check_is_fitted(self)
        found = self._side_by_side(ESTIMATE, read_chosen_times(times))
        is_late = found.isna().any(axis="columns")
        if is_late.any():
            warn(
                f"Nobody is under observation at time {listed(found.index[is_late])}, so {measure} "
                "there is unknown (NaN).",
                ModelFitWarning,
            )
        return found.iloc[:, 0] if self._labels is None and self._cause_labels() is None else found

    @property
    def confidence_interval_(self) -> pd.DataFrame:
        return self._side_by_side(LIMITS)

    def percentile(self, p: float) -> float | pd.Series:
        """The first time at which only the share `p` is left without the event, as in lifelines.

        So ``percentile(0.5)`` is the median, and ``percentile(0.75)`` is the time by which a
        quarter have had the event. It is infinite if the curve never gets that far. With groups
        or causes, the result is a Series with a value for each.
        """
        check_options({"p": p}, {"p": SHARED_RULES["alpha"]})
        times = [curve.percentile(p)[0] for curve in self._each_curve()]
        if self._labels is None and self._cause_labels() is None:
            return times[0]
        return pd.Series(times, self._side_by_side(ESTIMATE, np.empty(0)).columns, name=p)

    def print_summary(
        self, decimals: int = 3, style: str | None = None, times: ArrayLike | None = None
    ) -> None:
        """Print the results, and what they mean.

        Parameters
        ----------
        decimals : int, default=3
        style : {"text", "ascii", "html", "latex"}, optional
            By default, HTML in a notebook and text elsewhere.
        times : array-like, optional
            The times at which to report the curves. By default, about three round times.
        """
        fitted = self._as_fitted()
        if times is None:
            page = fitted._describe(decimals)
        else:
            page = fitted._describe_at(pd.unique(read_chosen_times(times)), decimals)
        page.with_notes(self._input_notes).show(style)

    def _median_columns(self, curve: Steps) -> dict[str, float]:
        level = format_level(self.alpha)
        names = ["median", f"median lower {level}", f"median upper {level}"]
        return dict(zip(names, curve.percentile(0.5), strict=True))

    def _draw(self, lines: list[Line], title: str, measure: Measure, ax: "Axes | None") -> "Axes":
        fitted = self._as_fitted()
        if any(curve.has_limits for curve in self._each_curve()):
            title += f", with {format_level(fitted.alpha)} limits"
        ax = draw_curves(lines, title, measure, ax, fitted.time_unit)
        name_legend(ax, wording.legend_title(self._labels))
        return ax

    def _group_lines(self, tables: list[pd.DataFrame], name_if_one: str) -> list[Line]:
        names = [name_if_one] if self._labels is None else wording.legend_labels(self._labels)
        return [Line(table, name, has_band=True) for name, table in zip(names, tables, strict=True)]

    def _group_columns(self, columns: list[dict[str, str]]) -> pd.DataFrame:
        """A printed table, from each group's figures by name."""
        names = ["estimate"] if self._labels is None else map(wording.format_label, self._labels)
        series = [pd.Series(column) for column in columns]
        return pd.concat(series, axis="columns", keys=list(names)).fillna("n/a")


class FollowUpCurve(CurveEstimator):
    """A curve of subjects who are followed from entry to exit, and so has numbers at risk."""

    _rows: list[dict[str, Any]]  # the fields of each group's `FollowUp`

    def _read(self, *data: Any, **roles: Any) -> Study:
        self._begin_fit()
        if not self._uses_covariates and roles.get("formula") not in (None, "1"):
            raise ValueError(self._why_no_formula())
        return read_study(self, *data, uses_covariates=self._uses_covariates, **roles)

    def _record_study(self, study: Study, problems: list[str]) -> None:
        self._notes, self._input_notes = problems + study.notes, study.recorded.notes
        self._is_robust = study.cohort.needs_robust_variance
        self._record_input(study.X, study.roles, study.recorded)
        self._n_strata = study.n_strata

    def _follow_ups(self) -> FollowUps:
        check_is_fitted(self)
        if not self._rows:
            raise needs_refit(self, "numbers at risk")
        return FollowUps(self._rows, self._labels)

    @property
    def event_table(self) -> pd.DataFrame:
        """A row for the start and for each later entry or exit time, under each group.

        The columns are lifelines': ``removed``, ``observed``, ``censored``, ``entrance`` and
        ``at_risk``. The events of any competing causes follow, as in ``observed_1``. As in R,
        those who enter at a time are not yet at risk then. The first ``entrance`` counts all who
        are under observation from the start.
        """
        return self._follow_ups().event_table(self._cause_labels())

    def at_risk(self, times: ArrayLike) -> float | pd.Series | pd.DataFrame:
        """The number with entry < time ≤ exit, with a column for each group if there are any.

        At the earliest entry time it is the number who enter then. With sampling weights it is
        their sum.
        """
        return self._follow_ups().at_risk(times)
