"""An inverted index whose lists hold bitmaps, with a bit for each target.

MASK_WIDTH targets with consecutive ids make a *bucket*. The list of a node has a bitmap for each
bucket in which some target has that node as a neighbour. Similar targets stand together, so on a
real graph one bitmap often stands for several of them.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...._arrays import Int64s, Nodes
from ....backends.cpu import _pool
from ....backends.cpu._jit import Indices, Rows, frozen, helper, index, kernel, signed, structure
from ....backends.cpu._transpose import CACHED_LISTS, prefetch_row
from ....backends.cpu.simd import MASK_WIDTH, prefetch
from ....graph._csr import Csr

# While the index is built, a list's state is its last bucket above this many bits of a position.
_POSITION_BITS = 37

Words: TypeAlias = NDArray[np.uint64]


class Bitmaps(NamedTuple):
    """List z owns the entries from ``ptr[z]`` to ``ptr[z + 1]``, in rising order."""

    ptr: Int64s
    entries: Indices  # An entry is two numbers: a bucket, and a bitmap of its targets.


@helper
def first_entry_from(entries: Indices, low: int, high: int, bucket: int) -> int:
    """Find, between two places in a list, the first entry of this bucket or a later one."""
    length, one, two = high - low, index(1), index(2)
    while length > 1:
        half = length >> one
        low += half * index(entries[two * (low + half - one)] < bucket)
        length -= half
    return low + index(length > 0 and entries[two * low] < bucket)


def bitmaps_of(rows: Csr, nodes: Nodes, threads: int) -> Bitmaps:
    arguments = frozen(nodes), structure(rows)
    shares = _pool.by_entries(rows, nodes, min(threads, 8))
    bounds = sorted({at - at % MASK_WIDTH for at in shares} | {len(nodes)})
    states = np.zeros((len(bounds) - 1, rows.n_cols), np.uint64)
    own = dict(zip(bounds, states, strict=False))
    _pool.run(lambda lo, hi: _enter(lo, hi, *arguments, None, own[lo]), bounds, threads)
    ptr = np.empty(rows.n_cols + 1, np.int64)
    _place_lists(states, ptr)
    out = Bitmaps(ptr, np.zeros(2 * ptr[-1], np.uint32))
    _pool.run(lambda lo, hi: _enter(lo, hi, *arguments, out, own[lo]), bounds, threads)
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
    start: int, stop: int, nodes: Indices, rows: Rows, out: Bitmaps | None, states: Words
) -> None:
    """Write the entries of a range of ids, or only count them if there is nowhere to write."""
    ptr, neighbors, one, span = rows.ptr, rows.columns, index(1), index(1 << _POSITION_BITS)
    for target in range(start, stop):
        prefetch_row(target, stop, nodes, rows)
        if len(states) > CACHED_LISTS and target + 2 < stop:
            for at in range(index(ptr[nodes[target + 2]]), index(ptr[nodes[target + 2] + 1])):
                prefetch(states, neighbors[at])
            if out is not None:
                for at in range(index(ptr[nodes[target + 1]]), index(ptr[nodes[target + 1] + 1])):
                    prefetch(out.entries, 2 * signed(states[neighbors[at]] % span))
        bucket, bit = divmod(index(target), index(MASK_WIDTH))
        tag = (bucket + one) * span
        for at in range(index(ptr[nodes[target]]), index(ptr[nodes[target] + 1])):
            state = states[neighbors[at]]
            end = state % span + index(state < tag)
            states[neighbors[at]] = tag | end
            if out is not None:
                out.entries[end + end - index(2)] = bucket
                out.entries[end + end - one] |= one << bit
