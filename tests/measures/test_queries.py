"""The behaviour that every measure shares, on every backend."""

import multiprocessing
import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gsim_gpu as gs

from .. import reference
from ..shapes import DEGENERATE
from ..support import edges, quietly, random_graph


class DegreeProduct(gs.Measure):
    """A measure of one's own, with nothing but the required method."""

    def scores(self, sources, targets):
        degrees = self.xp.asarray(self.graph.to_scipy().sum(axis=1)).ravel()
        return degrees[sources][:, None] * degrees[targets]


MEASURES = {
    "jaccard": gs.Neighborhood,
    "charge": partial(gs.ChargeSpreading, epsilon=0.08),
    "diffusion": gs.Diffusion,
    "diffusion-rank": partial(gs.Diffusion, rank=4),
    "diffusion-local": partial(gs.Diffusion, method="local", epsilon=1e-3),
    "ppr": gs.PersonalizedPageRank,
    "ppr-local": partial(gs.PersonalizedPageRank, method="local", epsilon=1e-3),
    "simrank-local": partial(gs.SimRank, decay=0.4, method="local", epsilon=1e-3),
    "simrank-dense": gs.SimRank,
    "simrank-linearized": partial(gs.SimRank, method="linearized"),
    "simrank-rank": partial(gs.SimRank, rank=4),
    "simrank-star": partial(gs.SimRank, form="star"),
    "simrank-star-linearized": partial(gs.SimRank, form="star", method="linearized"),
    "prank": gs.PRank,
    "simfusion": gs.SimFusion,
    "simfusion-original": partial(gs.SimFusion, form="original"),
    "simfusion-closed": partial(gs.SimFusion, form="closed"),
    "simrank-steps": partial(gs.SimRank, steps=3),
    "katz": gs.Katz,
    "hitting": partial(gs.HittingTime, steps=3),
    "own": DegreeProduct,
}
every_measure = pytest.mark.parametrize("make", MEASURES.values(), ids=MEASURES)
GRAPH = random_graph(7, 24, directed=False)


def related(measure, scores):
    is_plus = isinstance(measure, gs.SimFusion) and measure.form != "original"
    if is_plus or isinstance(measure, gs.Diffusion | DegreeProduct):
        return np.ones(scores.shape, bool)
    return scores < measure.steps if isinstance(measure, gs.HittingTime) else scores > 0


@pytest.mark.quick_on_emulator
@every_measure
def test_the_queries_agree_with_each_other(backend, make):
    measure = make(GRAPH)
    assert measure.backend == backend
    scores, rows, columns = measure.matrix(), [5, 0, 5, 23], [9, 2, 2, 0, 5]
    assert isinstance(scores, np.ndarray) and scores.shape == (24, 24)
    assert_allclose(measure.matrix(rows, columns), scores[np.ix_(rows, columns)], atol=1e-7)
    for us, vs in (([1, 5, 1, 7], [2, 5, 2, 0]), np.indices((4, 9)).reshape(2, -1)):
        assert_allclose(measure.pairs(us, vs), scores[us, vs], atol=1e-7)

    is_distance = isinstance(measure, gs.Diffusion | gs.HittingTime)
    rank = partial(reference.ranked, smaller_is_closer=is_distance)
    eligible, wanted = related(measure, scores), np.isin(np.arange(24), columns)
    for options, allowed in (
        ({}, eligible),
        ({"targets": columns}, eligible & wanted),
        ({"exclude_neighbors": True}, eligible & ~reference.dense(GRAPH)[1]),
    ):
        for k in (3, 30):
            best, (indices, top) = measure.top_k(k=k, **options), rank(scores, k, allowed)
            assert_allclose(best.scores, top, atol=1e-7)
            assert_array_equal(best.indices < 0, indices < 0)
            found = np.nonzero(indices >= 0)
            assert allowed[found[0], best.indices[found]].all()
            assert_allclose(scores[found[0], best.indices[found]], top[found], atol=1e-7)


