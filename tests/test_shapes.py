"""Every measure, PageRank and the solvers, on every shape and backend, against dense formulas.

A seed picks the graph, the parameters and the query. ``GSIM_SHAPE_ROUNDS`` runs more seeds, and
``GSIM_SHAPE_NODES`` larger graphs.
"""

import os
import warnings

import numpy as np
import pytest
import scipy.sparse.csgraph
from numpy.testing import assert_allclose

import gsim_gpu as gs
from gsim_gpu.algorithms._metrics import METRICS

from . import reference
from .behaviour import case_of, check_queries
from .shapes import DEGENERATE, SHAPES
from .support import quietly, slow

ROUNDS = int(os.environ.get("GSIM_SHAPE_ROUNDS", 1))
NODES = int(os.environ.get("GSIM_SHAPE_NODES", 0))
BEYOND_LAPACK = 420  # nodes from which the solvers iterate
NAMES = [*SHAPES, *(name for name in DEGENERATE if name != "no nodes")]
# The emulator is slow, so the quick tests give it only these.
FEW_SHAPES = {"power_law", "wide_weights_directed", "loops_and_isolated"}
# On the CPU they add these, and leave the rest to the full run.
MORE_SHAPES = {"grid", "citations", "periodic", "play_counts", "large_hub", *DEGENERATE}


def marks_of(name):
    if name in FEW_SHAPES:
        return pytest.mark.quick_on_emulator
    return () if name in MORE_SHAPES else pytest.mark.slow


@pytest.fixture(
    params=[
        pytest.param((name, seed), id=f"{name}-{seed}", marks=marks_of(name))
        for name in NAMES
        for seed in range(ROUNDS)
    ]
)
def case(request, backend):
    return case_of(request.node.originalname, request.node.callspec.params, *request.param, NODES)


def test_every_backend_gets_the_same_parameters():
    def picks(backend, mu=0.5):
        case = case_of("test", {"backend": backend, "mu": mu}, "uniform", 0, 0)
        case.rng.integers(case.nodes, size=case.nodes)
        return [case.pick(*range(9)) for _ in range(20)]

    assert picks("cpu") == picks("emulated") == picks("gpu") != picks("cpu", 0.99)


@pytest.mark.parametrize("metric", METRICS)
def test_neighborhood(case, metric):
    graph, direction = case.graph(), case.pick("out", "in", "both")
    with quietly():  # "both" says that it keeps the larger of two weights
        measure, sources = gs.Neighborhood(graph, metric, direction), case.sources(graph)
    expected, related = (x[sources] for x in reference.neighborhood(graph, metric, direction))
    scale = reference.product_scale(graph, metric, direction)[sources]
    check_queries(case, measure, sources, expected, related, 1e-15 * scale.max(), 1e-12)

    # The formula's own score, as a threshold, must keep the pairs that have it.
    scores = np.where(related[0] & (np.arange(graph.n_nodes) != sources[0]), expected[0], np.nan)
    # A product is rounded by a share of its rows' norms, so one far below those may miss.
    least = 1e-3 * scale[0].max() if metric in ("dot", "rp3beta") else 1e-9
    if (scores > least).any():
        threshold = case.pick(*scores[scores > least])
        kept = set(measure.top_k(sources[0], graph.n_nodes, min_score=threshold).indices[0]) - {-1}
        assert set(np.flatnonzero(scores >= threshold)) <= kept
        assert kept <= set(np.flatnonzero(scores >= threshold * (1 - 1e-9) - 1e-14))


@pytest.mark.parametrize("rule", ["threshold", "excess"])
def test_charge(case, rule):
    graph = case.graph()
    # Irrational values, so that no charge sits exactly on the threshold.
    alpha, epsilon = (
        case.pick(0.01, 0.5, 0.99) / 1.00001**0.5,
        case.pick(1e-4, 1e-3, 0.01, 0.1) * 2**0.5,
    )
    sources, options = case.sources(graph, 1), (alpha, epsilon, rule, 30)
    degrees, expected = graph.to_scipy().sum(axis=0), np.zeros((len(sources), graph.n_nodes))
    for row, source in zip(expected, sources, strict=True):
        for node, received in reference.charge(graph, source, *options, exact=False)[1].items():
            row[node] = received / degrees[node]
    with quietly():
        measure = gs.ChargeSpreading(graph, *options)
        check_queries(case, measure, sources, expected, expected > 0, 0, 1e-4)


