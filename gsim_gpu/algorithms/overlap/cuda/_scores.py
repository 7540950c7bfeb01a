"""Scores of given pairs on the device, and the scaling of rows."""

from types import ModuleType

import numpy as np

from ...._arrays import Floats, Int32s, Nodes
from ....backends._protocol import Backend
from ....backends.cuda._kernels import WARP, blocks_for, launch
from ....graph._csr import Csr
from ..._weights import finite_sums
from ..records import LARGEST_SUM, NORM_BITS, Overlap, Side


def pair_scores(cupy: ModuleType, overlap: Overlap, side: Side, us: Nodes, vs: Nodes) -> Floats:
    n, out, rows = len(us), cupy.empty(len(us), np.float64), overlap.targets.rows
    given: dict[str, object] = {
        "target_ptr": rows.indptr,
        "target_neighbors": rows.indices,
        "us": us,
        "vs": vs,
    }
    given |= {**metric_arguments(overlap, side), "target_weights": rows.weights}
    launch(cupy, "pair_scores", blocks_for(n, WARP), **given, n_pairs=n, out=out)
    return out


def scale_rows(backend: Backend, rows: Csr) -> tuple[Floats, Floats, Int32s]:
    xp, owner = backend.xp, rows.row_ids()
    sums = finite_sums(backend.row_sums(rows.with_weights(xp.abs(rows.values()))), LARGEST_SUM)
    # The first scaling keeps the squares from overflowing or vanishing.
    first = -xp.frexp(sums)[1]
    weights = xp.ldexp(rows.values(), first[owner])
    squares = backend.row_sums(rows.with_weights(weights * weights))
    second = NORM_BITS - (xp.frexp(squares)[1] + 1) // 2
    weights = xp.ldexp(weights, second[owner])
    return weights, rows.whole_sums(weights * weights).astype(np.float64), first + second


def metric_arguments(overlap: Overlap, side: Side) -> dict[str, object]:
    """Give METRIC_PARAMETERS of overlap.cuh."""
    return {
        "ptr": side.rows.indptr,
        "neighbors": side.rows.indices,
        "weights": side.rows.weights,
        "sizes": side.sizes,
        "units": side.units,
        "target_sizes": overlap.targets.sizes,
        "target_units": overlap.targets.units,
        "term": overlap.term,
        "rarities": side.rarities,
        **overlap.normalizer._asdict(),
    }