@every_measure
@pytest.mark.parametrize(
    "options",
    [{"k": 3}, {"k": 30, "sources": [5, 0] * 9, "targets": [9, 2], "exclude_neighbors": True}],
)
def test_batches_join_up_to_the_whole_result(backend, make, options):
    measure = make(GRAPH)
    whole, scores = measure.top_k(**options), measure.matrix()
    measure.context.memory._limit = 8000
    batches = list(measure.iter_top_k(**options))
    assert len(batches) > 1 and not list(measure.iter_top_k([]))
    for field in ("sources", "indices", "scores", "status")[: 3 + (whole.status is not None)]:
        joined = np.concatenate([getattr(batch, field) for batch in batches])
        (assert_allclose if field == "scores" else assert_array_equal)(
            joined, getattr(whole, field)
        )
    assert_allclose(np.concatenate(list(measure.iter_matrix())), scores, atol=1e-12)
    with pytest.raises(KeyError):  # at the call, and not at the first batch
        measure.iter_top_k("nobody")


@every_measure
@pytest.mark.parametrize("name", DEGENERATE)
def test_degenerate_graphs_give_padded_results(backend, make, name):
    graph = DEGENERATE[name]()
    with quietly():
        measure, n = make(graph), graph.n_nodes
        best = measure.top_k(k=5)
        assert measure.matrix().shape == (n, n)
    assert best.indices.shape == (n, 5) and (best.indices[:, max(n - 1, 0) :] == -1).all()
    assert_array_equal(np.isnan(best.scores), best.indices < 0)
    assert len(best.to_arrow()) == len(best.to_pandas()) == (best.indices >= 0).sum()


@every_measure
def test_empty_queries(backend, make):
    measure = make(GRAPH)
    assert measure.matrix([], [1]).shape == (0, 1) and measure.matrix([1], []).shape == (1, 0)
    assert measure.pairs([], []).shape == (0,) and measure.top_k([]).indices.shape == (0, 10)
    assert measure.top_k([1], 2, targets=[]).indices.tolist() == [[-1, -1]]


@pytest.mark.parametrize("name", [name for name in MEASURES if "rank" not in name.split("-")])
def test_ties_go_to_the_earlier_node(backend, name):
    if (backend, name) == ("cuda", "simrank-star"):
        pytest.skip("the GPU adds the hub's row in another order for each leaf, so these differ")
    graph = edges(*((0, leaf) for leaf in range(1, 40)), directed=False)
    best = MEASURES[name](graph).top_k(3, k=4, targets=range(1, 40))
    assert best.indices.tolist() == [[1, 2, 4, 5]]


@every_measure
def test_float32_and_small_batches_change_nothing_much(backend, make):
    expected, calls = make(GRAPH).top_k(k=4), []
    measure = make(GRAPH, dtype="float32", progress=lambda *x: calls.append(x))
    measure.context.memory._limit = 12_000
    best = measure.top_k(k=4)
    assert best.scores.dtype == measure.matrix([0]).dtype == measure.pairs(0, 1).dtype == np.float32
    assert_allclose(best.scores, expected.scores, atol=1e-5)
    assert (24, 24) in calls and any(done < total == 24 for done, total in calls)


@every_measure
@pytest.mark.parametrize("label", [24, -1, "3", 2.5, 2**70])
def test_an_unknown_label_is_named(make, label):
    measure = make(GRAPH)
    for query in (measure.top_k, measure.matrix, partial(measure.pairs, [0])):
        with pytest.raises(KeyError, match=f"node {label!r} is not in the graph") as caught:
            query([label])
        assert isinstance(caught.value, gs.GsimError)


@every_measure
def test_a_result_too_large_is_refused_with_its_size(backend, make):
    measure = make(GRAPH)
    measure.context.memory._limit = 1000
    with pytest.raises(MemoryError, match=r"24 x 24 matrix needs 4.61 kB.*use top_k"):
        measure.matrix()
    with pytest.raises(MemoryError, match="fewer sources"):
        measure.top_k()


@every_measure
def test_the_callers_matrix_is_left_alone_and_measures_pickle(backend, make):
    matrix = GRAPH.to_scipy().tocoo()
    before = [array.copy() for array in (matrix.row, matrix.col, matrix.data)]
    measure = make(matrix)
    assert_array_equal(pickle.loads(pickle.dumps(measure)).matrix(), measure.matrix())
    assert_array_equal(before, [matrix.row, matrix.col, matrix.data])


@pytest.mark.parametrize("make", [*list(MEASURES.values())[1:-1], gs.pagerank])
def test_negative_weights_are_refused_by_edge(make):
    with pytest.raises(ValueError, match="'b' -> 'c' weighs -2"):
        make(edges(("a", "b", 1), ("b", "c", -2)))


