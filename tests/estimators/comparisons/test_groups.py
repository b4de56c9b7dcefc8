"""compare_groups: against R, against resampling, and on cohorts whose truth is known."""

import json

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.comparisons import HORIZON, confounded_cohort, true_value
from qi_sklearn import CumulativeIncidence, DelayedEntryCox, SurvivalCurve, compare_groups
from qi_sklearn._warn import silenced
from qi_sklearn.datasets import load_channing_house, load_cns_lymphoma
from qi_sklearn.exceptions import StudyDesignWarning, UndefinedTestWarning
from tests.estimators.curves.against_r import case, half_width
from tests.reference import DATA, fit

R = json.loads((DATA / "comparisons.json").read_text())
THIN_START = pytest.mark.filterwarnings("ignore:.*Few subjects are under observation")
LATE_GAP = pytest.mark.filterwarnings("ignore:.*so the curve ends there")


def compare(frame, horizon=HORIZON, by="arm", **given):
    given = {"entry_col": "entry"} | given
    return compare_groups(
        frame, "exit", given.pop("event", "event"), by=by, horizon=horizon, **given
    )


def error_of(row, n_clusters=0, scale=lambda value: value):
    return (scale(row["upper"]) - scale(row["lower"])) / 2 / half_width(n_clusters)


def check_against_r(table, expected, n_clusters=0, are_independent=True):
    table, (reference, other) = table.droplevel("group"), expected["groups"]
    ratio = table.loc["hazard_ratio"]
    assert np.log(ratio["estimate"]) == pytest.approx(expected["log_ratio"], abs=1e-7)
    assert error_of(ratio, n_clusters, np.log) == pytest.approx(expected["log_ratio_error"])
    for measure, name in [
        ("survival", "survival"),
        ("restricted_mean", "mean"),
        ("median", "median"),
    ]:
        row = table.loc[f"{measure}_difference"]
        assert row["estimate"] == pytest.approx(other[name] - reference[name])
        if are_independent and name != "median":
            error = np.hypot(other[f"{name}_error"], reference[f"{name}_error"])
            assert error_of(row) == pytest.approx(error)
            assert row["p"] == pytest.approx(2 * stats.norm.sf(abs(row["estimate"]) / error))


@pytest.mark.parametrize(
    ("name", "load", "start", "horizon"),
    [("channing", load_channing_house, 816, 1020), ("lymphoma", load_cns_lymphoma, 12, 100)],
)
def test_real_cohorts_equal_survfit_and_coxph(name, load, start, horizon):
    with silenced():
        table = compare(load(), horizon, "sex", curve=SurvivalCurve(start=start))
    check_against_r(table, R[name])
    assert (table.attrs["start"], table.attrs["reference"]) == (start, "Female")


@THIN_START
@pytest.mark.parametrize("is_split", [False, True])
@pytest.mark.parametrize("role", ["plain", "start", "frequencies", "clusters", "sampled", "both"])
def test_every_role_equals_r_and_a_third_group_changes_nothing(role, is_split):
    frame, roles, start = case(role, is_split)
    table = compare(frame, 5.1, curve=SurvivalCurve(start=start), **roles)
    # R's error of the restricted mean is not robust, and families have members in both groups.
    are_independent = role in ("plain", "start", "frequencies")
    check_against_r(table.loc[[1]], R[role], 75 * ("cluster_col" in roles), are_independent)
    if role == "sampled":
        errors = [group["survival_error"] for group in R[role]["groups"]]
        assert error_of(table.loc[1, "survival_difference"]) == pytest.approx(np.hypot(*errors))


