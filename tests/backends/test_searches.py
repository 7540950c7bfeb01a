"""Each of the CPU's top-k searches, forced in turn, against a ranking of every score."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_array_equal

import gsim_gpu as gs
from bench.forcing import forced
from gsim_gpu._crossovers import PrefixFilter
from gsim_gpu.algorithms._metrics import METRICS
from gsim_gpu.algorithms.overlap.cpu._searches import BitmapSearch, BoundedSearch, PostingSearch
from gsim_gpu.backends.cpu._jit import kernel
from gsim_gpu.backends.cpu._shortlist import shortlist_for, sort_best
from gsim_gpu.measures._query import Scope

from .. import reference, shapes
from ..support import quietly

COUNTED = ["common", "total", "jaccard", "cosine", "overlap", "sorensen"]


SEARCHES = {
    "bitmaps and bounds": ("neighbor-order", "bitmap-index", "upper-bounds"),
    "postings": ("neighbor-order", "no-bitmap-index"),
    "postings by degree": ("no-neighbor-order",),
}


@pytest.fixture(params=SEARCHES)
def search(request):
    with forced(*SEARCHES[request.param]):
        yield request.param


@pytest.fixture
def bounds():
    with forced("neighbor-order", "upper-bounds"):
        yield


def search_of(measure):
    """The index that the measure has built for its top k, if it has."""
    index = measure._engine.index_of(Scope(), measure._engine.overlap)
    return vars(index._ranker).get("_search")


def check(measure, k, sample=None, targets=None, exclude=False, min_score=None):
    """Rank every source, and compare some rows with the matrix, which another kernel fills."""
    graph, a = measure.graph, measure.graph.to_scipy()
    sample = np.arange(graph.n_nodes) if sample is None else sample
    a.data[:] = 1
    scores, eligible = measure.matrix(sample), (a[sample] @ a.T).toarray() > 0
    if targets is not None:
        eligible &= np.isin(np.arange(graph.n_nodes), targets)
    if exclude:
        eligible &= a[sample].toarray() == 0
    if min_score is not None:
        eligible &= scores >= min_score * (1 - 1e-14)
    best = measure.top_k(None, k, targets, exclude, min_score)
    indices, expected = reference.ranked(scores, k, eligible, sample)
    assert_array_equal(best.indices[sample], indices)
    assert_array_equal(best.scores[sample], expected)


@pytest.mark.parametrize("shape", shapes.SHAPES)
def test_every_shape_metric_and_rule(search, shape):
    graph, rng = shapes.SHAPES[shape](500, 1), np.random.default_rng(0)
    for metric in METRICS:
        measure = gs.Neighborhood(graph, metric, backend="cpu")
        check(measure, rng.choice([1, 10, 100]))
        targets = rng.choice(graph.n_nodes, 200) if rng.random() < 0.5 else None
        check(measure, 5, None, targets, rng.random() < 0.7, rng.choice([None, 0.2]))


@pytest.mark.slow
@pytest.mark.parametrize("metric", COUNTED)
def test_guesses_rounds_and_ranges_of_degree_lose_nothing(metric):
    """Hubs' lists are long enough here to be searched, and to be filtered in several rounds."""
    graph = gs.generators.rmat(15, 8, seed=3)
    measure, rng = gs.Neighborhood(graph, metric, backend="cpu"), np.random.default_rng(0)
    sample = np.append(rng.choice(graph.n_nodes, 150), np.argsort(graph.rows.degrees())[-300::10])
    check(measure, 10, sample, exclude=metric == "cosine")
    assert isinstance(search_of(measure), BitmapSearch)


@pytest.mark.parametrize("metric", ["jaccard", "cosine", "common", "overlap"])
def test_ties_among_many_leaves_go_to_the_earliest(metric):
    leaves = np.random.default_rng(0).permutation(30_000)
    graph = gs.Graph.from_edges(
        np.tile(leaves, 2), np.append(0 * leaves, 1 + leaves % 7000) + 30_000
    )
    check(gs.Neighborhood(graph, metric, backend="cpu"), 10, leaves[:40])


def test_identical_rows_do_not_share_what_they_exclude(search):
    """Nodes 0 to 3 have the same in-neighbour, but other out-neighbours."""
    graph = gs.Graph.from_edges([4, 4, 4, 4, 0, 1, 1, 2], [0, 1, 2, 3, 5, 5, 6, 5])
    graph = graph.with_edges(add=[(0, 2)], remove=[(4, 2)]).with_edges(add=[(3, 1)])
    measure = gs.Neighborhood(graph, "common", "in", backend="cpu")
    together = measure.top_k(k=3, exclude_neighbors=True).indices
    alone = [measure.top_k(node, 3, exclude_neighbors=True).indices[0] for node in range(7)]
    assert_array_equal(together, alone)
    assert together[0].tolist() == [1, 3, -1] and together[3].tolist() == [0, -1, -1]


