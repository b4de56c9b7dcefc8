import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter, NelsonAalenFitter
from lifelines.datasets import load_multicenter_aids_cohort_study

from qi_sklearn import CoxScoreTest, DelayedEntryCox, concordance_index, make_target
from qi_sklearn.exceptions import InvalidDataError, ModelFitWarning, UndefinedTestError
from tests.cox_reference import cox_sums, risk_sets
from tests.reference import SHARES, fit, random_cohort, repeated


@pytest.mark.parametrize(
    ("data", "number"), [("synthetic", 0), ("synthetic", 1), ("channing", 0), ("channing", 1)]
)
def test_agrees_with_r(synthetic, channing, peers, data, number):
    expected = peers[data]["cox"][number]
    frame = synthetic if data == "synthetic" else channing.assign(male=channing.sex == "Male")
    terms = {"formula": "+".join(expected["coef"])}
    terms["strata"] = "site" if "strata" in expected["covariates"] else None
    ties = {"ties": expected["ties"]}
    model, robust = (fit(DelayedEntryCox(robust=r, **ties), frame, **terms) for r in (False, True))

    def close(name):
        values = expected[name]
        return pytest.approx(
            list(values.values()) if isinstance(values, dict) else values, rel=1e-6
        )

    assert list(model.coef_) == close("coef")
    assert list(model.standard_errors_) == close("se")
    assert list(robust.standard_errors_) == close("robust_se")
    assert model.log_likelihood_ == close("log_likelihood")
    assert fit(CoxScoreTest(**ties), frame, **terms).statistic_ == close(
        "entry_score_test_adjusted"
    )
    unadjusted = fit(CoxScoreTest(**ties), frame, formula="1")
    assert unadjusted.statistic_ == close("entry_score_test_unadjusted")
    if "concordance" in expected:
        assert model.score(frame) == close("concordance")
        baseline = expected["baseline_cumulative_hazard_at_zero_covariates"]
        found = model.baseline_cumulative_hazard_.iloc[:, 0].loc[baseline["time"]]
        assert list(found) == pytest.approx(baseline["value"], rel=1e-6)


@pytest.mark.parametrize("penalizer", [0.0, 0.3])
def test_agrees_with_lifelines_on_the_aids_cohort(penalizer):
    aids = load_multicenter_aids_cohort_study()
    ours = DelayedEntryCox(penalizer=penalizer).fit(aids, "T", "D", entry_col="W")
    theirs = CoxPHFitter(penalizer=penalizer).fit(
        aids, "T", "D", entry_col="W", fit_options={"precision": 1e-12, "r_precision": 1e-15}
    )
    pd.testing.assert_frame_equal(ours.summary, theirs.summary.drop(columns="cmp to"), rtol=1e-6)


def with_covariates(frame, seed=0):
    rng = np.random.default_rng(seed)
    return frame.assign(u=rng.normal(size=len(frame)), v=rng.integers(2, size=len(frame)))


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("rule", SHARES)
def test_equals_the_definition_with_ties_strata_and_weights(ties, rule):
    frame = with_covariates(random_cohort(1, 70, grid=1, n_strata=3, max_weight=3))
    model = DelayedEntryCox(ties=ties, tied_censoring=rule, robust=True)
    fit(model, frame, strata="site", weights_col="count")
    rows = repeated(frame)
    x = rows[["u", "v"]].to_numpy()
    sums = cox_sums(rows, x @ model.coef_, lambda *_: x, ties=ties, share=SHARES[rule])
    influence = sums.residuals @ np.linalg.inv(sums.information)
    np.testing.assert_allclose(sums.score, 0, atol=1e-5)
    assert model.log_likelihood_ == pytest.approx(sums.log_likelihood, rel=1e-12)
    np.testing.assert_allclose(model.covariance_, influence.T @ influence, rtol=1e-9)


def test_the_origin_and_unit_of_a_covariate_do_not_matter(synthetic):
    plain = fit(DelayedEntryCox(), synthetic)
    moved_frame = synthetic.assign(z=synthetic.z * 1e-6, w=synthetic.w + 1e6)
    moved = fit(DelayedEntryCox(), moved_frame)
    np.testing.assert_allclose(moved.coef_ * [1e-6, 1, 1], plain.coef_, rtol=1e-8)
    pd.testing.assert_frame_equal(
        moved.predict_survival_function(moved_frame[:3]),
        plain.predict_survival_function(synthetic[:3]),
        rtol=1e-6,
    )


def test_baseline_without_covariates_is_nelson_aalen(synthetic):
    model = fit(DelayedEntryCox(), synthetic, formula="1", strata="site")
    for site, rows in synthetic.groupby("site"):
        curve = NelsonAalenFitter().fit(rows.exit, rows.event, entry=rows.entry).cumulative_hazard_
        np.testing.assert_allclose(
            model.baseline_cumulative_hazard_.loc[rows.exit, site], curve.loc[rows.exit].iloc[:, 0]
        )


