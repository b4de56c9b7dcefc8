import pytest

import qi_sklearn as qi
from qi_sklearn._input.reading import build_cohort
from qi_sklearn._input.roles import assign_roles
from qi_sklearn._input.screening import refuse_extreme_times
from qi_sklearn.exceptions import InvalidDataError
from tests.reference import fit


def scaled(frame, factor):
    return frame.assign(entry=frame["entry"] * factor, exit=frame["exit"] * factor)


def cohort_of(frame):
    return build_cohort(assign_roles(frame, "exit", "event", entry_col="entry"), "raise")


@pytest.mark.parametrize("factor", [1e160, 1e-300])
def test_a_method_that_only_orders_the_times_takes_any_scale(synthetic, factor):
    found, expected = (fit(qi.DelayedEntryCox(), scaled(synthetic, k)) for k in (factor, 1))
    assert found.coef_ == pytest.approx(expected.coef_)


def test_a_placeholder_is_refused_by_row(synthetic):
    synthetic.loc[5, "exit"] = 1e160
    refuse_extreme_times(cohort_of(synthetic), exit=False)
    with pytest.raises(InvalidDataError, match=r"too large.*in 1 row \(label 5\)"):
        refuse_extreme_times(cohort_of(synthetic))


def test_tiny_times_are_refused(synthetic):
    with pytest.raises(InvalidDataError, match=r"too small.*in 300 rows"):
        refuse_extreme_times(cohort_of(scaled(synthetic, 1e-300)))
