"""The test as a function, in the style of `lifelines.statistics`."""

from typing import Any

import pandas as pd
from lifelines.statistics import StatisticalResult
from numpy.typing import ArrayLike

from ..._input.columns import Column
from ..._input.target import Outcome, check_same_rows
from ..._numerics.kernels import Kernel
from ..._stored import stored
from ..base import bits
from .estimator import QuasiIndependenceTest
from .wording import common_name, kernel_label


@stored
class Result(StatisticalResult):
    """lifelines takes the logarithm of p, which is infinite once p has underflowed."""

    _log_p: float

    @property
    def summary(self) -> pd.DataFrame:
        return super().summary.assign(**{"-log2(p)": bits(self._log_p)})


def quasi_independence_test(
    durations: ArrayLike,
    event_observed: ArrayLike | None = None,
    *,
    entry: ArrayLike,
    g: Kernel = "sign",
    h: Kernel = "sign",
    strata: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    id_col: ArrayLike | None = None,
    **options: Any,
) -> StatisticalResult:
    """Run one `QuasiIndependenceTest` on arrays.

    Parameters
    ----------
    durations : array-like
        Exit times, from the same origin as `entry`.
    event_observed : array-like of 0/1 or bool, optional
        By default nothing is censored.
    entry : array-like
        Entry times.
    g, h : str, Difference or callable, default="sign"
        The kernels for entry and exit times.
    strata, weights, id_col : array-like, optional
        Each row's stratum, its frequency weight and the subject that it belongs to.
    **options
        Any other parameter of `QuasiIndependenceTest`.

    Returns
    -------
    lifelines.statistics.StatisticalResult
        Besides `p_value` and `test_statistic`, it has `z`, `estimate`, `standard_error`,
        `confidence_interval`, `n_samples` and `n_dropped`.

    References
    ----------
    Choi, Tsai and Paik (2017). A general class of quasi-independence tests for left-truncated
    right-censored data. arXiv:1709.03555. `QuasiIndependenceTest` has the others.

    Examples
    --------
    >>> from qi_sklearn import datasets, quasi_independence_test
    >>> men = datasets.load_channing_house().query("sex == 'Male'")
    >>> round(quasi_independence_test(men["exit"], men["event"], entry=men["entry"]).p_value, 3)
    0.046
    """
    # Errors name each array as this function does.
    outcome = Outcome(
        Column.from_values(entry, "entry"),
        Column.from_values(durations, "durations"),
        None if event_observed is None else Column.from_values(event_observed, "event_observed"),
    )
    check_same_rows(outcome)
    test = QuasiIndependenceTest(g, h, **options)
    frequencies = None if weights is None else Column.from_values(weights, "weights")
    test.fit(None, outcome, strata=strata, sample_weight=frequencies, id_col=id_col)
    is_permuted = test.method == "permutation"
    notes = {"notes": " ".join(test._input_notes)} if test._input_notes else {}
    result = Result(
        test.p_value_,
        test.statistic_,
        test_name=common_name(g, h, test.censoring_weights),
        kernels=kernel_label(g, h),
        target=test.target,
        alternative=test.alternative,
        null_distribution=test._permutations if is_permuted else "chi squared",
        degrees_of_freedom=1,
        z=test.z_,
        estimate=test.estimate_,
        standard_error=test.standard_error_,
        confidence_interval=test.confidence_interval_,
        n_samples=test.n_samples_,
        n_dropped=test.n_dropped_,
        **notes,
    )
    result._log_p = test._log_p
    return result
