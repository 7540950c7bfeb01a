"""Top-k selection on the device."""

from typing import Any

import numpy as np

from ..._arrays import Array
from .._protocol import Candidates, Selection
from ._kernels import BLOCK, WARP, blocks_for, launch

_LONG_ROW = 1024  # scores from which a row gets a block


def rules_of(cupy: Any, selection: Selection, n_sources: int) -> tuple[Any, ...]:
    """RULES_PARAMETERS of best.cuh; the last two are the result."""
    excluded, shape = selection.excluded, (n_sources, selection.k)
    return (
        *(selection.k, selection.min_score, selection.later_only),
        *(excluded and excluded.indptr, excluded and excluded.indices),
        *(cupy.empty(shape, np.int32), cupy.empty(shape, np.float64)),
    )


def select(
    cupy: Any, candidates: Candidates, sources: Array, selection: Selection
) -> tuple[Array, Array]:
    n, rules = len(sources), rules_of(cupy, selection, len(sources))
    by_block = len(candidates.scores) > _LONG_ROW * n
    launch(
        cupy,
        "select_by_block" if by_block else "select_by_warp",
        blocks_for(n, BLOCK if by_block else WARP),
        cupy.ascontiguousarray(candidates.scores, np.float64),
        *(candidates.offsets, candidates.nodes, candidates.shared_nodes),
        *(-1.0 if selection.smaller_is_closer else 1.0, sources, n, *rules),
    )
    return rules[-2], rules[-1]