@THIN_START
def test_strata_give_a_stratified_hazard_ratio_and_averaged_curves():
    frame, roles, start = case("start")
    frame = frame[frame["arm"] < 2]
    table = compare(frame, 5.1, curve=SurvivalCurve(start=start), strata="site", **roles).loc[1]
    ratio = table.loc["hazard_ratio"]
    assert np.log(ratio["estimate"]) == pytest.approx(R["stratified"]["log_ratio"], abs=1e-7)
    assert error_of(ratio, 0, np.log) == pytest.approx(R["stratified"]["log_ratio_error"])
    own = fit(SurvivalCurve(start=start), frame, by="arm", strata="site").predict(5.1)
    expected = (own[1] - own[0]) @ frame["site"].value_counts(normalize=True)
    assert table.loc["survival_difference", "estimate"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("design", "roles"),
    [
        ("plain", {}),
        ("plain", {"strata": "z"}),
        ("arms by centre", {"cluster_col": "centre"}),
        ("arms within centres", {"cluster_col": "centre"}),
    ],
)
def test_the_formulas_agree_with_resampling(design, roles):
    frame = confounded_cohort(0, 3000, design)
    by_formula = compare(frame, **roles)
    nearly_usual = SurvivalCurve(pre_entry_hazard_ratio=1 - 1e-9, n_resamples=150, random_state=0)
    resampled = compare(frame, curve=nearly_usual, **roles)
    assert "150 resamples" in resampled.attrs["notes"][-1]
    np.testing.assert_allclose(resampled["estimate"], by_formula["estimate"], atol=1e-7)
    widths = [table["upper"] - table["lower"] for table in (resampled, by_formula)]
    np.testing.assert_allclose(*widths, rtol=0.25)


def test_the_p_value_of_the_medians_is_the_level_at_which_a_limit_reaches_zero():
    frame = confounded_cohort(1, 300)
    p = compare(frame).loc[(1, "median_difference"), "p"]
    assert 0.001 < p < 0.5
    wide, narrow = (
        compare(frame, curve=SurvivalCurve(alpha=alpha)).loc[1, "median_difference"]
        for alpha in (0.99 * p, 1.01 * p)
    )
    assert wide["upper"] >= 0 > narrow["upper"]


@pytest.mark.parametrize("design", ["plain", "causes"])
def test_standardising_removes_confounding(design):
    frame = confounded_cohort(0, 40_000, design)
    given = {"cause": 1} if design == "causes" else {"curve": SurvivalCurve("cox", n_resamples=0)}
    table = compare(frame, formula="x + z", population=frame, **given)
    own = [next(iter(figures.values())) for figures in table.attrs["estimates"].values()]
    assert own == pytest.approx([true_value(frame, design)] * 2, abs=0.012)
    assert table["estimate"].iloc[-1] == pytest.approx(1, abs=0.05)
    assert abs(compare(frame, cause=given.get("cause"))["estimate"].iloc[0]) > 0.1


def test_a_formula_alone_standardises_to_the_cohort_and_a_cox_curve_alone_says_it_does_not():
    frame, curve = confounded_cohort(0, 400), SurvivalCurve("cox", n_resamples=0)
    expected = compare(frame, curve=curve, formula="x + z", population=frame)
    table = compare(frame, formula="x + z")
    np.testing.assert_allclose(table["estimate"], expected["estimate"])
    assert table.notna().all(axis=None)
    assert "standardised to the whole cohort" in table.attrs["notes"][1]
    with pytest.warns(StudyDesignWarning, match="Each group keeps its own covariates"):
        compare(frame, curve=curve, formula="x + z")


@pytest.mark.parametrize("method", ["cox", "cox-entry", "clayton", "transformation"])
def test_any_method_gives_the_differences_of_its_curves_whatever_the_workers(method):
    frame = confounded_cohort(0, 500)[["entry", "exit", "event", "arm"]]
    curve = SurvivalCurve(method, start=0.5, n_resamples=9, random_state=0)
    with silenced():
        table, curves = compare(frame, curve=curve), fit(curve, frame, by="arm")
        with joblib.parallel_backend("threading"):
            pd.testing.assert_frame_equal(compare(frame, curve=curve, n_jobs=2), table)
    means = curves.restricted_mean(HORIZON)["restricted_mean"]
    own = [curves.predict(HORIZON), means, curves.median_survival_time_]
    assert table["estimate"].iloc[:3].tolist() == pytest.approx([one[1] - one[0] for one in own])
    assert ((table["lower"] < table["estimate"]) & (table["estimate"] < table["upper"])).all()


