"""Top-k over a ``dask.distributed`` cluster, into a folder of Parquet parts that can be resumed.

``pyarrow.parquet.read_table(folder)`` gives the same table as one process would.
"""

import os
import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np

from .._arrays import Names
from .._checks import notice, one_notice, one_of, optional, real, whole
from .._devices import guarded
from .._types import (
    DIRECTIONS,
    BackendName,
    Direction,
    FilePath,
    Ids,
    LabelsLike,
    MatrixLike,
    Metric,
    Weighting,
)
from ..algorithms._metrics import chosen_metric
from ..backends._protocol import Selection
from ..errors import InputError, InputTypeError
from ..graph._csr import Csr
from ..graph._factorize import factorize
from ..graph._graph import Graph
from ..graph._labels import Labels
from ..graph.tables import TableOptions, mention_endless, stated_direction
from ..io._atomic import refuse_url
from ..io._container import open_container, write_container
from ..io._names import NameSource, node_names
from ..measures._answers import top_k_query
from ..measures._base import Measure, refuse_min_score
from ..measures._neighborhood import SparseIndex
from ..measures._query import Query
from ..measures._recommending import recommending_query, table_width
from ..measures._results import TopK, refuse_ambiguous_ids
from ..measures._saving import load
from . import _blocks
from ._cluster import results_of
from ._parts import Parts, digest, split_by_work
from ._pieces import Piece, find_pieces
from ._worker_gpus import OnWorkerGpu

if TYPE_CHECKING:
    from distributed import Client

    from ._dask_worker import SavedFile


__all__ = ["recommend", "top_k", "top_k_blocks"]

_ORIENTATIONS = {"out": (False,), "in": (True,), "both": (False, True)}


@guarded
def top_k(
    measure: Measure | SparseIndex | FilePath,
    client: "Client",
    folder: FilePath,
    k: int = 10,
    *,
    sources: LabelsLike | MatrixLike = None,
    targets: LabelsLike = None,
    exclude_neighbors: bool = False,
    min_score: float | None = None,
    parts: int | None = None,
    side: str | None = None,
    names: NameSource | None = None,
    excluded: MatrixLike | None = None,
    include_self: bool = False,
    ids: Ids = "full",
) -> list[Path]:
    """Run the `top_k` of a measure or an index on a cluster; each worker picks its own backend.

    Parameters
    ----------
    measure : measure, SparseIndex, or path
        It is sent to each worker once. The path of a saved one, which every worker must be able
        to read, is opened memory-mapped instead.
    client : distributed.Client
    folder : path
        Where this process writes the parts. Finished parts of the same job are kept.
    k, sources, targets, exclude_neighbors, min_score, side, include_self
        As for `top_k`. For a `SparseIndex`, ``sources`` is the matrix whose rows are asked about.
    excluded : matrix, optional
        As for `SparseIndex.top_k`.
    names, ids
        As for `TopK.to_arrow`.
    parts : int, optional
        How many parts of equal work; by default several for each worker.

    Returns
    -------
    list of Path
        The parts, in order.

    Examples
    --------
    >>> from gsim_gpu.integrations.dask import top_k
    >>> [part.name for part in top_k(gs.Neighborhood(lesmis), client, folder / "top", parts=2)]
    ['part-000000.parquet', 'part-000001.parquet']
    """
    from ._dask_measure import ClusterJob
    from ._dask_worker import TopKArguments

    fitted, file = _opened(measure)
    if isinstance(fitted, SparseIndex):
        from ._dask_index import top_k_of_index

        of_graphs = {"targets": targets, "side": side, "names": names}
        given = [name for name, value in of_graphs.items() if value is not None]
        flags = {"exclude_neighbors": exclude_neighbors, "include_self": include_self}
        given += [name for name, value in flags.items() if value] + ["ids"] * (ids != "full")
        if given:
            raise InputError(f"{given[0]} applies to a measure of a graph, not to a SparseIndex")
        matrices = cast("MatrixLike | None", sources), excluded
        path = file.path if file else None
        return top_k_of_index(fitted, path, client, folder, *matrices, k, min_score, parts)
    fitted = _checked_measure(fitted)
    if excluded is not None:
        raise InputError("excluded applies to a SparseIndex; a measure takes exclude_neighbors")
    sources = cast("LabelsLike", sources)
    refuse_min_score(fitted, min_score)
    question = TopKArguments(k, exclude_neighbors, min_score, include_self)
    query = top_k_query(fitted, sources, k, targets, *question[1:3], side, include_self)
    named = _checked_output(fitted, query, names, ids)
    return ClusterJob(fitted, file, client, query, question, named, ids).top_k(folder, parts)


