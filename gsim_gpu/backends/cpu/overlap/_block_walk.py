"""Adding up what one source shares with each target, a block of targets at a time.

The amounts are counts of neighbours or products of short weights, which are exact in 8 to 32 bits.
"""

from typing import NamedTuple

import numpy as np

from ...._arrays import Bytes, Floats, Int64s, Integers
from .._jit import Indices, Rows, helper, index
from .._memory import aligned
from ..simd import MASK_WIDTH, add_mask, add_multiple, clear_block, element_bytes, prefetch
from ._answers import Slots
from ._blocks import Blocks, first_entry_from
from ._estimates import Singles
from ._metric import MetricArrays
from ._short_weights import ShortWeights

_AHEAD = 4  # A list is prefetched this many neighbours before it is walked.
_LINE = 64


class Least(NamedTuple):
    """The least of each block's slots."""

    nodes: Indices
    sizes: Floats
    scales: Singles


class BlockIndex(NamedTuple):
    rows: Rows
    metric: MetricArrays
    slots: Slots
    blocks: Blocks
    least: Least
    classes: Int64s  # The degrees from 2**i on begin at the slot ``classes[i]``.
    short: ShortWeights
    slot_steps: Floats  # These are the steps of the short weights, for each slot.


class Tally(NamedTuple):
    """What a walk leaves behind. Between sources, the amounts and the marks are all 0."""

    amounts: Integers
    marks: Bytes  # This tells for each block whether it was met.
    met: Indices
    recent: Bytes  # Wide counts are gathered here first, since bytes are twice as quick to add to.


def tally_for(n_slots: int, amount: type[np.integer]) -> Tally:
    amounts, n_blocks = aligned((n_slots,), amount, np.zeros), n_slots // MASK_WIDTH
    recent = aligned((0 if amount is np.uint8 else n_slots,), np.uint8, np.zeros)
    return Tally(amounts, np.zeros(n_blocks, np.uint8), np.empty(n_blocks + 1, np.uint32), recent)


@helper
def only_counts(targets: BlockIndex, tally: Tally) -> bool:
    # Bytes never hold weights, and saying so spares their kernel the code for those.
    return element_bytes(tally.amounts) == 1 or len(targets.slot_steps) == 0


@helper
def _prefetch_list(z: int, targets: BlockIndex, tally: Tally) -> None:
    blocks = targets.blocks
    for line in range(3):
        prefetch(blocks.entries, 2 * blocks.ptr[z] + _LINE // 4 * line)
    if not only_counts(targets, tally):
        for line in range(6):
            prefetch(blocks.values, MASK_WIDTH * blocks.ptr[z] + _LINE * line)


@helper
def look_ahead(row: int, stop: int, sources: Indices, targets: BlockIndex, tally: Tally) -> None:
    """Start loading the lists of the next sources, which are scattered in memory."""
    ptr, neighbors = targets.rows
    if row + 2 < stop:
        source = sources[row + 2]
        prefetch(targets.metric.sizes, source)
        prefetch(targets.short.steps, source)
        for at in range(index(ptr[source]), index(min(ptr[source + 1], ptr[source] + 32))):
            prefetch(targets.blocks.ptr, neighbors[at])
        first, last = ptr[sources[row + 1]], ptr[sources[row + 1] + 1] - 1
        for step in range(_AHEAD if first <= last else 0):
            _prefetch_list(neighbors[index(min(first + step, last))], targets, tally)


@helper
def _add_entry(place: int, weight: int, blocks: Blocks, tally: Tally) -> int:
    """Add one entry, and return its block. A weight of 0 means counting."""
    block, width = index(blocks.entries[place + place]), index(MASK_WIDTH)
    if weight:
        prefetch(blocks.values, (place + index(12)) * width)
        add_multiple(tally.amounts, block * width, blocks.values, place * width, weight)
    else:
        add_mask(tally.amounts, block * width, blocks.entries[place + place + index(1)])
    return block


@helper
def _add_entries(
    span: tuple[int, int], weight: int, tracks: bool, blocks: Blocks, tally: Tally, n_met: int
) -> int:
    if not tracks:
        for place in range(span[0], span[1]):
            _add_entry(place, weight, blocks, tally)
        return n_met
    for place in range(span[0], span[1]):
        block = _add_entry(place, weight, blocks, tally)
        before = tally.marks[block]
        tally.marks[block], tally.met[n_met] = 1, block
        n_met += index(1 - before)
    return n_met


@helper
def _add_recent(span: tuple[int, int], blocks: Blocks, tally: Tally) -> None:
    for place in range(span[0], span[1]):
        first = index(blocks.entries[place + place]) * index(MASK_WIDTH)
        add_mask(tally.recent, first, blocks.entries[place + place + index(1)])


@helper
def _move_recent(low: int, high: int, tally: Tally) -> None:
    for first in range(low * MASK_WIDTH, high * MASK_WIDTH, MASK_WIDTH):
        add_multiple(tally.amounts, first, tally.recent, first, 1)
        clear_block(tally.recent, first)


@helper
def walk(source: int, low: int, high: int, tracks: bool, targets: BlockIndex, tally: Tally) -> int:
    """Add up what the source shares with a range of blocks, and return how many it met.

    Unless it ``tracks`` them, it is taken to meet every block.
    """
    rows, blocks, n_met = targets.rows, targets.blocks, index(0)
    stop = index(rows.ptr[source + 1])
    for at in range(index(rows.ptr[source]), stop):
        if at + index(_AHEAD) < stop:
            _prefetch_list(rows.columns[at + index(_AHEAD)], targets, tally)
        z = rows.columns[at]
        first, end = index(blocks.ptr[z]), index(blocks.ptr[z + index(1)])
        if low > 0:
            first = first_entry_from(blocks.entries, first, end, low)
        if high < len(tally.marks):
            end = first_entry_from(blocks.entries, first, end, high)
        if element_bytes(tally.amounts) > 1 and only_counts(targets, tally) and not tracks:
            _add_recent((first, end), blocks, tally)
            if (stop - at) % index(0xFF) == 1:
                _move_recent(low, high, tally)
        elif only_counts(targets, tally):
            n_met = _add_entries((first, end), 0, tracks, blocks, tally, n_met)
        else:
            weight = max(targets.short.multiples[at], 1)
            n_met = _add_entries((first, end), weight, tracks, blocks, tally, n_met)
    if not tracks:
        for block in range(low, high):
            tally.met[n_met], n_met = block, n_met + index(1)
    return n_met
