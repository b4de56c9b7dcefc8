"""The distribution of an event time under right or double truncation."""

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ..._display.curves import Line, Measure, draw_curves
from ..._display.page import Facts, Notes, Page
from ..._display.tables import format_level
from ..._input.columns import read_chosen_times
from ..._input.windows import Windows
from ..._warn import relayed
from ..options import Rule
from ..windows import WindowEstimator
from . import wording
from .bootstrap import Bootstrap
from .preparing import RULES
from .reading import medians, round_times, values_at
from .window_fitting import estimate_distribution

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class DoubleTruncationCurve(WindowEstimator):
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
        P(T ≤ time), at each distinct time.
    confidence_interval_ : pandas.DataFrame
        Its ``lower`` and ``upper`` limits.
    p_observed_ : float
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

    _rules: ClassVar[dict[str, Rule]] = RULES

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

    def _fit_windows(self, windows: Windows) -> None:
        bootstrap = Bootstrap(self.n_resamples, self.random_state, self.n_jobs)
        with relayed() as problems:
            found = estimate_distribution(windows, self.alpha, bootstrap)
        self._input_notes = problems
        self._steps = found.table
        self._n_resamples_used = found.n_resamples
        self._largest_share = found.largest_share
        self._earliest = -np.inf if windows.entry is None else float(windows.entry.min())
        self._latest = float(windows.cutoff.max())
        self.p_observed_ = found.p_observed

    @property
    def cumulative_density_(self) -> pd.DataFrame:
        check_is_fitted(self)
        return self._steps[["cumulative_density"]]

    @property
    def confidence_interval_(self) -> pd.DataFrame:
        check_is_fitted(self)
        return self._steps[["lower", "upper"]]

    def cumulative_density_at_times(self, times: ArrayLike) -> pd.Series:
        """P(T ≤ time) within the range that could be observed, at one time or at several."""
        check_is_fitted(self)
        index = pd.Index(read_chosen_times(times), name="time")
        values = values_at(self._steps, index.to_numpy(), is_complete=True)[:, 0]
        values[index < self._steps.index[0]] = 0.0
        return pd.Series(values, index, name="cumulative_density")

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the curve with its pointwise limits, and return the axes."""
        fitted = self._as_fitted()
        title = "Distribution of the event time"
        if self._has_limits:
            title += f", with {format_level(fitted.alpha)} limits"
        foot = pd.DataFrame(0.0, self._steps.index[:1], self._steps.columns)
        line = Line(pd.concat([foot, self._steps]), self._method, has_band=self._has_limits)
        measure = Measure(f"Share of the events {self._range()}")
        return draw_curves([line], title, measure, ax, fitted.time_unit)

    @property
    def _has_limits(self) -> bool:
        return bool(self._steps["lower"].notna().any())

    @property
    def _method(self) -> str:
        return "Lynden-Bell" if self._n_resamples_used is None else "Efron-Petrosian"

    def _range(self) -> str:
        earliest, latest = (wording.format_time(t, 4) for t in (self._earliest, self._latest))
        return f"by {latest}" if np.isinf(self._earliest) else f"between {earliest} and {latest}"

    def _medians(self) -> list[float]:
        return medians(1 - self._steps[["cumulative_density", "upper", "lower"]])

    def _table(self) -> pd.DataFrame:
        level = format_level(self.alpha)
        median, lower, upper = self._medians()
        row = {
            "n_subjects": self.n_samples_,
            "start": self._earliest,
            "end": self._latest,
            "median": median,
            f"median lower {level}": lower,
            f"median upper {level}": upper,
            "p_observed": self.p_observed_,
            "largest_share": self._largest_share,
        }
        return pd.DataFrame([row], pd.Index([self._method], name="method"))

    def _describe(self, decimals: int = 3) -> Page:
        facts = self._sample_facts()
        facts["chance of being observed"] = f"{100 * self.p_observed_:.3g}%"
        if self._has_limits:
            n_used = self._n_resamples_used
            how = "" if n_used is None else f"from {n_used:,} resamples"
            facts["limits"] = wording.limits(self.alpha, how)
        results = {"median time": wording.format_median(*self._medians())}
        times = round_times([self._steps]) if len(self._steps) > 1 else np.empty(0)
        for time, row in zip(times, values_at(self._steps, times), strict=True):
            results[f"share by {wording.format_time(time)}"] = wording.format_share(row, decimals)
        unit = f" {self.time_unit}" if self.time_unit else ""
        whom = (
            f"The curve is conditional on an event {self._range()}{unit}, the range that could be "
            "observed. The data cannot say how many events fall outside it."
        )
        blocks = [Facts(facts), pd.Series(results).to_frame("estimate"), whom, wording.WINDOWS]
        title = f"Distribution of a truncated event time: {self._method}"
        return Page(title, [*blocks, Notes([])], decimals)
