"""The neighbourhood metrics: a sparse matrix product (SpGEMM) that is never stored.

As in Gustavson's algorithm, a source walks the posting list of each of its neighbours in an
inverted index of the targets, and adds to an accumulator. Each step of that is a *two-hop path*.
The sums are then normalised, and a top k keeps only the best. ``encoding.py`` turns a metric into
this form.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

from ..._arrays import Floats, Nodes
from ...backends._protocol import Backend
from ...backends.cpu._backend import CpuBackend
from ...backends.cpu._uncompiled import unless_compiling
from ...graph._csr import Csr
from .._metrics import MetricSpec
from . import direct
from .records import Overlap, OverlapIndex, PairScorer, Side
from .segments import DirectMerger, Merger, Segment


def index_for(
    backend: Backend, overlap: Overlap, targets: Nodes, budget: Callable[[], int]
) -> OverlapIndex:
    """Index some targets. Only a GPU asks for the ``budget``, to size its workspaces."""
    if isinstance(backend, CpuBackend):
        from .cpu import CpuOverlapIndex

        return CpuOverlapIndex(backend, overlap, targets)
    from .cuda import CudaOverlapIndex

    return CudaOverlapIndex(backend.xp, overlap, targets, budget())


def pair_scorer_for(backend: Backend, overlap: Overlap, side: Side) -> PairScorer:
    """Make a function that scores each given row of ``side`` with one given target."""
    if not isinstance(backend, CpuBackend):
        from .cuda import pair_scores

        return partial(pair_scores, backend.xp, overlap, side)
    from .cpu import CpuPairScorer

    by_kernel, targets = CpuPairScorer(overlap, side, backend.threads), overlap.targets
    return lambda us, vs: unless_compiling(
        lambda: by_kernel(us, vs),
        lambda: direct.paired_scores(replace(overlap, targets=targets.take(vs)), side.take(us)),
        lambda: int(side.rows.degrees(us).sum() + targets.rows.degrees(vs).sum()),
    )


def merger_for(backend: Backend, base: Overlap, segment: Segment, nodes: Nodes) -> Merger:
    """The ``nodes`` have each slot's node, or -1 if that is no target."""
    by_arrays = DirectMerger(backend, base, segment, nodes)
    if not isinstance(backend, CpuBackend):
        return by_arrays
    from .cpu import CpuMerger

    by_kernel = CpuMerger(base, segment, nodes, backend.threads)
    return lambda side, *rest: unless_compiling(
        lambda: by_kernel(side, *rest),
        lambda: by_arrays(side, *rest),
        lambda: base.targets.rows.nnz + int(segment.lists.degrees(side.rows.indices).sum()),
    )


def reached_sources(
    backend: Backend,
    overlap: Overlap,
    sources: Side,
    targets: Side,
    lists: direct.Lists,
    floors: Floats,
) -> Iterable[direct.Reached]:
    """Score some targets with the sources that share a neighbour, which the lists lead back to.

    A pair may be left out if it is under its source's floor. The floors are on the host.
    """
    by_arrays = partial(direct.reached, overlap, sources, targets, lists)
    if not isinstance(backend, CpuBackend) or not isinstance(lists, Csr) or not targets.rows.nnz:
        return by_arrays()
    from .cpu import reached

    return unless_compiling(
        lambda: [reached(overlap, sources, targets, lists, floors, backend.threads)],
        lambda: list(by_arrays()),
        lambda: lists.nnz + int(lists.degrees(targets.rows.indices).sum()),
    )


def compile_overlap(backend: Backend, spec: MetricSpec, rows: Csr) -> None:
    """Compile every kernel that the CPU can need for a metric, on graphs of the same kind."""
    if isinstance(backend, CpuBackend):
        from .cpu import compile_kernels

        compile_kernels(backend, spec, rows)
