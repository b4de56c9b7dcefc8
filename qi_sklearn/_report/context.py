"""What the words need to know besides the result."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Context:
    alpha: float
    unit: str | None
    cause: Any  # the event of interest, if there are competing ones
    n_samples: int
    n_events: int
    n_dropped: int
    n_strata: int
    notes: list[str]  # all of them, in words
    input_notes: list[str]  # those about how the data was read
    roles: dict[str, Any]  # the columns as the user named them; empty unless all were named
    formula: str
    settings: dict[str, Any]  # the diagnostic's, where they are not its defaults
    as_flags: bool = False  # whether the reader uses the command, and not Python
    other_outcomes_censored: bool = False  # whether competing outcomes were read as censoring
    # The groupings whose sensitivity analysis the command prints too. None is the whole cohort.
    analysed_by: tuple[str | None, ...] = ()
