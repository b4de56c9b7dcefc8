import numpy as np
import pytest
from lifelines import CoxPHFitter

import qi_sklearn as qi
from qi_sklearn._estimators.base import extends_fit
from qi_sklearn.exceptions import DroppedRowsWarning
from tests.reference import fit


@pytest.mark.parametrize(
    ("estimator", "changes"),
    [
        (qi.DelayedEntryCox(), {"robust": True, "ties": "breslow", "alpha": 0.2}),
        (qi.QuasiIndependenceTest(), {"g": "rank", "method": "permutation", "alpha": 0.9}),
        (qi.CoxScoreTest(), {"a": "recent", "weight": "gehan", "alpha": 0.5}),
        (qi.CoxScoreAdapter(), {"a": "rank"}),
        (qi.CutPointTest(n_resamples=19), {"scan": "window", "tied_censoring": "half"}),
        (qi.QuasiIndependenceDiagnostic(), {"alpha": 0.9, "tied_censoring": "exclude"}),
        (qi.LifelinesRegressor(CoxPHFitter()), {"fitter__alpha": 0.5}),
    ],
)
def test_a_fitted_estimator_describes_its_fit(estimator, changes, channing, capsys):
    fit(estimator, channing).print_summary()
    text, table = capsys.readouterr().out, estimator.summary
    estimator.set_params(**changes).print_summary()
    assert capsys.readouterr().out == text
    assert estimator.summary.equals(table)
    assert changes.items() <= estimator.get_params().items()


class WithCentre(qi.DelayedEntryCox):
    @extends_fit
    def fit(self, *data, centre=None, **roles):
        """centre : str or array, optional"""
        return self._fit_arguments(*data, further={"centre": centre}, **roles)

    def _prepared(self, cohort, roles):
        self.centres = cohort.align(np.asarray(roles.further["centre"].values))
        self.exits = cohort.index.exit
        return super()._prepared(cohort, roles)


def test_a_subclass_can_give_fit_another_role(synthetic):
    frame = synthetic.assign(site=-synthetic["exit"].where(synthetic.index > 0))
    model = WithCentre(on_invalid="drop")
    with pytest.warns(DroppedRowsWarning, match="'site' is missing"):
        model.fit(X=frame, y="exit", event_col="event", entry_col="entry", centre="site")
    assert model.covariate_names_ == ["z", "w"]
    np.testing.assert_array_equal(model.centres, -model.exits)
    assert {"strata", "centre"} <= set(model.get_metadata_routing().fit.requests)
    assert "refuses them.\ncentre : str" in model.fit.__doc__
