import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import gsim_gpu as gs

from .. import reference, shapes
from ..shapes import star
from ..support import KINDS, edges, peak_megabytes, precision, quietly, random_graph, real_graph


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("rank", [None, 30, 99])
@pytest.mark.parametrize("mu", [0.5, 0.95])
def test_exact_and_full_rank_equal_the_dense_inverse(backend, kind, rank, mu):
    graph = random_graph(2, **kind)
    measure, expected = gs.Diffusion(graph, mu, rank), reference.diffusion(graph, mu)
    assert_allclose(measure.matrix(), expected, atol=1e-8, rtol=0)
    assert_allclose(reference.squared_distances(measure.embedding), expected, atol=1e-8, rtol=0)


@pytest.mark.parametrize("tol", [1e-2, 1e-6])
def test_tol_bounds_the_error_even_beside_a_hub(backend, tol):
    graph = star(400)
    assert_allclose(
        gs.Diffusion(graph, 0.8, tol=tol).matrix([0, 1]),
        reference.diffusion(graph, 0.8)[:2],
        atol=tol,
        rtol=0,
    )


def test_the_lanczos_form_equals_its_formula(backend):
    graph = gs.generators.random_connected(500, 1500).with_edges(add=[(500, 501)], add_nodes=[502])
    a = reference.dense(graph)[0]
    w = 1 / np.maximum(a.sum(axis=1), 1)
    values, v = (x[..., -12:] for x in np.linalg.eigh(np.sqrt(np.outer(w, w)) * a))
    z = v / np.sqrt(w)[:, None] / (1 - 0.5 * values)
    expected = reference.squared_distances(z @ np.linalg.cholesky(v.T * w @ v))
    assert_allclose(gs.Diffusion(graph, rank=12).matrix(range(20)), expected[:20], atol=1e-6)


def test_the_arnoldi_form_equals_its_formula(backend):
    graph = gs.generators.uniform(400, 3000, directed=True)
    d, embedding = (
        reference.normalised(reference.dense(graph)[0]),
        gs.Diffusion(graph, rank=6).embedding,
    )
    cut = np.sort(np.linalg.eigvals(d).real)[-6] - 1e-9
    t, u, m = scipy.linalg.schur(d, sort=lambda real, _: real > cut)
    z = u[:, :m] @ np.linalg.inv(np.eye(m) - 0.5 * t[:m, :m]).T
    assert embedding.shape == z.shape
    assert_allclose(embedding @ embedding.T, z @ z.T, atol=1e-6)


def test_a_meaningless_cut_is_announced(backend):
    with pytest.warns(gs.GsimWarning, match="repeated eigenvalue 1,"):
        gs.Diffusion(edges((0, 1), (2, 3), (4, 5), directed=False), rank=2)
    with pytest.warns(gs.GsimWarning, match="repeated eigenvalue 0,"):
        gs.Diffusion(star(9), rank=3)
    with pytest.warns(gs.GsimWarning, match="nearly acyclic.*rank=None"):
        gs.Diffusion(edges(*((at, at + 1) for at in range(9))), rank=3)


@pytest.mark.parametrize("directed", [False, True])
def test_the_shortlist_finds_the_closest_with_exact_scores(backend, directed):
    graph, sources = gs.generators.uniform(700, 2500, directed), np.arange(0, 700, 20)
    best, expected = gs.Diffusion(graph).top_k(sources), reference.diffusion(graph)[sources]
    assert precision(best, expected, smaller_is_closer=True) >= 0.98
    assert_allclose(best.scores, np.take_along_axis(expected, best.indices, 1), atol=1e-8, rtol=0)
    apart = gs.Diffusion(graph).top_k(sources, exclude_neighbors=True, targets=range(1, 700))
    assert (
        not reference.dense(graph)[1][sources[:, None], apart.indices].any()
        and apart.indices.min() > 0
    )


