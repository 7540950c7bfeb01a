"""What the formats that list nodes and edges with attributes share."""

import math
import re
from array import array
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from ..._arrays import Floats
from ..._checks import notice
from ..._types import Label
from ..._wording import argument, did_you_mean, listing
from ...errors import InputError
from ...graph._build import rows_from_links
from ...graph._graph import graph_of, with_direction
from ...graph._labels import PLAIN_INTEGER, Labels
from ...graph.tables import NUMBER, Parsed, without_weights
from .._reading import ReadOptions

Attributes: TypeAlias = Mapping[str, Any]

ITEM_BYTES = 250  # A node or an edge takes about this much, here and in the graph.
_NONE: Attributes = {}
_JUDGED_EDGES = 300
# These say how to draw an edge, or which edge it is, so nobody would take them for weights.
_NO_WEIGHTS = re.compile(
    r"(edge ?|shared |networkx_)?(id|key|index|suid|name)|[rgbxy]|selected"
    r"|(font|arrow)size|minlen|lp|pos",
    re.I,
)


class Network:
    """Nodes and edges in the order that a file gives them."""

    def __init__(self, directed: bool) -> None:
        self.directed = directed  # The graph is directed if this is set, or if any edge is.
        self.edge_defaults: dict[str, Any] = {}
        self._positions: dict[Label, int] = {}
        self._node_values: dict[str, dict[int, Any]] = {}
        self._ends, self._both = array("i"), array("b")
        self._edge_values: list[Attributes] = []

    @property
    def n_nodes(self) -> int:
        return len(self._positions)

    @property
    def n_edges(self) -> int:
        return len(self._both)

    def __contains__(self, node: Label) -> bool:
        return node in self._positions

    def add_node(self, node: Label, values: Attributes = _NONE) -> int:
        position = self._positions.setdefault(node, len(self._positions))
        for name, value in values.items():
            self._node_values.setdefault(name, {})[position] = value
        return position

    def add_edge(self, u: Label, v: Label, directed: bool, values: Attributes = _NONE) -> None:
        self._ends.extend((self.add_node(u), self.add_node(v)))
        self._both.append(not directed)
        self._edge_values.append(values)

    def parsed(self, options: ReadOptions, label_key: str | None, typed: bool = False) -> Parsed:
        """Make the graph. The attribute ``label_key`` gives the labels, if it names all apart.

        Unless the format is ``typed``, labels that all spell integers become integers.
        """
        us, vs = np.array(self._ends, np.int32).reshape(-1, 2).T
        both = np.array(self._both, bool)
        directed = self.directed or not both.all()
        if directed and both.any() and options.directed is None:
            notice(
                f"{both.sum():,} of the {len(both):,} edges are undirected, and go both ways in "
                f"this directed graph; {argument('directed', False)} makes all of them so"
            )
        key = self._weight_key(options.weight)
        rows = rows_from_links(us, vs, self._weights(key), self.n_nodes, both)
        graph = graph_of(rows, self._labels(label_key, typed), directed)
        origin = f"attribute {key!r}" if key else ""
        return Parsed(with_direction(graph, options.directed), origin, self._node_values)

    def _labels(self, key: str | None, typed: bool) -> Labels:
        labels, named = list(self._positions), self._node_values.get(key or "", {})
        usable = all(isinstance(x, str | int | float) for x in named.values())
        if usable and len(set(named.values())) == len(labels):
            labels = [named[at] for at in range(len(labels))]
        if not typed and all(map(_spells_integer, labels)):
            labels = [int(str(label)) for label in labels]
        return Labels.of(labels)

    def _weight_key(self, asked: int | str | bool | None) -> str | None:
        if asked is False or not self._edge_values:
            return None
        distinct = {id(values): values for values in self._edge_values}.values()
        present = list(dict.fromkeys(x for own in (self.edge_defaults, *distinct) for x in own))

        def named(name: str) -> str | None:
            return (
                name
                if name in present
                else next((x for x in present if x.lower() == name.lower()), None)
            )

        if not isinstance(asked, bool | None):
            if (key := named(str(asked))) is None:
                hint = did_you_mean(asked, present)
                raise InputError(f"no edge has an attribute named {asked!r}{hint}")
            return key
        key = named("weight") or named("value")
        unused = [x for x in present[:50] if x != key and self._is_numeric(x)]
        if unused and asked is True and key is None:
            return unused[0]
        if unused and asked is None:
            taken = f"the weights are the attribute {key!r}" if key else "the edges have no weights"
            notice(
                f"{taken}, and the numbers in {listing(map(repr, unused), 3)} were not used; to "
                f"use them, give {argument('weight', unused[0])}"
            )
        return key

    def _is_numeric(self, key: str) -> bool:
        values = [x[key] for x in self._edge_values[:_JUDGED_EDGES] if key in x]
        numeric = (isinstance(x, str | int | float) and NUMBER.fullmatch(str(x)) for x in values)
        return bool(values) and not _NO_WEIGHTS.fullmatch(key) and all(numeric)

    def _weights(self, key: str | None) -> Floats | None:
        if key is None:
            return None
        default, weights = self.edge_defaults.get(key, 1), np.empty(self.n_edges)
        for at, values in enumerate(self._edge_values):
            value = values.get(key)
            try:
                weights[at] = weight = float(default if value in (None, "") else value)
            except (TypeError, ValueError, OverflowError):
                weight = math.nan
            if not math.isfinite(weight):
                nodes = list(self._positions)
                u, v = nodes[self._ends[2 * at]], nodes[self._ends[2 * at + 1]]
                raise InputError(
                    f"the edge from {u!r} to {v!r} has the weight {str(value or default)[:60]!r}, "
                    f"which is not a finite number; {without_weights()}"
                )
        return weights


def _spells_integer(node: Label) -> bool:
    return bool(re.fullmatch(PLAIN_INTEGER, str(node))) and abs(int(str(node))) < 10**18
