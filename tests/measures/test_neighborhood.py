import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gsim_gpu as gs
from gsim_gpu.algorithms._metrics import METRICS

from .. import reference
from ..shapes import DEGENERATE, complete_bipartite, star
from ..support import edges, peak_megabytes, quietly, random_graph, real_graph


def check_against_dense(graph, metric, direction="out", k=5):
    with quietly():
        measure = gs.Neighborhood(graph, metric, direction)
    expected, sharing = reference.neighborhood(graph, metric, direction)
    scores = measure.matrix()
    assert_allclose(scores, expected, atol=1e-12, rtol=1e-11)
    us, vs = np.random.default_rng(0).integers(
        0, max(graph.n_nodes, 1), (2, 200 * bool(graph.n_nodes))
    )
    assert_array_equal(measure.pairs(graph.labels[us], graph.labels[vs]), scores[us, vs])
    best, (indices, top) = measure.top_k(k=k), reference.ranked(scores, k, sharing)
    assert_array_equal(best.indices, indices)
    assert_array_equal(best.scores, top)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("weights", [None, "positive", "signed"])
def test_every_metric_equals_its_dense_formula(backend, metric, weights):
    if metric in ("weighted_jaccard", "rp3beta") and weights == "signed":
        with pytest.raises(ValueError, match=r"the edge \d+ -> \d+ weighs -"):
            gs.Neighborhood(random_graph(0, weights=weights), metric)
        return
    for seed, direction in enumerate(("out", "in", "both")):
        check_against_dense(random_graph(seed, weights=weights), metric, direction)
    check_against_dense(random_graph(3, directed=False, weights=weights), metric, k=40)


@pytest.mark.parametrize("name", DEGENERATE)
def test_degenerate_graphs(backend, name):
    for metric in METRICS:
        check_against_dense(DEGENERATE[name](), metric)


@pytest.mark.slow
@pytest.mark.parametrize("metric", [m for m in METRICS if m != "weighted_jaccard"])
@pytest.mark.parametrize("k", [1, 10, 50])
def test_pruning_loses_nothing_on_skewed_graphs(metric, k):
    check_against_dense(gs.generators.rmat(11, 6, seed=k), metric, k=k)
    check_against_dense(gs.generators.uniform(1500, 4000, directed=True, seed=k), metric, k=k)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("metric", ["jaccard", "cosine", "sorensen", "overlap", "common", "total"])
def test_pruning_loses_nothing_among_many_targets(seed, metric):
    graph = [
        gs.generators.rmat(15, 2, seed=seed),
        gs.generators.uniform(40_000, 120_000, seed=seed),
        gs.generators.grid(150, 150),
    ][seed % 3]
    sources, k = np.random.default_rng(seed).choice(graph.n_nodes, 150), [3, 12][seed % 2]
    measure, a = gs.Neighborhood(graph, metric), graph.to_scipy()
    scores, eligible = measure.matrix(sources), (a[sources] @ a.T).toarray() > 0
    floor = np.quantile(scores[eligible], 0.3) if seed > 2 else None
    eligible &= (scores >= floor) & (a[sources].toarray() == 0) if seed > 2 else True
    best = measure.top_k(sources, k, exclude_neighbors=seed > 2, min_score=floor)
    assert_array_equal(best.indices, reference.ranked(scores, k, eligible, sources)[0])


@pytest.mark.parametrize("n_targets", [63, 64, 65, 255, 256, 257, 700])
@pytest.mark.parametrize("metric", ["jaccard", "common"])
def test_long_lists_are_counted_exactly(metric, n_targets):
    """Degrees fall on both sides of a byte's range, and targets end on both sides of a block."""
    rng = np.random.default_rng(n_targets)
    graph = gs.as_graph(rng.random((700, 700)) < rng.random((700, 1)) ** 2 + 0.01)
    targets = rng.permutation(700)[:n_targets]
    expected, sharing = reference.neighborhood(graph, metric)
    best = gs.Neighborhood(graph, metric, backend="cpu").top_k(k=7, targets=targets)
    eligible = sharing & np.isin(np.arange(700), targets)
    assert_array_equal(best.indices, reference.ranked(expected, 7, eligible)[0])


