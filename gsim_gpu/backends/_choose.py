"""Picking a backend, and keeping a graph's arrays on it."""

import os
from importlib.util import find_spec
from typing import cast, get_args

from .._arrays import Floats, on_device
from .._checks import notice, one_of, size_text
from .._types import BackendName, Direction
from ..errors import BackendError, GsimError, MemoryLimitError
from ..graph._build import rows_from_keys
from ..graph._csr import Csr
from ..graph._graph import Graph
from ._protocol import Backend
from .cpu._backend import CpuBackend

BACKENDS = get_args(BackendName)
_WORKING_COPIES = 8  # Sorting a graph on the device takes this many times its own size.
_told: set[str] = set()


def choose_backend(
    name: BackendName | None, threads: int | None, graph: Graph | Csr | None
) -> Backend:
    """Pick a backend. None means ``GSIM_BACKEND``, or else "auto". Only "auto" falls back."""
    if name is None:
        wanted = one_of("GSIM_BACKEND", os.environ.get("GSIM_BACKEND") or "auto", BACKENDS)
        name = cast("BackendName", wanted)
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
    except ValueError:  # It is imported already, but has no spec.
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


def adjacency(graph: Graph, backend: Backend, direction: Direction = "out") -> Csr:
    """Get each node's neighbours, which are kept on the backend between queries."""
    rows = graph.derived.once(("out", backend.key), lambda: graph.rows.moved(backend.array))
    if direction == "out" or not graph.directed:
        return rows
    if direction == "in":
        return graph.derived.once(("in", backend.key), lambda: backend.transposed(rows))
    return graph.derived.once(
        ("both", backend.key),
        lambda: rows_from_keys(rows.keys(), rows.weights, rows.n_rows, directed=False),
    )


def strengths(graph: Graph, backend: Backend, direction: Direction) -> Floats:
    """Get each node's weighted "out" or "in" degree."""
    by_row = direction == "out" or not graph.directed
    add_up = backend.row_sums if by_row else backend.column_sums
    key = ("out strength" if by_row else "in strength", backend.key)
    return graph.derived.once(key, lambda: add_up(adjacency(graph, backend)))
