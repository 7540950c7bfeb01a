"""How often two walks from one node are in the same place: the equations of SimRank's diagonal.

A walk is a frontier of masses. A node whose share for each neighbour reaches the *grain* passes
its mass on exactly; a lighter one sends whole grains, chosen systematically. The square of a noisy
mass would be biased, so two independent copies run side by side and are multiplied. The grain
coarsens with each step as the decay makes errors matter less, which bounds the work.
"""

import math

import numpy as np

from ..._arrays import Array
from ...graph._csr import Csr, offsets_of
from . import _pool
from ._equations import Equations, Slots, store
from ._jit import frozen, helper, index, kernel, or_empty, signed, structure
from ._simd import prefetch


class Meetings:
    """Estimates the equations of chosen nodes, and the standard error of each."""

    def __init__(self, walk: Csr, uniform: bool, decay: float, tol: float, threads: int) -> None:
        self._threads, self._walk = threads, walk
        running = None if uniform else np.cumsum(walk.values())
        self._graph = (
            *structure(walk),
            or_empty(None if uniform else walk.weights),
            or_empty(running),
        )
        self._rule = decay, math.ceil(math.log(tol / 20) / math.log(decay)), tol / 10
        self.equations, self.deviations = Equations(walk.n_rows), np.zeros(walk.n_rows)

    def largest_steps(self) -> tuple[Array, Array]:
        """For each node, the largest chance of stepping onto it, and the second largest."""
        largest = np.zeros((self._walk.n_cols, 2))
        _two_largest(frozen(self._walk.indices), frozen(self._walk.values()), largest)
        return largest[:, 0], largest[:, 1]

    def estimate(
        self, nodes: Array, grains: Array, widths: Array, diagonal: Array, seed: int
    ) -> None:
        """Walk from ``nodes``, and keep about ``widths`` terms of each one's equation."""
        n = len(grains)
        work = 200 * np.minimum(1 / grains[nodes], self._walk.nnz) + self._walk.degrees(nodes)
        with self.equations.rewriting(nodes, widths) as slots:
            _pool.run(
                _estimate,
                _pool.balanced(offsets_of(work.astype(np.int64)), self._threads, 32),
                self._threads,
                *(frozen(nodes), self._graph, self._rule, grains, frozen(diagonal), seed % 2**31),
                *(slots, self.deviations),
                scratch=lambda: (
                    np.zeros((n, 4)),
                    np.empty((n, 4)),
                    np.zeros(n),
                    np.empty((3, n + 1), np.uint32),
                ),
            )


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
    """Move both copies; a row of ``masses`` or ``landed`` holds their masses, then variances."""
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
                # The variance goes along in proportion, since what is split may join again.
                share, noise = mass / (end - first), masses[at, 2 + copy] / mass
                for edge in range(index(first), index(end)):
                    target, gain = neighbors[edge], mass * weights[edge] if len(weights) else share
                    reached[count] = target
                    count += index((landed[target, 0] + landed[target, 1] == 0) & (gain > 0))
                    landed[target, copy] += gain
                    landed[target, 2 + copy] += gain * noise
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
    slots: Slots,
    deviations: Array,
    landed: Array,
    masses: Array,
    terms: Array,
    lists: Array,
) -> None:
    (decay, depth, floor), met = rule, lists[2]
    for row in range(start, stop):
        node = nodes[row]
        lists[0, 0], masses[0, 0], masses[0, 1], masses[0, 2], masses[0, 3] = node, 1, 1, 0, 0
        size, n_met, weight, deviation = 1, 0, 1.0, 0.0
        node_key = np.int64(_uniform((seed << 32) + node) * 2.0**53)
        for step in range(depth):
            weight *= decay
            grain = grains[node] / math.sqrt(weight) if step else 1e-300  # the first step is exact
            key = np.int64(_uniform(node_key + 1 + step) * 2.0**53)
            frontier, reached = lists[step % 2], lists[1 - step % 2]
            size, variance = _step(graph, grain, key, frontier[:size], masses, landed, reached), 0.0
            for at in range(size):
                there = landed[reached[at]]
                term = weight * there[0] * there[1]
                if term > 0:
                    met[n_met] = reached[at]
                    n_met += terms[reached[at]] == 0
                    terms[reached[at]] += term
                    variance += there[2] * there[1] ** 2 + there[3] * there[0] ** 2
                for column in range(4):
                    masses[at, column], there[column] = there[column], 0.0
            deviation += weight * math.sqrt(variance)  # one step's error lasts into the next
            if size == 0:
                break
        store(slots, row, met[:n_met], terms, floor, diagonal, _uniform(node_key))
        deviations[node] = deviation
