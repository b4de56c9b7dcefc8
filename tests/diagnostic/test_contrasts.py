"""Each dependence is found, named, and measured as a plain Cox fit measures it."""

import numpy as np
import pytest
from lifelines import CoxPHFitter
from matplotlib.figure import Figure

from benchmarks import field_designs as field
from benchmarks import study_designs as studies
from qi_sklearn.datasets import make_left_truncated
from tests.designs import calls_in, diagnosed, drawn, summary_of


def by_lifelines(frame, *terms):
    columns = frame[["entry", "exit", "event", "x", *terms]]
    summary = CoxPHFitter().fit(columns, "exit", "event", entry_col="entry").summary
    return summary.loc[list(terms), ["exp(coef)", "exp(coef) lower 95%", "exp(coef) upper 95%"]]


def test_a_trend_is_a_ratio_per_year():
    frame = drawn(field.trend, 1200, effect=0.2)
    check = diagnosed(frame, {"time_unit": "years"})
    assert list(check.contrasts_.index) == ["per year of later entry"]
    np.testing.assert_allclose(check.contrasts_, by_lifelines(frame.eval("t = entry"), "t"), 1e-4)


def test_the_ratio_that_a_consistent_verdict_allows_is_a_cox_fit_too():
    frame = drawn(field.sequenced, 400)
    check = diagnosed(frame)
    assert check.verdict_ == "consistent"
    assert check.contrasts_.index[0] == "per 100 time units of later entry"
    expected = by_lifelines(frame.eval("t = entry / 100"), "t")
    np.testing.assert_allclose(check.contrasts_.iloc[:1], expected, 1e-4)


def test_late_entrants_are_compared_with_incident_ones():
    frame = drawn(field.prevalent_and_incident, 2500)
    check = diagnosed(frame)
    assert list(check.contrasts_.index) == ["for late entrants against those who enter at 0"]
    expected = by_lifelines(frame.assign(late=frame["entry"] > 0), "late")
    np.testing.assert_allclose(check.contrasts_, expected, 1e-4)


@pytest.mark.parametrize("labels", [(0, 1), ("control", "treated")])
def test_opposite_trends_are_given_by_arm(labels):
    frame = drawn(field.by_arm, 1200, slopes=(-0.25, 0.25))
    check = diagnosed(frame.assign(x=np.take(labels, frame["x"])), {"time_unit": "years"})
    assert "The trend over entry time seems to differ by x" in summary_of(check)
    assert 'by="x"' in summary_of(check)
    assert [name.split()[-1] for name in check.contrasts_.index] == list(map(str, labels))
    slopes = frame.eval("a = entry * (1 - x)\nb = entry * x")
    np.testing.assert_allclose(check.contrasts_, by_lifelines(slopes, "a", "b"), 1e-4)


def test_the_trend_by_level_does_not_depend_on_the_reference_level():
    frame = drawn(field.by_arm, 900, slopes=(0, 0.2)).eval("site = index % 3")
    first, last = (diagnosed(frame, formula=f"x + C(site, contr.treatment({k}))") for k in (0, 2))
    assert first.components_.loc["trend by site", "df"] == 3
    assert first.p_value_ == pytest.approx(last.p_value_, rel=1e-6)


@pytest.mark.parametrize(("name", "word"), [("acute", "higher"), ("immortal", "lower")])
def test_a_brief_effect_is_found_by_the_short_window(name, word):
    frame = drawn(field.DEPENDENT[name][0], 1200)
    check = diagnosed(frame)
    assert check.components_["p"].idxmin() == "at once after entry"
    assert f"{word} just after entry" in summary_of(check)
    ends = check.hazard_by_follow_up_["until"]
    window = ends[ends <= check.suggested_lag_].max()
    assert check.suggested_lag_ < min(1.1 * window, 1)
    rows = studies.split(frame, frame[["entry"]].to_numpy() + window * (1 + 1e-9))
    expected = by_lifelines(rows.assign(early=rows["part"] == 0), "early")
    np.testing.assert_allclose(check.contrasts_, expected, 0.01)


