import shutil
import subprocess

import numpy as np
import pytest
from lifelines import CoxPHFitter
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from sklearn.exceptions import NotFittedError

import qi_sklearn
from qi_sklearn._display.tables import format_number, format_p
from qi_sklearn.datasets import make_left_truncated
from tests.reference import fit

HOSTILE = "<script>a_b%&$#{}\\x~^[1]\x1b[2J"
ESTIMATORS = [
    qi_sklearn.QuasiIndependenceTest(),
    qi_sklearn.CoxScoreAdapter(),
    qi_sklearn.CutPointTest(n_resamples=9),
    qi_sklearn.CoxScoreTest(),
    qi_sklearn.DelayedEntryCox(),
    qi_sklearn.QuasiIndependenceDiagnostic(on_violation="ignore"),
    qi_sklearn.LifelinesRegressor(CoxPHFitter()),
]


def output(estimator, style, capsys):
    estimator.print_summary(style=style)
    return capsys.readouterr().out


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda e: type(e).__name__)
def test_names_stay_text_in_every_style(estimator, synthetic, capsys, tmp_path):
    with pytest.raises(NotFittedError):
        estimator.print_summary()
    fit(estimator, synthetic.rename(columns={"z": HOSTILE}))
    text, html, latex = (output(estimator, style, capsys) for style in (None, "html", "latex"))
    assert all("300" in shown for shown in (text, html, latex))
    assert "\x1b" not in text + latex
    assert "<script>" not in html
    if estimator._uses_covariates:
        assert "<script>a_b%" in text
        assert "&lt;script&gt;a_b%" in html
        assert r"\textless{}script\textgreater{}a\_b\%\&\$\#\{\}\textbackslash{}x" in latex
    if shutil.which("pdflatex"):
        document = rf"\documentclass{{article}}\begin{{document}}{latex}\end{{document}}"
        (tmp_path / "summary.tex").write_text(document)
        command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "summary.tex"]
        assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0


def test_small_numbers_are_not_shown_as_zero():
    assert [format_number(v, 3) for v in (0, 0.0012, -0.00004, np.nan)] == [
        "0.000", "0.001", "-4.0e-05", "n/a",
    ]  # fmt: skip
    assert format_p(0.0, 3) == "<1e-300"


def diagnostic_of(n):
    frame = make_left_truncated("fixed-follow-up", n, random_state=0)
    return frame, fit(qi_sklearn.QuasiIndependenceDiagnostic(on_violation="ignore"), frame)


def test_notebooks_get_the_verdict_as_html():
    assert "Verdict:" in diagnostic_of(200)[1]._repr_mimebundle_()["text/html"]
    assert "Verdict:" not in qi_sklearn.QuasiIndependenceDiagnostic()._repr_html_()


@pytest.mark.parametrize("n", [200, 10_000])
def test_plots_show_the_data(n):
    frame, diagnostic = diagnostic_of(n)
    scatter, ratio, at_risk, forest = Figure().subplots(4)
    assert diagnostic.plot_entry_exit(ax=scatter) is scatter
    drawn = scatter.collections[:-1]
    if n == 200:
        assert sum(len(points.get_offsets()) for points in drawn) == n
    else:
        assert isinstance(drawn[0], QuadMesh)
        assert drawn[0].get_array().sum() == n
    times, counts = diagnostic.plot_risk_set(ax=at_risk).lines[0].get_data()
    for time, count in zip(times[5::97], counts[5::97], strict=True):
        assert count == ((frame.entry <= time) & (time < frame.exit)).sum()
    curve = diagnostic.plot_hazard_ratio(ax=ratio).lines[0].get_ydata()
    np.testing.assert_array_equal(curve, diagnostic.hazard_by_entry_["hazard_ratio"])
    bars = [bar.get_segments()[0][:, 0] for bar in diagnostic.plot_tests(ax=forest).collections]
    assert [low * high > 0 for low, high in bars] == list(diagnostic.tests_["p"] < 0.05)


@pytest.mark.parametrize("n", [6, 200])
def test_panel_is_drawn_even_without_a_verdict(n, tmp_path):
    figure = diagnostic_of(n)[1].plot()
    figure.savefig(tmp_path / "panel.png", dpi=30)
    assert len(figure.axes) == 4
    assert ("INCONCLUSIVE" in figure.get_suptitle()) == (n == 6)
