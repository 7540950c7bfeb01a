"""Selecting the k best by one sort, which needs no kernel."""

import numpy as np

from ..._arrays import Floats, Nodes
from ...graph._csr import pack, segment_ids
from ...graph._patch import located
from .._protocol import Candidates, Selection


def select_by_sorting(
    found: Candidates, sources: Nodes, selection: Selection
) -> tuple[Nodes, Floats]:
    rows = segment_ids(found.offsets, len(found.scores))
    nodes = np.tile(found.nodes, len(sources)) if found.shared_nodes else found.nodes
    scores, own = found.scores.astype(np.float64), sources[rows]
    merits = -scores if selection.smaller_is_closer else scores
    kept = merits >= selection.min_score
    if selection.skips_self or selection.later_only:
        kept &= nodes > own if selection.later_only else nodes != own
    if (excluded := selection.excluded_rows) is not None:
        kept &= ~located(excluded.take(sources).keys(), pack(rows, nodes))[1]
    order = np.flatnonzero(kept)
    order = order[np.lexsort((nodes[order], -merits[order], rows[order]))]
    ranks = np.arange(len(order)) - rows[order].searchsorted(rows[order])
    order, ranks = order[ranks < selection.k], ranks[ranks < selection.k]
    shape = len(sources), selection.k
    best_nodes, best_scores = np.full(shape, -1, np.int32), np.full(shape, np.nan)
    best_nodes[rows[order], ranks], best_scores[rows[order], ranks] = nodes[order], scores[order]
    return best_nodes, best_scores
