"""Orders of nodes in which the searches run fastest. An order affects only the speed.

Where lists are short, nodes are sorted by degree alone. Elsewhere it pays to put those that share
neighbours together: nodes are sorted by their class of degree, then by their two most popular
neighbours, and then by a hash of their row, which makes identical rows adjacent. A neighbour that
at most one target has is passed over, so that twins are adjacent too.
"""

from typing import NamedTuple

import numpy as np

from ...._arrays import Bytes, Floats, Int64s, Nodes, Numbers
from ....backends.cpu import _pool
from ....backends.cpu._jit import (
    Indices,
    Rows,
    frozen,
    helper,
    index,
    kernel,
    or_empty,
    reordering_kernel,
    signed,
    structure,
)
from ....backends.cpu.simd import MASK_WIDTH, prefetch
from ....graph._csr import Csr

_CLASS_BITS, _SECOND_BITS = 5, 14
_CLASS_KEYS = np.arange(1, 32, dtype=np.uint64) << 64 - _CLASS_BITS
_FINE_BITS = 8
GOLDEN = 0x9E3779B97F4A7C15  # Multiplying by this spreads any pattern over the high bits.
_SAMPLE = 24  # The fill of the bitmaps is estimated from this many buckets.
_ROW_COST = 16  # Even an empty row costs as much as this many entries.


class Order(NamedTuple):
    """The given nodes in order, which puts those without a neighbour first."""

    places: Int64s  # Each was at this place among the given nodes.
    nodes: Nodes
    paths: Int64s  # This many two-hop paths lead from each to the targets.
    classes: Int64s  # The degrees from 2**i on begin at ``classes[i]``.

    def linked(self) -> "Order":
        """Leave out the nodes without a neighbour."""
        first = self.classes[0]
        return Order(
            self.places[first:], self.nodes[first:], self.paths[first:], self.classes - first
        )


def popularity_of(rows: Csr, targets: Nodes) -> Indices:
    """Count, for each node, the targets that have it as a neighbour."""
    counts = np.zeros(rows.n_cols, np.uint32)
    _count_columns(frozen(targets), structure(rows), counts)
    return counts


def count_paths(rows: Csr, targets: Nodes, popularity: Indices) -> tuple[float, int, int]:
    """Count the two-hop paths among the targets, their entries, and those that have an entry."""
    return _count_paths(frozen(targets), frozen(rows.indptr), popularity)


@reordering_kernel
def _count_paths(nodes: Indices, ptr: Int64s, popularity: Indices) -> tuple[float, int, int]:
    paths, n_entries, n_linked = 0.0, 0, 0
    for z in range(index(len(popularity))):
        paths, n_entries = paths + float(popularity[z]) ** 2, n_entries + popularity[z]
    for node in nodes:
        n_linked += ptr[node + index(1)] > ptr[node]
    return paths, n_entries, n_linked


def rising(degrees: Numbers) -> Int64s:
    """Sort degrees stably, and return their places."""
    # NumPy sorts small integer types by radix, which is faster.
    return np.argsort(
        degrees.astype(np.min_scalar_type(int(degrees.max(initial=0)))), kind="stable"
    )


def order_by_degree(rows: Csr, nodes: Nodes, mean_list: int) -> Order:
    """Sort without reading any row, and from a degree of 2**_FINE_BITS on only by class.

    The paths are estimated from the mean length of a list.
    """
    n, starts = len(nodes), np.zeros((1 << _FINE_BITS) + 32, np.int64)
    out = Order(
        np.empty(n, np.int64), np.empty(n, np.int32), np.empty(n, np.int64), np.empty(32, np.int64)
    )
    _sort_by_degree(frozen(nodes), frozen(rows.indptr), mean_list, starts, *out)
    return out


def order_by_neighbors(
    rows: Csr, nodes: Nodes, popularity: Indices, least_class: int, threads: int
) -> Order:
    """Sort nodes, taking all degrees from 1 to below ``2**least_class`` for one class."""
    keys, paths = np.empty(len(nodes), np.uint64), np.empty(len(nodes), np.int64)
    place_bits, column_bits = len(nodes).bit_length(), rows.n_cols.bit_length()
    bounds = _pool.even(len(nodes), _ROW_COST + rows.nnz / max(rows.n_rows, 1), threads)
    given = frozen(nodes), structure(rows), or_empty(rows.weights), popularity
    _pool.run(
        _sort_keys, bounds, threads, *given, least_class, place_bits, column_bits, keys, paths
    )
    keys.sort()
    classes = np.searchsorted(keys, _CLASS_KEYS)
    places = keys.view(np.int64)
    places &= (1 << place_bits) - 1
    return Order(places, nodes.take(places), paths.take(places), np.append(classes, len(keys)))


