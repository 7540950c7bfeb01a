"""Diffusion's closest nodes among many targets, solving for as few of them as it can.

A distance is a *partial* distance, which one solve gives for all targets, plus the target's norm,
which takes a solve of its own. Estimated norms pick the targets that are worth that.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from ..._arrays import Floats, Mask, Nodes
from ...backends._protocol import Selection
from ._exact import ExactDiffusion

_DEVIATIONS = 4  # An estimated norm is trusted to within this many standard errors.
_TIE_DEVIATIONS = 6  # One of thousands of tied nodes may be estimated this badly.
# Nodes tie by having like surroundings, which also give their columns the same sum.
_SAME_SUM = 1e-4

# This picks the best of some scores, given their nodes.
Select: TypeAlias = Callable[[Floats, Nodes, Selection], tuple[Nodes, Floats]]


class Rescoring:
    """The search for one batch of sources, each with a row of ``partial``."""

    def __init__(
        self,
        exact: ExactDiffusion,
        estimates: Floats,
        targets: Nodes,
        partial: Floats,
        select: Select,
    ) -> None:
        self._exact, self._targets, self._partial, self._select = exact, targets, partial, select
        self._xp = exact.context.xp
        self._guesses, self._deviations = estimates[:, 0], estimates[:, 1]

    def best(self, selection: Selection, width: int) -> tuple[Nodes, Floats]:
        xp, targets = self._xp, self._targets
        wide = replace(selection, k=width)
        nodes, guessed = self._select(self._partial + self._guesses[targets], targets, wide)
        listed, nodes = nodes >= 0, xp.maximum(nodes, 0)

        # The first k set a cutoff, and the rest are solved for only if they might beat it.
        first = listed & (xp.arange(width) < selection.k)
        cutoff = xp.where(first, self._distances(nodes, first), 0.0).max(axis=1)[:, None]
        hopeful = listed & (
            guessed - _DEVIATIONS * self._deviations[nodes] <= cutoff + self._exact.tol
        )
        distances = self._distances(nodes, first | hopeful)
        nodes, scores = self._select(distances, nodes, selection)
        tied = (distances == scores[:, -1:]).sum(axis=1)[:, None] > 1
        return self._with_earliest_ties(nodes, scores, tied, selection, wide)

    def _with_earliest_ties(
        self, nodes: Nodes, scores: Floats, searching: Mask, selection: Selection, wide: Selection
    ) -> tuple[Nodes, Floats]:
        """Prefer earlier nodes where more tie than the shortlist holds, since noise chose those."""
        xp, targets, tol = self._xp, self._targets, self._exact.tol
        rows, sums = xp.arange(len(nodes))[:, None], self._exact.column_sums
        least_norms = (self._guesses - _TIE_DEVIATIONS * self._deviations)[targets]
        while bool(searching.any()):
            last, cutoff = nodes[:, -1:], scores[:, -1:]
            own = self._partial[rows, xp.searchsorted(targets, last)]
            may_tie = (targets < last) & searching & (least_norms <= cutoff - own + tol)
            may_tie &= (self._partial >= own - tol) & (self._partial <= own + tol)
            may_tie &= xp.abs(sums[targets] - sums[last]) <= _SAME_SUM * sums[last]
            may_tie[rows, xp.searchsorted(targets, nodes)] = False
            if not bool(may_tie.any()):
                break
            earliest = self._select(xp.where(may_tie, 0.0, np.nan), targets, wide)[0]
            listed, earliest = earliest >= 0, xp.maximum(earliest, 0)
            nodes, scores = self._select(
                xp.concatenate([scores, self._distances(earliest, listed)], axis=1),
                xp.concatenate([xp.maximum(nodes, 0), earliest], axis=1),
                selection,
            )
            searching = nodes[:, -1:] != last
        return nodes, scores

    def _distances(self, nodes: Nodes, chosen: Mask) -> Floats:
        """Compute exact distances where ``chosen`` is set, and give NaN elsewhere."""
        xp, exact = self._xp, self._exact
        partial = xp.take_along_axis(self._partial, xp.searchsorted(self._targets, nodes), 1)
        scores = xp.full(nodes.shape, np.nan)
        scores[chosen] = exact.rounded(partial[chosen] + exact.norms(nodes[chosen]))
        return scores
