"""Follow-up, readings, competing causes and the year of birth, from the flags to the output."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

from benchmarks import rounded_dates
from qi_sklearn import CumulativeIncidence, QuasiIndependenceDiagnostic
from tests.cli.samples import AGE_FLAGS

DATE_FLAGS = ["--origin", "born", "--entry", "enrolled", "--exit", "last_seen", "--event", "died"]
LENGTH_FLAGS = "--entry age --time-unit years --follow-up days --follow-up-unit days --event died"


def words(text):
    return " ".join(text.split())


@pytest.fixture(scope="module")
def volunteers():
    """Age in whole years and follow-up in days; the hazard is low for the first year."""
    rng, n = np.random.default_rng(0), 2000
    years = rng.exponential(8, n)
    years += (years < 1) * (rng.random(n) < 0.6) * (1 - years + rng.exponential(8, n))
    days = np.ceil(365.25 * np.minimum(years, 6))
    days[:3] = 0
    return pd.DataFrame({"age": rng.integers(60, 80, n), "days": days, "died": years < 6})


def test_follow_up_needs_no_lag_and_its_zeros_are_counted(run, save, volunteers):
    result = run(save(volunteers), *LENGTH_FLAGS.split(), "--json")
    (group,) = result.json["groups"]
    assert (group["resolution"], group["lag"]) == ({"entry": 1, "follow_up": 0}, 0)
    assert (group["verdict"], group["n_dropped"]) == ("dependent", 3)
    assert "Dropped 3 rows" in result.err

    frame = volunteers[3:].assign(days=volunteers["age"] + volunteers["days"] / 365.25)
    check = QuasiIndependenceDiagnostic(resolution=group["resolution"], on_violation="ignore")
    check.fit(frame, "days", "died", entry_col="age")
    assert group["p_value"] == pytest.approx(check.p_value_, rel=1e-6, abs=0)


def test_follow_up_in_coarse_steps_is_still_found(run, save, volunteers):
    coarse = volunteers.assign(days=np.round(np.ceil(volunteers["days"] / 365.25) * 365.25))
    coarse["age"] += np.random.default_rng(1).random(len(coarse))
    (group,) = run(save(coarse), *LENGTH_FLAGS.split(), "--json").json["groups"]
    assert group["resolution"] == pytest.approx({"entry": 0, "follow_up": 1}, rel=0.01)


def test_each_answer_to_the_question_can_be_pasted(run, save, volunteers, tmp_path):
    frame = volunteers[3:].assign(exit=volunteers["age"] + volunteers["days"] / 365.25)
    flags = [save(frame), "--entry", "age", "--exit", "exit", "--event", "died"]
    document = run(*flags, "--json", "--report", tmp_path / "report.html").json
    readings = document["tables"]["readings"]
    assert {reading["verdict"] for reading in readings} == {"consistent", "dependent"}
    question = document["groups"][0]["question"]
    assert question in (tmp_path / "report.html").read_text(encoding="utf-8")

    text = run(*flags).out
    assert question in words(text)
    answers = re.findall(r"pass (--resolution \S+)\.", words(text))
    pasted = [run(*flags, *shlex.split(answer), "--json").json["p_value"] for answer in answers]
    assert sorted(pasted) == pytest.approx(sorted(reading["p"] for reading in readings))


def test_lag_only_after(run, save, cohort):
    cohort.loc[:99, "age_in"] = 50
    options = {"lag": 2, "lag_only_after": 50, "on_violation": "ignore"}
    frame = cohort[["age_in", "age_out", "died"]]
    check = QuasiIndependenceDiagnostic(**options).fit(frame, "age_out", "died", entry_col="age_in")
    flags = [save(cohort), *AGE_FLAGS, "--lag", "2", "--json"]
    assert run(*flags, "--lag-only-after", "50").json["p_value"] == pytest.approx(check.p_value_)
    assert run(*flags).json["p_value"] != pytest.approx(check.p_value_)


def test_notes_are_shown_on_request(run, save, cohort):
    flags = [save(cohort), *AGE_FLAGS, "--covariates", "bmi"]
    full = words(run(*flags, "--notes").out)
    assert len(full) > len(words(run(*flags).out))
    assert all(note in full for note in run(*flags, "--json").json["groups"][0]["notes"])


@pytest.mark.parametrize("name", ["entry on the 1st", "death on the 15th"])
def test_rounded_dates_reach_the_diagnostic_as_a_resolution(run, save, name):
    frame = rounded_dates.draw(rounded_dates.DESIGNS[name], 3000, np.random.default_rng(0))
    flags = [save(frame.rename(columns={"diagnosed": "born"})), *DATE_FLAGS, "--json"]
    document = run(*flags).json
    (group,) = document["groups"]
    assert sorted(group["resolution"].values()) == pytest.approx([0, 1 / 12])
    assert (group["verdict"], group["lag"]) == ("consistent", pytest.approx(1 / 12))
    as_recorded = document["tables"]["readings"][1]["p"]
    assert run(*flags, "--resolution", "0").json["p_value"] == pytest.approx(as_recorded)
    assert run(*flags, "--lag", "0").json["groups"][0]["lag"] == 0


def test_benchmark_of_rounded_dates_runs():
    design = rounded_dates.DESIGNS["death on the 15th, one day of entry"]
    rates = rounded_dates.false_alarms(design, 3000, 1)
    assert (rates["default"], rates["as exact"]) == (0, 1)


@pytest.fixture
def causes(cohort):
    other = (cohort["died"] == 1) & (cohort["id"] % 3 == 0)
    return cohort.assign(status=cohort["status"].replace("dead", "cancer").mask(other, "other"))


CAUSE_FLAGS = [*AGE_FLAGS[:4], "--event", "status", "--event-value", "cancer"]


def test_competing_causes_give_risks(run, save, causes):
    flags = [save(causes), *CAUSE_FLAGS, "--censored-value", "alive"]
    document = run(*flags, "--json").json
    assert document["event_of_interest"] == "cancer"
    assert document["p_value"] == pytest.approx(run(*flags[:-2], "--json").json["p_value"])
    counts = {row["cause"]: row["n_events"] for row in document["tables"]["by_cause"]}
    assert counts == causes["status"].value_counts().drop("alive").to_dict()

    cancer, other = document["tables"]["incidence"]
    coded = causes.assign(status=causes["status"].replace("alive", "0"))
    curve = CumulativeIncidence(cancer["start"]).fit(coded, "age_out", "status", entry_col="age_in")
    risks = curve.predict([cancer["time"]]).iloc[0]
    assert [cancer["risk"], other["risk"]] == pytest.approx([risks["cancer"], risks["other"]])
    assert "survival" not in run(*flags).out.lower()


def test_other_values_taken_as_censored_are_never_called_survival(run, save, causes):
    result = run(save(causes), *CAUSE_FLAGS)
    assert "survival" not in result.out.lower()
    assert "--censored-value" in result.err


def test_group_without_the_event_of_interest_is_not_tested(run, save, causes):
    causes.loc[causes["sex"] == "male", "status"] = "other"
    flags = [*CAUSE_FLAGS, "--censored-value", "alive", "--by", "sex", "--json"]
    groups = run(save(causes), *flags).json["groups"]
    assert [group["p_value"] is None for group in groups] == [False, True]


def calendar_trend(years_of_enrolment):
    """Nobody is selected, but the hazard falls by 6% with each year of birth."""
    rng, n = np.random.default_rng(0), 1500
    age, year = rng.uniform(55, 75, n), rng.uniform(0, years_of_enrolment, n)
    life = rng.exponential(15 * np.exp(0.06 * (year - age + 55)))
    years = {"born": year - age, "enrolled": year, "last_seen": year + np.minimum(life, 15)}
    start = np.datetime64("1980-01-01")
    dates = {name: start + np.ceil(365.25 * t).astype(int) for name, t in years.items()}
    return pd.DataFrame(dates).assign(died=life < 15)


def test_year_of_birth_is_tried_and_its_flag_gives_the_same(run, save):
    flags = [save(calendar_trend(25)), *DATE_FLAGS]
    (group,) = run(*flags, "--json").json["groups"]
    assert group["p_value"] < 0.05 < group["birth_year_p"]
    assert any("year of birth" in note for note in group["notes"])
    adjusted = run(*flags, "--covariates", "born", "--json").json
    assert adjusted["p_value"] == pytest.approx(group["birth_year_p"])


def test_year_of_birth_explains_nothing_if_it_fixes_the_age_at_entry(run, save):
    result = run(save(calendar_trend(1)), *DATE_FLAGS, "--json")
    assert result.json["verdict"] == "dependent"
    assert "cannot tell a trend over the calendar" in " ".join(result.json["groups"][0]["notes"])


def test_causes_with_nobody_censored(run, save, volunteers):
    frame = volunteers[3:].assign(died=1 + volunteers.index[3:] % 2)
    flags = [*LENGTH_FLAGS.split(), "--event-value", "1", "--censored-value"]
    assert "risk of cause 1" in words(run(save(frame), *flags, "0").out)
    assert "If nobody is censored, name 0" in run(save(frame), *flags, "9").error


def test_dates_before_a_cutoff_can_be_counted_in_days(run, save):
    rng, start = np.random.default_rng(0), np.datetime64("2020-01-01")
    exposed, delay = rng.integers(0, 60, 500), rng.integers(1, 15, 500)
    frame = pd.DataFrame({"exposed": start + exposed, "onset": start + exposed + delay})
    frame = frame.assign(cut=start + 60)[exposed + delay <= 60]
    flags = [save(frame), "--origin", "exposed", "--exit", "onset", "--cutoff", "cut"]
    assert "an event by 60 days" in words(run(*flags, "--time-unit", "days").out)
    in_days, in_years = (
        run(*flags, *unit, "--json").json for unit in (["--time-unit", "days"], [])
    )
    assert in_days["p_value"] == pytest.approx(in_years["p_value"])
