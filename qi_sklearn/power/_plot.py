"""Power curves."""

from typing import TYPE_CHECKING

import pandas as pd

from ._rejection_rates import RESULT_COLUMNS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AXIS_LABELS = {
    "n_samples": "Subjects",
    "censoring": "Share censored",
    "entry_effect": "Log hazard ratio per SD of entry time",
}
_MARKERS = "os^DvP*X"


def plot_power_curve(
    rates: pd.DataFrame, x: str = "n_samples", *, ax: "Axes | None" = None
) -> "Axes":
    """Draw each test's rejection rate, with its 95% Monte Carlo band and a line at its level.

    Parameters
    ----------
    rates : pandas.DataFrame
        A result of `rejection_rates`, or several of them concatenated.
    x : str, default="n_samples"
        The column for the horizontal axis: ``n_samples`` or a setting such as
        ``entry_effect``. Whatever else varies gets its own curve.
    ax : matplotlib Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from qi_sklearn.power import plot_power_curve, rejection_rates
    >>> rates = rejection_rates("normal-dependent", n_samples=[100, 400], n_simulations=50)
    >>> ax = plot_power_curve(rates, ax=Figure().subplots())
    >>> ax.get_legend_handles_labels()[1][:2]
    ['sign/sign', 'linear/sign']
    """
    if not isinstance(rates, pd.DataFrame) or rates.empty or set(RESULT_COLUMNS) - set(rates):
        raise ValueError("rates must be a table from rejection_rates, with all of its columns.")
    design_columns = [name for name in rates if name not in RESULT_COLUMNS]
    if x not in design_columns:
        raise ValueError(f"x must be one of {design_columns}, not {x!r}.")
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]

    others = [name for name in (*design_columns, "alpha") if name != x]
    varying = [name for name in others if rates[name].astype(str).nunique() > 1]
    labels = rates["test"].astype(str)
    for name in varying:
        prefix = ", " if name == "scenario" else f", {name}="
        labels = labels + prefix + rates[name].astype(str)
    for number, (label, rows) in enumerate(rates.groupby(labels.to_numpy(), sort=False)):
        curve = rows.sort_values(x)
        marker = _MARKERS[number % len(_MARKERS)]
        (line,) = ax.plot(curve[x], curve["rejection_rate"], marker=marker, ms=4, label=label)
        ax.fill_between(
            curve[x], curve["ci_lower"], curve["ci_upper"], color=line.get_color(), alpha=0.15, lw=0
        )
    for level in rates["alpha"].unique():
        ax.axhline(level, color="grey", linestyle=":", linewidth=1)
    ax.set(xlabel=_AXIS_LABELS.get(x, x), ylabel="Rejection rate", ylim=(-0.02, 1.02))
    ax.legend(frameon=False)
    return ax
