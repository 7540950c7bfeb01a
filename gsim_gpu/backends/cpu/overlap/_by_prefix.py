"""Exact top k above a high threshold, for the metrics whose score falls as two degrees differ.

Two nodes that reach the threshold share most of their neighbours. So if every node lists its
neighbours rarest first, their lists already meet within a short *prefix* (Chaudhuri, Ganti and
Kaushik 2006). Only prefixes are indexed, and only the pairs that meet in them are compared in full.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...._arrays import Bytes, Floats, Int64s, Nodes
from ....graph._csr import Csr
from ..._protocol import Overlap, Selection
from .. import _pool
from .._best import Results, Rules, allowed, rules_of
from .._jit import Indices, Rows, frozen, helper, index, kernel, signed, structure
from .._shortlist import Shortlist, shortlist_for, sort_best
from .._transpose import inverted
from ..simd import bit_count, prefetch
from ._answers import NOBODY, Sources, Standing, offer, write_row
from ._metric import score_of, size_range
from ._order import rising
from ._prefixes import Prefixes, prefixes_of

# Each of these costs as much as this many two-hop paths.
_MEETING_COST, _SOURCE_COST, _INDEXING_COST = 6, 256, 10
_SAMPLE = 512  # The cost is estimated from about this many sources.
_STRIDE = 8  # A comparison can give up after each run of this many neighbours.


class _Lists(NamedTuple):
    """For each node, the targets that have it in their prefix, in order of degree."""

    ptr: Int64s
    nodes: Nodes
    degrees: Floats
    signatures: NDArray[np.uint64]


class _Index(NamedTuple):
    rows: Rows
    formula: int
    prefixes: Prefixes
    lists: _Lists


class _Scratch(NamedTuple):
    marked: Bytes  # This marks the source's neighbours.
    compared: Int64s  # Each node was last compared for this row of the sources, counting from 1.
    found: Shortlist


class PrefixSearch:
    """It serves every threshold from ``min_score`` up."""

    def __init__(
        self, overlap: Overlap, targets: Nodes, popularity: Indices, min_score: float, threads: int
    ) -> None:
        rows, degrees, formula = overlap.rows, overlap.sizes, int(overlap.formula)
        self.min_score, self._threads, self._rows = min_score, threads, rows
        needed = np.ceil(degrees * size_range(formula, min_score, 1.0)[0])
        lengths = np.minimum(degrees - needed + 1, degrees).astype(np.int64)
        prefixes = prefixes_of(rows, lengths, popularity, threads)
        nodes = targets.take(rising(degrees.take(targets)))
        ptr, columns = prefixes.rows
        lists = inverted(Csr(ptr, columns.view(np.int32), None, rows.n_cols), nodes, threads)
        nodes = nodes.take(lists.indices)
        listed = _Lists(lists.indptr, nodes, degrees.take(nodes), prefixes.signatures.take(nodes))
        self._index = _Index(structure(rows), formula, prefixes, listed)

    def fill(self, sources: Nodes, selection: Selection, out: Results, indexed: bool) -> bool:
        """Answer, unless so many prefixes meet that walking every list would be quicker.

        ``indexed`` tells whether those lists have been made already.
        """
        rows, rules, paths = self._rows, rules_of(selection), self._index.prefixes.paths[sources]
        step = max(len(sources) // _SAMPLE, 1)
        meetings = step * _count_meetings(frozen(sources[::step]), self._index, rules.min_score)
        walking = (
            paths.sum() + _SOURCE_COST * len(sources) + _INDEXING_COST * rows.nnz * (not indexed)
        )
        if _MEETING_COST * meetings > walking:
            return False

        def scratch() -> _Scratch:
            marked, compared = np.zeros(rows.n_cols, np.uint8), np.zeros(rows.n_rows, np.int64)
            return _Scratch(marked, compared, shortlist_for(rows.n_rows))

        each = _SOURCE_COST + _MEETING_COST * meetings / len(sources)
        bounds = _pool.even(len(sources), each, self._threads, 16)
        arguments = Sources(frozen(sources), np.arange(len(sources))), self._index, rules, out
        _pool.run(_top_by_prefix, bounds, self._threads, *arguments, scratch=scratch)
        return True


@helper
def _first_of_degree(z: int, degree: float, lists: _Lists) -> int:
    """Find the first entry of a list whose target has at least this degree."""
    low, length = index(lists.ptr[z]), index(lists.ptr[z + index(1)] - lists.ptr[z])
    while length > 1:
        half = length >> index(1)
        low += half * index(lists.degrees[low + half - index(1)] < degree)
        length -= half
    return low + index(length > 0 and lists.degrees[low] < degree)


@kernel
def _count_meetings(sources: Indices, targets: _Index, min_score: float) -> int:
    (ptr, prefixes), lists, count = targets.prefixes.rows, targets.lists, index(0)
    for source in sources:
        degree = float(targets.rows.ptr[source + 1] - targets.rows.ptr[source])
        least, most = size_range(targets.formula, min_score, degree)
        for z in prefixes[ptr[source] : ptr[source + 1]]:
            count += _first_of_degree(z, most, lists) - _first_of_degree(z, least, lists)
    return signed(count)


@helper
def _shared(node: int, needed: float, rows: Rows, marked: Bytes) -> int:
    """Count a node's marked neighbours, or give 0 as soon as they cannot be enough."""
    count, end = 0, rows.ptr[node + 1]
    for first in range(rows.ptr[node], end, _STRIDE):
        if count + end - first < needed:
            return 0
        for at in range(index(first), index(min(first + _STRIDE, end))):
            count += marked[rows.columns[at]]
    return count


