"""The best few of a list of candidates, ties going to the lower node.

Candidates are collected as they come, and then partitioned and sorted in one go. No branch depends
on a comparison of two of them, which is what would make a heap slow.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Int64s
from ._jit import helper, index, routine, signed
from .simd import RANK_WIDTH, count_ahead

_DEPTH = 64  # The smaller part is sorted first, so no more parts than this can be waiting.


class Shortlist(NamedTuple):
    nodes: Int64s
    scores: Floats
    waiting: Int64s  # These are the starts and the ends of the parts that are still unsorted.
    spare_nodes: Int64s  # This and the next are room for the part that is being sorted.
    spare_scores: Floats


def shortlist_for(capacity: int) -> Shortlist:
    nodes, scores = (np.empty((2, capacity + RANK_WIDTH), kind) for kind in (np.int64, np.float64))
    return Shortlist(nodes[0], scores[0], np.empty(2 * _DEPTH, np.int64), nodes[1], scores[1])


@helper
def beats(score: float, node: int, other_score: float, other_node: int) -> bool:
    return (score > other_score) | ((score == other_score) & (node < other_node))


@helper
def _pivot(found: Shortlist, low: int, high: int) -> int:
    """Take the median of three entries, at places that no common order of input defeats."""
    nodes, scores, third = found.nodes, found.scores, (high - low) // 3
    shift = ((nodes[index(low)] * 40503 + high & 0xFFFF) * third) >> 16
    a, b, c = index(low + shift), index(low + third + shift), index(low + 2 * third + shift)
    a_first = beats(scores[a], nodes[a], scores[b], nodes[b])
    b_between = a_first == beats(scores[b], nodes[b], scores[c], nodes[c])
    c_between = a_first == beats(scores[a], nodes[a], scores[c], nodes[c])
    return b if b_between else c if c_between else a


@helper
def _copy_back(found: Shortlist, low: int, high: int) -> None:
    for at in range(index(high - low)):
        found.nodes[index(low) + at] = found.spare_nodes[at]
        found.scores[index(low) + at] = found.spare_scores[at]


@helper
def _partition(found: Shortlist, low: int, high: int) -> int:
    """Put one entry in its final place, with the better ones before it, and return that place."""
    nodes, scores, last = found.nodes, found.scores, index(high - 1)
    chosen, better, worse = _pivot(found, low, high), index(0), last - index(low)
    pivot_node, pivot_score = nodes[chosen], scores[chosen]
    nodes[chosen], scores[chosen] = nodes[last], scores[last]
    for at in range(index(low), last):  # Each entry is written at both ends, and stays at one.
        node, score = nodes[at], scores[at]
        found.spare_nodes[better], found.spare_scores[better] = node, score
        found.spare_nodes[worse], found.spare_scores[worse] = node, score
        ahead = index(beats(score, node, pivot_score, pivot_node))
        better, worse = better + ahead, worse + ahead - index(1)
    found.spare_nodes[better], found.spare_scores[better] = pivot_node, pivot_score
    _copy_back(found, low, high)
    return low + signed(better)


@helper
def _sort_short(found: Shortlist, low: int, high: int) -> None:
    """Sort a short part by counting who is ahead. All that follows it is worse, so may be read."""
    nodes, scores, first = found.nodes, found.scores, index(low)
    order = index(0)  # For each rank, four bits tell which entry has it.
    for at in range(index(high - low)):
        rank = count_ahead(scores, low, nodes, scores[first + at], nodes[first + at])
        order |= at << index(4) * rank
    for rank in range(index(high - low)):
        at, order = first + (order & index(15)), order >> index(4)
        found.spare_nodes[rank], found.spare_scores[rank] = nodes[at], scores[at]
    _copy_back(found, low, high)


@routine
def sort_best(found: Shortlist, count: int, wanted: int) -> None:
    """Put the best of ``count`` candidates first, in order. None is NaN, and no node repeats."""
    for at in range(RANK_WIDTH):
        found.scores[index(count + at)] = np.nan
    waiting, n_waiting, low, high = found.waiting, 0, 0, count
    while True:
        if low < wanted and high - low > RANK_WIDTH:
            middle = _partition(found, low, high)
            if middle - low < high - middle:
                waiting[n_waiting], waiting[n_waiting + 1], high = middle + 1, high, middle
            else:
                waiting[n_waiting], waiting[n_waiting + 1], low = low, middle, middle + 1
            n_waiting += 2
            continue
        if low < wanted and high - low > 1:
            _sort_short(found, low, high)
        if n_waiting == 0:
            return
        n_waiting -= 2
        low, high = waiting[n_waiting], waiting[n_waiting + 1]
