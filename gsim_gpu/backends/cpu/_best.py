"""The k best of a stream of candidates, ties going to the lower node.

A row of the result is its own heap, with the worst entry first. A short one is kept fully sorted,
which is a valid heap and quicker to maintain.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Int64s, Nodes, Scores
from .._protocol import Candidates, Selection
from . import _pool
from ._jit import Indices, frozen, helper, index, kernel, or_empty, structure
from ._shortlist import beats

_NOBODY = 2**31 - 1
_SHORT = 32  # A row of up to this many answers is kept sorted.
_NOTHING = or_empty(None, np.int64), or_empty(None, np.int32)


class _Heap(NamedTuple):
    """One source's best so far. Entry 0 is the worst, which a new candidate has to beat."""

    nodes: Nodes
    scores: Floats


class Results(NamedTuple):
    """A row of k nodes and k scores for each source."""

    nodes: Nodes
    scores: Floats


class Rules(NamedTuple):
    """A `Selection` as the kernels take it. With nothing excluded, those two arrays are empty."""

    min_score: float
    later_only: bool
    skips_self: bool
    excluded_ptr: Int64s
    excluded: Indices


class _Scored(NamedTuple):
    """`Candidates` as the kernel takes them."""

    scores: Scores
    offsets: Int64s
    nodes: Indices
    shared_nodes: bool


@helper
def begin_row(out: Results, row: int, floor: float) -> _Heap:
    """Fill a row of the results with placeholders that any score from ``floor`` up beats."""
    nodes, scores = out.nodes[row], out.scores[row]
    for at in range(len(nodes)):
        nodes[at], scores[at] = _NOBODY, floor
    return _Heap(nodes, scores)


@helper
def _sift(best: _Heap, size: int, node: int, score: float) -> None:
    nodes, scores, at, one = best.nodes, best.scores, index(0), index(1)
    while at + at + one < size:
        child = at + at + one
        right = child + one
        if right < size and beats(scores[child], nodes[child], scores[right], nodes[right]):
            child = right
        if not beats(score, node, scores[child], nodes[child]):
            break
        nodes[at], scores[at], at = nodes[child], scores[child], child
    nodes[at], scores[at] = node, score


@helper
def replace_worst(best: _Heap, node: int, score: float) -> None:
    nodes, scores, size, one = best.nodes, best.scores, index(len(best.nodes)), index(1)
    if size > _SHORT:
        _sift(best, size, node, score)
        return
    at = one
    while at < size and beats(score, node, scores[at], nodes[at]):
        nodes[at - one], scores[at - one] = nodes[at], scores[at]
        at += one
    nodes[at - one], scores[at - one] = node, score


@helper
def finish_row(best: _Heap, sign: float) -> None:
    """Put the best entry first, and turn the placeholders that are left into padding."""
    nodes, scores, size = best.nodes, best.scores, len(best.nodes)
    for last in range(size - 1, 0 if size > _SHORT else (size - 1) // 2, -1):
        node, score = nodes[last], scores[last]
        if size > _SHORT:
            nodes[last], scores[last] = nodes[0], scores[0]
            _sift(best, index(last), node, score)
        else:
            mirror = size - 1 - last
            nodes[last], scores[last] = nodes[mirror], scores[mirror]
            nodes[mirror], scores[mirror] = node, score
    for at in range(size):
        scores[at] *= sign
        if nodes[at] == _NOBODY:
            nodes[at], scores[at] = -1, np.nan


@helper
def allowed(node: int, source: int, rules: Rules) -> bool:
    if (rules.skips_self and node == source) or (rules.later_only and node <= source):
        return False
    if len(rules.excluded_ptr) == 0:
        return True
    low, high = rules.excluded_ptr[source], rules.excluded_ptr[source + 1]
    while low < high:
        middle = (low + high) // 2
        if rules.excluded[middle] == node:
            return False
        if rules.excluded[middle] < node:
            low = middle + 1
        else:
            high = middle
    return True


def rules_of(selection: Selection) -> Rules:
    rows = selection.excluded_rows
    excluded = _NOTHING if rows is None else structure(rows)
    return Rules(float(selection.min_score), selection.later_only, selection.skips_self, *excluded)


def blank_results(n_sources: int, k: int) -> Results:
    return Results(np.empty((n_sources, k), np.int32), np.empty((n_sources, k)))


@kernel
def _select(
    start: int, stop: int, found: _Scored, sources: Indices, rules: Rules, sign: float, out: Results
) -> None:
    for row in range(start, stop):
        best, worst = begin_row(out, row, rules.min_score), rules.min_score
        first = index(found.offsets[row] if found.shared_nodes else 0)
        for at in range(index(found.offsets[row]), index(found.offsets[row + 1])):
            score = sign * found.scores[at]
            if score >= worst:
                node = found.nodes[at - first]
                if beats(score, node, worst, best.nodes[0]) and allowed(node, sources[row], rules):
                    replace_worst(best, node, score)
                    worst = best.scores[0]
        finish_row(best, sign)


def select(candidates: Candidates, sources: Nodes, selection: Selection, threads: int) -> Results:
    out = blank_results(len(sources), selection.k)
    found = _Scored(
        scores=frozen(candidates.scores),
        offsets=frozen(candidates.offsets),
        nodes=frozen(candidates.nodes),
        shared_nodes=candidates.shared_nodes,
    )
    sign = -1.0 if selection.smaller_is_closer else 1.0
    bounds = _pool.balanced(candidates.offsets, threads)
    _pool.run(_select, bounds, threads, found, frozen(sources), rules_of(selection), sign, out)
    return out