def test_long_lists_fill_counters_of_32_bits():
    matrix = np.random.default_rng(0).random((130, 66_000)) < 0.9
    matrix[:2] = True
    us, vs = np.nonzero(matrix)
    best = gs.Neighborhood(gs.Graph.from_edges(us, vs + 130), "common", backend="cpu").top_k(0, 5)
    assert best.scores[0].tolist() == sorted(matrix[1:].sum(axis=1), reverse=True)[:5]


def test_known_answer(backend):
    x, y = {"a": 0.75, "c": 0.6, "d": 0.8}, {"a": 0.5, "b": 0.9, "d": 0.7, "e": 0.6, "f": 0.8}
    graph = edges(*(("x", *item) for item in x.items()), *(("y", *item) for item in y.items()))
    for metric, value in {"common": 2, "total": 6, "jaccard": 1 / 3, "cosine": 0.46842}.items():
        assert gs.Neighborhood(graph, metric).pairs("x", "y")[0] == pytest.approx(value, abs=1e-5)


@pytest.mark.parametrize(
    ("metric", "peer"),
    [
        ("jaccard", nx.jaccard_coefficient),
        ("adamic_adar", nx.adamic_adar_index),
        ("resource_allocation", nx.resource_allocation_index),
    ],
)
def test_equals_networkx(backend, metric, peer):
    graph = nx.les_miserables_graph()
    us, vs, expected = zip(*peer(graph, list(nx.non_edges(graph))[::7]), strict=True)
    assert_allclose(gs.Neighborhood(graph, metric).pairs(us, vs), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("pairs", "directed", "query", "expected"),
    [
        ([(10, 20), (20, 30)], False, (10, 30), 1),
        ([(0, 2), (1, 2), (3, 0)], True, (0, 1), 1),
        ([(0, 2), (0, 2), (1, 2)], False, (0, 1), 1),
        ([(0, 0), (0, 1)], False, (0, 1), 0.5),
    ],
)
def test_small_inputs_that_broke_peers(backend, pairs, directed, query, expected):
    measure = gs.Neighborhood(edges(*pairs, directed=directed))
    assert measure.pairs(*query) == [expected]
    assert measure.top_k(query[0])[query[0]] == [(query[1], expected)]


def test_flat_indices_pass_32_bits(backend):
    graph = gs.Graph.from_edges([99_998, 99_999], [5, 5], nodes=np.arange(100_000))
    assert_array_equal(gs.Neighborhood(graph).pairs([99_998] * 2, [99_998, 99_999]), [1, 1])


@pytest.mark.parametrize("shared", [254, 255, 256, 65_535, 65_536])
def test_narrow_counters_do_not_wrap(shared):
    graph = gs.Graph.from_edges(np.repeat([0, 1], shared), np.tile(np.arange(shared) + 2, 2))
    assert gs.Neighborhood(graph, "common").top_k(0)[0] == [(1, shared)]


@pytest.mark.parametrize("metric", ["cosine", "weighted_jaccard"])
@pytest.mark.parametrize("factor", [1e-200, 1e200])
def test_the_scale_of_the_weights_is_irrelevant(backend, metric, factor):
    matrix = random_graph(1, weights="positive").to_scipy()
    expected = gs.Neighborhood(matrix, metric).matrix()
    assert_allclose(gs.Neighborhood(matrix * factor, metric).matrix(), expected, atol=1e-12)


def test_a_star_never_stores_its_two_hop_pairs():
    setup = "g = gs.Graph.from_edges([0] * 20000, range(1, 20001), directed=False)\n"
    setup += "gs.Neighborhood(g).top_k(1)"
    assert peak_megabytes(setup, "gs.Neighborhood(g).top_k()") < 40
    assert gs.Neighborhood(star(20_000)).top_k(3).indices.tolist() == [[1, 2, *range(4, 12)]]


