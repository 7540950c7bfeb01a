from concurrent.futures import ThreadPoolExecutor
from importlib import import_module

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as sla

import gsim_gpu as gs
from gsim_gpu.backends._choose import choose_backend
from gsim_gpu.linalg._operators import Sparse

from . import graphs, verify
from .race import on_gpu, seconds_of, unchanged


def read_bandwidth(threads):
    """Bytes a second, from the maximum of arrays far larger than any cache."""
    arrays = [np.ones(1 << (10 if graphs.TINY else 26), np.int64) for _ in range(threads)]
    with ThreadPoolExecutor(threads) as pool:
        return threads * arrays[0].nbytes / seconds_of(lambda: list(pool.map(np.max, arrays)))[0]


@pytest.mark.on(rmat19=3, twitter=None, uniform1000k=None, grid1000=None)
def test_matvec(race):
    x = np.random.default_rng(0).random(race.graph.n_nodes)
    expected = race.matrix @ x

    def prepare(graph, options):
        backend = choose_backend(options["backend"], race.threads, graph)
        return Sparse(backend, graph.rows.moved(backend.array)), graph.rows.xp.asarray(x)

    def cupyx():
        matrix, vector = on_gpu(race.matrix), import_module("cupy").asarray(x)
        return lambda: matrix @ vector, unchanged

    row = race.run(
        "mat-vec",
        lambda operator, vector: operator(operator.backend.array(vector)),
        lambda found: verify.within(
            np.abs(found - expected).max() / expected.max(), 1e-12, "error"
        ),
        {"SciPy": lambda: (lambda: race.matrix @ x, unchanged)},
        {"cupyx": cupyx},
        prepare,
        warm=False,
    )
    bandwidth, moved = read_bandwidth(race.threads), race.graph.rows.nbytes + 2 * x.nbytes
    row["check"] += f"; {moved / row['seconds'] / bandwidth:.0%} of {bandwidth / 1e9:.0f} GB/s"


def normalised(race):
    matrix = (race.matrix + race.matrix.T) if race.graph.directed else race.matrix
    scaling = sp.diags_array(np.where(matrix.sum(axis=1) > 0, matrix.sum(axis=1), 1) ** -0.5)
    result = sp.csr_array(scaling @ matrix @ scaling)
    result.sort_indices()
    return result


@pytest.mark.on(twitter=2, rmat14=None, uniform20k=None, grid100=None)
@pytest.mark.parametrize("solver", ["eigsh", "svds"])
def test_solver(race, solver):
    matrix, extra = normalised(race), {"which": "LA"} if solver == "eigsh" else {}
    # SciPy's svds squares its tolerance before it goes to the same eigensolver.
    extra["tol"] = 1e-8 if solver == "eigsh" else 1e-4
    residuals = (verify.eigenpairs if solver == "eigsh" else verify.triplets)(matrix, 1.5e-8)

    def cupyx():
        function, copy = getattr(import_module("cupyx.scipy.sparse.linalg"), solver), on_gpu(matrix)
        return lambda: function(copy, 32, **{**extra, "tol": 1e-8}), unchanged

    def prepare(graph, options):
        if graph.rows.xp is not np:
            return on_gpu(matrix), options
        is_warm_up = graph.rows is not race.graph.rows
        return graph.to_scipy() / 2 if is_warm_up else matrix, options

    race.run(
        f"{solver}, k = 32",
        lambda given, options: getattr(gs.linalg, solver)(given, 32, tol=1e-8, **options),
        residuals,
        {"SciPy": lambda: (lambda: getattr(sla, solver)(matrix, 32, **extra), unchanged)},
        {"cupyx": cupyx},
        prepare,
    )


def unified(matrix):
    n, empty = matrix.shape[0], np.diff(matrix.indptr) == 0
    fill = empty / n + 1 / n**2
    return sla.LinearOperator((n, n), lambda x: matrix @ x + fill * x.sum(), dtype=float)


def leading_vector(operator):
    def check(vector):
        image = operator @ vector
        assert vector.min() >= 0
        return verify.within(np.linalg.norm(image - (vector @ image) * vector), 1e-10, "residual")

    return check


@pytest.mark.on(uniform3500k=2, twitter=None, rmat16=None, grid100=None)
def test_simfusion(race):
    operator, ones = unified(race.matrix), np.ones(race.graph.n_nodes)

    def scipy():  # its tolerance is relative to the eigenvalue
        tol = 1e-10 / gs.SimFusion(race.graph).eigenvalue
        return lambda: sla.eigs(operator, 1, which="LR", v0=ones, tol=tol), lambda x: np.abs(
            x[1][:, 0]
        )

    race.run(
        "SimFusion",
        lambda graph, options: gs.SimFusion(graph, **options).vector,
        leading_vector(operator),
        {"SciPy": scipy},
    )
