"""The facts behind the drawings that show why two nodes are close."""

from typing import Any

from ._directory import Directory
from ._links import LONGEST_PATH, Links
from ._ranking import way_of
from ._site import Question

_MOST_SHARED = 12
_MOST_OF_CORE = 30


class Explainer:
    def __init__(self, links: Links, directory: Directory) -> None:
        self._links, self._directory = links, directory

    def _drawing(self, nodes: list[int]) -> dict[str, Any]:
        described = list(map(self._directory.describe, nodes))
        edges = self._links.edges_among(nodes)
        weights = [self._links.weight(nodes[u], nodes[v]) for u, v in edges]
        return {"nodes": described, "edges": edges, "weights": weights}

    def votes(self, user: int, answer: int, scores: dict[int, float]) -> dict[str, Any]:
        """List the neighbours that add the most to a recommendation, with their scores of it."""
        weights = {node: self._links.weight(user, node) for node in scores}
        voters = sorted(scores, key=lambda x: -weights[x] * scores[x])[:_MOST_SHARED]
        places = range(1, last := len(voters) + 1)
        return {
            "kind": "votes",
            "shared": len(scores),
            "sizes": [len(self._links.neighbors(user, "out"))],
            "nodes": list(map(self._directory.describe, [user, *voters, answer])),
            "edges": [*((0, at) for at in places), *((at, last) for at in places)],
            "weights": [by[node] for by in (weights, scores) for node in voters],
        }

    def pair(self, question: Question, other: int) -> dict[str, Any]:
        """List the pair and what lies between them, along the edges that the measure follows.

        Of a set, the pair has the seed that shares the most neighbours with the other node.
        """
        links, way = self._links, way_of(question)
        node = max(question.nodes, key=lambda seed: len(links.shared(seed, other, way)))
        shared = links.shared(node, other, way)
        between = [x for x in shared[: _MOST_SHARED + 2].tolist() if x not in (node, other)]
        facts = {
            "way": way,
            "shared": len(shared),
            "sizes": [len(links.neighbors(x, way)) for x in (node, other)],
        }
        if between:
            return {
                **facts,
                "kind": "shared",
                **self._drawing([node, *between[:_MOST_SHARED], other]),
            }
        if path := links.path(node, other, "out") or links.path(node, other, "both"):
            return {**facts, "kind": "path", **self._drawing(path)}
        return {**facts, "kind": "apart", "longest": LONGEST_PATH, **self._drawing([node, other])}

    def core(self, measure: Any, question: Question) -> dict[str, Any]:
        """List the part of a charge's core that holds its best answers."""
        label = self._directory.label(question.node)
        spread = measure.spread(label)
        labels = measure.graph.labels[spread.core].tolist()
        worth = dict(
            zip(spread.core.tolist(), measure.matrix([label], labels)[0].tolist(), strict=True)
        )
        nodes = self._links.heart(question.node, worth, _MOST_OF_CORE)
        return {
            "size": len(worth),
            "steps": spread.steps,
            "status": spread.status,
            "scores": [worth.get(node, 0.0) for node in nodes],
            **self._drawing(nodes),
        }
