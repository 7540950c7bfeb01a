"""The ends of long lists, as bitmaps.

Slots are in order of degree, so a list grows denser toward its end. From the point where that pays
it is also kept as one bit a slot, and a few vector instructions then count 64 slots.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...._arrays import Int64s
from ....graph._csr import Csr, offsets_of
from .. import _pool
from .._jit import Rows, index, kernel, signed, structure
from .._simd import MASK_WIDTH

# Counting a word, and having a bitmap at all, cost as much as this many list entries.
_WORD_COST, _BITMAP_COST = 2, 48


class Bitmaps(NamedTuple):
    """List z owns ``words[ptr[z]:ptr[z + 1]]``. They end with the last slot, which places them."""

    ptr: Int64s
    words: NDArray[np.uint64]


def bitmaps_of(lists: Csr, threads: int) -> Bitmaps:
    n_words, bounds = -(-lists.n_cols // MASK_WIDTH), _pool.balanced(lists.indptr, threads, 1)
    lengths = np.empty(lists.n_rows, np.int64)
    _pool.run(_best_lengths, bounds, threads, structure(lists), n_words, lengths)
    offsets = offsets_of(lengths)
    bitmaps = Bitmaps(offsets, np.zeros(offsets[-1], np.uint64))
    _pool.run(_set_bits, bounds, threads, structure(lists), n_words, bitmaps)
    return bitmaps


@kernel
def _best_lengths(start: int, stop: int, lists: Rows, n_words: int, lengths: Int64s) -> None:
    ptr, slots = lists.ptr, lists.columns
    for z in range(start, stop):
        most, lengths[z], end = _BITMAP_COST, 0, ptr[z + 1]
        # Trying every fourth entry is close enough.
        for at in range(end - _BITMAP_COST, ptr[z] - 1, -4):
            length = n_words - signed(slots[index(at)]) // MASK_WIDTH
            saved = end - at - _WORD_COST * length
            if saved > most:
                most, lengths[z] = saved, length


@kernel
def _set_bits(start: int, stop: int, lists: Rows, n_words: int, bitmaps: Bitmaps) -> None:
    ptr, slots, width = lists.ptr, lists.columns, index(MASK_WIDTH)
    for z in range(start, stop):
        for at in range(ptr[z + 1] - 1, ptr[z] - 1, -1):
            slot = index(slots[index(at)])
            place = bitmaps.ptr[z + 1] - n_words + signed(slot // width)
            if place < bitmaps.ptr[z]:
                break
            bitmaps.words[index(place)] |= index(1) << slot % width
