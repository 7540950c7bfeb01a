"""A question's answers, and the neighbours that each of them rests on."""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import gsim_gpu as gs

from ._directory import Directory
from ._links import Links
from ._site import Question

_NEIGHBORS = 100  # This is the default of `Measure.recommend`.
_FIRST_FIELD = re.compile(r'("[^"]*")|^[^,\n]*,', re.MULTILINE)


class Ranking(NamedTuple):
    best: gs.TopK
    support: list[int]  # Each answer rests on this many neighbours of the question's nodes.
    # For recommendations, each answer has the neighbours that vote for it, with their scores of it.
    votes: dict[int, dict[int, float]]

    def to_csv(self, question: Question, names: NDArray[np.object_] | None) -> str:
        """Write what the question's command would. That has no column of sources for a set."""
        text = self.best.to_csv(names=names)
        return _FIRST_FIELD.sub(r"\1", text) if question.others else text


def way_of(question: Question) -> str:
    """Say which edges the question's measure follows to a neighbour."""
    usual = "in" if question.measure == "simrank" else "both"
    return str(dict(question.settings).get("direction", usual))


class Answerer:
    def __init__(self, links: Links, directory: Directory) -> None:
        self._links, self._label = links, directory.label

    def __call__(self, measure: gs.Measure, question: Question) -> Ranking:
        labels, k = list(map(self._label, question.nodes)), min(question.k, measure.graph.n_nodes)
        if question.recommends:
            best = measure.recommend(labels, k, question.side, _NEIGHBORS)
            votes = self._votes(measure, question, _answers(best))
            return Ranking(best, [len(x) for x in votes.values()], votes)
        if question.others:
            best = measure.top_k_near_each([labels], k, None, question.side)
        else:
            side: dict[str, Any] = {"side": question.side} if question.side else {}
            best = measure.top_k(labels, k, None, question.exclude_neighbors, **side)
        way, links = way_of(question), self._links
        marks = np.zeros(measure.graph.n_nodes, bool)
        marks[links.around(question.nodes, way)] = True
        return Ranking(
            best, [int(marks[links.neighbors(x, way)].sum()) for x in _answers(best)], {}
        )

    def _votes(
        self, measure: gs.Measure, question: Question, answers: list[int]
    ) -> dict[int, dict[int, float]]:
        if not answers:
            return {}
        voters, labels = self._links.neighbors(question.node, "out"), measure.graph.labels
        side = str(labels[answers[0]]).partition(":")[0] if question.side else None
        table = measure.top_k(labels[voters], _NEIGHBORS, side=side)
        places = (np.nonzero(table.indices == node) for node in answers)
        return {
            node: dict(zip(voters[at[0]].tolist(), table.scores[at].tolist(), strict=True))
            for node, at in zip(answers, places, strict=True)
        }


def _answers(best: gs.TopK) -> list[int]:
    return [node for node in best.indices[0].tolist() if node >= 0]
