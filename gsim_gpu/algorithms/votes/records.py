"""The table that votes are cast from."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from ..._arrays import Floats, Int64s, Nodes
from ...backends._protocol import Selection


class VoteTable(NamedTuple):
    """Node s has ``counts[s]`` entries, from ``starts[s]`` on. So the rows may lie in any order."""

    starts: Int64s
    counts: Int64s
    nodes: Nodes
    scores: Floats


# This finds the best nodes of some sources, as `Backend.select` does. The selection must leave out
# just each source and its neighbours.
VoteCounter: TypeAlias = Callable[[VoteTable, Nodes, Selection], tuple[Nodes, Floats]]
