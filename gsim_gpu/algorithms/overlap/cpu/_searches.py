"""The inverted indexes for a top k, each with its kernel, and the choice between them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ...._arrays import AnyArray, Nodes
from ...._crossovers import BitmapIndex, FullScan, ScoreEstimates, SizeFilter, UpperBounds
from ....backends.cpu._jit import Indices, frozen, or_empty
from ....backends.cpu.simd import MASK_WIDTH
from ..._metrics import Formula
from ..records import Overlap, Term
from ._accumulator import BitmapLists, Minima, accumulator_for
from ._answers import IndexedTargets
from ._bitmaps import bitmaps_of
from ._bounds import NARROW_BITS, bounds_for
from ._by_bitmap import top_by_bitmap
from ._by_bound import BoundedIndex, bounded_scratch, top_by_bound
from ._by_posting import PostingIndex, posting_scratch, top_by_posting
from ._byte_lists import MOST_TARGETS, byte_lists_of
from ._estimates import scales_of
from ._filters import bitmap_scratch
from ._order import Order, mean_fill, order_by_degree
from ._scoring import arrays_of, postings_of, scoring_of
from ._twins import twins_last

Amount: TypeAlias = type[np.integer]


class IndexSearch(ABC):
    """An index of the targets, whose ids follow the order of ``nodes``."""

    kernel: Callable[..., None]
    index: object
    # A source takes the first type of amounts whose number of bits its degree does not exceed.
    amounts: list[tuple[int, Amount]]

    def __init__(self, overlap: Overlap, nodes: Nodes) -> None:
        self._nodes, self._n_rows = nodes, overlap.targets.rows.n_rows
        # Repeating the last target fills its bucket, and changes no bucket's least or greatest.
        padded = np.append(nodes, nodes[-1:].repeat(-len(nodes) % MASK_WIDTH))
        sizes, units = overlap.targets.sizes.take(padded), overlap.targets.units
        units = None if units is None else units.take(padded)
        scales, surplus = scales_of(overlap, sizes, units), float(ScoreEstimates.least_surplus)
        most_unit = 0.0 if units is None else float(units.max(initial=0))
        self._targets = IndexedTargets(
            frozen(padded), sizes, or_empty(units), *scales, most_unit, surplus
        )

    @cached_property
    def id_of(self) -> Nodes:
        """Each node's id, or -1 if it is no target."""
        ids = np.full(self._n_rows, -1, np.int32)
        ids[self._nodes] = np.arange(len(self._nodes))
        return ids

    @abstractmethod
    def scratch(self, amount: Amount) -> object: ...


def _posting_index(
    overlap: Overlap, targets: IndexedTargets, nodes: Nodes, threads: int
) -> PostingIndex:
    even = _least(targets.scales)
    even[even != -_least(-targets.scales)] = 0
    lists = postings_of(overlap.targets.rows, nodes, threads)
    return PostingIndex(scoring_of(overlap), targets, lists, even)


class PostingSearch(IndexSearch):
    def __init__(self, overlap: Overlap, nodes: Nodes, threads: int) -> None:
        super().__init__(overlap, nodes)
        self.kernel, self.amounts = top_by_posting, [(31, np.int64)]
        if overlap.term == Term.COUNT:
            self.amounts.insert(0, (8, np.uint8))
        self.index = _posting_index(overlap, self._targets, nodes, threads)

    def scratch(self, amount: Amount) -> object:
        return posting_scratch(len(self._targets.nodes), amount)


class BoundedSearch(IndexSearch):
    def __init__(self, overlap: Overlap, nodes: Nodes, popularity: Indices, threads: int) -> None:
        nodes, tier_ends = twins_last(overlap.targets, nodes, popularity, threads)
        super().__init__(overlap, nodes)
        self.kernel, self.amounts = top_by_bound, [(NARROW_BITS, np.uint16), (31, np.uint32)]
        side, self._n_columns = overlap.targets, overlap.targets.rows.n_cols
        exact = _posting_index(overlap, self._targets, nodes, threads)
        lists = byte_lists_of(side.rows, self._targets, exact.lists, threads)
        self.index = BoundedIndex(
            exact, lists, arrays_of(side), tier_ends, float(UpperBounds.least_gain)
        )

    def scratch(self, amount: Amount) -> object:
        n_ids = len(self._targets.nodes)
        exact, bounds = posting_scratch(n_ids, np.int64), bounds_for(n_ids, amount)
        return bounded_scratch(exact, bounds, self._n_columns)


class BitmapSearch(IndexSearch):
    def __init__(self, overlap: Overlap, order: Order, threads: int) -> None:
        super().__init__(overlap, order.nodes)
        self.kernel, targets = top_by_bitmap, self._targets
        self.amounts = [(8, np.uint8), (16, np.uint16), (31, np.uint32)]
        self.index = BitmapLists(
            scoring=scoring_of(overlap),
            targets=targets,
            bitmaps=bitmaps_of(overlap.targets.rows, order.nodes, threads),
            minima=Minima(_least(targets.nodes), _least(targets.sizes), _least(targets.scales)),
            classes=order.classes,
            least_length=float(SizeFilter.least_length),
            least_densities=(
                float(FullScan.least_density),
                float(FullScan.least_density_if_filtered),
            ),
        )

    def scratch(self, amount: Amount) -> object:
        return bitmap_scratch(accumulator_for(len(self._targets.nodes), amount))


def search_for_counts(
    overlap: Overlap, order: Order, popularity: Indices, threads: int
) -> IndexSearch:
    """Choose for targets that are ordered by their neighbours."""
    rows, nodes = overlap.targets.rows, order.nodes
    if mean_fill(rows, order, popularity) >= BitmapIndex.least_fill:
        return BitmapSearch(overlap, order, threads)
    # In order of degree, nearly every bucket has one scale, and those fit the cache.
    return PostingSearch(overlap, order_by_degree(rows, nodes, 0).nodes, threads)


def can_be_bounded(overlap: Overlap, targets: Nodes) -> bool:
    """Tell whether a score is a sum of real products, over a number for each of its two rows."""
    side, formula = overlap.targets, overlap.normalizer.formula
    if overlap.term in (Term.COUNT, Term.MINIMUM) or len(targets) >= MOST_TARGETS:
        return False
    linked = targets[side.rows.degrees(targets) > 0]
    units = None if side.units is None else side.units.take(linked)
    return (
        formula in (Formula.PLAIN, Formula.COSINE, Formula.GEOMETRIC)
        and scales_of(overlap, side.sizes.take(linked), units)[1] < np.inf
    )


def _least(values: AnyArray) -> AnyArray:
    """Find the least value of each bucket."""
    return np.minimum.reduceat(values, np.arange(0, len(values), MASK_WIDTH))
