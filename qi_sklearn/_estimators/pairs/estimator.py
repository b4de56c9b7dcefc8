"""The paper's class of tests, as an estimator."""

import math
from typing import Any, ClassVar

import pandas as pd

from ..._display.page import Facts, Notes, Page
from ..._display.tables import format_count, format_level, format_p
from ..._input.cohort import Cohort
from ..._input.screening import refuse_extreme_times
from ..._numerics.kernels import Kernel, is_fast
from ..._numerics.pairs.statistic import PairTotals
from ..._numerics.resampling.pair_totals import pair_total
from ..._numerics.tails import normal_log_p, normal_quantile
from ..._warn import warn
from ...exceptions import StudyDesignWarning
from ..base import CohortTest
from ..options import Rule
from .analysis import NO_VARIANCE_ADVICE, PairAnalysis, warn_of_no_variance
from .censoring_weights import WEIGHTS_RULE, WeightedAnalysis, censoring_problem
from .permutations import EXACTNESS, permutation_test, subjects_to_permute
from .wording import assumption_note, common_name, kernel_label, meaning_of_sign, size_note

_EVENTS_FOR_INTERVAL = 30  # This is the usual rule of thumb for a normal approximation.


class QuasiIndependenceTest(CohortTest):
    """Test whether entry time and event time are quasi-independent.

    The statistic sums ``g(entry_i, entry_j) * h(exit_i, exit_j)`` over the pairs whose order of
    failure can be observed (Choi, Tsai and Paik 2017). The default is Tsai's
    conditional Kendall's tau. The test is marginal: it ignores covariates.

    Parameters
    ----------
    g, h : {"sign", "linear", "rank"}, Difference or callable, default="sign"
        How to compare two entry times, and two exit times. A callable ``f(s, t)`` must be
        vectorised and skew-symmetric; it runs pair by pair, on at most 100,000 rows. With
        censoring, any `h` but the sign needs Assumption 3B: that entry and censoring times are
        quasi-independent.
    target : {"event", "censoring"}, default="event"
        ``"censoring"`` exchanges events and censorings, and so tests Assumption 3B.
    tied_censoring : {"exclude", "half", "include"}, default="exclude"
        Whether a row censored at the very time of an event is compared with it.
    method : {"asymptotic", "risk-set", "permutation"}, default="asymptotic"
        How to find the p-value. ``"asymptotic"`` uses the paper's variance. ``"risk-set"`` uses
        Tsai's variance given the risk sets, and needs ``h="sign"``. ``"permutation"`` permutes the
        entry times, and suits small samples.
    censoring_weights : {"all-pairs", "event-pairs"}, optional
        Weight the comparable pairs, or only the pairs of two events, by the inverse of their chance
        of escaping censoring (Austin and Betensky 2014). This needs the default `g`, `h`, `target`
        and `method`. Both weights assume that censoring is unrelated to entry, and the test warns
        if the data says otherwise.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        ``"greater"`` looks for a positive estimate: later entry with later events.
    alpha : float, default=0.05
        The level of the test. The confidence interval has the level 1 - `alpha`.
    n_resamples : int, default=9999
        How many permutations to draw. If there are no more valid ones than this, all are used.
    on_invalid : {"raise", "drop"}, default="raise"
        What to do with rows that have missing values, or entry after exit.
    on_violation : {"ignore", "warn", "raise"}, default="ignore"
        What `fit` does when the test rejects.
    random_state : int or numpy.random.Generator, optional
        Seeds the permutations. The result does not depend on `n_jobs`.
    n_jobs : int, optional
        How many workers run the permutations, counted as in joblib.

    Attributes
    ----------
    statistic_, z_, p_value_ : float
        The chi-square statistic, its signed root and the p-value. They are NaN, with a warning,
        if the variance estimate is not positive.
    estimate_, standard_error_ : float
        The mean of g × h over comparable pairs, and its standard error, which is valid under
        dependence too.
    confidence_interval_ : tuple of float
        The interval for the estimate. It is always two-sided, and comes from large-sample theory
        whatever the `method`.
    correlation_ : float
        The estimate on a scale from -1 to 1.
    n_samples_, n_events_, n_dropped_ : int
        The numbers of subjects, of their events (or censorings, if those are the target) and of
        rows left out.
    n_pairs_ : int or float
        The number of comparable pairs. Under ``tied_censoring="half"`` some count as halves.
        Censoring weights do not change the count, but ``"event-pairs"`` counts only pairs of
        events.
    n_permutations_, monte_carlo_error_ : int, float
        With ``method="permutation"``, the number of permutations and the standard error that
        sampling them adds to the p-value. The error is 0 if all permutations were used.

    References
    ----------
    Choi, Tsai and Paik (2017). A general class of quasi-independence tests for left-truncated
    right-censored data. arXiv:1709.03555.

    Tsai (1990). Testing the assumption of independence of truncation time and failure time.
    Biometrika 77, 169-177.

    Austin and Betensky (2014). Eliminating bias due to censoring in Kendall's tau estimators for
    quasi-independence of truncation and failure. Computational Statistics & Data Analysis 73,
    16-26.

    The variance within strata, the interval and the tie rule ``"half"`` are ours: see
    "The U-statistics" in docs/methods.md.

    Examples
    --------
    >>> from qi_sklearn import QuasiIndependenceTest, datasets
    >>> men = datasets.load_channing_house().query("sex == 'Male'")
    >>> test = QuasiIndependenceTest().fit(men, "exit", "event", entry_col="entry")
    >>> round(test.statistic_, 3), round(test.p_value_, 3), test.n_pairs_
    (3.972, 0.046, 1123)
    """

    _rules: ClassVar[dict[str, Rule]] = {"censoring_weights": WEIGHTS_RULE}

    def __init__(
        self,
        g: Kernel = "sign",
        h: Kernel = "sign",
        *,
        target: str = "event",
        tied_censoring: str = "exclude",
        method: str = "asymptotic",
        censoring_weights: str | None = None,
        alternative: str = "two-sided",
        alpha: float = 0.05,
        n_resamples: int = 9999,
        on_invalid: str = "raise",
        on_violation: str = "ignore",
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.g = g
        self.h = h
        self.target = target
        self.tied_censoring = tied_censoring
        self.method = method
        self.censoring_weights = censoring_weights
        self.alternative = alternative
        self.alpha = alpha
        self.n_resamples = n_resamples
        self.on_invalid = on_invalid
        self.on_violation = on_violation
        self.random_state = random_state
        self.n_jobs = n_jobs

    def _fit_cohort(self, cohort: Cohort) -> None:
        if self.method == "risk-set" and not (self.h == "sign" and is_fast(self.g)):
            raise ValueError(
                'method="risk-set" needs h="sign", with a named g or a Difference. For other '
                'kernels use method="asymptotic" or "permutation".'
            )
        refuse_extreme_times(cohort, entry=self.g == "linear", exit=self.h == "linear")
        analysis = self._analysis(cohort)
        totals, result = analysis.run(self.g, self.h)
        self._check_censoring_weights(cohort)
        if self.method == "permutation":
            self._permute(analysis, totals)
        else:
            self.z_ = analysis.z_score(totals, self.g, self.method)
            self._set_p_value(normal_log_p(self.z_, self.alternative))
            if math.isnan(self.z_):
                warn_of_no_variance()
        self.statistic_ = self.z_**2
        self.estimate_ = result.estimate
        self.standard_error_ = result.standard_error
        margin = normal_quantile(self.alpha) * result.standard_error
        bound = 1.0 if (self.g, self.h) == ("sign", "sign") else math.inf
        self.confidence_interval_ = (
            max(result.estimate - margin, -bound),
            min(result.estimate + margin, bound),
        )
        self.correlation_ = result.correlation
        self.n_pairs_ = int(analysis.n_pairs) if analysis.n_pairs % 1 == 0 else analysis.n_pairs

    def _analysis(self, cohort: Cohort) -> PairAnalysis:
        if self.censoring_weights is None:
            return PairAnalysis(cohort.index, self.target, self.tied_censoring)
        if (self.g, self.h, self.target, self.method) != ("sign", "sign", "event", "asymptotic"):
            raise ValueError(
                'censoring_weights needs g="sign", h="sign", target="event" and '
                'method="asymptotic". For any other test, leave it at None.'
            )
        return WeightedAnalysis.of(cohort, self.censoring_weights, self.tied_censoring)

    def _check_censoring_weights(self, cohort: Cohort) -> None:
        if self.censoring_weights is None:
            return
        problem = censoring_problem(cohort.index, self.censoring_weights, self.tied_censoring)
        if problem is not None:
            warn(problem, StudyDesignWarning)
            self._input_notes = [*cohort.notes, problem]

    def _permute(self, analysis: PairAnalysis, totals: PairTotals) -> None:
        index = subjects_to_permute(analysis.index)
        statistic = pair_total(index, self.g, self.h, analysis.share)
        result = permutation_test(
            index, statistic, self.alternative,
            n_resamples=self.n_resamples, random_state=self.random_state, n_jobs=self.n_jobs,
        )  # fmt: skip
        # If every permutation gives 0, so does z.
        spread = math.sqrt(result.mean_square) if result.mean_square else math.inf
        self.z_ = analysis.checked_across_tie_rules(
            totals, lambda share: totals.statistic(share).total / spread
        )
        self._set_p_value(math.log(result.p_value), result.p_value)
        self.n_permutations_ = result.n_permutations
        self.monte_carlo_error_ = result.monte_carlo_error
        self._permutations = result.describe()

    def _violation(self) -> str:
        if self.target == "event":
            return super()._violation()
        return (
            f"Censoring depends on entry time (p = {format_p(self.p_value_, 4)}): Assumption 3B is "
            'rejected, so use only tests with h="sign".'
        )

    def _count_events(self, cohort: Cohort) -> int:
        return cohort.n_events if self.target == "event" else cohort.n_samples - cohort.n_events

    def _table(self) -> pd.DataFrame:
        """The test and the estimate, as one row."""
        level = format_level(self.alpha)
        lower, upper = self.confidence_interval_
        return self._summary_frame(
            self.statistic_,
            kernel_label(self.g, self.h),
            z=self.z_,
            estimate=self.estimate_,
            se=self.standard_error_,
            **{f"lower {level}": lower, f"upper {level}": upper},
            correlation=self.correlation_,
        )

    def _describe(self, decimals: int = 3) -> Page:
        is_event = self.target == "event"
        facts = {"g/h": kernel_label(self.g, self.h)}
        facts |= self._sample_facts("events" if is_event else "censorings")
        facts |= {
            "comparable pairs": format_count(self.n_pairs_),
            "tied censoring": self.tied_censoring,
            "alternative": self.alternative,
            "method": self._permutations if self.method == "permutation" else self.method,
        }
        if self.censoring_weights:
            facts["censoring weights"] = self.censoring_weights
        hypothesis = "Quasi-independence" + ("" if is_event else " of censoring (Assumption 3B)")
        notes = [
            self._conclusion(hypothesis),
            meaning_of_sign(self.estimate_, self.g, self.h, self.target),
        ]
        if math.isnan(self.p_value_):
            notes[0] += f" The variance estimate is not positive. {NO_VARIANCE_ADVICE}"
        too_small = size_note(self.correlation_, self._is_rejected())
        if too_small:
            notes.append(too_small)
        if self.h != "sign" and self.n_events_ < self.n_samples_:
            notes.append(assumption_note(self.target))
        if self.n_events_ < _EVENTS_FOR_INTERVAL:
            notes.append("With so few events, the confidence interval tends to be too narrow.")
        if self.method == "permutation":
            notes.append(EXACTNESS)
        name = common_name(self.g, self.h, self.censoring_weights)
        title = f"{name}: entry time against {self.target} time"
        return Page(
            title, [Facts(facts), self.summary.reset_index(drop=True), Notes(notes)], decimals
        )
