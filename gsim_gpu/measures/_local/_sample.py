"""The exact answers of a few sources, against which a local method's answers are marked."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._arrays import Floats, Integers, Nodes, to_host
from ...graph._csr import pack
from .._answers import checked_best
from .._query import Query, query_like
from .._scorer import Best, Scorer

Maker: TypeAlias = Callable[[Query], Scorer]

_ROWS_AT_ONCE = 16  # Each of these is scored with the doubtful answers of them all.


class Tie(NamedTuple):
    """An answer is right if its exact score falls short of the k-th best by no more than this."""

    absolute: float = 0.0
    relative: float = 0.0


class Mark(NamedTuple):
    precision: float  # This is NaN if no source has an answer.
    error: float  # This is its standard error, if the sample is a small part of its group.


def _best_on_host(scorer: Scorer) -> Best:
    sources, context = scorer.query.sources, scorer.measure.context
    parts = context.batches.run(
        None,
        len(sources),
        scorer.source_bytes + 32 * scorer.selection.k,
        lambda part: [to_host(x) for x in checked_best(scorer, sources[part])],
    )
    nodes, scores = map(np.concatenate, zip(*parts, strict=True))
    return nodes, scores


class ExactSample:
    def __init__(self, scorer: Scorer, exact: Maker, tie: Tie) -> None:
        """Answer the scorer's query exactly."""
        self.query, self._context, self._exact = scorer.query, scorer.measure.context, exact
        self._selection = selection = scorer.selection
        self._sign, k = -1 if selection.smaller_is_closer else 1, selection.k
        # One more answer shows whether any node outside the top k ties with its last.
        wider = replace(selection, k=k + 1)
        nodes, scores = _best_on_host(exact(query_like(self.query, self._context, wider)))
        closeness = np.where(nodes >= 0, self._sign * scores, np.nan)
        self._wanted, last = (nodes[:, :k] >= 0).sum(axis=1), np.fmin.reduce(closeness[:, :k], 1)
        self._bars = last - tie.absolute - tie.relative * np.abs(last)
        self.n_answered = int(np.count_nonzero(self._wanted))
        self._has_ties = closeness[:, k] >= self._bars
        rows, places = np.nonzero(nodes >= 0)
        self._is_right: dict[int, bool] = {}
        self._learn(rows, nodes[rows, places], scores[rows, places])

    def mark(self, local: Maker, doubts_all: bool = False) -> Mark:
        """An answer outside the top k is scored only if it may tie, unless it ``doubts_all``."""
        if not (total := int(self._wanted.sum())):
            return Mark(math.nan, 0.0)
        nodes = _best_on_host(local(self.query))[0]
        rows, places = np.nonzero(nodes >= 0)
        nodes = nodes[rows, places]
        keys = pack(rows, nodes).tolist()
        doubtful = np.array([x not in self._is_right for x in keys], bool)
        doubtful &= self._has_ties[rows] | doubts_all
        self._look_up(rows[doubtful], nodes[doubtful])
        is_right = [self._is_right.get(x, False) for x in keys]
        right = np.minimum(np.bincount(rows, is_right, len(self._wanted)), self._wanted)
        precision = float(right.sum() / total)
        error = float(np.linalg.norm(right - precision * self._wanted) / total)
        return Mark(precision, error)

    def _look_up(self, rows: Integers, nodes: Nodes) -> None:
        owners = np.unique(rows)
        for first in range(0, len(owners), _ROWS_AT_ONCE):
            some = owners[first : first + _ROWS_AT_ONCE]
            targets = np.unique(nodes[np.isin(rows, some)])
            every = replace(self._selection, k=len(targets))
            query = query_like(self.query, self._context, every, some, targets)
            found, scores = _best_on_host(self._exact(query))
            at, places = np.nonzero(found >= 0)
            self._learn(some[at], found[at, places], scores[at, places])

    def _learn(self, rows: Integers, nodes: Nodes, scores: Floats) -> None:
        is_right = self._sign * scores >= self._bars[rows]
        self._is_right.update(zip(pack(rows, nodes).tolist(), is_right.tolist(), strict=True))
