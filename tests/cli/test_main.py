import io
import os
import subprocess
import sys

import pandas as pd
import pytest

import qi_sklearn
from qi_sklearn import QuasiIndependenceDiagnostic
from qi_sklearn._check.estimator import report_on
from qi_sklearn._cli.flags import as_flag
from qi_sklearn._spelling import spelled_by
from tests.cli.samples import AGE_FLAGS, make_cohort
from tests.reference import DATA


def fit(frame, *others, strata=None, weights_col=None, **settings):
    diagnostic = QuasiIndependenceDiagnostic(on_violation="ignore", **settings)
    columns = frame[["age_in", "age_out", "died", *others]]
    return diagnostic.fit(
        columns, "age_out", "died", entry_col="age_in", strata=strata, weights_col=weights_col
    )


def test_prints_the_summary_for_the_named_covariates_alone(run, save, cohort):
    result = run(save(cohort), *AGE_FLAGS, "--covariates", "sex", "bmi", "--strata", "site")
    with spelled_by(as_flag):
        check = fit(cohort, "sex", "bmi", "site", strata=["site"])
        expected = report_on(check, as_flags=True).page().to_text()
    summary, _ = result.out.split("\n\nSensitivity to the hazard before entry")
    assert (result.status, summary, result.err) == (0, expected, "")


def test_level_and_tie_rule_pass_through(run, save, cohort):
    cohort["age_in"], cohort["age_out"] = cohort["age_in"] // 1, cohort["age_out"] // 1 + 1
    p_values = set()
    for rule in ("exclude", "include"):
        flags = ["--tied-censoring", rule, "--alpha", "0.9999", "--json"]
        document = run(save(cohort), *AGE_FLAGS, *flags).json
        assert document["p_value"] == pytest.approx(fit(cohort, tied_censoring=rule).p_value_)
        assert document["verdict"] == "dependent"
        p_values.add(document["p_value"])
    assert len(p_values) == 2


def test_weights_are_frequencies(run, save, cohort):
    document = run(save(cohort), *AGE_FLAGS, "--weights", "site", "--json").json
    assert document["n_samples"] == cohort["site"].sum()
    assert document["p_value"] == pytest.approx(fit(cohort, "site", weights_col="site").p_value_)


def test_dates_give_the_result_of_the_ages(run, save, cohort):
    flags = "--origin born --entry enrolled --exit last_seen --event status --event-value dead"
    document = run(save(cohort), *flags.split(), "--json").json
    for age, date in (("age_in", "enrolled"), ("age_out", "last_seen")):
        cohort[age] = (cohort[date] - cohort["born"]).dt.days / 365.25
    assert document["p_value"] == pytest.approx(fit(cohort).p_value_)
    assert document["time_unit"] == "years"


def test_standard_input(run, save, cohort, monkeypatch):
    path = save(cohort)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(path.read_bytes())))
    assert run("-", *AGE_FLAGS) == run(path, *AGE_FLAGS)


@pytest.mark.parametrize(
    ("effect", "flags", "status"),
    [(0.3, [], 0), (0.3, ["--fail-on-dependence"], 1), (0, ["--fail-on-dependence"], 0)],
)
def test_exit_status(run, save, effect, flags, status):
    result = run(save(make_cohort(entry_effect=effect)), *AGE_FLAGS, *flags, "--json")
    assert result.status == status
    assert (result.json["verdict"] == "dependent") == (effect > 0)


def test_bad_rows_are_named_by_their_place_in_the_file_or_dropped(run, save, cohort):
    cohort.loc[3, "age_out"] = 1
    message = run(save(cohort), *AGE_FLAGS).error
    assert "row 5" in message
    assert "--drop-invalid" in message
    assert "on_invalid" not in message

    cohort.loc[7, "bmi"] = cohort.loc[9, "id"] = None
    result = run(save(cohort), *AGE_FLAGS, "--covariates", "bmi", "--drop-invalid", "--json")
    assert (result.json["n_samples"], result.json["n_dropped"]) == (len(cohort) - 2, 2)
    assert result.json["p_value"] == pytest.approx(fit(cohort.drop([3, 7]), "bmi").p_value_)
    assert result.err.startswith("note: Dropped 2 rows")
    assert result.err.count("\n") == 1


