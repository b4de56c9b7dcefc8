"""--formula, whose text comes from the command line alone."""

import pytest

from qi_sklearn import QuasiIndependenceDiagnostic
from qi_sklearn._files.formula import columns_of, factors_of
from tests.cli.samples import AGE_FLAGS


@pytest.mark.parametrize(
    ("formula", "columns"),
    [
        ("a * b + c:d - 1", ["a", "b", "c", "d"]),
        ("bs(age, df=4) + np.log (bmi) + I(x == 1e3)", ["age", "bmi", "x"]),
        ("`CD4+` + Q('body mass') + sample.yr", ["CD4+", "body mass", "sample.yr"]),
        ("C(site, contr.treatment(base='north')) + age.clip(0, 90)", ["site", "age"]),
        ("poly(année, 2, raw=True) + I(not x)", ["année", "x"]),
    ],
)
def test_columns_are_found_in_the_text(formula, columns):
    assert columns_of(formula) == columns


def test_a_factor_is_a_column_with_no_other_use():
    assert factors_of("C(a) + C(b) + b:c + C(c > 1)") == ["a"]


def test_formula_gives_the_result_of_python(run, save, cohort):
    formula = "sex * bs(bmi, df=3) + C(site)"
    check = QuasiIndependenceDiagnostic().fit(
        cohort, "age_out", "died", entry_col="age_in", formula=formula
    )
    path = save(cohort.rename(columns={"bmi": "BMI"}))
    for flags in (
        ["--formula", formula],
        [
            "--formula",
            "sex * bs(bmi, df=3)",
            "--covariates",
            "sex",
            "site",
            "--categorical",
            "site",
        ],
    ):
        document = run(path, *AGE_FLAGS, *flags, "--json").json
        assert document["p_value"] == pytest.approx(check.p_value_)
        assert len(document["tables"]["impact"]) == len(check.impact_)


def test_advice_to_stratify_can_be_added_to_the_flags(run, save, cohort):
    flags = [save(cohort), *AGE_FLAGS, "--strata", "sex", "--json", "--covariates", "bmi"]
    assert run(*flags, "sex").json["p_value"] == run(*flags).json["p_value"]


def test_nothing_in_the_file_is_run(run, save, cohort, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = "open('ran', 'w')"
    cohort["sex"] = cohort["sex"].map({"female": f"{{{code}}}", "male": f"` + {code} + `"})
    cohort[code] = cohort[f"`bmi` + {code}"] = cohort["bmi"]
    path = save(cohort)
    assert run(path, *AGE_FLAGS, "--formula", "sex * bmi").status == 0
    assert run(path, *AGE_FLAGS, "--formula", "sex", "--covariates", code).status == 0
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("sex + bmii", "Did you mean 'bmi'"),
        ("sex + (bmi", "Cannot read the formula"),
        ("spline(bmi)", "Cannot evaluate the formula"),
        ("sex + age_out", "named twice"),
        ("Surv(age_in, age_out, died) ~ sex", "right-hand side alone"),
        (". - id", "name each one"),
        (" ", "--formula is empty"),
    ],
)
def test_wrong_formula(run, save, cohort, formula, message):
    assert message in run(save(cohort), *AGE_FLAGS, "--formula", formula).error


def test_a_name_with_backticks_stays_one_column(run, save, cohort):
    odd = {"x1`:`x2": cohort["id"] % 7, "pt`s age": cohort["id"] % 5}
    path = save(cohort.assign(x1=cohort["site"], x2=cohort["bmi"], **odd))
    flags = [path, *AGE_FLAGS, "--json", "--covariates", *odd]
    listed, in_formula = run(*flags, "x2").json, run(*flags, "--formula", "x2").json
    assert in_formula["p_value"] == pytest.approx(listed["p_value"])
    assert {row["covariate"] for row in in_formula["tables"]["impact"]} == {*odd, "x2"}
