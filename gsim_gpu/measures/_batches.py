"""Cutting work into batches that fit the memory limit, and reporting their progress."""

from collections.abc import Callable, Iterator
from typing import TypeVar

from numpy.typing import NDArray

from .._arrays import ScalarT, Scores
from .._pulse import pulsing
from .._types import Progress
from ..backends._memory_limit import MemoryLimit
from ..backends._protocol import Backend
from ..errors import GsimError
from ._progress import reporter

T = TypeVar("T")

_PROGRESS_STEPS = 50
_GROWTH = 7  # A batch that starts small is at most this many times all that came before.


class Batches:
    def __init__(self, backend: Backend, memory: MemoryLimit, progress: Progress) -> None:
        self._backend, self._memory, self._progress = backend, memory, progress

    def stream(
        self,
        title: str | None,
        total: int,
        item_bytes: float,
        work: Callable[[slice], T],
        unit: int = 1,
        start_small: bool = False,
        large: bool = False,
    ) -> Iterator[T]:
        """Run ``work`` on consecutive slices sized to memory, which shrink while memory runs out.

        A batch is a multiple of ``unit`` items wherever the limit allows one. With
        ``start_small`` the first is one unit, and the others grow from there. With ``large`` they
        may exceed the size that the backend prefers. With no ``title``, progress is not reported.
        """
        size = planned = self._size(total, max(item_bytes, 1), unit, large)
        done = failures = successes = 0
        with reporter(self._progress, title) as report:
            while done < total:
                most = min(size, max(unit, _GROWTH * done)) if start_small else size
                part = slice(done, min(done + most, total))
                try:
                    with pulsing(self._progress if title else False, done, total):
                        result = work(part)
                except MemoryError as error:
                    if part.stop - done > 1:
                        size, failures, successes = (part.stop - done) // 2, failures + 1, 0
                        continue
                    if isinstance(error, GsimError):
                        raise
                    raise self._memory.exhausted(error) from error
                done, successes = part.stop, successes + 1
                # Each failure makes the next try at a larger size wait longer, so few are wasted.
                if successes > failures:
                    size = min(2 * size, planned)
                report(done, total)
                yield result

    def run(
        self,
        title: str | None,
        total: int,
        item_bytes: float,
        work: Callable[[slice], T],
        unit: int = 0,
    ) -> list[T]:
        """Run all the batches. By default a unit is one panel of vectors."""
        return list(self.stream(title, total, item_bytes, work, unit or self._backend.panel_width))

    def joined(
        self,
        title: str | None,
        total: int,
        item_bytes: float,
        work: Callable[[slice], NDArray[ScalarT]],
        unit: int = 0,
    ) -> NDArray[ScalarT]:
        """Run all the batches, and put their results end to end."""
        parts, xp = self.run(title, total, item_bytes, work, unit), self._backend.xp
        return parts[0] if len(parts) == 1 else xp.concatenate(parts or [xp.zeros(0)])

    def pair_scores(
        self, total: int, item_bytes: float, work: Callable[[slice], Scores], unit: int = 0
    ) -> Scores:
        return self.joined(f"scoring {total:,} pairs", total, item_bytes, work, unit)

    def _size(self, total: int, item_bytes: float, unit: int, large: bool) -> int:
        if total == 1 or (self._memory.surely_fits(total * item_bytes) and not self._progress):
            return total
        room = self._memory.budget() // 2
        size = int((room if large else min(room, self._backend.batch_bytes)) // item_bytes)
        if self._progress:
            size = min(size, max(total // _PROGRESS_STEPS, 64 * unit))
        return max(1, size - size % unit, min(unit, int(room // item_bytes)))
