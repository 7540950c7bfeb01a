"""The neighbourhood metrics: on a graph's nodes, and on the rows of two matrices."""

from ._measure import Neighborhood
from ._sparse_index import (
    SparseIndex,
    checked_query,
    index_from_saved,
    index_of_rows,
    index_parameters,
)

__all__ = [
    "Neighborhood",
    "SparseIndex",
    "checked_query",
    "index_of_rows",
    "index_from_saved",
    "index_parameters",
]
