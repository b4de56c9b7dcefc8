"""The diagnostic's settings, as its steps see them."""

from dataclasses import dataclass
from typing import Any

from .._recording.resolution import Given


@dataclass(frozen=True)
class Options:
    alpha: float
    tied_censoring: str
    lag: float | str
    check_model: bool
    time_unit: str | None
    resolution: Given
    lag_only_after: float | None
    event_of_interest: Any
    explain: bool
    is_entry_a_covariate: bool = False  # whether any term of the model is made from its column

    @property
    def given_lag(self) -> float:
        return 0.0 if isinstance(self.lag, str) else float(self.lag)
