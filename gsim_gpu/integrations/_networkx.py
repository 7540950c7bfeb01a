"""The ``gsim`` backend of NetworkX. It follows NetworkX's conventions and stopping rules.

Each call reads the graph afresh. A kept copy could go stale, since NetworkX is told neither of a
changed weight nor of a change to the graph behind a view.
"""

import inspect
import math
import numbers
from collections.abc import Hashable, Iterable, Mapping, Sized
from itertools import islice, repeat
from typing import Any

import networkx as nx
import numpy as np

from .._arrays import Floats, Scores, to_host
from ..algorithms.pagerank import updates_for
from ..algorithms.pagerank.iterations import power_steps
from ..backends._choose import falls_back
from ..backends._protocol import Backend
from ..graph._graph import Graph
from ..graph._labels import Labels
from ..graph._networkx import Adjacency
from ..measures._all_pairs import dense_bytes, dense_steps
from ..measures._context import Context
from ..measures._simrank import SimRank, recurrence_of
from ..measures._workloads import all_pairs_fit
from ._networkx_links import Pair, Scored, predictions

ByNode = Mapping[Hashable, float]

_RELATIVE = 1e-5  # NetworkX stops SimRank by numpy.allclose, which has this default.
_FIRST_LOOK = 100  # `can_run` reads the weights of only this many nodes.
# Below these sizes NetworkX is about as fast, or faster.
_FEW_NODES_TO_RANK = 300
_FEW_NODES_TO_PAIR = 30
_FEW_PAIRS = 1000
_PAIRS_FOR_EACH_NODE = 2


class Converted:
    """Version 0.1.0 left one of these in a graph's cache, so pickled graphs may name the class."""

    __networkx_backend__ = "gsim"
    original: nx.Graph


def _unwrapped(graph: nx.Graph | Converted) -> nx.Graph:
    return graph.original if isinstance(graph, Converted) else graph


def _usable_weights(adjacency: Adjacency, key: Hashable) -> Floats | None:
    if (weights := adjacency.weights(key)) is None:
        return None
    if all(issubclass(kind, numbers.Real) for kind in set(map(type, weights))):
        values = np.array(weights, float)
        if ((values >= 0) & (values < math.inf)).all():
            return values
    raise NotImplementedError("weights must be finite numbers of 0 or more")


def _context(graph: nx.Graph, key: Hashable, all_pairs: bool = False) -> Context:
    adjacency = Adjacency(graph)
    rows = adjacency.rows(_usable_weights(adjacency, key), count_parallel=True)
    built = Graph(rows, Labels(rows.n_rows), graph.is_directed(), rows.weights is not None)
    return Context(built, work=all_pairs_fit(built) if all_pairs else None)


def _position(graph: nx.Graph, node: Hashable, role: str) -> int | None:
    if node is not None and node not in graph:
        raise nx.NodeNotFound(f"{role} node {node} not in G")
    return None if node is None else list(graph).index(node)


def _shares(graph: nx.Graph, given: ByNode | None, backend: Backend) -> Floats:
    weights = np.ones(len(graph))
    if given is not None:
        weights = np.array(list(map(given.get, graph, repeat(0))), float)
    if not weights.sum():
        raise ZeroDivisionError
    return backend.array(weights[:, None] / weights.sum())


def _arguments(name: str, args: tuple[object, ...], kwargs: dict[str, Any]) -> dict[str, Any]:
    call = inspect.signature(getattr(Interface, name)).bind(*args, **kwargs)
    call.apply_defaults()
    return {**call.arguments, "G": _unwrapped(call.arguments["G"])}