def test_forgotten_event_column_is_noted(run, save, cohort):
    assert "every row counts as an event" in run(save(cohort), *AGE_FLAGS[:4]).err


def test_groups_are_tested_alone_and_the_worst_leads(run, save, cohort):
    parts = {"flat": cohort, "rising": make_cohort(entry_effect=0.3)}
    path = save(pd.concat(part.assign(arm=arm) for arm, part in parts.items()))
    document = run(path, *AGE_FLAGS, "--by", "arm", "--json").json
    p_values = {arm: fit(part).p_value_ for arm, part in parts.items()}
    assert {g["group"]: g["p_value"] for g in document["groups"]} == pytest.approx(p_values, abs=0)
    assert document["p_value"] == pytest.approx(p_values["rising"], abs=0)
    assert (document["verdict"], document["n_samples"]) == ("dependent", 2 * len(cohort))
    text = run(path, *AGE_FLAGS, "--by", "arm").out
    assert text.index("arm = flat") < text.index("arm = rising") < text.index("Verdicts by arm")


def test_group_with_nothing_to_test_does_not_stop_the_others(run, save, cohort):
    cohort.loc[cohort["site"] == 2, "died"] = 0
    cohort.loc[0, ["site", "age_out"]] = 4, cohort.loc[0, "age_in"]
    cohort.loc[1, "site"] = None
    document = run(save(cohort), *AGE_FLAGS, "--by", "site", "--drop-invalid", "--json").json
    untested = [group for group in document["groups"] if group["p_value"] is None]
    assert [(g["group"], g["verdict"]) for g in untested] == [(k, "inconclusive") for k in "24"]
    assert "no events" in untested[0]["notes"][0]
    assert (document["n_samples"], document["n_dropped"]) == (len(cohort) - 2, 2)


def test_group_without_weight_is_not_tested(run, save, cohort):
    path = save(cohort.assign(row=cohort["site"], count=cohort["site"] - 1))
    groups = run(path, *AGE_FLAGS, "--by", "row", "--weights", "count", "--json").json["groups"]
    assert [group["p_value"] is None for group in groups] == [True, False, False]


def test_advice_names_flags_rather_than_keywords(run, save, cohort):
    assert "Check that --entry " in run(save(cohort.assign(age_in=40)), *AGE_FLAGS).error


def test_bad_row_in_a_group_of_its_own_is_still_refused(run, save, cohort):
    cohort.loc[0, ["site", "age_out"]] = 4, 1
    assert "site = 4" in run(save(cohort), *AGE_FLAGS, "--by", "site").error


@pytest.mark.parametrize("flags", [[], ["--by", "sex"]])
def test_cohort_without_events_is_refused(run, save, cohort, flags):
    assert "no events" in run(save(cohort.assign(died=0)), *AGE_FLAGS, *flags).error


def test_the_first_example_fits_a_screen_and_shows_the_known_answer(run):
    result = run("--example", "lymphoma")
    lines = result.out.splitlines()
    assert (result.status, result.err) == (0, "")
    assert len(lines) <= 35
    medians = {line.split()[0]: line.split()[-1] for line in lines if line.startswith(" ")}
    assert (medians["0"], medians["1"]) == ("105", "43.2")
    assert "From diagnosis, their median is 105 months" in " ".join(lines)


def test_the_lymphoma_example_names_no_row_of_a_table_by_group(run):
    text = " ".join(run("--example", "lymphoma", "--compare", "sex").out.split())
    assert text.endswith("105 months. None of them could die before entry, so the true ratio is 0.")


