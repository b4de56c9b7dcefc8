"""SurvivalCurve with a ratio or an anchor for the hazard before entry, and with a population."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import root

from benchmarks.curve_designs import biased_cohort
from qi_sklearn import DelayedEntryCox, SurvivalCurve, prepare_times
from qi_sklearn._numerics.cox.terms import entry_shapes
from qi_sklearn._numerics.index import build_index
from qi_sklearn._warn import silenced
from qi_sklearn.datasets import load_cns_lymphoma
from qi_sklearn.exceptions import (
    DroppedRowsWarning,
    InvalidDataError,
    ModelFitWarning,
    StudyDesignWarning,
    UndefinedTestError,
)
from tests.reference import fit

METHODS = ["kaplan-meier", "cox", "cox-entry"]
TIMES = np.array([1.0, 2.5, 4.0, 6.0])


def cohort(step=None, n=400, seed=0):
    frame = biased_cohort(seed, n, "covariate")
    frame["z"] = np.random.default_rng(seed).normal(size=n)
    frame.loc[: n // 10, "entry"] = 0.0
    if step:
        frame["entry"] = np.floor(frame["entry"] / step) * step
        frame["exit"] = np.ceil(frame["exit"] / step) * step
    return frame


def curve(frame, method="kaplan-meier", roles=None, **options):
    return fit(SurvivalCurve(method, **{"n_resamples": 0} | options), frame, **roles or {})


def product_limit(frame, is_counted, times, start=-1.0, is_first=None):
    """`is_first` marks the exits that leave the risk set just before those that are counted."""
    entry, exit = frame["entry"].to_numpy(), frame["exit"].to_numpy()
    steps = np.unique(exit[is_counted & (exit > start)])[:, None]
    is_gone = (exit == steps) & (False if is_first is None else is_first)
    at_risk = ((entry < steps) & (steps <= exit) & ~is_gone).sum(axis=1)
    factors = 1 - ((exit == steps) & is_counted).sum(axis=1) / at_risk
    return np.where(steps <= times, factors[:, None], 1).prod(axis=0)


def own_hazards(frame, method, times):
    """rᵢ H(t), by subject and time."""
    if method == "kaplan-meier":
        survival = product_limit(frame, frame["event"].to_numpy(bool), times)
        return np.tile(-np.log(survival), (len(frame), 1))
    model, frame = cox_model(frame, method)
    with silenced():
        return -np.log(model.predict_survival_function(frame, times).to_numpy().T)


def cox_model(frame, method):
    """The model, and the frame with its terms of entry time."""
    if method == "cox-entry":
        index = build_index(*(frame[name].to_numpy() for name in ("entry", "exit", "event")))
        shapes = entry_shapes(index)[np.argsort(index.order)]
        frame = frame.assign(**{f"shape{k}": column for k, column in enumerate(shapes.T)})
    with silenced():
        return fit(DelayedEntryCox(), frame), frame


def by_the_formula(frame, method, ratio, reweigh=lambda weight: weight):
    at_entry = np.diag(own_hazards(frame, method, frame["entry"].to_numpy()))[:, None]
    hazard = own_hazards(frame, method, TIMES)
    before = np.minimum(hazard, at_entry)
    weight = reweigh(np.exp(ratio * at_entry[:, 0]))
    survival = weight @ np.exp(-(ratio * before + hazard - before)) / weight.sum()
    return survival, 1 - len(frame) / weight.sum()


@pytest.mark.parametrize("step", [None, 0.5])
@pytest.mark.parametrize("ratio", [0, 0.25, 1.5])
@pytest.mark.parametrize("method", METHODS)
def test_the_curve_equals_the_formula_subject_by_subject(method, ratio, step):
    frame = cohort(step)
    expected, never_seen = by_the_formula(frame, method, ratio)
    found = curve(frame, method, pre_entry_hazard_ratio=ratio)
    np.testing.assert_allclose(found.predict(TIMES), expected, rtol=0, atol=1e-10)
    assert found.summary["never_seen"].iloc[0] == pytest.approx(never_seen, abs=1e-10)
    assert found.pre_entry_hazard_ratio_ == ratio


@pytest.mark.parametrize("step", [None, 0.5])
@pytest.mark.parametrize("method", METHODS)
def test_censoring_before_entry_divides_each_weight_by_the_censoring_curve(method, step):
    frame = biased_cohort(1, 400, "covariate", independent_censoring=True)
    if step:
        frame = frame.assign(
            entry=frame["entry"] // step * step, exit=-(-frame["exit"] // step) * step
        )
    event = frame["event"].to_numpy(bool)
    staying = product_limit(frame, ~event, frame["entry"].to_numpy(), is_first=event)
    expected, _ = by_the_formula(frame, method, 0.25, lambda weight: weight / staying)
    with silenced() as messages:
        found = curve(frame, method, pre_entry_hazard_ratio=0.25, censoring_before_entry=True)
    np.testing.assert_allclose(found.predict(TIMES), expected, rtol=0, atol=1e-10)
    assert not any("Censoring depends" in text for text, _ in messages)


def test_censoring_before_entry_warns_where_follow_up_is_counted_from_entry():
    with pytest.warns(StudyDesignWarning, match="Censoring depends on entry .* more harm"):
        curve(cohort(), pre_entry_hazard_ratio=0, censoring_before_entry=True)


def test_the_medians_of_the_lymphoma_cohort():
    frame = load_cns_lymphoma()
    found = [
        curve(frame, pre_entry_hazard_ratio=r).median_survival_time_ for r in (0, 0.25, 0.5, 1)
    ]
    assert found == pytest.approx([105.3, 98.4, 81.7, 43.2], abs=0.05)


@pytest.mark.parametrize("method", METHODS)
def test_a_ratio_of_one_changes_nothing_and_one_near_it_little(method):
    frame, options = cohort(), {"n_resamples": 4, "random_state": 0}
    usual = curve(frame, method, **options)
    pd.testing.assert_frame_equal(
        curve(frame, method, pre_entry_hazard_ratio=1.0, **options).summary, usual.summary
    )
    near = curve(frame, method, pre_entry_hazard_ratio=1 - 1e-9).predict(TIMES)
    np.testing.assert_allclose(near, usual.predict(TIMES), atol=2e-6)
    assert usual.pre_entry_hazard_ratio_ == 1


def test_with_a_start_the_entry_times_are_raised_to_it():
    frame = cohort()
    raised = frame.assign(entry=frame["entry"].clip(lower=0.9)).query("exit > 0.9")
    found = curve(frame, start=0.9, pre_entry_hazard_ratio=0.25).predict(TIMES)
    np.testing.assert_allclose(found, by_the_formula(raised, "kaplan-meier", 0.25)[0], atol=1e-10)


@pytest.mark.parametrize("method", METHODS)
def test_weights_split_rows_groups_and_prepared_times_mean_what_they_say(method):
    frame, options = cohort(), {"pre_entry_hazard_ratio": 0.25}

    def survival(frame, roles=None, **more):
        return curve(frame, method, roles, **options, **more).predict(TIMES)

    expected, counts = survival(frame), 1 + np.arange(400) % 3
    middle = (frame["entry"] + frame["exit"]) / 2
    halves = pd.concat([frame.assign(entry=middle), frame.assign(exit=middle, event=0)])
    two = pd.concat([frame.assign(arm="a"), cohort(seed=1).assign(arm="b")])
    assert survival(halves, {"id_col": halves.index.to_numpy()}).tolist() == pytest.approx(expected)
    assert survival(two, {"by": "arm"})["a"].tolist() == pytest.approx(expected)
    assert survival(frame, {"cluster_col": np.arange(400) // 4}).tolist() == pytest.approx(expected)
    repeated = survival(frame.loc[frame.index.repeat(counts)])
    assert survival(frame, {"sample_weight": counts}).tolist() == pytest.approx(repeated)
    sampled = survival(frame, {"sampling_weights_col": counts})
    assert sampled.tolist() == pytest.approx(repeated, abs=0.005)  # Efron's rule sees no ties.
    with silenced():
        lagged = prepare_times(frame, "exit", "event", entry_col="entry", lag=0.2, resolution=0)
    assert survival(frame, lag=0.2).tolist() == pytest.approx(survival(lagged[list(frame)]))


def test_a_dict_gives_each_group_its_ratio_and_a_group_from_the_origin_keeps_its_limits():
    arms = [cohort().assign(arm="late"), cohort(seed=1).assign(arm="trial", entry=0.0)]
    frame, roles = pd.concat(arms), {"by": "arm"}
    usual = curve(frame, roles=roles)
    for ratio in (0.25, {"late": 0.25}):
        found = curve(frame, roles=roles, pre_entry_hazard_ratio=ratio, n_resamples=20)
        assert found.predict(4)["late"] == curve(arms[0], pre_entry_hazard_ratio=0.25).predict(4)
        pd.testing.assert_frame_equal(
            found.confidence_interval_["trial"], usual.confidence_interval_["trial"]
        )
        assert found.restricted_mean(5).notna().all(axis=None)
    assert found.pre_entry_hazard_ratio_.to_dict() == {"late": 0.25, "trial": 1}
    assert pickle.loads(pickle.dumps(found)).summary.equals(found.summary)


@pytest.mark.parametrize("ratio", [0.1, 0.6, 1.4])
@pytest.mark.parametrize("method", METHODS)
def test_an_anchor_recovers_the_ratio_that_gave_it(method, ratio):
    frame = cohort()
    given = curve(frame, method, pre_entry_hazard_ratio=ratio)
    found = curve(frame, method, anchor=(2.5, given.predict(2.5)))
    assert found.pre_entry_hazard_ratio_ == pytest.approx(ratio, abs=1e-6)
    np.testing.assert_allclose(found.predict(TIMES), given.predict(TIMES), atol=1e-7)


def test_the_limits_at_the_anchors_time_are_those_of_the_anchor():
    frame = cohort(n=2000)
    survival = curve(frame, pre_entry_hazard_ratio=0.7).predict(2.5)
    for error in (0, 0.01):
        found = curve(frame, anchor=(2.5, survival, error), n_resamples=150, random_state=0)
        lower, upper = found.confidence_interval_.asof(2.5)
        assert upper - lower == pytest.approx(2 * 1.96 * error, rel=0.2, abs=1e-6)


def test_an_anchor_that_cannot_be_met_or_cannot_act_is_reported(capsys):
    with pytest.warns(
        StudyDesignWarning, match="No hazard before entry gives .* 99.0% .* ratio of 0"
    ):
        found = curve(cohort(), anchor=(2.5, 0.99, 0.01))
    assert found.pre_entry_hazard_ratio_ == 0
    found.print_summary()
    assert "anchor = 99.0% at time 2.5 (standard error 1%)" in capsys.readouterr().out
    with pytest.warns(StudyDesignWarning, match="the anchor is not used"):
        curve(cohort().assign(entry=0.0), anchor=(2.5, 0.5))


def test_weights_are_judged_at_the_ratio_that_an_anchor_implies():
    late = pd.DataFrame({"entry": 6.0, "exit": 6.01, "event": 0, "x": np.linspace(2, 4, 200)})
    frame = pd.concat([biased_cohort(3, 1000, "covariate"), late])
    with pytest.raises(UndefinedTestError, match="few huge weights"), silenced():
        curve(frame, "cox", start=1)
    anchor = (3, curve(frame, "cox", start=1, pre_entry_hazard_ratio=0.001).predict(3))
    assert curve(frame, "cox", start=1, anchor=anchor).pre_entry_hazard_ratio_ < 0.002


def test_a_large_ratio_keeps_the_curve_between_two_powers_and_hides_the_share_never_seen():
    frame = cohort()
    usual, found = curve(frame).predict(TIMES), curve(frame, pre_entry_hazard_ratio=400)
    assert (
        (usual**400 <= found.predict(TIMES) * (1 + 1e-9)) & (found.predict(TIMES) < usual)
    ).all()
    assert found.summary["never_seen"].isna().all()
    with pytest.warns(ModelFitWarning, match="a few subjects hold most of the weight"):
        curve(frame, "cox", pre_entry_hazard_ratio=8)


@pytest.mark.parametrize(
    ("options", "roles", "message"),
    [
        ({"method": "clayton", "pre_entry_hazard_ratio": 0}, {}, "makes its own assumption"),
        ({"method": "transformation", "anchor": (1, 0.5)}, {}, "makes its own assumption"),
        ({"method": "clayton", "censoring_before_entry": True}, {}, "makes its own assumption"),
        ({"pre_entry_hazard_ratio": -1}, {}, "a finite number of 0 or more"),
        ({"pre_entry_hazard_ratio": np.nan}, {}, "a finite number of 0 or more"),
        ({"anchor": (1, 75)}, {}, "not in percent"),
        ({"anchor": (99, 0.5)}, {}, "the curve runs from 0 to"),
        ({"anchor": (1, 0.5), "pre_entry_hazard_ratio": 0}, {}, "but not both"),
        ({"pre_entry_hazard_ratio": {2: 1}}, {"by": "x"}, "names 2, which is not a group"),
        ({"pre_entry_hazard_ratio": {0: 0}}, {}, "There are no groups"),
        ({"anchor": {0: (1, 0.5)}}, {"by": "x", "strata": np.arange(400) % 2}, "a key for each"),
        ({}, {"population": cohort()}, "cannot be standardised"),
        ({"method": "cox"}, {"population": cohort(), "formula": "1"}, "no covariates"),
        ({"method": "cox"}, {"population": cohort()[["x"]]}, "no column 'z'.* with formula="),
        ({"method": "cox"}, {"population": cohort().iloc[:0]}, "holds nobody"),
        ({"method": "cox"}, {"population": "all"}, "must be a data frame"),
    ],
)
def test_what_cannot_be_done_is_refused(options, roles, message):
    with pytest.raises(ValueError, match=message):
        curve(cohort(), roles=roles, **options)


def test_at_a_ratio_of_one_each_groups_model_is_averaged_over_the_population():
    frame, population = cohort().assign(arm=np.arange(400) % 2), cohort(n=90, seed=5)
    found = curve(frame, "cox", {"by": "arm", "population": population})
    for arm, rows in frame.groupby("arm"):
        model = fit(DelayedEntryCox(), rows.drop(columns="arm"))
        expected = model.predict_survival_function(population, TIMES).mean(axis="columns")
        np.testing.assert_allclose(found.predict(TIMES)[arm], expected, atol=1e-6)
    assert found.plot().get_title() == "Cox, standardised to one population"
    assert curve(frame, "cox", {"by": "arm"}).plot().get_title().endswith("its own covariates")


@pytest.mark.parametrize(("method", "ratio"), [("cox", 0.25), ("cox-entry", 1 - 1e-12)])
def test_otherwise_the_weights_are_tilted_to_the_populations_means_and_spread(method, ratio):
    frame, population = cohort(), cohort(n=90, seed=5).eval("z = z / 2 + 0.4")
    coefficients = cox_model(frame, method)[0].summary["coef"][["x", "z"]]
    gaps = frame[["x", "z"]] - population[["x", "z"]].mean()
    spread = (gaps @ coefficients) ** 2 - (population[["x", "z"]] @ coefficients).var(ddof=0)
    gaps = np.column_stack([gaps, spread / spread.std()])
    sizes = []

    def tilted(weight):
        slopes = root(lambda a: weight * np.exp(gaps @ a) @ gaps, np.zeros(3), tol=1e-13).x
        weight = weight * np.exp(gaps @ slopes)
        sizes.append(weight.sum() ** 2 / (weight @ weight))
        return weight

    found = curve(frame, method, {"population": population}, pre_entry_hazard_ratio=ratio)
    expected, _ = by_the_formula(frame, method, ratio, tilted)
    np.testing.assert_allclose(found.predict(TIMES), expected, rtol=0, atol=1e-9)
    figures = found.summary.iloc[0]
    assert figures["effective_size"] == pytest.approx(sizes[0])
    assert figures["imbalance"] == 0
    assert figures["imbalance_before"] > 0.5


def test_a_population_that_varies_less_than_the_group_leaves_no_jump_at_a_ratio_of_one():
    rng = np.random.default_rng(0)
    z, entry = rng.normal(size=8000), rng.uniform(0, 1, 8000)
    frame = pd.DataFrame({"entry": entry, "exit": rng.exponential(5 * np.exp(-z)), "event": 1})
    frame = frame.assign(z=z).query("entry < exit")
    roles = {"population": pd.DataFrame({"z": rng.normal(0, 0.5, 2000)})}
    usual = curve(frame, "cox", roles, start=0.1).predict(TIMES)
    near = curve(frame, "cox", roles, start=0.1, pre_entry_hazard_ratio=0.999).predict(TIMES)
    np.testing.assert_allclose(near, usual, atol=0.002)
    with pytest.warns(ModelFitWarning, match="but not to its spread of risk"):
        curve(frame, "cox", {"population": {"z": 0.0}}, start=0.1, pre_entry_hazard_ratio=0.5)


def test_a_population_may_lack_a_category_and_honours_weights_and_dropped_rows():
    frame, options = cohort(), {"pre_entry_hazard_ratio": 0.5}

    def survival(frame, population, **roles):
        given = options | {"on_invalid": roles.pop("on_invalid", "raise")}
        return curve(frame, "cox", roles | {"population": population}, **given).predict(4)

    assert survival(frame, frame[frame["x"] == 1]) < survival(frame, frame[frame["x"] == 0]) - 0.2
    counted = frame.assign(n=1 + 2 * frame["x"])
    repeated = frame.loc[frame.index.repeat(counted["n"])]
    assert survival(counted, counted, weights_col="n") == pytest.approx(
        survival(repeated, repeated)
    )
    gappy = pd.concat([frame, frame.iloc[:1].assign(z=np.nan)])
    with pytest.raises(InvalidDataError, match=r"In the population: .* 'z'"):
        survival(frame, gappy)
    with pytest.warns(DroppedRowsWarning, match="1 row .* of the population"):
        assert survival(frame, gappy, on_invalid="drop") == survival(frame, frame)


def test_a_population_that_a_group_cannot_reach_is_refused_and_extrapolation_is_reported():
    frame = cohort().assign(arm=np.arange(400) % 2)
    roles = {"by": "arm", "population": frame}
    with pytest.raises(
        UndefinedTestError, match=r"In group 0: .* do not cover the population in 'x'"
    ):
        curve(frame.assign(x=frame["x"] * frame["arm"]), "cox", roles)
    # Arm 0 has no "a", which no one column shows, as "a" is the reference level.
    site = np.where(frame["arm"], np.resize(list("abc"), 400), np.resize(list("bbcc"), 400))
    with pytest.raises(UndefinedTestError, match="together"):
        curve(frame.assign(site=site), "cox", {"by": "arm", "population": frame.assign(site=site)})
    with pytest.warns(ModelFitWarning, match="'z' lies outside the range"):
        curve(frame.drop(columns="arm"), "cox", {"population": frame.eval("z = 4 * z")})


def test_curves_with_a_given_start_begin_where_all_are_observed():
    time = np.random.default_rng(0).exponential(5, 10_000)
    frame = pd.DataFrame({"arm": [0, 1] * 5000, "entry": [0, 3] * 5000, "exit": time, "event": 1})
    frame = frame.query("entry < exit")
    with pytest.warns(
        StudyDesignWarning, match="Not every group is under observation before time 3"
    ):
        means = curve(frame, roles={"strata": "arm"}, start=1).restricted_mean(8)
    assert means["restricted_mean"].tolist() == pytest.approx(
        [3 + 5 * (1 - np.exp(-1))] * 2, abs=0.1
    )
    with pytest.warns(StudyDesignWarning, match="start at different times"):
        curve(frame, roles={"by": "arm"}).restricted_mean(8)
