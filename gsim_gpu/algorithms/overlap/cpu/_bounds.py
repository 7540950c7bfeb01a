"""Adding up, for one source, an upper bound on its score with every target.

Each term is rounded up to a whole number of at least 1. So a sum is 0 just where the two share
nothing, and it needs only 16 bits, or 32 for a source with many neighbours.
"""

from typing import NamedTuple

import numpy as np

from ...._arrays import Bytes, Integers
from ....backends.cpu._jit import Indices, helper, index, signed
from ....backends.cpu._memory import aligned
from ....backends.cpu.simd import (
    FRACTION_BITS,
    MASK_WIDTH,
    add_fraction,
    add_multiple,
    any_above,
    clear_run,
    element_bytes,
    list_bits,
    mask_above,
    prefetch,
)
from ._byte_lists import GROUP, LARGEST_BYTE, ByteLists
from ._scoring import SideArrays

NARROW_BITS = 9  # A source whose degree has at most this many bits gets sums of 16.
MOST_NEIGHBORS = 1 << 22  # The sums of a source with more could pass 2**31.
_AHEAD = 4  # A list is prefetched this many neighbours before it is walked.
_LINE = 64


class Bounds(NamedTuple):
    """Between sources, the sums and the marks are all 0."""

    sums: Integers
    marks: Bytes  # This tells for each bucket whether it was met.
    met: Indices
    runs: Indices  # These list the runs of MASK_WIDTH marks in which one is set.


def bounds_for(n_targets: int, amount: type[np.integer]) -> Bounds:
    size = n_targets // MASK_WIDTH + MASK_WIDTH
    sums, marks = aligned((n_targets,), amount, np.zeros), np.zeros(size, np.uint8)
    return Bounds(
        sums, marks, np.empty(size, np.uint32), np.empty(size // MASK_WIDTH + 1, np.uint32)
    )


@helper
def _is_narrow(bounds: Bounds) -> bool:
    return element_bytes(bounds.sums) == 2


@helper
def _gain(at: int, side: SideArrays, lists: ByteLists) -> float:
    """Give what a byte of 1 is worth in the list of one of the source's entries."""
    z = side.rows.columns[at]
    return (abs(side.weights[at]) if len(side.weights) else side.rarities[z]) * lists.steps[z]


@helper
def _prefetch_list(z: int, lists: ByteLists) -> None:
    prefetch(lists.singles, lists.single_ptr[z])
    prefetch(lists.singles, lists.single_ptr[z] + _LINE // 4)
    prefetch(lists.buckets, lists.block_ptr[z])
    for line in range(3):
        prefetch(lists.blocks, MASK_WIDTH * lists.block_ptr[z] + _LINE * line)


@helper
def _add_single(single: int, factor: int, bounds: Bounds) -> None:
    target, byte = divmod(index(single), index(256))
    shift, one = index(FRACTION_BITS if _is_narrow(bounds) else 0), index(1)
    bounds.sums[target] += byte * factor + (one << shift) - one >> shift
    bounds.marks[target // index(MASK_WIDTH)] = 1


@helper
def _add_list(z: int, factor: int, n_buckets: int, lists: ByteLists, bounds: Bounds) -> None:
    sums, marks, one, width = bounds.sums, bounds.marks, index(1), index(MASK_WIDTH)
    for at in range(index(lists.single_ptr[z]), index(lists.single_ptr[z + one]), index(GROUP)):
        singles = lists.singles
        a, b, c, d = singles[at], singles[at + one], singles[at + index(2)], singles[at + index(3)]
        if a // index(256 * MASK_WIDTH) >= n_buckets:
            break
        _add_single(a, factor, bounds)
        _add_single(b, factor, bounds)
        _add_single(c, factor, bounds)
        _add_single(d, factor, bounds)
    for at in range(index(lists.block_ptr[z]), index(lists.block_ptr[z + one])):
        bucket = index(lists.buckets[at])
        if bucket >= n_buckets:
            break
        if _is_narrow(bounds):
            add_fraction(sums, bucket * width, lists.blocks, at * width, factor)
        else:
            add_multiple(sums, bucket * width, lists.blocks, at * width, factor)
        marks[bucket] = 1


@helper
def add_up(
    source: int, n_buckets: int, side: SideArrays, lists: ByteLists, bounds: Bounds
) -> float:
    """Bound the targets of the first buckets. A few later ones get part of their sums.

    Return the factor by which a sum, times its bucket's height, exceeds the estimate.
    """
    ptr, columns = side.rows
    first, end, total, largest = index(ptr[source]), index(ptr[source + 1]), 1e-200, 1e-200
    for at in range(first, end):
        gain = _gain(at, side, lists)
        total, largest = total + gain, max(largest, gain)
        prefetch(lists.single_ptr, columns[at])
        prefetch(lists.block_ptr, columns[at])
    scale = MOST_NEIGHBORS / total
    if _is_narrow(bounds):  # Rounding adds less than 2 to a term, and a factor has 15 bits.
        room = (0xFFFF - 2 * signed(end - first)) << FRACTION_BITS
        scale = min(room / (LARGEST_BYTE * total), 0x7FFE / largest)
    for at in range(first, min(first + index(_AHEAD), end)):
        _prefetch_list(columns[at], lists)
    for at in range(first, end):
        _prefetch_list(columns[min(at + index(_AHEAD), end - index(1))], lists)
        factor = index(signed(_gain(at, side, lists) * scale) + 1)
        _add_list(columns[at], factor, index(n_buckets), lists, bounds)
    return scale / (1 << FRACTION_BITS if _is_narrow(bounds) else 1)


@helper
def leave_unbounded(target: int, bounds: Bounds) -> None:
    """Give a target the greatest sum, so that no bound can rule it out."""
    bounds.sums[target] = 0xFFFF if _is_narrow(bounds) else 2**31 - 1
    bounds.marks[target // MASK_WIDTH] = 1


@helper
def list_met(bounds: Bounds) -> int:
    """List the buckets that were met, clear their marks, and count them."""
    n_runs, count, n_buckets = index(0), index(0), len(bounds.sums) // MASK_WIDTH
    for first in range(index(0), index(n_buckets), index(MASK_WIDTH)):
        bounds.runs[n_runs] = first
        n_runs += index(any_above(bounds.marks, first, 0))
    for first in bounds.runs[:n_runs]:
        count += list_bits(bounds.met, count, mask_above(bounds.marks, first, 0), first)
        clear_run(bounds.marks, first)
    return count