def test_min_score(backend):
    graph = random_graph(5, 60, directed=False)
    scores, sharing = reference.neighborhood(graph, "jaccard")
    best = gs.Neighborhood(graph).top_k(k=6, min_score=0.25)
    assert_array_equal(best.indices, reference.ranked(scores, 6, sharing & (scores >= 0.25))[0])


@pytest.mark.parametrize("metric", ["jaccard", "common", "adamic_adar"])
@pytest.mark.parametrize(
    ("n", "floor"), [(None, None), (0, None), (7, None), (300, None), (None, 0.3), (20, 1)]
)
def test_top_pairs_equals_sorting_all_pairs(backend, metric, n, floor):
    graph = random_graph(2, 50, directed=False)
    measure = gs.Neighborhood(graph, metric)
    scores, sharing = measure.matrix(), reference.neighborhood(graph, metric)[1]
    pairs = zip(*np.nonzero(np.triu(sharing & (scores >= (floor or 0)), 1)), strict=True)
    expected = sorted(((u, v, scores[u, v]) for u, v in pairs), key=lambda x: -x[2])[:n]
    assert list(measure.top_pairs(n, floor)) == expected


def test_top_pairs_refuses_to_outgrow_the_limit():
    with pytest.raises(MemoryError, match="with n or a higher min_score"):
        gs.Neighborhood(star(2000), memory_limit="2MB").top_pairs()


@pytest.mark.parametrize("metric", ["jaccard", "adamic_adar"])
def test_email_eu_core_ranks_as_the_dense_formula_does(backend, metric):
    graph = real_graph("email-Eu-core.txt.gz", directed=True)
    expected, sharing = reference.neighborhood(graph, metric)
    best = gs.Neighborhood(graph, metric).top_k()
    assert_allclose(best.scores, reference.ranked(expected, 10, sharing)[1], rtol=1e-11)
    assert_array_equal(best.indices, gs.Neighborhood(graph, metric, backend="cpu").top_k().indices)


def test_a_score_equal_to_the_threshold_passes_it(backend):
    graph = edges(("x", "p", 0.1), ("x", "q", 0.1), ("y", "p", 0.2), ("y", "q", 0.2))
    measure = gs.Neighborhood(graph, "weighted_jaccard")
    assert len(measure.top_k(min_score=0.5).to_arrow()) == 2
    assert list(measure.top_pairs(min_score=0.5)) == [("x", "y", pytest.approx(0.5))]
    assert not len(measure.top_pairs(min_score=0.5 + 1e-13))


@pytest.mark.parametrize("seed", range(3))
def test_parallel_rows_pass_a_cosine_of_one(backend, seed):
    rng = np.random.default_rng(seed)
    weights = np.outer(rng.integers(1, 99, 12) / 10, rng.integers(1, 99, 7) / 100)
    us, vs = np.indices(weights.shape).reshape(2, -1)
    graph = gs.Graph.from_edges(us, vs + 12, weights.ravel())
    assert len(gs.Neighborhood(graph, "cosine").top_pairs(min_score=1)) == 12 * 11 / 2


@pytest.mark.parametrize("sharers", [25, 53, 1000])
def test_sums_of_fractions_pass_their_exact_value(sharers):
    measure = gs.Neighborhood(complete_bipartite(sharers, 5), "resource_allocation")
    assert measure.top_k(0, 1, min_score=5 / sharers).indices.tolist() == [[1]]
    assert measure.top_k(0, 1, min_score=5 / sharers * (1 + 1e-9)).indices.tolist() == [[-1]]


def test_a_tiny_threshold_still_keeps_out_zero(backend):
    measure = gs.Neighborhood(edges(("x", "p", 1), ("x", "q", 0), ("y", "q", 1)), "cosine")
    assert (len(measure.top_pairs(min_score=0)), len(measure.top_pairs(min_score=1e-30))) == (1, 0)
