"""Subjects, clusters and weights, as lifelines means them."""

import lifelines
import numpy as np
import pytest

from qi_sklearn import DelayedEntryCox
from qi_sklearn.exceptions import InvalidDataError, StudyDesignWarning
from tests.lifelines.helpers import check, expected_p, split_in_two
from tests.reference import fit

pytestmark = pytest.mark.filterwarnings("ignore::lifelines.exceptions.StatisticalWarning")


@pytest.fixture
def cohort(cohort):
    return cohort.assign(family=np.arange(300) // 3, share=1 + np.cos(np.arange(300)) / 2)


def says(diagnostic, phrase):
    is_noted = any(phrase in note for note in diagnostic.notes_)
    assert is_noted == (phrase in " ".join(diagnostic._page().to_text().split()))
    return is_noted


def time_varying(rows, **roles):
    return lifelines.CoxTimeVaryingFitter().fit(rows, "event", "entry", "exit", **roles)


@pytest.mark.parametrize("roles", [{}, {"strata": "site", "weights_col": "count"}])
def test_a_time_varying_model_gives_the_result_of_whole_subjects(cohort, roles):
    rows = split_in_two(cohort)
    found = check(time_varying(rows, id_col="id", formula="z + w", **roles), rows)
    assert found.n_samples_ == (600 if roles else 300)
    assert found.p_value_ == pytest.approx(expected_p(cohort, formula="z + w", **roles))


def test_a_time_varying_model_with_no_id_needs_one(cohort):
    rows = split_in_two(cohort)
    model = time_varying(rows, formula="z")
    with pytest.warns(StudyDesignWarning, match="id_col") as caught:
        assert says(check(model, rows), "no id_col")
    assert any("The model has no id_col" in str(warning.message) for warning in caught)
    for subject in ("id", rows["id"].to_numpy()):
        found = check(model, rows, id_col=subject)
        assert found.p_value_ == pytest.approx(expected_p(cohort, formula="z"))


@pytest.mark.parametrize("gap", [0])
@pytest.mark.filterwarnings("ignore:About .* rows begin", "ignore:Censored 300 subjects")
@pytest.mark.parametrize("fitter", [lifelines.CoxPHFitter, DelayedEntryCox])
def test_a_cluster_of_successive_rows_is_a_subject(cohort, fitter, gap):
    rows = split_in_two(cohort)
    rows["entry"] += gap * (rows.exit - rows.entry)
    model = fit(fitter(), rows, formula="z", cluster_col="id")
    found = check(model, rows)
    assert found.n_samples_ == 300
    assert found.p_value_ == pytest.approx(expected_p(rows, formula="z", id_col="id"))
    assert says(found, "taken to name the subject")


def test_a_subjects_faulty_rows_are_named(cohort):
    rows = split_in_two(cohort[:60])
    rows.loc[rows["id"] == "id3", "event"] = 1
    with pytest.raises(InvalidDataError, match=r"more than one event.*'id3'"):
        check(fit(lifelines.CoxPHFitter(), rows, formula="z", cluster_col="id"), rows)


def test_clusters_of_one_change_nothing(cohort):
    frame = cohort.assign(family=range(300))
    model = fit(lifelines.CoxPHFitter(), frame, formula="z", cluster_col="family")
    assert check(model, frame).p_value_ == pytest.approx(expected_p(frame, formula="z"))


def test_roles_that_cannot_be_matched_to_a_curves_rows_are_refused(cohort):
    curve = lifelines.KaplanMeierFitter().fit(cohort.exit, cohort.event, entry=cohort.entry)
    for frame, subject, message in [
        (None, "family", "pass the data frame"),
        (cohort[::-1], "family", "row for row"),
        (None, [1, 2], "2 values for 300 rows"),
    ]:
        with pytest.raises(InvalidDataError, match=message):
            check(curve, frame, id_col=subject)
