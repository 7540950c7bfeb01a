"""Top k of a neighbourhood metric: picks a search, and shares the sources among threads."""

from functools import cached_property, partial

import numpy as np

from ...._arrays import Nodes
from ...._crossovers import NeighborOrder
from ....backends._protocol import Selection
from ....backends.cpu import _pool
from ....backends.cpu._best import Results, blank_results, rules_of
from ....backends.cpu._jit import call_untyped, frozen
from ....graph._csr import Csr, offsets_of
from .._thresholds import PrefixCache
from ..records import Overlap, Side, Term
from ._answers import SOURCE_COST, Sources
from ._bounds import NARROW_BITS
from ._by_prefix import PrefixSearch
from ._order import Order, count_paths, order_by_degree, order_by_neighbors, popularity_of
from ._scoring import arrays_of
from ._searches import (
    Amount,
    BoundedSearch,
    IndexSearch,
    PostingSearch,
    can_be_bounded,
    search_for_counts,
)

_ANSWER_COST = 16  # An answer costs as much as this many two-hop paths.
_FIRST_ROW, _NO_IDS = np.zeros(1, np.int64), np.zeros(0, np.int32)


class Ranker:
    def __init__(self, overlap: Overlap, targets: Nodes, threads: int) -> None:
        self._overlap, self._rows = overlap, overlap.targets.rows
        self._targets, self._threads = targets, threads
        self._popularity = popularity_of(self._rows, targets)
        self._prefixes = PrefixCache[PrefixSearch](overlap)
        # Single sources reuse their workspace, since making it would be most of their time.
        self._spare: dict[Amount, object] = {}

    @cached_property
    def _short_lists(self) -> int | None:
        """The mean length of the lists that the targets walk, or None if they have many paths."""
        paths, n_entries, n_linked = count_paths(self._rows, self._targets, self._popularity)
        if paths / max(n_linked, 1) >= NeighborOrder.least_paths:
            return None
        return round(paths / max(n_entries, 1))

    @cached_property
    def _is_bounded(self) -> bool:
        return self._short_lists is None and can_be_bounded(self._overlap, self._targets)

    def _order_of(self, rows: Csr, nodes: Nodes) -> Order:
        if self._short_lists is None:
            # With fewer classes a bucket's rows are more alike. Bounds need them only to shrink.
            least_class = NARROW_BITS * (self._is_bounded and not self._overlap.normalizer.shrink)
            return order_by_neighbors(rows, nodes, self._popularity, least_class, self._threads)
        return order_by_degree(rows, nodes, self._short_lists)

    @cached_property
    def _order(self) -> Order:
        return self._order_of(self._rows, self._targets)

    @cached_property
    def _search(self) -> IndexSearch:
        overlap, order, threads = self._overlap, self._order.linked(), self._threads
        if self._is_bounded:
            return BoundedSearch(overlap, order.nodes, self._popularity, threads)
        if self._short_lists is None and overlap.term == Term.COUNT:
            return search_for_counts(overlap, order, self._popularity, threads)
        return PostingSearch(overlap, order.nodes, threads)

    def top_k(self, side: Side, sources: Nodes, selection: Selection) -> Results:
        out = blank_results(len(sources), selection.k)
        if (
            len(sources) > 1
            and not side.is_cut
            and self._fill_by_prefix(side, sources, selection, out)
        ):
            return out
        search = self._search
        id_of = _NO_IDS if selection.excluded is None else search.id_of
        shared = arrays_of(side), search.index, rules_of(selection), out, id_of
        if len(sources) == 1:
            self._rank_one(search, side.rows, sources, shared)
        else:
            self._rank_many(search, side.rows, sources, shared, selection.k)
        return out

    def prepare_like(self, other: "Ranker") -> None:
        if "_search" in vars(other):
            search = self._search
            self._spare = {amount: search.scratch(amount) for _, amount in search.amounts}
            if "id_of" in vars(vars(other)["_search"]):
                _ = search.id_of

    def _fill_by_prefix(
        self, side: Side, sources: Nodes, selection: Selection, out: Results
    ) -> bool:
        given = self._overlap, self._targets, self._popularity, selection.min_score, self._threads
        search = self._prefixes.serving(
            selection.min_score, len(sources), lambda: PrefixSearch(*given)
        )
        is_indexed = "_search" in vars(self)
        if search:
            with self._prefixes.unless_full():
                return search.fill(side, sources, selection, out, is_indexed)
        return False

    def _rank_one(
        self, search: IndexSearch, rows: Csr, sources: Nodes, shared: tuple[object, ...]
    ) -> None:
        degree = rows.degree(sources.item())
        amount = next(amount for bits, amount in search.amounts if degree < 1 << bits)
        scratch = self._spare.pop(amount, None) or search.scratch(amount)
        call_untyped(
            search.kernel, amount, 0, 1, Sources(frozen(sources), _FIRST_ROW), *shared, scratch
        )
        self._spare[amount] = scratch

    def _rank_many(
        self, search: IndexSearch, rows: Csr, sources: Nodes, shared: tuple[object, ...], k: int
    ) -> None:
        order, threads = self._order, self._threads
        if rows.indptr is not self._rows.indptr or not np.array_equal(sources, self._targets):
            order = self._order_of(rows, sources)
        extra, end = SOURCE_COST + _ANSWER_COST * k, 0
        for bits, amount in search.amounts:
            first, end = end, order.classes[bits]
            if first < end:
                chosen = Sources(frozen(order.nodes[first:end]), order.places[first:end])
                bounds = _pool.balanced(offsets_of(order.paths[first:end] + extra), threads, 16)
                scratch = partial(search.scratch, amount)
                task = partial(call_untyped, search.kernel, amount)
                _pool.run(task, bounds, threads, chosen, *shared, scratch=scratch)