def test_survival_follows_from_the_baseline(synthetic):
    model, rows = fit(DelayedEntryCox(), synthetic, strata="site"), synthetic[:6]
    hazard = model.baseline_cumulative_hazard_[rows.site].to_numpy() * np.exp(model.predict(rows))
    curves = model.predict_survival_function(rows)
    np.testing.assert_allclose(curves, np.exp(-hazard), rtol=1e-10)
    start = curves.index[100]
    np.testing.assert_allclose(
        model.predict_survival_function(rows, entry=start),
        (curves / curves.loc[start]).clip(upper=1),
    )
    with pytest.warns(ModelFitWarning, match="held flat"):
        model.predict_survival_function(rows, [1000])
    with pytest.raises(InvalidDataError, match="no stratum 9"):
        model.predict_survival_function(rows.assign(site=9))


def test_strata_given_as_labels_are_needed_again(synthetic):
    X, y = synthetic[["z"]].to_numpy(), synthetic[["entry", "exit", "event"]]
    model = DelayedEntryCox().fit(X, y, strata=synthetic.site)
    named = fit(DelayedEntryCox(), synthetic, strata="site", formula="z")
    assert model.score(X, y, strata=synthetic.site) == named.score(synthetic)
    for call in (lambda: model.score(X, y), lambda: model.predict_survival_function(X)):
        with pytest.raises(InvalidDataError, match="stratified"):
            call()


def test_concordance_equals_the_count_of_pairs():
    frame = random_cohort(2, 90, grid=2, n_strata=2, max_weight=3)
    frame["risk"] = np.random.default_rng(0).integers(6, size=90)
    rows = repeated(frame)
    risk = rows["risk"].to_numpy()
    signs = np.concatenate(
        [
            np.sign(risk[fails, None] - risk[(at_risk > 0) & ~fails]).ravel()
            for _, fails, at_risk in risk_sets(rows)
        ]
    )
    found = concordance_index(frame, frame.risk, strata=frame.site, sample_weight=frame["count"])
    assert found == pytest.approx((signs.mean() + 1) / 2, rel=1e-12)
    with pytest.raises(UndefinedTestError, match="no comparable pairs"):
        concordance_index(make_target([0, 0], [1, 1]), [1, 2])


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (lambda f: 0.1, "'extra'.*constant"),
        (lambda f: "one level", "'extra.*constant"),
        (lambda f: f.site * 0.3, "'extra'.*strata"),
        (lambda f: 2 * f.z - f.w + 1, "'extra'.*collinear"),
    ],
)
def test_redundant_columns_are_named_and_left_out(synthetic, column, message):
    with pytest.warns(ModelFitWarning, match=message):
        model = fit(DelayedEntryCox(), synthetic.assign(extra=column), strata="site")
    expected = fit(DelayedEntryCox(), synthetic, strata="site").coef_
    np.testing.assert_allclose(model.coef_, [*expected, 0])


@pytest.mark.parametrize(
    "column",
    [lambda f: 1 - f.event, lambda f: (f.event == 0) & (f.index < 9), lambda f: -f.exit],
)
def test_separation_is_named_and_a_penalty_removes_it(synthetic, column):
    frame = synthetic.assign(extra=column)
    with pytest.warns(ModelFitWarning, match="'extra'.*separation"):
        assert np.isnan(fit(DelayedEntryCox(robust=True), frame).summary.loc["extra", "p"])
    assert np.isfinite(fit(DelayedEntryCox(penalizer=0.1), frame).standard_errors_).all()


def test_non_convergence_is_reported(synthetic):
    with pytest.warns(ModelFitWarning, match="did not converge in 1 step"):
        fit(DelayedEntryCox(max_iter=1), synthetic)


def test_many_columns(synthetic):
    x = np.random.default_rng(0).normal(size=(300, 15))
    model = DelayedEntryCox().fit(x, synthetic)
    sums = cox_sums(synthetic.drop(columns="site"), x @ model.coef_, lambda *_: x)
    np.testing.assert_allclose(model.covariance_, np.linalg.inv(sums.information), atol=1e-12)


def test_a_prediction_past_the_end_of_its_own_stratum_is_warned_of():
    frame = random_cohort(0, 200, n_strata=2)
    frame.loc[frame["site"] == 1, ["entry", "exit"]] += 100
    model = fit(DelayedEntryCox(), frame, strata="site", formula="1")
    late = frame.query("site == 1")[:1]
    assert 0 < model.predict_survival_function(late, [103], entry=101).iloc[0, 0] < 1
    with pytest.warns(ModelFitWarning, match="data of stratum 0 ends at"):
        model.predict_survival_function(frame, [103], entry=101)
