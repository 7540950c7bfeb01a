import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import gsim_gpu as gs
from gsim_gpu._crossovers import SparseStep

from .. import reference, shapes
from ..support import KINDS, edges, peak_megabytes, precision, random_graph, real_graph

WAYS = [{"method": "dense"}, {"method": "linearized"}, {"rank": 1000}]
every_way = pytest.mark.parametrize("way", WAYS, ids=["dense", "linearized", "full-rank"])


@pytest.mark.parametrize("way", [*WAYS, {"rank": 3}], ids=str)
@pytest.mark.parametrize(("form", "near", "far"), [("classic", 0.8, 0.64), ("linear", 0.16, 0.128)])
def test_known_answer(backend, way, form, near, far):
    expected = np.eye(5)
    expected[[0, 1], [1, 0]], expected[[2, 3], [3, 2]] = near, far
    measure = gs.SimRank(edges("ad", "bc", "ea", "eb"), form=form, **way)
    assert_allclose(measure.matrix(), expected, atol=1e-6)
    assert measure.top_k(k=2).indices.tolist() == [[1, -1], [0, -1], [3, -1], [2, -1], [-1, -1]]


@every_way
def test_follows_in_neighbours(backend, way):
    assert_allclose(gs.SimRank(edges((0, 1), (0, 2)), 0.6, **way).pairs(1, 2), [0.6], atol=1e-6)
    assert_array_equal(gs.SimRank(edges((0, 1)), **way).matrix(), np.eye(2))


@every_way
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("form", ["classic", "linear"])
@pytest.mark.parametrize(("decay", "tol"), [(0.8, 1e-3), (0.6, 1e-8)])
def test_is_within_tol_of_the_dense_formula(backend, way, kind, form, decay, tol):
    graph = random_graph(4, 45, **kind)
    scores = gs.SimRank(graph, decay, form, tol=tol, **way).matrix()
    assert_allclose(scores, reference.simrank(graph, decay, form), atol=tol, rtol=0)


@pytest.mark.parametrize(
    "graph", [nx.les_miserables_graph(), nx.gnp_random_graph(40, 0.1, 1, True)]
)
def test_equals_networkx(backend, graph):
    # NetworkX also stops on a relative change of 1e-5, which limits the comparison.
    peer = nx.simrank_similarity(graph, importance_factor=0.8, tolerance=1e-12)
    expected = [[peer[u][v] for v in graph] for u in graph]
    assert_allclose(gs.SimRank(graph, tol=1e-10).matrix(), expected, rtol=1e-4, atol=1e-10)


@pytest.mark.parametrize("form", ["classic", "linear"])
@pytest.mark.parametrize("rank", [1, 3, 6])
def test_low_rank_equals_the_kronecker_formula(backend, form, rank):
    graph = random_graph(9, 14, weights="positive")
    measure = gs.SimRank(graph, form=form, rank=rank)
    u, values, vt = np.linalg.svd(reference.normalised(reference.dense(graph)[0].T))
    p, (diagonal, left, core) = (u * values)[:, :rank] @ vt[:rank], measure.factors
    expected = np.linalg.solve(
        np.eye(196) - 0.8 * np.kron(p, p), np.diag(diagonal).ravel()
    ).reshape(14, 14)
    assert_allclose(np.diag(diagonal) + 0.8 * left @ core @ left.T, expected, atol=1e-10)
    np.fill_diagonal(expected, 1)
    assert_allclose(measure.matrix(), expected, atol=1e-10)


def test_a_truncation_that_grows_is_announced():
    with pytest.warns(gs.GsimWarning, match="spectral radius"):
        for seed in range(40):
            gs.SimRank(random_graph(seed, 8, 1.5), 0.99, "linear", rank=1 + seed % 3)


def test_sparse_early_steps_change_nothing(backend, monkeypatch):
    monkeypatch.setitem(SparseStep.set_up_cost, "cuda", 2000)  # as if the graph were huge
    core = random_graph(6, 40, weights="positive")
    padded = core.with_edges(add_nodes=range(40, 60_000))
    scores = gs.SimRank(padded, form="linear", tol=1e-7).matrix([0, 3, 3, 17], range(40))
    assert_allclose(scores, reference.simrank(core, form="linear")[[0, 3, 3, 17]], atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_the_sampled_diagonal_is_within_tol(seed):
    graph = [
        gs.generators.rmat(10, 4),
        gs.generators.rmat(10, 8, directed=True),
        gs.generators.random_connected(1000, 1300),
        random_graph(0, 1000, 4, weights="positive"),
    ][seed]
    exact = gs.SimRank(graph, method="dense", tol=1e-7).matrix()
    assert np.abs(gs.SimRank(graph, method="linearized", seed=seed).matrix() - exact).max() <= 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "directed"),
    [
        ("ca-GrQc.txt", False),
        ("wiki-Vote.txt.gz", True),
        ("facebook_combined.txt", False),
    ],
)
def test_linearized_on_real_graphs(name, directed):
    graph = real_graph(name, directed)
    sources, measure = graph.labels[::10], gs.SimRank(graph, method="linearized")
    exact = gs.SimRank(graph, method="dense", tol=1e-5, dtype="float32").matrix(sources)
    assert np.abs(measure.matrix(sources) - exact).max() <= 1e-3
    assert precision(measure.top_k(sources), exact, slack=1e-6) >= 0.99