@pytest.mark.parametrize("mu", [1e-4, 0.5, slow(0.99)])
@pytest.mark.parametrize("rank", [None, 10**6], ids=["exact", "full-rank"])
def test_diffusion(case, mu, rank):
    graph, mu = case.graph(), case.going_on(mu)
    sources = case.sources(graph)
    expected = reference.diffusion(graph, mu)[sources]
    measure = gs.Diffusion(graph, mu, rank)
    check_queries(case, measure, sources, expected, np.ones_like(expected, bool), 1e-8, 1e-10, True)


@pytest.mark.parametrize("decay", [1e-4, 0.8, slow(0.99)])
@pytest.mark.parametrize("method", ["dense", "linearized"])
def test_simrank(case, decay, method):
    graph, form = case.graph(), case.pick("classic", "classic", "linear")
    tol, decay = case.pick(1e-2, 1e-3, 1e-3, 1e-6), case.going_on(decay)
    measure = gs.SimRank(graph, decay, form, method=method, tol=tol, seed=case.seed)
    expected, sources = reference.simrank(graph, decay, form), case.sources(graph)
    scores = measure.matrix()
    assert_allclose(scores, expected, atol=tol, rtol=0)
    related = reference.walks_meet(graph, 32)
    assert (scores > 0)[related & (expected > 1e-30)].all()
    check_queries(case, measure, sources, expected[sources], scores[sources] > 0, tol)


@pytest.mark.parametrize("method", ["dense", "linearized"])
def test_simrank_star(case, method):
    graph, decay = case.graph(), case.going_on(case.pick(1e-4, 0.8, 0.8, 0.99))
    tol = case.pick(1e-2, 1e-3, 1e-3, 1e-8)
    measure = gs.SimRank(graph, decay, "star", method=method, tol=tol)
    expected, sources = reference.simrank_star(graph, decay), case.sources(graph)
    scores, reached = measure.matrix(), reference.reachable(graph)
    assert_allclose(scores, expected, atol=tol, rtol=0)
    assert (scores > 0)[reference.share_an_ancestor(graph, 32) & (expected > 1e-11)].all()
    assert not scores[~(reached.T @ reached)].any()  # These have no ancestor in common.
    check_queries(case, measure, sources, expected[sources], scores[sources] > 0, tol)


def test_prank(case):
    graph, decay = case.graph(), case.going_on(case.pick(1e-4, 0.8, 0.8, 0.99))
    balance, tol = case.pick(0, 0.2, 0.5, 0.5, 1), case.pick(1e-2, 1e-3, 1e-8)
    measure, sources = gs.PRank(graph, decay, balance, tol), case.sources(graph)
    expected, scores = reference.prank(graph, decay, balance), measure.matrix()
    assert_allclose(scores, expected, atol=tol, rtol=0)
    check_queries(case, measure, sources, expected[sources], scores[sources] > 0, tol)


def ppr_rows(graph, damping, sources):
    return np.array([reference.pagerank(graph, damping, p) for p in np.eye(graph.n_nodes)[sources]])


def test_personalized_pagerank(case):
    graph, damping = case.graph(), case.going_on(case.pick(1e-4, 0.85, 0.99))
    measure, sources = gs.PersonalizedPageRank(graph, damping), case.sources(graph)
    expected, scores = ppr_rows(graph, damping, sources), measure.matrix(sources)
    assert np.abs(scores - expected).sum(axis=1).max() <= 1e-9
    assert not scores[~reference.reachable(graph)[sources]].any()
    check_queries(case, measure, sources, expected, scores > 0, 1e-9)


