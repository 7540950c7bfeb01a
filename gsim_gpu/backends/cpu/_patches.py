"""How a kernel finds the row of a node in a matrix that has been edited."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Mask
from ...graph._patch import Patch
from ._jit import Indices, frozen, helper, index, or_empty, signed


class Slots(NamedTuple):
    """A `Patch` as the kernels take it. With no patch, the arrays are empty."""

    marks: Mask
    nodes: Indices
    slots: Indices


_NO_SLOTS = Slots(or_empty(None, np.bool_), or_empty(None, np.int32), or_empty(None, np.int32))


def slots_of(patch: Patch | None) -> Slots:
    if patch is None:
        return _NO_SLOTS
    return Slots(frozen(patch.marks), frozen(patch.nodes), frozen(patch.slots))


@helper
def slot_of(node: int, patch: Slots) -> int:
    """Find a node's row in the store, or give -1 if its row is in the base."""
    if len(patch.marks) == 0 or not patch.marks[index(node) & index(len(patch.marks) - 1)]:
        return -1
    low, length = index(0), index(len(patch.nodes))
    while length > 1:
        half = length >> index(1)
        low += half * index(patch.nodes[low + half] <= node)
        length -= half
    return signed(patch.slots[low]) if patch.nodes[low] == node else -1
