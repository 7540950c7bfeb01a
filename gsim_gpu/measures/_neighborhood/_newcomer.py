"""Ranking the nodes for a newcomer, which is a row that the adjacency matrix does not have.

It counts as one more row. For most metrics that changes only its own side of each score, so the
index of the graph serves. Where it changes the targets' weights too, the rows that share a
neighbour with it are weighed and indexed afresh.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ..._arrays import Floats, Nodes, to_host
from ..._types import OPPOSITE, Direction, LabelsLike
from ...algorithms._weights import WholeGraph
from ...algorithms.overlap.encoding import Encoder
from ...algorithms.overlap.records import Overlap, OverlapIndex, Side
from ...backends._protocol import Selection
from ...errors import InputError
from ...graph._build import checked_weights
from ...graph._csr import Csr, coalesce, distinct, from_keys
from ...graph._labels import Labels
from .._context import Context
from ._engine import OverlapEngine


def row_of(labels: Labels, neighbors: Mapping[Any, float] | LabelsLike) -> Csr:
    """Make a row on the host. As in a graph, repeated weights add up."""
    weights = None
    if neighbors is None:
        raise InputError("top_k_like needs the new node's neighbours, as labels or with weights")
    if isinstance(neighbors, Mapping) or hasattr(neighbors, "items"):
        pairs = list(neighbors.items())
        neighbors, weights = [x for x, _ in pairs], checked_weights([x for _, x in pairs])
    keys, weights = coalesce(labels.positions(neighbors).astype(np.int64), weights)
    is_plain = weights is None or bool((weights == 1).all())
    return from_keys(keys, None if is_plain else weights, 1, labels.n)


def best_for_newcomer(
    engine: OverlapEngine,
    direction: Direction,
    row: Csr,
    targets: Nodes | None,
    kept_index: Callable[[Overlap], OverlapIndex] | None,
    selection: Selection,
) -> tuple[Nodes, Floats]:
    """Rank the ``targets``, which ``kept_index`` has if it is given. None stands for every node."""
    context, metric = engine.context, engine.metric
    source = row.moved(context.backend.array)
    excluded, nodes = source if selection.excluded else None, None
    if metric.weighting or not metric.spec.weighs_targets_alone:
        nodes = _sharing(context, direction, source)
        overlap, side = _reweighed(engine, direction, row, nodes)
        allowed = np.ones(len(nodes), bool) if targets is None else np.isin(nodes, targets)
        if excluded:
            allowed, excluded = allowed & ~np.isin(nodes, row.indices), None
        index = engine.new_index(overlap, np.flatnonzero(allowed).astype(np.int32))
    else:
        overlap, side = engine.encoder.newcomer(source)
        if kept_index:
            index = kept_index(overlap)
        else:
            index = engine.new_index(overlap, cast("Nodes", targets))
    selection = replace(overlap.forgiving(selection), excluded=excluded, skips_self=False)
    best = index.top_k(side, context.xp.zeros(1, np.int32), selection)
    places, scores = (to_host(x)[0] for x in best)
    places, scores = places[places >= 0], scores[places >= 0]
    return places if nodes is None else nodes[places], scores


def _sharing(context: Context, direction: Direction, row: Csr) -> Nodes:
    """Find the nodes that share a neighbour with the row, in order and on the host."""
    return distinct(to_host(context.adjacency(OPPOSITE[direction]).take(row.indices).indices))


def _reweighed(
    engine: OverlapEngine, direction: Direction, row: Csr, nodes: Nodes
) -> tuple[Overlap, Side]:
    """Encode some nodes' rows afresh. They must be all those that have any of the row's columns."""
    backend = engine.context.backend
    known = engine.context.adjacency(direction).take(backend.array(nodes))
    source = row.moved(backend.array)
    if engine.bm25:
        bm25, own_side = engine.bm25.with_row(row)
        known = bm25.applied(backend, known, bm25.sides_of(nodes))
        source = bm25.applied(backend, source, own_side)
    whole = WholeGraph(backend, known)
    if not engine.metric.spec.weighs_targets_alone:
        whole.column_sums[row.indices] += to_host(source.values())
    return Encoder(engine.metric.spec, backend, known, whole).other(source)