@guarded
def recommend(
    measure: Measure | FilePath,
    client: "Client",
    folder: FilePath,
    k: int = 10,
    *,
    sources: LabelsLike = None,
    side: str | None = None,
    neighbors: int | None = 100,
    parts: int | None = None,
    names: NameSource | None = None,
    ids: Ids = "full",
) -> list[Path]:
    """Run `Measure.recommend` on a cluster. Each worker holds the whole table of neighbours.

    Parameters
    ----------
    measure, client, folder, parts, names, ids
        As for `top_k`.
    k, sources, side, neighbors
        As for `Measure.recommend`.

    Examples
    --------
    >>> from gsim_gpu.integrations.dask import recommend
    >>> len(recommend(gs.Neighborhood(lesmis), client, folder / "recommended", parts=2))
    2
    """
    from ._dask_measure import ClusterJob
    from ._dask_worker import TopKArguments

    opened, file = _opened(measure)
    fitted = _checked_measure(opened)
    query, width = recommending_query(fitted, sources, k, side), table_width(fitted, neighbors)
    question = TopKArguments(k, exclude_neighbors=True, min_score=None)
    job = ClusterJob(
        fitted, file, client, query, question, _checked_output(fitted, query, names, ids), ids
    )
    return job.recommend(folder, parts, width)


def _opened(measure: object) -> tuple[object, "SavedFile | None"]:
    from ._dask_worker import SavedFile

    if not isinstance(measure, str | os.PathLike):
        return measure, None
    path = os.path.abspath(measure)
    file, loaded = SavedFile(path, open_container(path, with_arrays=False).digest), load(path)
    if open_container(path, with_arrays=False).digest != file.digest:
        raise InputError(f"{path} changed while it was being read")
    return loaded, file


def _checked_measure(given: object) -> Measure:
    if not isinstance(given, Measure):
        raise InputTypeError(f"expected a measure or a saved measure, not {type(given).__name__}")
    return given


def _checked_output(
    measure: Measure, query: Query, names: NameSource | None, ids: Ids
) -> Names | None:
    """Read the names, and see that every part can be written alike."""
    labels = measure.graph.label_index
    refuse_ambiguous_ids(labels, ids, *query.sides)
    return None if names is None else node_names(labels, names, query.sides[1])


