"""The k best of a stream of candidates, ties going to the lower node.

A row of the result is its own heap, with the worst entry first. A short one is kept fully sorted,
which is a valid heap and quicker to maintain.
"""

import numpy as np

from ..._arrays import Array
from .._protocol import Candidates, Selection
from . import _pool
from ._jit import frozen, helper, index, kernel, or_empty

_NOBODY = 2**31 - 1
_SHORT = 32


@helper
def beats(score: float, node: int, other_score: float, other_node: int) -> bool:
    return (score > other_score) | ((score == other_score) & (node < other_node))


@helper
def begin(nodes: Array, scores: Array, floor: float) -> None:
    for at in range(len(nodes)):
        nodes[at], scores[at] = _NOBODY, floor


@helper
def _sift(nodes: Array, scores: Array, size: int, node: int, score: float) -> None:
    at, one = index(0), index(1)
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
def replace_worst(nodes: Array, scores: Array, node: int, score: float) -> None:
    size, one = index(len(nodes)), index(1)
    if size > _SHORT:
        _sift(nodes, scores, size, node, score)
        return
    at = one
    while at < size and beats(score, node, scores[at], nodes[at]):
        nodes[at - one], scores[at - one] = nodes[at], scores[at]
        at += one
    nodes[at - one], scores[at - one] = node, score


@helper
def finish(nodes: Array, scores: Array, sign: float) -> None:
    """Put the best first, and pad."""
    size = len(nodes)
    for last in range(size - 1, 0 if size > _SHORT else (size - 1) // 2, -1):
        node, score = nodes[last], scores[last]
        if size > _SHORT:
            nodes[last], scores[last] = nodes[0], scores[0]
            _sift(nodes, scores, index(last), node, score)
        else:
            mirror = size - 1 - last
            nodes[last], scores[last] = nodes[mirror], scores[mirror]
            nodes[mirror], scores[mirror] = node, score
    for at in range(size):
        scores[at] *= sign
        if nodes[at] == _NOBODY:
            nodes[at], scores[at] = -1, np.nan


@helper
def allowed(node: int, source: int, rules: tuple) -> bool:
    _, later_only, excluded_ptr, excluded = rules
    if node == source or (later_only and node < source):
        return False
    if len(excluded_ptr) == 0:
        return True
    low, high = excluded_ptr[source], excluded_ptr[source + 1]
    while low < high:
        middle = (low + high) // 2
        if excluded[middle] == node:
            return False
        if excluded[middle] < node:
            low = middle + 1
        else:
            high = middle
    return True


@helper
def offer(nodes: Array, scores: Array, node: int, score: float, source: int, rules: tuple) -> None:
    if beats(score, node, scores[0], nodes[0]) and allowed(node, source, rules):
        replace_worst(nodes, scores, node, score)


def rules_of(selection: Selection) -> tuple:
    excluded = selection.excluded
    return (
        float(selection.min_score),
        selection.later_only,
        or_empty(excluded and excluded.indptr, np.int64),
        or_empty(excluded and excluded.indices, np.int32),
    )


def blank_result(n_sources: int, k: int) -> tuple[Array, Array]:
    return np.empty((n_sources, k), np.int32), np.empty((n_sources, k))


@kernel
def _select(
    start: int, stop: int, candidates: tuple, sources: Array, rules: tuple, sign: float, out: tuple
) -> None:
    values, offsets, ids, shared = candidates
    for row in range(start, stop):
        nodes, scores = out[0][row], out[1][row]
        begin(nodes, scores, rules[0])
        first, worst = index(offsets[row] if shared else 0), rules[0]
        for at in range(index(offsets[row]), index(offsets[row + 1])):
            score = sign * values[at]
            if score >= worst:
                offer(nodes, scores, ids[at - first], score, sources[row], rules)
                worst = scores[0]
        finish(nodes, scores, sign)


def select(
    candidates: Candidates, sources: Array, selection: Selection, threads: int
) -> tuple[Array, Array]:
    out = blank_result(len(sources), selection.k)
    arrays = (candidates.scores, candidates.offsets, candidates.nodes)
    _pool.run(
        _select,
        _pool.balanced(candidates.offsets, threads),
        threads,
        (*map(frozen, arrays), candidates.shared_nodes),
        frozen(sources),
        rules_of(selection),
        -1.0 if selection.smaller_is_closer else 1.0,
        out,
    )
    return out
