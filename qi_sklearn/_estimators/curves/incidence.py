"""The risk of each competing cause, in a cohort with delayed entry."""

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ..._display.curves import Line, draw_curves
from ..._display.page import Facts, Notes, Page
from ..._display.tables import format_level
from ..._input.cohort import Cohort
from ..._input.columns import read_chosen_times
from ..._numerics.jit import Floats
from ..._recording.resolution import Given
from ..._warn import relayed
from ..base import CohortEstimator
from ..options import Rule
from . import wording
from .competing import Incidence, incidence_in
from .fitting import check_number_of_curves, split_into_strata
from .follow_up import FollowUp, FollowUps
from .members import in_label_order
from .preparing import RULES, prepare_for_curves
from .reading import all_times, by_stratum, round_times, values_at, warn_if_late

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = pd.Index(["risk", "lower", "upper", "variance"])


class CumulativeIncidence(CohortEstimator):
    """The risk of each of several competing causes, with delayed entry: Aalen and Johansen's.

    The event column names the cause, with 0 for censored; the causes may be numbers or text. Tied
    times are handled exactly. The estimate assumes that entry time is unrelated to the risk of
    every cause. With `strata`, there is a set of curves for each stratum.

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

    _honours = ("cluster_col", "sampling_weights_col")
    _takes = "several rows"
    _has_causes = True
    _rules: ClassVar[dict[str, Rule]] = RULES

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
    ) -> None:
        self.start = start
        self.resolution = resolution
        self.lag = lag
        self.lag_only_after = lag_only_after
        self.time_unit = time_unit
        self.alpha = alpha
        self.on_invalid = on_invalid

    def _fit_cohort(self, cohort: Cohort) -> None:
        check_number_of_curves(cohort, "strata")
        prepared, notes = prepare_for_curves(
            cohort, self.resolution, self.lag, self.lag_only_after, self.time_unit
        )
        with relayed() as problems:
            strata = split_into_strata(prepared, self.start, "kaplan-meier", has_limits=True)
        self._notes = problems + notes
        self._labels, strata = in_label_order(prepared.stratum_labels, strata)
        self._stored = [vars(incidence_in(stratum, self.alpha)) for stratum in strata]
        self._rows = [vars(FollowUp.of(stratum)) for stratum in strata]
        self._is_robust = cohort.needs_robust_variance
        self.causes_ = pd.Index(list(self._stored[0]["risks"]), name="cause")

    def _estimates(self) -> list[Incidence]:
        check_is_fitted(self)
        return [Incidence(**fields) for fields in self._stored]

    def _follow_ups(self) -> FollowUps:
        check_is_fitted(self)
        return FollowUps(self._rows, self._labels)

    def _side_by_side(self, times: Floats | None, names: list[str]) -> pd.DataFrame:
        estimates = self._estimates()
        times = all_times([one.survival for one in estimates]) if times is None else times
        columns, places = self.causes_, _COLUMNS.get_indexer(names)
        if len(names) > 1:
            columns = pd.MultiIndex.from_product([columns, names])
        frames = [
            pd.DataFrame(
                np.hstack([one.at(cause, times)[:, places] for cause in self.causes_]),
                pd.Index(times, name="time"),
                columns,
            )
            for one in estimates
        ]
        return by_stratum(frames, self._labels)

    @property
    def cumulative_density_(self) -> pd.DataFrame:
        return self._side_by_side(None, ["risk"])

    @property
    def variance_(self) -> pd.DataFrame:
        return self._side_by_side(None, ["variance"])

    @property
    def confidence_interval_(self) -> pd.DataFrame:
        return self._side_by_side(None, ["lower", "upper"])

    @property
    def survival_function_(self) -> pd.DataFrame:
        tables = [one.survival for one in self._estimates()]
        times = all_times(tables)
        values = np.column_stack([values_at(table, times)[:, 0] for table in tables])
        columns = ["survival"] if self._labels is None else self._labels
        return pd.DataFrame(values, pd.Index(times, name="time"), columns)

    @property
    def event_table(self) -> pd.DataFrame:
        """As in `SurvivalCurve`, and then the events of each cause, such as ``observed_1``."""
        return self._follow_ups().event_table(self.causes_)

    def at_risk(self, times: ArrayLike) -> float | pd.Series | pd.DataFrame:
        """The number under observation at one time or at several, as in `SurvivalCurve`."""
        return self._follow_ups().at_risk(times)

    def predict(self, times: ArrayLike) -> pd.Series | pd.DataFrame:
        """The risk by one time or by several, with a column for each (stratum and) cause.

        It is 0 up to the start. Past the end of follow-up it is NaN, with a warning.
        """
        check_is_fitted(self)
        found = self._side_by_side(read_chosen_times(times), ["risk"])
        warn_if_late(found, "the risk")
        return found if np.ndim(times) else found.iloc[0]

    def plot(self, ax: "Axes | None" = None, *, at_risk_counts: bool = False) -> "Axes":
        """Draw each risk with its pointwise limits, and return the axes.

        `at_risk_counts` writes the numbers at risk under the ticks.
        """
        fitted, estimates = self._as_fitted(), self._estimates()
        groups = [None] if self._labels is None else wording.legend_labels(self._labels)
        names = wording.legend_labels(self.causes_)
        lines = [
            Line(
                table.iloc[:, :3], names[place], has_band=True, group=group,
                colour=None if group is None else place,
            )
            for group, one in zip(groups, estimates, strict=True)
            for place, table in enumerate(one.risks.values())
        ]  # fmt: skip
        title = f"Cumulative incidence, with {format_level(fitted.alpha)} limits"
        measure = wording.measure([one.survival for one in estimates], "Risk", "event-free")
        ax = draw_curves(lines, title, measure, ax, fitted.time_unit)
        if at_risk_counts:
            self._follow_ups().draw(ax, has_own_colours=False)
        return ax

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
        return by_stratum(frames, self._labels, axis="index")

    def _describe(self, decimals: int = 3) -> Page:
        facts, estimates = self._sample_facts(), self._estimates()
        facts["limits"] = wording.limits(self.alpha, "robust" if self._is_robust else "")
        times = round_times(one.survival for one in estimates)
        headings = [f"by {wording.format_time(time)}" for time in times]
        frames = []
        for one in estimates:
            rows = [(str(c), f"{one.n_events[c]:,}", one.at(c, times)) for c in self.causes_]
            rows.append(("none of these", "", values_at(one.survival, times)))
            cells = [
                [n_events, *(wording.format_share(row, decimals) for row in values)]
                for _, n_events, values in rows
            ]
            names = pd.Index([name for name, _, _ in rows], name="cause")
            frames.append(pd.DataFrame(cells, names, ["events", *headings]))
        starts = [one.survival.index[0] for one in estimates]
        blocks = [
            Facts(facts),
            by_stratum(frames, self._labels, axis="index"),
            wording.whom(starts, self.time_unit, "free of every cause", "events"),
            wording.COMPETING,
            Notes(self._notes),
        ]
        return Page("Cumulative incidence with delayed entry: Aalen-Johansen", blocks, decimals)
