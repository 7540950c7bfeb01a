"""The two ways to search a metric's targets, each with its index, and the choice between them."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from ...._arrays import AnyArray, Nodes
from ..._protocol import Overlap, Term
from .._jit import Indices, frozen, structure
from .._transpose import inverted
from ..simd import MASK_WIDTH
from ._answers import Slots
from ._block_walk import BlockIndex, Least, tally_for
from ._blocks import blocks_of
from ._by_block import top_by_block
from ._by_slot import SlotIndex, slot_scratch, top_by_slot
from ._estimates import scales_of, size_unit
from ._lists import lists_of
from ._metric import metric_of
from ._order import Order, mean_fill, rising
from ._short_weights import NOT_SHORT, ShortWeights, short_weights
from ._sieve import sieve_for

# Blocks pay once an entry stands for this many two-hop paths.
_FILL_FOR_COUNTS = 1.6
_FILL_FOR_WEIGHTS = 2.6


class Search(Protocol):
    """An index of the targets, and a kernel that searches it."""

    nodes: Nodes  # This is the target in each slot.
    kernel: Callable[..., None]
    # A source takes the first type of amounts whose number of bits its degree does not exceed.
    amounts: list[tuple[int, type[np.integer]]]

    @property
    def index(self) -> object: ...

    def scratch(self, amount: type[np.integer]) -> object: ...


def search_for(overlap: Overlap, order: Order, popularity: Indices, threads: int) -> Search:
    """Choose for targets with long lists, which are ordered by their neighbours."""
    if overlap.term in (Term.COUNT, Term.PRODUCT):
        fill = mean_fill(overlap.rows, order, popularity)
        if overlap.term == Term.COUNT and fill >= _FILL_FOR_COUNTS:
            return BlockSearch(overlap, order, NOT_SHORT, threads)
        if (
            fill >= _FILL_FOR_WEIGHTS
            and (short := short_weights(overlap, threads)) is not NOT_SHORT
        ):
            return BlockSearch(overlap, order, short, threads)
    nodes = order.nodes
    if overlap.term == Term.COUNT:
        # In order of degree, nearly every block has one scale, and those fit the cache.
        nodes = nodes.take(rising(np.minimum(overlap.sizes.take(nodes), 0xFF)))
    return SlotSearch(overlap, nodes, threads)


def _padded(nodes: Nodes) -> Nodes:
    """Repeat the last target up to a whole block, which changes no block's least or greatest."""
    return np.append(nodes, nodes[-1:].repeat(-len(nodes) % MASK_WIDTH))


def _least(values: AnyArray) -> AnyArray:
    """Find the least value of each block."""
    return np.minimum.reduceat(values, np.arange(0, len(values), MASK_WIDTH))


class SlotSearch:
    def __init__(self, overlap: Overlap, nodes: Nodes, threads: int) -> None:
        self.kernel: Callable[..., None] = top_by_slot
        self.amounts: list[tuple[int, type[np.integer]]] = [(31, np.int64)]
        if overlap.term == Term.COUNT:
            self.amounts.insert(0, (8, np.uint8))
        self.nodes, padded, unit = nodes, _padded(nodes), size_unit(overlap)
        sizes = overlap.sizes.take(padded)
        scales = scales_of(overlap.formula, sizes, unit)
        even = np.full(len(padded) // MASK_WIDTH, overlap.term == Term.BONUS, np.float32)
        if overlap.term == Term.COUNT:
            even = _least(scales)
            even[even != -_least(-scales)] = 0
        self.index = SlotIndex(
            rows=structure(overlap.rows),
            metric=metric_of(overlap),
            slots=Slots(frozen(padded), sizes, scales, unit),
            lists=lists_of(inverted(overlap.rows, nodes, threads)),
            even_scales=even,
        )

    def scratch(self, amount: type[np.integer]) -> object:
        return slot_scratch(len(self.index.slots.nodes), amount)


class BlockSearch:
    def __init__(self, overlap: Overlap, order: Order, short: ShortWeights, threads: int) -> None:
        self.kernel: Callable[..., None] = top_by_block
        bits = (0xFFFF // short.largest**2 + 1).bit_length() - 1
        self.amounts: list[tuple[int, type[np.integer]]] = [(bits, np.uint16), (31, np.uint32)]
        self.nodes = order.nodes
        padded, steps = _padded(order.nodes), short.steps
        sizes = overlap.sizes.take(padded)
        if overlap.term == Term.COUNT:
            self.amounts.insert(0, (8, np.uint8))
            scales = scales_of(overlap.formula, sizes, 1.0)
        else:
            steps = steps.take(padded)
            scales = scales_of(overlap.formula, sizes / steps**2, 1.0)
        self.index = BlockIndex(
            rows=structure(overlap.rows),
            metric=metric_of(overlap),
            slots=Slots(frozen(padded), sizes, scales, 1.0),
            blocks=blocks_of(overlap.rows, order.nodes, short.multiples, threads),
            least=Least(*map(_least, (frozen(padded), sizes, scales))),
            classes=order.classes,
            short=short,
            slot_steps=steps,
        )

    def scratch(self, amount: type[np.integer]) -> object:
        return sieve_for(tally_for(len(self.index.slots.nodes), amount))
