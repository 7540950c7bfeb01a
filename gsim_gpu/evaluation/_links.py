"""Link prediction: how well a measure tells hidden edges from pairs that are no edge."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._arrays import Floats, FloatType, Int64s, Integers, Mask
from .._checks import notice, one_notice, real, whole
from .._devices import guarded
from .._types import BackendName, Progress
from .._wording import argument
from ..errors import InputError
from ..graph._convert import GraphLike, as_graph
from ..graph._csr import Csr, from_keys, mirrored
from ..graph._graph import Graph
from ..graph._sides import joins_sides, second_side
from ..measures._across_sides import keeps_to_sides
from ..measures._base import Measure
from ..measures._context import Context, MeasureOptions
from ..measures._neighborhood import Neighborhood
from ..measures._progress import reporter
from ._subjects import Maker, by_position, makers_of

QUICK_MEASURES = ("common", "jaccard", "adamic_adar", "resource_allocation")
_ACROSS_SIDES = (
    "it compares nodes only within a side, so it cannot predict links between two: use a walk "
    "such as ppr or katz, or else recommend"
)


class _Split(NamedTuple):
    """A graph without some of its edges. The pairs are those edges, and then some non-edges."""

    graph: Graph
    us: Integers
    vs: Integers
    n_hidden: int


@guarded
def link_prediction(
    graph: GraphLike,
    measures: Sequence[str] | Mapping[str, Maker] = QUICK_MEASURES,
    held_out: float = 0.1,
    splits: int = 5,
    seed: int = 0,
    *,
    backend: BackendName | None = None,
    dtype: FloatType = np.float64,
    threads: int | None = None,
    memory_limit: int | str | None = None,
    progress: Progress = False,
) -> dict[str, dict[str, float]]:
    """Hide some edges, and find how often a measure scores one above a pair that is no edge.

    That share is the AUC, in which a tie counts half. On an undirected graph, a pair's score is
    the sum of its two directions. In a bipartite graph, every pair joins the two sides.

    Parameters
    ----------
    graph : anything that `as_graph` accepts
    measures : sequence of names, or mapping
        As for `evaluate`. All of them get the same splits.
    held_out : float
        The share of the edges to hide. Self-loops are never hidden.
    splits : int
        How many times to choose those edges. No edge is hidden again while others are left.
    seed, backend, dtype, threads, memory_limit, progress
        As for a measure.

    Returns
    -------
    dict
        For each measure, the mean ``"auc"`` of the splits and its standard ``"deviation"``.

    Examples
    --------
    >>> found = gs.evaluation.link_prediction(lesmis, ["adamic_adar", "katz"])
    >>> found["adamic_adar"]["auc"] > found["katz"]["auc"] > 0.8
    True
    """
    given, share = as_graph(graph), real("held_out", held_out, 0, 1)
    graph, splits, seed = by_position(given), whole("splits", splits), whole("seed", seed, 0)
    context = Context(graph, backend, dtype, threads, memory_limit, progress, work=0)
    options = MeasureOptions(
        backend=backend, dtype=dtype, threads=threads, memory_limit=memory_limit
    )
    makers, sides = makers_of(measures, {}, options), second_side(given.label_index)
    sides = sides if sides is not None and joins_sides(graph.rows, sides) else None
    found: dict[str, dict[str, float]] = {}
    with reporter(context.progress, "predicting links") as report:
        for done, (name, make) in enumerate(makers):
            aucs = []
            with one_notice(name):
                for turn in range(splits):
                    split = _split(graph, sides, share, seed, turn)
                    closeness = _closeness(measure := make(split.graph), split)
                    if sides is not None and keeps_to_sides(measure):
                        notice(_ACROSS_SIDES)
                    aucs.append(_auc(closeness[: split.n_hidden], closeness[split.n_hidden :]))
                    report(done * splits + turn + 1, len(makers) * splits)
            found[name] = {"auc": float(np.mean(aucs)), "deviation": float(np.std(aucs))}
    return found


def _split(graph: Graph, sides: Mask | None, share: float, seed: int, turn: int) -> _Split:
    rows, keys, n = graph.rows, graph.rows.keys(), graph.n_nodes
    us, vs = rows.row_ids(), rows.indices
    edges = np.flatnonzero(us != vs if graph.directed else us < vs)
    if not 0 < (count := round(share * len(edges))) < len(edges):
        raise InputError(
            f"{argument('held_out', share)} would hide {count:,} of the {len(edges):,} edges "
            "between two nodes, but some must be hidden and some kept"
        )
    # Until all have had a turn, each split hides other edges. That steadies the mean.
    shuffle, part = divmod(turn, len(edges) // count)
    hidden = np.random.default_rng([seed, 0, shuffle]).permutation(edges)[part * count :][:count]
    rng, kept = np.random.default_rng([seed, 1, turn]), np.ones(len(keys), bool)
    kept[hidden] = False
    if not graph.directed:
        kept[keys.searchsorted(mirrored(keys[hidden]))] = False
    rest = from_keys(keys[kept], None if rows.weights is None else rows.weights[kept], n, n)
    pairs = [(us[hidden], vs[hidden])]
    if sides is None:
        pairs.append(_non_edges(rows, np.ones(n, bool), np.ones(n, bool), count, rng))
    else:
        for side, wanted in zip(*np.unique(sides[us[hidden]], return_counts=True), strict=True):
            pairs.append(_non_edges(rows, sides == side, sides != side, int(wanted), rng))
    if sum(len(starts) for starts, _ in pairs) == count:
        raise InputError("every pair is an edge, so there is nothing to tell the hidden ones from")
    starts, ends = np.concatenate(pairs, axis=1)
    return _Split(
        Graph(rest, graph.label_index, graph.directed, graph.weighted), starts, ends, count
    )


def _non_edges(
    rows: Csr, is_start: Mask, is_end: Mask, count: int, rng: np.random.Generator
) -> tuple[Int64s, Int64s]:
    """Draw pairs of two different nodes. They are numbered, so a dense graph needs no retries."""
    starts, ends = np.flatnonzero(is_start), np.flatnonzero(is_end)
    everyone = np.arange(rows.n_rows)
    us, vs = (np.concatenate([ends, everyone]) for ends in (rows.row_ids(), rows.indices))
    inside = is_start[us] & is_end[vs]
    places = np.cumsum(is_start)[us[inside]] - 1, np.cumsum(is_end)[vs[inside]] - 1
    taken = np.unique(places[0] * len(ends) + places[1])
    n_free = len(starts) * len(ends) - len(taken)
    drawn = rng.choice(n_free, min(count, n_free), replace=False)
    drawn += (taken - np.arange(len(taken))).searchsorted(drawn, side="right")
    return starts[drawn // len(ends)], ends[drawn % len(ends)]


def _closeness(measure: Measure, split: _Split) -> Floats:
    """Score the pairs so that larger is closer. A pair with no score ranks with the unrelated."""
    us, vs, count = split.us, split.vs, len(split.us)
    if not split.graph.directed:
        us, vs = np.append(us, vs), np.append(vs, us)
    scores = measure.pairs(us, vs).astype(np.float64)
    if measure.smaller_is_closer:
        scores, unrelated = -scores, -np.inf
    else:
        unrelated = 0.0 if measure.positive_only or isinstance(measure, Neighborhood) else -np.inf
    return np.where(np.isnan(scores), unrelated, scores).reshape(-1, count).sum(axis=0)


def _auc(edges: Floats, others: Floats) -> float:
    others = np.sort(others)
    beaten = others.searchsorted(edges, side="left") + others.searchsorted(edges, side="right")
    return float(beaten.mean() / (2 * len(others)))
