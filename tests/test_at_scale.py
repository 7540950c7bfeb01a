"""Every measure on every shape, with a node for each thread that the GPU can run at once.

No dense formula reaches that size. So a few sources are checked against sparse statements in SciPy,
and where the backends promise the same bits, a crowd of sources is compared with the CPU.
``GSIM_SCALE_NODES`` sets the size. The longest tests come last, since a run may be cut short.
"""

import math
import os
from functools import lru_cache, partial

import numpy as np
import pytest
import scipy.sparse.linalg
from numpy.testing import assert_allclose, assert_array_equal

import gsim_gpu as gs
from bench import graphs, verify, verify_simrank
from bench.peers import row_normalised
from gsim_gpu.algorithms._metrics import METRICS

from . import reference
from .behaviour import case_of, check_queries
from .conftest import GPU
from .ladder.card import resident_threads
from .shapes import SHAPES
from .support import quietly

pytestmark = pytest.mark.slow
NODES = int(os.environ.get("GSIM_SCALE_NODES", 0))
CROWD = 1100  # A block for each of this many sources fills an H100.
MOST_PATHS = 3 * 10**8  # The CPU follows this many two-hop paths in a second or two.


@pytest.fixture(scope="module", params=SHAPES)
def shape(request):
    return request.param


@pytest.fixture(params=["cpu", GPU])
def case(request, shape):
    """The CPU's turn, on smaller graphs, shows that these checks accept right answers."""
    on_gpu = request.param == "gpu" and request.getfixturevalue("gpu")
    nodes = NODES or (resident_threads() if on_gpu else 700)
    parameters = {**request.node.callspec.params, "backend": request.param}
    return case_of(request.node.originalname, parameters, shape, 0, nodes)


@lru_cache(1)
def _made(shape, nodes):
    graph = SHAPES[shape](nodes, 0)
    return graph, graph.to_scipy()


@pytest.fixture
def graph(case):
    return graphs.fresh(_made(case.name, case.nodes)[0])


@pytest.fixture
def matrix(case):
    return _made(case.name, case.nodes)[1]


def crowd(case, matrix, most=None):
    """Random sources, as many as the CPU can answer quickly."""
    pattern, order = verify.pattern_of(matrix), case.rng.permutation(matrix.shape[0])
    paths = np.cumsum((pattern @ pattern.sum(axis=0))[order])
    return order[: np.searchsorted(paths, MOST_PATHS) + 1][:most]


def assert_same_answers(measure, on_cpu, sources, *arguments, **options):
    found, expected = (x.top_k(sources, *arguments, **options) for x in (measure, on_cpu))
    assert_array_equal(found.indices, expected.indices)
    assert_array_equal(found.scores, expected.scores)


@pytest.mark.parametrize("metric", METRICS)
def test_neighborhood(case, graph, matrix, metric):
    measure, on_cpu = (gs.Neighborhood(graph, metric, backend=x) for x in (None, "cpu"))
    sources, many = case.sources(graph, 2), crowd(case, matrix)
    expected, shared = (verify.overlap_rows(matrix, x, sources) for x in (metric, "common"))
    # Terms are whole multiples of about 2**-62 of the largest sum, and a hub makes them small.
    rounding = 1e-10 + 2.0**-60 * float(graph.rows.degrees().max()) ** 2
    norms = np.sqrt((matrix * matrix).sum(axis=1))
    scale = max(norms[sources].max() * norms.max(), 1) if metric == "dot" else 1
    check_queries(case, measure, sources, expected, shared > 0, 1e-14 * scale, rounding)

    options = case.pick({}, {"exclude_neighbors": True}, {"min_score": 0.5}, {"targets": many})
    assert_same_answers(measure, on_cpu, many, case.pick(1, 10, 10, 100), **options)
    assert_array_equal(*(x.pairs(many, many[::-1]) for x in (measure, on_cpu)))
    assert_array_equal(*(x.matrix(many[:2000], many[:2000]) for x in (measure, on_cpu)))


