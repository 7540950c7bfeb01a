"""NetworkX's link-prediction scores. Only the neighbours of the pairs' own nodes are read.

In NetworkX a pair's own nodes are not common neighbours, and a loop adds 2 to a degree.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from itertools import chain, count, islice

import networkx as nx
import numpy as np

from .._arrays import Floats, Nodes, to_host
from .._devices import OnDevice
from .._types import Metric
from ..algorithms._metrics import metric_spec
from ..algorithms._weights import WholeGraph
from ..algorithms.overlap import pair_scorer_for
from ..algorithms.overlap.encoding import Encoder
from ..algorithms.overlap.records import PairScorer
from ..backends._choose import choose_backend, falls_back
from ..graph._csr import Csr, distinct, from_keys, pack
from ..graph._networkx import lengths, positions_of

Pair = tuple[Hashable, Hashable]
Scored = Iterator[tuple[Hashable, Hashable, float]]

_BATCH = 1 << 17  # This counts the ends of pairs, so it must be even.


def predictions(graph: nx.Graph, ebunch: Iterable[Pair] | None, metric: Metric) -> Scored:
    if ebunch is None:
        return _scored(graph, graph, chain.from_iterable(nx.non_edges(graph)), metric)
    ends: list[Hashable] = []
    for u, v in ebunch:
        ends += u, v
    nodes = dict.fromkeys(ends)
    for node in nodes:
        if node not in graph:
            raise nx.NodeNotFound(f"Node {node} not in G.")
    return _scored(graph, nodes, iter(ends), metric)


def _scored(
    graph: nx.Graph, nodes: Iterable[Hashable], ends: Iterator[Hashable], metric: Metric
) -> Scored:
    """Score the pairs whose two nodes ``ends`` gives in turn. ``nodes`` are the distinct ones."""
    row_of = dict(zip(nodes, count()))
    score = _scorer(graph, row_of, metric)
    while batch := list(islice(ends, _BATCH)):
        us, vs = positions_of(batch, row_of).reshape(-1, 2).T.copy()
        answers = zip(batch[::2], batch[1::2], score(us, vs).tolist(), strict=True)
        for at in np.flatnonzero(us == vs).tolist() if metric == "adamic_adar" else ():
            if 1 in map(graph.degree, graph[batch[2 * at]]):  # NetworkX divides by log(1) here.
                yield from islice(answers, at)
                raise ZeroDivisionError("float division by zero")
        yield from answers


@falls_back
def _scorer(
    graph: nx.Graph, row_of: dict[Hashable, int], metric: Metric
) -> Callable[[Nodes, Nodes], Floats]:
    """Make a function that scores two arrays of rows. A node's row and column have one number."""
    # Python takes longer to hand over each pair than the CPU takes to score it.
    backend = choose_backend(None, None, None, work=0)
    neighbors = list(map(graph.adj.__getitem__, row_of))
    column_of = defaultdict(count(len(row_of)).__next__, row_of)
    columns = positions_of(chain.from_iterable(neighbors), column_of)
    owners = np.arange(len(row_of), dtype=np.int32).repeat(lengths(neighbors))
    keys, shape = pack(owners, columns), (len(row_of), len(column_of))
    loopless = from_keys(distinct(keys[owners != columns]), None, *shape).moved(backend.array)

    def scorer(name: str, rows: Csr, whole: WholeGraph | None = None) -> PairScorer:
        return pair_scorer_for(backend, *Encoder(metric_spec(name), backend, rows, whole).own())

    total = None
    if metric == "jaccard":
        shared = scorer("common", loopless)
        total = scorer("total", from_keys(distinct(keys), None, *shape).moved(backend.array))
    else:
        degrees = np.fromiter((degree for _, degree in graph.degree(column_of)), np.int64)
        whole = WholeGraph(backend, loopless)
        whole.column_counts = backend.array(degrees)
        whole.largest_degree = int(degrees.max(initial=0))
        shared = scorer(metric, loopless, whole)

    def score(us: Nodes, vs: Nodes) -> Floats:
        with OnDevice(backend.device):
            pairs = backend.array(us), backend.array(vs)
            scores = to_host(shared(*pairs))
            return scores / np.maximum(to_host(total(*pairs)), 1) if total else scores

    return score