@pytest.mark.slow
def test_the_shortlist_is_as_good_for_long_walks(backend):
    """A column is then nearly constant, and estimating that part would drown the differences."""
    graph, sources = gs.generators.rmat(10, 30), np.arange(0, 1024, 32)
    best, expected = gs.Diffusion(graph, 0.99).top_k(sources), reference.diffusion(graph, 0.99)
    assert precision(best, expected[sources], smaller_is_closer=True) >= 0.98


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ca-GrQc.txt", "facebook_combined.txt"])
def test_precision_on_real_graphs(name):
    graph = real_graph(name)
    sources = np.random.default_rng(0).choice(graph.n_nodes, 300, replace=False)
    best, expected = (
        gs.Diffusion(graph).top_k(graph.labels[sources]),
        reference.diffusion(graph)[sources],
    )
    assert precision(best, expected, smaller_is_closer=True) >= 0.98
    assert_allclose(best.scores, np.take_along_axis(expected, best.indices, 1), atol=1e-8, rtol=0)


def test_rank_displacement_is_within_the_published_figures():
    graph = gs.generators.random_connected(200, 350)

    def places(scores):
        return np.argsort(np.argsort(scores, axis=1, kind="stable"), axis=1)

    exact = places(reference.diffusion(graph))
    for rank, published in {10: 0.250, 20: 0.226, 50: 0.215, 100: 0.245, 199: 0.033}.items():
        with quietly():
            assert (
                np.abs(places(gs.Diffusion(graph, rank=rank).matrix()) - exact).sum() / 200**3
                <= published
            )


@pytest.mark.slow
def test_memory_is_linear():
    setup = "g = gs.generators.uniform(60_000, 200_000)\n"
    setup += "gs.Diffusion(gs.generators.grid(30, 30)).top_k(0)"
    assert peak_megabytes(setup, "gs.Diffusion(g).top_k(range(8))") < 400


def test_a_mu_that_would_never_finish_is_refused():
    with pytest.raises(RuntimeError, match="lower mu"):
        gs.Diffusion(edges((0, 1)), mu=1 - 1e-9).matrix()


@pytest.mark.parametrize(
    "graph",
    [
        star(900),
        shapes.complete_bipartite(3, 700),
        shapes.side_by_side(star(3), *[shapes.cycle(3)] * 250),
        shapes.side_by_side(star(400), shapes.complete_bipartite(2, 400)),
    ],
    ids=["star", "bipartite", "triangles", "two-parts"],
)
def test_ties_beyond_the_shortlist_go_to_the_earlier_node(backend, graph):
    sources = np.array([0, 2, 300, graph.n_nodes - 1])
    exact, measure = reference.diffusion(graph)[sources].round(7), gs.Diffusion(graph)
    expected = reference.ranked(exact, 10, True, sources, True)[0]
    assert measure.top_k(sources).indices.tolist() == expected.tolist()

    targets = np.arange(graph.n_nodes) % 9 > 0
    eligible = targets & ~reference.dense(graph)[1][sources]
    found = measure.top_k(sources, 10, np.flatnonzero(targets), exclude_neighbors=True)
    assert (
        found.indices.tolist() == reference.ranked(exact, 10, eligible, sources, True)[0].tolist()
    )


def test_a_rank_that_rounding_spoils_is_announced():
    with pytest.warns(gs.GsimWarning, match="weighted degrees differ"):
        gs.Diffusion(edges((0, 1), (1, 2), (2, 3), weights=[1e9, 1, 1e-9], directed=False), rank=2)
    beside_pairs = shapes.side_by_side(shapes.path(400), shapes.cycle(2), shapes.cycle(100))
    matrix = beside_pairs.to_scipy().tolil()
    matrix[402:, 0] = 9  # the long cycle leaks, so that the path's false eigenvalues lead
    with pytest.warns(gs.GsimWarning, match="eigenvalues are ill-conditioned \\(a second solve"):
        gs.Diffusion(matrix.tocsr(), rank=6)
