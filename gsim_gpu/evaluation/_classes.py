"""The classes of some of a graph's nodes, as numbers."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._arrays import Int64s
from .._checks import notice
from .._types import ValuesByNode
from .._wording import argument
from ..errors import InputError
from ..graph._graph import Graph
from ..graph._labels import label_array


def class_codes(given: ValuesByNode, graph: Graph, parameter: str) -> Int64s:
    """Number the classes, and give each node its number, or -1. Errors name the ``parameter``."""
    if hasattr(given, "to_dict"):
        given = given.to_dict()
    if isinstance(given, Mapping):
        nodes = graph.label_index.find(label_array(list(given)))
        names = list(given.values())
    else:
        nodes, names = np.arange(graph.n_nodes), label_array(given).tolist()
    if len(names) != len(nodes) or not (nodes >= 0).any():
        raise InputError(
            f"{argument(parameter)} must name some of the graph's nodes, or list all in order"
        )
    if strangers := int((nodes < 0).sum()):
        notice(f"{strangers:,} of the {len(nodes):,} {argument(parameter)} name no node")
    classes, numbers = np.full(graph.n_nodes, -1), dict[Any, int]()
    codes = np.array(
        [-1 if x is None or x != x else numbers.setdefault(x, len(numbers)) for x in names]
    )
    classes[nodes[nodes >= 0]] = codes[nodes >= 0]
    return classes
