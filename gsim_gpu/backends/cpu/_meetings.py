"""How often two walks from one node are in the same place: the equations of SimRank's diagonal.

A walk is a frontier of masses. A node whose share for each neighbour reaches the *grain* passes
its mass on exactly; a lighter one sends whole grains, chosen systematically. The square of a noisy
mass would be biased, so two independent copies run side by side and are multiplied. The grain
coarsens with each step as the decay makes errors matter less, which bounds the work.
"""

import math

import numpy as np

from ...graph._csr import Array, Csr, offsets_of
from . import _pool
from ._jit import frozen, helper, index, kernel, or_empty, signed, structure
from ._simd import prefetch

_TERMS = 16_000_000  # kept for all nodes together; smaller ones are summed at once
_MIN_WIDTH = 16


class Meetings:
    def __init__(self, walk: Csr, uniform: bool, decay: float, tol: float, threads: int) -> None:
        n, self._threads, self._walk = walk.n_rows, threads, walk
        running = None if uniform else np.cumsum(walk.values())
        self._graph = (
            *structure(walk),
            or_empty(None if uniform else walk.weights),
            or_empty(running),
        )
        self._rule = decay, math.ceil(math.log(tol / 20) / math.log(decay)), tol / 10
        width = min(n, max(_MIN_WIDTH, _TERMS // n))
        self._columns, self._terms = np.empty((n, width), np.int32), np.empty((n, width))
        self._counts = np.zeros(n, np.int64)
        self.far_mass, self.far_sum, self.deviations = np.zeros((3, n))

    def importance(self) -> Array:
        """For each node, the product of the two largest chances of stepping onto it."""
        largest = np.zeros((self._walk.n_cols, 2))
        _two_largest(frozen(self._walk.indices), frozen(self._walk.values()), largest)
        return largest[:, 0] * largest[:, 1]

    def estimate(self, nodes: Array, grains: Array, diagonal: Array, seed: int) -> None:
        n = len(grains)
        out = self._columns, self._terms, self._counts, self.far_mass, self.far_sum, self.deviations
        work = 200 * np.minimum(1 / grains[nodes], self._walk.nnz) + self._walk.degrees(nodes)
        _pool.run(
            _estimate,
            _pool.balanced(offsets_of(work.astype(np.int64)), self._threads, 32),
            self._threads,
            *(frozen(nodes), self._graph, self._rule, grains, frozen(diagonal), seed % 2**31, out),
            scratch=lambda: (
                np.zeros((n, 4)),
                np.empty((n, 2)),
                np.zeros(n),
                np.empty((3, n + 1), np.uint32),
            ),
        )

    def near_terms(self) -> Csr:
        """The equations' larger terms, in no order within a row."""
        kept = np.arange(self._columns.shape[1]) < self._counts[:, None]
        return Csr(offsets_of(self._counts), self._columns[kept], self._terms[kept], len(kept))


@kernel
def _two_largest(columns: Array, values: Array, largest: Array) -> None:
    for at in range(len(columns)):
        top = largest[columns[at]]
        top[0], top[1] = max(top[0], values[at]), max(top[1], min(top[0], values[at]))


@helper
def _uniform(key: int) -> float:
    """A number in [0, 1) that depends on the key alone, so on no thread or batch."""
    bits = index(key) * index(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> index(30))) * index(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> index(27))) * index(0x94D049BB133111EB)
    return float((bits ^ (bits >> index(31))) >> index(11)) / 2.0**53


@helper
def _edge_at(graph: tuple, first: int, end: int, place: float) -> int:
    """The edge that covers ``place``, from 0 to 1, of a row's total."""
    _, _, weights, running = graph
    if len(weights) == 0:
        return min(first + int(place * (end - first)), end - 1)
    wanted, low, high = running[first] - weights[first] + place, first, end - 1
    while low < high:
        middle = (low + high) // 2
        if running[middle] > wanted:
            high = middle
        else:
            low = middle + 1
    return low