@helper
def _look_ahead(row: int, stop: int, sources: Indices, targets: _Index) -> None:
    (ptr, prefixes), lists = targets.prefixes.rows, targets.lists
    if row + 2 < stop:
        for z in prefixes[ptr[sources[row + 2]] : ptr[sources[row + 2] + 1]]:
            prefetch(lists.ptr, z)
        for z in prefixes[ptr[sources[row + 1]] : ptr[sources[row + 1] + 1]]:
            prefetch(lists.degrees, lists.ptr[z])
            prefetch(lists.signatures, lists.ptr[z])


@helper
def _collect(source: int, stamp: int, targets: _Index, rules: Rules, scratch: _Scratch) -> int:
    """Shortlist every target that reaches the threshold, and count them."""
    rows, formula, prefixes, lists = targets
    neighbors, ptr = rows.columns[rows.ptr[source] : rows.ptr[source + 1]], prefixes.rows.ptr
    degree, floor, length = float(len(neighbors)), Standing(0, rules.min_score, NOBODY), 0
    least, most = size_range(formula, rules.min_score, degree)
    # For each of these metrics, a pair differs in at most this share of its two degrees.
    signature, loose = prefixes.signatures[source], (degree - least) / (degree + least)
    is_marked = False
    for z in prefixes.rows.columns[ptr[source] : ptr[source + 1]]:
        for at in range(_first_of_degree(z, least, lists), index(lists.ptr[z + index(1)])):
            size = lists.degrees[at]
            if size > most:
                break
            if bit_count(signature ^ lists.signatures[at]) > loose * (degree + size):
                continue
            node = lists.nodes[at]
            if (
                node == source
                or not allowed(node, source, rules)
                or scratch.compared[node] == stamp
            ):
                continue
            if not is_marked:
                for neighbor in neighbors:
                    scratch.marked[neighbor] = 1
            scratch.compared[node], is_marked = stamp, True
            shared = _shared(node, (1 - loose) * (degree + size) / 2, rows, scratch.marked)
            length = offer(
                scratch.found, length, node, score_of(formula, float(shared), degree, size), floor
            )
    if is_marked:
        for neighbor in neighbors:
            scratch.marked[neighbor] = 0
    return length


@kernel
def _top_by_prefix(
    start: int,
    stop: int,
    sources: Sources,
    targets: _Index,
    rules: Rules,
    out: Results,
    scratch: _Scratch,
) -> None:
    for row in range(start, stop):
        _look_ahead(row, stop, sources.nodes, targets)
        length = _collect(sources.nodes[row], row + 1, targets, rules, scratch)
        if length > 1:
            sort_best(scratch.found, length, out.nodes.shape[1])
        write_row(scratch.found, min(length, out.nodes.shape[1]), sources, row, out)
