"""Ranking the nodes for a newcomer, which is a row that the adjacency matrix does not have.

Only nodes that share a neighbour with it can be answers, so only their rows are indexed.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..._arrays import Floats, Nodes, to_host
from ..._types import Direction, LabelsLike
from ...algorithms._metrics import MetricSpec
from ...algorithms.overlap import index_for
from ...algorithms.overlap.encoding import WholeGraph, encode
from ...backends._protocol import Selection
from ...errors import InputError
from ...graph._build import checked_weights
from ...graph._csr import Csr, coalesce, distinct, from_keys
from ...graph._labels import Labels
from .._context import Context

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
    spec: MetricSpec,
    direction: Direction,
    row: Csr,
    candidates: Nodes,
    selection: Selection,
) -> tuple[Nodes, Floats]:
    backend, xp, row = context.backend, context.xp, row.moved(context.backend.array)
    known = context.adjacency(direction).take(backend.array(candidates))
    counts = context.adjacency(_REVERSED[direction]).degrees()
    counts[row.indices] += 1
    whole = WholeGraph(counts, max(int(known.degrees().max()), row.nnz))
    overlap, side = encode(spec, backend, known, row, whole)
    index = index_for(
        backend, overlap, xp.arange(known.n_rows, dtype=np.int32), context.memory.budget
    )
    selection = replace(overlap.forgiving(selection), skips_self=False)
    places, scores = index.top_k(side, xp.zeros(1, np.int32), selection)
    places, scores = to_host(places)[0], to_host(scores)[0]
    return candidates[places[places >= 0]], scores[places >= 0]
