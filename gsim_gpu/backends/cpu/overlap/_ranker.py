"""Top k of a neighbourhood metric: picks a search, and shares the sources among threads."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from ...._arrays import Nodes
from ....graph._csr import offsets_of
from ..._protocol import Formula, Overlap, Selection, Term
from .. import _pool
from .._best import Results, blank_results, rules_of
from .._jit import frozen, without_dispatch
from ._answers import Sources
from ._by_prefix import PrefixSearch
from ._order import Order, order_by_degree, order_by_neighbors, popularity_of
from ._searches import Search, SlotSearch, search_for

_SOURCE_COST, _ANSWER_COST = 256, 16  # Each costs as much as this many two-hop paths.
# From these thresholds on, a pair has to share half its neighbours, so prefixes are short.
_HIGH_SCORES = {Formula.JACCARD: 0.5, Formula.COSINE: 0.7, Formula.SORENSEN: 0.66}
_FEW_SOURCES = 1 / 8  # Prefixes are indexed once this share of the nodes has asked for them.
_FEWEST_PATHS = 250  # With fewer for each target, looking for similar targets does not pay.
_FIRST_ROW, _NO_SLOTS = np.zeros(1, np.int64), np.zeros(0, np.int32)

_code: dict[tuple[object, object], Callable[..., None]] = {}


def _call(kernel: Callable[..., None], amount: type[np.integer], *arguments: object) -> None:
    """Run a search's kernel, whose types all follow from that of its amounts."""
    if (kernel, amount) not in _code:
        _code[kernel, amount] = without_dispatch(kernel, *arguments)
    _code[kernel, amount](*arguments)


class Ranker:
    def __init__(self, overlap: Overlap, targets: Nodes, threads: int) -> None:
        self._overlap, self._rows = overlap, overlap.rows
        self._targets, self._threads = targets, threads
        self._popularity = popularity_of(overlap.rows, targets)
        self._high_score = _HIGH_SCORES.get(overlap.formula) if overlap.term == Term.COUNT else None
        self._prefixes: PrefixSearch | None = None
        self._asked_high = 0
        # Single sources reuse their workspace, since making it would be most of their time.
        self._spare: dict[type[np.integer], object] = {}

    @cached_property
    def _short_list(self) -> int | None:
        """The mean length of the lists that the targets walk, or None if they have many paths."""
        degrees, lengths = self._rows.degrees(self._targets), self._popularity
        paths = np.einsum("i,i", lengths, lengths, dtype=np.float64)
        if paths >= _FEWEST_PATHS * np.count_nonzero(degrees):
            return None
        return round(paths / degrees.sum())

    def _order_of(self, nodes: Nodes) -> Order:
        if self._short_list is None:
            return order_by_neighbors(self._rows, nodes, self._popularity, self._threads)
        return order_by_degree(self._rows, nodes, self._short_list)

    @cached_property
    def _order(self) -> Order:
        return self._order_of(self._targets)

    @cached_property
    def _search(self) -> Search:
        order = self._order.linked()
        if self._short_list is None:
            return search_for(self._overlap, order, self._popularity, self._threads)
        return SlotSearch(self._overlap, order.nodes, self._threads)

    @cached_property
    def _slot_of(self) -> Nodes:
        slots = np.full(self._rows.n_rows, -1, np.int32)
        slots[self._search.nodes] = np.arange(len(self._search.nodes))
        return slots

    def top_k(self, sources: Nodes, selection: Selection) -> Results:
        out = blank_results(len(sources), selection.k)
        if len(sources) > 1 and self._fill_by_prefix(sources, selection, out):
            return out
        slot_of = _NO_SLOTS if selection.excluded is None else self._slot_of
        shared = self._search.index, rules_of(selection), out, slot_of
        if len(sources) == 1:
            self._rank_one(sources, shared)
        else:
            self._rank_many(sources, shared, out)
        return out

    def _fill_by_prefix(self, sources: Nodes, selection: Selection, out: Results) -> bool:
        score, search = selection.min_score, self._prefixes
        if self._high_score is None or score < self._high_score:
            return False
        if search is None or search.min_score != score:
            self._asked_high += len(sources)
            if self._asked_high >= _FEW_SOURCES * self._rows.n_rows:
                given = self._overlap, self._targets, self._popularity
                self._prefixes = search = PrefixSearch(*given, score, self._threads)
                self._asked_high = 0
        if search is None or search.min_score > score:
            return False
        return search.fill(sources, selection, out, indexed="_search" in vars(self))

    def _rank_one(self, sources: Nodes, shared: tuple[object, ...]) -> None:
        search, degree = self._search, self._rows.degree(sources.item())
        amount = next(amount for bits, amount in search.amounts if degree < 1 << bits)
        scratch = self._spare.pop(amount, None) or search.scratch(amount)
        _call(search.kernel, amount, 0, 1, Sources(frozen(sources), _FIRST_ROW), *shared, scratch)
        self._spare[amount] = scratch

    def _rank_many(self, sources: Nodes, shared: tuple[object, ...], out: Results) -> None:
        search, order, threads = self._search, self._order, self._threads
        if not np.array_equal(sources, self._targets):
            order = self._order_of(sources)
        extra, end = _SOURCE_COST + _ANSWER_COST * out.nodes.shape[1], 0
        for bits, amount in search.amounts:
            first, end = end, order.classes[bits]
            if first < end:
                chosen = Sources(frozen(order.nodes[first:end]), order.places[first:end])
                bounds = _pool.balanced(offsets_of(order.paths[first:end] + extra), threads, 16)
                scratch = partial(search.scratch, amount)
                task = partial(_call, search.kernel, amount)
                _pool.run(task, bounds, threads, chosen, *shared, scratch=scratch)
