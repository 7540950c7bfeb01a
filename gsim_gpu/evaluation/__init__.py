"""Which measure, and which rank, suits a graph: quality scores and plots."""

from ._compare import Report, evaluate
from ._plot_neighbors import plot_neighbors

__all__ = ["Report", "evaluate", "plot_neighbors"]
