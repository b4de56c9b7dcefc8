"""What a fitted diagnostic keeps for its words and plots: plain values, and none of the rows."""

import math
from dataclasses import dataclass

from .._stored import stored
from .._version import __version__


@stored
@dataclass(frozen=True)
class Findings:
    """A stored format: a field that is added needs a default, which older pickles then show."""

    verdict: str
    covariates: list[str]
    obstacle: str = ""  # why the verdict is inconclusive
    version: str = __version__
    robust_to: str = ""
    tie_rule: str = ""  # a named one, "estimated" or "largest"; "" if no censoring is tied
    cautions: tuple[str, ...] = ()  # the notes that the summary must show

    # The times
    lag: float = 0.0
    recording: str = ""  # what was done to them
    evidence: str = ""  # what was seen in them, if the resolution was inferred
    question: str = ""  # that would settle the resolution
    artefact: str = (
        ""  # a fault of the recording that a caution describes, and can mimic dependence
    )
    is_age_scale: bool = False
    origin: float | None = None  # if many enter there, and so need no lag

    # The covariates
    formula: str = ""  # the user's own, with the terms that it needs
    model_holds_entry: bool = False
    # Of those with an added term, the one most related to entry, and its rank correlation.
    tied_to_entry: tuple[str, float] | None = None

    # The dependence
    cause: str = "entry"  # "entry", "follow-up", or "either"
    shape: tuple[str, bool] = ("trend", False)  # and whether the hazard is higher with it
    widest_ratio: float = math.nan  # that the limits allow, either way
    suggested_lag: float = math.nan
    events_lost_to_lag: tuple[int, int] | None = None  # and of how many
