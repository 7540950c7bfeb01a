"""Which kernel ranks each source, judged from its number of two-hop paths and from the card."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...._arrays import Bytes, Int64s, array_module
from ...._crossovers import BlockPerSource, DenseRanges, GlobalTable
from ....backends.cuda._best import warp_grid
from ....backends.cuda._card import Card
from ....backends.cuda._kernels import BLOCK, Grid

_WARP_SLOTS = 1024
_BLOCK_TABLE_BYTES = 51 << 10  # Four such tables fit a multiprocessor of an H100.
_FULLEST = 0.75  # A hash table holds at most this many paths for each slot.
_LARGEST_SUMMING_BLOCK = 640  # This is as in overlap_ranges.cu.
_RUN_BYTES = 16  # The dense accumulator is measured in the Words of common.cuh.


class DeviceSearch(IntEnum):
    """This is as in overlap_rank.cuh."""

    BY_WARP = 0
    BY_BLOCK = 1
    BY_RANGES = 2
    BY_GLOBAL_TABLE = 3
    BY_PREFIX = 4

    @property
    def by_warp(self) -> bool:
        """Whether a source gets a warp, and not a block."""
        return self in (DeviceSearch.BY_WARP, DeviceSearch.BY_PREFIX)


class Accumulators:
    """The sizes of the accumulators on one card, for counts or else for sums."""

    def __init__(self, card: Card, counts: bool, n_ids: int) -> None:
        self.n_ids, self.slot_bytes = n_ids, 8 if counts else 12
        block_bytes = min(_BLOCK_TABLE_BYTES, card.shared_bytes(2))
        self.slots = {
            DeviceSearch.BY_WARP: _WARP_SLOTS,
            DeviceSearch.BY_BLOCK: block_bytes // self.slot_bytes // 2 * 2,
        }
        # So many cells take so many runs, as in overlap_ranges.cu.
        cells, runs = (8, 1) if counts else (128, 65)
        self.n_runs = runs * min(
            max(-(-n_ids // cells), 1), card.shared_bytes(1) // _RUN_BYTES // runs
        )
        self.n_ranges = -(-n_ids // (self.n_runs // runs * cells))
        # A multiprocessor runs as many threads as one of the largest blocks has, in few blocks.
        resident = next(x for x in (4, 2, 1) if self.n_runs * _RUN_BYTES <= card.shared_bytes(x))
        threads = card.largest_block if counts else min(card.largest_block, _LARGEST_SUMMING_BLOCK)
        self._range_threads = threads // resident

    def grid(self, search: DeviceSearch, groups: int) -> Grid:
        """Shape a launch in which this many warps or blocks each take a source at a time."""
        if search == DeviceSearch.BY_RANGES:
            return Grid(groups, self._range_threads, self.n_runs * _RUN_BYTES)
        table_bytes = self.slots.get(search, 0) * self.slot_bytes
        return (
            warp_grid(groups, table_bytes) if search.by_warp else Grid(groups, BLOCK, table_bytes)
        )

    def searches(self, paths: Int64s, degrees: Int64s) -> Bytes:
        """Give each source the smallest table that is sure to hold it, or else the ranges."""
        xp = array_module(paths)
        visits = (self.n_ranges - 1) * (degrees + GlobalTable.range_cost)
        scattered = visits / xp.maximum(paths, 1) >= GlobalTable.least_visits_per_path
        found = xp.where(scattered, int(DeviceSearch.BY_GLOBAL_TABLE), int(DeviceSearch.BY_RANGES))
        for search, least in (
            (DeviceSearch.BY_BLOCK, DenseRanges.least_paths),
            (DeviceSearch.BY_WARP, BlockPerSource.least_paths),
        ):
            fits = paths < min(least, _FULLEST * self.slots[search])
            found = xp.where(fits, int(search), found)
        return found.astype(np.uint8)


class SearchPlan(NamedTuple):
    """The search of each row of one side, and what those searches need."""

    searches: Bytes
    paths: Int64s
    # For each search that some row takes, these are the most paths and neighbours of such a row.
    largest: dict[DeviceSearch, tuple[int, int]]


def plan_of(searches: Bytes, paths: Int64s, degrees: Int64s) -> SearchPlan:
    xp = array_module(paths)
    peaks = [
        xp.where(searches == int(x), y, -1).max() for x in DeviceSearch for y in (paths, degrees)
    ]
    found = xp.stack(peaks).reshape(-1, 2).tolist()
    largest = {x: (most, degree) for x, (most, degree) in zip(DeviceSearch, found, strict=True)}
    return SearchPlan(searches, paths, {x: sizes for x, sizes in largest.items() if sizes[0] >= 0})
