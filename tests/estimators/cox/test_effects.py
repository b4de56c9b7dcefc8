"""Contrasts, joint tests and the table of hazard ratios, against R and against their meaning."""

import json

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter
from matplotlib.figure import Figure
from sklearn.exceptions import NotFittedError

from benchmarks import cox_effects
from qi_sklearn import DelayedEntryCox, make_target, split_follow_up
from qi_sklearn.exceptions import (
    InvalidDataError,
    ModelFitWarning,
    StudyDesignWarning,
    UndefinedTestError,
)
from tests.promises.test_releases import opened
from tests.reference import DATA, fit

R = json.loads((DATA / "cox_effects.json").read_text())
COHORT, NEW = pd.DataFrame(R["data"]), pd.DataFrame(R["new"])
ROLES = {
    "plain": {},
    "strata": {"strata": "site"},
    "clusters": {"cluster_col": "family"},
    "sampled": {"sampling_weights_col": "weight"},
}
RATIO = ["hazard_ratio", "lower", "upper", "p"]


def cox(formula, frame=COHORT, **roles):
    return fit(DelayedEntryCox(), frame, formula=formula, **roles)


def ratios(model):
    return model.summary.filter(regex=r"^exp|^p$")


@pytest.mark.filterwarnings("ignore::qi_sklearn.exceptions.StudyDesignWarning")
@pytest.mark.parametrize("design", ROLES)
def test_contrasts_joint_tests_and_percentiles_are_those_of_r(design):
    model, expected = cox("bs(x, df=4) + g * male", **ROLES[design]), R["fits"][design]
    found = model.contrast(*NEW.drop(columns="site").to_dict("records"))
    assert list(found.index) == RATIO
    np.testing.assert_allclose(found, expected["contrast"], rtol=1e-6)
    tests = model.test_terms()
    assert list(tests.index) == ["bs(x, df=4)", "g", "male", "g:male"]
    np.testing.assert_allclose(tests, list(expected["terms"].values()), rtol=1e-6)
    times = [model.predict_percentile(NEW, p, entry=[0.25, 2.25]) for p in (0.75, 0.5, 0.1)]
    np.testing.assert_allclose(np.transpose(times), np.squeeze(expected["percentiles"]))


def test_a_contrast_takes_rows_in_any_form():
    model, rows = cox("x * g"), COHORT[5:8]
    table = model.contrast(rows, rows.iloc[1])
    assert list(table.index) == [5, 6, 7]
    assert table.loc[6].tolist() == [1, 1, 1, 1]
    np.testing.assert_allclose(model.contrast(rows.iloc[0], rows[1:2]), table.loc[5])
    np.testing.assert_allclose(model.contrast(rows, rows[::-1]).hazard_ratio.prod(), 1)
    y = make_target(COHORT.entry, COHORT.exit, COHORT.event)
    model = DelayedEntryCox(alpha=0.2).fit(COHORT[["x", "male"]].to_numpy(), y)
    np.testing.assert_allclose(model.contrast([3, 1], [2, 1]), ratios(model).iloc[0])


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ({"x": 0, "g": "z"}, "reference_row. Found 'z' in column 'g'.* saw only 'a', 'b', 'c'"),
        ({"x": 0}, "no column 'g'"),
        ({"x": np.nan, "g": "a"}, "missing or infinite"),
        ({"x": "old", "g": "a"}, "Found text in column 'x'"),
        ({"x": 0, "g": "a", "site": "south"}, "no hazard ratio between strata"),
        (NEW, "reference_row has 2 rows, and row has 1"),
        ("a", "must be a dict"),
        (None, "must be a dict"),
    ],
)
def test_a_bad_contrast_is_refused(reference, message):
    with pytest.raises(InvalidDataError, match=message):
        cox("x + g", strata="site").contrast(NEW.iloc[0], reference)


def test_what_the_fit_could_not_estimate_is_never_given_as_a_ratio():
    frame = COHORT.assign(twice=2 * COHORT.x, event=COHORT.event * (COHORT.g != "c"))
    with pytest.warns(ModelFitWarning):
        model = cox("x + twice + g", frame)
    base = {"x": 0, "twice": 0, "g": "a"}
    with pytest.raises(UndefinedTestError, match="differ only in 'twice'"):
        model.contrast(base | {"twice": 1}, base)
    with pytest.raises(UndefinedTestError, match="may be infinite"):
        model.contrast(base | {"g": "c"}, base)
    with pytest.warns(ModelFitWarning, match="differ in 'twice'"):
        model.contrast(base | {"x": 1, "twice": 2}, base)
    with pytest.warns(ModelFitWarning, match="no joint test for '(twice|g)'"):
        assert model.test_terms().p.isna().tolist() == [False, True, True]
    with pytest.warns(ModelFitWarning) as caught:
        table = model.hazard_ratio_table(frame)
    assert "no hazard ratio for 'twice: per unit', 'g: c'" in str(caught[-1].message)
    assert table.hazard_ratio.isna().tolist() == [False, True, False, False, True]


