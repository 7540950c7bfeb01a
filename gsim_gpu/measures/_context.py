"""A graph on its backend, under the options that every measure takes."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, TypedDict, cast

import numpy as np
from numpy.typing import NDArray

from .._arrays import AnyArray, Floats, FloatType, ScalarT, array_module, on_device, to_host
from .._checks import byte_count
from .._devices import device_of
from .._gpu_choice import wanted_backend
from .._transfers import fetched
from .._types import BackendName, Direction, Progress
from ..backends._choose import choose_backend, solving_work
from ..backends._memory_limit import MemoryLimit
from ..backends._views import adjacency, follow, strengths, view
from ..errors import InputError, InputTypeError
from ..graph._csr import Csr
from ..graph._entries import Entries
from ..graph._graph import Change, Graph, answers_on_device
from ..graph._patch import AnyRows, ByNode, by_node
from ._batches import Batches

if TYPE_CHECKING:
    from ..linalg._operators import Sparse


class MeasureOptions(TypedDict, total=False):
    """The keywords that every measure takes, for ``**options: Unpack[MeasureOptions]``."""

    backend: BackendName | None
    dtype: FloatType
    threads: int | None
    memory_limit: int | str | None
    progress: Progress


class Context:
    """The graph's matrices on a backend. Work on them keeps to `memory`, through `batches`."""

    def __init__(
        self,
        graph: Graph,
        backend: BackendName | None = None,
        dtype: FloatType = np.float64,
        threads: int | None = None,
        memory_limit: int | str | None = None,
        progress: Progress = False,
        work: float | None = None,
    ) -> None:
        """The ``work`` is as for `choose_backend`. By default it is that of one solve."""
        self.graph, self.dtype = graph, _float_type(dtype)
        limit = None if memory_limit is None else byte_count("memory_limit", memory_limit)
        if not (progress is None or isinstance(progress, bool) or callable(progress)):
            raise InputTypeError(f"progress must be True, False or a function, not {progress!r}")
        self.progress = progress
        work = solving_work(graph.rows) if work is None else work
        wanted = wanted_backend(backend)
        self.backend = choose_backend(wanted, threads, graph, work)
        self.xp = self.backend.xp
        self.placement = MeasureOptions(backend=backend, threads=threads, memory_limit=memory_limit)
        self.device_results, on_host = answers_on_device(graph), not on_device(graph.rows.indptr)
        self.device = self.backend.device if on_host else device_of(graph)
        self.result_xp = graph.rows.xp if self.device_results else np
        # If so, each query goes to whichever backend suits it.
        self.may_move = on_host and wanted == "auto"
        self.memory = MemoryLimit(self.backend, limit, results_on_host=not self.device_results)
        self.batches = Batches(self.backend, self.memory, progress)
        self._follows = False

    @property
    def options(self) -> MeasureOptions:
        return {**self.placement, "dtype": self.dtype, "progress": self.progress}

    def following(self, graph: Graph, entries: Entries) -> "Context":
        """Make the context of an edited graph, whose queries read its rows through their patch."""
        follow(self.graph, graph, entries, self.backend)
        new = object.__new__(Context)
        vars(new).update(vars(self), graph=graph, _follows=True)
        return new

    def hand_on(self, change: Change) -> None:
        """Edit the copy on the GPU too, so that the new graph need not be sent there."""
        if change.entries is not None and self.xp is not np:
            follow(self.graph, change.graph, change.entries, self.backend)

    def adjacency(self, direction: Direction = "out") -> Csr:
        return adjacency(self.graph, self.backend, direction)

    def rows(self, direction: Direction = "out") -> AnyRows:
        """Get the adjacency matrix for reading a few rows, which is quick even after an edit."""
        return (view if self._follows else adjacency)(self.graph, self.backend, direction)

    def strengths(self, direction: Direction) -> Floats:
        return strengths(self.graph, self.backend, direction)

    def row_strengths(self, direction: Direction) -> ByNode[np.float64]:
        """Get the weighted degrees for reading a few, in the same way."""
        if not self._follows:
            return self.strengths(direction)
        rows, key = self.rows(direction), ("row strengths", direction, self.backend.key)
        return self.graph.derived.once(key, lambda: by_node(rows, "sums", self.backend.row_sums))

    def walkable_strengths(self, direction: Direction) -> Floats:
        return walkable(self.strengths(direction))

    def inverse_strengths(self, direction: Direction) -> Floats:
        return inverses(self.strengths(direction))

    def walk(self, direction: Direction) -> "Sparse":
        """Make the row-normalised matrix of the "out" or the "in" edges."""
        from ..linalg._operators import Sparse

        back: Direction = "in" if direction == "out" else "out"
        rows, scaling = self.adjacency(direction), self.inverse_strengths(direction)
        return Sparse(
            self.backend, rows, scaling, None, partial(adjacency, self.graph, self.backend, back)
        )

    def symmetric(self) -> bool:
        return not self.graph.directed or self.adjacency().equals(self.adjacency("in"))

    def deliver(self, array: NDArray[ScalarT]) -> NDArray[ScalarT]:
        """Move a result to the side where the caller's graph lives."""
        if self.xp is np and not self.device_results:
            return array
        return self.result_xp.asarray(array) if self.device_results else to_host(array)

    def deliver_together(self, *arrays: AnyArray) -> Sequence[AnyArray]:
        """Move several results, and wait for a GPU only once."""
        if self.device_results:
            return list(map(self.deliver, arrays))
        if self.xp is np:
            return arrays
        return fetched(*map(self.backend.array, arrays))


def walkable(sums: Floats) -> Floats:
    """Refuse any weighted degree that is too extreme to divide by."""
    if not bool((((sums > 1e-300) & (sums < 1e300)) | (sums == 0)).all()):
        raise InputError("a node's weights add up to outside 1e-300 to 1e300: rescale them")
    return sums


def inverses(sums: Floats) -> Floats:
    """Give the factors that make each row sum to 1. An empty row gets 0."""
    return (walkable(sums) > 0) / array_module(sums).where(sums > 0, sums, 1.0)


def _float_type(dtype: FloatType) -> np.dtype[np.floating]:
    try:
        if np.dtype(dtype) in (np.float32, np.float64):
            return cast("np.dtype[np.floating]", np.dtype(dtype))
    except TypeError:
        pass
    raise InputError(f"dtype must be float32 or float64, not {dtype!r}")
