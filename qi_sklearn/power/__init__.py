"""Which test to use and how many subjects it needs: by simulation, and in the limit."""

from ._efficacy import efficacy, relative_efficiency

__all__ = ["efficacy", "relative_efficiency"]
