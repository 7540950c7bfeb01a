"""The local methods: known answers, bounds, the default's quality, and what they cost."""

import warnings
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import gsim_gpu as gs
from gsim_gpu.measures import _answers, _pace
from gsim_gpu.measures._ppr import _local as _local_pagerank

from .. import reference, shapes
from ..support import edges, random_graph

MEASURES = {"ppr": gs.PersonalizedPageRank, "diffusion": gs.Diffusion, "simrank": gs.SimRank}
every_measure = pytest.mark.parametrize("kind", MEASURES.values(), ids=MEASURES)
SMALL = edges("ad", "bc", "ea", "eb")


def complete_bipartite(few, many):
    us, vs = np.indices((few, many)).reshape(2, -1)
    return gs.Graph.from_edges(us, vs + few, directed=False)


@pytest.mark.parametrize("method", ["exact", "local"])
def test_the_known_personalized_pagerank(backend, method):
    measure = gs.PersonalizedPageRank(SMALL, 0.8, method)
    expected = [0.16393, 0.16393, 0.13115, 0.13115, 0.40984]
    assert_allclose(measure.matrix("e", list("abcde")), [expected], atol=5e-6)
    best = measure.top_k(["a", "d"], 3)
    assert best["a"] == [("d", pytest.approx(0.8 / 1.8))] and best["d"] == []


@pytest.mark.parametrize(
    ("form", "expected"), [("classic", [0.8, 0.64]), ("linear", [0.16, 0.128])]
)
def test_the_known_simrank(backend, form, expected):
    measure = gs.SimRank(SMALL, form=form, method="local")
    assert_allclose(measure.pairs(list("acae"), list("bdce")), [*expected, 0, 1], atol=1e-9)


@pytest.mark.parametrize("method", ["exact", "local"])
def test_without_damping_a_walk_stays_at_home(backend, method):
    assert_array_equal(gs.PersonalizedPageRank(SMALL, 0, method).matrix(), np.eye(5))


@pytest.mark.slow
@every_measure
@pytest.mark.parametrize("shape", shapes.SHAPES)
def test_the_default_epsilon_finds_the_top_ten(kind, shape):
    graph = shapes.SHAPES[shape](400, 2)
    measure = kind(graph, method="local")
    scores, best = reference.walk_scores(kind, graph), measure.top_k()
    assert reference.local_precision(kind, best, scores) >= {
        gs.Diffusion: 0.98,
        gs.SimRank: 0.97,
    }.get(kind, 0.95)
    apart = measure.top_k(exclude_neighbors=True), scores, ~reference.dense(graph)[1]
    assert reference.local_precision(kind, *apart) >= 0.95
    rows, places = np.nonzero(best.indices >= 0)
    expected = scores[rows, best.indices[rows, places]]
    assert_allclose(best.scores[rows, places], expected, atol=0.05, rtol=1e-3)


@pytest.mark.slow
@every_measure
@pytest.mark.parametrize(
    "options", [{"k": 150}, {"exclude_neighbors": True}, {"targets": range(0, 512, 25)}]
)
def test_the_default_epsilon_follows_the_query(kind, options):
    graph = gs.generators.rmat(9, 8)
    eligible = np.isin(np.arange(512), options.get("targets", range(512)))
    if "exclude_neighbors" in options:
        eligible = ~reference.dense(graph)[1]
    best = kind(graph, method="local").top_k(**options)
    assert (
        reference.local_precision(kind, best, reference.walk_scores(kind, graph), eligible) >= 0.97
    )


@every_measure
def test_the_backends_give_the_same_bits_from_one_fit(emulated, kind):
    graph = shapes.SHAPES["rated"](40, 0)
    local = {"method": "local", "fitted": kind(graph, method="local", backend="cpu").fitted}
    first, second = (kind(graph, **local, backend=x).top_k([0, 9]) for x in ("cpu", "cuda"))
    assert_array_equal(first.indices, second.indices)
    assert_array_equal(first.scores, second.scores)


@pytest.mark.slow
@pytest.mark.parametrize("epsilon", [1e-2, 1e-3, 1e-4, 1e-6])
@pytest.mark.parametrize("shape", shapes.SHAPES)
def test_the_bounds_in_the_manual_hold(shape, epsilon):
    graph, local = shapes.SHAPES[shape](200, 3), {"method": "local", "epsilon": epsilon}
    degrees, kind = np.maximum(graph.rows.degrees(), 1), gs.PersonalizedPageRank
    errors = np.abs(kind(graph, **local).matrix() - reference.walk_scores(kind, graph))
    assert errors.sum(axis=1).max() <= 2 * epsilon * degrees.sum()
    if not graph.directed and not graph.weighted:
        assert (errors <= epsilon * degrees).all()

    inverse = np.linalg.inv(
        np.eye(len(degrees)) - reference.normalised(reference.dense(graph)[0]) / 2
    )
    norms, found = (inverse**2).sum(axis=0), gs.Diffusion(graph, **local).fitted["local_norms"]
    assert (found <= norms + 1e-9).all()
    assert (found >= (np.maximum(inverse - epsilon, 0) ** 2).sum(axis=0) - 1e-9).all()

    for form, tol in (("linear", 1e-9), ("classic", 1e-3)):
        scores = gs.SimRank(graph, form=form, **local).matrix()
        assert (scores <= reference.simrank(graph, form=form) + tol).all()