@helper
def _step(
    graph: tuple,
    grain: float,
    key: int,
    frontier: Array,
    masses: Array,
    landed: Array,
    reached: Array,
) -> int:
    """Move both copies; a row of ``landed`` holds their masses, then their variances."""
    ptr, neighbors, weights, running = graph
    count = index(0)
    for copy in range(2):
        offset = grain * _uniform(key + copy)
        for at in range(len(frontier)):
            if at + 8 < len(frontier) and copy == 0:
                prefetch(ptr, frontier[at + 8])
                prefetch(neighbors, ptr[frontier[at + 4]])
            mass, first, end = masses[at, copy], ptr[frontier[at]], ptr[frontier[at] + 1]
            if mass == 0 or first == end:
                continue
            if len(weights) and running[end - 1] - running[first] + weights[first] < 0.5:
                continue  # every weight is 0
            if mass >= grain * (end - first) or (end - first == 1 and 2 * mass >= grain):
                share = mass / (end - first)
                for edge in range(index(first), index(end)):
                    target, gain = neighbors[edge], mass * weights[edge] if len(weights) else share
                    reached[count] = target
                    count += index((landed[target, 0] + landed[target, 1] == 0) & (gain > 0))
                    landed[target, copy] += gain
                continue
            # Grains lie evenly along the frontier, turned by a random amount within each row.
            turn = _uniform(key + 2 + 2 * at + copy)
            while offset < mass:
                place = offset / mass + turn
                target = neighbors[_edge_at(graph, first, end, place - int(place))]
                reached[count] = target
                count += index(landed[target, 0] + landed[target, 1] == 0)
                landed[target, copy] += grain
                landed[target, 2 + copy] += grain * grain
                offset += grain
            offset -= mass
    return signed(count)


@helper
def _store(node: int, met: Array, terms: Array, floor: float, diagonal: Array, out: tuple) -> None:
    columns, values, counts, far_mass, far_sum, _ = out
    while len(met) > columns.shape[1]:
        above = 0
        for other in met:
            above += terms[other] >= floor
        if above <= columns.shape[1]:
            break
        floor *= 2
    counts[node], far_mass[node], far_sum[node] = 0, 0.0, 0.0
    for other in met:
        if terms[other] >= floor:
            columns[node, counts[node]], values[node, counts[node]] = other, terms[other]
            counts[node] += 1
        else:
            far_mass[node] += terms[other]
            far_sum[node] += terms[other] * diagonal[other]
        terms[other] = 0.0


@kernel
def _estimate(
    start: int,
    stop: int,
    nodes: Array,
    graph: tuple,
    rule: tuple,
    grains: Array,
    diagonal: Array,
    seed: int,
    out: tuple,
    landed: Array,
    masses: Array,
    terms: Array,
    lists: Array,
) -> None:
    (decay, depth, floor), met = rule, lists[2]
    for node in nodes[start:stop]:
        lists[0, 0], masses[0, 0], masses[0, 1] = node, 1.0, 1.0
        size, n_met, weight, variance = 1, 0, 1.0, 0.0
        for step in range(depth):
            weight *= decay
            grain = grains[node] / math.sqrt(weight) if step else 1e-300  # the first step is exact
            key = np.int64(_uniform(((seed << 32) + node) * 1021 + step) * 2.0**53)
            frontier, reached = lists[step % 2], lists[1 - step % 2]
            size = _step(graph, grain, key, frontier[:size], masses, landed, reached)
            for at in range(size):
                there = landed[reached[at]]
                masses[at, 0] = there[0]
                masses[at, 1] = there[1]
                term = weight * there[0] * there[1]
                if term > 0:
                    met[n_met] = reached[at]
                    n_met += terms[reached[at]] == 0
                    terms[reached[at]] += term
                    variance += weight**2 * (there[2] * there[1] ** 2 + there[3] * there[0] ** 2)
                there[0] = there[1] = there[2] = there[3] = 0.0
            if size == 0:
                break
        _store(node, met[:n_met], terms, floor, diagonal, out)
        out[5][node] = math.sqrt(variance + 4 * grains[node] ** 4)  # a meeting may go unseen
