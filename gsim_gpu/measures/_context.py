"""The options that every measure takes: where it runs, within what memory, and who is told."""

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from typing import TYPE_CHECKING, TypedDict, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from .._arrays import (
    AnyArray,
    Floats,
    FloatType,
    Integers,
    Mask,
    Nodes,
    ScalarT,
    Scores,
    as_array,
    on_device,
    to_host,
)
from .._checks import byte_count, size_text
from .._devices import DeviceMemoryError, device_of
from .._types import BackendName, Direction, LabelsLike, Progress
from .._wording import argument
from ..backends._choose import adjacency, choose_backend, strengths
from ..backends._protocol import FREE_SHARE
from ..errors import GsimError, InputError, InputTypeError, MemoryLimitError, UnknownLabelError
from ..graph._csr import Csr
from ..graph._graph import Graph

if TYPE_CHECKING:
    from ..linalg._operators import Sparse

T = TypeVar("T")
_SURELY_FITS = 1 << 18  # Asking for the free memory would be much of such a small query's time.
_PROGRESS_STEPS = 50
_SILENCE = nullcontext(lambda done, total: None)
_GROWTH = 7  # A batch that starts small is at most this many times all that came before.


class MeasureOptions(TypedDict, total=False):
    """The keywords that every measure takes, for ``**options: Unpack[MeasureOptions]``."""

    backend: BackendName | None
    dtype: FloatType
    threads: int | None
    memory_limit: int | str | None
    progress: Progress


