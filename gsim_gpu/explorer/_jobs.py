"""Work in background threads, of which a bounded number of results is kept.

Only the server's one thread calls `Jobs`, so it needs no lock. The workers are daemons, so that
none can keep the process from ending.
"""

import threading
import time
import warnings
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

import gsim_gpu as gs

T = TypeVar("T")

_ABANDONED_AFTER = 3.0  # A job that nobody has waited for in this many seconds makes way.
_current = threading.local()


class Abandoned(Exception):
    """Raised inside a job that is no longer wanted, the next time that it reports."""


class Busy(Exception):
    """There is no room for another job."""


class Job(Generic[T]):
    def __init__(self) -> None:
        self.future: Future[T] = Future()
        self.notices: list[str] = []
        self.share: float | None = None  # This much is done, if the work has said.
        self.began = self.wanted = time.monotonic()
        self.abandoned = False

    def report(self, done: float, total: float) -> None:
        if self.abandoned:
            raise Abandoned
        self.share = done / total if total else None

    def run(self, work: Callable[["Job[T]"], T], turn: threading.Semaphore) -> None:
        _current.job = self
        try:
            with turn:
                self.report(0, 0)
                self.future.set_result(work(self))
        except Exception as error:  # Whoever waits for the result gets the error.
            # Its traceback would keep the work's arrays alive.
            self.future.set_exception(error.with_traceback(None))


def report_to_job(done: float, total: float) -> None:
    """Serve as a measure's ``progress``. One fit answers many jobs, and each may be abandoned."""
    if hasattr(_current, "job"):
        _current.job.report(done, total)


class Jobs(Generic[T]):
    def __init__(self, kept: int, at_once: int) -> None:
        self._kept, self._turn = kept, threading.Semaphore(at_once)
        self._jobs: OrderedDict[Hashable, Job[T]] = OrderedDict()
        self._threads: list[threading.Thread] = []

    def get(self, key: Hashable, work: Callable[[Job[T]], T]) -> Job[T]:
        """Find a job, or start it. The one that was used longest ago may be dropped for it."""
        if key not in self._jobs:
            self._make_room()
            self._jobs[key] = job = Job[T]()
            thread = threading.Thread(target=job.run, args=(work, self._turn), daemon=True)
            self._threads = [x for x in self._threads if x.is_alive()] + [thread]
            thread.start()
        self._jobs.move_to_end(key)
        self.want(self._jobs[key])
        return self._jobs[key]

    def want(self, job: Job[T]) -> None:
        """Note that somebody waits for a job. Unfinished ones that nobody waits for then stop."""
        job.wanted = time.monotonic()
        if not job.future.done():
            self._abandon(job.wanted - _ABANDONED_AFTER)

    def forget(self, job: Job[T]) -> None:
        for key in [key for key, x in self._jobs.items() if x is job]:
            del self._jobs[key]

    def close(self, patience: float) -> bool:
        """Abandon every job, and tell whether all have ended within so many seconds."""
        end = time.monotonic() + patience
        self._abandon(end)
        for thread in self._threads:
            thread.join(max(end - time.monotonic(), 0))
        return not any(thread.is_alive() for thread in self._threads)

    def _abandon(self, unless_wanted_since: float) -> None:
        for key, job in list(self._jobs.items()):
            if not job.future.done() and job.wanted < unless_wanted_since:
                job.abandoned = True
                del self._jobs[key]

    def _make_room(self) -> None:
        self._abandon(time.monotonic() - _ABANDONED_AFTER)
        if len(self._jobs) >= self._kept:
            oldest = next((key for key, job in self._jobs.items() if job.future.done()), None)
            if oldest is None:
                raise Busy(f"{self._kept} other jobs are under way: try again when one is done")
            del self._jobs[oldest]


@contextmanager
def notices_to_jobs() -> Iterator[None]:
    """Give each notice to the job whose thread raised it. Other warnings go where they did."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", gs.GsimWarning)
        show = warnings.showwarning

        def route(
            message: Warning | str, category: type[Warning], *more: Any, **named: Any
        ) -> None:
            if issubclass(category, gs.GsimWarning) and hasattr(_current, "job"):
                _current.job.notices.append(str(message))
            else:
                show(message, category, *more, **named)

        warnings.showwarning = route
        yield
