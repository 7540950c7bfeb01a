"""The ``gsim`` backend of NetworkX. It follows NetworkX's conventions and stopping rules."""

import inspect
import math
import numbers
from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import Any

import networkx as nx
import numpy as np

from ..graph._convert import from_networkx
from ..graph._csr import Array, to_host
from ..graph._graph import Graph
from ..graph._labels import Labels
from ..measures._context import Context
from ..measures._metrics import overlap_of
from ..measures._pagerank import power_steps
from ..measures._simrank import SimRank
from ..measures._simrank_dense import dense_bytes, dense_steps

_BATCH = 1 << 16
_RELATIVE = 1e-5  # NetworkX stops SimRank by numpy.allclose, which has this default


class Converted:
    """Keeps the original, since SimRank reads weights that NetworkX does not ask us to convert."""

    __networkx_backend__ = "gsim"

    def __init__(self, original: Any) -> None:
        self.original = original
        self.is_directed, self.is_multigraph = original.is_directed, original.is_multigraph
        self.position = {node: at for at, node in enumerate(original)}

    def context(self, weight: Any) -> Context:
        """Made anew each time: NetworkX's cache does not notice a changed weight."""
        built, n = from_networkx(self.original, weight), len(self.position)
        if self.is_multigraph() and not built.weighted:  # parallel edges count
            us, vs = ([self.position[edge[end]] for edge in self.original.edges] for end in (0, 1))
            built = Graph.from_edges(us, vs, np.ones(len(us)), built.directed, np.arange(n))
        return Context(
            Graph(built._rows, Labels(n), built.directed, built.weighted),
            None,
            np.float64,
            None,
            None,
            False,
        )

    @cached_property
    def links(self) -> Context:
        return self.context(None)

    def locate(self, node: Any, role: str = "Node") -> int:
        if node not in self.original:
            raise nx.NodeNotFound(f"{role} {node} not in G" + "." * (role == "Node"))
        return self.position[node]


def _predictions(graph: Converted, ebunch: Any, metric: str) -> Iterator[tuple[Any, Any, float]]:
    if ebunch is None:
        return _scored(graph, nx.non_edges(graph.original), metric)
    pairs = [(u, v) for u, v in ebunch]
    for pair in pairs:
        graph.locate(pair[0]), graph.locate(pair[1])
    return _scored(graph, iter(pairs), metric)


def _scored(
    graph: Converted, pairs: Iterator[Any], metric: str
) -> Iterator[tuple[Any, Any, float]]:
    """In NetworkX a pair's own nodes are not common neighbours, and a loop adds 2 to a degree."""
    whole, backend = graph.links.graph, graph.links.backend
    loops = np.flatnonzero(
        np.bincount(whole._rows.indices[whole._rows.row_ids() == whole._rows.indices])
    )
    degrees = whole._rows.degrees() + np.isin(np.arange(whole.n_nodes), loops)
    loopless = whole.with_edges(remove=zip(loops, loops, strict=True))._rows.moved(backend.array)
    counts = backend.array(degrees), int(degrees.max(initial=0))
    shared = overlap_of("common" if metric == "jaccard" else metric, loopless, backend, counts)
    total = overlap_of("total", graph.links.adjacency(), backend)
    while batch := list(islice(pairs, _BATCH)):
        us, vs = (
            backend.array(np.array([graph.position[x[end]] for x in batch], np.int32))
            for end in (0, 1)
        )
        scores = to_host(backend.overlap_pairs(shared, us, vs))
        if metric == "jaccard":
            scores /= np.maximum(to_host(backend.overlap_pairs(total, us, vs)), 1)
        for (u, v), score in zip(batch, scores.tolist(), strict=True):
            if (
                metric == "adamic_adar"
                and u == v
                and any(graph.original.degree(z) == 1 for z in graph.original[u])
            ):
                raise ZeroDivisionError("float division by zero")
            yield u, v, score


def _weights_by_node(graph: Converted, given: Any, backend: Any) -> Array:
    weights = np.array(
        [1.0 if given is None else given.get(node, 0) for node in graph.position], float
    )
    if not weights.sum():
        raise ZeroDivisionError
    return backend.array(weights[:, None] / weights.sum())


