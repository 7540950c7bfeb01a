"""Katz, hitting time, SimRank in a few steps and the closed SimFusion: known answers and limits."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gsim_gpu as gs
from gsim_gpu.linalg import _radius
from gsim_gpu.measures import _registry

from .. import reference
from ..support import edges, random_graph
from .test_family import TYPED, TYPES

CHAIN = edges("ad", "bc", "ea", "eb", directed=False)


def path(n, weights=None, directed=True):
    return gs.Graph.from_edges(range(n - 1), range(1, n), weights, directed)


def cycle(weights):
    nodes = np.arange(len(weights))
    return gs.Graph.from_edges(nodes, np.roll(nodes, 1), weights)


def beta_of(graph):
    return float(gs.Katz(graph).fitted["beta"][0])


def test_known_answers(backend):
    found = gs.Katz(CHAIN, 0.25).matrix("e", list("abcd"))
    assert_allclose(found, [[0.30769, 0.30769, 0.07692, 0.07692]], atol=5e-6)
    times = gs.HittingTime(CHAIN, 4)
    assert times.matrix("d", list("daebc")).tolist() == [[0, 2.375, 3.5, 3.875, 4]]
    assert times.top_k("d")["d"] == [("a", 2.375), ("e", 3.5), ("b", 3.875)]
    closed, shares = gs.SimFusion(TYPED, *TYPES, form="closed"), [33333, 20430, 12903, 20588, 12745]
    assert_allclose(closed.vector * 1e5, shares, atol=0.5)
    assert_allclose(closed.matrix(), np.outer(shares, shares) / 1e10, atol=5e-6)


def test_katz_scores_far_pairs_in_relative_terms(backend):
    graph = path(60, directed=False)
    expected = reference.katz(graph, 1e-3)[0]
    assert expected[-1] < 1e-170
    assert_allclose(gs.Katz(graph, 1e-3).matrix(0)[0], expected, rtol=1e-9)


def test_katz_without_a_cycle_takes_any_beta():
    graph = gs.Graph.from_edges([0, 1, 2], [1, 2, 0], [3, 3, 0])  # A weight of 0 closes no cycle.
    assert gs.Katz(graph).matrix(0).tolist() == [[0, 1.5, 2.25]]
    assert gs.Katz(graph, 10).matrix(0).tolist() == [[0, 30, 900]]


@pytest.mark.parametrize(("dtype", "n"), [("float64", 40), ("float32", 6)])
def test_katz_says_when_its_scores_overflow(backend, dtype, n):
    graph = path(n, np.full(n - 1, 1e12))
    with pytest.raises(gs.GsimError, match=f"too large for {dtype}: lower beta"):
        gs.Katz(graph, dtype=dtype).top_k(0)
    assert_allclose(gs.Katz(graph, 1e-12, dtype=dtype).matrix(0)[0, 1:], 1, rtol=1e-6)


def test_katz_names_the_limit_of_beta():
    with pytest.raises(ValueError, match=r"beta must be under 0\.57735, .*spectral radius"):
        gs.Katz(CHAIN, 0.58)
    assert_allclose(gs.Katz(CHAIN, 0.577).matrix(), reference.katz(CHAIN, 0.577), rtol=2e-9)
    with pytest.raises(gs.errors.ConvergenceError, match="lower beta"):
        gs.Katz(CHAIN, 0.57735)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("n", [2, 7, 40])
def test_the_radius_of_a_cycle_is_the_geometric_mean_of_its_weights(n, seed):
    logs = np.random.default_rng(seed).uniform(-12, 12, n)
    assert_allclose(beta_of(cycle(10**logs)), 0.5 / 10 ** logs.mean(), rtol=1e-6)


@pytest.mark.parametrize("factor", [1e-200, 1e200])
@pytest.mark.parametrize("directed", [False, True])
def test_the_default_katz_does_not_depend_on_the_weights_scale(factor, directed):
    matrix = random_graph(3, directed=directed, weights="positive").to_scipy()
    assert_allclose(gs.Katz(matrix * factor).matrix(), gs.Katz(matrix).matrix(), rtol=1e-8)


def test_a_radius_that_is_not_found_is_bounded_with_a_notice(monkeypatch):
    monkeypatch.setattr(_radius, "_MAX_STEPS", 20)
    weights = np.random.default_rng(0).uniform(1, 2, 4000)
    with pytest.warns(gs.GsimWarning, match="only an upper bound on the spectral radius"):
        assert 0.4 < beta_of(cycle(weights)) * np.exp(np.log(weights).mean()) < 0.5


@pytest.mark.parametrize("form", ["classic", "linear", "star"])
@pytest.mark.parametrize("steps", [1, 5, 40])
def test_simrank_stops_after_its_steps(backend, form, steps):
    graph, one = random_graph(1, 12, weights="positive"), np.eye(12)
    p, s = (
        reference.normalised(reference.dense(graph)[0].T),
        one * (1 if form == "classic" else 0.2),
    )
    for _ in range(steps):
        s = 0.4 * (p @ s + s @ p.T) if form == "star" else 0.8 * p @ s @ p.T
        s = np.where(one, 1, s) if form == "classic" else s + 0.2 * one
    measure = gs.SimRank(graph, form=form, steps=steps, tol=0.5)
    assert_allclose(measure.matrix(), np.where(one, 1, s), atol=1e-13, rtol=0)
    assert pickle.loads(pickle.dumps(measure)).steps == steps


def test_a_subclass_may_have_steps_of_its_own():
    class Walker(gs.SimRank):
        def __init__(self, graph, steps=1):
            self.steps = steps
            super().__init__(graph)

    assert Walker(CHAIN).steps == 1
    assert_array_equal(Walker(CHAIN).matrix(), gs.SimRank(CHAIN).matrix())


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("n_types", [1, 3])
def test_the_closed_form_is_the_limit_of_a_lazy_walk(backend, directed, n_types):
    graph, types = random_graph(4, directed=directed, weights="positive"), np.arange(30) % n_types
    lazy = (reference.unified_matrix(graph, types, None, 0, original=True) + np.eye(30)) / 2
    measure = gs.SimFusion(graph, types, form="closed")
    assert_allclose(measure.vector, np.linalg.matrix_power(lazy, 2**14).mean(axis=0), atol=1e-9)
    edited = measure.update(add=[(0, 9, 5.0)])
    assert_allclose(edited.vector, gs.SimFusion(edited.graph, types, form="closed").vector)


def test_each_component_gets_a_share_for_each_of_its_nodes():
    graph = gs.Graph.from_edges([0, 2, 3], [1, 3, 4], [1e-9, 1, 1], False, range(6))
    assert_allclose(gs.SimFusion(graph, form="closed").vector, [0.2, 0.2, 0.15, 0.3, 0.15, 0])


@pytest.mark.parametrize(("name", "built_in"), [("katz", "Katz"), ("hitting", "HittingTime")])
def test_an_own_measure_of_the_same_name_wins_and_files_keep_apart(
    name, built_in, tmp_path, monkeypatch
):
    built_in, ours, theirs = getattr(gs, built_in), tmp_path / "a.gsim", tmp_path / "b.gsim"
    built_in(CHAIN).save(ours)

    class Own(gs.Measure):
        def scores(self, sources, targets):
            return sources[:, None] + targets

    Own.name = name
    with monkeypatch.context() as patch:
        patch.setattr(_registry, "_registered", dict(_registry._registered))
        with pytest.warns(gs.GsimWarning, match=f"in place of the built-in {name}"):
            gs.register_measure(Own)
        Own(CHAIN).save(theirs)
        assert type(_registry.make_measure(name, CHAIN)) is type(gs.load(theirs)) is Own
        assert not _registry.description_of(name).parameters
        assert type(gs.load(ours)) is built_in and _registry.measure_names().count(name) == 1
    assert type(_registry.make_measure(name, CHAIN)) is built_in
    with pytest.raises(gs.GsimError, match=f"unknown measure '{name}'"):
        gs.load(theirs)
