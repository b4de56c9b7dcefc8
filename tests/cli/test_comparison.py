"""--compare, --horizon and --anchor give what the library gives from the same file."""

import re

import numpy as np
import pandas as pd
import pytest

from qi_sklearn import (
    CumulativeIncidence,
    DelayedEntryCox,
    SensitivityAnalysis,
    SurvivalCurve,
    compare_groups,
)
from qi_sklearn._cli import comparison, group
from qi_sklearn._warn import silenced
from tests.cli.samples import AGE_FLAGS, make_cohort

ROLES = {"duration_col": "age_out", "event_col": "died", "entry_col": "age_in"}
COMPARE = [*AGE_FLAGS, "--compare", "sex", "--horizon", "65"]
TITLE = "Sensitivity to the hazard before entry"
FIGURES = ["estimate", "lower", "upper"]


@pytest.fixture
def cohort():
    """A third enter together, so that all groups are under observation from one time."""
    cohort = make_cohort()
    delay = (cohort["age_in"] - 50) * (cohort["id"] <= 80)
    return cohort.assign(
        **{name: (cohort[name] - delay).round(6) for name in ("age_in", "age_out")}
    )


@pytest.fixture(autouse=True)
def few_resamples(monkeypatch):
    unfitted = comparison._unfitted_curve

    def quick(*arguments):
        curve = unfitted(*arguments)
        return curve.set_params(n_resamples=20) if isinstance(curve, SurvivalCurve) else curve

    monkeypatch.setattr(comparison, "_unfitted_curve", quick)


def curve(method="kaplan-meier", **settings):
    return SurvivalCurve(method, n_resamples=20, random_state=0, **settings)


def table_of(result, name):
    return pd.DataFrame(result.json["tables"][name])


def assert_equal(found, expected):
    """The JSON has null for a figure that is infinite."""
    expected = expected[FIGURES].replace([np.inf, -np.inf], np.nan)
    np.testing.assert_allclose(found[FIGURES].astype(float), expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("", {}),
        ("--covariates sex", {}),
        ("--by SEX", {}),
        ("--weights site", {"weights_col": "site"}),
        ("--cluster family --alpha 0.1", {"cluster_col": "family", "curve": curve(alpha=0.1)}),
        ("--strata site", {"strata": "site"}),
        ("--lag 1", {"curve": curve(lag=1)}),
        ("--covariates bmi sex", {"formula": "bmi", "curve": curve("cox")}),
        ("--formula np.log(bmi)", {"formula": "np.log(bmi)", "curve": curve("cox")}),
    ],
)
def test_comparison_is_that_of_the_library(run, save, cohort, flags, keywords):
    cohort["family"] = cohort["id"] // 3
    if "formula" in keywords:
        keywords = keywords | {"population": cohort}
    with silenced():
        expected = compare_groups(cohort, **ROLES, by="sex", horizon=65, **keywords)
    result = run(save(cohort), *COMPARE, *flags.split(), "--json")
    assert_equal(table_of(result, "comparison"), expected)
    assert table_of(result, "comparison")["p"].tolist() == pytest.approx(expected["p"].tolist())
    (described,) = result.json["estimates"]
    assert (described["reference"], described["start"]) == ("female", expected.attrs["start"])


def test_text_gives_the_hazard_ratio_of_a_cox_model_after_the_verdict(run, save, cohort):
    until = cohort.assign(
        age_out=cohort["age_out"].clip(upper=65), died=cohort["died"] & (cohort["age_out"] <= 65)
    )
    model = DelayedEntryCox(ties="breslow").fit(until, **ROLES, formula="sex")
    ratio, lower, upper = model.summary.filter(like="exp(coef)").iloc[0]
    verdict, _, rest = run(save(cohort), *COMPARE).out.partition("Comparison of survival by sex")
    assert verdict.startswith("Verdict")
    assert f"{ratio:.2f} ({lower:.2f} to {upper:.2f})" in rest.partition("Sensitivity")[0]
    assert "rejects what these estimates assume" not in rest