def test_example_shows_the_tables_of_the_paper_and_both_sexes(run):
    result = run("--example", "channing")
    assert (result.status, result.err) == (0, "")
    shown = [line.split() for line in result.out.splitlines()]
    reference = pd.read_csv(DATA / "channing_statistics.csv")
    for (_, g, h), rows in reference.groupby(["target", "g", "h"]):
        statistics = [
            f"{value:.3f}" for value in rows.set_index("sex").statistic[["Male", "Female"]]
        ]
        assert [g, h, *statistics] in [words[:2] + words[2::2] for words in shown]
    assert "sex = Male" in result.out
    assert "sex = Female" in result.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "name a data file"),
        ("--entry a --exit b --covariates c a.csv", "before the flags"),
        ("a.csv --entry a", "--entry and --exit"),
        ("a.csv --entry a --exit b --cov c", "unrecognized arguments: --cov"),
        ("a.csv --entry a --exit b --by c --by d", "--by takes one column"),
        ("a.csv --entry a --exit b --event-value 1", "needs --event"),
        ("a.csv --entry a --exit b --censored-value 1", "--censored-value needs --event"),
        ("a.csv --entry a --exit b --follow-up c", "--exit or --follow-up, not both"),
        ("a.csv --entry a --exit b --follow-up-unit days", "needs --follow-up"),
        ("a.csv --entry a --follow-up b --follow-up-unit moons", "not one of years"),
        ("a.csv --entry a --exit b --event c --event-date d", "--event or --event-date, not"),
        ("a.csv --entry a --exit b --categorical c", "--categorical names 'c'"),
        ("a.csv --entry a --exit b --alpha 5", "between 0 and 1"),
        ("a.csv --entry a --exit b --alpha nan", "between 0 and 1"),
        ("a.csv --entry a --exit b --encoding hex", "not a known text encoding"),
        ("absent.csv --entry a --exit b", "Cannot open 'absent.csv'"),
        (". --entry a --exit b", "Cannot open '.'"),
        ("--example channing --by sex", "leave out --by"),
        ("a.csv --example channing", "leave out a file"),
    ],
)
def test_wrong_flags(run, arguments, message):
    assert message in run(*arguments.split()).error


def test_bug_is_not_mistaken_for_dependence(run, save, cohort, monkeypatch):
    monkeypatch.setattr(QuasiIndependenceDiagnostic, "fit", lambda *_, **__: 1 / 0)
    result = run(save(cohort), *AGE_FLAGS)
    assert result.status == 3
    assert "ZeroDivisionError" in result.err


def test_control_codes_do_not_reach_the_terminal(run, save, cohort):
    cohort["sex"] += "\x1b]0;title\x07\x9b2J\u202e"
    result = run(save(cohort), *AGE_FLAGS, "--by", "sex")
    refusal = run(save(cohort), *AGE_FLAGS, "--\x1b[2J")
    assert "title" in result.out
    assert (result.out + result.err + refusal.err).replace("\n", "").isprintable()


def test_names_survive_an_ascii_terminal(run, save, cohort, monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr(sys, "stdout", terminal)
    assert run(save(cohort.assign(city="Malmö")), *AGE_FLAGS, "--by", "city").status == 0
    assert rb"Malm\xf6" in terminal.buffer.getvalue()


def test_no_standard_error_is_no_error(run, save, cohort, monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    assert "Verdict" in run(save(cohort), *AGE_FLAGS[:4]).out
    refusal = run("absent.csv", *AGE_FLAGS)
    assert (refusal.status, refusal.out) == (2, "")


def test_closed_pipe_is_no_error(run, save, cohort, monkeypatch):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe:
        monkeypatch.setattr(sys, "stdout", pipe)
        result = run(save(cohort), *AGE_FLAGS)
    assert (result.status, result.err) == (0, "")


@pytest.mark.parametrize(
    ("flag", "text"), [("--help", "--covariates"), ("--version", qi_sklearn.__version__)]
)
def test_help_and_version_load_no_numerical_library(flag, text):
    command = [sys.executable, "-X", "importtime", "-m", "qi_sklearn", flag]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert text in result.stdout
    assert "argparse" in imported
    assert not imported & {"numpy", "pandas", "scipy", "sklearn", "matplotlib", "numba"}


def test_too_few_events_give_null_and_a_reason(run, save, cohort):
    document = run(save(cohort[:4].assign(died=[1, 0, 0, 0])), *AGE_FLAGS, "--json").json
    assert (document["verdict"], document["p_value"]) == ("inconclusive", None)
    assert "event" in document["groups"][0]["notes"][0]