@LATE_GAP
@pytest.mark.parametrize("curve", [SurvivalCurve("cox", n_resamples=0), CumulativeIncidence()])
def test_a_population_gives_the_shares_of_the_strata_and_the_covariates_within_each(curve):
    frame = confounded_cohort(0, 900)
    population = frame[(frame["z"] == 1) | (frame["x"] > 0.5)]
    given = {"curve": curve, "formula": "x", "strata": "z"}
    found = compare(frame, population=population, **given).attrs["estimates"]
    for arm, rows in frame.groupby("arm"):
        model = fit(DelayedEntryCox(), rows, formula="x", strata="z")
        survival = model.predict_survival_function(population, [HORIZON]).mean(axis=None)
        own = found[arm]["survival"] if "survival" in found[arm] else 1 - found[arm]["risk"]
        assert own == pytest.approx(survival, abs=1e-6)
    with pytest.raises(ValueError, match="The stratum 0 is in only one of"):
        compare(frame, population=frame[frame["z"] == 1], **given)


def test_the_balance_is_reported_where_weights_are_used():
    frame = confounded_cohort(0, 600)
    curve = SurvivalCurve("cox", pre_entry_hazard_ratio=0.5, n_resamples=0)
    notes = " ".join(compare(frame, curve=curve, formula="x + z", population=frame).attrs["notes"])
    assert notes.count("and is now 0.00. The effective sample size is") == 2


@THIN_START
@pytest.mark.parametrize("role", ["plain", "frequencies", "sampled"])
def test_risks_are_those_of_the_cumulative_incidence(role):
    frame, roles, _ = case(role)
    table = compare(frame, 5.1, event="cause", cause=2, reference=2, **roles).loc[0]
    curves = CumulativeIncidence().fit(frame, "exit", "cause", by="arm", **roles)
    risk = curves.predict(5.1).xs(2, level="cause")[[0, 2]]
    variance = curves.variance_.asof(5.1).xs(2, level="cause")[[0, 2]]
    assert table["estimate"].tolist() == pytest.approx([risk[0] - risk[2], risk[0] / risk[2]])
    assert error_of(table.iloc[0]) == pytest.approx(np.sqrt(variance.sum()))
    assert error_of(table.iloc[1], 0, np.log) == pytest.approx(np.sqrt((variance / risk**2).sum()))


@THIN_START
@pytest.mark.parametrize(
    "given",
    [
        {"cause": 1},
        {"cause": 2, "formula": "x + z"},
        {"cause": 1, "formula": "x", "strata": "z"},
        {},
    ],
)
def test_errors_with_shared_clusters_are_the_infinitesimal_jackknife(given):
    frame = confounded_cohort(0, 300, "causes" if given else "plain").assign(w=1.0)
    family, step = np.arange(300) % 12, 1e-6
    given = given | {"population": frame.drop(columns="w")} if "formula" in given else given
    roles = given | {"cluster_col": family, "sampling_weights_col": "w"}

    def estimates(weight):
        return compare(frame.assign(w=weight), 3, **roles)["estimate"].to_numpy()

    if "strata" in given:  # The shares of the strata count as fixed, so no step may move them.
        frame["z"], frame["w"] = np.arange(300) // 12 % 2, 1.0
    slopes = [(estimates(1 + step * (family == k)) - estimates(1.0)) / step for k in range(12)]
    table = compare(frame, 3, **roles)
    for place in range(1 if given else 2):
        expected = np.linalg.norm(slopes, axis=0)[place]
        assert error_of(table.iloc[place], 12) == pytest.approx(expected, rel=2e-3)


@LATE_GAP
def test_with_one_cause_the_standardised_risk_is_one_less_the_standardised_survival():
    frame = confounded_cohort(0, 500)
    risks = compare(frame, curve=CumulativeIncidence(), formula="x + z").attrs["estimates"]
    for arm, rows in frame.groupby("arm"):
        model = fit(DelayedEntryCox(), rows, formula="x + z")
        survival = model.predict_survival_function(frame, [HORIZON]).mean(axis=None)
        assert risks[arm]["risk"] == pytest.approx(1 - survival, abs=1e-8)


def test_groups_are_compared_from_when_all_are_observed():
    time = np.random.default_rng(0).exponential(5, 10_000)
    frame = pd.DataFrame({"arm": [0, 1] * 5000, "entry": [0, 3] * 5000, "exit": time, "event": 1})
    for curve in (None, SurvivalCurve(start=1)):
        with pytest.warns(StudyDesignWarning, match="all the curves start there"):
            table = compare(frame.query("entry < exit"), 8, curve=curve)
        assert table.attrs["start"] == 3
        assert "from time 3, when all are under observation" in table.attrs["notes"][0]
        assert (table["p"] > 0.01).all()


