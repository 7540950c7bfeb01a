"""What the two top-k kernels share: their arguments, and loading the next sources' lists early."""

from typing import NamedTuple

from ...._arrays import Floats, Int64s
from .._jit import Indices, Rows, helper, index
from .._simd import prefetch
from ._lists import Lists


class Sources(NamedTuple):
    nodes: Indices
    places: Int64s  # Each source's answers go to this row of the results.


class Slots(NamedTuple):
    """The targets in order of rising degree, with the size that the metric gives each."""

    nodes: Indices
    sizes: Floats


@helper
def look_ahead(row: int, stop: int, sources: Indices, rows: Rows, lists: Lists) -> None:
    """Start loading the lists of the next sources, which are scattered in memory."""
    ptr, neighbors = rows.ptr, rows.columns
    if row + 2 < stop:
        source = sources[row + 2]
        for at in range(index(ptr[source]), index(min(ptr[source + 1], ptr[source] + 32))):
            prefetch(lists.ptr, neighbors[at])
        source = sources[row + 1]
        for at in range(index(ptr[source]), index(min(ptr[source + 1], ptr[source] + 32))):
            first = lists.ptr[neighbors[at]]
            prefetch(lists.slots, first)
            prefetch(lists.slots, first + 12)
