"""Queries from one side of a bipartite graph to the other, which some measures cannot answer."""

from functools import singledispatch

import numpy as np

from .._arrays import Nodes
from .._checks import notice
from .._wording import by_caller
from ..graph._entries import Entries
from ..graph._graph import Graph
from ..graph._sides import common_side, is_on_side, joins_sides, second_side, side_names, side_nodes


@singledispatch
def keeps_to_sides(measure: object) -> bool:
    """Tell whether a measure relates only nodes that are an even number of steps apart."""
    return False


def bipartite_sides(graph: Graph) -> list[str]:
    """Name the two sides, if there are two and every edge joins them. Otherwise there are none."""

    def find() -> list[str]:
        marks = second_side(graph.label_index)
        is_bipartite = marks is not None and joins_sides(graph.rows, marks)
        return side_names(graph.label_index) if is_bipartite else []

    return graph.derived.once("sides", find)


def carry_bipartite_sides(old: Graph, new: Graph, entries: Entries) -> None:
    """Spare an edited graph the look at every edge, if it has plainly kept its two sides."""
    if not (names := old.derived.get("sides")) or side_names(labels := new.label_index) != names:
        return
    keys = entries.keys[entries.present]
    first, second = (is_on_side(labels, x, names[0]) for x in np.divmod(keys, 1 << 32))
    if sum(len(side_nodes(labels, x)) for x in names) == labels.n and (first != second).all():
        new.derived["sides"] = names


def is_hopeless(measure: object, graph: Graph, side: str | None, targets: Nodes | None) -> bool:
    """Tell, with a notice, whether sources of this side can have no answer among the targets."""
    if side is None or targets is None or not keeps_to_sides(measure):
        return False
    other = common_side(graph.label_index, targets)
    if other in (None, side) or not bipartite_sides(graph):
        return False
    notice(
        f"this measure compares nodes only within a side, so no {side} has an answer among the "
        f"side {other}; {by_caller('recommend', 'gsim recommend')} ranks one side for the other"
    )
    return True