def test_katz(case):
    graph, share = case.graph(), case.pick(None, None, 1e-4, case.going_on(0.99))
    radius = reference.spectral_radius(graph)
    beta = (share or 0.5) / (radius or 1)
    measure, sources = gs.Katz(graph, share and beta), case.sources(graph)
    assert_allclose(float(measure.fitted["beta"][0]), beta, rtol=1e-8)
    expected = reference.katz(graph, float(measure.fitted["beta"][0]))[sources]
    check_queries(case, measure, sources, expected, measure.matrix(sources) > 0, 1e-290, 2e-9)


def test_hitting_time(case):
    graph, steps = case.graph(), case.pick(1, 2, 10, 10, 60)
    measure, sources = gs.HittingTime(graph, steps), case.sources(graph)
    expected, related = (
        reference.hitting_time(graph, steps)[sources],
        measure.matrix(sources) < steps,
    )
    assert not related[~reference.reachable(graph).T[sources]].any()
    check_queries(case, measure, sources, expected, related, 1e-11, smaller=True)


@pytest.mark.parametrize("name", ["ppr", "diffusion", "simrank"])
@pytest.mark.parametrize("factors", [(1e-4, 0.5, 0.8), slow((0.8, 0.99))], ids=["short", "long"])
def test_a_small_epsilon_gives_the_exact_answer(case, name, factors):
    graph, local = case.graph(), {"method": "local", "epsilon": 1e-9}
    sources = case.sources(graph, 1)
    factor = min(case.pick(*factors), 0.3 if case.emulated else 1)
    if name == "ppr":
        measure, atol = (
            gs.PersonalizedPageRank(graph, factor, **local),
            1e-9 * graph.rows.nnz + 1e-9,
        )
        expected = ppr_rows(graph, factor, sources)
    elif name == "diffusion":
        measure = gs.Diffusion(graph, factor, **local)
        expected, atol = reference.diffusion(graph, factor)[sources], 1e-6 / (1 - factor) ** 2
    else:
        form = case.pick("classic", "linear")
        measure, atol = gs.SimRank(graph, factor, form, **local), 1e-3
        expected = reference.simrank(graph, factor, form)[sources]
    distances = name == "diffusion"
    related = (measure.matrix(sources) > 0) | distances
    check_queries(case, measure, sources, expected, related, atol, smaller=distances)


def test_simrank_of_full_rank(case):
    graph, decay = case.graph(), case.pick(1e-4, 0.8, 0.99)
    scores = gs.SimRank(graph, decay, "linear", rank=10**6).matrix()
    assert_allclose(scores, reference.simrank(graph, decay, "linear"), atol=1e-9, rtol=0)


@pytest.mark.parametrize("n_types", [1, 3])
def test_simfusion(case, n_types):
    graph = case.graph(case.pick(0, BEYOND_LAPACK))
    types, sources = np.arange(graph.n_nodes) % n_types, case.sources(graph)
    expected = reference.simfusion(graph, types)[sources]
    measure = gs.SimFusion(graph, types)
    check_queries(case, measure, sources, expected, np.ones_like(expected, bool), 1e-7)


def test_original_simfusion(case):
    graph, steps = case.graph(), case.pick(1, 2, 2, 7)
    n_types = min(case.pick(1, 1, 3, 12), graph.n_nodes)
    types, sources = np.arange(graph.n_nodes) % n_types, case.sources(graph)
    weights = case.rng.random((n_types, n_types)) * (case.rng.random((n_types, n_types)) < 0.8)
    weights = case.pick(None, reference.normalised(weights))
    expected = reference.original_simfusion(graph, types, weights, steps)[sources]
    with quietly():  # Seven steps make some shapes flat.
        measure = gs.SimFusion(graph, types, weights, form="original", steps=steps)
    found = measure.matrix(sources) > 0
    assert not found[expected == 0].any()
    check_queries(case, measure, sources, expected, found, 1e-13, 1e-10)