def test_personalized_pagerank(case, graph, matrix):
    measure, sources = gs.PersonalizedPageRank(graph, 0.5), case.sources(graph, 1)
    expected, scores = verify.pagerank_rows(matrix, sources, 0.5), measure.matrix(sources)
    assert np.abs(scores - expected).sum(axis=1).max() <= 1.1e-9
    check_queries(case, measure, sources, expected, scores > 0, 1.1e-9)


def test_katz(case, graph, matrix):
    beta, sources = 0.2 / max(matrix.sum(axis=1)), case.sources(graph, 1)
    measure, starts = gs.Katz(graph, beta), verify.unit_columns(graph.n_nodes, sources)
    scores = measure.matrix(sources)
    # The scores are the one solution of this equation.
    expected = beta * (scores + starts.T) @ matrix
    check_queries(case, measure, sources, expected, scores > 0, 1e-290, 2e-9)


def test_hitting_time(case, graph, matrix):
    measure, sources = gs.HittingTime(graph, 6), case.sources(graph, 1)
    walk, own = row_normalised(matrix), verify.unit_columns(graph.n_nodes, sources) > 0
    times, is_sink = np.zeros(own.shape), walk.sum(axis=1)[:, None] == 0
    for _ in range(6):
        times = np.where(own, 0, 1 + walk @ times + is_sink * times)
    check_queries(case, measure, sources, times.T, measure.matrix(sources) < 6, 1e-9, smaller=True)


@pytest.mark.parametrize("form", ["linear", "star"])
def test_simrank_series(case, graph, matrix, form):
    measure, sources = gs.SimRank(graph, 0.2, form, method="linearized"), case.sources(graph, 1)
    rows = verify_simrank.linear_rows if form == "linear" else verify_simrank.star_rows
    expected = rows(matrix, sources, 0.2, 3e-5)
    check_queries(case, measure, sources, expected, measure.matrix(sources) > 0, 1.1e-3)


def test_simrank_of_low_rank(graph, matrix):
    with quietly():  # A rank this low may make the series diverge.
        factors = gs.SimRank(graph, form="linear", rank=2).factors
    assert verify_simrank.low_rank_factors(matrix, factors)


@pytest.mark.parametrize("name", ["simrank", "prank"])
def test_all_pairs(case, name):
    """Here a thread has a pair of nodes."""
    graph = SHAPES[case.name](max(2 * math.isqrt(case.nodes), 30), 0)
    if name == "simrank":
        measure, expected = gs.SimRank(graph, 0.3, method="dense"), reference.simrank(graph, 0.3)
    else:
        measure, expected = gs.PRank(graph, 0.3), reference.prank(graph, 0.3)
    assert_allclose(measure.matrix(), expected, atol=measure.tol, rtol=0)


def test_simfusion(case, graph, matrix):
    n, vector = graph.n_nodes, gs.SimFusion(graph, tol=1e-5).vector
    image = matrix @ vector + ((np.diff(matrix.indptr) == 0) / n + 1 / n**2) * vector.sum()
    value = vector @ image
    assert vector.min() >= 0 and np.linalg.norm(image - value * vector) <= 2e-5 * max(value, 1)

    with quietly():
        measure, sources = gs.SimFusion(graph, form="original"), case.sources(graph, 1)
    expected = verify.original_simfusion_rows(matrix, sources)
    check_queries(case, measure, sources, expected, measure.matrix(sources) > 0, 1e-13, 1e-9)


LOCAL = {
    "ppr": partial(gs.PersonalizedPageRank, damping=0.5, method="local", epsilon=1e-4),
    "diffusion": partial(gs.Diffusion, mu=0.2, method="local", epsilon=0.01),
    "simrank": partial(gs.SimRank, decay=0.4, form="linear", method="local", epsilon=1e-3),
}


