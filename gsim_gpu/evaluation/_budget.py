"""The time that one measure may take, shared among its tasks by asking about fewer sources."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from .._arrays import Integers
from ..measures._base import Measure
from ._tasks import Answers

_FIRST_BATCH = 16
_GROWTH = 12  # A batch is at most this many times all that came before.
_BATCH_SECONDS = 3  # Short batches keep the progress moving, and make a wrong forecast cheap.


@contextmanager
def clock_without_compiling() -> Iterator[Callable[[], float]]:
    """Give a clock that stops while kernels compile, so that a first run is not cut short."""
    from numba.core import event

    listener = event.TimingListener()
    with event.install_listener("numba:compile", listener):
        yield lambda: time.perf_counter() - (listener.duration if listener.done else 0.0)


class Budget:
    """Each task may use an equal share of what is left. ``report`` is told the share done."""

    def __init__(
        self,
        limit: float | None,
        tasks: int,
        clock: Callable[[], float],
        report: Callable[[float], object],
    ) -> None:
        self._limit, self._tasks, self._report = limit, tasks, report
        self.clock, self._end = clock, clock() + (limit or math.inf)
        self._started, self._task, self._task_end = 0, "", self._end
        self._shortfalls: list[str] = []

    def start(self, task: str) -> bool:
        """Start a task, and tell whether any time is left for it."""
        now = self.clock()
        self._report(self._started / self._tasks)
        self._task, self._task_end = task, now + (self._end - now) / (self._tasks - self._started)
        self._started += 1
        if now >= self._end:
            self._shortfalls.append(f"{task} was left out")
        return now < self._end

    def ask(
        self, measure: Measure, sources: Integers, k: int, exclude_neighbors: bool = False
    ) -> Answers:
        """Find the top k of as many sources as there is time for, taking them in random order."""
        if self._limit is None:
            best = measure.top_k(sources, k, exclude_neighbors=exclude_neighbors)
            return Answers(np.arange(len(sources)), sources, best.indices)
        order = np.random.default_rng(0).permutation(len(sources))
        done, size, found = 0, _FIRST_BATCH, []
        while size and done < len(sources):
            batch, before = sources[order[done : done + size]], self.clock()
            found.append(measure.top_k(batch, k, exclude_neighbors=exclude_neighbors).indices)
            done, now = done + len(batch), self.clock()
            self._report((self._started - 1 + done / len(sources)) / self._tasks)
            seconds = min(self._task_end - now, _BATCH_SECONDS)
            affordable = math.ceil(seconds * len(batch) / max(now - before, 1e-9))
            size = max(0, min(affordable, _GROWTH * done))
        if done < len(sources):
            self._shortfalls.append(f"{self._task} covers {done:,} of {len(sources):,} sources")
        return Answers(order[:done], sources[order[:done]], np.concatenate(found))

    def shortfall(self) -> str | None:
        if not self._shortfalls:
            return None
        return f"cut short by the time limit of {self._limit:g} s: {', '.join(self._shortfalls)}"
