"""The tasks of block-against-block top-k. Each holds a piece or two of the edges, never all.

Pieces of the edge list are scanned for their labels, then dealt into blocks of consecutive nodes.
Each block becomes a file of rows, and meets every other block in turn.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from .._arrays import AnyArray, Floats, Int32s, Int64s, Integers, LabelArray, Nodes, to_host
from .._types import BackendName
from ..algorithms._metrics import ChosenMetric
from ..algorithms._weights import Bm25, WholeGraph, bm25_of
from ..algorithms.overlap import index_for
from ..algorithms.overlap.encoding import Encoder
from ..backends._choose import choose_backend
from ..backends._memory_limit import MemoryLimit
from ..backends._protocol import Selection
from ..backends.cpu._backend import CpuBackend
from ..errors import InputError
from ..graph._csr import Csr, coalesce, from_keys, pack, union_by_max
from ..graph._labels import Labels
from ..graph._sides import joins_sides, second_side
from ..io._atomic import replacing
from ..io._container import open_container, write_container
from ..io._graph_file import graph_from_saved, rows_to_saved
from ._parts import digest, label_bytes
from ._pieces import EdgeTable, Piece

_INDEXING_COST = 20  # Indexing an edge costs the CPU as much as this many two-hop paths.


@dataclass(frozen=True)
class BlockJob:
    edges: EdgeTable
    # For each way that an edge is stored, this says whether it is reversed.
    orientations: tuple[bool, ...]
    metric: ChosenMetric
    selection: Selection
    backend: BackendName | None
    scratch: Path


def _read(job: BlockJob, piece: Piece) -> tuple[Labels, list[Integers], Floats | None]:
    labels, ends, weights = job.edges.read(piece)
    if (refuser := job.metric.refuser) and weights is not None and (weights < 0).any():
        problem = f"{refuser} needs weights of 0 or more, not {weights.min():g}"
        raise InputError(f"{piece.part.path}: {problem}")
    return labels, ends, weights


def scan(piece: Piece, job: BlockJob) -> tuple[LabelArray, Int64s, str]:
    """Find a piece's labels, the entries that each of them will own, and a digest."""
    labels, ends, weights = _read(job, piece)
    owners = np.concatenate([ends[flipped] for flipped in job.orientations])
    counts = np.bincount(owners, minlength=labels.n)
    return labels.values, counts, digest([label_bytes(labels), *ends, weights])


def _labels_of(job: BlockJob) -> Labels:
    return graph_from_saved(open_container(job.scratch / "labels")).label_index


def deal(numbered: tuple[int, Piece], job: BlockJob, bounds: list[int]) -> None:
    """Write a piece's entries in sorted order, with the places where each block begins."""
    number, piece = numbered
    labels, ends, weights = _read(job, piece)
    positions, arrays = _labels_of(job).find(labels.values), dict[str, AnyArray]()
    if (positions < 0).any():
        raise InputError(f"{piece.part.path} changed while it was being read")
    for way, flipped in enumerate(job.orientations):
        keys, summed = coalesce(
            pack(positions[ends[flipped]], positions[ends[not flipped]]), weights
        )
        arrays[f"keys{way}"] = keys
        arrays[f"cuts{way}"] = np.searchsorted(keys, np.array(bounds) << 32)
        if summed is not None:
            arrays[f"weights{way}"] = summed
    for name, array in arrays.items():
        with replacing(job.scratch / f"{number}-{name}") as file:
            file.write(array.data)


def _dealt(job: BlockJob, n_pieces: int, way: int, block: int) -> tuple[Int64s, Floats | None]:
    def gathered(name: str, dtype: DTypeLike) -> AnyArray:
        shares = []
        for number in range(n_pieces):
            cuts, values = (job.scratch / f"{number}-{kind}{way}" for kind in ("cuts", name))
            low, high = np.fromfile(cuts, np.int64, 2, offset=8 * block)
            shares.append(np.fromfile(values, dtype, high - low, offset=8 * low))
        return np.concatenate(shares)

    return coalesce(
        gathered("keys", np.int64),
        gathered("weights", np.float64) if job.edges.weight is not None else None,
    )


