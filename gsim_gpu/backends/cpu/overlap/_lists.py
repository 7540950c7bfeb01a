"""The inverted index: for each node, the list of the targets that have it as a neighbour."""

from typing import NamedTuple

from ...._arrays import Floats, Int64s
from ....graph._csr import Csr
from .._jit import Indices, frozen, or_empty


class Lists(NamedTuple):
    """The index as the kernels take it. A slot is a target's place in the index."""

    ptr: Int64s
    slots: Indices
    weights: Floats  # This is empty for a metric that reads no weights.


def lists_of(lists: Csr) -> Lists:
    return Lists(frozen(lists.indptr), frozen(lists.indices), or_empty(lists.weights))