def test_a_robust_joint_test_needs_enough_clusters():
    frame = COHORT.assign(centre=COHORT.family % 12)
    with pytest.warns(StudyDesignWarning, match="'g' is likely to be too small"):
        cox("g", frame, cluster_col="centre").test_terms()
    frame["own"] = frame.x * (frame.centre == 0)
    model = cox("I(male * (centre > 0)) + own", frame, strata="centre", cluster_col="centre")
    with pytest.warns(ModelFitWarning, match="too few clusters differ"):
        assert model.test_terms().p.isna().tolist() == [False, True]


def test_joint_tests_do_not_depend_on_units_or_basis():
    frame = COHORT.assign(year=2000 + 8 * COHORT.x, tiny=COHORT.x * 1e-9)
    expected = cox("poly(x, 2)", frame).test_terms().p.item()
    for formula in ("year + I(year**2)", "tiny + I(tiny**2)"):
        found = cox(formula, frame).hazard_ratio_table(frame).p_overall.item()
        assert found == pytest.approx(expected, rel=1e-4)


def test_the_table_has_reference_rows_and_counts():
    frame = COHORT.assign(stage=COHORT.family % 3, smokes=COHORT.id % 2 == 0)
    model = cox("g + C(stage, contr.treatment(1)) + smokes + I(x / 10)", frame)
    table = model.hazard_ratio_table(frame.iloc[::-1])
    references = [("g", "a"), ("stage", "1"), ("smokes", "False")]
    assert (table.loc[references, "hazard_ratio"] == 1).all()
    assert table.loc[references, RATIO[1:]].isna().all(axis=None)
    np.testing.assert_allclose(table.drop(references)[RATIO], ratios(model))
    np.testing.assert_allclose(table.p_overall.dropna(), model.test_terms().p)
    for name in ("g", "stage", "smokes"):
        counts = frame.groupby(name).event.agg(["size", "sum"])
        np.testing.assert_array_equal(table.loc[name, ["subjects", "events"]], counts)
    assert table.loc[("I(x / 10)", "per unit"), "subjects"] == 120
    assert "I(x / 10),per unit,120" in table.to_csv()


@pytest.mark.parametrize("formula", ["bs(x, df=4)", "x + I(x**2)"])
def test_a_curve_is_a_contrast_between_quartiles_and_a_joint_test(formula):
    model = cox(f"{formula} + male")
    low, high = np.quantile(COHORT.x, [0.25, 0.75], method="inverted_cdf")
    line = model.hazard_ratio_table(COHORT).loc["x", f"{high} vs {low} (quartiles)"]
    expected = model.contrast({"x": high, "male": 0}, {"x": low, "male": 0})
    np.testing.assert_allclose(line[RATIO], expected)
    ax = model.plot(Figure().subplots())
    curve, male = (label.get_text() for label in ax.get_yticklabels())
    assert f"joint test: p = {line.p_overall:.3f}" in curve
    assert male == "male"
    np.testing.assert_allclose(ax.lines[0].get_xdata(), np.exp(model.coef_[-1:]))
    assert "describe a curve together" in model._page().to_text()


def test_a_curve_in_a_dose_that_few_take_is_compared_at_its_extremes():
    frame = COHORT.assign(dose=COHORT.x.where(COHORT.x > 1, 0))
    table = cox("dose + I(dose**2)", frame).hazard_ratio_table(frame)
    assert table.index.tolist() == [("dose", f"{frame.dose.max()} vs 0 (extremes)")]


def test_an_interaction_is_reported_within_the_other_covariate():
    model, median = cox("g * x"), np.quantile(COHORT.x, 0.5, method="inverted_cdf")
    table = model.hazard_ratio_table(COHORT)
    slopes = table.xs("per unit", level="level")
    assert list(slopes.index) == ["x, g = a", "x, g = b", "x, g = c"]
    np.testing.assert_allclose(slopes[RATIO], ratios(cox("g + x:g"))[2:], rtol=1e-6)
    np.testing.assert_array_equal(slopes.subjects, COHORT.groupby("g").size())
    expected = model.contrast({"g": "c", "x": median}, {"g": "a", "x": median})
    np.testing.assert_allclose(table.loc[(f"g, at x = {median}", "c"), RATIO], expected)


