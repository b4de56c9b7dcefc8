"""What is inferred or added is shown beside the result without it."""

import re

import numpy as np
import pytest

from benchmarks import field_designs as field
from benchmarks import study_designs as studies
from qi_sklearn import prepare_times
from qi_sklearn._report.phrases import p_phrase
from tests.designs import diagnosed, drawn, summary_of

VOLUNTEERS = field.DEPENDENT["whole_age_volunteers"][0]


def test_exact_times_have_one_reading():
    check = diagnosed(drawn(studies.control, 500))
    assert check.resolution_ == 0
    assert check.readings_[["p", "n_events", "decides"]].to_dict("index") == {
        "as recorded": {"p": check.p_value_, "n_events": check.n_events_, "decides": True}
    }


@pytest.mark.parametrize(
    ("design", "n", "deciding", "other"),
    [
        (field.floor_entry, 3000, "lagged", "as recorded"),
        (VOLUNTEERS, 3000, "as recorded", "lagged"),
        (field.half_for_zero, 8000, "rounded", "as recorded"),
    ],
)
def test_readings_that_disagree_get_a_question_and_an_option_for_each_answer(
    design, n, deciding, other
):
    frames = [drawn(design, n, seed) for seed in range(5)]
    fitted = [(df, diagnosed(df)) for df in frames]
    disagreeing = [(df, check) for df, check in fitted if check.readings_["verdict"].nunique() > 1]
    assert sum("- If yes" in summary_of(check) for _, check in fitted) == len(disagreeing) >= 2
    df, check = disagreeing[0]
    assert list(check.readings_.index) == [deciding, other]
    under_the_verdict = check._page().to_text().split("\n\n")[1]
    assert under_the_verdict.startswith("Was dependence found? The verdict rests on how the times")
    answers = re.findall(r"pass resolution=(.*?)\.(?: |$)", " ".join(under_the_verdict.split()))
    yes, no = (diagnosed(df, {"resolution": eval(answer)}).p_value_ for answer in answers)
    assert no == pytest.approx(check.readings_.loc["as recorded", "p"])
    assert yes == pytest.approx(check.readings_["p"].drop("as recorded").item())
    assert f", {p_phrase(check.readings_.loc[other, 'p'])}." in check.methods_paragraph()


def test_a_declared_resolution_is_not_questioned():
    check = diagnosed(drawn(field.floor_entry, 3000), {"resolution": {"entry": 1, "exit": 0}})
    assert "With the times as recorded, dependence is found" in summary_of(check)
    assert "If yes" not in summary_of(check)


def test_a_low_first_step_names_rounding_outwards():
    frame = drawn(field.floor_entry_ceil_exit, 5000)
    assert "If that was done, pass lag=1." in summary_of(diagnosed(frame))
    assert diagnosed(frame, {"lag": 1}).verdict_ == "consistent"


@pytest.mark.parametrize(
    ("design", "artefact"),
    [
        (field.top_coded_age, "top-coded entry"),
        (field.uneven_visits, "uneven visits"),
        (field.floor_entry_ceil_exit, "rounding"),
    ],
)
@pytest.mark.filterwarnings("ignore::qi_sklearn.exceptions.StudyDesignWarning")
def test_a_fault_of_the_recording_is_the_first_thing_to_rule_out(design, artefact):
    assert f"What next? First rule out {artefact}" in summary_of(diagnosed(drawn(design, 20_000)))


@pytest.mark.parametrize("how", [np.floor, np.round, np.ceil])
def test_exact_censorings_beside_rounded_deaths_raise_no_alarm(how):
    checks = [diagnosed(drawn(field.age_at_death, 4000, seed, how=how)) for seed in range(10)]
    assert all(check.resolution_ == {"entry": 0, "exit": 1} for check in checks)
    assert sum(check.verdict_ == "dependent" for check in checks) <= 2


@pytest.mark.filterwarnings("ignore::qi_sklearn.exceptions.DroppedRowsWarning")
def test_times_that_were_lagged_are_not_lagged_again():
    df = drawn(field.floor_entry, 3000)
    ready = prepare_times(df, "exit", "event", entry_col="entry", resolution=0, lag=0.01)
    assert diagnosed(df).lag_ == 1
    assert (diagnosed(ready).lag_, diagnosed(ready).resolution_) == (0, 0)
    assert "lagged by prepare_times" in summary_of(diagnosed(ready))


def test_added_terms_that_change_the_verdict_are_shown_with_the_reason():
    checks = [diagnosed(drawn(field.u_given_diagnosis_year, 1500, seed)) for seed in range(6)]
    absorbed = [check for check in checks if check.readings_["verdict"].nunique() > 1]
    assert absorbed
    for check in absorbed:
        assert check.readings_.loc["without the added terms", "verdict"] == "dependent"
        assert "Without the added terms, dependence is found" in summary_of(check)
        assert "diagnosis_year has a rank correlation of -0.9" in summary_of(check)


def test_the_reading_without_added_terms_is_the_unchecked_test():
    frame = drawn(studies.log_marker, 5000)
    unchecked = diagnosed(frame, {"check_model": False}).p_value_
    assert diagnosed(frame).readings_.loc["without the added terms", "p"] == unchecked


@pytest.mark.parametrize("design", [studies.quadratic, field.visits_in_days])
def test_row_order_does_not_matter_in_a_large_cohort(design):
    frame = drawn(design, 60_000).assign(site=lambda rows: np.arange(len(rows)) % 3)
    given, reversed_ = (diagnosed(rows, strata="site") for rows in (frame, frame[::-1]))
    assert reversed_.p_value_ == pytest.approx(given.p_value_, rel=1e-7)
