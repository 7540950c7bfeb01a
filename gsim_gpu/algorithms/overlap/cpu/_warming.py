"""Compiling every kernel that a metric can need, whatever the graph and the source."""

from dataclasses import replace

import numpy as np

from ....backends._protocol import Selection
from ....backends.cpu._backend import CpuBackend
from ....backends.cpu._best import blank_results, rules_of
from ....backends.cpu._jit import call_untyped, frozen
from ....graph._csr import Csr
from ..._metrics import MetricSpec, SizeBound
from .._norms import scale_rows
from ..encoding import Encoder
from ..records import Overlap, Side, Term
from ..segments import Segment
from ._answers import Sources
from ._backward import reached
from ._by_prefix import PrefixSearch
from ._matrix import MatrixFiller
from ._merging import CpuMerger
from ._order import count_paths, mean_fill, order_by_degree, order_by_neighbors, popularity_of
from ._pairs import CpuPairScorer
from ._scoring import arrays_of
from ._searches import BitmapSearch, BoundedSearch, IndexSearch, PostingSearch


def compile_kernels(backend: CpuBackend, spec: MetricSpec, rows: Csr) -> None:
    overlap, side = Encoder(spec, backend, rows).own()
    if overlap.term == Term.PRODUCT:
        scale_rows(side.rows, 1)
    _compile_searches(overlap, side)
    nodes = np.arange(rows.n_rows, dtype=np.int32)
    CpuPairScorer(overlap, side, 1)(nodes, nodes)
    reached(overlap, side, overlap.targets, side.rows.transposed(), np.zeros(rows.n_rows), 1)
    merge = CpuMerger(overlap, Segment.of(nodes, side, overlap.targets), nodes, 1)
    merge(
        side,
        None,
        Selection(1),
        (np.full((len(nodes), 1), -1, np.int32), np.empty((len(nodes), 1))),
    )
    if overlap.term == Term.RARITY:  # Until a graph has its first edge, it is only counted.
        _compile_searches(*Encoder(MetricSpec(), backend, rows).own(), has_edges=False)


def _compile_searches(overlap: Overlap, side: Side, has_edges: bool = True) -> None:
    """Run each search that the term allows, with each width of its amounts, on some small rows."""
    rows = overlap.targets.rows
    nodes, selection = np.arange(rows.n_rows, dtype=np.int32), Selection(1, min_score=0.9)
    popularity, out = popularity_of(rows, nodes), blank_results(len(nodes), selection.k)
    count_paths(rows, nodes, popularity)
    order_by_degree(rows, nodes, 0)
    order = order_by_neighbors(rows, nodes, popularity, 0, 1).linked()
    searches: list[IndexSearch] = [PostingSearch(overlap, order.nodes, 1)]
    if overlap.term == Term.COUNT and has_edges:
        mean_fill(rows, order, popularity)
        searches.append(BitmapSearch(overlap, order, 1))
    elif overlap.term in (Term.RARITY, Term.PRODUCT):
        searches.append(BoundedSearch(overlap, order.nodes, popularity, 1))
    for search in searches:
        given = Sources(frozen(nodes), order.places), arrays_of(side), search.index
        for _, amount in search.amounts:
            rest = rules_of(selection), out, search.id_of, search.scratch(amount)
            call_untyped(search.kernel, amount, 0, 0, *given, *rest)
    if overlap.term == Term.COUNT and has_edges:  # A metric's parameters can give it a bound.
        prefixes = PrefixSearch(
            replace(overlap, bound=SizeBound(1.0)), nodes, popularity, selection.min_score, 1
        )
        prefixes.fill(side, nodes[:1], selection, out, indexed=False)
    for dtype in (np.float64, np.float32):
        MatrixFiller(overlap, nodes, 1).fill(side, nodes[:1], np.empty((1, len(nodes)), dtype))
