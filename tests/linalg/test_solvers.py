from functools import cache

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator

import gsim_gpu as gs

from ..shapes import path, star
from ..support import real_graph, slow


def normalised(graph):
    a = graph.to_scipy()
    scaling = sp.diags_array(np.maximum(a.sum(axis=1), 1) ** -0.5)
    return (scaling @ a @ scaling).tocsr()


def cycle(n):
    return sp.csr_array(np.roll(np.eye(n), 1, axis=1))


SYMMETRIC = {
    "identity": lambda: sp.eye_array(500),
    "zero": lambda: sp.csr_array((400, 400)),
    "star": lambda: star(1200).to_scipy(),
    "K(100,100)": lambda: sp.kron([[0, 1], [1, 0]], np.ones((100, 100))),
    "K(200,200)": lambda: sp.kron([[0, 1], [1, 0]], np.ones((200, 200))),
    "cliques": lambda: sp.block_diag([1 - np.eye(size) for size in [12] * 5 + [9] * 50]),
    "copies": lambda: sp.block_diag([gs.generators.uniform(300, 900).to_scipy()] * 5),
    "grid": lambda: gs.generators.grid(35, 35).to_scipy(),
    "power law": lambda: gs.generators.rmat(11, 4).to_scipy(),
    "negative": lambda: -sp.diags_array(np.arange(1.0, 1101)),
    "tiny": lambda: 1e-30 * gs.generators.uniform(1100, 4000).to_scipy(),
}


@cache
def spectrum(name):
    matrix = SYMMETRIC[name]() if name in SYMMETRIC else normalised(real_graph(name))
    return matrix, np.linalg.eigvalsh(matrix.toarray())[::-1]


def assert_orthonormal(columns):
    assert_allclose(columns.T @ columns, np.eye(columns.shape[1]), atol=1e-9)


def check_eigsh(name, k):
    matrix, expected = spectrum(name)
    (values, vectors), norm = gs.linalg.eigsh(matrix, k), np.abs(expected).max()
    assert_allclose(values, expected[:k], atol=1e-9 * norm, rtol=0)
    assert np.linalg.norm(matrix @ vectors - vectors * values, axis=0).max() <= 2e-10 * norm
    assert_orthonormal(vectors)


def check_svds(matrix, k, expected):
    u, values, vt = gs.linalg.svds(matrix, k)
    assert_allclose(values, expected[:k], atol=1e-9 * expected[0], rtol=0)
    assert_allclose(matrix @ vt.T, u * values, atol=1e-8 * expected[0])
    assert_allclose(matrix.T @ u, vt.T * values, atol=1e-8 * expected[0])
    assert_orthonormal(u)
    assert_orthonormal(vt.T)


@pytest.mark.parametrize("name", SYMMETRIC)
@pytest.mark.parametrize("k", [1, 12])
def test_symmetric_matrices_match_lapack_with_multiplicity(backend, name, k):
    check_eigsh(name, k)
    check_svds(spectrum(name)[0], k, np.sort(np.abs(spectrum(name)[1]))[::-1])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ca-GrQc.txt", "out.opsahl-powergrid"])
def test_real_graphs_match_lapack_with_multiplicity(backend, name):
    check_eigsh(name, 32)
    check_svds(spectrum(name)[0], 32, np.sort(np.abs(spectrum(name)[1]))[::-1])


@pytest.mark.parametrize(
    ("shape", "rank"), [((900, 400), 400), ((350, 800), 350), ((500, 450), 3), ((9000, 5), 4)]
)
def test_svds_of_rectangular_and_deficient_matrices(backend, shape, rank):
    left, right = (
        sp.random_array((size, rank), density=min(1, 4 / rank), rng=size) for size in shape
    )
    matrix = left @ right.T
    check_svds(matrix, 5, np.linalg.svd(matrix.toarray(), compute_uv=False))