def build(block: int, job: BlockJob, bounds: list[int], n_pieces: int) -> tuple[Int32s, int, bool]:
    """Write a block's rows; return its column counts, largest degree, and if it has weights."""
    keys, weights = _dealt(job, n_pieces, 0, block)
    if len(job.orientations) > 1:
        keys, weights, _ = union_by_max(keys, weights, *_dealt(job, n_pieces, 1, block))
    keys -= bounds[block] << 32
    rows = from_keys(keys, weights, bounds[block + 1] - bounds[block], bounds[-1])
    write_container(job.scratch / f"block-{block}", {}, rows_to_saved(rows))
    counts = np.bincount(rows.indices, minlength=bounds[-1]).astype(np.int32)
    weighted = weights is not None and bool((weights != 1).any())
    return counts, int(rows.degrees().max(initial=0)), weighted


def _rows_of(job: BlockJob, name: str, n: int, weighted: bool) -> Csr:
    """Copy a block's rows. A mapping is never kept, since it would stay resident."""
    arrays = open_container(job.scratch / name).arrays
    rows = Csr(arrays["indptr"], arrays["indices"], arrays["weights"] if weighted else None, n)
    return rows.moved(np.array)


def reweigh(counts: Int32s, job: BlockJob, bounds: list[int], weighted: bool) -> Floats:
    """Write the blocks as the weighting makes them, and add up the columns if the metric asks.

    One task reads the blocks in order, so that each sum has the bits that one process would give.
    """
    backend, blocks = CpuBackend(1), range(len(bounds) - 1)
    bm25 = _bm25_of(job, bounds, counts, weighted) if job.metric.weighting else None
    sums = np.zeros(0 if job.metric.spec.weighs_targets_alone else bounds[-1])
    for block in blocks if bm25 or len(sums) else ():
        rows = _rows_of(job, f"block-{block}", bounds[-1], weighted)
        if bm25:
            rows = bm25.applied(backend, rows, bm25.sides_of(slice(*bounds[block : block + 2])))
            write_container(job.scratch / f"reweighed-{block}", {}, rows_to_saved(rows))
        if len(sums):
            np.add.at(sums, rows.indices, rows.values())
    return sums


def _bm25_of(job: BlockJob, bounds: list[int], counts: Int32s, weighted: bool) -> Bm25:
    sides, sums, linked = second_side(_labels_of(job)), [], []
    for block in range(len(bounds) - 1):
        rows = _rows_of(job, f"block-{block}", bounds[-1], weighted)
        sums.append(CpuBackend(1).row_sums(rows))
        linked.append(rows.degrees() > 0)
        sides = sides if sides is not None and joins_sides(rows, sides, bounds[block]) else None
    return bm25_of(counts, np.concatenate(sums), np.concatenate(linked), sides)


def rank(block: int, job: BlockJob, bounds: list[int]) -> tuple[Nodes, Floats]:
    """Find the top k of a block's nodes, merged over every block of targets."""
    facts, k = open_container(job.scratch / "graph"), job.selection.k
    size = bounds[block + 1] - bounds[block]
    nodes, scores = np.full((size, k), -1, np.int32), np.full((size, k), np.nan)
    kind = "reweighed" if job.metric.weighting else "block"
    weighted = facts.metadata["weighted"] or bool(job.metric.weighting)
    own = _rows_of(job, f"{kind}-{block}", bounds[-1], weighted)
    paths_each = float(facts.arrays["counts"][own.indices].sum()) / (len(bounds) - 1)
    for other in range(len(bounds) - 1):
        rows = own if other == block else _rows_of(job, f"{kind}-{other}", bounds[-1], weighted)
        backend = choose_backend(job.backend, 1, rows, paths_each + _INDEXING_COST * rows.nnz)
        put, xp = backend.array, backend.xp
        whole = WholeGraph(backend, rows := rows.moved(put))
        whole.column_counts, whole.column_sums = put(facts.arrays["counts"]), facts.arrays["sums"]
        whole.largest_degree = facts.metadata["largest"]
        encoder = Encoder(job.metric.spec, backend, rows, whole)
        overlap, side = encoder.own() if other == block else encoder.other(own.moved(put))
        targets = xp.arange(rows.n_rows, dtype=np.int32)
        index = index_for(
            backend, overlap, targets, MemoryLimit(backend, None, results_on_host=True).budget
        )
        selection = replace(overlap.forgiving(job.selection), skips_self=other == block)
        found, values = index.top_k(side, xp.arange(size, dtype=np.int32), selection)
        found, values = to_host(found), to_host(values)
        nodes = np.hstack([nodes, np.where(found < 0, -1, found + bounds[other])])
        scores = np.hstack([scores, values])
        # Earlier blocks win ties, and NaN is last.
        order = np.argsort(-scores, axis=1, kind="stable")[:, :k]
        nodes, scores = np.take_along_axis(nodes, order, 1), np.take_along_axis(scores, order, 1)
    return nodes, scores
