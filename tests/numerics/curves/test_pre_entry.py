"""The sums for a hazard ratio before entry, against the formula and against a numerical slope."""

import numpy as np
import pytest

from benchmarks.curve_designs import biased_cohort
from qi_sklearn._numerics.curves.curve import Span
from qi_sklearn._numerics.curves.life_table import LifeTable
from qi_sklearn._numerics.curves.pre_entry import (
    HazardAfterEntry,
    entrant_rows,
    product_limit_hazard,
    survival_with_errors,
)
from qi_sklearn._numerics.curves.product_limit import log_variance
from qi_sklearn._numerics.index import build_index


def fitted(frame, weight=None):
    columns = frame["entry"].to_numpy(), frame["exit"].to_numpy(), frame["event"].to_numpy(bool)
    table = LifeTable.of(build_index(*columns, weight, is_sampled=weight is not None))
    span = Span(0.5, float(table.time[-1]))
    return table, product_limit_hazard(table, span, entrant_rows(table.index, None, span.start))


def survival_with_error(table, model, ratio, time, units):
    return next(survival_with_errors(table, model, [ratio], time, units))


@pytest.mark.parametrize("ratio", [0, 0.3, 2])
@pytest.mark.parametrize("spread", [0, 1e-9, 0.3, 2, 8])
def test_the_interpolated_sum_equals_the_sum_over_entrants(ratio, spread):
    rng = np.random.default_rng(0)
    hazard = np.append(0, np.cumsum(rng.exponential(0.02, 80)))
    steps, log_risk = np.sort(rng.integers(0, 60, 200)), -np.abs(rng.normal(0, spread, 200))
    model = HazardAfterEntry(np.arange(80.0), hazard, np.arange(200), steps, np.ones(200), log_risk)
    risk, at_entry = np.exp(log_risk)[:, None], hazard[steps, None]
    before = np.minimum(hazard[1:], at_entry)
    weight = np.exp(ratio * risk * at_entry)
    expected = (weight * np.exp(-risk * (ratio * before + hazard[1:] - before))).sum(0)
    found = model.survival(ratio, model.population_shares(ratio))
    np.testing.assert_allclose(found, expected / weight.sum(), rtol=0, atol=1e-11)


@pytest.mark.parametrize("ratio", [0, 0.5, 1, 2])
def test_the_robust_error_is_the_infinitesimal_jackknife(ratio):
    frame = biased_cohort(1, 80, "none").round(1).query("entry < exit")

    def survival(weight):
        return survival_with_error(*fitted(frame, weight), ratio, 3.0, None)[0]

    ones, step = np.ones(len(frame)), 1e-6
    slopes = [(survival(ones + step * row) - survival(ones)) / step for row in np.eye(len(frame))]
    table, model = fitted(frame)
    families = np.arange(len(frame)) // 4
    found, error = survival_with_error(table, model, ratio, 3.0, families[table.index.order])
    assert error == pytest.approx(np.linalg.norm(np.bincount(families, slopes)), rel=1e-4)
    curve = model.survival(ratio, model.population_shares(ratio))
    assert found == pytest.approx(curve[model.times <= 3][-1], abs=1e-12)


def test_the_plain_error_is_greenwoods_at_one_and_near_the_jackknife_elsewhere():
    table, model = fitted(biased_cohort(0, 5000, "none"))
    survival, error = survival_with_error(table, model, 1, 3.0, None)
    greenwood = log_variance(table, table.event_lines(0.5, 3.0), None)[-1]
    assert error == pytest.approx(survival * np.sqrt(greenwood))
    for ratio in (0, 2):
        plain, robust = (
            survival_with_error(table, model, ratio, 3.0, units)[1]
            for units in (None, np.arange(5000))
        )
        assert plain == pytest.approx(robust, rel=0.05)
