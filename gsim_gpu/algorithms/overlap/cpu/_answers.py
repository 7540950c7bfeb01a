"""What the top-k kernels share: their sources and targets, and how a row of answers is made.

A source is ranked along with its targets, and left out only when its row is written. So sources
with identical rows can share one shortlist.
"""

from typing import NamedTuple

import numpy as np

from ...._arrays import Floats, Int64s
from ....backends.cpu._best import Results, Rules
from ....backends.cpu._jit import Indices, Rows, helper, index, signed
from ....backends.cpu._shortlist import Shortlist, beats, sort_best
from ....backends.cpu._transpose import prefetch_row
from ....backends.cpu.simd import prefetch
from ..._metrics import Normalizer
from ._estimates import Singles
from ._scoring import SideArrays, score_of, unit_of

NOBODY = 2**31  # Every node comes before this one.
SOURCE_COST = 256  # Even a source with no neighbours costs as much as this many two-hop paths.


class Sources(NamedTuple):
    nodes: Indices
    places: Int64s  # Each source's answers go to this row of the results.


class IndexedTargets(NamedTuple):
    """What is known of each id in an index, padded to a multiple of MASK_WIDTH."""

    nodes: Indices
    sizes: Floats
    units: Floats
    scales: Singles  # With the next, these stand for the sizes in estimates.
    least_scale: float
    most_unit: float
    least_surplus: float  # This is as in `ScoreEstimates`.


class Threshold(NamedTuple):
    """A source's k-th best so far. A candidate has to beat this score and this node."""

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
def repeats_last(sources: Indices, at: int, side: SideArrays, rules: Rules) -> bool:
    """Tell whether a source has the same shortlist as the one before it."""
    u, v, (ptr, columns) = sources[at - 1], sources[at], side.rows
    if rules.later_only or side.sizes[u] != side.sizes[v] or not _same_columns(ptr, columns, u, v):
        return False
    if len(side.weights):
        if unit_of(side.units, u) != unit_of(side.units, v):
            return False
        for step in range(ptr[u + 1] - ptr[u]):
            if side.weights[index(ptr[u] + step)] != side.weights[index(ptr[v] + step)]:
                return False
    return len(rules.excluded_ptr) == 0 or _same_columns(rules.excluded_ptr, rules.excluded, u, v)


@helper
def shortlist_length(out: Results, rules: Rules) -> int:
    """Give k, plus one if the source may turn up among its own best."""
    return out.nodes.shape[1] + (rules.skips_self and not rules.later_only)


@helper
def score_target(
    at: int,
    amount: int,
    source: int,
    side: SideArrays,
    normalizer: Normalizer,
    targets: IndexedTargets,
) -> float:
    shared = float(amount)
    if len(side.units):
        shared /= side.units[source] * unit_of(targets.units, at)
    return score_of(normalizer, shared, side.sizes[source], targets.sizes[at])


@helper
def offer(found: Shortlist, length: int, node: int, score: float, threshold: Threshold) -> int:
    """Append a candidate if it is good enough, and return the shortlist's new length."""
    if not beats(score, node, threshold.score, threshold.node):
        return length
    found.nodes[index(length)], found.scores[index(length)] = node, score
    return length + 1


@helper
def merged(found: Shortlist, length: int, wanted: int, threshold: Threshold) -> Threshold:
    """Sort in the candidates that were appended, and keep only as many as are wanted."""
    if length == threshold.length:
        return threshold
    sort_best(found, length, wanted)
    if length < wanted:
        return Threshold(length, threshold.score, threshold.node)
    return Threshold(wanted, found.scores[index(wanted - 1)], found.nodes[index(wanted - 1)])


@helper
def write_row(
    found: Shortlist, count: int, sources: Sources, row: int, rules: Rules, out: Results
) -> None:
    """Copy a sorted shortlist to the results, without the source and with padding."""
    source, place = signed(sources.nodes[row]) if rules.skips_self else -1, sources.places[row]
    nodes, scores, skipped = out.nodes[place], out.scores[place], count
    for at in range(index(count)):
        skipped = min(skipped, signed(at) if found.nodes[at] == source else count)
    kept = min(count - (skipped < count), len(nodes))
    for at in range(index(kept)):
        taken = at + index(signed(at) >= skipped)
        nodes[at], scores[at] = found.nodes[taken], found.scores[taken]
    for at in range(index(kept), index(len(nodes))):
        nodes[at], scores[at] = -1, np.nan
