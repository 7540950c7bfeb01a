"""Timing each main operation on the CPU and on the GPU, for ``gsim doctor --speed``."""

import warnings
from collections.abc import Callable, Iterator
from time import perf_counter
from typing import NamedTuple

import numpy as np

import gsim_gpu as gs

from .._arrays import Int64s, Scores
from .._types import BackendName

SCALE = 16
_WARM_UP_SCALE = 10


class Operation(NamedTuple):
    name: str
    run: Callable[[gs.Graph, BackendName], Scores]
    allowed: float  # The backends' results may differ by this much.


class Timing(NamedTuple):
    name: str
    cpu: float
    gpu: float | None
    problem: str


def _some(graph: gs.Graph, count: int, seed: int = 0) -> Int64s:
    linked = np.flatnonzero(graph.rows.degrees())
    return np.random.default_rng(seed).choice(linked, min(count, 16 * len(linked)))


OPERATIONS = [
    Operation(
        "Jaccard, top 10 of every node",
        lambda g, b: gs.Neighborhood(g, backend=b).top_k().scores,
        0,
    ),
    Operation(
        "Adamic-Adar, 500,000 pairs",
        lambda g, b: gs.Neighborhood(g, "adamic_adar", backend=b).pairs(
            _some(g, 500_000), _some(g, 500_000, 1)
        ),
        0,
    ),
    Operation("PageRank", lambda g, b: gs.pagerank(g, backend=b), 1e-8),
    Operation("16 largest eigenvalues", lambda g, b: gs.linalg.eigsh(g, 16, backend=b)[0], 1e-6),
    Operation("SimFusion+, fit", lambda g, b: gs.SimFusion(g, backend=b).vector, 1e-6),
    Operation(
        "SimRank, fit and 32 sources",
        lambda g, b: gs.SimRank(g, method="linearized", tol=1e-2, backend=b).matrix(_some(g, 32)),
        1e-2,
    ),
    Operation(
        "Diffusion, 64 pairs",
        lambda g, b: gs.Diffusion(g, backend=b).pairs(_some(g, 64), _some(g, 64, 1)),
        1e-6,
    ),
    Operation(
        "charge spreading, 256 sources",
        lambda g, b: gs.ChargeSpreading(g, epsilon=0.01, backend=b).top_k(_some(g, 256)).scores,
        0,
    ),
    Operation(
        "local personalised PageRank, 1,000 sources",
        lambda g, b: (
            gs.PersonalizedPageRank(g, method="local", backend=b).top_k(_some(g, 1000)).scores
        ),
        1e-6,
    ),
]


def timings(graph: gs.Graph, with_gpu: bool) -> Iterator[Timing]:
    """Time each operation from a graph on the host to a result on the host."""
    small = gs.generators.rmat(min(_WARM_UP_SCALE, SCALE))

    def timed(operation: Operation, backend: BackendName) -> tuple[float, Scores]:
        with warnings.catch_warnings(action="ignore", category=gs.GsimWarning):
            operation.run(small, backend)  # This compiles the kernels.
            runs = []
            # A large graph can need further kernels, so the second run may be the quicker one.
            for _ in range(2):
                fresh = gs.Graph(graph.rows, graph.label_index, graph.directed, graph.weighted)
                started = perf_counter()
                result = operation.run(fresh, backend)
                runs.append(perf_counter() - started)
        return min(runs), result

    for operation in OPERATIONS:
        cpu, expected = timed(operation, "cpu")
        gpu, problem = None, ""
        if with_gpu:
            try:
                gpu, found = timed(operation, "cuda")
            except Exception as error:  # The other operations are still worth timing.
                problem = f"FAILED with {type(error).__name__}: {error}".splitlines()[0]
            else:
                same = np.allclose(found, expected, 0, operation.allowed, equal_nan=True)
                problem = "" if same else "MISMATCH"
        yield Timing(operation.name, cpu, gpu, problem)


def table_header(with_gpu: bool) -> str:
    names = ["operation", "CPU", *(["GPU", "speed-up", "results"] if with_gpu else [])]
    return f"| {' | '.join(names)} |\n{'|---' * len(names)}|"


def table_row(timing: Timing, with_gpu: bool) -> str:
    cells = [timing.name, f"{timing.cpu:.3g} s"]
    if with_gpu:
        cells += (
            [f"{timing.gpu:.3g} s", f"{timing.cpu / timing.gpu:.1f}x"] if timing.gpu else ["", ""]
        )
        cells.append(timing.problem or "agree")
    return f"| {' | '.join(cells)} |"
