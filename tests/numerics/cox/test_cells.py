"""A large cohort with coarse times is summed by cell. That must agree with summing by row."""

import numpy as np
import pytest

from qi_sklearn._numerics.cells import Cells
from qi_sklearn._numerics.cox.event_times import EventTimes
from qi_sklearn._numerics.cox.follow_up import FollowUpSteps
from qi_sklearn._numerics.cox.newton import fit_cox, refit
from qi_sklearn._numerics.cox.sandwich import Units
from qi_sklearn._numerics.cox.score import ChangingEffects, efficient_score
from qi_sklearn._numerics.cox.term_sums import TermSums
from qi_sklearn._numerics.cox.terms import entry_shapes
from qi_sklearn._numerics.cox.tie_shares import SharePrior
from tests.numerics.helpers import index_of
from tests.reference import random_cohort

N_ROWS = 5000


def cox_results(index, share, ties):
    rng = np.random.default_rng(1)
    covariates = rng.normal(size=(N_ROWS, 2)) + 0.1 * index.exit[:, None]
    units = Units.of(index.weight, rng.integers(50, size=N_ROWS), None)
    times = EventTimes.of(index, share)
    fit = fit_cox(times, covariates, ties)
    sums = TermSums.of(fit, index.centred(entry_shapes(index)), FollowUpSteps.of(index, [1, 3]))
    changing = ChangingEffects(np.array([0]), (index.exit[times.rows] > 6).astype(int))
    scores = efficient_score(sums, changing=changing).scores
    prior = SharePrior.of(index)
    shares = np.linspace(0, 1, len(prior.mean))[prior.band]
    return {
        "coefficients": fit.coefficients,
        "covariance": fit.covariance,
        "robust covariance": fit.for_all_columns(units)[1],
        "log likelihood": fit.risk_sets.log_likelihood,
        "baseline hazard": fit.risk_sets.hazard,
        "expected events": fit.risk_sets.expected,
        "scores": scores.score,
        "information of the scores": scores.covariance,
        "observed covariance of the scores": scores.observed_covariance(),
        "robust covariance of the scores": scores.robust_covariance(units),
        "slopes in the tie shares": scores.share_slopes(prior.band, len(prior.mean)),
        "coefficients with other tie shares": refit(fit, times.with_share(shares)).coefficients,
    }


@pytest.mark.parametrize(
    ("share", "ties", "n_strata", "max_weight"),
    [(1.0, "efron", 1, 1), (0.5, "efron", 3, 3), (0.0, "breslow", 2, 1)],
)
def test_sums_by_cell_equal_sums_by_row(monkeypatch, share, ties, n_strata, max_weight):
    frame = random_cohort(0, N_ROWS, grid=2, n_strata=n_strata, max_weight=max_weight)
    index = index_of(frame)
    assert index.by_cell.n_rows < N_ROWS / 2
    by_cell = cox_results(index, share, ties)

    monkeypatch.setattr(Cells, "of", lambda *_: None)
    index = index_of(frame)
    assert index.by_cell is index
    for name, expected in cox_results(index, share, ties).items():
        tolerance = 1e-9 * np.abs(expected).max()
        np.testing.assert_allclose(by_cell[name], expected, rtol=0, atol=tolerance, err_msg=name)
