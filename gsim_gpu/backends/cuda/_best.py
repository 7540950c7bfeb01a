"""Top-k selection on the device."""

from types import ModuleType
from typing import TypedDict

import numpy as np

from ..._arrays import Floats, Int64s, Nodes
from ..._crossovers import BlockPerRow
from .._protocol import Candidates, Selection
from ._kernels import BLOCK, WARP, blocks_for, launch


class RulesArguments(TypedDict):
    """These are RULES_PARAMETERS of best.cuh."""

    k: int
    min_score: float
    later_only: bool
    skips_self: bool
    excluded_ptr: Int64s | None
    excluded: Nodes | None
    out_nodes: Nodes
    out_scores: Floats


def rules_of(cupy: ModuleType, selection: Selection, n_sources: int) -> RulesArguments:
    excluded, shape = selection.excluded, (n_sources, selection.k)
    return RulesArguments(
        k=selection.k,
        min_score=selection.min_score,
        later_only=selection.later_only,
        skips_self=selection.skips_self,
        excluded_ptr=excluded.indptr if excluded else None,
        excluded=excluded.indices if excluded else None,
        out_nodes=cupy.empty(shape, np.int32),
        out_scores=cupy.empty(shape, np.float64),
    )


def select(
    cupy: ModuleType, candidates: Candidates, sources: Nodes, selection: Selection
) -> tuple[Nodes, Floats]:
    n, rules = len(sources), rules_of(cupy, selection, len(sources))
    by_block = len(candidates.scores) > BlockPerRow.least_length * n
    launch(
        cupy,
        "select_by_block" if by_block else "select_by_warp",
        blocks_for(n, BLOCK if by_block else WARP),
        scores=cupy.ascontiguousarray(candidates.scores, np.float64),
        offsets=candidates.offsets,
        nodes=candidates.nodes,
        shared_nodes=candidates.shared_nodes,
        sign=-1.0 if selection.smaller_is_closer else 1.0,
        sources=sources,
        n_sources=n,
        **rules,
    )
    return rules["out_nodes"], rules["out_scores"]
