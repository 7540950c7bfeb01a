import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import gsim_gpu as gs
from gsim_gpu._arrays import to_host
from gsim_gpu.algorithms.pagerank.cpu.updates import blend
from gsim_gpu.backends._choose import choose_backend
from gsim_gpu.backends._protocol import Total
from gsim_gpu.graph._build import rows_from_matrix
from gsim_gpu.graph._csr import Csr

from ..shapes import star

MATRICES = {
    "small": lambda: sp.random_array((50, 70), density=0.1, rng=0),
    "tiled and weighted": lambda: sp.random_array((70_000, 40_000), density=1e-4, rng=0),
    "tiled and skewed": lambda: gs.generators.rmat(16, 3, directed=True).to_scipy(),
    "tiled around a hub": lambda: star(70_000).to_scipy(),
    "mostly empty rows": lambda: sp.vstack(
        [sp.csr_array((99_000, 400)), np.ones((300, 400)), sp.csr_array((70_000, 400))]
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", MATRICES)
@pytest.mark.parametrize("width", [(), (1,), (3,), (19,)])
def test_fused_products_equal_scipy_for_any_thread_count(backend, name, width):
    matrix, rng = sp.csr_array(MATRICES[name]()), np.random.default_rng(0)
    (m, n), results = matrix.shape, []
    left, right, x, first, second = map(rng.random, (m, n, (n, *width), (m, *width), (m, *width)))
    for threads in (1, 3):
        chosen = choose_backend(None, threads, None)
        put = chosen.array
        product = chosen.sparse_product(rows_from_matrix(matrix).moved(put), put(left), put(right))
        results.append(to_host(product(put(x), 0.5, (2.0, put(first)), (-1.0, put(second)))))
    scaled = sp.diags_array(left) @ matrix @ sp.diags_array(right)
    assert_allclose(results[0], 0.5 * (scaled @ x) + 2 * first - second, rtol=1e-11, atol=1e-12)
    if backend == "cpu":
        assert_array_equal(*results)


@pytest.mark.parametrize("shape", [(1, 1), (37, 3), (300_001, 1), (20_001, 19)])
def test_column_sums_and_blends_equal_numpy(backend, shape):
    rng, chosen = np.random.default_rng(0), choose_backend(None, 3, None)
    (a, b), (kept, added), put = rng.random((2, *shape)), rng.random((2, shape[1])), chosen.array
    assert_allclose(
        to_host(chosen.column_totals(Total.PRODUCTS, put(a), put(b))),
        (a * b).sum(axis=0),
        rtol=1e-12,
    )
    panel = a.copy()
    blend(panel, kept, b, added)  # Only the CPU has this.
    assert_allclose(panel, kept * a + added * b, rtol=1e-14)


def test_tiles_take_a_row_in_any_order():
    """SimRank's equations come unsorted."""
    rng, n = np.random.default_rng(0), 40_000
    rows = Csr(np.arange(n + 1) * 11, rng.integers(0, n, 11 * n, np.int32), rng.random(11 * n), n)
    x, product = (
        rng.random(n),
        choose_backend("cpu", 2, None).sparse_product(rows, None, None),
    )
    assert product._tiles
    assert_allclose(product(x), rows.to_scipy() @ x, rtol=1e-12)


@pytest.mark.parametrize("weighted", [False, True])
def test_a_long_vector_is_multiplied_in_passes_unless_the_entries_are_local(weighted):
    rng, n = np.random.default_rng(0), 1_100_000
    x, term, weights = rng.random((3, n))
    for columns, tiled in (
        (rng.integers(0, n, n, np.int32), True),
        (np.arange(n, dtype="i4"), False),
    ):
        rows = Csr(np.arange(n + 1), columns, weights if weighted else None, n)
        product = choose_backend("cpu", 2, None).sparse_product(rows, None, None)
        assert bool(product._tiles) == tiled
        assert_allclose(
            product(x, 3.0, (2.0, term)), 3 * (rows.to_scipy() @ x) + 2 * term, rtol=1e-12
        )


@pytest.mark.parametrize("name", ["tiled and weighted", "tiled and skewed", "mostly empty rows"])
def test_transposing_by_counting_equals_scipy(name):
    matrix = sp.csr_array(MATRICES[name]())
    transposed = choose_backend("cpu", 3, None).transposed(rows_from_matrix(matrix))
    assert transposed.equals(rows_from_matrix(sp.csr_array(matrix.T)))
