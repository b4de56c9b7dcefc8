"""Left-truncated data to try the tests on: one real cohort and eleven simulated designs."""

from ._channing import load_channing_house
from ._simulated import make_left_truncated

__all__ = ["load_channing_house", "make_left_truncated"]