GENERAL = {
    "cycle": lambda: cycle(400),
    "cycles": lambda: sp.block_diag([cycle(50)] * 7),
    "random": lambda: gs.generators.uniform(600, 3000, directed=True).to_scipy(),
    "copies": lambda: sp.block_diag(
        [gs.generators.uniform(150, 900, directed=True).to_scipy()] * 3
    ),
    "star": lambda: star(500).to_scipy(),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", GENERAL)
@pytest.mark.parametrize("k", [1, 4, 9])
def test_schur_matches_lapack_and_keeps_pairs(backend, name, k):
    matrix = GENERAL[name]()
    t, u = gs.linalg.schur(matrix, k)
    expected = np.sort(np.linalg.eigvals(matrix.toarray()).real)[-len(t) :]
    assert len(t) in (k, k + 1)
    assert_allclose(np.sort(np.linalg.eigvals(t).real), expected, atol=1e-7)
    assert_allclose(matrix @ u, u @ t, atol=1e-8)
    assert_orthonormal(u)


@pytest.mark.parametrize("n", [400, slow(3500)])
def test_an_acyclic_graph_gives_a_small_residual_and_a_notice(backend, n):
    matrix = sp.triu(gs.generators.uniform(n, 4 * n).to_scipy())
    with pytest.warns(gs.GsimWarning, match="ill-conditioned"):
        t, u = gs.linalg.schur(matrix, 4)
    assert_allclose(matrix @ u, u @ t, atol=1e-8)
    assert_orthonormal(u)


@pytest.mark.parametrize("n", [400, 3500])
def test_a_path_that_outlasts_the_steps_raises_with_the_residual(backend, n):
    with pytest.raises(gs.errors.ConvergenceError, match="100 steps: its residual is") as caught:
        gs.linalg.schur(sp.eye_array(n, k=1), 4, max_steps=100)
    assert 1e-3 < caught.value.residual < 1


@pytest.mark.parametrize("powers", [(1, 0), (0, 1), (0.5, 0.5), (0.5, 0.499999)])
def test_matrices_normalised_by_degree(backend, powers):
    a = gs.generators.uniform(400, 2000, directed=True).to_scipy()
    left, right = (
        sp.diags_array(np.maximum(a.sum(axis=1 - at), 1) ** -float(powers[at])) for at in (0, 1)
    )
    check_svds(left @ a @ right, 4, np.linalg.svd((left @ a @ right).toarray(), compute_uv=False))


def test_operators(backend):
    matrix, rng = gs.generators.uniform(500, 2000).to_scipy(), np.random.default_rng(0)
    left, right = rng.standard_normal((2, 500, 2)) / 5
    values = gs.linalg.eigsh(gs.linalg.SparsePlusLowRank(matrix, left, left), 5)[0]
    assert_allclose(values, np.linalg.eigvalsh(matrix + left @ left.T)[:-6:-1])
    values = gs.linalg.svds(gs.linalg.SparsePlusLowRank(matrix, left, right), 5)[1]
    assert_allclose(values, np.linalg.svd(matrix + left @ right.T, compute_uv=False)[:5])
    assert_allclose(
        gs.linalg.eigsh(aslinearoperator(matrix), 3)[0],
        np.linalg.eigvalsh(matrix.toarray())[:-4:-1],
    )


def test_a_misleading_start_is_overcome_and_left_unchanged(backend):
    matrix = sp.diags_array(np.arange(500.0))
    start = np.eye(500)[:, :3].copy()
    assert_allclose(gs.linalg.eigsh(matrix, 3, v0=start)[0], [499, 498, 497])
    assert_array_equal(start, np.eye(500)[:, :3])


def test_a_seed_fixes_the_result():
    first, second = (gs.linalg.eigsh(spectrum("grid")[0], 4, threads=count)[1] for count in (1, 2))
    assert_array_equal(first, second)


def test_running_out_of_steps_raises_with_the_residual(backend):
    with pytest.raises(RuntimeError, match="residual is") as caught:
        gs.linalg.eigsh(gs.generators.grid(2, 400), 4, max_steps=30)
    assert 0 < caught.value.residual < 1


@pytest.mark.parametrize(
    ("matrix", "k", "message"),
    [
        (cycle(5), 1, "symmetric"),
        (np.ones((2, 3)), 1, "square"),
        (np.eye(3), 4, "from 1 to 3"),
        (np.eye(2) * 1j, 1, "complex"),
        ([[np.nan]], 1, "finite"),
    ],
)
def test_bad_input_is_named(backend, matrix, k, message):
    with pytest.raises(ValueError, match=message):
        gs.linalg.eigsh(matrix, k)


ILL_CONDITIONED = {
    "path": lambda: path(600),
    "operator": lambda: aslinearoperator(path(600).to_scipy()),
    "drift": lambda: sp.diags_array([0.01, 1], offsets=[-1, 1], shape=(400, 400)),
    "small drift": lambda: sp.diags_array([0.01, 1], offsets=[-1, 1], shape=(100, 100)),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", ILL_CONDITIONED)
@pytest.mark.parametrize("k", [1, 6])
def test_eigenvalues_that_mean_nothing_are_announced(name, k):
    with pytest.warns(gs.GsimWarning, match="ill-conditioned"):
        gs.linalg.schur(ILL_CONDITIONED[name](), k)


def test_sound_eigenvalues_of_zero_are_not_doubted(backend):
    a = gs.generators.uniform(500, 4000, directed=True).to_scipy()
    assert_allclose(gs.linalg.schur(a - sp.diags_array(a.sum(axis=1)), 1)[0], [[0]], atol=1e-8)
    assert not np.diag(gs.linalg.schur(path(20), 3)[0]).any()


@pytest.mark.parametrize("factor", [1e-310, 1e-200, 1e-90, 1e90, 1e200, 1e306])
@pytest.mark.parametrize("n", [20, 400])
def test_the_scale_of_a_matrix_does_not_matter(backend, factor, n):
    a, ones = gs.generators.uniform(n, 3 * n).to_scipy(), np.ones((n, 1)) / n**0.5
    for given, plain in (
        (a * factor, a.toarray()),
        (aslinearoperator(a * factor), a.toarray()),
        (gs.linalg.SparsePlusLowRank(a * factor, *[ones * factor**0.5] * 2), a + ones @ ones.T),
    ):
        expected = np.linalg.eigvalsh(plain)[::-1]
        assert_allclose(gs.linalg.eigsh(given, 3, v0=ones * factor)[0] / factor, expected[:3])
        assert_allclose(gs.linalg.svds(given, 3)[1] / factor, np.sort(np.abs(expected))[:-4:-1])
        assert_allclose(gs.linalg.schur(given, 1)[0] / factor, [expected[:1]])
    with pytest.raises(ValueError, match="symmetric"):
        gs.linalg.eigsh(sp.triu(a) * factor)


def test_a_value_beyond_float64_is_refused():
    with pytest.raises(ValueError, match="more than float64 can hold"):
        gs.linalg.eigsh(np.full((4, 4), 1e308), 1)


def test_an_operators_short_product_never_reaches_a_kernel():
    class Short:
        shape, dtype, matvec = (400, 400), float, None

        def __matmul__(self, x):
            return x[:10]

    with pytest.raises(ValueError, match=r"shape \(10,\), not \(400,\)"):
        gs.linalg.eigsh(Short())


@pytest.mark.slow
@pytest.mark.parametrize("n", [30, 1050])
def test_the_low_end_of_a_laplacian_counts_the_components(n):
    ring = np.roll(np.eye(n // 3), 1, axis=0)
    laplacian = sp.block_diag([2 * np.eye(n // 3) - ring - ring.T] * 3, format="csr")
    expected = [0] * 3 + [2 - 2 * np.cos(6 * np.pi / n)] * 6
    for which in ("smallest", "SA"):
        assert_allclose(gs.linalg.eigsh(laplacian, 9, which=which)[0], expected, atol=1e-9)


@pytest.mark.parametrize("n", [20, 1200])
@pytest.mark.parametrize(
    "expected",
    [[9], [9, -9], [-9, 8, 8, -8, -8], [1, -1e-3, 1e-6, -1e-8, 0], [-5, 0, 0]],
    ids=str,
)
def test_magnitude_takes_from_both_ends(backend, n, expected):
    """The rest of the spectrum is smaller. A lone 9 has a rival, -9, which must lose."""
    rest = np.linspace(-0.5, 0.5, n) * abs(expected[-1])
    rest[0] = -9 if expected == [9] else rest[0]
    a = sp.diags_array(np.random.default_rng(0).permutation(np.append(expected, rest)))
    values, vectors = gs.linalg.eigsh(a, len(expected), which="LM")
    assert_allclose(values, expected, atol=1e-9)
    assert_allclose(a @ vectors, vectors * values, atol=1e-9)
    assert_allclose(vectors.T @ vectors, np.eye(len(expected)), atol=1e-9)


@pytest.mark.parametrize(("which", "advice"), [("SM", "Laplacian"), ("small", "'smallest'")])
def test_an_unknown_end_is_refused(which, advice):
    with pytest.raises(ValueError, match=advice):
        gs.linalg.eigsh(np.eye(3), 1, which=which)