@LATE_GAP
def test_the_reference_is_the_first_level_and_labels_may_be_of_any_kind():
    frame = confounded_cohort(0, 600)
    dose = pd.Categorical.from_codes(1 - frame["arm"], ["low", "high"])
    assert compare(frame.assign(dose=dose), by="dose").attrs["reference"] == "low"
    table = compare(frame, 3, by=["arm", "z"], reference=(1, 0))
    assert table.index.unique("group").tolist() == [(0, 0), (0, 1), (1, 1)]
    without_entry = compare(frame.drop(columns="entry"), entry_col=None, by=frame["arm"] == 1)
    assert without_entry.index.unique("group").tolist() == [True]


def test_a_measure_that_does_not_exist_is_nan_with_a_warning():
    frame = confounded_cohort(0, 600)
    early = frame.assign(
        exit=frame["exit"].clip(upper=1), event=frame["event"] * (frame["exit"] < 1)
    )
    early = early.query("entry < exit")
    for curve in (None, SurvivalCurve("cox", n_resamples=5)):
        with pytest.warns(UndefinedTestWarning, match="median difference of group 1 cannot"):
            table = compare(early[["entry", "exit", "event", "arm"]], 1, curve=curve)
        assert table.isna().all(axis="columns").tolist() == [False, False, True, False]
    spared = early.assign(event=early["event"] * early["arm"])
    with silenced() as messages:
        assert compare(spared, 1)["estimate"].isna().tolist() == [False, False, True, True]
        assert compare(spared, 1, cause=1)["estimate"].isna().tolist() == [False, True]
    assert sum("has no event" in text for text, _ in messages) == 2
    with pytest.raises(ValueError, match="In group 0: There are no events"):
        compare(spared, 1, formula="x")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"horizon": 1200}, "In group 'Male': The horizon is 1200, but follow-up ends at 1153"),
        ({"curve": None}, r"In group 'Male': .* empty risk set. Give curve=SurvivalCurve\(start="),
        ({"horizon": 800}, "the curves start at 816"),
        ({"horizon": [900, 1000]}, "must be one time"),
        ({"horizon": None}, "Give horizon="),
        ({"reference": "male"}, "is not a group. The groups are 'Female', 'Male'"),
        ({"by": np.zeros(457)}, "makes 1 group"),
        ({"by": None}, "by= must name"),
        ({"by": "gender"}, "no column 'gender'"),
        ({"curve": "cox"}, "curve must be a SurvivalCurve"),
        ({"curve": SurvivalCurve(alpha=5)}, "alpha must be"),
        ({"cause": 1}, "pass curve=CumulativeIncidence"),
        ({"curve": CumulativeIncidence(816), "cause": 3}, "cause=3 is not among the causes"),
        ({"formula": "entry"}, "takes no formula"),
        ({"strata": np.arange(457) < 5}, "Group 'Female' has nobody in stratum True"),
    ],
)
def test_bad_input_gets_a_clear_error(channing, given, message):
    usual = {"horizon": 1000, "by": "sex", "curve": SurvivalCurve(start=816)}
    with pytest.raises(ValueError, match=message):
        compare(channing, **usual | given)


def test_several_causes_need_one_to_be_named_and_the_plot_draws_one():
    frame = confounded_cohort(0, 400, "causes")
    with pytest.raises(ValueError, match=r"The causes are 1, 2\. Give cause="):
        compare(frame, curve=CumulativeIncidence())
    curves = fit(CumulativeIncidence(), frame, by="arm")
    ax = curves.plot(cause=2, at_risk_counts=True)
    assert ax.get_title().startswith("Cumulative incidence of cause 2")
    heights = [line.get_ydata()[-1] for line in ax.lines]
    assert heights == pytest.approx(curves.summary.xs(2, level="cause")["risk"].tolist())
    with pytest.raises(ValueError, match="not among the causes"):
        curves.plot(cause=3)
