import pytest

from qi_sklearn import SurvivalCurve
from qi_sklearn.datasets import load_cns_lymphoma


def median(frame, **roles):
    return SurvivalCurve().fit(frame, "exit", "event", **roles).median_survival_time_


def test_the_three_medians_of_the_cohort():
    relapsed, everyone = load_cns_lymphoma(), load_cns_lymphoma(relapsed=False)
    assert (len(relapsed), len(everyone)) == (98, 172)
    assert list(relapsed) == list(everyone)
    assert median(relapsed, entry_col="entry") == pytest.approx(43.2, abs=0.05)
    assert median(relapsed.drop(columns="entry")) == pytest.approx(105.4, abs=0.05)
    assert median(everyone, entry_col="entry") == pytest.approx(140.7, abs=0.05)
