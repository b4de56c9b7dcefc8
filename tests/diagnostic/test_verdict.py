import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks import field_designs as field
from qi_sklearn import CoxScoreTest, DelayedEntryCox, QuasiIndependenceDiagnostic, compare_tests
from qi_sklearn.datasets import make_left_truncated
from qi_sklearn.exceptions import (
    DependenceError,
    DependenceWarning,
    InconclusiveWarning,
    ModelFitWarning,
    UndefinedTestError,
)
from tests.designs import diagnosed, drawn, summary_of
from tests.reference import SHARES, fit, random_cohort, repeated


def diagnose(frame, tied_censoring="auto", **roles):
    diagnostic = QuasiIndependenceDiagnostic(tied_censoring=tied_censoring, on_violation="ignore")
    return fit(diagnostic, frame, **roles)


def printed(diagnostic, capsys, notes=False):
    diagnostic.print_summary(notes=notes)
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) <= 40 if notes else len(lines) <= 24
    assert max(map(len, lines)) <= 100
    return " ".join(" ".join(lines).split())


@pytest.mark.parametrize(
    ("scenario", "n"), [("normal-null", 40), ("fixed-follow-up", 200), ("confounding", 300)]
)
def test_p_values_are_uniform_under_the_null(scenario, n):
    p = [diagnose(make_left_truncated(scenario, n, random_state=s)).p_value_ for s in range(250)]
    assert stats.kstest(p, "uniform").pvalue > 0.001
    assert np.mean(np.less_equal(p, 0.05)) < 0.09


@pytest.mark.parametrize(
    ("scenario", "options", "shape"),
    [
        ("exponential-linear", {}, "lower for those who enter later"),
        ("confounding", {"entry_effect": 0.3}, "higher for those who enter later"),
        ("exponential-nonlinear", {"censoring": 0.4}, "Over some entry times"),
        ("early-risk", {}, "higher just after entry"),
    ],
)
def test_finds_and_describes_each_shape(scenario, options, shape, capsys):
    diagnostic = diagnose(make_left_truncated(scenario, 5000, random_state=0, **options))
    assert diagnostic.verdict_ == "dependent"
    text = printed(diagnostic, capsys)
    assert text.startswith("Verdict: DEPENDENT")
    assert shape in text
    assert "What next?" in text


def test_components_are_close_to_the_plain_score_tests_in_a_large_cohort():
    frame = make_left_truncated("confounding", 30_000, entry_effect=0.02, random_state=0)
    parts = diagnose(frame).components_["test_statistic"]
    for name, a in (("waves", "polynomial"), ("just after entry", "recent")):
        assert parts[name] == pytest.approx(fit(CoxScoreTest(a), frame).statistic_, rel=0.1)


def test_the_p_value_lies_between_the_best_component_and_bonferroni(synthetic):
    diagnostic = diagnose(synthetic)
    parts = diagnostic.components_
    assert parts["p"].min() < diagnostic.p_value_ < (parts["p"] / parts["weight"]).min()


def test_confounding_is_adjusted_for():
    frame = make_left_truncated("confounding", 5000, random_state=0)
    assert diagnose(frame, formula="1").verdict_ == "dependent"
    assert diagnose(frame).verdict_ == diagnose(frame, strata="z").verdict_ == "consistent"


def test_rules_that_disagree_still_give_one_verdict():
    frame = make_left_truncated("discrete-visits", 3000, random_state=0)
    auto = fit(QuasiIndependenceDiagnostic(on_violation="raise"), frame)
    by_rule = {rule: diagnose(frame, rule).p_value_ for rule in SHARES}
    assert auto.verdict_ == "consistent"
    assert "tied censoring" in auto.tests_.loc[("event", "sign", "sign"), "note"]
    assert diagnose(frame, "include").tests_.loc[("event", "sign", "sign"), "reliable"]
    assert auto.tie_rules_["p"].to_dict() == pytest.approx(by_rule)
    assert by_rule["exclude"] < 0.05 < by_rule["include"]
    strong = make_left_truncated("discrete-visits", 3000, entry_effect=1, random_state=0)
    assert diagnose(strong).verdict_ == "dependent"


def test_too_few_events_give_no_p_value(synthetic, capsys):
    diagnostic = diagnose(synthetic[:40])
    assert diagnostic.verdict_ == "inconclusive"
    assert math.isnan(diagnostic.p_value_)
    assert "25 are needed" in diagnostic.notes_[0]
    assert "permutation" in printed(diagnostic, capsys)
    assert "No test was made" in diagnostic.methods_paragraph()
    with pytest.warns(InconclusiveWarning, match="too few events"):
        fit(QuasiIndependenceDiagnostic(on_violation="raise"), synthetic[:40])


