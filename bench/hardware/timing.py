"""Times one operation on one graph for each contender, and verifies each result.

Nobody knows beforehand how fast a card is. So a contender is left out, with the reason, once its
times on smaller graphs show that it would not finish.
"""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from threadpoolctl import threadpool_limits

import gsim_gpu as gs
from gsim_gpu.backends.cpu._pool import default_threads
from gsim_gpu.backends.cuda._device import working_cupy
from gsim_gpu.backends.cuda._products import CudaProduct
from gsim_gpu.evaluation._budget import clock_without_compiling

from .. import graphs
from ..race import host
from . import inputs
from .figures import CPU, GPU, WITH_TRANSFERS
from .jobs import Check
from .operations import OPERATIONS, Result
from .peers import COMPARISONS, PEERS
from .worker import Recorder, Skipped

_PATIENCE = 0.05  # A quick operation is repeated for this many seconds.
# A step may take the time of this many of the steps that are left, or else so many seconds.
_STEPS_AHEAD, _LEAST_ALLOWANCE = 3, 4


class Step(NamedTuple):
    operation: str
    graph: str
    sources: int | None = None  # With a number, only a query of a fitted measure is timed.

    @property
    def title(self) -> str:
        asked = "" if self.sources is None else f", {self.sources:,} sources"
        return f"{self.operation} on {inputs.title_of(self.graph)}{asked}"


def wait_for_gpu() -> None:
    sys.modules["cupy"].cuda.runtime.deviceSynchronize()


def best_time(work: Callable[[], Any], deadline: float) -> tuple[Any, float, int]:
    """Give a result, the best time and the number of runs. CuPy may compile in the first run."""
    times: list[float] = []
    with clock_without_compiling() as clock:
        while not times or (sum(times[1:]) < _PATIENCE and time.monotonic() + times[-1] < deadline):
            result, start = None, clock()
            result = work()
            wait_for_gpu()
            times.append(clock() - start)
    return result, min(times), len(times)


@contextmanager
def counting_products(sizes: list[int]) -> Iterator[None]:
    """Note the entries of the blocks that each sparse product on the GPU reads and writes."""
    original = CudaProduct.write

    def write(self: CudaProduct, out: Any, x: Any, *rest: Any) -> Any:
        sizes.append(x.size + out.size)
        return original(self, out, x, *rest)

    with mock.patch.object(CudaProduct, "write", write):
        yield


