"""Scores of all pairs, by iterating on the n x n matrix with sparse products."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._arrays import Nodes, Scores
from .._convergence import steps_to
from ..algorithms.all_pairs import dense_step, matrices_held
from ..algorithms.all_pairs.records import TripleProduct
from ._base import Measure
from ._context import Context
from ._progress import reporter
from ._query import Query
from ._scorer import Scorer

# Pairs whose walks meet within this many steps are sought even if they score less than tol.
SEARCH_STEPS = 32


class Recurrence(NamedTuple):
    """S is the sum of the terms and a diagonal. The terms' scales add up to less than 1."""

    terms: list[TripleProduct]
    added: float | None = None  # The diagonal gains this, or with None it is set to 1.


def dense_bytes(context: Context) -> int:
    return matrices_held(context.backend) * context.dtype.itemsize * context.graph.n_nodes**2


def dense_steps(context: Context, recurrence: Recurrence) -> Iterator[tuple[Scores, Scores, float]]:
    """Yield each iterate, the one before, and the largest change. The arrays are reused."""
    n, xp, (terms, added) = context.graph.n_nodes, context.xp, recurrence
    diagonal = xp.full(n, np.nan if added is None else added)
    scores, spare = xp.zeros((n, n), context.dtype), xp.empty((n, n), context.dtype)
    scores[xp.arange(n), xp.arange(n)] = 1.0 if added is None else added
    while True:
        change = dense_step(context.backend, terms, diagonal, scores, spare) if n else 0.0
        scores, spare = spare, scores
        yield scores, spare, change


def dense_scores(
    context: Context, recurrence: Recurrence, tol: float, title: str, n_steps: int | None = None
) -> Scores:
    """Take ``n_steps``, or else iterate until each score is within ``tol``. Own scores become 1."""
    decay = sum(term.scale for term in recurrence.terms)
    # All the steps after step t add less than decay**t.
    enough = steps_to(tol, decay)
    most, xp = n_steps or max(enough, SEARCH_STEPS), context.xp
    steps, own = dense_steps(context, recurrence), xp.arange(context.graph.n_nodes)
    with reporter(context.progress, title) as report:
        for step in range(1, most + 1):
            scores, before, change = next(steps)
            is_close = not n_steps and (step >= enough or change * decay / (1 - decay) <= tol)
            if is_close and (
                step >= SEARCH_STEPS
                or int(xp.count_nonzero(scores) - xp.count_nonzero(before)) == 0
            ):
                break
            report(step - 1, most)
        report(most, most)
    scores[own, own] = 1.0
    return scores


class DenseScorer(Scorer):
    """Looks scores up in the fitted array ``scores``."""

    def __init__(self, measure: Measure, query: Query) -> None:
        super().__init__(measure, query)
        self.source_bytes = 20 * query.size

    def scores(self, sources: Nodes) -> Scores:
        scores = self.measure.fitted["scores"]
        return (
            scores[sources] if self.query.everyone else scores[sources[:, None], self.query.targets]
        )
