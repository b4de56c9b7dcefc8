"""What a fitted diagnostic keeps for its words and plots: plain values, and none of the rows."""

import math
from dataclasses import dataclass

from .._stored import stored
from .._version import __version__
from .impact import Contrast


@stored
@dataclass(frozen=True)
class Findings:
    """A stored format: a field that is added needs a default, which older pickles then show."""

    verdict: str
    covariates: list[str]
    obstacle: str = ""  # why the verdict is inconclusive
    version: str = __version__
    formula: str = ""  # of the covariates, mended if they need it
    lag: float = 0.0
    recording: str = ""  # what was done to the times, for a paper
    needs_mending: bool = False  # whether the user's own times or terms do
    robust_to: str = ""
    tie_rule: str = ""  # a named one, "estimated" or "largest"; "" if no censoring is tied
    model_holds_entry: bool = False
    cause: str = "entry"  # of the dependence: "entry", "follow-up", or "either"
    shape: tuple[str, bool] = ("trend", False)  # and whether the hazard is higher with it
    entry_contrast: Contrast | None = None
    recent_contrast: Contrast | None = None
    suggested_lag: float = math.nan