def _simrank_matrix(
    context: Context, decay: float, max_iterations: int, tolerance: float
) -> Scores:
    context.memory.require(dense_bytes(context), "SimRank of all pairs", "give a source")
    xp, steps = context.xp, dense_steps(context, recurrence_of(context, decay, "classic"))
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
    def convert_from_nx(graph: nx.Graph, *_: object, **__: object) -> nx.Graph:
        # NetworkX is about to store the result in this entry, which would stay on the user's graph.
        (getattr(graph, "__networkx_cache__", None) or {}).get("backends", {}).pop("gsim", None)
        return graph

    @staticmethod
    def convert_to_nx(result: object, *, name: str | None = None) -> object:
        return _unwrapped(result)

    @staticmethod
    def can_run(name: str, args: tuple[object, ...], kwargs: dict[str, Any]) -> bool | str:
        if name not in ("pagerank", "simrank_similarity"):
            return True
        arguments = _arguments(name, args, kwargs)
        key = arguments.get("weight", "weight")
        if not 0 <= arguments.get("importance_factor", 0) <= 1:
            return "importance_factor must be from 0 to 1"
        if callable(key):
            return "the weight must be an attribute's name"
        # Reading every weight twice would be slower than NetworkX, so the call declines the rest.
        try:
            _usable_weights(Adjacency(arguments["G"], _FIRST_LOOK), key)
        except NotImplementedError as reason:
            return str(reason)
        return True

    @staticmethod
    def should_run(name: str, args: tuple[object, ...], kwargs: dict[str, Any]) -> bool | str:
        """Tell whether we would be faster. NetworkX asks only when it picks the backend itself."""
        arguments = _arguments(name, args, kwargs)
        graph, pairs = arguments["G"], arguments.get("ebunch")
        if pairs is not None:
            enough = max(_FEW_PAIRS, _PAIRS_FOR_EACH_NODE * len(graph))
            few = isinstance(pairs, Sized) and len(pairs) < enough
            return "NetworkX is as fast for so few pairs" if few else True
        if name == "pagerank" and graph.is_multigraph():
            return "NetworkX reads a multigraph as fast"
        small = len(graph) < (_FEW_NODES_TO_RANK if name == "pagerank" else _FEW_NODES_TO_PAIR)
        return "NetworkX is as fast on so small a graph" if small else True

    @staticmethod
    def jaccard_coefficient(G: nx.Graph, ebunch: Iterable[Pair] | None = None) -> Scored:
        return predictions(_unwrapped(G), ebunch, "jaccard")

    @staticmethod
    def adamic_adar_index(G: nx.Graph, ebunch: Iterable[Pair] | None = None) -> Scored:
        return predictions(_unwrapped(G), ebunch, "adamic_adar")

    @staticmethod
    def resource_allocation_index(G: nx.Graph, ebunch: Iterable[Pair] | None = None) -> Scored:
        return predictions(_unwrapped(G), ebunch, "resource_allocation")

    @staticmethod
    @falls_back
    def pagerank(
        G: nx.Graph,
        alpha: float = 0.85,
        personalization: ByNode | None = None,
        max_iter: int = 100,
        tol: float = 1e-6,
        nstart: ByNode | None = None,
        weight: Hashable = "weight",
        dangling: ByNode | None = None,
    ) -> dict[Hashable, float]:
        graph = _unwrapped(G)
        if not len(graph):
            return {}
        context = _context(graph, weight)
        start, p = (_shares(graph, given, context.backend) for given in (nstart, personalization))
        from_sinks = None if dangling is None else _shares(graph, dangling, context.backend)
        steps = power_steps(
            updates_for(context.backend), context.walk("out").T, start, p, alpha, from_sinks
        )
        for ranks, before in islice(steps, max(max_iter, 0)):
            if float(context.xp.abs(ranks - before).sum()) < len(ranks) * tol:
                return dict(zip(graph, to_host(ranks)[:, 0].tolist(), strict=True))
        raise nx.PowerIterationFailedConvergence(max_iter)

    @staticmethod
    @falls_back
    def simrank_similarity(
        G: nx.Graph,
        source: Hashable = None,
        target: Hashable = None,
        importance_factor: float = 0.9,
        max_iterations: int = 1000,
        tolerance: float = 1e-4,
    ) -> dict[Hashable, dict[Hashable, float]] | dict[Hashable, float] | float:
        graph = _unwrapped(G)
        row, column = _position(graph, source, "Source"), _position(graph, target, "Target")
        context, nodes = _context(graph, "weight", all_pairs=True), list(graph)

        def by_node(scores: Scores) -> dict[Hashable, float]:
            return dict(zip(nodes, scores.tolist(), strict=True))

        # NetworkX itself could not hold this graph's matrix.
        if row is not None and dense_bytes(context) > context.memory.budget():
            measure = SimRank(context.graph, importance_factor, method="linearized", tol=tolerance)
            scores = measure.matrix(row)[0]
        else:
            scores = _simrank_matrix(context, importance_factor, max_iterations, tolerance)
            if row is None:
                return dict(zip(nodes, map(by_node, scores), strict=True))
            scores = scores[row]
        return by_node(scores) if column is None else float(scores[column])
