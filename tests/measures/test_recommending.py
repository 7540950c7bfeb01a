"""Recommending, queries across the sides, and bare ids."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import gsim_gpu as gs

from .. import reference
from ..behaviour import check_ranking
from ..shapes import DEGENERATE, SHAPES
from ..support import noticing, peak_megabytes, quietly, random_graph
from .test_queries import MEASURES, DegreeProduct
from .test_sides import FILMS, GRAPH, RATINGS

BASKETS = [("p", 1), ("p", 2), ("q", 2), ("q", 3), ("r", 1), ("r", 3), ("r", 4)]
DISTANCES = [name for name in MEASURES if name.startswith(("diffusion", "hitting"))]


def assert_identical(found, expected):
    assert_array_equal(found.indices, expected.indices)
    assert_array_equal(found.scores, expected.scores)


@pytest.mark.quick_on_emulator
def test_the_known_answer(backend):
    best = gs.Neighborhood(gs.as_graph(BASKETS, bipartite=True), "cosine").recommend(side="source")
    assert best["p"] == [("target:3", 1.0), ("target:4", pytest.approx(0.70711, abs=1e-5))]


@pytest.mark.parametrize("name", sorted(MEASURES.keys() - DISTANCES))
@pytest.mark.parametrize("neighbors", [2, None])
def test_every_measure_adds_up_its_neighbours_answers(backend, name, neighbors):
    with quietly():
        measure = MEASURES[name](GRAPH)
    table = [measure.top_k(k=neighbors or 30, side=side) for side in ("user", "film")]
    expected, eligible = reference.recommended(GRAPH, table)
    eligible &= expected > 0 if measure.positive_only else True
    check_ranking(measure.recommend(k=4, neighbors=neighbors), expected, eligible, atol=1e-9)


@pytest.mark.parametrize("shape", [*SHAPES, *(x for x in DEGENERATE if x != "no nodes")])
@pytest.mark.parametrize(("k", "neighbors"), [(1, 1), (10, 5), (100, None)])
def test_on_every_shape_against_the_formula(backend, shape, k, neighbors):
    graph = SHAPES[shape](30, 0) if shape in SHAPES else DEGENERATE[shape]()
    with quietly():
        (scores, shares), n = reference.neighborhood(graph, "jaccard", "both"), graph.n_nodes
        best = gs.Neighborhood(graph, direction="both").recommend(k=k, neighbors=neighbors)
    table = gs.TopK(
        graph.label_index, np.arange(n), *reference.ranked(scores, neighbors or n, shares)
    )
    expected, eligible = reference.recommended(graph, [table])
    check_ranking(best, expected, eligible & ~np.eye(n, dtype=bool), rtol=1e-12)


def test_the_bits_depend_on_no_backend_batch_or_earlier_call(backend):
    graph = random_graph(1, 60, 5, directed=False, weights="signed")
    whole = gs.Neighborhood(graph, "cosine", backend="cpu").recommend(neighbors=7)
    measure = gs.Neighborhood(graph, "cosine", memory_limit="30kB")
    for source in (5, 40, 5):
        assert measure.recommend(source, neighbors=7)[source] == whole[source]
    batches = list(measure.iter_recommend(neighbors=7))
    assert len(batches) > 1 and not list(measure.iter_recommend([]))
    assert_array_equal(np.concatenate([x.scores for x in batches]), whole.scores)
    assert_identical(measure.recommend(neighbors=7), whole)


def test_the_table_is_kept_and_has_only_the_rows_that_were_needed():
    asked = []

    class Counting(DegreeProduct):
        def scores(self, sources, targets):
            asked.extend(sources.tolist())
            return super().scores(sources, targets)

    measure = Counting(GRAPH)
    measure.recommend(1, side="user")
    assert asked == GRAPH.to_scipy()[GRAPH.label_index.positions("user:1")].indices.tolist()
    measure.recommend(side="user"), measure.recommend(k=3, side="user")
    assert sorted(asked) == GRAPH.label_index.positions(FILMS).tolist()
    assert measure.recommend(1, side="user", neighbors=1)[1] != measure.recommend(1, side="user")[1]


def test_a_scorers_own_positions_are_checked():
    class Wild(gs.Scorer):
        def best(self, sources):
            return self.select(np.ones((len(sources), 1)), sources, np.array([10**6]))

    class WithWildScorer(DegreeProduct):
        def scorer(self, query):
            return Wild(self, query)

    with pytest.raises(KeyError, match="positions must be from 0"):
        WithWildScorer(GRAPH).recommend()


def test_threads_may_share_a_table():
    graph = SHAPES["power_law"](2000, 0)
    whole, measure = gs.Neighborhood(graph).recommend(), gs.Neighborhood(graph)
    with ThreadPoolExecutor(4) as pool:
        parts = list(pool.map(measure.recommend, np.array_split(graph.labels, 40)))
    assert_array_equal(np.concatenate([x.scores for x in parts]), whole.scores)


@pytest.mark.slow
def test_users_by_items_is_never_held():
    setup = (
        "us, vs = np.random.default_rng(0).integers(40_000, size=(2, 400_000))\n"
        "m = gs.Neighborhood(gs.Graph.from_edges(us, vs + 40_000, directed=False))\n"
        "m.recommend([0, 1], neighbors=2)"
    )
    assert peak_megabytes(setup, "m.recommend(m.graph.labels[:39_000], neighbors=20)") < 150


def test_a_small_node_neither_votes_nor_is_recommended():
    degrees = dict(zip(GRAPH.labels, np.diff(GRAPH.rows.indptr), strict=True))
    measure = gs.Neighborhood(GRAPH, "cosine", min_degree=3)
    expected, eligible = reference.recommended(GRAPH, [measure.top_k(k=30, side="film")])
    best = measure.recommend(side="user")
    check_ranking(best, expected[best.sources], eligible[best.sources], atol=1e-12)
    assert min(degrees[x] for x in best.to_pandas().target) >= 3 > min(degrees.values())


@pytest.mark.parametrize("name", DISTANCES)
def test_a_distance_is_refused(name):
    with quietly(), pytest.raises(ValueError, match="distances"):
        MEASURES[name](GRAPH).recommend()


def test_what_cannot_be_recommended_is_explained():
    one_way = gs.as_graph(BASKETS, directed=True, bipartite=True)
    best, notice = noticing(gs.Neighborhood(one_way).recommend, side="source")
    assert not len(best.to_arrow()) and "give directed=False" in notice
    assert gs.Neighborhood(one_way, direction="in").recommend(side="source")["p"]
    with pytest.raises(ValueError, match="neighbors must be at least 1"):
        gs.Neighborhood(one_way).recommend(neighbors=0)
    with pytest.raises(MemoryError, match="table of neighbours.*fewer neighbors"):
        gs.Neighborhood(SHAPES["power_law"](900, 0), memory_limit="50kB").recommend(k=1)


@pytest.mark.parametrize("name", MEASURES)
def test_a_query_across_the_sides_is_answered_or_explained(backend, name):
    with quietly():
        measure = MEASURES[name](GRAPH)
    is_hopeless = name in ("jaccard", "prank") or name.startswith("simrank") and "star" not in name
    for query in (
        lambda: measure.top_k("user:1", targets=FILMS)["user:1"],
        lambda: measure.top_k_near(["user:1", "user:2"], side="film"),
    ):
        found, notice = noticing(query)
        assert ("recommend" in notice) == is_hopeless
        assert bool(found) != is_hopeless or name == "simfusion-original"


def test_a_newcomer_is_on_the_other_side_from_its_neighbours():
    like = gs.Neighborhood(GRAPH, "cosine").top_k_like
    found, notice = noticing(like, FILMS[:2], side="film")
    assert not found and "recommend" in notice and like(FILMS[:2], side="user")


def test_an_edge_within_a_side_lets_the_sides_share_a_neighbour():
    measure = gs.Neighborhood(GRAPH.with_edges(add=[("user:1", "user:2")]), "cosine")
    assert measure.top_k("user:1", targets=FILMS)["user:1"]


def test_a_side_takes_bare_ids():
    measure = gs.Neighborhood(GRAPH, "cosine")
    full = measure.top_k(["film:1", "film:4"], targets=FILMS[:6], side="film")
    for ids in ([1, 4], np.array([1, 4]), ["1", "film:4"], pd.Series([1.0, 4.0])):
        bare = measure.top_k(ids, targets=[x[5:] for x in FILMS[:6]], side="film")
        assert_identical(bare, full)
        assert bare[4] == full["film:4"] != []
    assert measure.matrix(1, [4], side="film") == measure.pairs("film:1", "film:4")
    assert measure.top_k_near({1: 2}, side="film") == measure.top_k("film:1")["film:1"]
    with pytest.raises(KeyError, match="node 99 is not in the graph"):
        measure.top_k([1, 99], side="film")


def test_bare_ids_join_back_to_the_table():
    ratings = RATINGS.assign(user=RATINGS.user.map("u:{:02}".format))
    measure = gs.Neighborhood(gs.as_graph(ratings, bipartite=True, weight="stars"), "cosine")
    best = measure.recommend(side="user")
    table, full = best.to_pandas(ids="bare"), best.to_pandas()
    assert table.target.dtype == np.int64 and set(table.source) <= set(ratings.user)
    assert ("film:" + table.target.astype(str)).tolist() == full.target.tolist()
    assert best.to_arrow(ids="bare").to_pydict() == table.to_dict("list")
    assert (
        measure.recommend([], side="user").to_arrow(ids="bare").schema
        == best.to_arrow(ids="bare").schema
    )
    assert measure.top_pairs(3, side="film").to_pandas(ids="bare").source.dtype == np.int64
    assert measure.top_k("film:1").to_csv(ids="bare").splitlines()[1].startswith("1,1,")
    with pytest.raises(ValueError, match="several sides.*side"):
        measure.top_k().to_pandas(ids="bare")
    with pytest.raises(ValueError, match="ids must be one of"):
        best.to_pandas(ids="plain")


def test_bare_ids_keep_their_zeros_and_change_no_other_graph(lesmis):
    graph = gs.as_graph([("a", "007"), ("a", "8")], bipartite=True)
    table = gs.Neighborhood(graph).top_k(side="target").to_pandas(ids="bare")
    assert table.source.tolist() == ["007", "8"]
    best = gs.Neighborhood(lesmis).top_k()
    assert best.to_arrow(ids="bare") == best.to_arrow()
