"""Which test to use and how many subjects it needs: by simulation, and in the limit."""

from ._efficacy import efficacy, relative_efficiency
from ._plot import plot_power_curve
from ._rejection_rates import rejection_rates
from ._sample_size import required_sample_size

__all__ = [
    "efficacy",
    "plot_power_curve",
    "rejection_rates",
    "relative_efficiency",
    "required_sample_size",
]
