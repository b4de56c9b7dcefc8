"""What the three curve classes have in common."""

import numpy as np
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter
from matplotlib.figure import Figure

import qi_sklearn as qi
from benchmarks.curve_designs import biased_cohort, competing_cohort, windowed_cohort
from qi_sklearn.exceptions import InvalidDataError

FOLLOWED = {"duration_col": "exit", "event_col": "event", "entry_col": "entry"}
WINDOWS = {"duration_col": "time", "cutoff_col": "cutoff", "entry_col": "entry"}
CASES = {
    "survival": (qi.SurvivalCurve(start=1), biased_cohort(0, 400, "none"), FOLLOWED),
    "cox": (
        qi.SurvivalCurve("cox", start=1, n_resamples=5, random_state=0),
        biased_cohort(0, 400, "covariate"),
        FOLLOWED,
    ),
    "incidence": (qi.CumulativeIncidence(), competing_cohort(0, 400), FOLLOWED),
    "windows": (qi.DoubleTruncationCurve(5, random_state=0), windowed_cohort(0, 400), WINDOWS),
}
each_class = pytest.mark.parametrize(("curve", "frame", "roles"), CASES.values(), ids=CASES)


def with_arms(frame):
    return frame.assign(arm=np.take(["b", "a"], frame.index % 2))


@each_class
def test_by_fits_each_group_as_if_it_were_alone(curve, frame, roles):
    together = curve.fit(with_arms(frame), by="arm", **roles).confidence_interval_
    medians = curve.percentile(0.7)
    legend = curve.plot(Figure().subplots()).get_legend()
    assert "arm" in " ".join(text.get_text() for text in [legend.get_title(), *legend.get_texts()])
    assert together.columns.unique("arm").tolist() == ["a", "b"]
    alone = curve.fit(frame[::2], **roles).confidence_interval_
    np.testing.assert_allclose(together["b"].loc[alone.index], alone)
    np.testing.assert_allclose(medians["b"], curve.percentile(0.7))
    with pytest.raises(InvalidDataError, match="given as by"):
        curve.fit(frame, by="arm", **roles)


@each_class
@pytest.mark.parametrize("style", ["text", "ascii", "html", "latex"])
def test_every_summary_takes_each_style_and_chosen_times(curve, frame, roles, style, capsys):
    curve.fit(with_arms(frame), by="arm", **roles).print_summary(style=style, times=[2.125, 3])
    assert " 2.125" in capsys.readouterr().out


@pytest.mark.parametrize("p", [0.9, 0.5, 0.25, 1e-9])
def test_percentiles_are_those_of_lifelines_even_with_no_entry_column(p):
    frame = biased_cohort(0, 301, "none")[["exit", "event"]]
    expected = KaplanMeierFitter().fit(frame["exit"], frame["event"]).percentile(p)
    assert qi.SurvivalCurve().fit(frame, "exit", "event").percentile(p) == expected
    assert qi.CumulativeIncidence().fit(frame, "exit", "event").percentile(p)[1] == expected
    with pytest.raises(ValueError, match="between 0 and 1"):
        qi.SurvivalCurve().fit(frame, "exit", "event").percentile(50)


def test_the_functions_need_no_entry_column():
    frame = with_arms(biased_cohort(0, 200, "none")).drop(columns="entry")
    for given in ({}, {"entry_col": "entry"}):
        data = frame.assign(entry=0) if given else frame
        p_value = qi.logrank_test(data, "exit", "event", by="arm", **given).p_value
        table = qi.compare_curves(data, "exit", "event", methods="kaplan-meier", **given)
        if not given:
            expected = p_value, table
    assert p_value == expected[0]
    pd.testing.assert_frame_equal(table, expected[1])
