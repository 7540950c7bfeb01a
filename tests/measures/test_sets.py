"""Ranking against a set of seeds, a source as its own answer, and PageRank's degree penalty."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gsim_gpu as gs
from gsim_gpu.algorithms._metrics import METRICS

from .. import reference, shapes
from ..behaviour import check_ranking
from ..support import edges, noticing, quietly, random_graph
from .test_queries import GRAPH, MEASURES, every_measure, related

PATH = edges("ad", "bc", "ea", "eb", directed=False)
SETS = [{3: 1.0}, {0: 3.0, 5: 1.0, 23: 4.0}, {7: 1.0, 2: 1.0}]
SHARES = np.array([[own.get(node, 0) / sum(own.values()) for node in range(24)] for own in SETS])
MEANS = [name for name in MEASURES if not name.startswith(("ppr", "charge"))]


@pytest.mark.quick_on_emulator
@pytest.mark.parametrize("method", ["exact", "local"])
def test_the_known_answers(backend, method):
    options = {"method": method, "epsilon": 1e-9 if method == "local" else None}
    found = gs.PersonalizedPageRank(PATH, 0.8, **options).top_k_near({"c": 3, "a": 1})
    assert [(x, round(y, 5)) for x, y in found] == [("b", 0.28758), ("e", 0.18889), ("d", 0.07386)]
    penalized = gs.PersonalizedPageRank(PATH, 0.8, degree_penalty=1, **options)
    assert_allclose(penalized.matrix("e", list("abcd")), [[1 / 9, 1 / 9, 4 / 45, 4 / 45]], 1e-6)


@pytest.mark.parametrize("name", MEANS)
@pytest.mark.parametrize("targets", [None, [9, 2, 2, 0, 5, 11, 23]])
def test_a_set_scores_by_the_mean_of_its_seeds(backend, name, targets):
    measure = MEASURES[name](GRAPH)
    scores, wanted = measure.matrix(), np.isin(range(24), targets or range(24))
    eligible = (SHARES @ related(measure, scores) > 0) & (SHARES == 0) & wanted
    expected = SHARES @ np.nan_to_num(scores)
    eligible &= expected > 0 if measure.positive_only else True
    for k in (3, 30):
        best = measure.top_k_near_each(SETS, k, targets)
        check_ranking(best, expected, eligible, measure.smaller_is_closer, atol=1e-7)


@every_measure
def test_a_set_of_one_is_that_source_and_batches_change_nothing(backend, make):
    measure = make(GRAPH)
    alone, whole = measure.top_k([3, 20], 5), measure.top_k_near_each(SETS, 5)
    assert_allclose(measure.top_k_near_each([3, {20: 7}], 5).scores, alone.scores, atol=1e-7)
    measure.context.memory._limit = 3000
    assert_allclose(measure.top_k_near_each(SETS, 5).scores, whole.scores, atol=1e-12)
    assert measure.top_k_near_each([]).indices.shape == (0, 10)
    assert measure.top_k_near([1, 2], targets=[]) == []


@pytest.mark.parametrize("metric", METRICS)
def test_every_metric_ranks_those_that_share_a_neighbour(backend, metric):
    graph = random_graph(5, 24, weights="positive")
    scores, shares = reference.neighborhood(graph, metric, "in")
    with quietly():
        best = gs.Neighborhood(graph, metric, "in").top_k_near_each(SETS, 30)
    eligible = (SHARES @ shares > 0) & (SHARES == 0)
    check_ranking(best, SHARES @ np.nan_to_num(scores), eligible, atol=1e-12)


@pytest.mark.parametrize("shape", shapes.SHAPES)
@pytest.mark.parametrize("penalty", [0, 0.5])
def test_pagerank_starts_from_the_whole_set(backend, shape, penalty):
    graph, rng = shapes.SHAPES[shape](40, 0), np.random.default_rng(0)
    restarts = rng.random((3, graph.n_nodes)) * (rng.random((3, graph.n_nodes)) < 0.2)
    restarts[:, 0] = 0.5
    sets = [dict(zip(graph.labels.tolist(), row, strict=True)) for row in restarts]
    degrees = reference.dense(graph)[0].sum(axis=0)
    expected = np.array([reference.pagerank(graph, 0.5, row) for row in restarts])
    divisors = np.where(degrees > 0, degrees, 1) ** penalty
    for options in ({"tol": 1e-12}, {"method": "local", "epsilon": 1e-11}):
        measure = gs.PersonalizedPageRank(graph, 0.5, degree_penalty=penalty, **options)
        found = measure.top_k_near_each(sets, graph.n_nodes).to_scipy().toarray()
        assert_allclose(found * divisors, expected * (restarts == 0), atol=1e-8)


def test_a_local_set_gives_a_small_component_only_its_own_share():
    graph = shapes.side_by_side(shapes.uniform(2000, 0), shapes.star(3))
    seeds = [0, 1, graph.n_nodes - 1]
    exact, local = (
        dict(gs.PersonalizedPageRank(graph, method=x).top_k_near(seeds, 3))
        for x in ("exact", "local")
    )
    assert local == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize("weights", [None, "positive"])
@pytest.mark.parametrize("rule", ["threshold", "excess"])
def test_charge_starts_from_the_whole_set(backend, weights, rule):
    graph, seeds = random_graph(2, 24, weights=weights), {1: 0.5, 4: 0.375, 9: 0.125}
    received = reference.charge(graph, seeds, 0.5, 0.03, rule, 40)[1]
    degrees = reference.dense(graph)[0].sum(axis=0)
    expected = {x: y / 2**62 / degrees[x] for x, y in received.items() if x not in seeds}
    with quietly():
        found = gs.ChargeSpreading(graph, 0.5, 0.03, rule, 40).top_k_near(seeds, 24)
    assert len(found) > 5 and dict(found) == pytest.approx(expected, rel=1e-12)


def test_charge_says_when_the_seeds_are_too_many_to_send():
    found, notice = noticing(gs.ChargeSpreading(GRAPH, epsilon=0.2).top_k_near, range(10))
    assert not found and "10 of the 10 seeds" in notice and "under 0.1" in notice
    assert gs.ChargeSpreading(GRAPH, epsilon=0.099).top_k_near(range(10))


def test_diffusion_shortlists_for_a_set_among_many_targets():
    graph, seeds = shapes.power_law(900, 0), {4: 1, 77: 2, 300: 1}
    expected = np.array([[0.25, 0.5, 0.25]]) @ reference.diffusion(graph)[list(seeds)]
    sets = [dict(zip(graph.labels[list(seeds)].tolist(), seeds.values(), strict=True))]
    best = gs.Diffusion(graph).top_k_near_each(sets)
    check_ranking(best, expected, ~np.isin(range(graph.n_nodes), list(seeds)), True, atol=1e-6)


def test_new_scores_get_the_mean_and_not_their_parents_walk():
    class Squared(gs.PersonalizedPageRank):
        def scores(self, sources, targets):
            return super().scores(sources, targets) ** 2

    expected = SHARES @ gs.PersonalizedPageRank(GRAPH).matrix() ** 2
    best = Squared(GRAPH).top_k_near_each(SETS)
    check_ranking(best, expected, (SHARES == 0) & (expected > 0), atol=1e-12)


def test_the_ways_to_give_seeds(lesmis):
    near = gs.Neighborhood(lesmis).top_k_near
    expected = near({"Marius": 2, "Javert": 1})
    for seeds in (
        ["Marius", "Javert", "Marius"],
        iter(["Javert", "Marius", "Marius"]),
        pd.Series(["Marius", "Javert", "Marius"]),
        pd.Series({"Javert": 0.5, "Marius": 1.0}),
        {"Marius": 1.6e308, "Javert": 0.8e308, "Valjean": 0},
    ):
        assert near(seeds) == expected
    found, notice = noticing(near, {"Marius": 2, "x": 9, "Javert": 1, 4: 1})
    assert found == expected and notice.startswith("2 of the 4 seeds, such as 'x', are not in")


@pytest.mark.parametrize(
    ("sets", "message"),
    [
        ([["Valjan", "x"]], "no seed is in the graph.*did you mean 'Valjean'"),
        ([["Marius"], ["x"]], "no seed of set 1 is in"),
        ([[]], "must include a node"),
        ([{"Marius": 0}], "weight above 0"),
        ([{"Marius": -1}], "'Marius' has -1"),
        ([{"Marius": np.nan}], "finite"),
        ([None], "give the seeds"),
        ({"Marius": 1}, "a list of sets"),
    ],
)
def test_bad_seeds_are_named(lesmis, sets, message):
    with pytest.raises(gs.GsimError, match=message):
        gs.Neighborhood(lesmis).top_k_near_each(sets)


def test_the_rows_of_sets_are_numbered(lesmis):
    measure = gs.Neighborhood(lesmis)
    best = measure.top_k_near_each([["Marius", "Javert"], "Napoleon"], 2)
    assert list(best) == [0, 1] and best[1] == measure.top_k("Napoleon", 2)["Napoleon"]
    table = best.to_pandas(names={best[0][0][0]: "first"})
    assert table.source.tolist() == best.to_arrow()["source"].to_pylist() == [0, 0, 1, 1]
    assert table.target_name[0] == "first" and "source_name" not in table
    assert best.to_scipy().shape == (2, 77)
    with pytest.raises(KeyError, match="numbered 0 to 1"):
        best["Marius"]


def test_weights_given_to_top_k_get_a_notice(lesmis):
    best, notice = noticing(gs.Neighborhood(lesmis).top_k, {"Marius": 1, "Javert": 2})
    assert list(best) == ["Marius", "Javert"] and "top_k_near" in notice


def test_pagerank_takes_a_list_of_seeds(lesmis):
    ranks = partial(gs.pagerank, lesmis, 0.85)
    expected = ranks({"Marius": 1, "Javert": 1})
    for seeds in (["Marius", "Javert"], {"Javert", "Marius"}, np.array(["Marius", "Javert"])):
        assert_array_equal(ranks(seeds), expected)
    assert_array_equal(gs.pagerank(GRAPH, 0.85, [4, 2]), gs.pagerank(GRAPH, 0.85, {2: 1, 4: 1}))
    by_order = reference.pagerank(GRAPH, p=np.arange(24.0))  # A number for each node is a weight.
    assert_allclose(gs.pagerank(GRAPH, 0.85, list(range(24))), by_order, atol=1e-9)
    with pytest.raises(ValueError, match="a weight for each of 24"):
        gs.pagerank(GRAPH, 0.85, [1, 0, 0])


@every_measure
@pytest.mark.parametrize("targets", [None, [9, 2, 0, 5]])
def test_a_source_may_be_its_own_answer(backend, make, targets):
    measure = make(GRAPH)
    scores, wanted = measure.matrix(), np.isin(range(24), targets or range(24))
    best = measure.top_k(k=4, targets=targets, include_self=True)
    eligible = related(measure, scores) & wanted
    check_ranking(best, scores, eligible, measure.smaller_is_closer, atol=1e-7)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("shape", ["power_law", "cliques"])
def test_every_search_can_keep_the_source(metric, shape):
    graph = shapes.SHAPES[shape](500, 0)
    (scores, shares), measure = (
        reference.neighborhood(graph, metric),
        gs.Neighborhood(graph, metric),
    )
    check_ranking(measure.top_k(k=3, include_self=True), scores, shares, atol=1e-9)
    best = measure.top_k(k=3, min_score=0.9123, include_self=True)
    check_ranking(best, scores, shares & (scores >= 0.9123), atol=1e-9)


def test_a_penalty_is_saved_and_checked(tmp_path):
    measure = gs.PersonalizedPageRank(GRAPH, degree_penalty=0.7)
    measure.save(tmp_path / "fit")
    assert_array_equal(gs.load(tmp_path / "fit").matrix(), measure.matrix())
    for penalty, message in ((-1, "must be in"), (500, "do not fit float64")):
        with pytest.raises(ValueError, match=message):
            gs.PersonalizedPageRank(GRAPH, degree_penalty=penalty)
