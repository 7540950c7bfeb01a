"""Rough costs on the CPU, from which ``backend="auto"`` tells whether a GPU is worth using.

Each is in nanoseconds of one thread. They are often off by a few times, and more on a grid.
"""

import math
from typing import NamedTuple

import numpy as np

from .._crossovers import PrefixFilter
from .._types import Direction
from ..algorithms._metrics import SizeBound, best_score
from ..backends._choose import solving_work
from ..graph._graph import Graph, stored_rows

_SAMPLE = 8  # A sample has this many entries for each in the root of their number.
_NEARBY = 5e5  # One source of a local method takes this, unless the graph is smaller.
_LOOKUP = 50  # This is a score that is fetched or computed from anywhere in memory.


class QueryWork(NamedTuple):
    source: float  # A source costs this, whatever the targets.
    pair: float
    targets: float = 0.0  # It costs this much more if every node is a target.
    # From this threshold up, a query of many sources skips nearly all its targets.
    filters_from: float = math.inf


def solved_queries(graph: Graph) -> QueryWork:
    work = solving_work(graph.rows) / 3  # Sources that are solved together share the reading.
    return QueryWork(work, work)


def local_queries(graph: Graph) -> QueryWork:
    work = min(_NEARBY, solving_work(stored_rows(graph)))
    return QueryWork(work, work)


def stored_queries(graph: Graph, rank: int = 1) -> QueryWork:
    """Estimate queries that read their scores, or take them from factors of some rank."""
    return QueryWork(_LOOKUP, _LOOKUP + rank, graph.n_nodes * (1 + rank / 8))


def nearby_fit(graph: Graph) -> float:
    """Estimate a fit that looks at the surroundings of every node, more coarsely than a query."""
    return graph.n_nodes * local_queries(graph).source / 20


def all_pairs_fit(graph: Graph) -> float:
    return graph.n_nodes * solving_work(graph.rows) / 10


def overlap_queries(graph: Graph, direction: Direction, bound: SizeBound) -> QueryWork:
    """Count a source's two-hop paths, on average. A column with c entries has c * c of them."""
    rows, paths = graph.rows, 0.0
    if direction != "out" or not graph.directed:
        paths += float(np.square(rows.degrees(), dtype=np.float64).sum())
    if direction != "in" and graph.directed and rows.nnz:
        # Counting the columns would take too long, so this sees how often a sample repeats one.
        size = int(_SAMPLE * rows.nnz**0.5)
        columns = np.sort(rows.indices[np.random.default_rng(0).integers(rows.nnz, size=size)])
        repeats = (np.arange(size) - columns.searchsorted(columns)).sum()
        paths += 2 * float(repeats) * (rows.nnz / size) ** 2
    n = max(graph.n_nodes, 1)
    degree, least = rows.nnz / n, PrefixFilter.least_size_ratio
    filters_from = best_score(bound, least) if bound.slope and least <= 1 else math.inf
    return QueryWork(10 * (_LOOKUP + degree), 2 * _LOOKUP + 4 * degree, paths / n, filters_from)
