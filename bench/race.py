"""Times one operation for us and for its peers in the same run, and checks every result."""

import ctypes
import gc
import time
from contextlib import suppress
from functools import cached_property
from importlib import import_module
from pathlib import Path

import numpy as np

import gsim_gpu as gs
from gsim_gpu.backends._choose import choose_backend

from . import graphs

_PATIENCE = 2  # seconds of timing: a shorter spell can fall wholly within a machine's busy moment
_LONG = 25


def seconds_of(work):
    """The best time of the runs that start within _PATIENCE, and a result."""
    times, end = [], time.perf_counter() + (0 if graphs.TINY else _PATIENCE)
    while not times or time.perf_counter() < end:
        result, start = None, time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def _status(field):
    return int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0]) * 1024


def watched(work):
    """A result, its seconds, and how far it raised resident memory (None off Linux)."""
    gc.collect()
    before = None
    with suppress(OSError, AttributeError):
        ctypes.CDLL(None).malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")
        before = _status("VmRSS")
    start = time.perf_counter()
    result = work()
    return result, time.perf_counter() - start, before and _status("VmHWM") - before


def host(result):
    if isinstance(result, tuple):
        return tuple(map(host, result))
    return result.get() if hasattr(result, "get") else result


def device():
    with suppress(gs.errors.BackendError):
        return choose_backend("cuda", None, None).xp


class Race:
    def __init__(self, benchmark, rows, name, target, threads):
        self.benchmark, self.rows, self.name = benchmark, rows, name
        self.target, self.threads, self._has_run = target, threads, False

    @cached_property
    def graph(self):
        return graphs.load(self.name)

    @cached_property
    def matrix(self):
        return self.graph.to_scipy()

    def sample(self, count, seed=0):
        """Positions of nodes that have an edge."""
        linked = np.flatnonzero(np.diff(self.graph.rows.indptr))
        return np.random.default_rng(seed).choice(
            linked, min(count, 24 if graphs.TINY else len(linked)), replace=False
        )

    def run(
        self, operation, ours, check, peers=None, gpu_peers=None, prepare=None, warm=True, cuda=True
    ):
        """``ours(graph, options)`` is timed; ``prepare`` makes other arguments, untimed.

        A peer is a function that sets itself up, and returns what to time and how to make that
        fit ``check``. One that is not installed, or fails the check, is reported and not raced.
        """
        options = {"backend": "cpu", "threads": self.threads}
        if warm:  # compiles
            small = gs.generators.rmat(11) if warm is True else warm
            with suppress(gs.GsimError, IndexError, ValueError):
                ours(*(prepare or (lambda *x: x))(small, options))
        work = self._bound(ours, prepare, self.graph if self.name else None, options)
        result, first, peak = watched(
            work if self._has_run else lambda: self.benchmark.pedantic(work)
        )
        self._has_run = True  # pytest-benchmark records one call for a test
        row = {
            "operation": operation,
            "graph": self.name,
            "edges": self.name and self.graph.n_edges,
            "target": self.target,
            "peak_bytes": peak,
        }
        row.update(check=check(result), seconds=first)
        del result
        if first < _LONG:  # the first run may still have compiled a kernel for large graphs
            row["seconds"] = min(first, seconds_of(work)[0])
        row["peers"] = {name: _peer(peer, check) for name, peer in (peers or {}).items()}
        if cuda and (cupy := device()):
            row["cuda"] = self._on_device(cupy, ours, prepare, check, gpu_peers or {})
        self.benchmark.extra_info.update(row)
        self.rows.append(row)
        return row

    @staticmethod
    def _bound(ours, prepare, graph, options):
        if prepare:
            arguments = prepare(graph, options)
            return lambda: ours(*arguments)
        return lambda: ours(graph and graphs.fresh(graph), options)

    def _on_device(self, cupy, ours, prepare, check, peers):
        def finished(work):
            return lambda: (work(), cupy.cuda.runtime.deviceSynchronize())[0]

        graph = graphs.fresh(self.graph, cupy.asarray)
        work = finished(self._bound(ours, prepare, graph, {"backend": "cuda"}))
        first, (seconds, result) = watched(work)[1], seconds_of(work)
        found = {"check": check(host(result)), "seconds": seconds}
        from_host = self._bound(ours, prepare, graphs.fresh(self.graph), {"backend": "cuda"})
        found["seconds_with_transfers"], result = seconds_of(finished(lambda: host(from_host())))
        check(result)
        found["compile_seconds"] = max(first - seconds, 0)
        found["peers"] = {name: _peer(peer, check, finished) for name, peer in peers.items()}
        if cupy.__version__ == "stand-in":  # an emulator's times mean nothing
            return {
                "check": found["check"],
                "emulated": True,
                "peers": {k: isinstance(v, float) or v for k, v in found["peers"].items()},
            }
        return found


def _peer(set_up, check, wrap=lambda work: work):
    """Its seconds, or why it has none."""
    try:
        work, convert = set_up()
        seconds, result = seconds_of(wrap(work))
        check(convert(host(result) if not isinstance(result, dict) else result))
    except ImportError:
        return "not installed"
    except AssertionError:
        return "failed the check"
    except Exception as error:
        return f"failed: {type(error).__name__}: {error}"[:200]
    return seconds


def unchanged(result):
    return result


def on_gpu(matrix):
    cupy = import_module("cupy")
    arrays = tuple(map(cupy.asarray, (matrix.data, matrix.indices, matrix.indptr)))
    copy = import_module("cupyx.scipy.sparse").csr_matrix(arrays, shape=matrix.shape)
    copy.has_canonical_format = True
    return copy
