"""How often two walks from one node are in the same place: the equations of SimRank's diagonal.

A walk is a frontier of masses. A node whose share for each neighbour reaches the *grain* passes
its mass on exactly; a lighter one sends whole grains, chosen systematically. The square of a noisy
mass would be biased, so two independent copies run side by side and are multiplied. The grain
coarsens with each step as the decay makes errors matter less, which bounds the work.
meetings.cu draws the same samples.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Int64s, Nodes
from ...backends.cpu import _pool
from ...backends.cpu._jit import Indices, frozen, helper, index, kernel, or_empty, signed, structure
from ...backends.cpu._memory import untouched
from ...backends.cpu.products import RowProduct
from ...backends.cpu.simd import prefetch
from ...graph._csr import Csr, offsets_of
from .records import EquationRows, MeetingRule

# A row of masses holds one for each of the two copies of a walk, and then the variance of each.
_ONE, _OTHER, _VARIANCE, _ROW = 0, 1, 2, 4
_FLYING = 64  # This many grains wait to land together, so that their cache misses overlap.
_SCRATCH_BYTES = 40  # A thread touches this much of its workspace for each node.


class _Walk(NamedTuple):
    """The chances of each step. If they are equal within every row, the last two are empty."""

    ptr: Int64s
    neighbors: Indices
    weights: Floats
    running: Floats  # This is the running total of the weights within each row.


class _Accuracy(NamedTuple):
    decay: float
    depth: int  # A walk takes at most this many steps.
    least_unit: float


class _Scratch(NamedTuple):
    landed: Floats  # This has a row of masses for each node, after the step.
    masses: Floats  # This has a row of masses for each place in the frontier, before the step.
    terms: Floats
    frontiers: Indices  # Its two rows take turns as the nodes before and after a step.
    flying: Int64s  # These are the edges that grains have taken, and then those edges' ends.
    met: Indices  # These are the nodes that have a term.


class CpuMeetings:
    def __init__(self, rule: MeetingRule, budget: int, threads: int) -> None:
        self._rows = rows = rule.rows
        self._product_threads = threads
        self._threads = max(1, min(threads, budget // (4 * _SCRATCH_BYTES * rows.n_rows)))
        weights = or_empty(rows.weights)
        self._walk = _Walk(*structure(rows), weights, np.empty(len(weights)))
        if len(weights):
            _run_up(self._walk)
        self._accuracy = _Accuracy(rule.decay, rule.depth, rule.least_unit)

    def largest_steps(self) -> tuple[Floats, Floats]:
        largest, second = np.zeros((2, self._rows.n_cols))
        _two_largest(self._walk, largest, second)
        return largest, second

    def product_of(self, terms: Csr) -> RowProduct:
        return RowProduct(terms, None, None, self._product_threads)

    def __call__(
        self,
        nodes: Nodes,
        grains: Floats,
        diagonal: Floats,
        seed: int,
        equations: EquationRows,
        report: Callable[[float], object],
    ) -> None:
        work = 200 * np.minimum(1 / grains, self._rows.nnz) + self._rows.degrees(nodes)
        allowance = _pool.allowance_of()
        _pool.run(
            _estimate,
            _pool.balanced(offsets_of(work.astype(np.int64)), self._threads, 32),
            self._threads,
            frozen(nodes),
            self._walk,
            self._accuracy,
            frozen(grains),
            frozen(diagonal),
            seed,
            equations,
            allowance,
            scratch=partial(_new_scratch, self._rows.n_rows),
            report=report,
            allowance=allowance,
        )


def _new_scratch(n: int) -> _Scratch:
    # One large array goes back to the system when it is freed. Several smaller ones would linger.
    terms, landed, masses = np.split(np.zeros((1 + 2 * _ROW) * n), [n, (1 + _ROW) * n])
    lists = untouched(3 * (n + 1), np.uint32).reshape(3, -1)
    return _Scratch(
        landed.reshape(n, _ROW),
        masses.reshape(n, _ROW),
        terms,
        lists[:2],
        np.empty(_FLYING, np.int64),
        lists[2],
    )


@kernel
def _run_up(walk: _Walk) -> None:
    for row in range(len(walk.ptr) - 1):
        total = 0.0
        for at in range(walk.ptr[row], walk.ptr[row + 1]):
            walk.running[at] = total = total + walk.weights[at]


@kernel
def _two_largest(walk: _Walk, largest: Floats, second: Floats) -> None:
    for row in range(len(largest)):
        first, end = walk.ptr[row], walk.ptr[row + 1]
        for at in range(first, end):
            node = walk.neighbors[at]
            value = walk.weights[at] if len(walk.weights) else 1 / (end - first)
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
    low, high = first, end - 1
    while low < high:
        middle = (low + high) // 2
        if running[middle] > place:
            high = middle
        else:
            low = middle + 1
    return low


@helper
def _land(
    walk: _Walk,
    grain: float,
    copy: int,
    n_flying: int,
    scratch: _Scratch,
    reached: Indices,
    count: int,
) -> int:
    """Add the flying grains to their nodes, and return the new number of nodes reached."""
    flying, landed = scratch.flying, scratch.landed
    for at in range(n_flying):
        flying[at] = target = walk.neighbors[index(flying[at])]
        prefetch(landed, target * index(_ROW))
        prefetch(walk.ptr, target)
    for at in range(n_flying):
        reached[count] = node = index(flying[at])
        count += index(landed[node, _ONE] + landed[node, _OTHER] == 0)
        landed[node, copy] += grain
        landed[node, _VARIANCE + copy] += grain * grain
    return count


@helper
def _step(
    walk: _Walk,
    grain: float,
    key: int,
    frontier: Indices,
    scratch: _Scratch,
    reached: Indices,
) -> int:
    """Move both copies of a walk one step, and return the number of nodes reached."""
    ptr, neighbors, weights, running = walk.ptr, walk.neighbors, walk.weights, walk.running
    masses, landed, count, n_flying = scratch.masses, scratch.landed, index(0), index(0)
    for copy in range(2):
        offset = grain * _uniform(key + copy)
        for at in range(len(frontier)):
            if at + 8 < len(frontier) and copy == _ONE:
                prefetch(ptr, frontier[at + 8])
            mass, first, end = masses[at, copy], ptr[frontier[at]], ptr[frontier[at] + 1]
            if mass == 0 or first == end:
                continue
            if len(weights) and running[end - 1] == 0:
                continue  # Every weight in this row is 0.
            if mass >= grain * (end - first) or (end - first == 1 and 2 * mass >= grain):
                count, n_flying = (
                    _land(walk, grain, copy, n_flying, scratch, reached, count),
                    index(0),
                )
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
                scratch.flying[n_flying] = taken = _edge_at(
                    walk, first, end, place - np.floor(place)
                )
                prefetch(neighbors, taken)
                n_flying += index(1)
                if n_flying == _FLYING:
                    count, n_flying = (
                        _land(walk, grain, copy, n_flying, scratch, reached, count),
                        index(0),
                    )
                offset += grain
            offset -= mass
        count, n_flying = _land(walk, grain, copy, n_flying, scratch, reached, count), index(0)
    return signed(count)


@helper
def _store(
    equations: EquationRows,
    row: int,
    met: Indices,
    terms: Floats,
    least_unit: float,
    diagonal: Floats,
    chance: float,
) -> None:
    """Move ``terms[met]`` to a row, as `EquationRows` describes. ``chance`` is in [0, 1)."""
    first, unit = equations.offsets[row], least_unit
    width = equations.offsets[row + 1] - first - 1  # One place is kept spare, for rounding.
    while len(met) > width:
        needed = 0.0
        for other in met:
            needed += min(terms[other], unit)
        if needed <= width * unit:
            break
        unit = 1.05 * needed / width

    at, sampled_mass, constant, until_next = first, 0.0, 0.0, chance * unit
    for other in met:
        term, terms[other] = terms[other], 0.0
        if term < unit:
            sampled_mass += term
            constant += term * diagonal[other]
            until_next -= term
            if until_next >= 0:
                continue
            until_next += unit
            constant -= unit * diagonal[other]
        equations.columns[at], equations.terms[at] = other, max(term, unit)
        at += 1
    equations.units[row], equations.sampled_mass[row], equations.constants[row] = (
        unit,
        sampled_mass,
        constant,
    )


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
    equations: EquationRows,
    allowance: Int64s,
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
            if allowance[0] < 0:
                return
            weight *= accuracy.decay
            # The tiny grain makes the first step exact.
            grain = grains[row] / math.sqrt(weight) if step else 1e-300
            key = signed(_uniform(node_key + 1 + step) * 2.0**53)
            frontier, reached = scratch.frontiers[step % 2], scratch.frontiers[1 - step % 2]
            size, variance = _step(walk, grain, key, frontier[:size], scratch, reached), 0.0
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
        _store(
            equations, row, met[:n_met], terms, accuracy.least_unit, diagonal, _uniform(node_key)
        )
        equations.deviations[row] = deviation