def test_threads_do_not_change_the_sample():
    graph = gs.generators.rmat(10, 4)
    one, two = (
        gs.SimRank(graph, method="linearized", threads=count).matrix(range(9)) for count in (1, 2)
    )
    assert_array_equal(one, two)


@pytest.mark.slow
def test_a_long_path_takes_linear_memory():
    setup = "g = gs.Graph.from_edges(np.arange(149_999), np.arange(1, 150_000), directed=False)"
    work = "assert [v for v, _ in gs.SimRank(g).top_k(0, k=2)[0]] == [2, 4]"
    assert peak_megabytes(setup, work) < 700


@pytest.mark.slow
def test_the_diagonal_keeps_to_the_memory_limit():
    setup = (
        "g = gs.generators.uniform(200_000, 1_000_000)\n"
        "fit = lambda g: gs.SimRank(g, 0.6, method='local', memory_limit='150MB')\n"
        "fit(gs.generators.rmat(10))"
    )
    assert peak_megabytes(setup, "fit(g)") < 150


def test_batches_of_equations_change_nothing(backend, monkeypatch):
    monkeypatch.setattr("gsim_gpu.measures._simrank._diagonal._LEAST_BATCH", 5000)
    graph, options = gs.generators.rmat(8, 4), {"decay": 0.5, "method": "linearized"}
    whole, parts = (gs.SimRank(graph, memory_limit=x, **options).state()[1] for x in (None, "1MB"))
    assert_allclose(parts["diagonal"], whole["diagonal"], rtol=0 if backend == "cpu" else 1e-9)


def test_auto_respects_the_memory_limit(backend):
    graph = random_graph(0, 300)
    assert gs.SimRank(graph).method == "dense"
    assert gs.SimRank(graph, memory_limit="500kB").method == "linearized"
    with pytest.raises(MemoryError, match="linearized"):
        gs.SimRank(graph, method="dense", memory_limit="500kB")


def test_the_diagonal_of_a_graph_wider_than_a_tile():
    """Shuffled copies of one small graph, whose dense answer holds for each."""
    small, copies = gs.generators.random_connected(12, 18), 3000
    order = np.random.default_rng(0).permutation(12 * copies)
    entries = sp.kron(sp.eye_array(copies), small.to_scipy(), format="coo")
    graph = gs.Graph.from_edges(order[entries.row], order[entries.col], directed=False)
    scores = gs.SimRank(graph, method="linearized", tol=1e-2).matrix(order[-12:], order[-12:])
    assert_allclose(scores, reference.simrank(small), atol=1e-2)


@pytest.mark.slow
@pytest.mark.parametrize(("decay", "one_side"), [(0.8, 1 / 6), (0.9, 0.31034), (0.95, 0.48718)])
def test_small_parts_beside_a_million_nodes(decay, one_side):
    graph = shapes.small_parts().with_edges(add_nodes=range(70, 1_000_000))
    scores = gs.SimRank(graph, decay).pairs([1, 21], [2, 22])
    assert_allclose(scores, [decay, one_side], atol=1e-3, rtol=0)


@pytest.mark.slow
@pytest.mark.parametrize("decay", [0.4, 0.8, 0.95])
@pytest.mark.parametrize("shape", shapes.SHAPES)
def test_tol_holds_with_no_more_terms_than_a_huge_graph_affords(shape, decay, monkeypatch):
    monkeypatch.setattr("gsim_gpu.measures._simrank._diagonal._SPARE_TERMS", 0)
    graph = shapes.SHAPES[shape](256, 1)
    scores = gs.SimRank(graph, decay, method="linearized").matrix()
    assert_allclose(scores, reference.simrank(graph, decay), atol=1e-3, rtol=0)


@pytest.mark.slow
def test_tol_holds_where_leaves_depend_on_a_well_connected_node():
    """The score of two leaves is as uncertain as their parent's equation, which is sampled."""
    leaves = [(parent, 600 + 2 * parent + x) for parent in range(50) for x in range(2)]
    graph = shapes.uniform(600, 0).with_edges(add=leaves)
    scores = gs.SimRank(graph, method="linearized").matrix()
    assert_allclose(scores, reference.simrank(graph), atol=1e-3, rtol=0)


@pytest.mark.parametrize("method", ["dense", "linearized"])
def test_a_positive_score_below_tol_is_an_answer(backend, method):
    measure = gs.SimRank(edges((0, 1), (0, 2), (1, 3), (2, 4)), 0.01, method=method)
    assert measure.top_k(3)[3] == [(4, pytest.approx(1e-4))]


@pytest.mark.parametrize("method", ["dense", "linearized"])
def test_walks_that_meet_after_32_steps_are_found(backend, method):
    branches = edges((0, 1), *((max(x - 2, 0), x) for x in range(2, 65)))
    found = gs.SimRank(branches, 0.1, method=method).top_k(63)[63]
    assert found == [(64, pytest.approx(1e-32, rel=1e-5, abs=0))]


def test_a_narrow_walk_goes_on_whatever_shares_its_batch(backend):
    branches = edges((0, 1), *((max(x - 2, 0), x) for x in range(2, 11)))
    graph = shapes.side_by_side(branches, shapes.star(1500))
    measure = gs.SimRank(graph, 0.01, "linear")
    assert measure.top_k([9, 11])[9] == [(10, pytest.approx(0.99e-10, rel=1e-5, abs=0))]
    assert_array_equal(measure.matrix([9, 11])[1], measure.matrix(11)[0])
