"""Scores of given pairs on the device."""

from types import ModuleType

import numpy as np

from ...._arrays import Floats, Nodes
from ....backends.cuda._kernels import WARP, blocks_for, launch
from ..records import Overlap, Side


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