@pytest.mark.parametrize("name", LOCAL)
def test_a_local_method_agrees_with_the_cpu(case, graph, matrix, name):
    measure, many = LOCAL[name](graph), crowd(case, matrix, CROWD)
    on_cpu = LOCAL[name](graph, backend="cpu", fitted=measure.state()[1])
    assert_allclose(measure.top_k(many).scores, on_cpu.top_k(many).scores, rtol=1e-9, atol=1e-12)


def test_local_diffusion_finds_each_column_to_within_its_bound(case, graph, matrix):
    sources = case.sources(graph)
    found = LOCAL["diffusion"](graph).state()[1]["local_norms"][sources]
    columns = verify.unit_columns(graph.n_nodes, sources)
    columns = verify.series(row_normalised(matrix), columns, 0.2)
    least = np.maximum(columns - 0.01 * 0.2 / (1 - 0.2), 0)
    assert ((least**2).sum(axis=0) - 1e-6 <= found).all()
    assert (found <= (columns**2).sum(axis=0) * (1 + 1e-6)).all()


def test_pagerank(graph, matrix):
    assert verify.pagerank_residual(matrix, gs.pagerank(graph))


def test_eigsh(matrix):
    symmetric = matrix + matrix.T
    values, vectors = gs.linalg.eigsh(symmetric, 2, tol=1e-4)
    assert verify.eigenpairs(symmetric, 1.5e-4)((values, vectors))
    # No estimate of ARPACK's can be over the largest value.
    estimate = scipy.sparse.linalg.eigsh(symmetric, 1, which="LA", tol=1e-2)[0][0]
    assert values[0] >= estimate * (1 - 2e-4)


def test_svds(matrix):
    assert verify.triplets(matrix, 1.5e-4)(gs.linalg.svds(matrix, 2, tol=1e-4))


def test_charge(case, graph, matrix):
    alpha, epsilon, steps = 0.5, case.pick(0.003, 0.03) * 2**0.5, 12
    sources, walk = case.sources(graph, 1), row_normalised(matrix)
    received = np.array([verify.spread_charge(walk, x, alpha, epsilon, steps) for x in sources])
    expected = received / np.maximum(matrix.sum(axis=0), 1e-300)
    with quietly():  # Some sources use all their steps.
        measure, on_cpu = (
            gs.ChargeSpreading(graph, alpha, epsilon, max_steps=steps, backend=x)
            for x in (None, "cpu")
        )
        check_queries(case, measure, sources, expected, expected > 0, 0, 1e-4)
        assert_same_answers(measure, on_cpu, crowd(case, matrix, CROWD))


def test_pushes_that_cover_the_graph_give_the_exact_answer(case, graph, matrix):
    sources, epsilon = case.sources(graph, 0)[:2], 1e-3 / (matrix.nnz + graph.n_nodes)
    found = LOCAL["ppr"](graph, epsilon=epsilon).matrix(sources)
    assert np.abs(found - verify.pagerank_rows(matrix, sources, 0.5)).sum(axis=1).max() <= 2e-3
    found = LOCAL["simrank"](graph, epsilon=1e-7).matrix(sources)
    assert_allclose(found, verify_simrank.linear_rows(matrix, sources, 0.4, 1e-5), atol=1e-3)


def test_diffusion(case, graph, matrix):
    measure, sources = gs.Diffusion(graph, 0.2), case.sources(graph, 1)
    best = measure.top_k(sources[:2], 2)
    us, vs = np.append(sources, sources[:2]), np.append(sources[::-1], best.indices[:, 0])
    found = np.append(measure.pairs(sources, sources[::-1]), best.scores[:, 0])
    assert_allclose(found, verify.diffusion_distances(matrix, us, vs, 0.2), atol=1e-8, rtol=1e-10)


def test_classic_simrank(case, graph, matrix):
    measure = gs.SimRank(graph, method="linearized", tol=0.02)
    walks = verify_simrank.Walks(matrix, 2e-3)
    us, vs = walks.sibling_pairs(case.rng.choice(matrix.indices, 8))
    assert walks.check(us, vs, measure.pairs(us, vs), 0.02)
