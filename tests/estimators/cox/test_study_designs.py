"""Clusters, sampling weights and start-stop rows in the Cox estimators."""

import numpy as np
import pytest

from benchmarks import study_designs
from qi_sklearn import (
    CoxScoreAdapter,
    CoxScoreTest,
    CutPointTest,
    DelayedEntryCox,
    QuasiIndependenceTest,
)
from qi_sklearn.exceptions import InvalidDataError, StudyDesignWarning, UndefinedTestError
from tests.designs import FROM_R, MODEL, drawn, frame_of_r
from tests.reference import fit

CLUSTERS, SAMPLED = {"cluster_col": "family"}, {"sampling_weights_col": "weight"}
DESIGNS = {
    "plain": {},
    "subjects": {},
    "clusters": CLUSTERS,
    "sampled": SAMPLED,
    "both": CLUSTERS | SAMPLED,
}


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("kind", FROM_R)
def test_fits_agree_with_r(kind, design):
    model = DelayedEntryCox(robust=design == "subjects")
    fit(model, frame_of_r(kind), **MODEL, **DESIGNS[design])
    np.testing.assert_allclose(model.coef_, FROM_R[kind][design]["coef"], rtol=1e-8)
    np.testing.assert_allclose(model.standard_errors_, FROM_R[kind][design]["se"], rtol=1e-8)


@pytest.mark.parametrize("estimator", [DelayedEntryCox(), CoxScoreTest(["linear", "recent"])])
def test_the_scale_of_sampling_weights_and_the_form_of_a_role_do_not_matter(estimator):
    frame, model = frame_of_r("coarse"), {"formula": "z + w"}
    named = fit(estimator, frame, **model, **CLUSTERS, **SAMPLED).summary
    roles = {
        "cluster_col": list(frame["family"].astype(str)),
        "sampling_weights_col": frame["weight"] * 1e4,
    }
    np.testing.assert_allclose(fit(estimator, frame, **model, **roles).summary, named, rtol=1e-7)


def test_copies_within_a_cluster_add_no_evidence():
    frame = frame_of_r("exact")
    once = fit(CoxScoreTest(ties="breslow"), frame, formula="z", **CLUSTERS)
    copies = frame.loc[frame.index.repeat(3)]
    assert fit(
        CoxScoreTest(ties="breslow"), copies, formula="z", **CLUSTERS
    ).p_value_ == pytest.approx(once.p_value_)


@pytest.mark.parametrize("role", [CLUSTERS, SAMPLED])
@pytest.mark.parametrize("estimator", [QuasiIndependenceTest(), CutPointTest(), CoxScoreAdapter()])
def test_a_role_that_cannot_be_honoured_is_refused(estimator, role):
    with pytest.raises(InvalidDataError, match=f"cannot allow for {next(iter(role))}"):
        fit(estimator, frame_of_r("exact"), **role)


def test_very_few_clusters_should_be_strata():
    frame = frame_of_r("exact")
    with pytest.raises(UndefinedTestError, match="strata="):
        fit(CoxScoreTest(), frame, formula="z", cluster_col="site")
    with pytest.warns(StudyDesignWarning, match="strata="):
        fit(DelayedEntryCox(), frame, formula="z", cluster_col="site")


def test_frequencies_that_look_sampled_get_a_warning():
    with pytest.warns(StudyDesignWarning, match="case-cohort.*sampling_weights_col"):
        fit(DelayedEntryCox(), drawn(study_designs.case_cohort, 6000), weights_col="weight")


@pytest.mark.parametrize("weight", [-1.0, np.nan])
def test_bad_sampling_weights_are_named(weight):
    frame = frame_of_r("exact")
    frame.loc[7, "weight"] = weight
    with pytest.raises(InvalidDataError, match=r"'weight'.*label 7"):
        fit(DelayedEntryCox(), frame, formula="z", **SAMPLED)


def test_threads_do_not_change_a_fit():
    frame = drawn(study_designs.control, 25_000)
    one, two = (fit(DelayedEntryCox(n_jobs=k), frame).summary for k in (1, 2))
    assert one.equals(two)