class Contest:
    def __init__(self, recorder: Recorder, step: Step, deadline: float) -> None:
        self._recorder, self._step, self._deadline = recorder, step, deadline
        self._operation = OPERATIONS[step.operation]
        self._verified: Result | None = None

    @cached_property
    def _subject(self) -> inputs.Subject:
        return inputs.subject(self._recorder.scratch, self._step.graph)

    def run(self) -> None:
        peers = PEERS.get(self._step.operation, {}) if self._step.sources is None else {}
        for name, time_it in {
            GPU: self._on_gpu,
            CPU: partial(self._on_cpu, default_threads()),
            WITH_TRANSFERS: self._with_transfers,
            **{name: partial(self._peer, peer) for name, peer in peers.items()},
        }.items():
            self._enter(name, time_it)

    def run_threads(self, counts: list[int]) -> None:
        for threads in counts:
            self._enter(f"CPU threads, {threads}", partial(self._on_cpu, threads), threads=threads)

    def _enter(self, contender: str, time_it: Callable[[], Check], **more: object) -> None:
        def timed() -> Check:
            self._require_time(0)
            subject = self._subject
            if self._operation.is_symmetric and subject.graph.directed:
                raise Skipped("the operation needs an undirected graph")
            figures = {
                "operation": self._step.operation,
                "graph": subject.title,
                "family": subject.family,
                "edges": subject.graph.n_edges,
                "size": self._step.sources or self._operation.size(subject),
                "sources": self._step.sources,
                "contender": contender,
                **more,
            }
            if not self._recorder.rehearsal:
                self._require_time(expected_seconds(figures, self._recorder.earlier))
            try:
                found = time_it()
            except MemoryError as error:  # The largest graphs need not fit a small card.
                raise Skipped(f"memory ran out: {error}") from error
            return found | {"figures": figures | found["figures"]}

        self._recorder.check(f"{self._step.title}: {contender}", timed)

    def _require_time(self, seconds: float) -> None:
        if not self._recorder.rehearsal and time.monotonic() + seconds > self._deadline:
            raise Skipped("it would not have finished in its share of the time")

    def _timed(self, work: Callable[[], Any]) -> tuple[Any, dict[str, Any]]:
        # A third of what is left may go to repeats, since other contenders follow.
        now = time.monotonic()
        end = now if self._recorder.rehearsal else now + (self._deadline - now) / 3
        result, seconds, runs = best_time(work, end)
        return result, {"seconds": seconds, "runs": runs}

    def _ours(self, graph: gs.Graph, **options: object) -> Callable[[], Result]:
        return self._operation.work(self._subject, graph, options, self._step.sources)

    def _on_cpu(self, threads: int) -> Check:
        with threadpool_limits(threads):
            work = self._ours(self._subject.graph, backend="cpu", threads=threads)
            result, figures = self._timed(work)
        return {"detail": self._verify(result), "figures": figures}

    def _with_transfers(self) -> Check:
        work = self._ours(graphs.fresh(self._subject.graph), backend="cuda")
        result, figures = self._timed(lambda: host(work()))
        return {"detail": self._verify(result), "figures": figures}

    def _on_gpu(self) -> Check:
        graph, products = graphs.fresh(self._subject.graph, working_cupy().asarray), []
        work = self._ours(graph, backend="cuda")
        with counting_products(products):
            result, figures = self._timed(lambda: products.clear() or work())
        result = host(result)
        return {"detail": self._verify(result), "figures": figures | self._floor(result, products)}

    def _floor(self, result: Result, products: list[int]) -> dict[str, int]:
        """The graph is read once, or once for each product, and the result is written once."""
        subject, sources = self._subject, self._sources
        read = whole = subject.graph.rows.nbytes
        if sources is not None and (self._step.sources or not self._operation.reads_graph):
            read = 4 * int(subject.degrees[np.unique(sources)].sum()) + sources.nbytes
        once = read + sum(array.nbytes for array in result)
        least = max(once, len(products) * whole + 8 * sum(products))
        return {"least_bytes": least, "products": len(products)}

    def _peer(self, set_up: Callable[[inputs.Subject], Any]) -> Check:
        """A peer that fails is no fault of ours, so it is reported as skipped."""
        if self._verified is None:
            raise Skipped("we have no result to compare its result with")
        compare = COMPARISONS.get(self._step.operation, self._operation.compare)
        working_cupy().get_default_memory_pool().free_all_blocks()  # torch has a pool of its own.
        try:
            work, to_host = set_up(self._subject)
            result, figures = self._timed(work)
            compare(self._subject, to_host(result), self._verified)
        except Skipped:
            raise
        except Exception as error:
            cause = " ".join(str(error).split())[:200]
            raise Skipped(f"the peer failed with {type(error).__name__}: {cause}") from error
        finally:
            work = result = None
            if (torch := sys.modules.get("torch")) and torch.cuda.is_available():
                torch.cuda.empty_cache()  # Otherwise CuPy would find less room than before.
        return {"detail": "agrees", "figures": figures}

    @cached_property
    def _sources(self) -> Any:
        if self._step.sources is None:
            return self._operation.sources(self._subject)
        return self._subject.sample(self._step.sources)

    def _verify(self, result: Result) -> str:
        if self._verified is not None:
            self._operation.compare(self._subject, result, self._verified)
            return "agrees"
        found = self._operation.verify(self._subject, self._sources, result)
        self._verified = result
        return found


def expected_seconds(wanted: dict[str, Any], earlier: list[Check]) -> float:
    """Predict a run from the two nearest sizes. It errs low, since a job has a limit anyway."""

    def kind(figures: dict[str, Any]) -> tuple[object, ...]:
        return figures.get("operation"), figures.get("contender"), figures.get("sources") is None

    alike = [check["figures"] for check in earlier if kind(check["figures"]) == kind(wanted)]
    family = [x for x in alike if wanted["family"] and x["family"] == wanted["family"]]
    size, known = wanted["size"], {x["size"]: x["seconds"] for x in family or alike}
    nearest = sorted(known, key=lambda x: abs(np.log(x / size)))[:2]
    guesses = [known[x] * size / x for x in nearest]
    if family:
        # Most of a GPU's time on a small graph is a fixed cost, so only the rest may be scaled.
        low, high = min(nearest), max(nearest)
        slope = max(known[high] - known[low], 0) / max(high - low, 1)
        guesses.append(known[high] + slope * (size - high))
    return min(guesses, default=0)


def time_steps(recorder: Recorder, steps: list[Step], share: float) -> None:
    """Spend at most this share of the job's time that is left."""
    working_cupy()
    end = time.monotonic() + share * (recorder.deadline - time.monotonic())
    for at, step in enumerate(steps):
        now = time.monotonic()
        allowance = max(_STEPS_AHEAD * (end - now) / (len(steps) - at), _LEAST_ALLOWANCE)
        Contest(recorder, step, min(now + allowance, end)).run()