@pytest.mark.parametrize(
    ("make", "name", "value"),
    [
        *((gs.Neighborhood, name, "x") for name in ("metric", "direction", "backend", "dtype")),
        *((gs.Neighborhood, name, 0) for name in ("threads", "memory_limit", "progress")),
        *(
            (gs.ChargeSpreading, name, -1)
            for name in ("alpha", "epsilon", "rule", "max_steps", "tol")
        ),
        *((gs.Diffusion, name, 1.0) for name in ("mu", "rank", "tol", "seed")),
        *((gs.SimRank, name, np.nan) for name in ("decay", "form", "rank", "method", "tol")),
        *((gs.PersonalizedPageRank, name, 1) for name in ("damping", "method", "epsilon", "tol")),
        *(
            (partial(x, method="local"), "epsilon", y)
            for x in (gs.Diffusion, gs.SimRank)
            for y in (0, "x")
        ),
        *((partial(x, method="local"), "rank", 3) for x in (gs.Diffusion, gs.SimRank)),
        *((x, "epsilon", 0.1) for x in (gs.Diffusion, gs.SimRank, gs.PersonalizedPageRank)),
        *((gs.SimFusion, name, -1) for name in ("smoothing", "tol", "form", "steps")),
        (gs.SimFusion, "steps", 2),
        (partial(gs.SimFusion, form="original"), "smoothing", 0.1),
        (partial(gs.SimFusion, form="closed"), "smoothing", 0.1),
        (partial(gs.SimFusion, form="closed"), "steps", 2),
        *((x, "steps", y) for x in (gs.SimRank, gs.HittingTime) for y in (0, 1.5)),
        (partial(gs.SimRank, steps=2), "rank", 3),
        *((partial(gs.SimRank, steps=2), "method", x) for x in ("local", "linearized")),
        *((gs.Katz, name, x) for name in ("beta", "tol") for x in (0, 1, np.nan, "x")),
        (partial(gs.SimRank, form="star"), "rank", 3),
        (partial(gs.SimRank, form="star"), "method", "local"),
        *((gs.PRank, name, x) for name in ("decay", "balance", "tol") for x in (-1, 1.5, np.nan)),
        *((gs.pagerank, name, -1) for name in ("damping", "rank", "tol")),
    ],
)
def test_a_bad_argument_is_named(make, name, value):
    with pytest.raises(gs.GsimError, match=name):
        make(GRAPH, **{name: value})


def test_results_speak_in_labels(lesmis):
    best = gs.Neighborhood(lesmis, "common").top_k(["Valjean", "Napoleon"], k=2)
    assert list(best) == ["Valjean", "Napoleon"]
    assert best.to_arrow().to_pylist() == best.to_pandas().to_dict("records")
    assert best.to_arrow().to_pylist()[0] == {
        "source": "Valjean",
        "rank": 1,
        "target": "Javert",
        "score": 16,
    }
    with pytest.raises(KeyError, match="not a source"):
        best["Javert"]


LOCAL = {"ppr": gs.PersonalizedPageRank, "diffusion": gs.Diffusion, "simrank": gs.SimRank}


def _ranking(name, **options):
    graph = gs.generators.rmat(12, 8)
    if name == "charge":
        best = gs.ChargeSpreading(graph, epsilon=0.01, **options).top_k(range(600))
    elif name in LOCAL:
        best = LOCAL[name](graph, method="local", **options).top_k(range(150))
    else:
        best = gs.Neighborhood(graph, name, **options).top_k()
    return best.indices.tobytes(), best.scores.tobytes()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("name", ["jaccard", "adamic_adar", "charge", *LOCAL])
def test_threads_batches_and_forks_change_no_bit(name):
    expected = _ranking(name, threads=1)
    assert _ranking(name, threads=2) == _ranking(name, threads=5, memory_limit="600kB") == expected
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(_ranking, (name,), {"threads": 2}).get(120) == expected


@pytest.mark.slow
@every_measure
def test_one_measure_serves_several_threads(make):
    with quietly():
        measure = make(gs.generators.rmat(9, 4), threads=2)
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: measure.top_k(range(100)), range(8)))
    for result in results:
        assert_array_equal(result.indices, measure.top_k(range(100)).indices)
