"""Weighted Cox score tests of entry time, adjusted for covariates."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np
import pandas as pd

from ..._display.page import Facts, Notes, Page
from ..._input.cohort import Cohort
from ..._input.messages import listed
from ..._input.screening import refuse_extreme_times
from ..._numerics.cox.event_times import EventTimes
from ..._numerics.cox.likelihood import TimeWeight
from ..._numerics.cox.newton import fit_cox
from ..._numerics.cox.score import chi_square, efficient_score
from ..._numerics.cox.term_sums import TermSums
from ..._numerics.jit import Floats
from ..._numerics.kernels import function_name
from ..._warn import warn
from ...exceptions import InvalidDataError, ModelFitWarning, UndefinedTestError
from ..base import CohortTest
from ..options import Rule, one_of
from ..variance import robust_reason, too_few_clusters, units_for_tests
from .fitting import event_times, fit_problems
from .score_terms import TERMS_RULE, Term, as_list, build_terms

_WEIGHT_POWERS = {"log-rank": 0.0, "tarone-ware": 0.5, "gehan": 1.0}
# A term that keeps less than this fraction of its variance, given the covariates, repeats them.
_REDUNDANT = 1e-8


class CoxScoreTest(CohortTest):
    """Test whether entry time adds anything to a Cox model of the covariates.

    This is the Jones-Crowley class of weighted score tests. With covariates, the model is fitted
    first and the efficient score is used, so the test is of quasi-independence *given* them. It
    needs no assumption about entry and censoring times. With clusters or sampling weights its
    variance is robust.

    Parameters
    ----------
    a : str, callable or list of these, default="linear"
        The terms to test, with one degree of freedom for each column.

        - ``"linear"``, ``"rank"``: entry time, or its rank within the stratum.
        - ``"polynomial"``: four Legendre polynomials of its rank in the whole cohort.
        - ``"recent"``: whether the time since entry is at most the lower quartile of the events'
          follow-up.
        - ``"risk-set-rank"``: its rank in the risk set, latest first. With covariates or other
          terms this takes quadratic time, and is limited to 20,000 rows. It cannot be joined
          with ``"recent"``.
        - ``"risk-set-savage"``: the Savage score of that rank, with the same limits. Alone, it
          gives Emura and Wang's log-rank test.
        - A vectorised function of entry time that returns one column or several.
    weight : {"log-rank", "gehan", "tarone-ware"} or callable, default="log-rank"
        The weight of each event time: 1, the number at risk, its square root, or
        ``weight(time, n_at_risk)``.
    ties : {"efron", "breslow"}, default="efron"
        The rule for tied events.
    tied_censoring : {"include", "half", "exclude"}, default="include"
        How much a row censored at an event's own time counts in its risk set.
    alpha : float, default=0.05
        The level of the test.
    on_invalid : {"raise", "drop"}, default="raise"
        What to do with rows that have missing values, or entry after exit.
    on_violation : {"ignore", "warn", "raise"}, default="ignore"
        What `fit` does when the test rejects.

    Attributes
    ----------
    score_ : float or numpy.ndarray
        The score: a number for one term, an array for several. It is positive when the hazard
        rises with the term.
    statistic_, degrees_of_freedom_, p_value_ : float, int, float
        The chi-square test. Terms that the model already holds are not counted.
    terms_, notes_ : list of str
        The terms, in the order of `score_`, and notes on what was left out or went wrong.
    n_samples_, n_events_, n_dropped_ : int
        The numbers of subjects, of events, and of rows that were left out.

    References
    ----------
    Jones and Crowley (1989), A general class of nonparametric tests for survival analysis,
    Biometrics 45.

    Choi, Tsai and Paik (2017), A general class of quasi-independence tests for left-truncated
    right-censored data, arXiv:1709.03555.

    Emura and Wang (2010), Testing quasi-independence for truncation data, Journal of Multivariate
    Analysis 101.

    The terms ``"polynomial"`` and ``"recent"`` are this package's: see "Cox score tests" in
    docs/methods.md.

    Examples
    --------
    >>> from qi_sklearn import CoxScoreTest, datasets
    >>> df = datasets.load_channing_house()
    >>> test = CoxScoreTest().fit(df, "exit", "event", entry_col="entry")  # adjusts for sex
    >>> round(test.statistic_, 3), round(test.p_value_, 3)
    (2.718, 0.099)
    """

    _uses_covariates = True
    _honours = ("cluster_col", "sampling_weights_col")
    _takes = "several rows"
    _rules: ClassVar[dict[str, Rule]] = {
        "a": TERMS_RULE,
        "weight": one_of(*_WEIGHT_POWERS, or_callable="a function of time and number at risk"),
    }

    def __init__(
        self,
        a: Term | list[Term] = "linear",
        *,
        weight: str | Callable[[Floats, Floats], Floats] = "log-rank",
        ties: str = "efron",
        tied_censoring: str = "include",
        alpha: float = 0.05,
        on_invalid: str = "raise",
        on_violation: str = "ignore",
    ) -> None:
        self.a = a
        self.weight = weight
        self.ties = ties
        self.tied_censoring = tied_censoring
        self.alpha = alpha
        self.on_invalid = on_invalid
        self.on_violation = on_violation

    def _fit_cohort(self, cohort: Cohort) -> None:
        times = event_times(cohort, self.tied_censoring)
        too_few = too_few_clusters(cohort)
        if too_few:
            raise UndefinedTestError(too_few)
        if "linear" in as_list(self.a):
            refuse_extreme_times(cohort, exit=False)
        names, fixed, moving = build_terms(self.a, cohort)
        model = fit_cox(times, cohort.covariates, self.ties)
        units = units_for_tests(cohort, model)
        notes = fit_problems(model, cohort.covariate_names, cohort)
        for problem in notes:
            warn(problem, ModelFitWarning)
        sums = TermSums.of(model, cohort.index.centred(fixed), moving)
        score = efficient_score(sums, self._time_weights(times))
        is_kept = score.free_terms(_REDUNDANT)
        labels = np.array(names, dtype=object)
        if score.is_constant.all():
            raise UndefinedTestError(
                f"There is nothing to test: {listed(names)} is constant within every risk set, as "
                "happens when the entry time is constant (within strata, if there are any)."
            )
        if not is_kept.any():
            raise UndefinedTestError(
                f"There are no degrees of freedom left: the covariates already hold {listed(names)}"
                '. Test other shapes of dependence, such as a=["polynomial", "recent"].'
            )
        if not is_kept.all():
            notes.append(
                f"Dropped {listed(labels[~is_kept])}, which the covariates or the other "
                f"terms already hold; the degrees of freedom fall from {len(names)} to "
                f"{is_kept.sum()}."
            )
        if units is not None:
            notes.append(f"The variance is robust, to allow for {robust_reason(cohort)}.")
        self.terms_, self.notes_, self._covariates = names, notes, cohort.covariate_names
        raw = cohort.weight_unit * score.scores.score
        self.score_ = float(raw[0]) if len(names) == 1 else raw
        self.degrees_of_freedom_ = int(is_kept.sum())
        self.statistic_, log_p = chi_square(
            score.scores.mixed(np.eye(len(names))[:, is_kept]), units
        )
        self._set_p_value(log_p)

    def _time_weights(self, times: EventTimes) -> TimeWeight:
        if isinstance(self.weight, str):
            power = _WEIGHT_POWERS[self.weight]
            return times.n_at_risk**power if power else 1.0
        values = np.array(self.weight(times.index.exit[times.rows], times.n_at_risk.copy()), float)
        if values.shape not in ((), (len(times),)) or not np.isfinite(values).all():
            raise InvalidDataError(
                f"The weight function {function_name(self.weight)} must return a finite number "
                f"for each of the {len(times):,} event times."
            )
        return np.broadcast_to(values, len(times)).copy()

    def _table(self) -> pd.DataFrame:
        """The test, as one row."""
        label = " + ".join(map(function_name, as_list(self.a)))
        return self._summary_frame(self.statistic_, label, df=self.degrees_of_freedom_)

    def _describe(self, decimals: int = 3) -> Page:
        facts = {"terms": ", ".join(self.terms_), "weight": function_name(self.weight)}
        facts |= {"adjusted for": ", ".join(self._covariates) or "nothing"} | self._sample_facts()
        facts |= {"ties": self.ties, "tied censoring": self.tied_censoring}
        given = " given the covariates" if self._covariates else ""
        notes = [self._conclusion(f"Quasi-independence{given}")]
        if isinstance(self.score_, float) and self.score_:
            trend = "rises" if self.score_ > 0 else "falls"
            notes.append(f"In this sample the hazard {trend} with the term {self.terms_[0]!r}.")
        blocks = [Facts(facts), self.summary.reset_index(drop=True), Notes(notes + self.notes_)]
        return Page("Cox score test of entry time", blocks, decimals)