@pytest.mark.parametrize("n_types", [1, 3])
def test_closed_simfusion(case, n_types):
    graph = case.graph(case.pick(0, BEYOND_LAPACK))
    types, sources = np.arange(graph.n_nodes) % n_types, case.sources(graph)
    measure = gs.SimFusion(graph, types, form="closed")
    walk, shares = reference.unified_matrix(graph, types, None, 0, original=True), measure.vector
    assert shares.min() >= 0 and shares.sum() == pytest.approx(1)
    assert_allclose(shares @ walk, shares, atol=1e-10, rtol=0)
    expected = np.outer(shares[sources], shares)
    check_queries(case, measure, sources, expected, np.ones_like(expected, bool), 1e-15)


@pytest.mark.parametrize("damping", [1e-4, 0.85, 0.99])
def test_pagerank(case, damping):
    damping = case.going_on(damping)
    graph, tol = case.graph(), case.pick(1e-3, 1e-9, 1e-9, 1e-12)
    restarts = np.eye(graph.n_nodes)[case.sources(graph)]
    for given in (None, *restarts[:3], restarts):
        found = np.atleast_2d(gs.pagerank(graph, damping, given, tol=tol))
        rows = [None] if given is None else np.atleast_2d(given)
        expected = [reference.pagerank(graph, damping, p) for p in rows]
        assert np.abs(found - expected).sum(axis=1).max() <= tol
    found = gs.pagerank(graph, damping, restarts[0], rank=10**6)
    assert_allclose(found, expected[0], atol=1e-9, rtol=0)


def scaled_matrix(case):
    """The adjacency matrix, a size of result, and a factor that must not matter."""
    a = case.graph(BEYOND_LAPACK).to_scipy()
    return a, min(case.pick(1, 4, 10), a.shape[0]), case.pick(1, 1, 1e-250, 1e-90, 1e90, 1e250)


@pytest.mark.parametrize("which", ["largest", slow("smallest"), slow("magnitude")])
def test_eigsh(case, which):
    a, k, factor = scaled_matrix(case)
    a = a + a.T
    if which == "smallest" and case.pick(False, True):
        a = scipy.sparse.csgraph.laplacian(a)
    key = {"largest": np.positive, "smallest": np.negative, "magnitude": np.abs}[which]
    expected = np.sort(key(np.linalg.eigvalsh(a.toarray())))[::-1]
    values, vectors = gs.linalg.eigsh(a * factor, k, which=which)
    limit = 1e-9 * np.abs(expected).max()
    assert_allclose(key(values / factor), expected[:k], atol=limit, rtol=0)
    assert_allclose(a @ vectors, vectors * (values / factor), atol=limit, rtol=0)
    assert_allclose(vectors.T @ vectors, np.eye(k), atol=1e-9)


def test_svds(case):
    a, k, factor = scaled_matrix(case)
    expected = np.linalg.svd(a.toarray(), compute_uv=False)
    (u, values, vt), limit = gs.linalg.svds(a * factor, k), 1e-7 * expected[0]
    assert_allclose(values / factor, expected[:k], atol=limit, rtol=0)
    assert_allclose(a @ vt.T, u * (values / factor), atol=limit, rtol=0)
    assert_allclose([u.T @ u, vt @ vt.T], [np.eye(k)] * 2, atol=1e-9)


def test_schur_is_right_or_says_that_it_cannot_be(case):
    a, k, factor = scaled_matrix(case)
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always", gs.GsimWarning)
        t, u = gs.linalg.schur(a * factor, k)
    t, norm = t / factor, np.linalg.norm(a.toarray(), 2)
    assert_allclose(a @ u, u @ t, atol=1e-9 * norm, rtol=0)
    assert_allclose(u.T @ u, np.eye(len(t)), atol=1e-9)
    expected = np.sort(np.linalg.eigvals(a.toarray()).real)[-len(t) :]
    if notices:
        assert "ill-conditioned" in str(notices[0].message) and (a != a.T).nnz
    else:
        assert_allclose(np.sort(np.diag(t)), expected, atol=1e-4 * norm, rtol=0)
