"""Picking a backend, and keeping a graph's arrays on it."""

import os
from importlib.util import find_spec

from .._arrays import Array, on_device
from .._checks import notice, one_of, size_text
from ..errors import BackendError, GsimError, MemoryLimitError
from ..graph._build import rows_from_keys
from ..graph._csr import Csr
from ..graph._graph import Graph
from ._protocol import Backend
from .cpu._backend import CpuBackend

BACKENDS = ("auto", "cpu", "cuda")
_WORKING_COPIES = 8  # sorting a graph on the device takes several times its own size
_told: set[str] = set()


def choose_backend(name: str | None, threads: int | None, graph: Graph | Csr | None) -> Backend:
    """``None`` means ``GSIM_BACKEND``, or else "auto". Only "auto" ever falls back."""
    if name is None:
        name = one_of("GSIM_BACKEND", os.environ.get("GSIM_BACKEND") or "auto", BACKENDS)
    if one_of("backend", name, BACKENDS) == "cpu" or (name == "auto" and not _cupy_installed()):
        return CpuBackend(threads)
    from .cuda._backend import CudaBackend

    try:
        backend = CudaBackend(threads)
        if graph is not None:
            _check_fit(backend, graph)
    except GsimError as error:
        if name == "cuda" or not isinstance(error, BackendError | MemoryLimitError):
            raise
        if type(error).__name__ not in _told:
            _told.add(type(error).__name__)
            notice(f"using the CPU: {error}")
        return CpuBackend(threads)
    return backend


def _cupy_installed() -> bool:
    try:
        return find_spec("cupy") is not None
    except ValueError:  # imported already, without a spec
        return True


def _check_fit(backend: Backend, graph: Graph | Csr) -> None:
    rows = graph.rows if isinstance(graph, Graph) else graph
    if rows.nnz >= 2**31:
        raise BackendError(
            f"the CUDA backend takes fewer than 2**31 stored edges, and this graph has {rows.nnz:,}"
        )
    placed = isinstance(graph, Graph) and ("out", backend.key) in graph.derived
    needed, free = _WORKING_COPIES * rows.nbytes, backend.free_memory()
    if needed > free and not placed and not on_device(rows.indptr):
        raise MemoryLimitError(
            f"the graph does not fit the device: it needs about {size_text(needed)} and "
            f"{size_text(free)} is free"
        )


def adjacency(graph: Graph, backend: Backend, direction: str = "out") -> Csr:
    """Each node's "out", "in" or "both" neighbours, kept on the backend between queries."""
    rows = graph.derived.once(("out", backend.key), lambda: graph.rows.moved(backend.array))
    if direction == "out" or not graph.directed:
        return rows
    if direction == "in":
        return graph.derived.once(("in", backend.key), rows.transposed)
    return graph.derived.once(
        ("both", backend.key), lambda: rows_from_keys(rows.keys(), rows.weights, rows.n_rows, False)
    )


def strengths(graph: Graph, backend: Backend, direction: str) -> Array:
    """Each node's weighted "out" or "in" degree."""
    by_row = direction == "out" or not graph.directed
    add_up = backend.row_sums if by_row else backend.column_sums
    key = ("out strength" if by_row else "in strength", backend.key)
    return graph.derived.once(key, lambda: add_up(adjacency(graph, backend)))