def mean_fill(rows: Csr, order: Order, popularity: Indices) -> float:
    """Estimate how many two-hop paths an entry of `Bitmaps` would stand for.

    A few buckets are sampled, each with a chance in proportion to its paths.
    """
    if not len(order.nodes):
        return 1.0
    running = np.cumsum(np.add.reduceat(order.paths, np.arange(0, len(order.paths), MASK_WIDTH)))
    buckets = np.searchsorted(running, (np.arange(_SAMPLE) + 0.5) / _SAMPLE * running[-1])
    last_seen = np.zeros(rows.n_cols, np.uint8)
    return _mean_fill(frozen(order.nodes), buckets, structure(rows), popularity, last_seen)


@kernel
def _mean_fill(
    nodes: Indices, buckets: Int64s, rows: Rows, popularity: Indices, last_seen: Bytes
) -> float:
    total, paths, entries = 0.0, 1, 1
    for at, bucket in enumerate(buckets):
        if at == 0 or bucket != buckets[at - 1]:
            paths = entries = 0
            for node in nodes[bucket * MASK_WIDTH : (bucket + 1) * MASK_WIDTH]:
                for z in rows.columns[rows.ptr[node] : rows.ptr[node + 1]]:
                    paths += popularity[z]
                    entries += popularity[z] * (last_seen[z] != at + 1)
                    last_seen[z] = at + 1
        total += entries / paths
    return len(buckets) / total


@kernel
def _count_columns(nodes: Indices, rows: Rows, counts: Indices) -> None:
    ptr, columns, at, end = rows.ptr, rows.columns, 0, 0
    for place in range(index(len(nodes) + 1)):
        # Rows that follow one another are counted in one loop, which saves a branch for each.
        if place == len(nodes) or ptr[nodes[place]] != end:
            for entry in range(index(at), index(end)):
                counts[columns[entry]] += 1
            if place == len(nodes):
                return
            at = ptr[nodes[place]]
        end = ptr[nodes[place] + index(1)]


@helper
def _bit_length(value: int) -> int:
    length = 0
    for shift in (16, 8, 4, 2, 1):
        length += shift * (value >> (length + shift) > 0)
    return length + (value > 0)


@helper
def _degree_key(degree: int) -> int:
    fine = 1 << _FINE_BITS
    return index(degree if degree < fine else fine + _bit_length(degree) - _FINE_BITS - 1)


@kernel
def _sort_by_degree(
    given: Indices,
    ptr: Int64s,
    mean_list: int,
    starts: Int64s,
    places: Int64s,
    nodes: Nodes,
    paths: Int64s,
    classes: Int64s,
) -> None:
    one = index(1)
    for node in given:
        starts[_degree_key(ptr[node + one] - ptr[node]) + one] += 1
    for key in range(1, len(starts)):
        starts[key] += starts[key - 1]
    for bits in range(len(classes)):
        classes[bits] = starts[_degree_key(1 << bits)]
    for place, node in enumerate(given):
        degree = ptr[node + one] - ptr[node]
        at = index(starts[_degree_key(degree)])
        places[at], nodes[at], paths[at] = place, node, degree * mean_list
        starts[_degree_key(degree)] += 1


@kernel
def _sort_keys(
    start: int,
    stop: int,
    nodes: Indices,
    rows: Rows,
    weights: Floats,
    popularity: Indices,
    least_class: int,
    place_bits: int,
    column_bits: int,
    keys: Int64s,
    paths: Int64s,
) -> None:
    ptr, columns, last = rows.ptr, rows.columns, index(max(len(rows.columns) - 1, 0))
    for place in range(index(start), index(stop)):
        begin, end = index(ptr[nodes[place]]), index(ptr[nodes[place] + index(1)])
        first, second, total, mixed = index(0), index(0), 0, end - begin
        for at in range(begin, end):
            prefetch(popularity, columns[min(at + index(32), last)])
            count = popularity[columns[at]]
            # Among equally popular neighbours, the earliest comes first.
            ranked = (index(count) << index(32) | index(~columns[at])) * index(count > 1)
            first, second = max(first, ranked), max(second, min(first, ranked))
            total, mixed = total + count, mixed + ranked * ranked
        for at in range(begin, end if len(weights) else begin):
            mixed += index(np.float32(weights[at]).view(np.uint32))
        # The fields are pushed in from the top, the least significant first.
        key = mixed * index(GOLDEN) >> index(_SECOND_BITS) | ~second << index(64 - _SECOND_BITS)
        key = key >> index(column_bits) | ~first << index(64 - column_bits)
        size_class = index(max(_bit_length(signed(end - begin)), least_class) * (end > begin))
        key = key >> index(_CLASS_BITS) | size_class << index(64 - _CLASS_BITS)
        keys[place], paths[place] = key >> index(place_bits) << index(place_bits) | place, total