def _simrank_matrix(context: Context, decay: float, max_iterations: int, tolerance: float) -> Array:
    context.require(dense_bytes(context), "SimRank of all pairs", "give a source")
    xp, steps = context.xp, dense_steps(context, decay, "classic")
    for _, (scores, before, change) in zip(range(max_iterations - 1), steps, strict=False):
        if change <= tolerance or (
            change <= tolerance + _RELATIVE
            and all(
                bool(
                    (
                        xp.abs(scores[at : at + 64] - before[at : at + 64])
                        <= tolerance + _RELATIVE * scores[at : at + 64]
                    ).all()
                )
                for at in range(0, len(scores), 64)
            )
        ):
            return to_host(scores)
    raise nx.ExceededMaxIterations(f"simrank did not converge after {max_iterations} iterations.")


class Interface:
    """The entry point that NetworkX loads."""

    @staticmethod
    def convert_from_nx(graph: Any, *_: Any, **__: Any) -> Converted:
        return Converted(graph)

    @staticmethod
    def convert_to_nx(result: Any, *, name: str | None = None) -> Any:
        return result.original if isinstance(result, Converted) else result

    @staticmethod
    def can_run(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool | str:
        if name not in ("pagerank", "simrank_similarity"):
            return True
        call = inspect.signature(getattr(Interface, name)).bind(*args, **kwargs)
        call.apply_defaults()
        graph = Interface.convert_to_nx(call.arguments["G"])
        key = call.arguments.get("weight", "weight")
        if not 0 <= call.arguments.get("importance_factor", 0) <= 1:
            return "importance_factor must be from 0 to 1"
        if callable(key):
            return "the weight must be an attribute's name"
        for *_, weight in graph.edges(data=key, default=1) if key is not None else ():
            if not (isinstance(weight, numbers.Real) and 0 <= float(weight) < math.inf):
                return "weights must be finite numbers of 0 or more"
        return True

    @staticmethod
    def jaccard_coefficient(G: Converted, ebunch: Any = None) -> Any:
        return _predictions(G, ebunch, "jaccard")

    @staticmethod
    def adamic_adar_index(G: Converted, ebunch: Any = None) -> Any:
        return _predictions(G, ebunch, "adamic_adar")

    @staticmethod
    def resource_allocation_index(G: Converted, ebunch: Any = None) -> Any:
        return _predictions(G, ebunch, "resource_allocation")

    @staticmethod
    def pagerank(
        G: Converted,
        alpha: float = 0.85,
        personalization: Any = None,
        max_iter: int = 100,
        tol: float = 1e-6,
        nstart: Any = None,
        weight: Any = "weight",
        dangling: Any = None,
    ) -> dict[Any, float]:
        if not G.position:
            return {}
        context = G.context(weight)
        start, p = (
            _weights_by_node(G, given, context.backend) for given in (nstart, personalization)
        )
        from_sinks = None if dangling is None else _weights_by_node(G, dangling, context.backend)
        for ranks, before in islice(
            power_steps(context, start, p, alpha, from_sinks), max(max_iter, 0)
        ):
            if float(context.xp.abs(ranks - before).sum()) < len(ranks) * tol:
                return dict(zip(G.position, to_host(ranks)[:, 0].tolist(), strict=True))
        raise nx.PowerIterationFailedConvergence(max_iter)

    @staticmethod
    def simrank_similarity(
        G: Converted,
        source: Any = None,
        target: Any = None,
        importance_factor: float = 0.9,
        max_iterations: int = 1000,
        tolerance: float = 1e-4,
    ) -> Any:
        row = None if source is None else G.locate(source, "Source node")
        column = None if target is None else G.locate(target, "Target node")
        context = G.context("weight")
        if row is not None and dense_bytes(context) > context.budget():  # beyond NetworkX itself
            scores = SimRank(
                context.graph, importance_factor, method="linearized", tol=tolerance
            ).matrix(row)[0]
        else:
            scores = _simrank_matrix(context, importance_factor, max_iterations, tolerance)
            if row is None:
                return {
                    u: dict(zip(G.position, line.tolist(), strict=True))
                    for u, line in zip(G.position, scores, strict=True)
                }
            scores = scores[row]
        return (
            dict(zip(G.position, scores.tolist(), strict=True))
            if column is None
            else float(scores[column])
        )
