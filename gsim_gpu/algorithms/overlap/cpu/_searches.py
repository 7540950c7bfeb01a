"""The two inverted indexes for a top k, each with its kernel, and the choice between them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ...._arrays import AnyArray, Floats, Nodes
from ...._crossovers import BitmapIndex, FullScan, ScoreEstimates, SizeFilter
from ....backends.cpu._jit import Indices, frozen, or_empty
from ....backends.cpu.simd import MASK_WIDTH
from ..._metrics import Formula
from ..records import Overlap, Side, Term
from ._accumulator import BitmapLists, Minima, accumulator_for
from ._answers import IndexedTargets
from ._bitmaps import bitmaps_of
from ._by_bitmap import top_by_bitmap
from ._by_posting import PostingIndex, posting_scratch, top_by_posting
from ._byte_weights import ByteWeights, byte_weights
from ._estimates import scales_of
from ._filters import bitmap_scratch
from ._order import Order, mean_fill, rising
from ._scoring import SideArrays, arrays_of, postings_of, scoring_of

Amount: TypeAlias = type[np.integer]


class IndexSearch(ABC):
    """An index of the targets, whose ids follow the order of ``nodes``."""

    kernel: Callable[..., None]
    index: object
    # A source takes the first type of amounts whose number of bits its degree does not exceed.
    amounts: list[tuple[int, Amount]]

    def __init__(self, overlap: Overlap, nodes: Nodes, units: Floats | None) -> None:
        self._nodes, self._n_rows = nodes, overlap.targets.rows.n_rows
        # Repeating the last target fills its bucket, and changes no bucket's least or greatest.
        padded = np.append(nodes, nodes[-1:].repeat(-len(nodes) % MASK_WIDTH))
        sizes, units = overlap.targets.sizes.take(padded), None if units is None else units[padded]
        scales, surplus = scales_of(overlap, sizes, units), float(ScoreEstimates.least_surplus)
        self._targets = IndexedTargets(frozen(padded), sizes, or_empty(units), *scales, surplus)

    @cached_property
    def id_of(self) -> Nodes:
        """Each node's id, or -1 if it is no target."""
        ids = np.full(self._n_rows, -1, np.int32)
        ids[self._nodes] = np.arange(len(self._nodes))
        return ids

    def arrays_of(self, side: Side) -> SideArrays:
        return arrays_of(side)

    @abstractmethod
    def scratch(self, amount: Amount) -> object: ...


class PostingSearch(IndexSearch):
    def __init__(self, overlap: Overlap, nodes: Nodes, threads: int) -> None:
        super().__init__(overlap, nodes, overlap.targets.units)
        self.kernel, self.amounts = top_by_posting, [(31, np.int64)]
        if overlap.term == Term.COUNT:
            self.amounts.insert(0, (8, np.uint8))
        scales = self._targets.scales
        even = _least(scales)
        even[even != -_least(-scales)] = 0
        lists = postings_of(overlap.targets.rows, nodes, threads)
        self.index = PostingIndex(scoring_of(overlap), self._targets, lists, even)

    def scratch(self, amount: Amount) -> object:
        return posting_scratch(len(self._targets.nodes), amount)


class BitmapSearch(IndexSearch):
    """With byte weights, the sources must be rows of the targets' own side."""

    def __init__(
        self, overlap: Overlap, order: Order, weights: ByteWeights | None, threads: int
    ) -> None:
        multiples, units, largest = weights or (np.zeros(0, np.uint8), None, 1)
        super().__init__(overlap, order.nodes, units)
        self._side = replace(overlap.targets, units=units) if weights else None
        bits = (0xFFFF // largest**2 + 1).bit_length() - 1
        self.kernel, self.amounts = top_by_bitmap, [(bits, np.uint16), (31, np.uint32)]
        if not weights:
            self.amounts.insert(0, (8, np.uint8))
        targets = self._targets
        self.index = BitmapLists(
            scoring=scoring_of(overlap),
            targets=targets,
            bitmaps=bitmaps_of(overlap.targets.rows, order.nodes, multiples, threads),
            minima=Minima(_least(targets.nodes), _least(targets.sizes), _least(targets.scales)),
            classes=order.classes,
            multiples=multiples,
            least_length=float(SizeFilter.least_length),
            least_densities=(
                float(FullScan.least_density),
                float(FullScan.least_density_if_filtered),
            ),
        )

    def arrays_of(self, side: Side) -> SideArrays:
        return arrays_of(self._side or side)

    def scratch(self, amount: Amount) -> object:
        return bitmap_scratch(accumulator_for(len(self._targets.nodes), amount))


def search_for(
    overlap: Overlap, order: Order, popularity: Indices, own_rows: bool, threads: int
) -> IndexSearch:
    """Choose for targets that are ordered by their neighbours."""
    side, nodes = overlap.targets, order.nodes
    if overlap.term == Term.COUNT:
        if mean_fill(side.rows, order, popularity) >= BitmapIndex.least_fill_for_counts:
            return BitmapSearch(overlap, order, None, threads)
        # In order of degree, nearly every bucket has one scale, and those fit the cache.
        nodes = nodes.take(rising(np.minimum(side.rows.degrees(nodes), 0xFF)))
    elif (
        (overlap.term, overlap.normalizer.formula) == (Term.PRODUCT, Formula.COSINE)
        and own_rows
        and len(nodes)
        and mean_fill(side.rows, order, popularity) >= BitmapIndex.least_fill_for_weights
        and (weights := byte_weights(side, threads))
    ):
        return BitmapSearch(overlap, order, weights, threads)
    return PostingSearch(overlap, nodes, threads)


def _least(values: AnyArray) -> AnyArray:
    """Find the least value of each bucket."""
    return np.minimum.reduceat(values, np.arange(0, len(values), MASK_WIDTH))
