"""The best pairs of a whole graph, from top-k queries that widen only where they must."""

from dataclasses import replace

import numpy as np

from ..._arrays import Floats, Mask, Nodes, to_host
from ..._wording import argument
from ...backends._protocol import Selection
from ...graph._csr import pack
from .._context import Context
from ._scorer import TopSearch

_FIRST_K = 8
_PAIR_BYTES = 48  # This covers a pair and its share of the final sort.


class _Pool:
    """The best pairs so far, on the host."""

    def __init__(self, context: Context, limit: int | None, selection: Selection) -> None:
        self.context, self.limit, self.floor = context, limit, selection.min_score
        self.has_repeats = not selection.later_only  # A pair may be found from both its ends.
        self.parts = [(np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0))]
        self.size = 0
        self.last_source = np.inf  # Once the pool is full, this is the source of its worst pair.

    def add(self, sources: Nodes, nodes: Nodes, scores: Floats) -> None:
        rows, ranks = np.nonzero(nodes >= 0)
        ends = sources[rows], nodes[rows, ranks]
        self.parts.append((np.minimum(*ends), np.maximum(*ends), scores[rows, ranks]))
        self.size += len(rows)
        if self.limit is not None and self.size >= self.limit:
            us, _, best = self.ordered()
            if self.size == self.limit:
                self.floor, self.last_source = float(best[-1]), us[-1]
        advice = f"ask for fewer with {argument('n')} or a higher {argument('min_score')}"
        self.context.memory.require(
            self.size * _PAIR_BYTES, f"{self.size:,} pairs or more", advice, is_result=True
        )

    def admits(self, sources: Nodes, scores: Floats) -> Mask:
        return (scores > self.floor) | ((scores == self.floor) & (sources <= self.last_source))

    def ordered(self) -> tuple[Nodes, Nodes, Floats]:
        us, vs, scores = (np.concatenate(column) for column in zip(*self.parts, strict=True))
        order = np.lexsort((vs, us, -scores))
        if self.has_repeats:
            order = order[np.sort(np.unique(pack(us[order], vs[order]), return_index=True)[1])]
        order = order[: self.limit]
        self.parts, self.size = [(us[order], vs[order], scores[order])], len(order)
        return self.parts[0]


def best_pairs(
    context: Context, sources: Nodes, search: TopSearch, selection: Selection, limit: int | None
) -> tuple[Nodes, Nodes, Floats]:
    n = len(sources)
    pool = _Pool(context, limit, selection)
    widest = n if limit is None else min(n, limit)
    pending, known = sources, 0
    while len(pending) and known < widest:
        k = min(widest, max(_FIRST_K, known * 8))

        def widen(
            part: slice, pending: Nodes = pending, known: int = known, k: int = k
        ) -> tuple[Nodes, Nodes, Floats]:
            wanted = replace(selection, k=k, min_score=pool.floor)
            return pending[part], *search(context.backend.array(pending[part]), wanted)

        last_scores, earlier_ends = [], []
        for batch, nodes, scores in context.batches.stream(
            "finding pairs", len(pending), 64 * k, widen
        ):
            nodes, scores = to_host(nodes), to_host(scores)
            pool.add(batch, nodes[:, known:], scores[:, known:])
            last_scores.append(scores[:, -1].copy())
            earlier_ends.append(np.minimum(batch, nodes[:, -1]))
        last_pairs = np.concatenate(earlier_ends), np.concatenate(last_scores)
        pending, known = pending[pool.admits(*last_pairs)], k
    return pool.ordered()