@pytest.mark.parametrize("metric", ["cosine", "dot"])
@pytest.mark.parametrize(
    "weights",
    [
        [0.5, 1, 4.5, 5],
        [1, 255, 256],
        [3 * 2.0**-300, 2.0**-300],
        [0.1, 0.3],
        [0, 0, 0, 1, 2],
        [-1, 1, 2],
        [-3, -1, -1, 1e-3],
        [1e-6, 1, 1e6],
    ],
)
def test_bounds_lose_nothing_whatever_the_weights(bounds, weights, metric):
    rng = np.random.default_rng(0)
    us, vs = np.nonzero(rng.random((200, 3000)) < rng.random((200, 1)) ** 4)
    graph = gs.Graph.from_edges(us, vs, rng.choice(weights, len(us)), nodes=np.arange(3000))
    measure = gs.Neighborhood(graph, metric, backend="cpu")
    for k in (1, 7, 150):
        check(measure, k, np.arange(200))
    assert isinstance(search_of(measure), BoundedSearch)


@pytest.mark.parametrize("shape", ["rated", "documents", "play_counts", "wide_weights"])
def test_shrinking_by_any_amount_loses_nothing(search, shape):
    graph = shapes.SHAPES[shape](400, 0)
    for shrink, alpha in [(1e-9, 0.5), (0.3, 0.5), (20, 0.1), (1e9, 1), (1e30, 0), (1e200, 0.5)]:
        options = {"alpha": alpha, "shrink": shrink, "backend": "cpu"}
        check(gs.Neighborhood(graph, "asymmetric_cosine", **options), 4)


@pytest.mark.parametrize("seed", range(12))
def test_bounds_lose_nothing_on_random_text(seed):
    """Here some sources finish by their bounds, some give up on them, and some never try."""
    rng = np.random.default_rng(seed)
    graph = shapes.SHAPES["trigrams"](int(rng.integers(300, 1500)), seed)
    metric = rng.choice(["cosine", "dot", "rp3beta", "adamic_adar"])
    with forced("neighbor-order"):
        measure = gs.Neighborhood(graph, metric, backend="cpu")
        check(measure, rng.choice([1, 3, 20]), exclude=seed % 2, min_score=rng.choice([None, 0.01]))
    assert isinstance(search_of(measure), BoundedSearch)


@pytest.mark.parametrize("metric", ["cosine", "dot", "adamic_adar"])
@pytest.mark.parametrize("k", [1, 15, 16, 17, 70])
def test_twins_that_come_late_are_found_when_they_matter(bounds, metric, k):
    """Three sets of rows each share two columns, and every row has one column to itself."""
    rng, n = np.random.default_rng(k), 600
    kinds = rng.integers(0, 3, n)
    shared = np.array([[1, 2, 0], [0, 2, 1], [3, 0, 1]])[kinds]
    rows = sp.csr_array(sp.hstack([shared, sp.eye_array(n)]))
    private = (rng.random((40, n)) < rng.random((40, 1)) ** 4) * rng.choice([-2, 1], (40, n))
    asked = sp.csr_array(np.hstack([rng.integers(0, 3, (40, 3)), private]))
    barred = np.arange(n) < rng.integers(0, 300, (40, 1))
    with quietly():
        index = gs.SparseIndex(rows, metric, backend="cpu")
        for given, excluded in ((None, None), (rows, None), (asked, None), (asked, barred)):
            eligible = (abs(rows if given is None else given) @ rows.T).toarray() > 0
            eligible &= ~np.eye(n, dtype=bool) if given is None else excluded is None or ~barred
            scores = np.where(eligible, index.matrix(given), -np.inf)
            order = np.argsort(-scores, axis=1, kind="stable")[:, :k]
            expected = np.where(np.take_along_axis(eligible, order, 1), order, -1)
            assert_array_equal(index.top_k(given, k, excluded=excluded).indices, expected)


@pytest.mark.parametrize("metric", ["cosine", "resource_allocation"])
def test_bounds_find_the_best_pairs(bounds, metric):
    measure = gs.Neighborhood(shapes.SHAPES["rated"](500, 0), metric, backend="cpu")
    expected = np.sort(np.nan_to_num(np.triu(measure.matrix(), 1)), axis=None)[::-1][:300]
    assert_array_equal(measure.top_pairs(300).scores, expected)


@pytest.mark.parametrize("degree", [127, 128, 129, 511, 512, 2622])
def test_bounds_do_not_wrap(bounds, degree):
    """Every byte is nearly the largest, so the sums come as close to their limit as any can."""
    ratings = np.full((40, degree), 5)
    ratings[:, 0] = np.arange(40) % 4 + 1
    graph = gs.as_graph(sp.vstack([ratings, sp.csr_array((degree - 40, degree))]))
    check(gs.Neighborhood(graph, "cosine", backend="cpu"), 12, np.arange(40))


