"""How often two walks from one node are in the same place: the equations of SimRank's diagonal.

A walk is a frontier of masses. A node whose share for each neighbour reaches the *grain* passes
its mass on exactly; a lighter one sends whole grains, chosen systematically. The square of a noisy
mass would be biased, so two independent copies run side by side and are multiplied. The grain
coarsens with each step as the decay makes errors matter less, which bounds the work.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...._arrays import Floats, Int64s, Nodes
from ....graph._csr import Csr, offsets_of
from .. import _pool
from .._jit import Indices, frozen, helper, index, kernel, or_empty, signed, structure
from ..simd import prefetch
from ._equations import Equations, Slots, store

# A row of masses holds one for each of the two copies of a walk, and then the variance of each.
_ONE, _OTHER, _VARIANCE, _ROW = 0, 1, 2, 4


class _Walk(NamedTuple):
    """The chances of each step. If they are equal within every row, the last two are empty."""

    ptr: Int64s
    neighbors: Indices
    weights: Floats
    running: Floats  # This is the running total of all the weights.


class _Accuracy(NamedTuple):
    decay: float
    depth: int  # A walk takes at most this many steps.
    floor: float  # This is the smallest unit of an equation's terms.


class _Scratch(NamedTuple):
    landed: Floats  # This has a row of masses for each node, after the step.
    masses: Floats  # This has a row of masses for each place in the frontier, before the step.
    terms: Floats
    frontiers: Indices  # Its two rows take turns as the nodes before and after a step.
    met: Indices  # These are the nodes that have a term.


class Meetings:
    """Estimates the equations of chosen nodes, and the standard error of each."""

    def __init__(self, walk: Csr, uniform: bool, decay: float, tol: float, threads: int) -> None:
        self._threads, self._walk = threads, walk
        running = None if uniform else np.cumsum(walk.values())
        self._steps = _Walk(
            *structure(walk),
            or_empty(None if uniform else walk.weights),
            or_empty(running),
        )
        depth = math.ceil(math.log(tol / 20) / math.log(decay))
        self._accuracy = _Accuracy(decay, depth, floor=tol / 10)
        self.equations, self.deviations = Equations(walk.n_rows), np.zeros(walk.n_rows)

    def largest_steps(self) -> tuple[Floats, Floats]:
        """Find the largest and the second largest chance of stepping onto each node."""
        largest, second = np.zeros((2, self._walk.n_cols))
        _two_largest(frozen(self._walk.indices), frozen(self._walk.values()), largest, second)
        return largest, second

    def estimate(
        self,
        nodes: Nodes,
        grains: Floats,
        widths: Int64s,
        diagonal: Floats,
        seed: int,
        report: Callable[[float], object],
    ) -> None:
        """Walk from ``nodes``, and keep about ``widths`` terms of each one's equation.

        ``report`` is told the share that is done.
        """
        n = len(grains)
        work = 200 * np.minimum(1 / grains[nodes], self._walk.nnz) + self._walk.degrees(nodes)
        with self.equations.rewriting(nodes, widths) as slots:
            _pool.run(
                _estimate,
                _pool.balanced(offsets_of(work.astype(np.int64)), self._threads, 32),
                self._threads,
                frozen(nodes),
                self._steps,
                self._accuracy,
                grains,
                frozen(diagonal),
                seed % 2**31,
                slots,
                self.deviations,
                scratch=lambda: _Scratch(
                    landed=np.zeros((n, _ROW)),
                    masses=np.empty((n, _ROW)),
                    terms=np.zeros(n),
                    frontiers=np.empty((2, n + 1), np.uint32),
                    met=np.empty(n + 1, np.uint32),
                ),
                report=report,
            )


@kernel
def _two_largest(columns: Indices, values: Floats, largest: Floats, second: Floats) -> None:
    for at in range(len(columns)):
        node, value = columns[at], values[at]
        second[node] = max(second[node], min(largest[node], value))
        largest[node] = max(largest[node], value)


@helper
def _uniform(key: int) -> float:
    """Draw a number in [0, 1) that depends on the key alone, and so on no thread or batch."""
    bits = index(key) * index(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> index(30))) * index(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> index(27))) * index(0x94D049BB133111EB)
    return float((bits ^ (bits >> index(31))) >> index(11)) / 2.0**53


@helper
def _edge_at(walk: _Walk, first: int, end: int, place: float) -> int:
    """Find the edge that covers ``place``, which runs from 0 to 1 along a row's total weight."""
    weights, running = walk.weights, walk.running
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
    walk: _Walk,
    grain: float,
    key: int,
    frontier: Indices,
    masses: Floats,
    landed: Floats,
    reached: Indices,
) -> int:
    """Move both copies of a walk one step, and return the number of nodes reached."""
    ptr, neighbors, weights, running = walk.ptr, walk.neighbors, walk.weights, walk.running
    count = index(0)
    for copy in range(2):
        offset = grain * _uniform(key + copy)
        for at in range(len(frontier)):
            if at + 8 < len(frontier) and copy == _ONE:
                prefetch(ptr, frontier[at + 8])
                prefetch(neighbors, ptr[frontier[at + 4]])
            mass, first, end = masses[at, copy], ptr[frontier[at]], ptr[frontier[at] + 1]
            if mass == 0 or first == end:
                continue
            if len(weights) and running[end - 1] - running[first] + weights[first] < 0.5:
                continue  # Every weight in this row is 0.
            if mass >= grain * (end - first) or (end - first == 1 and 2 * mass >= grain):
                # The variance goes along in proportion, since what is split may join again.
                share, noise = mass / (end - first), masses[at, _VARIANCE + copy] / mass
                for edge in range(index(first), index(end)):
                    target, gain = neighbors[edge], mass * weights[edge] if len(weights) else share
                    reached[count] = target
                    count += index(
                        (landed[target, _ONE] + landed[target, _OTHER] == 0) & (gain > 0)
                    )
                    landed[target, copy] += gain
                    landed[target, _VARIANCE + copy] += gain * noise
                continue
            # Grains lie evenly along the frontier, turned by a random amount within each row.
            turn = _uniform(key + 2 + 2 * at + copy)
            while offset < mass:
                place = offset / mass + turn
                target = neighbors[_edge_at(walk, first, end, place - int(place))]
                reached[count] = target
                count += index(landed[target, _ONE] + landed[target, _OTHER] == 0)
                landed[target, copy] += grain
                landed[target, _VARIANCE + copy] += grain * grain
                offset += grain
            offset -= mass
    return signed(count)


