import numpy as np
import pytest

from benchmarks.curve_designs import biased_cohort
from qi_sklearn._numerics.cox.event_times import EventTimes
from qi_sklearn._numerics.cox.newton import fit_cox
from qi_sklearn._numerics.curves.influence import FittedRisks, standardise
from qi_sklearn._numerics.index import build_index


def test_the_influence_is_the_derivative_by_each_weight():
    frame = biased_cohort(0, 150, "covariate")
    entry, exit, event, x = frame.to_numpy().T.copy()
    entry, exit, strata = np.floor(entry * 4) / 4, np.ceil(exit * 4) / 4, np.arange(150) % 2

    def at(weight):
        index = build_index(entry, exit, event == 1, weight, strata, is_sampled=True)
        columns = np.column_stack([x, entry])[index.order]
        model = fit_cox(EventTimes.of(index, 1.0), columns, "breslow")
        return standardise(FittedRisks.of(model), index.weight, 1.0, 3.0), index.order

    weight = np.random.default_rng(0).uniform(0.5, 2, 150)
    result, order = at(weight)
    for place in range(0, 150, 6):
        step = 0.01 * (np.arange(150) == order[place])
        slope = (at(weight + step)[0].survival - at(weight - step)[0].survival) / 0.02
        assert result.influence[place] == pytest.approx(slope, abs=2e-6)
