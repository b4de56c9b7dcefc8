"""One batch of simulated studies: draw each cohort, run every test on it, count the outcomes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone

from .._estimators.pairs.analysis import PairAnalysis
from .._estimators.pairs.comparison import paper_tests
from .._estimators.pairs.wording import PAPER_TESTS
from .._input.reading import build_cohort
from .._input.roles import assign_roles
from .._warn import silenced
from ..exceptions import InvalidDataError, UndefinedTestError

CohortGenerator = Callable[..., pd.DataFrame]
Tests: TypeAlias = BaseEstimator | Sequence[BaseEstimator] | Mapping[str, BaseEstimator] | None

_RETAINED, _REJECTED, _UNDEFINED = 0, 1, 2
_VERDICT_OUTCOMES = {"consistent": _RETAINED, "dependent": _REJECTED, "inconclusive": _UNDEFINED}
_COLUMNS = ("entry", "exit", "event")
_DEFAULT_ALPHA = 0.05


class PaperTests:
    """The paper's five tests, which share one sort of each cohort."""

    def __init__(self, alpha: float | None, fit_params: Mapping[str, Any]) -> None:
        self.names = [f"{g}/{h}" for g, h in PAPER_TESTS]
        self._alpha = _DEFAULT_ALPHA if alpha is None else alpha
        self.alphas = [self._alpha for _ in self.names]
        self._fit_params = fit_params
        if fit_params.keys() - {"strata", "weights_col"}:
            raise ValueError(
                "The paper's five tests take only strata and weights_col in fit_params. For "
                "other options, pass estimators as tests."
            )

    def start(self) -> Callable[[pd.DataFrame, int], list[int]]:
        return self._outcomes

    def _outcomes(self, cohort: pd.DataFrame, seed: int) -> list[int]:
        # This is compare_tests without its table, which costs as much as the tests do.
        roles = assign_roles(cohort, "exit", "event", entry_col="entry", **self._fit_params)
        index = build_cohort(roles, "raise").index
        results = paper_tests(PairAnalysis(index, "event", "exclude"))
        return [_outcome(row["p"], self._alpha) for row in results.values()]


class Estimators:
    """Copies of the user's tests, which report a rejection without warning or raising."""

    def __init__(self, tests: Tests, alpha: float | None, fit_params: Mapping[str, Any]) -> None:
        named = _named(tests)
        overrides: dict[str, Any] = {"on_violation": "ignore"}
        if alpha is not None:
            overrides["alpha"] = alpha
        self._estimators = [clone(test).set_params(**overrides) for test in named.values()]
        for estimator in self._estimators:
            if hasattr(estimator, "explain"):
                estimator.set_params(explain=False)  # Only the verdict is counted.
        self._fit_params = fit_params
        self.names = list(named)
        self.alphas = [estimator.alpha for estimator in self._estimators]

    def start(self) -> Callable[[pd.DataFrame, int], list[int]]:
        """Fitting changes an estimator, so each batch, which may be a thread, has its own."""
        estimators = clone(self._estimators)
        return lambda cohort, seed: [self._fit(each, cohort, seed) for each in estimators]

    def _fit(self, estimator: Any, cohort: pd.DataFrame, seed: int) -> int:
        if hasattr(estimator, "random_state"):
            estimator.random_state = seed
        try:
            estimator.fit(cohort, "exit", "event", entry_col="entry", **self._fit_params)
        except UndefinedTestError:
            return _UNDEFINED
        if hasattr(estimator, "verdict_"):
            return _VERDICT_OUTCOMES[estimator.verdict_]
        return _outcome(estimator.p_value_, estimator.alpha)


@dataclass(frozen=True)
class Batch:
    """A cohort's seed depends on its number alone, so batches can be cut and run anyhow."""

    generate: CohortGenerator
    n_samples: int
    tests: PaperTests | Estimators
    entropy: int
    numbers: range


class Rejections(NamedTuple):
    n_rejected: np.ndarray
    n_undefined: np.ndarray
    n_rows: int
    n_censored: int

    @classmethod
    def total(cls, parts: Sequence["Rejections"]) -> "Rejections":
        return cls(
            n_rejected=np.sum([part.n_rejected for part in parts], axis=0),
            n_undefined=np.sum([part.n_undefined for part in parts], axis=0),
            n_rows=sum(part.n_rows for part in parts),
            n_censored=sum(part.n_censored for part in parts),
        )


def run_batch(batch: Batch) -> Rejections:
    run_tests = batch.tests.start()
    outcomes = []
    n_rows = n_censored = 0
    with silenced():
        for number in batch.numbers:
            rng = np.random.default_rng([number, batch.entropy])
            resampling_seed = int(rng.integers(2**32))
            cohort = _checked(batch.generate(batch.n_samples, random_state=rng))
            try:
                outcomes.append(run_tests(cohort, resampling_seed))
            except InvalidDataError as error:
                raise InvalidDataError(
                    f"A simulated cohort was refused. {error} In a simulation, pass estimators "
                    "that have the options you need, and give the keywords of fit in fit_params."
                ) from None
            n_rows += len(cohort)
            n_censored += int(np.count_nonzero(cohort["event"].to_numpy() == 0))
    table = np.array(outcomes)
    n_rejected = (table == _REJECTED).sum(axis=0)
    n_undefined = (table == _UNDEFINED).sum(axis=0)
    return Rejections(n_rejected, n_undefined, n_rows, n_censored)


def _outcome(p_value: float, alpha: float) -> int:
    if np.isnan(p_value):
        return _UNDEFINED
    return _REJECTED if p_value <= alpha else _RETAINED


def _checked(cohort: object) -> pd.DataFrame:
    if isinstance(cohort, pd.DataFrame) and all(name in cohort for name in _COLUMNS):
        return cohort
    found = list(cohort.columns) if isinstance(cohort, pd.DataFrame) else type(cohort).__name__
    raise ValueError(
        "The scenario must return a pandas DataFrame with the columns entry, exit and event; "
        f"it returned {found}."
    )


def _named(tests: Any) -> dict[str, Any]:
    if isinstance(tests, Mapping):
        named = dict(tests)
    else:
        listed = tests if isinstance(tests, list | tuple) else [tests]
        named = {" ".join(repr(test).split()): test for test in listed}
        if len(named) < len(listed):
            raise ValueError("Two of the tests print alike. Pass a dict that names each one.")
    if not named:
        raise ValueError("tests is empty. Pass at least one test, or None for the paper's five.")
    for test in named.values():
        if not (isinstance(test, BaseEstimator) and hasattr(test, "on_violation")):
            raise TypeError(
                f"Each test must be an estimator such as QuasiIndependenceTest(), not {test!r}."
            )
    return named