def test_groups_that_enter_differently_are_not_taken_for_dependence(run, save):
    rng = np.random.default_rng(0)
    is_control = np.arange(1200) % 2
    entry = is_control * rng.uniform(0, 2, 1200)
    exit = entry + rng.exponential(np.where(is_control, 1, 3))
    path = save(pd.DataFrame({"a": entry, "b": exit, "arm": is_control}))
    flags = [path, "--entry", "a", "--exit", "b", "--json"]
    assert run(*flags).json["verdict"] == "dependent"
    compared = run(*flags, "--compare", "arm", "--horizon", "2")
    assert compared.json["p_value"] == run(*flags, "--strata", "arm").json["p_value"] > 0.05
    assert "stratified by 'arm'" in compared.err


def test_a_covariate_of_numbers_can_be_compared_and_keeps_its_verdict(run, save, cohort):
    flags = [save(cohort), *AGE_FLAGS, "--covariates", "site", "--json"]
    result = run(*flags, "--compare", "site", "--horizon", "65")
    assert result.json["p_value"] == run(*flags).json["p_value"]
    assert table_of(result, "comparison")["compared"].unique().tolist() == ["2", "3"]


def test_each_group_of_by_has_its_own_comparison(run, save, cohort):
    cohort["half"] = cohort["id"] % 2
    found = table_of(run(save(cohort), *COMPARE, "--by", "half", "--json"), "comparison")
    for half, rows in cohort.groupby("half"):
        with silenced():
            expected = compare_groups(rows, **ROLES, by="sex", horizon=65)
        assert_equal(found[found["group"] == str(half)], expected)


def test_competing_causes_are_compared_by_their_risk(run, save, cohort):
    cohort["died"] *= 1 + cohort["id"] % 2
    flags = [save(cohort), *COMPARE, "--event-value", "2", "--censored-value", "0"]
    with silenced():
        risks = CumulativeIncidence()
        expected = compare_groups(cohort, **ROLES, by="sex", horizon=65, curve=risks, cause=2)
    assert_equal(table_of(run(*flags, "--json"), "comparison"), expected)
    assert "Comparison of the risk of cause 2 by sex" in run(*flags).out
    assert "Give --horizon" in run(*(flag for flag in flags if flag not in COMPARE[-2:])).error
    assert "--anchor is for survival" in run(*flags, "--anchor", "60,0.5").error


def test_a_horizon_that_was_not_given_is_reported(run, save, cohort):
    chosen = run(save(cohort), *COMPARE[:-2], "--json").json
    (described,) = chosen["estimates"]
    given = run(save(cohort), *COMPARE[:-1], described["horizon"], "--json").json
    assert chosen["tables"]["comparison"] == given["tables"]["comparison"]
    assert "give it with --horizon" in " ".join(described["notes"])


def test_estimates_are_doubted_where_dependence_is_found(run, save):
    result = run(save(make_cohort(600, entry_effect=0.3)), *COMPARE)
    assert "DEPENDENT" in result.out
    assert "rejects what these estimates assume" in result.out


def test_dependence_of_another_cause_is_named(run, save):
    cohort = make_cohort(1500, entry_effect=0.3)
    other = cohort["age_in"] + np.random.default_rng(0).exponential(20, len(cohort))
    is_other = other < cohort["age_out"]
    cohort.loc[is_other, "age_out"], cohort.loc[is_other, "died"] = other[is_other], 2
    path = save(cohort)
    result = run(path, *COMPARE, "--event-value", "2", "--censored-value", "0")
    text = " ".join(result.out.split())
    assert "Verdict for cause 2: CONSISTENT" in text
    assert "The usual estimate assumes what was rejected for cause 1" in text
    assert "For cause 1, the test above rejects what these estimates assume" in text


@pytest.mark.parametrize(("effect", "ratios"), [(0, [0, 0.5, 1, 2]), (0.3, [0, 0.5, 2])])
def test_every_verdict_has_one_table_of_sensitivity(run, save, effect, ratios):
    path = save(make_cohort(600, entry_effect=effect))
    _, table = run(path, *AGE_FLAGS).out.split(TITLE)
    figures = table_of(run(path, *AGE_FLAGS, "--json"), "sensitivity")
    expected = figures.set_index("pre_entry_hazard_ratio").loc[ratios, "survival"]
    shown = {
        float(row[0]): float(row[1])
        for row in re.findall(r"(?m)^ *([\d.]+) .*?([\d.]+)% \(", table)
    }
    assert shown == pytest.approx((100 * expected).to_dict(), abs=0.5)
    assert run(path, *AGE_FLAGS, "--horizon", "60").out.count(TITLE) == 1