@pytest.mark.slow
@pytest.mark.parametrize("few", [1, 2, 4])
@pytest.mark.parametrize("form", ["classic", "linear"])
def test_the_leaves_of_large_hubs_keep_their_simrank(few, form):
    many, c = 5000, 0.8
    # Two leaves score c times the mean over pairs of hubs, and the other way round.
    hubs = leaves = 0.0
    for _ in range(200):
        own_hub, own_leaf = (1, 1) if form == "classic" else (1 - c + hubs, 1 - c + leaves)
        leaves = c * (own_hub + (few - 1) * hubs) / few
        hubs = c * (own_leaf + (many - 1) * leaves) / many
    best = gs.SimRank(complete_bipartite(few, many), form=form, method="local").top_k(few, 3)
    assert best.indices.tolist() == [[few + 1, few + 2, few + 3]]
    assert_allclose(best.scores, leaves, atol=0.02)


def test_faint_traces_rank_a_hubs_neighbours_where_walks_soon_end():
    """Most nodes are sinks, so the neighbours of a large node differ only by rare long walks."""
    rng, n = np.random.default_rng(0), 40_000
    us = np.concatenate([np.repeat(np.arange(n // 4), 9), np.repeat(np.arange(30), 50)])
    graph = gs.Graph.from_edges(us, rng.integers(0, n, len(us)), nodes=range(n))
    exact = gs.PersonalizedPageRank(graph, tol=1e-12).matrix(range(30))
    exact[range(30), range(30)] = 0
    best = gs.PersonalizedPageRank(graph, method="local").top_k(range(30))
    bars = np.sort(exact)[:, [-10]] - 1e-11
    assert (np.take_along_axis(exact, best.indices, 1) >= bars).mean() >= 0.95


def test_looking_ahead_ranks_a_community_better_for_the_same_pushes(monkeypatch):
    graph, kind = shapes.cliques(600, 0), gs.PersonalizedPageRank
    monkeypatch.setattr(_local_pagerank, "_THRESHOLD_PER_VISIT", 2e-3)
    scores, errors = reference.walk_scores(kind, graph), []
    for staying in (_local_pagerank._STAYING, -1e9):  # With the second, a look gains nothing.
        monkeypatch.setattr(_local_pagerank, "_STAYING", staying)
        best = kind(graph, method="local").top_k()
        errors.append(np.nanmean(abs(best.scores - np.take_along_axis(scores, best.indices, 1))))
    assert errors[0] < 0.7 * errors[1]


@pytest.mark.parametrize("options", [{}, {"exclude_neighbors": True}])
def test_pagerank_ranks_well_where_a_few_edges_have_most_of_the_weight(options):
    graph, kind = shapes.play_counts(800, 1), gs.PersonalizedPageRank
    best, eligible = (
        kind(graph, method="local").top_k(**options),
        ~reference.dense(graph)[1] if options else True,
    )
    assert (
        reference.local_precision(kind, best, reference.walk_scores(kind, graph), eligible) >= 0.97
    )


@pytest.mark.slow
@pytest.mark.parametrize("directed", [False, True])
def test_diffusion_finds_a_top_hundred_with_log_normal_weights(directed):
    edges = sp.triu(shapes.power_law(4000, 0).to_scipy()).tocoo()
    rng, kind = np.random.default_rng(0), gs.Diffusion
    ends = rng.permuted(np.stack([edges.row, edges.col]), axis=0)
    graph = gs.Graph.from_edges(*ends, rng.lognormal(0, 2, edges.nnz), directed=directed)
    best = kind(graph, method="local").top_k(k=100)
    assert reference.local_precision(kind, best, reference.walk_scores(kind, graph)) >= 0.97


def test_a_walk_gets_past_a_hub_of_any_size():
    best = gs.PersonalizedPageRank(complete_bipartite(1, 100_000), method="local").top_k(7, 3)
    hub = 0.85 / 1.85
    assert best.indices.tolist() == [[0, 1, 2]]
    assert_allclose(best.scores, [[hub, *[0.85 * hub / 100_000] * 2]], rtol=0.01)


@pytest.mark.parametrize("kind", [gs.PersonalizedPageRank, partial(gs.SimRank, form="linear")])
def test_a_far_part_of_the_graph_changes_no_answer(kind):
    near = random_graph(1, 40, directed=False).to_scipy()
    whole = sp.block_diag([near, gs.generators.grid(150, 150).to_scipy()])
    first, second = (kind(x, method="local").top_k(range(40)) for x in (near, whole))
    assert_allclose(first.scores, second.scores, atol=1e-9)


def test_batches_shrink_when_sources_reach_more_nodes_than_usual():
    graph = complete_bipartite(1, 50_000)
    measure = gs.SimRank(graph, form="linear", method="local", memory_limit="40MB")
    sizes = [len(batch) for batch in measure.iter_top_k(range(1, 41), 2)]
    assert sum(sizes) == 40 and max(sizes) <= 5


def test_batches_shrink_when_walks_are_long():
    graph, options = gs.generators.grid(10, 10), {"method": "local", "epsilon": 1e-9}
    measure = gs.SimRank(graph, 0.99, "linear", memory_limit="6MB", **options)
    assert max(len(batch) for batch in measure.iter_top_k(range(8))) == 2


@pytest.mark.parametrize("kind", [gs.Diffusion, gs.PersonalizedPageRank])
def test_a_walk_that_would_hardly_end_is_refused(kind):
    with pytest.raises(gs.errors.ConvergenceError, match=r"0\.999999 needs"):
        kind(SMALL, 0.999999, method="local")


@every_measure
@pytest.mark.parametrize("epsilon", [None, 1e-3])
def test_a_saved_fit_gives_the_same_answers(kind, epsilon, tmp_path, monkeypatch):
    measure = kind(complete_bipartite(2, 300), method="local", epsilon=epsilon)
    measure.save(tmp_path / "fit.gsim")
    monkeypatch.delattr(kind, "fit")
    loaded = gs.load(tmp_path / "fit.gsim")
    assert (loaded.method, loaded.epsilon) == ("local", epsilon)
    assert_array_equal(loaded.top_k().scores, measure.top_k().scores)


@every_measure
def test_a_damaged_fit_is_refused(kind):
    graph = complete_bipartite(2, 300)
    parameters, arrays = kind(graph, method="local").state()
    for name in arrays:
        for damaged in (
            {**arrays, name: arrays[name][1:]},
            {x: arrays[x] for x in arrays if x != name},
        ):
            with pytest.raises(gs.GsimError, match="damaged"):
                kind.from_state(graph, parameters, damaged)


@pytest.mark.parametrize(
    "make",
    [
        *(partial(x, method="local") for x in MEASURES.values()),
        partial(gs.SimRank, method="linearized"),
    ],
)
def test_a_fit_shows_its_progress(make):
    calls = []
    make(gs.generators.rmat(11, 4, directed=True), progress=lambda *x: calls.append(x))
    assert calls[0][0] < calls[0][1] and calls[-1][0] == calls[-1][1]


@pytest.fixture
def slow_clock(monkeypatch):
    """Every batch seems to take ten seconds."""
    ticks = iter(range(0, 10**6, 10))
    monkeypatch.setattr(_pace, "perf_counter", lambda: next(ticks))
    monkeypatch.setattr(_answers, "_SURELY_QUICK", 0)


@pytest.mark.parametrize(
    "make", [gs.PersonalizedPageRank, gs.Diffusion, partial(gs.SimRank, method="linearized")]
)
def test_a_long_exact_query_says_so_early_and_once(slow_clock, make):
    measure, done = make(gs.generators.grid(20, 20)), 0
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for batch in measure.iter_top_k(list(range(400)) * 3):
            done += len(batch) * (not caught)
    # The second batch has 56 sources, and leaves 1,136.
    (notice,), call = caught, f'{type(measure).__name__}(graph, method="local")'
    assert done == 8 and "about 3 minutes" in str(notice.message) and call in str(notice.message)
    assert len(measure.top_k()) == 400  # This would take only a minute, and any notice is an error.


@every_measure
def test_a_local_query_gives_no_such_notice(slow_clock, kind):
    assert len(kind(gs.generators.grid(40, 40), method="local").top_k()) == 1600


@pytest.mark.parametrize("directed", [False, True])
def test_exact_personalized_pagerank_does_not_depend_on_the_batch(directed):
    measure = gs.PersonalizedPageRank(gs.generators.rmat(9, 4, directed=directed))
    together = measure.top_k(range(40))
    alone = [measure.top_k(source) for source in range(40)]
    assert_array_equal(together.indices, [x.indices[0] for x in alone])
    assert_allclose(together.scores, [x.scores[0] for x in alone], rtol=1e-11)


def test_evaluate_compares_each_local_method_with_its_exact_one(tmp_path):
    graph, names = gs.generators.rmat(8, 6), ["jaccard", *MEASURES]
    report = gs.evaluate(graph, names, method="local", samples=30)
    assert [(x["measure"], x["method"]) for x in report.rows] == [
        ("jaccard", None),
        *((name, method) for name in MEASURES for method in (None, "local")),
    ]
    assert all(row["precision"] > 0.93 for row in report.rows[2::2])
    assert all(row["precision"] is None for row in report.rows[1::2])
    report.plot(tmp_path / "quality.png")
    coarse = gs.evaluate(graph, ["ppr"], method="local", epsilon=0.01, samples=30)
    assert coarse.rows[1]["precision"] < 0.8
    with pytest.raises(ValueError, match="local method"):
        gs.evaluate(graph, ["jaccard"], method="local")
