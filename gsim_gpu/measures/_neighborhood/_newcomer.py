"""Ranking the nodes for a newcomer, which is a row that the adjacency matrix does not have.

It counts as one more row. For most metrics that changes only its own side of each score, so the
index of the graph serves. Where it changes the targets' weights too, the rows that share a
neighbour with it are weighed and indexed afresh.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ..._arrays import Floats, Nodes, to_host
from ..._types import LabelsLike
from ...algorithms._weights import WholeGraph
from ...algorithms.overlap.encoding import Encoder
from ...algorithms.overlap.records import Overlap, Side
from ...backends._protocol import Selection
from ...errors import InputError
from ...graph._build import checked_weights
from ...graph._csr import Csr, coalesce, distinct, from_keys
from ...graph._labels import Labels
from .._context import Context
from .._query import Scope
from ._versions import EditedEngine, GraphEngine, base_engine, rows_with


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
    engine: GraphEngine | EditedEngine,
    row: Csr,
    targets: Nodes | None,
    scope: Scope | None,
    selection: Selection,
) -> tuple[Nodes, Floats]:
    """Rank the ``targets``, which are those of the scope if one is given. None means every node."""
    context, base = engine.context, base_engine(engine)
    source, metric, first = (
        row.moved(context.backend.array),
        base.metric,
        context.xp.zeros(1, np.int32),
    )
    selection = replace(
        selection, excluded=source if selection.excluded else None, skips_self=False
    )
    listed, nodes = None if scope else context.backend.array(cast("Nodes", targets)), None
    if metric.weighting or not metric.spec.weighs_targets_alone:
        nodes = distinct(to_host(rows_with(context, base.direction, source.indices)))
        overlap, side = _reweighed(context, base, row, nodes)
        allowed = np.ones(len(nodes), bool) if targets is None else np.isin(nodes, targets)
        if selection.excluded:
            allowed, selection = (
                allowed & ~np.isin(nodes, row.indices),
                replace(selection, excluded=None),
            )
        index = base.new_index(overlap, np.flatnonzero(allowed).astype(np.int32))
        best = index.top_k(side, first, overlap.forgiving(selection))
    elif isinstance(engine, EditedEngine):
        overlap, side = base.encoder.other(source)
        if overlap.term != engine.overlap.term:  # Its weights need the targets in another form.
            return best_for_newcomer(engine.made_whole(), row, targets, scope, selection)
        side = engine.with_rarities(side, newcomers=1)
        both = engine.index_of(scope) if scope else engine.new_index(cast("Nodes", listed))
        best = both.top_k(side, None, engine.overlap.forgiving(selection))
    else:
        overlap, side = base.encoder.newcomer(source)
        index = (
            base.index_of(scope, overlap)
            if scope
            else base.new_index(overlap, cast("Nodes", listed))
        )
        best = index.top_k(side, first, overlap.forgiving(selection))
    places, scores = (to_host(x)[0] for x in best)
    places, scores = places[places >= 0], scores[places >= 0]
    return places if nodes is None else nodes[places], scores


def _reweighed(
    context: Context, engine: GraphEngine, row: Csr, nodes: Nodes
) -> tuple[Overlap, Side]:
    """Encode some nodes' rows afresh. They must be all those that have any of the row's columns."""
    backend = context.backend
    known = context.rows(engine.direction).take(backend.array(nodes))
    source = row.moved(backend.array)
    if engine.bm25:
        bm25, own_side = engine.bm25.with_row(row)
        known = bm25.applied(backend, known, bm25.sides_of(nodes))
        source = bm25.applied(backend, source, own_side)
    whole = WholeGraph(backend, known)
    if not engine.metric.spec.weighs_targets_alone:
        whole.column_sums[row.indices] += to_host(source.values())
    return Encoder(engine.metric.spec, backend, known, whole).other(source)
