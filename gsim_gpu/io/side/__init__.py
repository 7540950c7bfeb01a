"""The tables that go with a graph: its nodes' names or classes, lists of nodes, and pairs."""

from ._nodes import Subject, read_nodes, read_pairs, read_seeds, read_values
from ._weights import read_relation_weights, read_type_weights

__all__ = [
    "Subject",
    "read_nodes",
    "read_pairs",
    "read_relation_weights",
    "read_seeds",
    "read_type_weights",
    "read_values",
]
