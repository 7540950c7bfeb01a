"""Counting the neighbours that one source shares with each target, a bucket at a time."""

from typing import NamedTuple

import numpy as np

from ...._arrays import Bytes, Floats, Int64s, Integers
from ....backends.cpu._jit import Indices, Rows, helper, index
from ....backends.cpu._memory import aligned
from ....backends.cpu.simd import (
    MASK_WIDTH,
    add_mask,
    add_multiple,
    clear_run,
    element_bytes,
    prefetch,
)
from ._answers import IndexedTargets
from ._bitmaps import Bitmaps, first_entry_from
from ._estimates import Singles
from ._scoring import Scoring, SideArrays

_AHEAD = 4  # A list is prefetched this many neighbours before it is walked.
_LINE = 64


class Minima(NamedTuple):
    """The least of each bucket's targets."""

    nodes: Indices
    sizes: Floats
    scales: Singles


class BitmapLists(NamedTuple):
    scoring: Scoring
    targets: IndexedTargets
    bitmaps: Bitmaps
    minima: Minima
    classes: Int64s  # The degrees from 2**i on begin at the id ``classes[i]``.
    least_length: float  # This and the next are as in `SizeFilter` and `FullScan`.
    least_densities: tuple[float, float]


class Accumulator(NamedTuple):
    """What a source shares with each target. Between sources, amounts and marks are all 0."""

    amounts: Integers
    marks: Bytes  # This tells for each bucket whether it was met.
    met: Indices
    recent: Bytes  # Bytes are twice as quick to add to, so wider counts are gathered here first.


def accumulator_for(n_targets: int, amount: type[np.integer]) -> Accumulator:
    amounts, n_buckets = aligned((n_targets,), amount, np.zeros), n_targets // MASK_WIDTH
    recent = aligned((0 if amount is np.uint8 else n_targets,), np.uint8, np.zeros)
    return Accumulator(
        amounts, np.zeros(n_buckets, np.uint8), np.empty(n_buckets + 1, np.uint32), recent
    )


@helper
def _prefetch_list(z: int, bitmaps: Bitmaps) -> None:
    for line in range(3):
        prefetch(bitmaps.entries, 2 * bitmaps.ptr[z] + _LINE // 4 * line)


@helper
def look_ahead(row: int, stop: int, sources: Indices, side: SideArrays, bitmaps: Bitmaps) -> None:
    """Start loading the lists of the next sources, which are scattered in memory."""
    ptr, neighbors = side.rows
    if row + 2 < stop:
        source = sources[row + 2]
        prefetch(side.sizes, source)
        for at in range(index(ptr[source]), index(min(ptr[source + 1], ptr[source] + 32))):
            prefetch(bitmaps.ptr, neighbors[at])
        first, last = ptr[sources[row + 1]], ptr[sources[row + 1] + 1] - 1
        for step in range(_AHEAD if first <= last else 0):
            _prefetch_list(neighbors[index(min(first + step, last))], bitmaps)


@helper
def _add_entry(place: int, bitmaps: Bitmaps, amounts: Integers) -> int:
    """Add one entry, and return its bucket."""
    bucket = index(bitmaps.entries[place + place])
    add_mask(amounts, bucket * index(MASK_WIDTH), bitmaps.entries[place + place + index(1)])
    return bucket


@helper
def _move_recent(low: int, high: int, accumulator: Accumulator) -> None:
    for first in range(low * MASK_WIDTH, high * MASK_WIDTH, MASK_WIDTH):
        add_multiple(accumulator.amounts, first, accumulator.recent, first, 1)
        clear_run(accumulator.recent, first)


@helper
def walk(
    source: int,
    low: int,
    high: int,
    tracks: bool,
    rows: Rows,
    bitmaps: Bitmaps,
    accumulator: Accumulator,
) -> int:
    """Add up what the source shares with a range of buckets, and return how many it met.

    Unless it ``tracks`` them, it is taken to meet every bucket.
    """
    stop, n_met = index(rows.ptr[source + 1]), index(0)
    for at in range(index(rows.ptr[source]), stop):
        if at + index(_AHEAD) < stop:
            _prefetch_list(rows.columns[at + index(_AHEAD)], bitmaps)
        z = rows.columns[at]
        first, end = index(bitmaps.ptr[z]), index(bitmaps.ptr[z + index(1)])
        if low > 0:
            first = first_entry_from(bitmaps.entries, first, end, low)
        if high < len(accumulator.marks):
            end = first_entry_from(bitmaps.entries, first, end, high)
        if tracks:
            for place in range(first, end):
                bucket = _add_entry(place, bitmaps, accumulator.amounts)
                before = accumulator.marks[bucket]
                accumulator.marks[bucket], accumulator.met[n_met] = 1, bucket
                n_met += index(1 - before)
        elif element_bytes(accumulator.amounts) == 1:
            for place in range(first, end):
                _add_entry(place, bitmaps, accumulator.amounts)
        else:
            for place in range(first, end):
                _add_entry(place, bitmaps, accumulator.recent)
            if (stop - at) % index(0xFF) == 1:
                _move_recent(low, high, accumulator)
    if not tracks:
        for bucket in range(low, high):
            accumulator.met[n_met], n_met = bucket, n_met + index(1)
    return n_met
