import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from qi_sklearn import DelayedEntryCox
from qi_sklearn.exceptions import InvalidDataError
from tests.reference import fit


@pytest.fixture
def ax():
    return Figure().subplots()


def test_hazard_ratios_are_drawn_under_their_own_names(synthetic, ax):
    model = fit(DelayedEntryCox(), synthetic.rename(columns={"z": r"$\bad$"}))
    model.plot(ax).figure.draw_without_rendering()
    np.testing.assert_allclose(ax.lines[0].get_xdata(), np.exp(model.coef_))
    limits = [segment[:, 0] for segment in ax.collections[0].get_segments()]
    np.testing.assert_allclose(limits, model.summary.filter(regex=r"exp\(coef\) "))
    assert 1 in ax.get_xticks()


def test_the_smooth_follows_an_effect_that_ends():
    rng = np.random.default_rng(0)
    x, spent = rng.integers(2, size=6000), rng.exponential(size=6000)
    early = 0.5 * np.exp(x)  # The log hazard ratio is 1 until time 0.5, and then 0.
    exit = np.where(spent < early, spent / np.exp(x), 0.5 + spent - early)
    frame = pd.DataFrame({"entry": rng.uniform(-1, 1, 6000), "exit": exit, "event": 1, "x": x})
    frame = frame.query("entry < exit")
    model = fit(DelayedEntryCox(), frame)
    (ax,) = model.plot_schoenfeld(frame, figure=Figure()).axes
    points, smooth = ax.collections[0].get_offsets(), ax.lines[1].get_ydata()
    np.testing.assert_allclose(points[:, 1], model.compute_residuals(frame, "scaled_schoenfeld").x)
    assert smooth[15] == pytest.approx(1, abs=0.2)
    assert smooth[85] == pytest.approx(0, abs=0.2)
    assert model.check_assumptions(frame).p["x"] < 1e-10


def test_panels_can_be_chosen_by_term(synthetic):
    model = fit(DelayedEntryCox(), synthetic, formula="bs(z, df=3) + w")
    assert len(model.plot_schoenfeld(synthetic, columns="bs(z, df=3)", figure=Figure()).axes) == 3
    with pytest.raises(InvalidDataError, match="has no 'age'"):
        model.plot_schoenfeld(synthetic, columns=["age"])


def test_an_effect_is_the_contrast_with_its_reference(synthetic, ax):
    model = fit(DelayedEntryCox(), synthetic, formula="z * w + I(z**2)")
    model.plot_effect("z", reference=0.5, at={"w": 1}, ax=ax)
    z, ratio = ax.lines[0].get_data()
    coef = model.summary["coef"]
    expected = (coef["z"] + coef["z:w"]) * (z - 0.5) + coef["I(z ** 2)"] * (z**2 - 0.25)
    np.testing.assert_allclose(np.log(ratio), expected, atol=1e-12)
    assert (z[0], z[-1], ax.get_title()) == (synthetic.z.min(), synthetic.z.max(), "At w = 1")


def test_the_band_of_a_linear_effect_is_its_interval(synthetic, ax):
    model = fit(DelayedEntryCox(), synthetic)
    model.plot_effect("z", reference=synthetic.z.max() - 1, ax=ax)
    z, band = ax.collections[0].get_paths()[0].vertices.T
    limits = model.summary.filter(regex=r"exp\(coef\) ").loc["z"]
    np.testing.assert_allclose(np.unique(band[z == z.max()]), limits)


def test_a_category_has_no_curve(synthetic, channing):
    with pytest.raises(InvalidDataError, match="use plot"):
        fit(DelayedEntryCox(), channing).plot_effect("sex")
    with pytest.raises(InvalidDataError, match="use plot"):
        fit(DelayedEntryCox(), synthetic, formula="C(site)").plot_effect("site")


def test_the_example_goes_from_lifelines_to_a_figure(capsys, monkeypatch, tmp_path):
    script = Path(__file__).parents[3] / "examples" / "cox_analysis.py"
    monkeypatch.setattr(sys, "argv", [script.name, str(tmp_path / "figure.png")])
    runpy.run_path(str(script), run_name="__main__")
    output = capsys.readouterr().out
    assert all(phrase in output for phrase in ("consistent", "GLOBAL", "Most influential"))
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")


def test_only_the_covariates_that_interact_are_named(synthetic, ax):
    frame = synthetic.rename(columns={"z": "CD4+ count"}).assign(
        w=synthetic.w.map({0: "a", 1: "b"})
    )
    model = fit(DelayedEntryCox(), frame, formula="`CD4+ count` * w + site")
    assert model.plot_effect("CD4+ count", ax=ax).get_title() == "At w = a"
    assert model.plot_effect("site", ax=Figure().subplots()).get_title() == ""