@pytest.mark.parametrize("formula", ["x + sex:period", "x + sex * period"])
def test_an_effect_by_period_has_rows_for_each_period_and_no_warning(formula):
    frame = COHORT.assign(sex=COHORT.male.map({0: "F", 1: "M"}))
    pieces = split_follow_up(frame, "exit", "event", entry_col="entry", at=[3, 5.5], id_col="id")
    model = cox(formula, pieces, id_col="id")
    table = model.hazard_ratio_table(pieces)
    assert table.index.unique("covariate").tolist() == ["x", *(f"sex, period = {k}" for k in "123")]
    np.testing.assert_allclose(table.xs("M", level=1)[RATIO[:3]], R["by_time"]["male"], rtol=1e-6)
    assert model.test_terms().p.notna().all()
    assert len(model.plot(Figure().subplots()).get_yticks()) == 4
    counts = pieces.groupby(["period", "sex"], observed=True).event.agg(["size", "sum"])
    np.testing.assert_array_equal(
        table[["subjects", "events"]], [[120, frame.event.sum()], *counts.values]
    )
    assert "no coefficient for 'period[T.2]', 'period[T.3]'" in " ".join(
        model._page().to_text().split()
    )


def test_a_redundant_coding_loses_no_ratio_that_the_data_has():
    frame = COHORT.query("g != 'a' or male == 0")
    with pytest.warns(ModelFitWarning, match="collinear"):
        table = cox("g * male", frame).hazard_ratio_table(frame)
    cells = cox("cell", frame.assign(cell=frame.g + frame.male.astype(str)))
    expected = cells.contrast({"cell": "c1"}, {"cell": "b1"})
    np.testing.assert_allclose(table.loc[("g, male = 1", "c"), RATIO], expected, rtol=1e-6)
    assert table.loc["g, male = 1"].index.tolist() == ["b", "c"]


def test_the_table_counts_subjects_however_they_are_given():
    frame, formula = COHORT.assign(count=1 + COHORT.id % 3), "g + poly(x, 2, raw=True)"
    repeated = frame.loc[frame.index.repeat(frame["count"])].drop(columns="id")
    pieces = split_follow_up(repeated, "exit", "event", entry_col="entry", at=[2, 4, 6])
    expected = cox(formula, frame, weights_col="count").hazard_ratio_table(frame)
    found = cox(formula, pieces, id_col="id").hazard_ratio_table(pieces)
    pd.testing.assert_frame_equal(found, expected)
    sampled = cox(formula, sampling_weights_col="weight").hazard_ratio_table(COHORT)
    assert sampled.loc["g", "subjects"].sum() == 120


def test_the_table_needs_the_data_of_the_fit_and_a_covariate():
    with pytest.raises(InvalidDataError, match="Pass the data that the model was fitted to"):
        cox("g").hazard_ratio_table(COHORT[1:])
    with pytest.raises(InvalidDataError, match="no covariates"):
        cox("1").hazard_ratio_table(COHORT)
    assert cox("1").test_terms().empty
    with pytest.raises(NotFittedError):
        DelayedEntryCox().test_terms()


def test_models_without_our_formulas_get_the_same_table():
    frame = COHORT[["entry", "exit", "event", "g", "x"]]
    expected = cox("g + x").hazard_ratio_table(COHORT)
    fitter = fit(CoxPHFitter(), frame, formula="g + x")
    for model in (cox(None, frame), DelayedEntryCox.from_lifelines(fitter, frame)):
        pd.testing.assert_frame_equal(model.hazard_ratio_table(frame), expected)


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0", "0.3.0"])
def test_stored_models_report_as_fresh_ones_do(release, synthetic):
    stored = opened(release)["cox, formula"][0]
    fresh = cox("bs(z, df=3) + C(w)", synthetic, strata="site")
    for report in (
        lambda model: model.test_terms(),
        lambda model: model.contrast(synthetic[:5], {"z": 0, "w": 0}),
        lambda model: model.hazard_ratio_table(synthetic),
        lambda model: model.predict_median(synthetic[:5], entry=2).to_frame(),
    ):
        pd.testing.assert_frame_equal(report(stored), report(fresh), rtol=1e-6)
    assert len(stored.plot(Figure().subplots()).get_yticks()) == 2


def test_joint_tests_hold_their_level_and_contrasts_cover():
    found = cox_effects.rates(cox_effects.DESIGNS["rounded"], 80)
    assert found.filter(like="size").max() < 0.12
    assert found["power, spline"] > 0.4
    assert found["coverage"] > 0.88