@pytest.mark.parametrize("degree", [255, 256, 510, 511, 766])
def test_counts_gathered_in_bytes_do_not_wrap(search, degree):
    rows = np.arange(degree) < degree - np.arange(70)[:, None] % 5
    graph = gs.as_graph(sp.vstack([rows, sp.csr_array((degree - 70, degree))]))
    best = gs.Neighborhood(graph, "common", backend="cpu").top_k(np.arange(70), 3)
    assert best[0] == [(5, degree), (10, degree), (15, degree)]
    assert best[69] == [(0, degree - 4), (1, degree - 4), (2, degree - 4)]


@pytest.mark.parametrize("spread", [1e-7, 1e-12])
@pytest.mark.parametrize("metric", ["cosine", "weighted_jaccard"])
def test_scores_that_float32_cannot_tell_apart_are_ranked_exactly(metric, spread):
    weights = 1 + spread * np.random.default_rng(0).random((300, 6)) + np.arange(6)
    graph = gs.as_graph(sp.hstack([weights, sp.csr_array((300, 294))]))
    check(gs.Neighborhood(graph, metric, backend="cpu"), 10)


def test_sizes_beyond_the_range_of_float32():
    matrix = shapes.SHAPES["rated"](256, 0).to_scipy()
    scaled = sp.diags_array(10.0 ** np.random.default_rng(0).integers(-60, 60, 256)) @ matrix
    check(gs.Neighborhood(scaled, "weighted_jaccard", backend="cpu"), 5)


def test_a_row_of_zeros_among_huge_weights_still_has_its_answers():
    graph = gs.Graph.from_edges(np.arange(1, 41), np.zeros(40, int), [0] + [1e300] * 39)
    best = gs.Neighborhood(graph, "weighted_jaccard", backend="cpu").top_k(1, 2)
    assert best[1] == [(2, 0), (3, 0)]


@pytest.mark.parametrize("metric", ["jaccard", "cosine", "sorensen"])
@pytest.mark.parametrize("min_score", [0.71, 0.75, 0.8, 0.9, 1, 1.5])
def test_prefixes_find_every_pair_above_a_high_threshold(monkeypatch, metric, min_score):
    monkeypatch.setattr(PrefixFilter, "least_gain", 0)
    rng = np.random.default_rng(0)
    originals = rng.random((40, 400)) < rng.random((40, 1)) ** 4
    copies = np.repeat(originals, 10, axis=0)
    graph = gs.as_graph(copies & (rng.random(copies.shape) < 0.93), directed=True)
    measure = gs.Neighborhood(graph, metric, backend="cpu")
    check(measure, 4, min_score=min_score, exclude=True)
    check(measure, 4, targets=np.arange(0, 400, 3), min_score=min_score)
    scores, sharing = reference.neighborhood(graph, metric)
    expected = np.triu(sharing & (scores >= min_score - 1e-12), 1)
    found = measure.top_pairs(min_score=min_score)
    assert sorted(zip(found.sources, found.targets, strict=True)) == list(
        map(tuple, np.argwhere(expected))
    )
    assert expected.any() == (min_score <= 1) and search_of(measure) is None


def test_a_lower_threshold_is_not_answered_from_shorter_prefixes():
    measure = gs.Neighborhood(shapes.cliques(600, 0), backend="cpu")
    for min_score in (0.9, 0.6, 0.95):
        check(measure, 5, min_score=min_score)
    few = measure.top_k([3, 4, 5], 5, min_score=0.5)
    assert_array_equal(few.indices, measure.top_k(k=5, min_score=0.5).indices[3:6])


def test_single_sources_leave_their_workspace_clean(search):
    graph = shapes.users_and_items(900, 0)
    for metric in ("jaccard", "cosine"):
        measure = gs.Neighborhood(graph, metric, backend="cpu")
        for exclude in (True, False):
            alone = [measure.top_k(node, 6, None, exclude).indices[0] for node in range(900)]
            assert_array_equal(alone, measure.top_k(None, 6, None, exclude).indices)
        built = {"jaccard": BitmapSearch, "cosine": BoundedSearch}[metric]
        if search == "postings by degree" or (search, metric) == ("postings", "jaccard"):
            built = PostingSearch
        assert isinstance(search_of(measure), built)
        singly = [measure.pairs(node, 899 - node)[0] for node in range(900)]
        assert_array_equal(singly, measure.pairs(np.arange(900), 899 - np.arange(900)))


@kernel
def sort(found, count, wanted):
    sort_best(found, count, wanted)


@pytest.mark.parametrize("count", [0, 1, 2, 15, 16, 17, 18, 100, 5000])
@pytest.mark.parametrize("distinct", [1, 3, 10**9])
def test_a_shortlist_sorts_as_lexsort_does(count, distinct):
    rng, found = np.random.default_rng(count), shortlist_for(count)
    for nodes in (rng.permutation(count), np.arange(count), np.arange(count)[::-1]):
        for wanted in (1, 16, 17, count):
            scores = rng.integers(0, distinct, count) - 1.0
            found.nodes[:count], found.scores[:count] = nodes, scores
            sort(found, count, wanted)
            order = np.lexsort((nodes, -scores))[:wanted]
            assert_array_equal(found.nodes[: len(order)], nodes[order])
            assert_array_equal(found.scores[: len(order)], scores[order])
