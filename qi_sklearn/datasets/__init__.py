"""Left-truncated data to try the tests on: two real cohorts and eleven simulated designs."""

from ._channing import load_channing_house
from ._lymphoma import load_cns_lymphoma
from ._simulated import make_left_truncated

__all__ = ["load_channing_house", "load_cns_lymphoma", "make_left_truncated"]
