"""Adding up what one source shares with each target, a bucket of targets at a time.

The amounts are counts of neighbours or products of byte weights, which are exact in 8 to 32 bits.
"""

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
from ._scoring import COUNT, Scoring, SideArrays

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
    multiples: Bytes  # These are the sources' byte weights, unless the metric only counts.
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
def only_counts(inverted: BitmapLists, accumulator: Accumulator) -> bool:
    # Bytes never hold weights, and saying so spares their kernel the code for those.
    return element_bytes(accumulator.amounts) == 1 or inverted.scoring.term == COUNT


@helper
def _prefetch_list(z: int, inverted: BitmapLists, accumulator: Accumulator) -> None:
    bitmaps = inverted.bitmaps
    for line in range(3):
        prefetch(bitmaps.entries, 2 * bitmaps.ptr[z] + _LINE // 4 * line)
    if not only_counts(inverted, accumulator):
        for line in range(6):
            prefetch(bitmaps.values, MASK_WIDTH * bitmaps.ptr[z] + _LINE * line)


@helper
def look_ahead(
    row: int,
    stop: int,
    sources: Indices,
    side: SideArrays,
    inverted: BitmapLists,
    accumulator: Accumulator,
) -> None:
    """Start loading the lists of the next sources, which are scattered in memory."""
    ptr, neighbors = side.rows
    if row + 2 < stop:
        source = sources[row + 2]
        prefetch(side.sizes, source)
        prefetch(side.units, source)
        for at in range(index(ptr[source]), index(min(ptr[source + 1], ptr[source] + 32))):
            prefetch(inverted.bitmaps.ptr, neighbors[at])
        first, last = ptr[sources[row + 1]], ptr[sources[row + 1] + 1] - 1
        for step in range(_AHEAD if first <= last else 0):
            _prefetch_list(neighbors[index(min(first + step, last))], inverted, accumulator)


@helper
def _add_entry(place: int, weight: int, bitmaps: Bitmaps, accumulator: Accumulator) -> int:
    """Add one entry, and return its bucket. A weight of 0 means counting."""
    bucket, width = index(bitmaps.entries[place + place]), index(MASK_WIDTH)
    if weight:
        prefetch(bitmaps.values, (place + index(12)) * width)
        add_multiple(accumulator.amounts, bucket * width, bitmaps.values, place * width, weight)
    else:
        add_mask(accumulator.amounts, bucket * width, bitmaps.entries[place + place + index(1)])
    return bucket


@helper
def _add_entries(
    span: tuple[int, int],
    weight: int,
    tracks: bool,
    bitmaps: Bitmaps,
    accumulator: Accumulator,
    n_met: int,
) -> int:
    if not tracks:
        for place in range(span[0], span[1]):
            _add_entry(place, weight, bitmaps, accumulator)
        return n_met
    for place in range(span[0], span[1]):
        bucket = _add_entry(place, weight, bitmaps, accumulator)
        before = accumulator.marks[bucket]
        accumulator.marks[bucket], accumulator.met[n_met] = 1, bucket
        n_met += index(1 - before)
    return n_met


@helper
def _add_recent(span: tuple[int, int], bitmaps: Bitmaps, accumulator: Accumulator) -> None:
    for place in range(span[0], span[1]):
        first = index(bitmaps.entries[place + place]) * index(MASK_WIDTH)
        add_mask(accumulator.recent, first, bitmaps.entries[place + place + index(1)])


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
    inverted: BitmapLists,
    accumulator: Accumulator,
) -> int:
    """Add up what the source shares with a range of buckets, and return how many it met.

    Unless it ``tracks`` them, it is taken to meet every bucket.
    """
    bitmaps, n_met = inverted.bitmaps, index(0)
    stop = index(rows.ptr[source + 1])
    for at in range(index(rows.ptr[source]), stop):
        if at + index(_AHEAD) < stop:
            _prefetch_list(rows.columns[at + index(_AHEAD)], inverted, accumulator)
        z = rows.columns[at]
        first, end = index(bitmaps.ptr[z]), index(bitmaps.ptr[z + index(1)])
        if low > 0:
            first = first_entry_from(bitmaps.entries, first, end, low)
        if high < len(accumulator.marks):
            end = first_entry_from(bitmaps.entries, first, end, high)
        if (
            element_bytes(accumulator.amounts) > 1
            and only_counts(inverted, accumulator)
            and not tracks
        ):
            _add_recent((first, end), bitmaps, accumulator)
            if (stop - at) % index(0xFF) == 1:
                _move_recent(low, high, accumulator)
        elif only_counts(inverted, accumulator):
            n_met = _add_entries((first, end), 0, tracks, bitmaps, accumulator, n_met)
        else:
            weight = max(inverted.multiples[at], 1)
            n_met = _add_entries((first, end), weight, tracks, bitmaps, accumulator, n_met)
    if not tracks:
        for bucket in range(low, high):
            accumulator.met[n_met], n_met = bucket, n_met + index(1)
    return n_met
