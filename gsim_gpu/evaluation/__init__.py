"""Which measure, and which rank, suits a graph: quality scores and plots."""

from ._compare import Report, evaluate
from ._plots import plot_neighbors

__all__ = ["Report", "evaluate", "plot_neighbors"]
