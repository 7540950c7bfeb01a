"""Picking a backend, and leaving a GPU that fills up."""

import math
from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from importlib import import_module
from typing import NamedTuple, ParamSpec, TypeVar

from .._arrays import on_device
from .._checks import notice, size_text
from .._devices import DeviceMemoryError, guarded, is_full, raise_if_full
from .._gpu_choice import avoiding_gpu, gpu_pays, wanted_backend
from .._types import BackendName
from ..errors import BackendError, GsimError, MemoryLimitError
from ..graph._csr import Csr
from ..graph._graph import Graph
from ..graph._patch import AnyRows
from ._protocol import Backend
from .cpu._backend import CpuBackend

P = ParamSpec("P")
T = TypeVar("T")

# cuSPARSE is reported to fail from this size, so a larger graph could not be shared with cupyx.
_TOO_MANY_ENTRIES = 2**31 - 128
_PRODUCTS = 100  # A solver reads the graph about this many times.
_WORKING_COPIES = 8  # Sorting a graph on the device takes this many times its own size.
_told: set[str] = set()


class _Choice(NamedTuple):
    """A GPU that was chosen during a call `with_fallback`."""

    automatic: bool
    key: object
    graph: Graph | Csr | None


_choices: ContextVar[list[_Choice] | None] = ContextVar("choices", default=None)


def suits_gpu(work: float, threads: int | None, n_bytes: float) -> bool:
    """Tell whether some work, which moves so many bytes, would be quicker on a GPU."""
    return gpu_pays(work / CpuBackend(threads).threads, n_bytes)


def solving_work(rows: AnyRows) -> float:
    return _PRODUCTS * float(rows.nnz + rows.n_rows)


def choose_backend(
    name: BackendName | None,
    threads: int | None,
    graph: Graph | Csr | None,
    work: float = math.inf,
) -> Backend:
    """Pick a backend. None means ``GSIM_BACKEND``, or else "auto". Only "auto" falls back.

    It also keeps a graph on the host there, if the ``work`` is small. That is about how many
    nanoseconds one thread of the CPU would take.
    """
    wanted, cpu = wanted_backend(name), CpuBackend(threads)
    rows = graph.rows if isinstance(graph, Graph) else graph
    if wanted == "auto" and not (rows and on_device(rows.indptr)):
        wanted = "auto" if suits_gpu(work, threads, rows.nbytes if rows else 0) else "cpu"
    if wanted == "cpu":
        return cpu
    from .cuda._backend import CudaBackend

    try:
        backend = CudaBackend(threads)
        if graph is not None:
            _check_fit(backend, graph)
    except GsimError as error:
        if wanted == "cuda" or not isinstance(error, BackendError | MemoryLimitError):
            raise
        if type(error).__name__ not in _told:
            _told.add(type(error).__name__)
            notice(f"using the CPU: {error}")
        return cpu
    if (choices := _choices.get()) is not None:
        choices.append(_Choice(wanted == "auto", backend.key, graph))
    return backend


def gpu_count(name: BackendName | None) -> int:
    """Count the GPUs that this choice of backend could use, without starting work on any."""
    if wanted_backend(name) == "cpu":
        return 0
    try:
        return int(import_module("cupy").cuda.runtime.getDeviceCount())
    except Exception:  # `choose_backend` explains what is wrong.
        return 0


def falls_back(function: Callable[P, T]) -> Callable[P, T]:
    """Guard a function that chooses a backend, and call it `with_fallback`."""
    attempt = guarded(function)

    @wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> T:
        return with_fallback(attempt, *arguments, **keywords)

    return call


def with_fallback(attempt: Callable[P, T], /, *arguments: P.args, **keywords: P.kwargs) -> T:
    """Call a function that chooses a backend. If "auto" chose a GPU that fills up, use the CPU.

    How much memory a fit takes is not known beforehand, so the function then runs a second time.
    """
    outer = _choices.get()
    choices = [] if outer is None else outer
    known, token = len(choices), _choices.set(choices)
    try:
        return attempt(*arguments, **keywords)
    except (MemoryError, RuntimeError) as error:
        if len(choices) == known or not is_full(error):
            raise
        if not choices[-1].automatic:
            raise_if_full(error)
            raise
        cause = str(error).split(": ")[0]
    finally:
        _choices.reset(token)
    notice(f"using the CPU, since the GPU has too little free memory ({cause})")
    while len(choices) > known:
        _forget_copies(choices.pop())
    with avoiding_gpu():
        return attempt(*arguments, **keywords)


def _forget_copies(choice: _Choice) -> None:
    if isinstance(choice.graph, Graph):
        for key in list(choice.graph.derived):
            if isinstance(key, tuple) and choice.key in key:
                choice.graph.derived.pop(key, None)


def _check_fit(backend: Backend, graph: Graph | Csr) -> None:
    rows = graph.rows if isinstance(graph, Graph) else graph
    if rows.nnz >= _TOO_MANY_ENTRIES:
        raise BackendError(
            "the CUDA backend takes fewer than 2**31 - 128 stored edges, and this graph has "
            f"{rows.nnz:,}"
        )
    placed = isinstance(graph, Graph) and ("out", backend.key) in graph.derived
    needed, free = _WORKING_COPIES * rows.nbytes, backend.free_memory()
    if needed > free and not placed and not on_device(rows.indptr):
        raise DeviceMemoryError(
            f"the graph does not fit the device: it needs about {size_text(needed)} and "
            f"{size_text(free)} is free"
        )
