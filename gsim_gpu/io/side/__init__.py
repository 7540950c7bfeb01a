"""The tables that go with a graph: its nodes' names or classes, lists of nodes, and pairs."""

from ._nodes import Subject, read_nodes, read_pairs, read_type_weights, read_values

__all__ = ["Subject", "read_nodes", "read_pairs", "read_type_weights", "read_values"]
