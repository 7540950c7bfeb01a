"""The neighbourhood metrics: a sparse matrix product (SpGEMM) that is never stored.

As in Gustavson's algorithm, a source walks the posting list of each of its neighbours in an
inverted index of the targets, and adds to an accumulator. Each step of that is a *two-hop path*.
The sums are then normalised, and a top k keeps only the best. ``encoding.py`` turns a metric into
this form.
"""

from collections.abc import Callable
from functools import partial

from ..._arrays import Floats, Int32s, Nodes
from ...backends._protocol import Backend
from ...backends.cpu._backend import CpuBackend
from ...graph._csr import Csr
from . import direct
from .records import Overlap, OverlapIndex, PairScorer, Side
from .segments import DirectMerger, Merger, Segment


def index_for(
    backend: Backend, overlap: Overlap, targets: Nodes, budget: Callable[[], int]
) -> OverlapIndex:
    """Index some targets. Only a GPU asks for the ``budget``, to size its workspaces."""
    if isinstance(backend, CpuBackend):
        from .cpu import CpuOverlapIndex

        return CpuOverlapIndex(overlap, targets, backend.threads)
    from .cuda import CudaOverlapIndex

    return CudaOverlapIndex(backend.xp, overlap, targets, budget())


def pair_scorer_for(backend: Backend, overlap: Overlap, side: Side) -> PairScorer:
    """Make a function that scores each given row of ``side`` with one given target."""
    if isinstance(backend, CpuBackend):
        from .cpu import CpuPairScorer

        return CpuPairScorer(overlap, side, backend.threads)
    from .cuda import pair_scores

    return partial(pair_scores, backend.xp, overlap, side)


def merger_for(backend: Backend, base: Overlap, segment: Segment, nodes: Nodes) -> Merger:
    """The ``nodes`` have each slot's node, or -1 if that is no target."""
    if isinstance(backend, CpuBackend):
        from .cpu import CpuMerger

        return CpuMerger(base, segment, nodes, backend.threads)
    return DirectMerger(backend, base, segment, nodes)


def scaled_to_norm(backend: Backend, rows: Csr) -> tuple[Floats, Floats, Int32s]:
    """Scale each row by a power of two, which is exact, to a norm just under 2**NORM_BITS.

    Return the weights, each row's sum of their squares cut to whole numbers, and each row's power.
    Weights that are too large to add up are refused. Every backend gives the same bits.
    """
    if isinstance(backend, CpuBackend):
        from .cpu import scale_rows

        return scale_rows(rows, backend.threads)
    return direct.scale_rows(backend, rows)
