"""Pages and plots as one HTML document that needs no other file."""

import base64
import io
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import jinja2
from matplotlib.figure import Figure

from ..._display.page import Page
from ..._parallel import with_progress
from ..._version import __version__

#: It draws on the axes that it is given, and returns them.
Plot = Callable[[Any], Any]

# Two plots of this size stand side by side on a printed page, and stay sharp on a dense screen.
_FIGURE_INCHES = (5, 4.2)
_DOTS_PER_INCH = 160


@dataclass(frozen=True, kw_only=True)
class Section:
    heading: str | None = None
    #: If there is one, the section opens with its summary in that verdict's colour.
    verdict: str = ""
    #: In their order. The plots of one list stand side by side.
    parts: Sequence[Page | list[Plot]]


def to_html(source: str, introduction: str, sections: list[Section]) -> str:
    text = files(__package__).joinpath("report.html.jinja").read_text(encoding="utf-8")
    template = jinja2.Template(
        text, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    rows = (part for section in sections for part in section.parts if isinstance(part, list))
    plots = [plot for row in rows for plot in row]
    pictures = {id(plot): _draw(plot) for plot in with_progress(plots, len(plots), "Plots")}
    return template.render(
        source=source,
        introduction=introduction,
        sections=sections,
        picture_of=lambda plot: pictures[id(plot)],
        version=__version__,
    )


def _draw(plot: Plot) -> dict[str, str]:
    """One plot to a picture, so that a phone can stack them: its title, and a PNG in base 64."""
    picture, figure = io.BytesIO(), Figure(figsize=_FIGURE_INCHES, layout="constrained")
    with warnings.catch_warnings():
        # There is one warning for each letter of a name in a script that the font lacks.
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        title = plot(figure.add_subplot()).title
        title.set_fontsize("medium")  # At their usual size, the longer titles would be cut off.
        figure.savefig(picture, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
    return {"title": title.get_text(), "png": base64.b64encode(picture.getvalue()).decode("ascii")}
