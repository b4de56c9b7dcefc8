"""Run a permutation test: in tasks for joblib, each with a random stream of its own.

References
----------
Tsai (1990). Testing the assumption of independence of truncation time and failure time.
Biometrika 77, 169-177.

Efron and Petrosian (1992). A simple test of independence for truncated data with applications to
redshift surveys. The Astrophysical Journal 399, 345-352.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from ..._numerics.index import RiskSetIndex
from ..._numerics.jit import Floats, Integers
from ..._numerics.resampling.sampler import Sampler
from ..._parallel import draw_entropy, in_ranges, run_tasks
from ...exceptions import InvalidDataError

# Frequency weights are spelled out as rows, and more rows than this would take gigabytes.
MAX_PERMUTED_SUBJECTS = 10_000_000
# Tasks last a few hundredths of a second, so that Ctrl-C is heard. Their size must not depend
# on n_jobs, or the random streams would.
_COST_PER_TASK = 2_000_000
# Equal statistics that are summed in different orders differ by far less than this fraction, and
# must count as ties.
_TIE_TOLERANCE = 1e-9

EXACTNESS = (
    "The permutation test is exact when entry time is quasi-independent of exit time and event "
    "status jointly, so of censoring too."
)


class Statistic(Protocol):
    @property
    def cost(self) -> int:
        """Of one permutation, in units of one row's share of a simple pass."""

    def __call__(self, levels: Integers) -> Floats: ...


@dataclass(frozen=True)
class PermutationResult:
    p_value: float
    n_permutations: int
    is_exhaustive: bool
    mean_square: float  # of the statistic, over the permutations

    @property
    def monte_carlo_error(self) -> float:
        p = self.p_value
        return 0.0 if self.is_exhaustive else math.sqrt(p * (1 - p) / self.n_permutations)

    def describe(self) -> str:
        if self.is_exhaustive:
            return f"all {self.n_permutations:,} valid permutations"
        return (
            f"{self.n_permutations:,} random permutations "
            f"(Monte Carlo error of p: {self.monte_carlo_error:.2g})"
        )


def subjects_to_permute(index: RiskSetIndex) -> RiskSetIndex:
    if index.total_weight > MAX_PERMUTED_SUBJECTS:
        raise InvalidDataError(
            f"A permutation test is limited to {MAX_PERMUTED_SUBJECTS:,} subjects; there are "
            f"{index.total_weight:,.0f}. Use an asymptotic test, such as CoxScoreTest."
        )
    return index.with_one_row_each()


def permutation_test(
    index: RiskSetIndex,
    statistic: Statistic,
    alternative: str,
    *,
    n_resamples: int,
    random_state: Any,
    n_jobs: int | None,
) -> PermutationResult:
    observed = float(statistic(index.level[None, :])[0])
    sampler = Sampler.of(index)
    n_valid = sampler.count_up_to(n_resamples)
    is_exhaustive = n_valid is not None
    count = n_resamples if n_valid is None else n_valid
    entropy = None if is_exhaustive else draw_entropy(random_state)

    size = max(_COST_PER_TASK // statistic.cost, 1)
    tasks = in_ranges(count, size)
    run = partial(_evaluate, sampler, statistic, entropy)
    null = np.concatenate(
        run_tasks(run, tasks, n_jobs=n_jobs, description="Permutations", prefer="threads")
    )

    mean_square = float(np.mean(null**2))
    orient = {"two-sided": np.abs, "greater": np.positive, "less": np.negative}[alternative]
    # Ties count against rejection, also when rounding has split them.
    tolerance = _TIE_TOLERANCE * max(abs(observed), math.sqrt(mean_square))
    n_extreme = int((orient(null) >= orient(observed) - tolerance).sum())
    p_value = n_extreme / count if is_exhaustive else (1 + n_extreme) / (1 + count)
    return PermutationResult(p_value, count, is_exhaustive, mean_square)


def _evaluate(sampler: Sampler, statistic: Statistic, entropy: int | None, task: range) -> Floats:
    rng = None if entropy is None else np.random.default_rng([entropy, task.start])
    return np.concatenate([statistic(levels) for levels in sampler.batches(task, rng)])
