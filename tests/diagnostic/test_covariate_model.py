"""The check of the covariates, and the verdict under each study design."""

import re

import numpy as np
import pandas as pd
import pytest

from benchmarks import study_designs as studies
from qi_sklearn import DelayedEntryCox
from tests.designs import FROM_R, MODEL, diagnosed, drawn, frame_of_r, notes_of
from tests.reference import fit


@pytest.mark.parametrize("kind", FROM_R)
def test_proportional_hazards_agree_with_cox_zph(kind):
    checks = diagnosed(frame_of_r(kind), **MODEL).model_checks_
    found = checks.xs("proportional hazards", level="check")["test_statistic"]
    np.testing.assert_allclose(found, FROM_R[kind]["zph"], rtol=1e-6)


def test_with_nothing_flagged_the_p_value_is_unchanged():
    frame = drawn(studies.control, 2000)
    checked, unchecked = (diagnosed(frame, {"check_model": flag}) for flag in (True, False))
    assert len(checked.model_checks_) == 2
    assert not checked.model_checks_["flagged"].any()
    assert unchecked.model_checks_.empty
    assert checked.p_value_ == unchecked.p_value_


@pytest.mark.parametrize(
    ("design", "term"), [(studies.log_marker, "np.log({})"), (studies.quadratic, "bs({}, df=5)")]
)
@pytest.mark.parametrize(("name", "written"), [("crp", "crp"), ("CRP (mg/l)", "`CRP (mg/l)`")])
def test_the_formula_that_is_offered_corrects_the_model(design, term, name, written):
    frame = drawn(design, 20_000).rename(columns={"x": name})
    frame["sex"] = np.where(frame.index % 2, "Male", "Female")
    check = diagnosed(frame)
    formula = re.search('formula="(.*?)"', notes_of(check))[1]
    assert formula == f"{term.format(written)} + sex"
    assert check.model_checks_.loc[(name, "linearity"), "flagged"]
    assert not diagnosed(frame, formula=formula).model_checks_["flagged"].any()
    given, advised = (fit(DelayedEntryCox(), frame, formula=f) for f in (None, formula))
    assert advised.log_likelihood_ > given.log_likelihood_ + 50


def test_a_skewed_marker_is_not_blamed_on_entry():
    frame = drawn(studies.log_marker, 20_000)
    assert diagnosed(frame, {"check_model": False}).p_value_ < 1e-4
    assert diagnosed(frame).p_value_ == pytest.approx(
        diagnosed(frame, formula="np.log(x)").p_value_, abs=0.15
    )


def test_a_fading_effect_is_named_with_its_remedy():
    frame = drawn(studies.fading, 20_000)
    check = diagnosed(frame)
    assert "x changes with time" in notes_of(check)
    assert 'strata="x"' in notes_of(check)
    assert check.p_value_ == pytest.approx(diagnosed(frame, strata="x").p_value_, abs=0.15)


@pytest.mark.parametrize("design", [studies.frailty, *studies.ROLES])
def test_false_alarms_are_rare_with_the_proper_roles(design):
    n, roles = 6000 if design is studies.case_cohort else 3000, studies.ROLES.get(design, {})
    verdicts = [diagnosed(drawn(design, n, seed), **roles).verdict_ for seed in range(30)]
    assert verdicts.count("consistent") >= 25


def test_very_few_clusters_get_no_verdict_but_advice():
    check = diagnosed(drawn(studies.centres, 1000, count=5), cluster_col="cluster")
    assert check.verdict_ == "inconclusive"
    assert "strata=" in check.notes_[0]


def test_marginal_tests_do_not_ignore_clusters():
    check = diagnosed(drawn(studies.centres, 1000), cluster_col="cluster")
    assert check.tests_["p"].isna().all()
    assert "allowed for 20 clusters" in notes_of(check)


@pytest.mark.parametrize("design", [studies.log_marker, studies.fading, studies.centres])
def test_threads_change_nothing(design):
    frame, roles = drawn(design, 21_000), studies.ROLES.get(design, {})
    one, three = (diagnosed(frame, {"n_jobs": k}, **roles) for k in (1, 3))
    for name in ("components_", "model_checks_", "impact_", "survival_", "hazard_by_follow_up_"):
        assert getattr(one, name).equals(getattr(three, name))


@pytest.mark.parametrize(
    "formula",
    [
        None, "u + band", "u + g + g:v", "u + g * `v w`", "u + abs(v)", "u + C(g, contr.sum)",
        "u * g", "(u + v)",
    ],
)  # fmt: skip
def test_the_formula_that_is_offered_runs_and_keeps_the_other_terms(formula):
    frame = drawn(studies.log_marker, 4000).rename(columns={"x": "u"})
    frame["v"] = np.sin(frame.index)
    frame = frame.assign(
        band=pd.cut(frame["v"], [-1, 0, 0.5, 1]), g=np.take(list("abc"), frame.index % 3)
    )
    frame["v w"] = np.cos(frame.index)
    advice = re.search('formula="(.*?)"', " ".join(diagnosed(frame, formula=formula).notes_))[1]
    given, advised = (fit(DelayedEntryCox(), frame, formula=f) for f in (formula, advice))
    assert advised.log_likelihood_ > given.log_likelihood_ + 5
    assert {name for name in given.covariate_names_ if name[0] != "u"} < {*advised.covariate_names_}


def test_the_advice_for_a_reserved_word_runs():
    frame = drawn(studies.log_marker, 4000).rename(columns={"x": "lambda"})
    assert 'formula="np.log(`lambda`)" (for lifelines, first rename' in notes_of(diagnosed(frame))
    for formula in ("np.log(`lambda`)", "bs(`lambda`, df=5)"):
        assert diagnosed(frame, formula=formula).verdict_ == "consistent"
