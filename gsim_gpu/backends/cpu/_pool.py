"""Work-balanced chunks on a shared thread pool.

Numba's own parallel loops are unsafe either in a host's threads or after a fork, depending on the
threading layer. This pool is safe in both.

Ctrl-C and a ``progress`` function can stop the work between chunks. Where the cost of a chunk is
not known, its kernel also reads an *allowance*, a number of steps that the caller can lower.
"""

import math
import os
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from contextvars import copy_context
from typing import Any, TypeVar

import numpy as np

from ..._arrays import Int64s, Nodes, Numbers
from ..._pulse import INTERVAL, pulse
from ...graph._csr import Csr, equal_shares, offsets_of
from ._control_groups import cpu_quota

T = TypeVar("T")

_MIN_WORK = 150_000  # It is worth waking another thread for this many steps.
_MAX_WORK = 50_000_000  # Ctrl-C gets a chance after at most this many steps.

_executor: ThreadPoolExecutor


def _new_executor() -> None:
    global _executor
    _executor = ThreadPoolExecutor(1024, "gsim")  # Its threads start only when they are needed.


_new_executor()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_new_executor)


def default_threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, cpu_quota()))


def allowance_of(steps: int = 1 << 62) -> Int64s:
    return np.array([steps])


def _chunk_count(total: float, threads: int, per_thread: int) -> int:
    wanted = min(total // _MIN_WORK, threads * per_thread if threads > 1 else 1)
    return int(max(1, wanted, total // _MAX_WORK))


def balanced(running_work: Numbers, threads: int, per_thread: int = 8) -> list[int]:
    """Cut items into chunks of equal work, given the running total of their work."""
    return equal_shares(running_work, _chunk_count(float(running_work[-1]), threads, per_thread))


def by_entries(rows: Csr, nodes: Nodes, threads: int) -> list[int]:
    """Cut some rows into at most one chunk for each thread, with equal numbers of entries."""
    if len(nodes) and _chunk_count(rows.nnz, threads, 1) == 1:
        return [0, len(nodes)]
    return balanced(offsets_of(rows.degrees(nodes)), threads, 1)


def even(n: int, work_each: float, threads: int, per_thread: int = 4) -> list[int]:
    count = _chunk_count(n * work_each, threads, per_thread)
    return sorted({n * at // count for at in range(count + 1)})


def run(
    task: Callable[..., T],
    bounds: list[int],
    threads: int,
    *arguments: object,
    scratch: Callable[[], object] | None = None,
    report: Callable[[float], object] | None = None,
    allowance: Int64s | None = None,
) -> list[T]:
    """Call ``task(start, stop, *arguments)`` for each chunk, and return the results in order.

    If ``scratch`` is given, each thread calls it once and passes the result as a last argument.
    The calling thread tells ``report`` the share of the chunks that have begun. With the tasks'
    ``allowance`` it only watches them, and makes that negative if it is interrupted.
    """
    pulse()
    if len(bounds) == 2 and not (scratch or report) and allowance is None:
        return [task(*bounds, *arguments)]
    results: list[Any] = [None] * (len(bounds) - 1)
    waiting = list(reversed(range(len(results))))

    def work(report: Callable[[float], object] | None = None) -> None:
        own: tuple[object, ...] = ()
        while True:
            try:
                at = waiting.pop()
            except IndexError:
                return
            if report:
                report(at / len(results))
            pulse()
            if scratch and not own:
                own = (scratch(),)
            results[at] = task(bounds[at], bounds[at + 1], *arguments, *own)

    count = min(threads, len(results)) - (allowance is None)
    helpers: list[Future[None]] = []
    try:
        helpers += (_executor.submit(copy_context().run, work) for _ in range(count))
        if allowance is None:
            work(report)
        else:
            _watch(helpers, lambda: report and report(1 - len(waiting) / len(results)))
    except BaseException:
        if allowance is not None:
            allowance[0] = -1
        raise
    finally:
        waiting.clear()
        started = [helper for helper in helpers if not helper.cancel()]
        if started:
            wait(started)
    for helper in started:
        helper.result()
    return results


def _watch(helpers: list[Future[None]], report: Callable[[], object]) -> None:
    """Wait for the helpers, and raise the first error that any has."""
    while helpers:
        report()
        pulse()
        done, busy = wait(helpers, INTERVAL / 2, FIRST_EXCEPTION)
        for helper in done:
            helper.result()
        helpers = list(busy)
