"""The CPU's component-by-component solver, and what takes over where it declines."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

import gsim_gpu as gs
from gsim_gpu._crossovers import Bicgstab
from gsim_gpu.algorithms.pagerank.cpu import _by_component
from gsim_gpu.algorithms.pagerank.cpu._components import components_of
from gsim_gpu.backends.cpu.products import CpuProduct

from .. import reference, shapes


def directed(shape, n=300, seed=0):
    return shapes.stored_as_directed(shapes.SHAPES[shape](n, seed))


@pytest.fixture
def products(monkeypatch):
    """A list that grows with each sparse product."""
    calls, original = [], CpuProduct.__call__
    monkeypatch.setattr(CpuProduct, "__call__", lambda *x: calls.append(1) or original(*x))
    return calls


@pytest.mark.parametrize("shape", shapes.SHAPES)
def test_components_equal_scipys_and_come_in_order(shape):
    graph = directed(shape, 2000)
    nodes, ptr, cyclic = components_of(graph.rows, 10**9)
    own = np.repeat(np.arange(len(cyclic)), np.diff(ptr))[np.argsort(nodes)]
    count, theirs = connected_components(graph.to_scipy(), connection="strong")
    assert count == len(cyclic) == len(set(zip(own, theirs, strict=True)))
    us, vs = own[graph.rows.row_ids()], own[graph.rows.indices]
    assert (vs <= us).all() and set(np.flatnonzero(cyclic)) == set(us[us == vs])


def test_the_search_gives_up_only_on_a_large_component():
    assert components_of(shapes.cycle(100_000).rows, 199_000) is None
    assert len(components_of(shapes.cycle(100_000).rows, 200_000).cyclic) == 1
    assert len(components_of(shapes.path(100_000).rows, 10).cyclic) == 100_000


@pytest.mark.parametrize("shape", shapes.SHAPES)
@pytest.mark.parametrize("damping", [0.3, 0.85, 0.999])
def test_sweeps_alone_reach_tol(products, shape, damping):
    graph = directed(shape)
    restarts = np.vstack([np.eye(graph.n_nodes)[[0, 77, -1]], np.ones(graph.n_nodes)])
    expected = [reference.pagerank(graph, damping, p) for p in restarts]
    for tol in (1e-2, 1e-9):
        ranks = gs.pagerank(graph, damping, restarts, tol=tol, backend="cpu")
        assert np.abs(ranks - expected).sum(axis=1).max() <= tol and ranks.min() >= 0
    assert not products


def test_errors_do_not_add_up_along_a_chain_of_components():
    ring = shapes.cycle(5, directed=False).to_scipy()
    chain = sp.kron(sp.eye_array(100), ring) + sp.kron(sp.eye_array(100, k=1), 50 * np.eye(5))
    graph, p = gs.as_graph(sp.csr_array(chain)), np.eye(500)[0]
    ranks = gs.pagerank(graph, 0.99, p, tol=1e-3, backend="cpu")
    assert np.abs(ranks - reference.pagerank(graph, 0.99, p)).sum() <= 1e-3


def test_products_take_over_when_the_sweeps_run_out(monkeypatch, products):
    monkeypatch.setattr(_by_component, "_MOST_WORK", 1)
    graph = directed("directed_core")
    assert np.abs(gs.pagerank(graph, backend="cpu") - reference.pagerank(graph)).sum() <= 1e-9
    assert products


@pytest.mark.parametrize(("graph", "most"), [(directed("grid", 900), 70), (shapes.cycle(900), 220)])
def test_a_large_core_takes_few_products(monkeypatch, products, graph, most):
    """Plain iteration takes 130 on both. No Krylov method does better on a cycle."""
    monkeypatch.setattr(Bicgstab, "least_size", 100)
    ranks, p = gs.pagerank(graph, personalization={0: 1}, backend="cpu"), np.eye(900)[0]
    assert np.abs(ranks - reference.pagerank(graph, 0.85, p)).sum() <= 1e-9
    assert 0 < len(products) <= most


def test_the_number_of_threads_changes_no_bit():
    graph = directed("citations", 20_000)
    restarts = np.random.default_rng(0).random((6, graph.n_nodes))
    one, three = (gs.pagerank(graph, 0.85, restarts, backend="cpu", threads=x) for x in (1, 3))
    assert np.array_equal(one, three)