@pytest.mark.parametrize("name", ["floor_entry", "visits", "half_coarse"])
def test_the_test_alone_has_the_same_p_value_and_does_nothing_else(name, monkeypatch):
    design, n, _ = field.NULL[name]
    frame = drawn(design, n)
    whole = diagnosed(frame)
    for step in ("_given_the_covariates", "marginal_tests", "_test_other_readings"):
        monkeypatch.delattr(f"qi_sklearn._diagnostic.steps.{step}")
    alone = diagnosed(frame, {"explain": False})
    assert (alone.p_value_, alone.verdict_) == (whole.p_value_, whole.verdict_)
    pd.testing.assert_frame_equal(alone.components_, whole.components_)
    assert not hasattr(alone, "survival_")
    assert whole.verdict_.upper() in summary_of(pickle.loads(pickle.dumps(alone)))
    with pytest.raises(ValueError, match="explain=True"):
        alone.plot()


def test_the_test_alone_still_warns(synthetic):
    with pytest.warns(DependenceWarning):
        fit(QuasiIndependenceDiagnostic(explain=False), synthetic)
    with pytest.warns(InconclusiveWarning, match="too few events"):
        fit(QuasiIndependenceDiagnostic(explain=False), synthetic[:40])


def test_the_year_of_birth_is_tried_after_a_rejection_and_is_no_covariate():
    frame = drawn(field.calendar_trend, 12_000, adjust_for="birth_year")
    check = diagnosed(frame, birth_year_col="birth_year")
    assert check.p_value_ == diagnosed(frame, formula="x").p_value_ < 0.05
    given_birth = check.readings_.loc["given the year of birth", "p"]
    assert given_birth == pytest.approx(diagnosed(frame).p_value_)
    assert f"as a covariate, p = {given_birth:.3f}" in check.notes_[-1]
    by_values = diagnosed(frame, formula="x", birth_year_col=frame["birth_year"].to_numpy())
    pd.testing.assert_frame_equal(by_values.readings_, check.readings_)
    adjusted = diagnosed(frame, formula="x + birth_year", birth_year_col="birth_year")
    assert "given the year of birth" not in adjusted.readings_.index


def test_constant_entry_is_refused(synthetic):
    with pytest.raises(UndefinedTestError, match="entry time is constant"):
        diagnose(synthetic.assign(entry=0))


def test_on_violation(synthetic):
    with pytest.warns(DependenceWarning, match="lower for those who enter later"):
        fit(QuasiIndependenceDiagnostic(), synthetic)
    with pytest.raises(DependenceError):
        fit(QuasiIndependenceDiagnostic(on_violation="raise"), synthetic)


def test_marginal_tests_follow_the_papers_protocol(men):
    tests = diagnose(men).tests_
    for target in ("event", "censoring"):
        expected = compare_tests(men, "exit", "event", entry_col="entry", target=target)
        pd.testing.assert_series_equal(tests.loc[target, "p"], expected["p"])
    assert tests["reliable"].tolist() == [True, True, False, True, False, True, True, True]
    uncensored = diagnose(men.assign(event=1)).tests_
    assert uncensored["reliable"].tolist() == [True] * 5


def test_channing_men_summary(men, capsys):
    text = printed(diagnose(men), capsys, notes=True)
    for phrase in (
        "Verdict: CONSISTENT",
        "too thin to rule out",
        "observable region",
        "misspecified covariate",
        "huge cohort",
        "event at time 781 has only 1 subject at risk",
    ):
        assert phrase in text


def test_sparse_start_names_its_stratum(channing):
    notes = " ".join(diagnose(channing, strata="sex").notes_)
    assert "nearly empty in stratum Male" in notes
    assert "nearly empty" not in " ".join(diagnose(channing).notes_)


def test_impact_recovers_the_true_effects():
    frame = make_left_truncated("confounding", 60_000, entry_effect=0.5, random_state=0)
    diagnostic = diagnose(frame)
    impact, curve = diagnostic.impact_.loc["z"], diagnostic.hazard_by_entry_
    assert impact["hazard_ratio"] == pytest.approx(np.exp(fit(DelayedEntryCox(), frame).coef_[0]))
    assert impact["lower"] > 1.3 * math.exp(0.7)
    assert impact["hazard_ratio_with_entry"] == pytest.approx(math.exp(0.7), rel=0.05)
    log_ratio = np.log(curve["hazard_ratio"])
    assert np.corrcoef(curve.index, log_ratio)[0, 1] > 0.998
    assert curve.loc[frame.entry.quantile(0.5, interpolation="lower")].tolist() == [1, 1, 1]


