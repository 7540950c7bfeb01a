import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import lgmres

import gsim_gpu as gs

from .. import reference
from ..shapes import DEGENERATE, cycle, star, stored_as_directed
from ..support import KINDS, data_file, edges, random_graph, real_graph


@pytest.mark.parametrize("rank", [None, 5])
def test_known_answer(backend, rank):
    ranks = gs.pagerank(edges("ad", "bc", "ea", "eb"), 0.8, rank=rank)
    assert_allclose(ranks, [0.1741, 0.1741, 0.2637, 0.2637, 0.1244], atol=5e-5)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("damping", [0, 0.85, 0.99])
@pytest.mark.parametrize(
    "options", [{"tol": 1e-3}, {"tol": 1e-11}, {"rank": 50, "tol": 1e-11}], ids=str
)
def test_tol_bounds_the_l1_error_of_each_vector(backend, kind, damping, options):
    graph = random_graph(1, 50, **kind)
    restarts = np.vstack([np.eye(50)[[0, 49]], np.random.default_rng(0).random((9, 50))])
    expected = [reference.pagerank(graph, damping, p) for p in restarts]
    assert (
        np.abs(gs.pagerank(graph, damping, restarts, **options) - expected).sum(axis=1).max()
        <= options["tol"]
    )
    assert (
        np.abs(gs.pagerank(graph, damping, **options) - reference.pagerank(graph, damping)).sum()
        <= options["tol"]
    )


def test_idle_nodes_do_not_loosen_tol(backend):
    graph = gs.Graph.from_edges([0, 1], [1, 2], nodes=range(2000))
    expected = np.append([1, 1.85, 1 + 0.85 * 1.85], np.ones(1997))
    assert np.abs(gs.pagerank(graph, tol=1e-6) - expected / expected.sum()).sum() <= 1e-6


def test_equals_networkx_with_sinks_and_personalisation_by_label(backend):
    graph = nx.relabel_nodes(nx.DiGraph(random_graph(2, weights="positive").to_scipy()), str)
    restarts = [{"3": 2, "29": 1}, {"0": 1}]
    expected = [
        list(nx.pagerank(graph, personalization=p, tol=1e-14, max_iter=999).values())
        for p in restarts
    ]
    assert_allclose(gs.pagerank(graph, personalization=restarts), expected, atol=1e-9)
    assert_allclose(gs.pagerank(graph, personalization=restarts[0]), expected[0], atol=1e-9)


def test_equals_the_graphalytics_answer(backend):
    graph = gs.read_graph(data_file("expected/graphalytics-directed.adjlist"))
    nodes, expected = np.loadtxt(data_file("expected/graphalytics-directed-pagerank.txt")).T
    assert_allclose(gs.pagerank(graph), expected[np.argsort(nodes)], atol=1e-9)


def test_low_rank_equals_its_formula(backend):
    graph, p = random_graph(5, weights="positive"), np.eye(30)[2]
    u, values, vt = np.linalg.svd(reference.normalised(reference.dense(graph)[0]).T)
    expected = np.maximum(np.linalg.solve(np.eye(30) - 0.85 * (u * values)[:, :6] @ vt[:6], p), 0)
    assert_allclose(
        gs.pagerank(graph, personalization=p, rank=6), expected / expected.sum(), atol=1e-10
    )


@pytest.mark.parametrize("name", DEGENERATE)
@pytest.mark.parametrize("rank", [None, 9])
def test_degenerate_graphs(backend, name, rank):
    graph = DEGENERATE[name]()
    assert_allclose(
        gs.pagerank(graph, rank=rank), reference.pagerank(graph) if graph.n_nodes else [], atol=1e-9
    )


@pytest.mark.parametrize(
    "given", [[1.5, 2], [1, 1], [0, 0, 0], [1, -1, 1], [1, np.nan, 1], {9: 1}, {}]
)
def test_bad_personalisation_is_refused(backend, given):
    with pytest.raises(ValueError, match="personalization|finite|node 9"):
        gs.pagerank(edges((0, 1), (1, 2)), personalization=given)


def test_running_out_of_steps_raises_with_the_residual(backend, monkeypatch):
    monkeypatch.setattr("gsim_gpu.algorithms.pagerank.iterations.MAX_STEPS", 50)
    with pytest.raises(gs.errors.ConvergenceError, match="error of.*more than 50 steps") as caught:
        gs.pagerank(cycle(500), 0.999, {0: 1}, tol=1e-13)
    assert caught.value.residual > 1


def test_periodic_walks_have_their_known_answers(backend):
    ranks = gs.pagerank(edges(("ann", "bo")), personalization={"ann": 1})
    assert_allclose(ranks, [0.540541, 0.459459], atol=5e-7)
    assert_allclose(
        gs.pagerank(stored_as_directed(star(4))), [0.475676] + [0.131081] * 4, atol=5e-7
    )


@pytest.mark.parametrize("damping", [1e-300, 0.5, 0.9, 0.995])
@pytest.mark.parametrize("tol", [1.9, 1e-3, 1e-12])
def test_a_cycle_ends_within_tol_at_any_damping(damping, tol):
    expected = damping ** np.arange(5)
    ranks = gs.pagerank(cycle(5), damping, {0: 1}, tol=tol)
    assert np.abs(ranks - expected / expected.sum()).sum() <= tol


@pytest.mark.parametrize("name", ["wiki-Vote.txt.gz", "cora.cites"])
def test_single_sources_of_real_graphs_equal_a_sparse_solve(name):
    graph = real_graph(name, directed=True)
    a = graph.to_scipy()
    spread = (a / np.maximum(a.sum(axis=1), 1)[:, None]).T.tocsr()
    for source in np.random.default_rng(0).choice(graph.n_nodes, 40):
        p = np.eye(1, graph.n_nodes, source)[0]
        visits = lgmres(sp.eye_array(len(p)) - 0.85 * spread, p, rtol=1e-13)[0]
        assert np.abs(gs.pagerank(graph, personalization=p) - visits / visits.sum()).sum() <= 1e-9


def test_a_tol_below_rounding_is_refused_with_the_cause():
    with pytest.raises(gs.errors.ConvergenceError, match="rounding allows no less"):
        gs.pagerank(stored_as_directed(star(6)), 0.99, tol=1e-25)
