"""How many held-out edges a ranking finds, and how early."""

from collections.abc import Iterator, Sequence, Set

import numpy as np

from .._arrays import Int64s, Integers, to_host
from .._checks import notice, without_notices
from .._devices import guarded
from ..errors import InputError, InputTypeError
from ..graph._convert import GraphLike, as_graph
from ..graph._csr import distinct, pack
from ..graph._graph import Graph
from ..graph._labels import Labels
from ..graph._sides import common_side, find_on_side, side_names, side_of
from ..graph._spelling import find_spelled
from ..graph.tables import is_frame
from ..measures._results import TopK, ends_of


@guarded
def ranking_scores(best: TopK, held_out: GraphLike) -> dict[str, float]:
    """Score a top k, such as that of `Measure.recommend`, against the edges that it should find.

    Each score is a mean over the sources that have a held-out edge. An edge to a node that the
    graph lacks counts as missed.

    Parameters
    ----------
    best : TopK
    held_out : Graph, table of edges, or pairs
        A table's rows and the pairs lead from a source to an answer, and may have bare ids. An
        undirected graph's edges lead both ways. Weights are not used.

    Returns
    -------
    dict
        ``"recall"`` is a source's hits over its held-out edges, ``"precision"`` its hits over k,
        and ``"hit_rate"`` the share of the sources with a hit. For ``"ndcg"`` a hit gains
        ``1 / log2(rank + 1)``, over the most that the source's edges could gain.

    Examples
    --------
    >>> best = gs.Neighborhood(lesmis, "common").top_k("Valjean", k=2)
    >>> gs.evaluation.ranking_scores(best, [("Valjean", "Javert")])
    {'recall': 1.0, 'ndcg': 1.0, 'precision': 0.5, 'hit_rate': 1.0}
    """
    if not isinstance(best, TopK):
        raise InputTypeError(f"expected the TopK of a query, not {type(best).__name__}")
    sources, answers = to_host(best.sources), to_host(best.indices)
    us, vs = _held_out_pairs(best, _edges(held_out))
    counts = us.searchsorted(sources, "right") - us.searchsorted(sources, "left")
    if not (judged := counts > 0).any():
        raise InputError("no held-out edge starts at a source of this ranking")
    sources, answers, counts, k = sources[judged], answers[judged], counts[judged], answers.shape[1]
    keys, found = pack(us, vs), pack(sources.repeat(k), np.maximum(answers, 0).ravel())
    hits = keys[np.minimum(keys.searchsorted(found), len(keys) - 1)] == found
    hits, gains = hits.reshape(-1, k) & (answers >= 0), 1 / np.log2(np.arange(k) + 2)
    n_hits, ideal = hits.sum(axis=1), gains.cumsum()[np.minimum(counts, k) - 1]
    return {
        "recall": float((n_hits / counts).mean()),
        "ndcg": float((hits @ gains / ideal).mean()),
        "precision": float(n_hits.mean() / k),
        "hit_rate": float((n_hits > 0).mean()),
    }


def _edges(held_out: GraphLike) -> Graph:
    if isinstance(held_out, Graph):
        return held_out
    if is_frame(held_out):
        with without_notices():  # They would be about ids that both ends share, which do no harm.
            return as_graph(held_out, directed=True, weight=False, format="edgelist")
    is_narrow = isinstance(held_out, np.ndarray) and held_out.shape[1:] in ((2,), (3,))
    are_pairs = is_narrow or isinstance(held_out, Sequence | Set | Iterator)
    return as_graph(held_out, weight=False, format="edgelist" if are_pairs else None)


def _held_out_pairs(best: TopK, edges: Graph) -> tuple[Int64s, Int64s]:
    """List the edges in order, by the ranking's positions. A node that it lacks is after those."""
    starts, ends, sides = ends_of(best)
    answers, rows = to_host(best.indices), edges.rows.moved(to_host)
    source_side = sides[0] or common_side(starts, to_host(best.sources))
    answer_side = sides[1] or common_side(ends, answers[answers >= 0])
    us = _positions(starts, edges.label_index, source_side)[rows.row_ids()]
    vs = _positions(ends, edges.label_index, answer_side)[rows.indices]
    strangers = edges.label_index.at(distinct(rows.row_ids()[us < 0])).tolist()
    if side_names(edges.label_index) and source_side:
        strangers = [x for x in strangers if side_of(x) == source_side]
    if strangers and (us >= 0).any():
        notice(
            f"{len(strangers):,} of the held-out edges' sources, such as {strangers[0]!r}, are not "
            "in the graph, so their edges do not count"
        )
    vs = np.where(vs < 0, ends.n + rows.indices.astype(np.int64), vs)
    keys = distinct(pack(us[us >= 0], vs[us >= 0]))
    return keys >> 32, keys & 0xFFFFFFFF


def _positions(labels: Labels, given: Labels, side: str | None) -> Integers:
    found = find_on_side(labels, given.values, side)
    # One file's labels may be all integers, where another's are text.
    missing = np.flatnonzero(found < 0)
    found[missing] = find_spelled(labels, list(map(str, given.at(missing).tolist())))
    return found
