"""Each node's best answers, which recommendations are made from and which a measure keeps.

A row is computed when it is first needed, so recommending for one source costs only the rows of its
neighbours. Rows are only ever added, so a query may go on reading while another adds more.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Int64s, Nodes, each_array, to_host
from .._wording import argument
from ..algorithms.votes import counter_for
from ..algorithms.votes.records import VoteTable
from ..graph._csr import offsets_of
from ..graph._sides import is_on_side
from ._across_sides import bipartite_sides
from ._answers import checked_best, ranking_query, run_batches, selection_of
from ._context import Context
from ._query import Query, Scope, eligible_nodes
from ._scorer import MeasureLike
from ._validation import checked_positions

_ENTRY_BYTES = 12
_ANSWER_BYTES = 32  # This covers an answer with its copies, while it is on its way to the table.


class NeighborRows(NamedTuple):
    """The rows of some nodes, laid out as in a `VoteTable`."""

    owners: Nodes
    starts: Int64s
    counts: Int64s
    nodes: Nodes
    scores: Floats


def neighbor_rows(measure: MeasureLike, nodes: Nodes, width: int) -> Iterator[NeighborRows]:
    """Find the best answers of nodes on the host. In a bipartite graph, they keep to a side."""
    context, eligible = measure.context, eligible_nodes(measure)
    for side in tuple(bipartite_sides(measure.graph)) or (None,):
        own = nodes if side is None else nodes[is_on_side(measure.graph.label_index, nodes, side)]
        if len(own):
            scope, selection = Scope(side, eligible), selection_of(measure, width)
            targets = scope.nodes(context)
            yield from _rows_of(measure, ranking_query(context, own, targets, selection, scope))


def _rows_of(measure: MeasureLike, query: Query) -> Iterator[NeighborRows]:
    scorer, array, xp = measure.scorer(query), measure.context.backend.array, measure.xp
    width, is_built_in = scorer.selection.k, type(scorer).__module__.startswith(f"{__package__}.")

    def rank(part: slice) -> NeighborRows:
        owners = query.sources[part]
        best = checked_best(scorer, owners)
        nodes, scores = array(best[0]), array(best[1]).astype(np.float64, copy=False)
        if is_built_in:  # Its padding is last in each row, and can stay there if it is little.
            counts, short = xp.full(len(owners), width, np.int64), xp.flatnonzero(nodes[:, -1] < 0)
            counts[short] = (nodes[short] >= 0).sum(axis=1)
            if 2 * int(counts.sum()) >= nodes.size:
                starts = xp.arange(len(owners), dtype=np.int64) * width
                return NeighborRows(owners, starts, counts, nodes.ravel(), scores.ravel())
        counts = (kept := nodes >= 0).sum(axis=1)
        listed = checked_positions(measure.context, nodes[kept])
        return NeighborRows(owners, offsets_of(counts)[:-1], counts, listed, scores[kept])

    source_bytes = scorer.source_bytes + _ANSWER_BYTES * width
    return run_batches(scorer, source_bytes, rank, large=scorer.prefers_one_batch)


class NeighborTable:
    def __init__(self, context: Context, width: int) -> None:
        xp, n = context.xp, context.graph.n_nodes
        self._context, self.width, self._lock = context, width, threading.Lock()
        self.count = counter_for(context.backend, context.rows())  # It keeps its workspaces.
        self._known, self._used = np.zeros(n, bool), 0
        starts, counts = xp.zeros(n, np.int64), xp.zeros(n, np.int64)
        self.table = VoteTable(starts, counts, xp.zeros(0, np.int32), xp.zeros(0))

    def complete(self, nodes: Nodes, compute: Callable[[Nodes], Iterable[NeighborRows]]) -> None:
        """Compute the rows that are missing among those of some nodes, which are on the host."""
        with self._lock:
            missing = nodes[~self._known[nodes]]
            n_left = len(missing)
            for rows in compute(missing) if n_left else ():
                self._add(each_array(self._context.backend.array, rows), n_left)
                n_left -= len(rows.owners)

    def _add(self, rows: NeighborRows, n_left: int) -> None:
        table, used, end = self.table, self._used, self._used + len(rows.nodes)
        advice = f"choose fewer {argument('neighbors')}"
        self._context.memory.require(_ENTRY_BYTES * end, "the table of neighbours", advice)
        if not used:
            table = table._replace(nodes=rows.nodes, scores=rows.scores)
        else:
            if end > len(table.nodes):
                table = self._with_room(end, used + len(rows.nodes) * n_left // len(rows.owners))
            table.nodes[used:end], table.scores[used:end] = rows.nodes, rows.scores
        table.starts[rows.owners], table.counts[rows.owners] = used + rows.starts, rows.counts
        self.table, self._used, self._known[to_host(rows.owners)] = table, end, True

    def _with_room(self, needed: int, likely: int) -> VoteTable:
        context, old, used = self._context, self.table, self._used
        size = max(needed, min(max(likely, 2 * used), context.memory.budget() // _ENTRY_BYTES))
        nodes, scores = context.xp.empty(size, np.int32), context.xp.empty(size)
        nodes[:used], scores[:used] = old.nodes[:used], old.scores[:used]
        return old._replace(nodes=nodes, scores=scores)