class Context:
    """A graph on its backend, with the memory limit and the progress report that work obeys."""

    def __init__(
        self,
        graph: Graph,
        backend: BackendName | None = None,
        dtype: FloatType = np.float64,
        threads: int | None = None,
        memory_limit: int | str | None = None,
        progress: Progress = False,
    ) -> None:
        self.graph, self.dtype = graph, _float_type(dtype)
        self._limit = None if memory_limit is None else byte_count("memory_limit", memory_limit)
        if not (progress is None or isinstance(progress, bool) or callable(progress)):
            raise InputTypeError(f"progress must be True, False or a function, not {progress!r}")
        self.progress = progress
        self.backend = choose_backend(backend, threads, graph)
        self.xp = self.backend.xp
        self.threads = threads
        self.placement = MeasureOptions(backend=backend, threads=threads, memory_limit=memory_limit)
        self.device_results = on_device(graph.rows.indptr)
        self.device = device_of(graph) if self.device_results else self.backend.device
        self.result_xp = graph.rows.xp
        # A measure may set this, on the host, to keep the other nodes out of every ranking.
        self.eligible: Mask | None = None

    def adjacency(self, direction: Direction = "out") -> Csr:
        return adjacency(self.graph, self.backend, direction)

    def strengths(self, direction: Direction) -> Floats:
        return strengths(self.graph, self.backend, direction)

    def walkable_strengths(self, direction: Direction) -> Floats:
        """Get the weighted degrees, and refuse any that are too extreme to divide by."""
        sums = self.strengths(direction)
        if not bool((((sums > 1e-300) & (sums < 1e300)) | (sums == 0)).all()):
            raise InputError("a node's weights add up to outside 1e-300 to 1e300: rescale them")
        return sums

    def inverse_strengths(self, direction: Direction) -> Floats:
        """Get the factors that make each row sum to 1. An empty row gets 0."""
        sums = self.walkable_strengths(direction)
        return (sums > 0) / self.xp.where(sums > 0, sums, 1.0)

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

    def positions_of(self, labels: LabelsLike) -> Nodes:
        """Find the positions of labels, on the backend. None means every node."""
        return self.backend.array(self.graph.label_index.positions(labels))

    def checked_positions(self, positions: Integers) -> Nodes:
        """Check positions that a caller gave, since the kernels trust them."""
        nodes, n = self.backend.array(positions), self.graph.n_nodes
        if nodes.ndim != 1 or (len(nodes) and nodes.dtype.kind not in "iu"):
            raise InputTypeError("positions must be a one-dimensional array of integers")
        ends = (nodes[0],) if len(nodes) == 1 else (nodes.min(), nodes.max()) if len(nodes) else ()
        if ends and not 0 <= int(ends[0]) <= int(ends[-1]) < n:
            raise UnknownLabelError(f"positions must be from 0 to {n - 1:,}")
        return nodes.astype(np.int32, copy=False)

    def checked_pairs(self, us: Integers, vs: Integers) -> tuple[Nodes, Nodes]:
        if len(us) != len(vs):
            raise InputError(f"us has {len(us)} positions but vs has {len(vs)}")
        return self.checked_positions(us), self.checked_positions(vs)

    def checked_fit(self, owner: str, arrays: Mapping[str, AnyArray]) -> dict[str, AnyArray]:
        """Check that a measure's fit can be saved, and move it to the backend."""
        if not isinstance(arrays, Mapping):
            raise InputTypeError(f"{owner}.fit must return a dict of arrays, not {arrays!r}")
        fitted = {}
        for name, given in arrays.items():
            array = as_array(given)
            if not isinstance(name, str) or array.dtype.kind not in "biufc":
                raise InputTypeError(
                    f"{owner}.fit must map names to dense arrays of numbers, but it maps "
                    f"{name!r} to {type(given).__name__}"
                )
            fitted[name] = self.backend.array(array)
        return fitted

    def fitted_rows(self, fitted: Mapping[str, NDArray[ScalarT]], name: str) -> NDArray[ScalarT]:
        """Get a fitted array that must have a row for each node."""
        if name not in fitted or fitted[name].shape[:1] != (self.graph.n_nodes,):
            raise InputError(f"the saved fit is damaged: {name} does not match the graph")
        return fitted[name]

    def deliver(self, array: NDArray[ScalarT]) -> NDArray[ScalarT]:
        """Move a result to the side where the caller's graph lives."""
        if self.xp is np and not self.device_results:
            return array
        return self.result_xp.asarray(array) if self.device_results else to_host(array)

    def budget(self) -> int:
        return self._limit or int(self.backend.free_memory() * FREE_SHARE)

    def require(self, n_bytes: float, what: str, advice: str, is_result: bool = False) -> None:
        """Raise an error that names ``what`` and gives the ``advice``, if it would not fit."""
        if n_bytes <= _SURELY_FITS and not self._limit:
            return
        limit, on_gpu = self.budget(), not self._limit and self.backend.device is not None
        if is_result and on_gpu and not self.device_results:
            limit = int(choose_backend("cpu", None, None).free_memory() * FREE_SHARE)
            on_gpu = False
        if n_bytes > limit:
            raise (DeviceMemoryError if on_gpu else MemoryLimitError)(
                f"{what} needs {size_text(n_bytes)}, over the memory limit of "
                f"{size_text(limit)}: {advice}, or raise {argument('memory_limit')}"
            )

    def require_rank(self, rank: int) -> None:
        from ..linalg._solvers import workspace_bytes

        n_bytes = workspace_bytes(self.graph.n_nodes, rank)
        self.require(n_bytes, f"rank {rank:,}", "choose a lower rank")

    def batches(
        self,
        title: str | None,
        total: int,
        item_bytes: float,
        work: Callable[[slice], T],
        unit: int = 1,
        start_small: bool = False,
        large: bool = False,
    ) -> Iterator[T]:
        """Run ``work`` on consecutive slices sized to memory, which shrink if memory runs out.

        A batch is a multiple of ``unit`` items wherever the limit allows one. With
        ``start_small`` the first is one unit, and the others grow from there. With ``large`` they
        may exceed the size that the backend prefers. With no ``title``, progress is not reported.
        """
        size, done = self._batch_size(total, max(item_bytes, 1), unit, large), 0
        with self.reporter(title) as report:
            while done < total:
                most = min(size, max(unit, _GROWTH * done)) if start_small else size
                part = slice(done, min(done + most, total))
                try:
                    result = work(part)
                except MemoryError as error:
                    if part.stop - done > 1:
                        size = (part.stop - done) // 2
                        continue
                    if isinstance(error, GsimError):
                        raise
                    kind = MemoryLimitError if self.backend.device is None else DeviceMemoryError
                    raise kind(f"out of memory even one at a time: {error}") from error
                done = part.stop
                report(done, total)
                yield result

    def _batch_size(self, total: int, item_bytes: float, unit: int, large: bool) -> int:
        small = total * item_bytes <= _SURELY_FITS and not self._limit and not self.progress
        if small or total == 1:
            return total
        room = self.budget() // 2
        size = int((room if large else min(room, self.backend.batch_bytes)) // item_bytes)
        if self.progress:
            size = min(size, max(total // _PROGRESS_STEPS, 64 * unit))
        return max(1, size - size % unit, min(unit, int(room // item_bytes)))

    def run_batches(
        self,
        title: str,
        total: int,
        item_bytes: float,
        work: Callable[[slice], T],
        unit: int | None = None,
    ) -> list[T]:
        """Run all the batches. By default a unit is one block of vectors."""
        return list(self.batches(title, total, item_bytes, work, unit or self.backend.block_width))

    def joined(
        self,
        total: int,
        item_bytes: float,
        work: Callable[[slice], Scores],
        unit: int | None = None,
    ) -> Scores:
        """Score pairs in batches, and put the results end to end."""
        parts = self.run_batches(f"scoring {total:,} pairs", total, item_bytes, work, unit)
        return parts[0] if len(parts) == 1 else self.xp.concatenate(parts or [self.xp.zeros(0)])

    def run_blocks(self, total: int, item_bytes: float, work: Callable[[slice], object]) -> None:
        """Run batches of vectors quietly, within a query that reports the progress itself."""
        list(self.batches(None, total, item_bytes, work, self.backend.block_width))

    def reporter(self, title: str | None) -> AbstractContextManager[Callable[..., object]]:
        return _SILENCE if title is None else reporter(self.progress, title)


def reporter(progress: Progress, title: str) -> AbstractContextManager[Callable[..., object]]:
    """Give the function that is told ``(done, total)``: a bar's, the caller's, or none."""
    if progress is None or progress is False:
        return _SILENCE
    return nullcontext(progress) if callable(progress) else _progress_bar(title)


@contextmanager
def _progress_bar(title: str) -> Iterator[Callable[..., object]]:
    from rich.console import Console
    from rich.progress import Progress as Bar

    console = Console(file=sys.stderr)
    with Bar(console=console, redirect_stdout=False, redirect_stderr=False) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _float_type(dtype: FloatType) -> np.dtype[np.floating]:
    try:
        if np.dtype(dtype) in (np.float32, np.float64):
            return cast("np.dtype[np.floating]", np.dtype(dtype))
    except TypeError:
        pass
    raise InputError(f"dtype must be float32 or float64, not {dtype!r}")
