"""The summary does not reassure falsely, on cohorts whose truth is known."""

import re

import numpy as np
import pandas as pd
import pytest

from benchmarks import study_designs as studies
from benchmarks.biased_designs import DESIGNS
from qi_sklearn import DelayedEntryCox, split_follow_up
from qi_sklearn._report.phrases import terms_in_words
from tests.designs import diagnosed, drawn, notes_of, summary_of
from tests.reference import fit

QUESTIONS = ["Was dependence found?", "What was seen?", "What could it do", "What next?"]


def cohort(name, seed=0):
    return DESIGNS[name].cohort(np.random.default_rng(seed))


@pytest.mark.parametrize("name", DESIGNS)
def test_four_questions_are_answered_in_about_fifteen_lines(name):
    text = diagnosed(cohort(name), {"time_unit": DESIGNS[name].unit})._page().to_text()
    assert re.findall("|".join(map(re.escape, QUESTIONS)), text) == QUESTIONS
    assert len(list(filter(None, text.splitlines()))) <= 19


def test_a_rejected_estimate_is_left_out():
    check = diagnosed(cohort("cgdb_mixed", [8, 1000, 19]))
    by_ratio = [f"{value:.0%}" for value in check.sensitivity_["survival"]]
    assert [figure in summary_of(check) for figure in by_ratio] == [True, True, False, True]
    assert "progression or referral" in summary_of(check)


def test_groups_that_enter_differently_are_not_told_to_go_on():
    text = summary_of(diagnosed(cohort("cgdb_progression", 1)))
    assert "CONSISTENT" in text
    assert "go on" not in text
    assert "No test can see whether people enter only when they worsen, as at progression" in text
    assert re.search(r"median 2(\.\d+)? time units rather than 0\.[678]", text)
    assert re.search(r'SensitivityAnalysis\(SurvivalCurve\(start=0\.\d+\)\).*by="arm"\)', text)
    as_strata = summary_of(diagnosed(cohort("cgdb_progression", 1), strata="arm"))
    assert 'by="arm")' in as_strata
    assert "Entry differs by arm" in as_strata
    alike = drawn(studies.control, 1000).assign(arm=np.arange(1000) % 2)
    assert "go on" in summary_of(diagnosed(alike))


def test_a_barely_identified_ratio_is_not_quoted():
    check = diagnosed(cohort("external_control", [8, 1000, 5]))
    assert check.impact_.loc["arm", "hazard_ratio_with_entry"] == pytest.approx(0.14, abs=0.01)
    assert "0.14" not in notes_of(check)
    assert "barely identified" in notes_of(check)


@pytest.mark.parametrize("name", ["external_control", "dementia_referral", "fleet_vintage"])
def test_the_direction_is_that_of_the_quoted_ratio(name):
    texts = [summary_of(diagnosed(cohort(name, seed))) for seed in range(8)]
    found = [re.search(r"hazard is (higher|lower) [^.]*\. The ratio is (\S+)", t) for t in texts]
    agree = [(float(match[2]) > 1) == (match[1] == "higher") for match in filter(None, found)]
    assert len(agree) >= 2
    assert all(agree)


@pytest.mark.parametrize("term", ["bs(entry, df=4)", "I(entry > 0.4) + I(entry > 0.8)", "copy"])
def test_a_model_with_entry_time_is_not_said_to_show_quasi_independence(term):
    frame = cohort("cgdb_progression", 1).assign(copy=lambda rows: rows["entry"])
    check = diagnosed(frame, formula=f"arm + {term}")
    assert check.verdict_ == "consistent"
    assert "CONSISTENT with the model's term in entry time" in summary_of(check)
    assert "quasi-independence itself was not tested" in check.methods_paragraph()
    alone = diagnosed(frame, {"explain": False}, formula=f"arm + {term}")
    assert "CONSISTENT with the model's term in entry time" in summary_of(alone)
    assert "not rejected" not in check.methods_paragraph()


def test_the_methods_paragraph_names_terms_and_cites_nothing_unreported():
    frame = drawn(studies.control, 600).assign(sex=["F", "M"] * 300, u=np.sin(np.arange(600)) + 2)
    text = diagnosed(frame, formula="bs(x, df=4) + sex + np.log(u)").methods_paragraph()
    assert "adjusted for a spline in x, sex, and log(u)." in text
    assert "linear and polynomial terms in entry time, indicators of early follow-up" in text
    assert not re.search(r"\[|bs\(|waves|Choi", text)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        (["C(site)[T.2]", "C(site)[T.3]", "age"], "site and age"),
        (["sex[T.M]:cr(age, df=3)[1]", "sex[T.M]:cr(age, df=3)[2]"], "sex × a spline in age"),
        (["bs(`CRP (mg/l)`, df=5)[1]"], "a spline in CRP (mg/l)"),
        (["weight(kg)"], "weight(kg)"),
    ],
)
def test_terms_in_words(columns, words):
    assert terms_in_words(columns) == words


def test_the_call_that_splits_the_rows_runs_and_shows_the_change():
    df = drawn(studies.fading, 8000)
    df["x"] += np.random.default_rng(0).normal(0, 0.01, len(df))
    call = re.search(r"split_follow_up\(df.*?\)", notes_of(diagnosed(df)))[0]
    rows = eval(call, {"split_follow_up": split_follow_up, "df": df})
    early, late = np.exp(fit(DelayedEntryCox(), rows, formula="x:period", id_col="id").coef_)
    assert early > 1.5
    assert late == pytest.approx(1.2, abs=0.15)


@pytest.mark.parametrize("scale", [1e160, 1e-300])
def test_times_too_extreme_to_square_are_refused(scale):
    frame = drawn(studies.control, 200)
    frame[["entry", "exit"]] *= scale
    with pytest.raises(ValueError, match="rows"):
        diagnosed(frame)


def test_a_cohort_whose_last_subjects_enter_alone_is_summarised():
    frame = drawn(studies.control, 500)
    last = frame["exit"].max()
    alone = pd.DataFrame({"entry": [last + 1, last + 3], "exit": [last + 2, last + 4]})
    check = diagnosed(pd.concat([frame, alone.assign(event=1, x=0.0)], ignore_index=True))
    expected = diagnosed(frame).sensitivity_["survival"]
    np.testing.assert_allclose(check.sensitivity_["survival"], expected)
    assert "Early risk sets" not in notes_of(check)


def test_a_lag_is_named_as_part_of_the_time_whose_hazard_is_varied():
    frame = drawn(studies.control, 1000)
    lagged = diagnosed(frame, {"lag": 0.25})
    assert "before follow-up starts (at entry plus the lag)" in summary_of(lagged)
    assert not re.search("unseen|before entry", summary_of(lagged) + lagged.methods_paragraph())
    assert "unseen hazard before entry" in summary_of(diagnosed(frame))
