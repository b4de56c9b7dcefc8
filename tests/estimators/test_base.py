import pytest
from lifelines import CoxPHFitter

import qi_sklearn as qi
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
