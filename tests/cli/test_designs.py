"""The flags for study designs, lags, units, groups and cutoffs."""

import pandas as pd
import pytest

from benchmarks import recorded_designs, study_designs
from qi_sklearn import DoubleTruncationCurve, DoubleTruncationTest
from qi_sklearn.datasets import make_left_truncated
from tests.cli.samples import AGE_FLAGS
from tests.designs import diagnosed, drawn

FLAGS = ["--entry", "entry", "--exit", "exit", "--event", "event"]


@pytest.mark.parametrize(
    ("design", "flags"),
    [
        (study_designs.bands, "--id id"),
        (study_designs.centres, "--cluster cluster"),
        (study_designs.case_cohort, "--sampling-weights weight"),
    ],
)
def test_roles_pass_through(run, save, design, flags):
    frame = drawn(design, 2000)
    expected = diagnosed(frame, **study_designs.ROLES[design])
    document = run(save(frame), *FLAGS, "--covariates", "x", *flags.split(), "--json").json
    assert document["p_value"] == pytest.approx(expected.p_value_)
    assert document["n_samples"] == expected.n_samples_


@pytest.mark.parametrize(
    ("design", "flags", "advice"),
    [
        (study_designs.bands, [], "with --id."),
        (study_designs.case_cohort, ["--weights", "weight"], "as --sampling-weights."),
    ],
)
def test_a_missing_role_is_named_by_its_flag(run, save, design, flags, advice):
    assert advice in run(save(drawn(design, 2000)), *FLAGS, *flags).err


def test_lag_and_time_unit(run, save):
    frame = drawn(recorded_designs.rounded_entry, 1000).drop(columns="x")
    path = save(frame)
    text = " ".join(run(path, *FLAGS, "--time-unit", "years").out.split())
    assert "follow-up starts 1 year after entry" in text
    document = run(path, *FLAGS, "--lag", "1.5", "--time-unit", "years", "--json").json
    assert document["p_value"] == pytest.approx(diagnosed(frame, {"lag": 1.5}).p_value_)
    assert (document["groups"][0]["lag"], document["time_unit"]) == (1.5, "years")


def test_dates_are_in_years_and_in_no_other_unit(run, save, cohort):
    flags = ["--origin", "born", "--entry", "enrolled", "--exit", "last_seen", "--event", "died"]
    assert " years" in run(save(cohort), *flags).out
    assert "turned into years" in run(save(cohort), *flags, "--time-unit", "days").error


def test_groups_get_holms_p_values(run, save, cohort):
    cohort.loc[:5, ["site", "died"]] = 4, 0
    document = run(save(cohort), *AGE_FLAGS, "--by", "site", "--json").json
    groups = pd.DataFrame(document["groups"]).sort_values("p_value")
    first, second, third = groups["p_value"][:3]
    holm = [3 * first, max(3 * first, 2 * second), max(3 * first, 2 * second, third)]
    assert groups["adjusted_p_value"][:3].tolist() == pytest.approx([min(p, 1) for p in holm])
    assert document["adjusted_p_value"] == pytest.approx(min(3 * first, 1))
    assert document["groups"][-1]["adjusted_p_value"] is None


@pytest.mark.parametrize("entry", [None, "entry"])
def test_cutoff_runs_the_test_of_double_truncation(run, save, tmp_path, entry):
    frame = make_left_truncated("double-truncation", random_state=0)
    test = DoubleTruncationTest().fit(frame, "exit", cutoff_col="cutoff", entry_col=entry)
    flags = [save(frame), "--exit", "exit", "--cutoff", "cutoff", *["--entry", entry] * bool(entry)]
    document = run(*flags, "--json").json
    assert document["p_value"] == pytest.approx(test.p_value_)
    assert document["verdict"] == ("dependent" if test.p_value_ < 0.05 else "consistent")
    assert document["tables"]["double_truncation"][0]["df"] == test.degrees_of_freedom_
    curve = DoubleTruncationCurve(0).fit(frame, "exit", cutoff_col="cutoff", entry_col=entry)
    steps = pd.DataFrame(document["tables"]["double_truncation_curve"]).set_index("time")
    pd.testing.assert_frame_equal(steps[["cumulative_density"]], curve.cumulative_density_)
    text = run(*flags, "--report", tmp_path / "report.html").out
    for shown in (text, (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert shown.index("Martin-Betensky") < shown.index("median time")


def test_a_curve_that_does_not_exist_leaves_the_test(run, save):
    frame = make_left_truncated("double-truncation", random_state=0)[["entry", "exit", "cutoff"]]
    path = save(pd.concat([frame, frame + 1000]))
    flags = [path, "--entry", "entry", "--exit", "exit", "--cutoff", "cutoff"]
    document = run(*flags, "--json").json
    assert document["p_value"] is not None
    assert document["tables"]["double_truncation_curve"] == []
    assert "is not estimated" in run(*flags).out


def test_cutoff_by_group_and_with_censoring(run, save):
    frame = make_left_truncated("double-truncation", random_state=0)
    frame["arm"] = ["alone", *["rest"] * 399]
    flags = ["--exit", "exit", "--cutoff", "cutoff"]
    groups = run(save(frame), *flags, "--by", "arm", "--json").json["groups"]
    assert [(g["n_samples"], g["p_value"] is None) for g in groups] == [(1, True), (399, False)]
    frame.loc[3, "event"] = 0
    error = run(save(frame), *flags, "--event", "event").error
    assert "censored and not right-truncated: use the test that takes no --cutoff" in error


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--lag -1", "at least 0"),
        ("--lag soon", "at least 0"),
        ("--weights a --sampling-weights b", "not both"),
        ("--cutoff c --covariates x", "cannot allow for --covariates"),
        ("--cutoff c --lag 1", "cannot allow for --lag"),
    ],
)
def test_wrong_flags(run, flags, message):
    assert message in run("a.csv", *FLAGS, *flags.split()).error


def test_the_example_explains_the_men(run):
    text = " ".join(run("--example", "channing").out.split())
    assert "The men's p = 0.046" in text
    assert "only marginally significant" in text
