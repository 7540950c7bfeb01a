import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose

import gsim_gpu as gs

from .. import reference
from ..shapes import DEGENERATE
from ..support import KINDS, data_file, edges, random_graph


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


@pytest.mark.parametrize("given", [[1, 2], [0, 0, 0], [1, -1, 1], [1, np.nan, 1], {9: 1}, {}])
def test_bad_personalisation_is_refused(backend, given):
    with pytest.raises(ValueError, match="personalization|finite|node 9"):
        gs.pagerank(edges((0, 1), (1, 2)), personalization=given)


def test_running_out_of_steps_raises_with_the_residual(backend, monkeypatch):
    monkeypatch.setattr("gsim_gpu.measures._pagerank._MAX_STEPS", 50)
    with pytest.raises(gs.errors.ConvergenceError, match="error of") as caught:
        gs.pagerank(edges((0, 1), (1, 0)), 0.999, [1, 0])
    assert caught.value.residual > 1
