"""Tests of a measure's answers. Graphs here are labelled by position."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Int64s, Integers, Nodes
from ..graph._csr import Csr
from ..graph._graph import Graph
from ..measures._base import Measure

_KEPT_SHARE = 0.7  # A planted copy has this share of its original's edges.
_DISPLACEMENT_TARGETS = 1000


@dataclass(frozen=True)
class Answers:
    """The top k of some of the sources that were asked about."""

    places: Int64s  # These are the sources' places among all that were asked about.
    sources: Integers
    indices: Nodes

    def first(self, count: int) -> "Answers":
        return Answers(self.places[:count], self.sources[:count], self.indices[:count])


@dataclass(frozen=True)
class Riddle:
    """An altered graph in which each source has one right answer."""

    graph: Graph
    sources: Integers
    answers: Integers
    exclude_neighbors: bool

    def share_solved(self, best: Answers) -> float:
        return float((best.indices == self.answers[best.places, None]).any(axis=1).mean())


def sample(nodes: Integers, count: int, rng: np.random.Generator) -> Integers:
    return np.sort(rng.choice(nodes, min(count, len(nodes)), replace=False))


def _edges_of(rows: Csr, node: int) -> list[tuple[int, float]]:
    part = slice(rows.indptr[node], rows.indptr[node + 1])
    weights = np.ones(part.stop - part.start) if rows.weights is None else rows.weights[part]
    return [
        (v, w)
        for v, w in zip(rows.indices[part].tolist(), weights.tolist(), strict=True)
        if v != node
    ]


def planted_duplicates(graph: Graph, count: int, rng: np.random.Generator) -> Riddle | None:
    """Copy nodes, each copy with most of its original's edges; the original is the answer."""
    rows, n = graph.rows, graph.n_nodes
    originals, added = sample(np.flatnonzero(rows.degrees() >= 2), count, rng), []
    for inward, side in enumerate([rows, rows.transposed()] if graph.directed else [rows]):
        for copy, original in enumerate(originals, n):
            edges = _edges_of(side, original)
            for at in rng.permutation(len(edges))[: round(_KEPT_SHARE * len(edges))]:
                other, weight = edges[at]
                added.append((other, copy, weight) if inward else (copy, other, weight))
    copies = np.arange(n, n + len(originals))
    return (
        Riddle(
            graph.with_edges(added, add_nodes=copies), copies, originals, exclude_neighbors=False
        )
        if added
        else None
    )


def held_out_edges(graph: Graph, count: int, rng: np.random.Generator) -> Riddle | None:
    """Take an edge from each source, which keeps another; its far end is the answer."""
    left, removed = graph.rows.degrees(), dict[int, int]()
    for source in sample(np.flatnonzero(left >= 2), count, rng).tolist():
        ends = [v for v, _ in _edges_of(graph.rows, source) if graph.directed or left[v] >= 2]
        ends = [v for v in ends if graph.directed or removed.get(v) != source]
        if ends and left[source] >= 2:
            removed[source] = int(rng.choice(ends))
            left[[source] if graph.directed else [source, removed[source]]] -= 1
    sources, answers = np.array(list(removed)), np.array(list(removed.values()))
    return (
        Riddle(graph.with_edges(remove=removed.items()), sources, answers, exclude_neighbors=True)
        if removed
        else None
    )


def label_agreement(best: Answers, classes: Int64s) -> float | None:
    """Find the share of answers that have the source's class. An empty place is a miss."""
    own = classes[best.sources][:, None]
    theirs = np.where(best.indices >= 0, classes[best.indices], -2)
    judged = (own >= 0) & (theirs != -1)  # A class of -1 marks a node that has none.
    return float((theirs == own)[judged].mean()) if judged.any() else None


def precision(best: Answers, exact: Measure) -> float | None:
    """Find the share of the exact top k that the answers fill, counting ties as correct."""
    truth = exact.top_k(best.sources, best.indices.shape[1])
    sign = -1 if exact.smaller_is_closer else 1
    rows, places = np.nonzero(best.indices >= 0)
    bar = np.where(truth.indices >= 0, sign * truth.scores, np.inf).min(axis=1)
    scores = sign * exact.pairs(best.sources[rows], best.indices[rows, places])
    right = np.count_nonzero(scores >= bar[rows] - 1e-7 * np.abs(bar[rows].clip(-1e9, 1e9)))
    wanted = (truth.indices >= 0).sum()
    return min(1.0, float(right / wanted)) if wanted else None


def displacement(
    measure: Measure, exact: Measure, sources: Integers, rng: np.random.Generator
) -> float:
    """Find how far a node moves between two rankings, on average, as a share of their length."""
    targets = sample(np.arange(exact.graph.n_nodes), _DISPLACEMENT_TARGETS, rng)
    sign = 1 if exact.smaller_is_closer else -1
    first, second = (
        np.argsort(np.argsort(sign * x.matrix(sources, targets), axis=1, kind="stable"), axis=1)
        for x in (measure, exact)
    )
    return float(np.abs(first - second).mean() / len(targets))