@pytest.mark.parametrize(
    ("flags", "anchor", "by"),
    [
        ("", None, None),
        ("--anchor 55,0.6", (55, 0.6), None),
        ("--anchor 55,60%,2%", (55, 0.6, 0.02), None),
        ("--anchor male=55,0.6 --compare sex", {"male": (55, 0.6)}, "sex"),
    ],
)
def test_sensitivity_is_that_of_the_library(run, save, cohort, flags, anchor, by):
    with silenced():
        expected = SensitivityAnalysis(curve(anchor=anchor), horizon=65).fit(cohort, **ROLES, by=by)
    result = run(save(cohort), *AGE_FLAGS, "--horizon", "65", *flags.split(), "--json")
    found = table_of(result, "sensitivity_analysis")
    assert_equal(found, expected.summary)
    assert ("anchored" in found["ratio"].tolist()) == bool(anchor)
    assert len(table_of(result, "tipping_points")) == len(expected.tipping_points_)


def test_an_anchor_holds_for_its_group_of_by_alone(run, save, cohort):
    flags = ["--by", "sex", "--horizon", "60", "--anchor", "male=60,0.4", "--json"]
    found = table_of(run(save(cohort), *AGE_FLAGS, *flags), "sensitivity_analysis")
    anchored = found[(found["ratio"] == "anchored") & (found["measure"] == "survival")]
    assert anchored["group"].tolist() == ["male"]
    assert anchored["estimate"].item() == pytest.approx(0.4, abs=1e-4)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--compare sex --horizon 200", "Give a horizon of at most"),
        ("--compare sexe --horizon 65", "Did you mean 'sex'"),
        ("--compare id --horizon 65", "has 240 groups"),
        ("--compare same --horizon 65", "--compare makes 1 group"),
        ("--compare sex --horizon 65 --formula sex*bmi", "leave 'sex' out of --formula"),
        ("--compare sex --horizon 65 --anchor men=55,0.6", "are 'female', 'male'"),
        ("--anchor male=55,0.6", "needs --compare or --by"),
        ("--anchor 55,0.6 --anchor 60,0.4", "either one --anchor"),
        ("--anchor 55,60", "a survival between 0 and 1"),
        ("--anchor 55", "as in 12,0.8"),
        ("--horizon 65 --cutoff days", "not available with --cutoff"),
    ],
)
def test_refusals(run, save, cohort, flags, message):
    assert message in run(save(cohort.assign(same=1)), *AGE_FLAGS, *flags.split()).error


def test_a_large_cohort_gets_no_resamples_and_is_told(run, save, cohort, monkeypatch):
    def limits_and_notes():
        result = run(save(cohort), *AGE_FLAGS, "--horizon", "65", "--json")
        table = table_of(result, "sensitivity_analysis").query("ratio == 2")
        lower = table.loc[table["measure"] == "survival", "lower"].item()
        return lower, " ".join(result.json["estimates"][0]["notes"])

    lower, notes = limits_and_notes()
    assert lower > 0 and "leaves out the limits" not in notes
    monkeypatch.setattr(group, "_MOST_ROWS_RESAMPLED", 100)
    lower, notes = limits_and_notes()
    assert pd.isna(lower) and "Above 100 rows the command leaves out the limits" in notes


def advice_of(result):
    assert result.status == 0
    return " ".join(result.out.split("What next?")[1].split("\n\n")[0].split())


def test_a_horizon_that_was_given_is_not_advised(run, save):
    path = save(make_cohort(600, entry_effect=0.3))
    assert "--horizon" in advice_of(run(path, *AGE_FLAGS))
    advice = advice_of(run(path, *AGE_FLAGS, "--horizon", "65"))
    assert "--horizon" not in advice and "the sensitivity analysis in this output" in advice


@pytest.mark.parametrize("named", ["--covariates sex", "--strata sex", "--strata sex half"])
def test_a_comparison_is_advised_until_it_is_made(run, save, cohort, named):
    is_late = (cohort["id"] > 80) != (cohort["id"] % 4 == 0)
    path = save(cohort.assign(sex=np.where(is_late, "M", "F"), half=cohort["id"] % 2))
    flags = [path, *AGE_FLAGS, *named.split(), "--horizon", "65"]
    assert advice_of(run(*flags)).endswith("--compare sex")
    advice = advice_of(run(path, *flags[1:], "--compare", "sex"))
    assert "--compare" not in advice and "the sensitivity analysis in this output" in advice
