"""Answering a query from a sparse vector of scores for each source."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property, partial
from typing import Protocol

import numpy as np

from ..._arrays import Floats, Int64s, Mask, Nodes, Scores
from ...backends._protocol import Candidates, Selection
from ...graph._csr import Csr, distinct, segment_ids
from .._base import Measure
from .._query import Query, with_self_score
from .._scorer import Best, Scorer, best_with_own_score

USUAL_K = 10  # A query for fewer answers, or for a matrix, is as accurate as one for this many.
# A trial asks whether k scores reach a *cutoff*. If not, that is divided by each of these in turn.
_FIRST_CUTOFF, _LOWERINGS = 0.05, (8, 8, 8, 16, 64, 1024)
# A trial pushes with a multiple of the final threshold, up to a share of its cutoff.
_TRIAL_FACTOR, _MAX_TRIAL_SHARE = 200, 0.25
# Trials for far targets end once this many times k other nodes reach the cutoff.
_FAR_ENOUGH = 256


def candidates_of(vectors: Csr) -> Candidates:
    return Candidates(vectors.values(), vectors.indptr, vectors.indices, shared_nodes=False)


class SparseScorer(Scorer, ABC):
    """Scores that are positive at a few nodes, and 0 at all the others."""

    @abstractmethod
    def candidates(self, sources: Nodes) -> Candidates: ...

    def scores(self, sources: Nodes) -> Scores:
        found, xp = self.candidates(sources), self.measure.xp
        owners = segment_ids(found.offsets, len(found.nodes))
        if self.query.everyone:
            out = xp.zeros((len(sources), self.query.size))
            out[owners, found.nodes] = found.scores
            return out
        (places, wanted), targets = self._among_targets(found.nodes), self._distinct_targets
        out = xp.zeros((len(sources), len(targets)))
        out[owners[wanted], places[wanted]] = found.scores[wanted]
        return out[:, xp.searchsorted(targets, self.query.targets)]

    def best(self, sources: Nodes) -> Best:
        return self._best_of(self.candidates(sources), sources, self.selection)

    def _best_of(self, found: Candidates, sources: Nodes, selection: Selection) -> Best:
        if not self.query.everyone:  # A score of 0 keeps the other nodes out of the answers.
            found.scores[...] *= self._among_targets(found.nodes)[1] if self.query.size else 0
        return self.measure.context.backend.select(found, sources, selection)

    @cached_property
    def _distinct_targets(self) -> Nodes:
        return distinct(self.query.targets.copy())

    def _among_targets(self, nodes: Nodes) -> tuple[Int64s, Mask]:
        """Find each node's place among the distinct targets, and whether it is there."""
        xp, targets = self.measure.xp, self._distinct_targets
        places = xp.minimum(xp.searchsorted(targets, nodes), len(targets) - 1)
        return places, targets[places] == nodes


class LocalWalk(Protocol):
    """A measure's scores, found by pushes."""

    source_bytes: float
    own_score: float | None  # A node scores this with itself, whatever its vector says.

    def thresholds(self, sources: Nodes, cutoffs: Floats) -> Floats:
        """Give the thresholds that find a top 10 well, if the tenth best scores are these."""

    def vectors(
        self,
        sources: Nodes,
        thresholds: Floats,
        cutoffs: Floats,
        trial: bool = False,
        contenders: Floats | None = None,
    ) -> Csr:
        """Score each source. Scores that are surely under its cutoff may be left out.

        The scores of a ``trial`` may be rougher than the thresholds allow. Only those from
        ``contenders`` on can be among the best, and so may be worth more work.
        """


class LocalScorer(SparseScorer):
    """Without an epsilon, each source's threshold is a share of its k-th best score.

    Cheap trials with ever finer thresholds find that score roughly. It can be 1 for one source and
    1e-6 for the next, so no one threshold would be both quick and accurate.
    """

    def __init__(
        self,
        measure: Measure,
        query: Query,
        walk: LocalWalk,
        epsilon: float | None,
        coarseness: float = 1.0,
    ) -> None:
        super().__init__(measure, query)
        self._walk, self._epsilon, self._coarseness = walk, epsilon, coarseness
        self.source_bytes = walk.source_bytes + (16 * query.size if query.selection is None else 0)

    def scores(self, sources: Nodes) -> Scores:
        scores, own = super().scores(sources), self._walk.own_score
        return scores if own is None else with_self_score(scores, sources, self.query, own)

    def best(self, sources: Nodes) -> Best:
        if (own := self._walk.own_score) is None:
            return super().best(sources)
        search = partial(self._best_of, self.candidates(sources), sources)
        return best_with_own_score(self, sources, own, search)

    def candidates(self, sources: Nodes) -> Candidates:
        xp, cutoffs = self.measure.xp, self.measure.xp.zeros(len(sources))
        if self._epsilon is not None:
            thresholds, contenders = xp.full(len(sources), self._epsilon), None
        else:
            thresholds, found = self._tried(sources)
            thresholds *= self._coarseness
            # A finer threshold can lower a score a little.
            contenders = xp.where(found > 0, found / 2, np.inf)
            cutoffs = found / 2 if self.query.selection else cutoffs
        return candidates_of(self._vectors(sources, thresholds, cutoffs, contenders))

    def _vectors(
        self, sources: Nodes, thresholds: Floats, cutoffs: Floats, contenders: Floats | None
    ) -> Csr:
        return self._walk.vectors(sources, thresholds, cutoffs, contenders=contenders)

    def _tried(self, sources: Nodes) -> tuple[Floats, Floats]:
        """Find each source's threshold, and roughly its k-th best score, or else 0."""
        xp, asked = self.measure.xp, self.query.selection
        k = max(USUAL_K, asked.k if asked else 0)
        selection = replace(asked, k=k) if asked else Selection(k)
        select = self._best_of if asked else self.measure.context.backend.select
        # Of many answers, a smaller share lies near the last, so they need less accuracy.
        slack, walk = (k / USUAL_K) ** 0.25, self._walk
        thresholds, found = xp.zeros(len(sources)), xp.zeros(len(sources))
        pending, cutoff = xp.arange(len(sources)), _FIRST_CUTOFF
        for lowering in (*_LOWERINGS, 1):
            part, cutoffs = sources[pending], xp.full(len(pending), cutoff)
            rough = xp.minimum(
                _TRIAL_FACTOR * slack * walk.thresholds(part, cutoffs), _MAX_TRIAL_SHARE * cutoff
            )
            thresholds[pending], vectors = rough, walk.vectors(part, rough, cutoffs, trial=True)
            wanted = replace(selection, min_score=cutoff)
            nodes, scores = select(candidates_of(vectors), part, wanted)
            reached = nodes[:, -1] >= 0
            found[pending] = xp.where(reached, scores[:, -1], 0.0)
            going = ~reached
            if asked and not self.query.everyone:
                going &= vectors.degrees() < _FAR_ENOUGH * k
            pending, cutoff = pending[going], cutoff / lowering
            if not len(pending):
                break
        fitting = xp.where(found > 0, slack * walk.thresholds(sources, found), np.inf)
        return xp.minimum(thresholds, fitting), found
