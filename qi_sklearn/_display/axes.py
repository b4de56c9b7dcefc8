"""What all plots share. Matplotlib is imported only when one is drawn."""

from typing import TYPE_CHECKING

from .tables import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#777777"


def open_axes(ax: "Axes | None", inches: tuple[float, float] | None = None) -> "Axes":
    """These axes, or those of a new figure, with no frame at the top or the right."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=inches, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def as_text(label: object) -> str:
    """Matplotlib takes $ for mathematics."""
    return printable(label).replace("$", r"\$")
