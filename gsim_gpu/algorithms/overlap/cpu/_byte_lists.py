"""Posting lists with each weight rounded up to a byte, for upper bounds on the scores.

A target's weight is first divided by its scale, so that a sum of products ranks as the score does.
It then comes to at most ``byte * steps[list] * heights[bucket]``. Those two factors spread the
bytes over their whole range, for short lists and long rows alike.

Where a list has several targets of one bucket, it keeps a *block* with a byte for each target
there, which a few vector instructions add. Its other targets are *singles*.
"""

from typing import NamedTuple

import numpy as np

from ...._arrays import Bytes, Floats, Int64s
from ....backends.cpu import _pool
from ....backends.cpu._jit import Indices, frozen, helper, index, kernel, signed
from ....backends.cpu._memory import aligned
from ....backends.cpu.simd import MASK_WIDTH
from ....graph._csr import Csr
from ._answers import IndexedTargets
from ._estimates import Singles
from ._scoring import Postings

MOST_TARGETS = 1 << 24  # A single holds its id above its byte.
LARGEST_BYTE = 255
GROUP = 4  # Singles are added so many at a time. A list's last group is filled up with bytes of 0.
_LEAST_FILL = 3  # Adding a block takes about as long as adding this many singles.
_LEAST_PEAK = 2.0**-100  # This stands for a row's or a list's greatest weight if that is less.


class ByteLists(NamedTuple):
    single_ptr: Int64s
    singles: Indices
    block_ptr: Int64s
    buckets: Indices  # Each block belongs to this bucket.
    blocks: Bytes
    steps: Floats
    heights: Singles
    slopes: Floats  # This is the least unit over scale in each bucket, on which a drag acts.


def byte_lists_of(rows: Csr, targets: IndexedTargets, lists: Postings, threads: int) -> ByteLists:
    peaks = np.ones(len(targets.nodes))
    if rows.weights is not None:
        bounds = _pool.even(len(peaks), rows.nnz / max(rows.n_rows, 1), threads)
        given = targets.nodes, frozen(rows.indptr), frozen(rows.weights)
        _pool.run(_find_peaks, bounds, threads, *given, peaks)
    heights = (peaks / targets.scales).reshape(-1, MASK_WIDTH).max(axis=1).astype(np.float32)
    factors = 1 / (targets.scales * heights.astype(np.float64).repeat(MASK_WIDTH))

    bounds, ptrs = _pool.balanced(lists.ptr, threads), np.zeros((2, len(lists.ptr)), np.int64)
    _pool.run(_count, bounds, threads, lists, *ptrs)
    single_ptr, block_ptr = np.cumsum(ptrs, axis=1, out=ptrs)
    out = ByteLists(
        single_ptr=single_ptr,
        singles=np.empty(single_ptr[-1], np.uint32),
        block_ptr=block_ptr,
        buckets=np.empty(block_ptr[-1], np.uint32),
        blocks=aligned((int(block_ptr[-1]) * MASK_WIDTH,), np.uint8, np.zeros),
        steps=np.empty(len(lists.ptr) - 1),
        heights=heights,
        slopes=(targets.units / targets.scales).reshape(-1, MASK_WIDTH).min(axis=1)
        if len(targets.units)
        else np.ones(len(heights)),
    )
    _pool.run(_fill, bounds, threads, lists, factors, out)
    return out


@kernel
def _find_peaks(
    start: int, stop: int, nodes: Indices, ptr: Int64s, weights: Floats, peaks: Floats
) -> None:
    for target in range(start, stop):
        peak = 1.0
        for at in range(index(ptr[nodes[target]]), index(ptr[nodes[target] + 1])):
            peak = max(peak, abs(weights[at]))
        peaks[target] = peak


@helper
def _bucket(ids: Indices, at: int) -> int:
    return index(ids[at]) // index(MASK_WIDTH)


@kernel
def _count(start: int, stop: int, lists: Postings, singles: Int64s, blocks: Int64s) -> None:
    for z in range(start, stop):
        last, run, n_blocks, n_packed = index(MOST_TARGETS), 0, 0, 0
        for at in range(index(lists.ptr[z]), index(lists.ptr[z + 1])):
            bucket = _bucket(lists.ids, at)
            run, last = run * (bucket == last) + 1, bucket
            n_blocks += run == _LEAST_FILL
            n_packed += run > _LEAST_FILL
        blocks[z + 1] = n_blocks
        n_singles = lists.ptr[z + 1] - lists.ptr[z] - n_packed - n_blocks * _LEAST_FILL
        singles[z + 1] = n_singles + -n_singles % GROUP


@helper
def _value(lists: Postings, at: int, factors: Floats) -> float:
    return factors[lists.ids[at]] * (abs(lists.weights[at]) if len(lists.weights) else 1.0)


@kernel
def _fill(start: int, stop: int, lists: Postings, factors: Floats, out: ByteLists) -> None:
    ids, one, width = lists.ids, index(1), index(MASK_WIDTH)
    for z in range(start, stop):
        first, end, peak = index(lists.ptr[z]), index(lists.ptr[z + 1]), _LEAST_PEAK
        for at in range(first, end):
            peak = max(peak, _value(lists, at, factors))
        out.steps[z] = peak / (LARGEST_BYTE - 0.01)
        single, block, inverse = index(out.single_ptr[z]), index(out.block_ptr[z]), 1 / out.steps[z]
        packed = index(MOST_TARGETS)  # This is the bucket of the latest block.
        for at in range(first, end):
            byte, bucket = signed(_value(lists, at, factors) * inverse) + 1, _bucket(ids, at)
            ahead = at + index(_LEAST_FILL - 1)
            if bucket != packed and ahead < end and _bucket(ids, ahead) == bucket:
                out.buckets[block], packed, block = bucket, bucket, block + one
            if bucket == packed:
                out.blocks[(block - one) * width + ids[at] % width] = byte
            else:
                out.singles[single], single = signed(ids[at]) << 8 | byte, single + one
        for at in range(single, index(out.single_ptr[z + 1])):
            out.singles[at] = out.singles[single - one] & ~LARGEST_BYTE
