"""The inverted index with a bit for each target.

A target's place in the index is its *slot*, and MASK_WIDTH slots make a *block*. The list of a
node has an entry for each block in which some target has that node as a neighbour. Similar targets
stand together, so on a real graph one entry often stands for several of them.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...._arrays import Bytes, Int64s, Nodes
from ....graph._csr import Csr, offsets_of
from .. import _pool
from .._jit import Indices, Rows, frozen, helper, index, kernel, signed, structure
from .._memory import aligned
from .._transpose import CACHED_LISTS, prefetch_row
from ..simd import MASK_WIDTH, prefetch

# While the index is built, a list's state is its last block above this many bits of a position.
_POSITION_BITS = 37

Words: TypeAlias = NDArray[np.uint64]


class Blocks(NamedTuple):
    """List z owns the entries from ``ptr[z]`` to ``ptr[z + 1]``, in rising order."""

    ptr: Int64s
    entries: Indices  # An entry is two numbers: a block, and a bit for each of its slots.
    values: Bytes  # For short weights, an entry also has one for each slot.


@helper
def first_entry_from(entries: Indices, low: int, high: int, block: int) -> int:
    """Find, between two places in a list, the first entry of this block or a later one."""
    length, one, two = high - low, index(1), index(2)
    while length > 1:
        half = length >> one
        low += half * index(entries[two * (low + half - one)] < block)
        length -= half
    return low + index(length > 0 and entries[two * low] < block)


def blocks_of(rows: Csr, nodes: Nodes, weights: Bytes, threads: int) -> Blocks:
    """Index the nodes. ``weights`` has a byte for each entry of the rows, or else is empty."""
    arguments = frozen(nodes), structure(rows)
    shares = _pool.balanced(offsets_of(rows.degrees(nodes)), min(threads, 8), 1)
    bounds = sorted({at - at % MASK_WIDTH for at in shares} | {len(nodes)})
    states = np.zeros((len(bounds) - 1, rows.n_cols), np.uint64)
    own = dict(zip(bounds, states, strict=False))
    _pool.run(lambda lo, hi: _enter(lo, hi, *arguments, weights, None, own[lo]), bounds, threads)
    ptr = np.empty(rows.n_cols + 1, np.int64)
    _place_lists(states, ptr)
    values = aligned((int(ptr[-1]) * MASK_WIDTH if len(weights) else 0,), np.uint8, np.zeros)
    out = Blocks(ptr, np.zeros(2 * ptr[-1], np.uint32), values)
    _pool.run(lambda lo, hi: _enter(lo, hi, *arguments, weights, out, own[lo]), bounds, threads)
    return out


@kernel
def _place_lists(states: Words, ptr: Int64s) -> None:
    """Turn each chunk's counts of entries into the positions at which it writes them."""
    total = index(0)
    for z in range(index(len(ptr) - 1)):
        ptr[z] = total
        for chunk in range(index(len(states))):
            states[chunk, z], total = total, total + states[chunk, z] % index(1 << _POSITION_BITS)
    ptr[len(ptr) - 1] = total


@kernel
def _enter(
    start: int,
    stop: int,
    nodes: Indices,
    rows: Rows,
    weights: Bytes,
    out: Blocks | None,
    states: Words,
) -> None:
    """Write the entries of a range of slots, or only count them if there is nowhere to write."""
    ptr, neighbors, one, span = rows.ptr, rows.columns, index(1), index(1 << _POSITION_BITS)
    for slot in range(start, stop):
        prefetch_row(slot, stop, nodes, rows)
        if len(states) > CACHED_LISTS and slot + 2 < stop:
            for at in range(index(ptr[nodes[slot + 2]]), index(ptr[nodes[slot + 2] + 1])):
                prefetch(states, neighbors[at])
            if out is not None:
                for at in range(index(ptr[nodes[slot + 1]]), index(ptr[nodes[slot + 1] + 1])):
                    prefetch(out.entries, 2 * signed(states[neighbors[at]] % span))
        block, bit = divmod(index(slot), index(MASK_WIDTH))
        tag = (block + one) * span
        for at in range(index(ptr[nodes[slot]]), index(ptr[nodes[slot] + 1])):
            state = states[neighbors[at]]
            end = state % span + index(state < tag)
            states[neighbors[at]] = tag | end
            if out is not None:
                out.entries[end + end - index(2)] = block
                out.entries[end + end - one] |= one << bit
                if len(weights):
                    out.values[(end - one) * index(MASK_WIDTH) + bit] = weights[at]