def test_entry_as_a_covariate_leaves_the_other_shapes(synthetic):
    diagnostic = diagnose(synthetic.assign(age=synthetic.entry))
    assert diagnostic.components_["df"].iloc[:2].to_dict() == {"curve": 1, "waves": 3}
    assert "already hold" in " ".join(diagnostic.notes_)


@pytest.mark.parametrize(
    "entry", [lambda f: -1.0 * (f.index % 2), lambda f: f.entry.where(f.index < 12, 0.0)]
)
def test_few_distinct_entry_times(synthetic, entry):
    diagnostic = diagnose(synthetic.assign(entry=entry))
    assert 0 < diagnostic.p_value_ <= 1
    assert diagnostic.components_["df"].max() <= 4


def test_weights_order_and_units_change_nothing():
    frame = random_cohort(0, 300, grid=5, n_strata=3, max_weight=3).assign(z=np.arange(300) % 3)
    weighted = diagnose(frame, strata="site", weights_col="count")
    rows = repeated(frame).sample(frac=1, random_state=0).drop(columns="count")
    plain = diagnose(
        rows.assign(entry=rows.entry / 12 + 50, exit=rows.exit / 12 + 50), strata="site"
    )
    pd.testing.assert_frame_equal(weighted.tie_rules_, plain.tie_rules_, rtol=1e-6)
    pd.testing.assert_frame_equal(weighted.impact_, plain.impact_, rtol=1e-5)


def test_a_large_fit_stays_small_and_fits_on_a_screen(capsys):
    frame = make_left_truncated("fixed-follow-up", 40_000, entry_effect=0.2, random_state=0)
    noise = np.random.default_rng(0).normal(size=(40_000, 12))
    stored = pickle.dumps(diagnose(frame.join(pd.DataFrame(noise).add_prefix("x"))))
    assert len(stored) < 300_000
    assert "and 7 more" in printed(pickle.loads(stored), capsys)


def test_a_few_late_entrants_get_a_curve_or_no_verdict():
    rng = np.random.default_rng(0)
    entry = np.append(rng.uniform(0.5, 2, 40), np.zeros(3000))
    exit = entry + rng.exponential(np.where(entry > 0, 0.7, 4))
    frame = pd.DataFrame({"entry": entry, "exit": exit, "event": True})
    ratios = diagnose(frame).hazard_by_entry_["hazard_ratio"]
    assert ratios.loc[0] == 1
    assert ratios.iloc[1:].median() == pytest.approx(4 / 0.7, rel=0.4)
    assert "all but 1 entered at one time" in diagnose(frame[39:]).notes_[0]


def test_a_rise_that_levels_off_is_not_called_a_hump(capsys):
    # The rise is over within the first tenth of a long-tailed range of entry times.
    rng = np.random.default_rng(0)
    entry = rng.lognormal(0, 1.5, 5000)
    exit = entry + rng.exponential(30 * np.exp(np.exp(-3 * entry)))
    diagnostic = diagnose(pd.DataFrame({"entry": entry, "exit": exit, "event": True}))
    parts = diagnostic.components_["test_statistic"]
    assert parts["curve"] > 2 * parts["trend"]
    assert "the hazard is higher for those who enter later" in printed(diagnostic, capsys)


def test_percent_change_is_free_of_units(synthetic):
    impact = diagnose(synthetic).impact_
    rescaled = diagnose(synthetic.assign(z=synthetic.z * 365, w=synthetic.w / 1000)).impact_
    np.testing.assert_allclose(rescaled["percent_change"], impact["percent_change"], rtol=1e-5)
    ratio = impact.loc["w", "hazard_ratio_with_entry"] / impact.loc["w", "hazard_ratio"]
    assert impact.loc["w", "percent_change"] == pytest.approx(100 * (ratio - 1))


def test_a_covariate_that_gives_the_outcome_away_is_warned_of(synthetic):
    with pytest.warns(ModelFitWarning, match=r"'survived'.*separation"):
        diagnose(synthetic.assign(survived=1 - synthetic.event))
