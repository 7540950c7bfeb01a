"""What is known to be alike, split into examples to learn from and examples to judge by."""

from abc import ABC, abstractmethod
from enum import IntEnum

import numpy as np

from ..._arrays import Floats, Int64s, Integers, Mask, Nodes, to_host
from ...errors import InputError
from ...graph._csr import distinct, pack
from ...measures._base import Measure
from ._losses import log_ranks, missed_places

_HELD_SHARE = 1 / 3
_FEWEST = 6
_DEPTH = 50
_TOP = 10


class Verdict(IntEnum):
    IGNORED = -1  # This answer takes up no place in the ranking.
    WRONG = 0
    RIGHT = 1


class Examples(ABC):
    """Sources, and a way to tell whether an answer to one is right."""

    sources: Nodes
    targets: Nodes | None = None
    score_name: str
    depth = _DEPTH

    @abstractmethod
    def verdicts(self, rows: Integers, answers: Integers) -> Integers:
        """Judge answers. ``rows`` holds the places of their sources."""

    @abstractmethod
    def score(self, ranks: Floats) -> float:
        """Sum up the result of `ranks` for the user."""

    @abstractmethod
    def loss(self, rows: Integers, right: Mask, merits: Floats) -> tuple[float, Floats]:
        """Give a smooth loss, and its gradient in the candidates' merits."""

    def sure_answers(self) -> Int64s:
        """List, as keys of row and node, right answers that matter even while they rank low."""
        return np.zeros(0, np.int64)

    def answers(self, measure: Measure, k: int) -> Nodes:
        sources, rows = np.unique(self.sources, return_inverse=True)
        at = measure.graph.label_index.at
        targets = None if self.targets is None else at(self.targets)
        return to_host(measure.top_k(at(sources), k, targets).indices)[rows]

    def ranks(self, measure: Measure) -> Floats:
        """Give each source a row with the ranks of its right answers, and infinity elsewhere."""
        answers = self.answers(measure, self.depth)
        verdicts = self.verdicts(np.arange(len(answers))[:, None], answers)
        places = np.cumsum(verdicts != Verdict.IGNORED, axis=1)
        return np.where((verdicts == Verdict.RIGHT) & (answers >= 0), places, np.inf)

    def gains(self, ranks: Floats) -> Floats:
        """Value each independent example. Unlike the score, this feels any change of rank."""
        halving = self.depth / 5
        return (halving / (ranks + halving)).sum(axis=1)


class SameClass(Examples):
    score_name = f"the share of a node's top {_TOP} in its class"

    def __init__(self, sources: Nodes, classes: Int64s) -> None:
        self.sources, self._classes = sources, classes
        known = np.flatnonzero(classes >= 0).astype(np.int32)
        self.targets = None if len(known) == len(classes) else known
        # A small class could not fill the whole top.
        self._places = np.clip(np.bincount(classes[known])[classes[sources]] - 1, 1, _TOP)

    def verdicts(self, rows: Integers, answers: Integers) -> Integers:
        return (self._classes[self.sources[rows]] == self._classes[answers]).astype(np.int8)

    def score(self, ranks: Floats) -> float:
        return float((ranks <= self._places[:, None]).sum() / self._places.sum())

    def loss(self, rows: Integers, right: Mask, merits: Floats) -> tuple[float, Floats]:
        return missed_places(rows, right, merits, self._places)


class Partners(Examples):
    """Each pair is asked both ways. A source's other known partners are not held against it."""

    score_name = "the mean reciprocal rank of a node's partner"
    depth = 2 * _DEPTH

    def __init__(self, pairs: Nodes, known: Nodes) -> None:
        self.sources, self._partners = pairs.ravel(), pairs[:, ::-1].ravel()
        self._known_keys = distinct(pack(known.ravel(), known[:, ::-1].ravel()))

    def verdicts(self, rows: Integers, answers: Integers) -> Integers:
        keys = (self.sources[rows].astype(np.int64) << 32) | answers
        others = np.where(np.isin(keys, self._known_keys), Verdict.IGNORED, Verdict.WRONG)
        return np.where(answers == self._partners[rows], Verdict.RIGHT, others)

    def score(self, ranks: Floats) -> float:
        return float((1 / ranks).sum(axis=1).mean())

    def loss(self, rows: Integers, right: Mask, merits: Floats) -> tuple[float, Floats]:
        return log_ranks(rows, right, merits, len(self.sources))

    def sure_answers(self) -> Int64s:
        return pack(np.arange(len(self.sources)), self._partners)

    def gains(self, ranks: Floats) -> Floats:
        return super().gains(ranks).reshape(-1, 2).sum(axis=1)


def split_classes(
    classes: Int64s, rng: np.random.Generator, most: int
) -> tuple[Examples, Examples]:
    """Hold out some nodes. The examples to learn from know nothing of their classes."""
    labelled = np.flatnonzero(classes >= 0).astype(np.int32)
    sizes = np.bincount(classes[labelled])
    if np.count_nonzero(sizes) < 2:
        raise InputError("learning needs nodes of at least two classes")
    in_company = labelled[sizes[classes[labelled]] > 1]
    held, rest = _split(in_company, "nodes that share a class", rng, most)
    seen = classes.copy()
    seen[held] = -1
    return SameClass(rest[:most], seen), SameClass(held, classes)


def split_pairs(pairs: Nodes, rng: np.random.Generator, most: int) -> tuple[Examples, Examples]:
    """Hold out some pairs. One that is listed twice, or both ways, counts once."""
    pairs = np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]], axis=1), axis=0)
    held, rest = _split(pairs, "different pairs", rng, most)
    return Partners(rest[:most], rest), Partners(held, pairs)


def _split(items: Nodes, what: str, rng: np.random.Generator, most: int) -> tuple[Nodes, Nodes]:
    if len(items) < _FEWEST:
        raise InputError(
            f"learning needs at least {_FEWEST} {what}, so that some can be held out, but there "
            f"are {len(items)}"
        )
    items, count = rng.permutation(items), min(round(len(items) * _HELD_SHARE), most)
    return items[:count], items[count:]
