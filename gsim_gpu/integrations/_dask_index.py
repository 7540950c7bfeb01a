"""The top k of a `SparseIndex` on a cluster. Workers keep the index, and tasks bring the rows."""

import threading
import uuid
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from .._arrays import Nodes, Scores, to_host
from .._checks import optional, real, whole
from .._types import FilePath, MatrixLike
from ..errors import InputError
from ..graph._csr import Csr, distinct, from_keys, pack
from ..graph._labels import Labels
from ..measures._neighborhood import SparseIndex, checked_query, index_of_rows, index_parameters
from ..measures._progress import reporter
from ..measures._results import TopK
from ..measures._saving import load
from ._cluster import part_bounds, results_of
from ._parts import Parts, digest, graph_digest
from ._worker_gpus import OnWorkerGpu

if TYPE_CHECKING:
    import distributed
else:
    distributed = optional("distributed", "dask")

_loading = threading.Lock()


class _Share(NamedTuple):
    rows: Csr
    excluded: Csr | None


class SharedIndex(distributed.WorkerPlugin):
    """An index that the scheduler hands to every worker once, and again to a restarted one."""

    def __init__(self, index: SparseIndex, path: str | None, rows_digest: str) -> None:
        placement = index.context.placement
        self._path, self._digest = path, rows_digest
        self._rows = None if path else index.graph.rows.moved(to_host)
        self._parameters = index_parameters(index)
        # A task gets one thread, since Dask runs as many tasks as the worker has threads.
        self._placement = {**placement, "threads": placement["threads"] or 1}
        self._index: SparseIndex | None = None

    def opened(self) -> SparseIndex:
        with _loading:
            self._index = self._index or self._open()
        return self._index

    def _open(self) -> SparseIndex:
        if self._rows is not None:
            return index_of_rows(self._rows, {**self._parameters, **self._placement})
        index = load(cast("str", self._path), threads=1)
        if not (
            isinstance(index, SparseIndex)
            and (graph_digest(index.graph), index_parameters(index))
            == (self._digest, self._parameters)
        ):
            raise InputError(f"a worker finds another index in {self._path!r} than the client did")
        return index


def rank_rows(share: _Share, plugin: str, k: int, min_score: float | None) -> tuple[Nodes, Scores]:
    index = cast("SharedIndex", distributed.get_worker().plugins[plugin]).opened()
    rows, excluded = (None if x is None else x.to_scipy() for x in share)
    best = index.top_k(rows, k, min_score, excluded)
    return to_host(best.indices), to_host(best.scores)


def top_k_of_index(
    index: SparseIndex,
    path: str | None,
    client: "distributed.Client",
    folder: FilePath,
    sources: MatrixLike | None,
    excluded: MatrixLike | None,
    k: int,
    min_score: float | None,
    parts: int | None,
) -> list[Path]:
    k, own = whole("k", k), index.graph.rows.moved(to_host)
    floor = None if min_score is None else real("min_score", min_score, closed=True)
    rows, barred = (x and x.moved(to_host) for x in checked_query(index, sources, excluded))
    if rows is None:
        rows, barred = own, _with_diagonal(barred, own.n_rows)
    arrays = [y for x in (rows, barred) if x for y in (x.indptr, x.indices, x.weights)]
    job = {**index_parameters(index), "selection": (k, floor), "rows": digest(arrays)}
    lengths = np.bincount(own.indices, minlength=own.n_cols)
    paths = np.bincount(rows.row_ids(), lengths[rows.indices], rows.n_rows)
    rows_digest = graph_digest(index.graph)
    out = Parts(folder, rows_digest, job, part_bounds(client, paths + k, k, parts))
    if not (missing := out.missing()):
        return out.paths

    name, labels = f"gsim-{uuid.uuid4().hex}", Labels(max(rows.n_rows, own.n_rows))
    places = [np.arange(*out.bounds[at : at + 2], dtype=np.int32) for at in missing]
    shares = (_Share(rows.take(x), barred and barred.take(x)) for x in places)
    rank = OnWorkerGpu(client, rank_rows, None if path else index.context.placement["backend"])
    client.register_plugin(SharedIndex(index, path, rows_digest), name)
    try:
        title = f"ranking {rows.n_rows:,} rows on the cluster"
        with reporter(index.context.progress, title) as report:
            results = results_of(client, rank, shares, plugin=name, k=k, min_score=floor)
            for done, (at, found) in enumerate(results, 1):
                out.write(missing[at], TopK(labels, places[at], *found).to_arrow())
                report(done, len(missing))
    finally:
        client.unregister_worker_plugin(name)
    return out.paths


def _with_diagonal(excluded: Csr | None, n: int) -> Csr:
    keys = pack(np.arange(n), np.arange(n))
    if excluded:
        keys = distinct(np.append(keys, pack(excluded.row_ids(), excluded.indices)))
    return from_keys(keys, None, n, n)