def test_the_curve_holds_the_straight_line_of_a_covariate_that_is_entry():
    frame = make_left_truncated("exponential-nonlinear", 1500, random_state=0)
    plain, held = diagnosed(frame), diagnosed(frame.eval("age = entry"))
    np.testing.assert_allclose(held.hazard_by_entry_, plain.hazard_by_entry_, rtol=0.1)


def test_only_entrants_who_are_at_risk_together_are_compared():
    rng = np.random.default_rng(0)
    entry = rng.uniform(40, 80, 6000)
    life = rng.exponential(5 * np.exp(-0.6 * np.cos(entry / 4)))
    frame = field._enrolled(rng, 6000, entry, entry + life, 5.0)
    (label,) = diagnosed(frame).contrasts_.index
    later, earlier = (float(word) for word in label.split() if word[0].isdigit())
    assert 0 < later - earlier < 5


@pytest.mark.parametrize("design", field.CUMULATIVE_HAZARDS)
def test_survival_after_the_suggested_lag_is_right(design):
    df = drawn(design, 10_000)
    check = diagnosed(df)
    hazard, table = field.CUMULATIVE_HAZARDS[design], check.survival_
    errors = table["survival"] - np.exp(hazard(table["start"]) - hazard(table["time"]))
    assert abs(errors["lagged"]) < 0.03 < errors["kaplan-meier"]
    (lagged,) = calls_in(check, df)
    assert f"costs {df['event'].sum() - lagged['event'].sum():,} of" in summary_of(check)


def test_those_at_the_origin_are_spared_the_lag():
    early = drawn(field.early_effect, 1500, ratio=3, lasts=0.5)
    incident = drawn(field.early_effect, 1500, 1, ratio=1, lasts=1, entries=[0])
    df = early.where(early.index.to_series() % 2 == 0, incident, axis=0)
    (lagged,) = calls_in(diagnosed(df), df)
    assert (lagged["entry"] == 0).sum() == 750
    assert (lagged["entry"] - df["entry"]).max() >= 0.3


def test_on_an_age_scale_birth_year_is_named_first_and_helps():
    check = diagnosed(drawn(field.calendar_trend, 12_000))
    assert "What next? Adjust for the year of birth" in summary_of(check)
    assert np.isnan(check.suggested_lag_)
    adjusted = drawn(field.calendar_trend, 12_000, adjust_for="birth_year")
    assert diagnosed(adjusted).verdict_ == "consistent"


def test_no_lag_is_advised_unless_the_hazard_clearly_bends():
    checks = [diagnosed(field.calendar_trend(5000, np.random.default_rng(k))) for k in range(12)]
    like_selection = [summary_of(check) for check in checks if np.isfinite(check.suggested_lag_)]
    assert like_selection
    for text in like_selection:
        assert "year of birth" in text
        assert "start follow-up" not in text
    clear = summary_of(diagnosed(drawn(field.frail_stay_away, 3000)))
    assert "start follow-up" in clear
    assert "year of birth" not in clear


def test_thin_data_does_not_reassure_and_a_trivial_effect_does_not_alarm():
    assert "too thin to rule out" in summary_of(diagnosed(drawn(studies.control, 80)))
    assert "too thin" not in summary_of(diagnosed(drawn(studies.control, 5000)))
    frame = drawn(field.trend, 200_000, effect=0.012)
    assert "a small difference" in summary_of(diagnosed(frame))


def test_the_panel_shows_the_sensitivity_and_marks_a_ratio_of_one():
    check = diagnosed(make_left_truncated("confounding", 3000, random_state=0))
    survival, ratio, _, sensitivity = check.plot(Figure()).axes
    assert survival.get_ylabel() == "Proportion event-free"
    assert 1 in ratio.get_yticks()
    drawn_at_the_time = [
        np.interp(check.sensitivity_["time"].iloc[0], *line.get_data())
        for line in sensitivity.lines
    ]
    np.testing.assert_allclose(drawn_at_the_time, check.sensitivity_["survival"], atol=0.003)
    assert "ignore the covariates" in check.plot_tests(Figure().subplots()).get_xlabel()


@pytest.mark.parametrize("name", ["trend", "acute", "opposite_arms", "prevalent_and_incident"])
def test_the_summary_is_short(name):
    lines = diagnosed(drawn(field.DEPENDENT[name][0], 3000))._page().to_text().splitlines()
    assert len(list(filter(None, lines))) <= 18
