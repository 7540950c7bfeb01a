"""A hash table of nodes for each source, which grows until that source's surroundings fit."""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import numpy as np

from ..._arrays import AnyArray, Int64s, Mask, Nodes
from ._card import current_card
from ._device import workspace_room
from ._kernels import BLOCK, Grid

_LEAST_CAPACITY, _MOST_AT_FIRST = 256, 1 << 20
_GROWTH = 4
_SHARED_SLOT_BYTES = 12
_RESIDENT = 4  # Where there are sources enough, a multiprocessor works on this many at once.


class Room(NamedTuple):
    """The tables of one launch, whose ``arguments`` are HOLDINGS_PARAMETERS of holdings.cuh."""

    grid: Grid
    slots: int  # Each source has this many.
    keys: Nodes
    held: Int64s
    arguments: dict[str, object]


class Filled(NamedTuple):
    """What one launch leaves, with the tables of its sources end to end."""

    slots: tuple[AnyArray, ...]  # The first array has each slot's node, or -1 if it has none.
    outcomes: tuple[AnyArray, ...]  # These have an entry for each source.
    fitted: Mask


class HashTables:
    def __init__(
        self, cupy: ModuleType, n_nodes: int, slot_bytes: int, budget: int, likely: float
    ) -> None:
        """Start with room for the ``likely`` number of nodes."""
        self._cupy, self._n, self._slot_bytes, self._budget = cupy, n_nodes, slot_bytes, budget
        wanted = int(min(max(likely, _LEAST_CAPACITY), _MOST_AT_FIRST))
        self._capacity = 1 << (wanted - 1).bit_length()

    def _room(self, count: int, capacity: int) -> Room:
        """Put up to half of each table in shared memory. A few sources get the largest blocks."""
        cupy, n, card = self._cupy, self._n, current_card(self._cupy)
        alone = count <= card.multiprocessors
        most = card.shared_bytes(1 if alone else _RESIDENT) // _SHARED_SLOT_BYTES
        # A part that has a slot for every node cannot overflow.
        shared = min(most, capacity // 2, n)
        slots = n if shared == n else min(capacity, shared + n)
        keys, held = cupy.full(count * slots, -1, np.int32), cupy.zeros(count * slots, np.int64)
        grid = Grid(count, card.largest_block if alone else BLOCK, shared * _SHARED_SLOT_BYTES)
        sizes = {"n_nodes": n, "capacity": slots, "n_shared": shared}
        return Room(grid, slots, keys, held, {**sizes, "keys": keys, "held": held})

    def fill(
        self, count: int, run: Callable[[Int64s, Room], Filled]
    ) -> tuple[Int64s, list[AnyArray], list[AnyArray]]:
        """Call ``run(sources, room)`` until all have fitted.

        Return where each source's entries begin, the entries, and the sources' outcomes.
        """
        cupy, capacity = self._cupy, self._capacity
        pending, fitted = cupy.arange(count), cupy.zeros(count, np.bool_)
        parts: list[list[AnyArray]] = []
        outcomes: list[AnyArray] = []
        while len(pending):
            most = min(capacity, 2 * self._n)
            size = max(1, workspace_room(cupy, self._budget) // (self._slot_bytes * most))
            for start in range(0, len(pending), size):
                rows = pending[start : start + size]
                room = self._room(len(rows), capacity)
                filled, slots = run(rows, room), room.slots
                outcomes = outcomes or [cupy.empty(count, x.dtype) for x in filled.outcomes]
                for whole, part in zip(outcomes, filled.outcomes, strict=True):
                    whole[rows] = part
                fitted[rows], nodes = filled.fitted, filled.slots[0].reshape(len(rows), slots)
                held = cupy.flatnonzero((nodes >= 0) & filled.fitted[:, None])
                parts.append([rows[held // slots], *(field[held] for field in filled.slots)])
            pending, capacity = cupy.flatnonzero(~fitted), capacity * _GROWTH
            if 2 * len(pending) > count:
                self._capacity = capacity  # Later batches start where most of these fitted.
        owners, *entries = map(cupy.concatenate, zip(*parts, strict=True))
        if len(parts) > 1:
            order = cupy.argsort(owners)
            owners, entries = owners[order], [field[order] for field in entries]
        return cupy.searchsorted(owners, cupy.arange(count + 1)), entries, outcomes