def top_k_blocks(
    edges: FilePath | Sequence[FilePath],
    client: "Client",
    folder: FilePath,
    k: int = 10,
    *,
    metric: Metric = "jaccard",
    direction: Direction = "out",
    blocks: int = 16,
    min_score: float | None = None,
    source: int | str | None = None,
    target: int | str | None = None,
    weight: int | str | bool | None = None,
    backend: BackendName | None = None,
    alpha: float | None = None,
    beta: float | None = None,
    shrink: float | None = None,
    weighting: Weighting | None = None,
) -> list[Path]:
    """`Neighborhood` top-k of every node, from Parquet edges that no one process can hold.

    A task holds one row group, or two blocks, and a few arrays with an entry for each node.

    Parameters
    ----------
    edges : path or sequence of paths
        A Parquet file, a folder of them, or a list. Every worker must be able to read them.
    client : distributed.Client
    folder : path
        For the parts, and a temporary copy of the edges. Every worker must be able to write it.
    k, metric, direction, min_score, backend, alpha, beta, shrink, weighting
        As for `Neighborhood`; ``direction="both"`` reads the edges as undirected, as a Type
        column can.
    blocks : int
        Memory falls as this rises, and the number of block pairs rises with its square.
    source, target, weight
        The columns, as for `read_graph`.

    Examples
    --------
    >>> import pyarrow as pa, pyarrow.parquet as pq
    >>> from gsim_gpu.integrations.dask import top_k_blocks
    >>> pq.write_table(pa.table({"src": [0, 1, 3], "dst": [2, 2, 0]}), folder / "edges.parquet")
    >>> _ = top_k_blocks(folder / "edges.parquet", client, folder / "top", blocks=2)
    >>> pq.read_table(folder / "top").to_pydict()
    {'source': [0, 1], 'rank': [1, 1], 'target': [1, 0], 'score': [1.0, 1.0]}
    """
    optional("distributed", "dask")
    refuse_url(folder)
    ways = _ORIENTATIONS[one_of("direction", direction, DIRECTIONS)]
    floor = -np.inf if min_score is None else real("min_score", min_score, closed=True)
    selection, scratch = Selection(whole("k", k), floor), Path(folder).absolute() / "_blocks"
    chosen = chosen_metric(metric, alpha, beta, shrink, weighting)
    options = TableOptions(format="edgelist", source=source, target=target, weight=weight)
    with one_notice():
        pieces, table, n_rows = find_pieces(edges, options)
        surveys = results_of(client, table.kinds, pieces) if table.relation else ()
        directed, is_mixed = stated_direction({x for _, kinds in surveys for x in kinds})
        if directed is False:
            ways, direction = _ORIENTATIONS["both"], "both"
        table = replace(table, is_mixed=is_mixed)
        job = _blocks.BlockJob(table, ways, chosen, selection, backend, scratch)
        labels, entries, digests = Labels(0), np.zeros(0, np.int64), []
        for _, (names, counts, piece_digest) in results_of(client, _blocks.scan, pieces, job=job):
            labels, (old, new) = factorize(labels.values, names)
            entries = np.bincount(np.append(old, new), np.append(entries, counts), labels.n)
            digests.append(piece_digest)
        if (skipped := n_rows - int(entries.sum()) // len(ways)) > 0:
            notice(mention_endless(skipped))
    usual = {"metric": metric, "direction": direction, "k": k, "min_score": min_score}
    parameters = {**usual, **chosen.parameters}
    bounds = split_by_work(entries + 2 * k, whole("blocks", blocks))
    out = Parts(folder, digest([np.array(sorted(digests), "S")]), parameters, bounds)
    if missing := out.missing():
        scratch.mkdir(exist_ok=True)
        _build_blocks(client, job, pieces, labels, out.bounds)
        rank = OnWorkerGpu(client, _blocks.rank, backend)
        for at, found in results_of(client, rank, missing, job=job, bounds=out.bounds):
            block = missing[at]
            sources = np.arange(out.bounds[block], out.bounds[block + 1], dtype=np.int32)
            out.write(block, TopK(labels, sources, *found).to_arrow())
    shutil.rmtree(scratch, ignore_errors=True)
    return out.paths


def _build_blocks(
    client: "Client",
    job: _blocks.BlockJob,
    pieces: list[Piece],
    labels: Labels,
    bounds: list[int],
) -> None:
    no_edges = Csr(np.zeros(labels.n + 1, np.int64), np.zeros(0, np.int32), None, labels.n)
    Graph(no_edges, labels, directed=False, weighted=False).save(job.scratch / "labels")
    list(results_of(client, _blocks.deal, list(enumerate(pieces)), job=job, bounds=bounds))
    counts, facts = np.zeros(labels.n, np.int32), {"largest": 0, "weighted": False}
    built = results_of(
        client, _blocks.build, range(len(bounds) - 1), job=job, bounds=bounds, n_pieces=len(pieces)
    )
    for _, (own, largest, weighted) in built:
        counts += own
        facts = {
            "largest": max(facts["largest"], largest),
            "weighted": facts["weighted"] or weighted,
        }
    given = {"job": job, "bounds": bounds, "weighted": facts["weighted"]}
    ((_, sums),) = results_of(client, _blocks.reweigh, [counts], **given)
    write_container(job.scratch / "graph", facts, {"counts": counts, "sums": sums})
