"""Top-k selection on the device."""

from types import ModuleType
from typing import TypedDict

import numpy as np

from ..._arrays import Floats, Int64s, Nodes
from ..._crossovers import BlockPerRow
from .._protocol import Candidates, Selection
from ._card import Card, current_card
from ._kernels import BLOCK, WARP, Grid, launch, most_blocks

_SHARED_SHORTLIST, _RANKING_WARPS = 256, 4  # These are as in best.cuh.


class RulesArguments(TypedDict):
    """With those of `shortlists_for`, these are RULES_PARAMETERS of best.cuh."""

    k: int
    min_score: float
    later_only: bool
    skips_self: bool
    excluded_ptr: Int64s | None
    excluded: Nodes | None
    out_nodes: Nodes
    out_scores: Floats


def rules_of(cupy: ModuleType, selection: Selection, n_sources: int) -> RulesArguments:
    excluded, shape = selection.excluded_rows, (n_sources, selection.k)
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


def ranking_groups(card: Card, n_rows: int, by_warp: bool) -> int:
    """Choose how many warps, or else blocks, share out some rows."""
    return min(n_rows, most_blocks(card) * (_RANKING_WARPS if by_warp else 1))


def warp_grid(warps: int, shared_bytes_each: int = 0) -> Grid:
    return Grid(
        -(-warps // _RANKING_WARPS), _RANKING_WARPS * WARP, _RANKING_WARPS * shared_bytes_each
    )


def shortlists_for(
    cupy: ModuleType, k: int, most_candidates: int, groups: int, by_warp: bool
) -> dict[str, object]:
    """Make a shortlist for each of some warps or blocks. Each sort of it leaves room for k more."""
    usual = 2 * WARP if by_warp else _SHARED_SHORTLIST
    length = min(max(usual, 2 * k), most_candidates)
    if by_warp:
        groups += -groups % _RANKING_WARPS
    spills = length > _SHARED_SHORTLIST
    return {
        "shortlist_length": length,
        "shortlist_nodes": cupy.empty(groups * length, np.int32) if spills else None,
        "shortlist_scores": cupy.empty(groups * length) if spills else None,
    }


def select(
    cupy: ModuleType, candidates: Candidates, sources: Nodes, selection: Selection
) -> tuple[Nodes, Floats]:
    n, rules, card = len(sources), rules_of(cupy, selection, len(sources)), current_card(cupy)
    by_warp = len(candidates.scores) <= BlockPerRow.least_length * n
    groups = ranking_groups(card, n, by_warp)
    threads = card.largest_block if n <= card.multiprocessors else BLOCK
    most = len(candidates.nodes)
    launch(
        cupy,
        "select_by_warp" if by_warp else "select_by_block",
        warp_grid(groups) if by_warp else Grid(groups, threads),
        **shortlists_for(cupy, selection.k, most, groups, by_warp),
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
