"""The few vector instructions that Numba does not find by itself, as portable LLVM."""

from ._lanes import (
    LANES,
    lanes_add,
    lanes_divide,
    lanes_floats,
    lanes_load,
    lanes_min,
    lanes_plus,
    lanes_record,
    lanes_store,
    lanes_times,
    lanes_zero,
)
from ._masks import (
    MASK_WIDTH,
    RANK_WIDTH,
    add_mask,
    add_multiple,
    any_above,
    clear_run,
    count_ahead,
    list_bytes,
    mask_above,
)
from ._scalars import bit_count, element_bytes, lowest_bit, prefetch

__all__ = [
    "LANES",
    "MASK_WIDTH",
    "RANK_WIDTH",
    "add_mask",
    "add_multiple",
    "any_above",
    "bit_count",
    "clear_run",
    "count_ahead",
    "element_bytes",
    "lanes_add",
    "lanes_divide",
    "lanes_floats",
    "lanes_load",
    "lanes_min",
    "lanes_plus",
    "lanes_record",
    "lanes_store",
    "lanes_times",
    "lanes_zero",
    "list_bytes",
    "lowest_bit",
    "mask_above",
    "prefetch",
]
