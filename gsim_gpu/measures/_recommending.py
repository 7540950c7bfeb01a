"""Item-based recommending: a node scores by how like it the source's neighbours are."""

from collections.abc import Callable, Iterable
from functools import partial

from .._arrays import Nodes, Numbers, to_host
from .._checks import notice, whole
from .._types import LabelsLike
from .._wording import argument
from ..algorithms.votes import counter_for, workspace_bytes
from ..algorithms.votes.records import VoteCounter, VoteTable
from ..errors import InputError
from ..graph._csr import distinct
from ._across_sides import bipartite_sides
from ._answers import ranking_query, selection_of, source_positions
from ._neighbor_table import NeighborRows, NeighborTable, neighbor_rows
from ._query import Query, Scope, eligible_nodes
from ._scorer import Best, MeasureLike, Scorer

_OTHER_SIDE = "to recommend for a node of the other, give that side"


def recommending_query(
    measure: MeasureLike, sources: LabelsLike, k: int, side: str | None
) -> Query:
    """Check the arguments of `Measure.recommend`, and turn them into a query."""
    if measure.smaller_is_closer:
        raise InputError(
            f"recommending adds up similarities, but the scores of {type(measure).__name__} are "
            "distances: choose another measure"
        )
    rows = source_positions(measure, Scope(side, eligible_nodes(measure)), sources, _OTHER_SIDE)
    other = next((x for x in bipartite_sides(measure.graph) if side and x != side), None)
    selection = selection_of(measure, k, exclude_neighbors=True)
    return ranking_query(measure.context, rows, None, selection, sides=(side, other))


def table_width(measure: MeasureLike, neighbors: int | None) -> int:
    most = max(measure.graph.n_nodes, 1)
    return most if neighbors is None else min(whole("neighbors", neighbors), most)


def _voters_of(measure: MeasureLike, sources: Nodes) -> Nodes:
    """List the sources' neighbours that may have answers, in order and on the host."""
    rows, eligible = measure.context.rows(), eligible_nodes(measure)
    nodes = to_host(distinct(rows.take(measure.context.backend.array(sources)).indices))
    return nodes if eligible is None else nodes[eligible[nodes]]


def filled_table(
    measure: MeasureLike,
    kept: NeighborTable,
    sources: Nodes,
    compute: Callable[[Nodes], Iterable[NeighborRows]] | None = None,
) -> VoteTable:
    """Give the table, once it has the rows that these sources need."""
    voters = _voters_of(measure, sources)
    kept.complete(voters, compute or partial(neighbor_rows, measure, width=kept.width))
    if len(sources) and not bool(kept.table.counts[measure.context.backend.array(voters)].any()):
        undirected = argument("directed", False)
        notice(
            "there is nothing to recommend, since no source has a neighbour that is like any other "
            "node" + f"; if the edges count both ways, give {undirected}" * measure.graph.directed
        )
    return kept.table


def voting_work(measure: MeasureLike, sources: Nodes) -> Numbers:
    context = measure.context
    return to_host(context.rows().degrees(context.backend.array(sources))) + 1


class Recommender(Scorer):
    def __init__(
        self, measure: MeasureLike, query: Query, table: VoteTable, count: VoteCounter | None = None
    ) -> None:
        super().__init__(measure, query)
        backend, rows = measure.context.backend, measure.context.rows()
        self._table, self._count = table, count or counter_for(backend, rows)
        self.source_bytes, self.unit = workspace_bytes(backend, rows, table, query.sources), 1

    def best(self, sources: Nodes) -> Best:
        return self._count(self._table, sources, self.selection)
