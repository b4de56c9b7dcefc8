"""The risk of each competing cause, in a cohort with delayed entry."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ..._display.axes import as_text
from ..._display.curves import Line
from ..._display.page import Facts, Notes, Page
from ..._display.tables import format_level
from ..._numerics.jit import Floats
from ..._recording.resolution import Given
from ..._warn import relayed
from ..base import extends_fit
from . import wording
from .base import ESTIMATE, FollowUpCurve
from .competing import Incidence, cause_code, incidence_in
from .follow_up import FollowUp
from .members import in_label_order
from .steps import Steps, all_times, under_labels
from .strata import split_into_strata

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_VARIANCE = slice(3, 4)  # among the columns of a risk's table


class CumulativeIncidence(FollowUpCurve):
    """The risk of each of several competing causes, with delayed entry: Aalen and Johansen's.

    The event column names the cause, by default with 0 for censored; the causes may be numbers or
    text. Tied times are handled exactly. The estimate assumes that entry time is unrelated to the
    risk of every cause. With `by` or `strata`, there is a set of curves for each group.

    Parameters
    ----------
    start : float, optional
        Describe those who are free of every cause at this time. By default, the earliest entry.
    resolution, lag, lag_only_after, time_unit
        As in `SurvivalCurve`.
    alpha : float, default=0.05
        One less the level of the pointwise limits.
    on_invalid : {"raise", "drop"}, default="raise"
        What to do with rows that have missing values, or entry after exit.
    censored_value : value or list of values, default=0
        What the event column holds for a subject who had no event, such as ``"alive"``. Every
        other value is a cause. None declares that nobody is censored.

    Attributes
    ----------
    causes_ : pandas.Index
    cumulative_density_, variance_ : pandas.DataFrame
        Indexed by time, with a column for each cause, under each stratum if there are any.
    confidence_interval_ : pandas.DataFrame
        Likewise, with ``lower`` and ``upper`` under each cause. They are NaN where a risk is 1.
    survival_function_ : pandas.DataFrame
        The share who are free of every cause, as in `SurvivalCurve`.
    n_samples_, n_events_, n_dropped_ : int
        Subjects, their events of any cause, and rows left out.

    Notes
    -----
    The risk of cause k is F(t) = Σ S(u−) d_k(u) / Y(u) over (start, t], where S is Kaplan-Meier
    for any cause. The variance is of Greenwood's type, as in R's etm. With clusters or sampling
    weights it is the infinitesimal jackknife, which is what R's survfit gives for independent
    subjects. The limits are log-log limits of 1 − F.

    References
    ----------
    Aalen and Johansen (1978). An empirical transition matrix for non-homogeneous Markov chains
    based on censored observations. Scandinavian Journal of Statistics 5, 141-150.

    Allignol, Schumacher and Beyersmann (2010). A note on variance estimation of the
    Aalen-Johansen estimator of the cumulative incidence function in competing risks, with a view
    towards left-truncated data. Biometrical Journal 52, 126-137.

    Examples
    --------
    >>> import pandas as pd
    >>> from qi_sklearn import CumulativeIncidence
    >>> df = pd.DataFrame({"entry": [0, 0, 0, 1], "exit": [2, 2, 4, 3], "cause": [1, 2, 0, 1]})
    >>> risks = CumulativeIncidence(start=1).fit(df, "exit", "cause", entry_col="entry")
    >>> risks.predict(3).to_dict()
    {1: 0.5, 2: 0.25}
    """

    def __init__(
        self,
        start: float | None = None,
        *,
        resolution: Given = 0,
        lag: float = 0,
        lag_only_after: float | None = None,
        time_unit: str | None = None,
        alpha: float = 0.05,
        on_invalid: str = "raise",
        censored_value: Any = 0,
    ) -> None:
        self.start = start
        self.resolution = resolution
        self.lag = lag
        self.lag_only_after = lag_only_after
        self.time_unit = time_unit
        self.alpha = alpha
        self.on_invalid = on_invalid
        self.censored_value = censored_value

    @extends_fit
    def fit(self, *data: Any, by: Any = None, **roles: Any) -> Self:
        """by : str, list of str or array, optional
        Groups to fit apart, as strata are.
        """
        study = self._read(*data, by=by, **roles)
        with relayed() as problems:
            strata = split_into_strata(
                study.cohort, self.start, "kaplan-meier", has_limits=True, are_groups=study.n_by > 0
            )
        self._labels, strata = in_label_order(study.cohort.stratum_labels, strata)
        self._stored = [vars(incidence_in(stratum, self.alpha)) for stratum in strata]
        self._rows = [vars(FollowUp.of(stratum)) for stratum in strata]
        self.causes_ = pd.Index(list(self._stored[0]["risks"]), name="cause")
        self._record_study(study, problems)
        return self

    def _estimates(self) -> list[Incidence]:
        check_is_fitted(self)
        return [Incidence(**fields) for fields in self._stored]

    def _curves(self) -> list[list[Steps]]:
        return [[one.curve(cause) for cause in self.causes_] for one in self._estimates()]

    def _event_free(self) -> list[Steps]:
        return [Steps.of_survival(one.survival) for one in self._estimates()]

    def _cause_labels(self) -> pd.Index:
        return self.causes_

    @property
    def cumulative_density_(self) -> pd.DataFrame:
        return self._side_by_side(ESTIMATE)

    @property
    def variance_(self) -> pd.DataFrame:
        return self._side_by_side(_VARIANCE)

    @property
    def survival_function_(self) -> pd.DataFrame:
        curves = self._event_free()
        times = all_times(curves)
        values = np.column_stack([curve.at(times)[:, 0] for curve in curves])
        columns = ["survival"] if self._labels is None else self._labels
        return pd.DataFrame(values, pd.Index(times, name="time"), columns)

    def predict(self, times: ArrayLike) -> pd.Series | pd.DataFrame:
        """The risk by one time or by several, with a column for each (group and) cause.

        It is 0 up to the start. Past the end of follow-up it is NaN, with a warning.
        """
        found = self._estimates_at(times, "the risk")
        return found if np.ndim(times) else found.iloc[0]

    def plot(
        self, ax: "Axes | None" = None, *, at_risk_counts: bool = False, cause: Any = None
    ) -> "Axes":
        """Draw each risk with its pointwise limits, and return the axes.

        `at_risk_counts` writes the numbers at risk under the ticks. With `cause`, only that cause
        is drawn, in a colour for each group.
        """
        estimates = self._estimates()
        measure = wording.measure([one.survival for one in estimates], "Risk", "event-free")
        if cause is None:
            ax = self._draw(self._lines_of_all_causes(), "Cumulative incidence", measure, ax)
        else:
            label = self.causes_[cause_code(cause, self.causes_) - 1]
            [name] = wording.legend_labels(pd.Index([label], name="cause"))
            lines = self._group_lines([one.risks[label].iloc[:, :3] for one in estimates], name)
            ax = self._draw(lines, as_text(f"Cumulative incidence of {name}"), measure, ax)
        if at_risk_counts:
            self._follow_ups().draw(ax, has_own_colours=cause is not None)
        return ax

    def _lines_of_all_causes(self) -> list[Line]:
        groups = [None] if self._labels is None else wording.legend_labels(self._labels)
        names = wording.legend_labels(self.causes_)
        return [
            Line(
                table.iloc[:, :3], names[place], has_band=True, group=group,
                colour=None if group is None else place,
            )
            for group, one in zip(groups, self._estimates(), strict=True)
            for place, table in enumerate(one.risks.values())
        ]  # fmt: skip

    def _table(self) -> pd.DataFrame:
        """Each risk at the end of follow-up."""
        level, frames = format_level(self.alpha), []
        for one in self._estimates():
            last = pd.DataFrame([table.iloc[-1] for table in one.risks.values()], self.causes_)
            columns: dict[str, Any] = {
                "n_subjects": one.n_subjects,
                "n_events": list(one.n_events.values()),
                "start": one.survival.index[0],
                "end": one.survival.index[-1],
                "risk": last["risk"],
                "se(risk)": np.sqrt(last["variance"]),
                f"risk lower {level}": last["lower"],
                f"risk upper {level}": last["upper"],
            }
            frames.append(pd.DataFrame(columns))
        return under_labels(frames, self._labels, axis="index")

    def _describe_at(self, times: Floats, decimals: int) -> Page:
        facts, estimates = self._sample_facts(), self._estimates()
        facts["limits"] = wording.limits(self.alpha, "robust" if self._is_robust else "")
        headings = [f"by {wording.format_time(time)}" for time in times]
        frames = []
        for one in estimates:
            rows = [(str(c), f"{one.n_events[c]:,}", one.at(c, times)) for c in self.causes_]
            rows.append(("none of these", "", Steps.of_survival(one.survival).at(times)))
            cells = [
                [n_events, *(wording.format_share(row, decimals) for row in values)]
                for _, n_events, values in rows
            ]
            names = pd.Index([name for name, _, _ in rows], name="cause")
            frames.append(pd.DataFrame(cells, names, ["events", *headings]))
        starts = [one.survival.index[0] for one in estimates]
        blocks = [
            Facts(facts),
            under_labels(frames, self._labels, axis="index"),
            wording.whom(starts, self.time_unit, "free of every cause", "events"),
            wording.COMPETING,
            Notes(self._notes),
        ]
        return Page("Cumulative incidence with delayed entry: Aalen-Johansen", blocks, decimals)