@kernel
def _estimate(
    start: int,
    stop: int,
    nodes: Indices,
    walk: _Walk,
    accuracy: _Accuracy,
    grains: Floats,
    diagonal: Floats,
    seed: int,
    slots: Slots,
    deviations: Floats,
    scratch: _Scratch,
) -> None:
    landed, masses, terms, met = scratch.landed, scratch.masses, scratch.terms, scratch.met
    for row in range(start, stop):
        node = nodes[row]
        scratch.frontiers[0, 0] = node
        for copy in (_ONE, _OTHER):
            masses[0, copy], masses[0, _VARIANCE + copy] = 1, 0
        size, n_met, weight, deviation = 1, 0, 1.0, 0.0
        node_key = signed(_uniform((seed << 32) + node) * 2.0**53)
        for step in range(accuracy.depth):
            weight *= accuracy.decay
            # The tiny grain makes the first step exact.
            grain = grains[node] / math.sqrt(weight) if step else 1e-300
            key = signed(_uniform(node_key + 1 + step) * 2.0**53)
            frontier, reached = scratch.frontiers[step % 2], scratch.frontiers[1 - step % 2]
            size, variance = _step(walk, grain, key, frontier[:size], masses, landed, reached), 0.0
            for at in range(size):
                there = landed[reached[at]]
                term = weight * there[_ONE] * there[_OTHER]
                if term > 0:
                    met[n_met] = reached[at]
                    n_met += terms[reached[at]] == 0
                    terms[reached[at]] += term
                    variance += (
                        there[_VARIANCE + _ONE] * there[_OTHER] ** 2
                        + there[_VARIANCE + _OTHER] * there[_ONE] ** 2
                    )
                for column in range(_ROW):
                    masses[at, column], there[column] = there[column], 0.0
            # Deviations add up rather than variances, since one step's error lasts into the next.
            deviation += weight * math.sqrt(variance)
            if size == 0:
                break
        store(slots, row, met[:n_met], terms, accuracy.floor, diagonal, _uniform(node_key))
        deviations[node] = deviation
