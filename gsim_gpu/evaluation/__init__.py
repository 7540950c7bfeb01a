"""Which measure, and which rank, suits a graph: quality scores and plots."""

from ._compare import Report, evaluate
from ._links import link_prediction
from ._plot_neighbors import plot_neighbors
from ._ranking import ranking_scores

__all__ = ["Report", "evaluate", "link_prediction", "plot_neighbors", "ranking_scores"]
