"""Ranking the nodes for a newcomer, which is a row that the adjacency matrix does not have.

Only nodes that share a neighbour with it can be answers. Their rows and the newcomer's make a
small matrix, which the usual search then ranks, so the scores are those of the usual formulas.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._arrays import Floats, Nodes, to_host
from ..._types import Direction, LabelsLike, Metric
from ...backends._protocol import Selection
from ...errors import InputError
from ...graph._build import checked_weights
from ...graph._csr import Csr, coalesce, distinct, from_keys
from ...graph._labels import Labels
from .._context import Context
from ._metrics import WholeGraph, overlap_of

_REVERSED: dict[Direction, Direction] = {"out": "in", "in": "out", "both": "both"}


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


def candidates_for(context: Context, direction: Direction, row: Csr) -> Nodes:
    """Find the nodes that share a neighbour with the row, in order and on the host."""
    owners = context.adjacency(_REVERSED[direction]).take(context.backend.array(row.indices))
    return distinct(to_host(owners.indices))


def ranked(
    context: Context,
    metric: Metric,
    direction: Direction,
    row: Csr,
    candidates: Nodes,
    selection: Selection,
) -> tuple[Nodes, Floats]:
    backend, xp, count = context.backend, context.xp, len(candidates)
    known, row = (
        context.adjacency(direction).take(backend.array(candidates)),
        row.moved(backend.array),
    )
    is_plain = known.weights is None and row.weights is None
    rows = Csr(
        xp.concatenate([known.indptr, row.indptr[1:] + known.nnz]),
        xp.concatenate([known.indices, row.indices]),
        None if is_plain else xp.concatenate([known.values(), row.values()]),
        known.n_cols,
    )
    counts = context.adjacency(_REVERSED[direction]).degrees()
    counts[row.indices] += 1
    overlap = overlap_of(metric, rows, backend, WholeGraph(counts, int(rows.degrees().max())))
    index = backend.overlap_index(overlap, xp.arange(count, dtype=np.int32), context.budget())
    places, scores = index.top_k(xp.full(1, count, np.int32), overlap.forgiving(selection))
    places, scores = to_host(places)[0], to_host(scores)[0]
    return candidates[places[places >= 0]], scores[places >= 0]
