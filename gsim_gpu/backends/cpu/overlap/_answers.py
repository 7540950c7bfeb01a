"""What the top-k kernels share: their sources and targets, and how a row of answers is made.

A source is ranked along with its targets, and left out only when its row is written. So *twins*,
which have the same neighbours and weights, can share one shortlist.
"""

from typing import NamedTuple

import numpy as np

from ...._arrays import Floats, Int64s
from .._best import Results, Rules
from .._jit import Indices, Rows, helper, index, signed
from .._shortlist import Shortlist, beats, sort_best
from .._transpose import prefetch_row
from ..simd import prefetch
from ._estimates import Singles
from ._metric import MetricArrays

NOBODY = 2**31  # Every node comes before this one.


class Sources(NamedTuple):
    nodes: Indices
    places: Int64s  # Each source's answers go to this row of the results.


class Slots(NamedTuple):
    """The targets in the order of the index, padded to a multiple of MASK_WIDTH."""

    nodes: Indices
    sizes: Floats
    scales: Singles  # These stand for the sizes in estimates.
    size_unit: float


class Standing(NamedTuple):
    """How far a source has come. A candidate has to beat this score and this node."""

    length: int  # The shortlist holds this many candidates, in order.
    score: float
    node: int


@helper
def prefetch_sources(row: int, stop: int, sources: Sources, rows: Rows, out: Results) -> None:
    """Start loading the rows of the next sources, and the place for this one's answers."""
    prefetch_row(row, stop, sources.nodes, rows)
    prefetch(out.nodes[sources.places[row]], 0)
    prefetch(out.scores[sources.places[row]], 0)
    prefetch(out.scores[sources.places[row]], 8)


@helper
def _same_columns(ptr: Int64s, columns: Indices, u: int, v: int) -> bool:
    length = ptr[u + 1] - ptr[u]
    if length != ptr[v + 1] - ptr[v]:
        return False
    for at in range(length):  # noqa: SIM110 (Numba has no generators)
        if columns[index(ptr[u] + at)] != columns[index(ptr[v] + at)]:
            return False
    return True


@helper
def is_twin(sources: Indices, at: int, rows: Rows, metric: MetricArrays, rules: Rules) -> bool:
    """Tell whether a source has the same shortlist as the one before it."""
    u, v = sources[at - 1], sources[at]
    if rules.later_only or not _same_columns(rows.ptr, rows.columns, u, v):
        return False
    if len(metric.weights):
        for step in range(rows.ptr[u + 1] - rows.ptr[u]):
            if (
                metric.weights[index(rows.ptr[u] + step)]
                != metric.weights[index(rows.ptr[v] + step)]
            ):
                return False
    return len(rules.excluded_ptr) == 0 or _same_columns(rules.excluded_ptr, rules.excluded, u, v)


@helper
def offer(found: Shortlist, length: int, node: int, score: float, standing: Standing) -> int:
    """Append a candidate if it is good enough, and return the shortlist's new length."""
    if not beats(score, node, standing.score, standing.node):
        return length
    found.nodes[index(length)], found.scores[index(length)] = node, score
    return length + 1


@helper
def merged(found: Shortlist, length: int, wanted: int, standing: Standing) -> Standing:
    """Sort in the candidates that were appended, and keep only as many as are wanted."""
    if length == standing.length:
        return standing
    sort_best(found, length, wanted)
    if length < wanted:
        return Standing(length, standing.score, standing.node)
    return Standing(wanted, found.scores[index(wanted - 1)], found.nodes[index(wanted - 1)])


@helper
def write_row(found: Shortlist, count: int, sources: Sources, row: int, out: Results) -> None:
    """Copy a sorted shortlist to the results, without the source and with padding."""
    source, place = sources.nodes[row], sources.places[row]
    nodes, scores, skipped = out.nodes[place], out.scores[place], count
    for at in range(index(count)):
        skipped = min(skipped, signed(at) if found.nodes[at] == source else count)
    kept = min(count - (skipped < count), len(nodes))
    for at in range(index(kept)):
        taken = at + index(signed(at) >= skipped)
        nodes[at], scores[at] = found.nodes[taken], found.scores[taken]
    for at in range(index(kept), index(len(nodes))):
        nodes[at], scores[at] = -1, np.nan
