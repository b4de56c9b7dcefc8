"""After the verdict: how much it matters, what to do, and the words for both."""

import re

import numpy as np
import pytest
from matplotlib.figure import Figure

import qi_sklearn as qi
from benchmarks import study_designs as studies
from benchmarks.curve_designs import biased_cohort, true_survival
from qi_sklearn.datasets import make_left_truncated
from tests.designs import calls_in, diagnosed, drawn, notes_of, summary_of
from tests.reference import fit


def test_hazard_by_follow_up_is_that_of_a_fit_to_split_rows():
    frame = drawn(studies.biobank, 20_000, years_spared=5)
    bands = diagnosed(frame).hazard_by_follow_up_
    cuts = frame[["entry"]].to_numpy() + bands.index[1:].to_numpy() * (1 + 1e-9)
    rows = studies.split(frame, cuts)
    rows["band"] = (rows["part"] + 1) % len(bands)  # The last band is the reference.
    model = fit(qi.DelayedEntryCox(), rows, formula="C(band) + x", id_col="id")
    expected = model.summary[["exp(coef)", "exp(coef) lower 95%", "exp(coef) upper 95%"]]
    np.testing.assert_allclose(bands.iloc[:-1, 1:], expected[:-1], rtol=0.005)


def test_healthy_volunteers_are_offered_a_lag_that_works():
    frame = drawn(studies.biobank, 100_000, years_spared=5)
    check = diagnosed(frame, {"time_unit": "years"})
    assert 3 <= check.suggested_lag_ <= 9
    assert f"start follow-up {check.suggested_lag_:g} years later" in summary_of(check)
    assert check.plot(Figure()).axes[1].get_title() == "Hazard by time since entry"
    assert diagnosed(frame, {"lag": check.suggested_lag_}).p_value_ > 0.01


def test_a_bend_in_entry_is_offered_no_lag():
    check = diagnosed(make_left_truncated("exponential-nonlinear", 2000, random_state=0))
    assert np.isnan(check.suggested_lag_)
    assert "lag" not in summary_of(check)
    assert check.plot(Figure()).axes[1].get_title() == "Hazard by entry time"


def test_a_straight_trend_is_offered_no_lag():
    frame = make_left_truncated("fixed-follow-up", 4000, entry_effect=0.4, random_state=0)
    assert np.isnan(diagnosed(frame).suggested_lag_)


def test_survival_and_its_curves_are_near_the_truth_only_allowing_for_entry():
    check = diagnosed(biased_cohort(0, 20_000, "entry"))
    table = check.survival_
    start, time = table.iloc[0][["start", "time"]]
    errors = table["survival"] - true_survival("entry", time, start)
    assert errors["kaplan-meier"] > 0.05
    assert abs(errors["cox-entry"]) < 0.02
    steps = [
        line for line in check.plot_survival(Figure().subplots()).lines if len(line.get_xdata()) > 9
    ]
    assert "rejected" in steps[0].get_label()
    for line, survival in zip(
        steps, table["survival"][["cox", "kaplan-meier", "cox-entry"]], strict=True
    ):
        assert np.interp(time, *line.get_data()) == pytest.approx(survival, abs=0.002)


def test_the_curve_allowing_for_entry_is_standardised_over_strata():
    check = diagnosed(biased_cohort(0, 5000, "covariate"), strata="x")
    time, survival = check.survival_.loc["cox-entry", ["time", "survival"]]
    curve = check._result.curves["cox-entry"]
    assert np.interp(time, curve.index, curve) == pytest.approx(survival, abs=0.002)


def test_a_conditional_verdict_does_not_vouch_for_the_plain_curve():
    check = diagnosed(make_left_truncated("confounding", 1000, random_state=0))
    text, (adjusted, plain) = (
        summary_of(check),
        check.survival_["survival"][["cox", "kaplan-meier"]],
    )
    assert re.search(
        rf"is {adjusted:.0%} \(.*allowing for the covariates.*them it is {plain:.0%}", text
    )
    assert "still allows" in text


def test_the_call_in_the_summary_runs():
    df = biased_cohort(0, 800, "entry").rename(columns={"entry": "in (years)"})
    df = df.assign(site=df.index % 2, name=df.index.astype(str))
    df.loc[3, "x"] = np.nan
    check = qi.QuasiIndependenceDiagnostic(lag=0.25, on_violation="ignore", on_invalid="drop")
    with pytest.warns(qi.exceptions.DroppedRowsWarning):
        check.fit(df, "exit", "event", entry_col="in (years)", strata="site", formula="C(x)")
    (analysis,) = calls_in(check, df)
    assert analysis.summary.xs("survival", level="measure").notna().all(axis=None)
    assert (analysis.n_dropped_, analysis.curve.lag) == (0, 0.25)


@pytest.mark.parametrize("unit", [None, "days"])
def test_the_summary_has_no_jargon(channing, unit):
    days = channing.assign(entry=30 * channing["entry"], exit=30 * channing["exit"])
    text = notes_of(diagnosed(days, {"time_unit": unit}))
    assert not re.search(r"3B|linear/|test_statistic|hazard_ratio|\[T\.|e\+0", text)
    assert "sex: Male" in text
    assert re.search(rf"in the first \d+ {unit or 'time units'} after entry", text)


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_large_cohort_shows_progress_on_a_terminal(channing, monkeypatch, capsys, is_terminal):
    monkeypatch.setattr("qi_sklearn._diagnostic.progress._SLOW_ROWS", 100)
    monkeypatch.setattr("sys.stderr.isatty", lambda: is_terminal)
    diagnosed(channing)
    assert ("Diagnostic" in capsys.readouterr().err) == is_terminal
