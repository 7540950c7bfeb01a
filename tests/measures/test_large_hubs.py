"""The leaves of a large hub share its walk. Work is counted, and answers meet dense formulas."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gsim_gpu as gs
from gsim_gpu._crossovers import LocalRefit
from gsim_gpu.algorithms.meetings.cpu import CpuMeetings
from gsim_gpu.algorithms.push.cpu import CpuPusher
from gsim_gpu.measures._local import _shared_walks
from gsim_gpu.measures._simrank import _hub_meetings

from .. import reference, shapes

PUSHING = pytest.mark.parametrize("kind", [gs.PersonalizedPageRank, gs.Diffusion])


def stars(leaves, hubs=1, directed=False):
    """Hubs that share out the leaves, with a tenth as many edges among those."""
    rng, nodes = np.random.default_rng(0), np.arange(hubs, hubs + leaves)
    us, vs = rng.choice(nodes, (2, leaves // 10))
    back = (nodes, nodes % hubs) if directed else ([], [])
    us, vs = (
        np.r_[x, y, z].astype(int)
        for x, y, z in zip((nodes % hubs, nodes), (us, vs), back, strict=True)
    )
    return gs.Graph.from_edges(us[us != vs], vs[us != vs], directed=directed)


SMALL = {
    "one": partial(stars, 150),
    "three": partial(stars, 240, 3),
    "directed": partial(stars, 200, 2, directed=True),
    "weighted": lambda: shapes.rated(stars(200, 2), 0),
}
every_small = pytest.mark.parametrize("make", SMALL.values(), ids=SMALL)


@pytest.fixture
def small_hubs(monkeypatch):
    """Share the walks of hubs that a dense formula can check."""
    monkeypatch.setattr(_shared_walks, "_LEAST_DEGREE", 20)
    monkeypatch.setattr(_shared_walks, "_STEPS_PER_NODE", 0)
    monkeypatch.setattr(_hub_meetings, "_WALKS_PER_HUB", 0.5)


@pytest.fixture
def reaches(monkeypatch):
    """List how many nodes each vector of a push touches, and whether that push repeats."""
    found, real_init, real_call = [], CpuPusher.__init__, CpuPusher.__call__

    def init(self, rule, _, threads):
        real_init(self, rule, 1 << 40, threads)
        self.repeats = rule.repeats

    def call(self, push):
        every = push._replace(least=0 * push.thresholds, bias=None)
        found.extend((x, self.repeats) for x in real_call(self, every).vectors.degrees().tolist())
        return real_call(self, push)

    monkeypatch.setattr(CpuPusher, "__init__", init)
    monkeypatch.setattr(CpuPusher, "__call__", call)
    return found


@pytest.mark.parametrize("hubs", [1, 4])
def test_simranks_fit_samples_no_more_on_a_star_than_without_a_hub(monkeypatch, hubs):
    real, grains = CpuMeetings.__call__, []

    def walks(self, nodes, own, *others):
        grains.append((1 / own).sum())
        return real(self, nodes, own, *others)

    def sampled(graph):
        grains.clear()
        gs.SimRank(graph, backend="cpu")
        return sum(grains)

    monkeypatch.setattr(CpuMeetings, "__call__", walks)
    ends = np.random.default_rng(0).integers(20_000, size=(2, 22_000))
    assert (
        0 < sampled(stars(20_000, hubs)) <= 3 * sampled(gs.Graph.from_edges(*ends, directed=False))
    )


@pytest.mark.parametrize(("tol", "stops"), [(1e-2, False), (1e-3, True)])
def test_walks_stop_at_hubs_only_where_they_would_be_finely_sampled(monkeypatch, tol, stops):
    real, calls = _hub_meetings.WithHubs.__call__, []
    monkeypatch.setattr(_hub_meetings.WithHubs, "__call__", lambda *x: calls.append(1) or real(*x))
    gs.SimRank(stars(4000, 2), method="linearized", tol=tol, backend="cpu")
    assert bool(calls) == stops


@pytest.mark.slow
def test_local_simrank_ranks_for_every_hub_of_an_internet_like_graph():
    rng, n = np.random.default_rng(0), 6000  # Degrees follow Zipf's law, so most nodes are leaves.
    stubs = rng.permutation(np.repeat(np.arange(n), np.minimum(rng.zipf(2.1, n), n // 10)))
    ends = np.unique(np.sort(stubs[: len(stubs) // 2 * 2].reshape(-1, 2)), axis=0)
    graph = gs.Graph.from_edges(*ends[ends[:, 0] != ends[:, 1]].T, directed=False)
    degrees, scores = graph.rows.degrees(), np.eye(graph.n_nodes, dtype=np.float32)
    hubs, walk = np.argsort(-degrees)[:100], (graph.to_scipy() / degrees[:, None]).tocsr()
    walk = walk.astype(np.float32)
    for _ in range(35):
        scores = 0.8 * walk @ (walk @ scores).T
        np.fill_diagonal(scores, 1)
    np.fill_diagonal(scores, 0)
    best = gs.SimRank(graph, method="local").top_k(graph.labels[hubs])
    found = np.take_along_axis(scores[hubs], best.indices, 1)
    precisions = (found >= 0.99 * np.sort(scores[hubs])[:, [-10]]).mean(axis=1)
    assert precisions.mean() >= 0.98 and precisions.min() >= 0.8
    assert_allclose(best.scores, found, atol=0.01)


def embedded_star(leaves):
    """A star with a few edges to a citation graph, read as undirected."""
    rng, parts = (
        np.random.default_rng(1),
        shapes.side_by_side(stars(leaves), shapes.citations(999, 0)),
    )
    us, vs = parts.to_scipy().nonzero()
    more = rng.integers(leaves, size=100), leaves + 1 + rng.integers(999, size=100)
    ends = np.unique(np.sort([np.r_[us, more[0]], np.r_[vs, more[1]]], axis=0), axis=1)
    return gs.Graph.from_edges(*ends, directed=False)


LARGE = {
    "directed": partial(stars, 3000, 2, directed=True),
    "weighted": lambda: shapes.rated(stars(3000, 2), 0),
    "embedded": partial(embedded_star, 2000),
    "same leaves": lambda: shapes.rated(shapes.complete_bipartite(5, 3000), 0),
}


@pytest.mark.slow
@PUSHING
@pytest.mark.parametrize("make", LARGE.values(), ids=LARGE)
def test_large_hubs_share_their_walks_by_default_and_meet_the_formula(kind, make):
    graph = make()
    measure, scores = kind(graph, method="local", backend="cpu"), reference.walk_scores(kind, graph)
    assert len(_shared_walks.leafy_hubs(measure.context, graph.rows))
    best = measure.top_k()
    assert reference.local_precision(kind, best, scores) >= 0.98
    assert np.nanmax(abs(best.scores - np.take_along_axis(scores, best.indices, 1))) < 0.02


@every_small
def test_walks_that_stop_at_hubs_give_simrank(small_hubs, monkeypatch, make):
    graph, real, calls = make(), _hub_meetings.WithHubs.__call__, []
    monkeypatch.setattr(_hub_meetings.WithHubs, "__call__", lambda *x: calls.append(1) or real(*x))
    found = gs.SimRank(graph, method="linearized", tol=1e-4).matrix()
    assert calls
    assert_allclose(found, reference.simrank(graph), atol=1e-4)


def test_a_diagonal_is_mended_beside_a_hub(small_hubs, monkeypatch):
    monkeypatch.setattr(LocalRefit, "least_entries", 0)
    graph = shapes.side_by_side(stars(200), shapes.uniform(50, 0))
    added = [(x, x + 1) for x in range(5, 45)]
    measure = gs.SimRank(graph, method="linearized").update(add=added)
    assert "drift" in measure.fitted
    assert_allclose(measure.matrix(), reference.simrank(measure.graph), atol=1e-3)


def test_local_simrank_scores_a_stars_linked_leaves_in_full():
    graph = stars(2000)
    linked = np.flatnonzero(graph.rows.degrees() > 1)[1:40]
    best = gs.SimRank(graph, method="local").top_k(linked)
    exact = gs.SimRank(graph, tol=1e-5).matrix(linked)
    assert_allclose(best.scores, np.take_along_axis(exact, best.indices, 1), atol=0.015)


@pytest.mark.parametrize("hubs", [1, 3])
def test_diffusions_fit_is_linear_on_a_star(reaches, hubs):
    gs.Diffusion(stars(30_000, hubs), method="local", backend="cpu")
    assert 30_000 < sum(x for x, _ in reaches) < 40 * 30_000


def test_hubs_with_the_same_leaves_share_their_walks_too(reaches):
    gs.Diffusion(shapes.complete_bipartite(6, 10_000), method="local", backend="cpu")
    assert sum(x > 5000 and repeats for x, repeats in reaches) < 50


def test_pagerank_goes_through_a_hub_only_a_few_times_for_all_its_leaves(reaches):
    gs.PersonalizedPageRank(stars(5000), method="local", backend="cpu").top_k(range(1000))
    assert 0 < sum(x > 2500 and repeats for x, repeats in reaches) < 20


@PUSHING
@every_small
def test_shared_walks_converge_to_the_formula(small_hubs, kind, make):
    graph = make()
    scores = reference.walk_scores(kind, graph)
    assert_allclose(kind(graph, method="local", epsilon=1e-11).matrix(), scores, atol=1e-7)
    assert reference.local_precision(kind, kind(graph, method="local").top_k(), scores) >= 0.99


@pytest.mark.parametrize("epsilon", [1e-3, 1e-5])
def test_shared_walks_keep_the_bound_on_pageranks_error(small_hubs, epsilon):
    graph, kind = stars(240, 3), gs.PersonalizedPageRank
    found = kind(graph, method="local", epsilon=epsilon).matrix()
    assert (abs(found - reference.walk_scores(kind, graph)) <= epsilon * graph.rows.degrees()).all()


@PUSHING
def test_shared_walks_depend_on_no_batch(small_hubs, kind):
    measure = kind(stars(240, 3), method="local")
    together = kind(measure.graph, method="local").top_k().scores
    assert_array_equal([measure.top_k([x]).scores[0] for x in range(20)], together[:20])


@PUSHING
def test_the_backends_share_walks_alike(emulated, small_hubs, kind):
    graph = stars(50, 2)
    cpu, cuda = (kind(graph, method="local", backend=x).top_k([0, 9]) for x in ("cpu", "cuda"))
    assert_allclose(cpu.scores, cuda.scores, rtol=1e-12)


def test_an_edited_hub_still_shares_its_walk(reaches):
    measure = gs.PersonalizedPageRank(stars(5000), method="local", backend="cpu")
    edited = measure.update(add=[(0, 9000), (3, 4)], remove=[(0, 7)])
    best = edited.top_k(range(100))
    assert sum(x > 2500 and repeats for x, repeats in reaches) < 20
    exact = gs.PersonalizedPageRank(edited.graph).matrix(range(100))
    assert_allclose(
        best.scores,
        np.take_along_axis(exact, best.indices.clip(0), 1) + np.where(best.indices < 0, np.nan, 0),
        atol=1e-4,
    )
