import matplotlib
import matplotlib.pyplot as plt
import pytest
from matplotlib.figure import Figure

from qi_sklearn.power import plot_power_curve, rejection_rates


@pytest.fixture
def rates(shifted_normal, mean_test):
    return rejection_rates(
        shifted_normal,
        {"z": mean_test},
        n_samples=[80, 20, 40],
        shift=[0.1, 0.3],
        n_simulations=30,
        random_state=0,
    )


@pytest.mark.parametrize(
    ("x", "other", "labels"),
    [
        ("n_samples", "shift", ["z, shift=0.1", "z, shift=0.3"]),
        ("shift", "n_samples", ["z, n_samples=80", "z, n_samples=20", "z, n_samples=40"]),
    ],
)
def test_whatever_else_varies_gets_its_own_curve(rates, x, other, labels):
    ax = Figure().subplots()
    assert plot_power_curve(rates, x, ax=ax) is ax
    lines, drawn_labels = ax.get_legend_handles_labels()
    assert drawn_labels == labels
    groups = rates.groupby(other, sort=False)
    for line, band, (_, rows) in zip(lines, ax.collections, groups, strict=True):
        assert (line.get_xydata() == rows.sort_values(x)[[x, "rejection_rate"]]).all(axis=None)
        heights = band.get_paths()[0].vertices[:, 1]
        assert set(heights) == {*rows["ci_lower"], *rows["ci_upper"]}
    assert list(ax.lines[-1].get_ydata()) == [0.05, 0.05]


def test_a_new_figure_is_the_default(rates):
    matplotlib.use("agg")
    ax = plot_power_curve(rates)
    plt.close(ax.figure)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Subjects", "Rejection rate")


def test_bad_arguments_are_explained(rates):
    with pytest.raises(ValueError, match="x must be one of"):
        plot_power_curve(rates, "n")
    with pytest.raises(ValueError, match="table from rejection_rates"):
        plot_power_curve(rates.drop(columns="ci_lower"))
