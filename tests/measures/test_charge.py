import re
from functools import partial

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gsim_gpu as gs

from .. import reference
from ..shapes import SHAPES, star
from ..support import KINDS, edges, quietly, random_graph, real_graph


def check_against_integers(graph, source, **rule):
    spread = gs.ChargeSpreading(graph, **rule).spread(graph.labels[source])
    held, received, core, steps, status = reference.charge(graph, source, **rule)
    assert (spread.nodes.tolist(), spread.core.tolist()) == (sorted(held), sorted(core))
    assert (spread.steps, spread.status) == (steps, status)
    assert spread.charge.tolist() == [held[node] / 2**62 for node in sorted(held)]
    assert spread.received.tolist() == [received[node] / 2**62 for node in sorted(held)]
    return spread


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("rule", ["threshold", "excess"])
def test_equals_the_integer_and_the_floating_point_rule(backend, kind, rule):
    graph = random_graph(3, 60, **kind)
    for source, alpha, epsilon in (
        (0, 0.5, 0.0313),
        (7, 0.3, 0.0517),
        (20, 0.9, 0.0109),
        (59, 0.5, 0.1),
    ):
        options = {"alpha": alpha, "epsilon": epsilon, "rule": rule, "max_steps": 80, "tol": 1e-3}
        spread = check_against_integers(graph, source, **options)
        held, *_, steps, _ = reference.charge(graph, source, **options, exact=False)
        assert spread.steps == steps
        assert_allclose(spread.charge, [held[node] for node in spread.nodes], atol=1e-9)


@pytest.mark.parametrize("name", ["ca-GrQc.txt", "email-Eu-core.txt.gz"])
def test_real_graphs_equal_the_integer_rule(backend, name):
    graph = real_graph(name, directed=name.startswith("email"))
    for source in (0, 160, 1000):
        check_against_integers(graph, source, alpha=0.5, epsilon=0.004, max_steps=300)


@pytest.mark.parametrize("kind", KINDS)
def test_the_score_is_received_charge_over_in_degree(backend, kind):
    graph = random_graph(1, **kind)
    degrees = graph.to_scipy().sum(axis=0)
    with quietly():
        scores = gs.ChargeSpreading(graph, epsilon=0.05, max_steps=50).matrix(range(8))
    for source, row in enumerate(scores):
        received = reference.charge(graph, source, 0.5, 0.05, max_steps=50)[1]
        assert_allclose(row, [received[v] and received[v] / 2**62 / degrees[v] for v in range(30)])


@pytest.mark.parametrize("seed", range(12))
def test_properties(backend, seed):
    rng = np.random.default_rng(seed)
    graph = random_graph(seed, 150, 2, directed=seed % 2, weights=[None, "positive"][seed % 3 == 0])
    alpha, epsilon, source = rng.uniform(0.1, 0.9), rng.uniform(0.01, 0.1), int(rng.integers(40))
    spread = gs.ChargeSpreading(graph, alpha, epsilon, max_steps=200).spread(source)
    network, core = nx.DiGraph(graph.to_scipy()), set(spread.core.tolist())
    assert spread.charge.sum() == pytest.approx(1, abs=1e-14) and (spread.charge > 0).all()
    assert len(core) <= 1 / ((1 - alpha) * epsilon)
    assert not core or nx.descendants(network.subgraph(core), source) | {source} == core
    assert set(spread.nodes) <= {source, *core, *(v for u in core for v in network[u])}


def test_no_threshold_is_the_lazy_walk(backend):
    graph = gs.generators.random_connected(25, 50)
    lazy = (np.eye(25) + reference.normalised(reference.dense(graph)[0])) / 2
    spread = gs.ChargeSpreading(graph, epsilon=0, max_steps=12).spread(3)
    assert (spread.status, spread.steps) == ("max_steps", 12)
    assert_allclose(spread.charge, np.linalg.matrix_power(lazy, 12)[3], atol=1e-14)


def test_a_node_can_receive_far_more_than_the_whole_charge(backend):
    spread = check_against_integers(edges((0, 1), (1, 0)), 0, alpha=0.5, epsilon=0, max_steps=600)
    assert spread.received.min() > 100


@pytest.mark.parametrize(
    ("graph", "source", "status", "core"),
    [
        (gs.Graph.from_edges([1], [2], nodes=range(3)), 0, "settled", 0),
        (edges((0, 1)), 1, "settled", 0),
        (edges((0, 1), (1, 0), (1, 2)), 0, "settled", 2),
        (edges((0, 1), directed=False), 0, "saturated", 2),
        (edges((0, 0)), 0, "saturated", 1),
        (star(5000), 0, "settled", 1),
    ],
)
def test_special_sources_end_promptly(backend, graph, source, status, core):
    spread = check_against_integers(graph, source, alpha=0.5, epsilon=1e-3)
    assert (spread.status, len(spread.core)) == (status, core) and spread.steps < 60


@pytest.mark.slow
def test_every_source_of_ca_grqc_ends_with_the_right_status():
    from scipy.sparse.csgraph import connected_components

    graph = real_graph("ca-GrQc.txt")
    component = connected_components(graph.to_scipy())[1]
    small = np.bincount(component)[component] < 1000
    assert_array_equal(
        gs.ChargeSpreading(graph).top_k().status, np.where(small, "saturated", "settled")
    )


def test_a_batch_warns_once_with_a_count(backend):
    measure = gs.ChargeSpreading(edges((0, 1), (1, 2), (2, 3)), max_steps=2, memory_limit=600)
    with pytest.warns(gs.GsimWarning, match="3 of 4 sources stopped at max_steps=2") as caught:
        best = measure.top_k(k=1)
    assert len(caught) == 1 and best.status.tolist() == ["max_steps"] * 3 + ["settled"]


def test_an_edit_is_seen_at_once(backend):
    graph = edges(("a", "b"), ("c", "d"))
    assert gs.ChargeSpreading(graph).pairs("a", "d") == [0]
    assert gs.ChargeSpreading(graph.with_edges(add=[("b", "d")])).pairs("a", "d") > [0.4]


@pytest.mark.parametrize("scale", [1e6, 1e12, 1e150, 1e299])
def test_a_light_edge_scores_as_a_heavy_one(backend, scale):
    measure = gs.ChargeSpreading(edges(("s", "a", scale), ("s", "b", 1 / scale)))
    (_, heavy), (_, light) = sorted(measure.top_k("s")["s"])
    assert heavy * scale == pytest.approx(1 - 2**-10) == light * scale
    spread = measure.spread("s")
    assert_allclose([spread.charge[1], spread.received[1]], light / scale)


@pytest.mark.parametrize("name", ["wide_weights", "wide_weights_directed"])
def test_faint_scores_have_the_same_bits_on_every_backend_and_in_any_batch(
    backend, monkeypatch, name
):
    make = partial(gs.ChargeSpreading, SHAPES[name](60, 1), epsilon=0.07, max_steps=20)
    with quietly():
        expected = np.vstack([make(backend="cpu").matrix(source) for source in range(12)])
        monkeypatch.setattr("gsim_gpu.measures._charge._faint._EDGES_AT_ONCE", 50)
        assert_array_equal(make().matrix(range(12)), expected)


def test_charge_too_small_to_pass_on_is_announced(backend):
    graph = edges(("s", "a", 1e12), ("s", "b", 1e-12), ("b", "c", 1))
    with pytest.warns(gs.GsimWarning, match="too small to represent"):
        gs.ChargeSpreading(graph, epsilon=0, max_steps=5).spread("s")


def test_weights_that_add_up_to_infinity_are_refused(backend):
    with pytest.raises(ValueError, match="rescale"):
        gs.ChargeSpreading(edges((0, 1, 1e308), (0, 2, 1e308)))


@pytest.mark.parametrize("query", ["top_k", "matrix"])
def test_the_warning_follows_the_first_batch_and_names_an_epsilon_that_ends(query):
    graph, done = gs.generators.rmat(9, 8), [0]
    options = {"max_steps": 400, "progress": lambda count, _: done.append(count)}
    with pytest.raises(gs.GsimWarning, match="of the first 8 sources stopped") as caught:
        getattr(gs.ChargeSpreading(graph, epsilon=0.0025, **options), query)()
    assert done[-1] == 8
    epsilon = float(re.search("epsilon=([0-9.]+)", str(caught.value))[1])
    assert "max_steps" not in gs.ChargeSpreading(graph, epsilon=epsilon, **options).top_k().status
    with pytest.warns(gs.GsimWarning) as notices:
        gs.ChargeSpreading(graph, epsilon=0.0025, **options).top_k(range(100))
    assert len(notices) == 1


def test_the_cliff_of_email_eu_core():
    graph = real_graph("email-Eu-core.txt.gz")
    assert gs.ChargeSpreading(graph, epsilon=0.001).spread(0).steps < 400
    with pytest.warns(gs.GsimWarning, match="max_steps=10000.*with epsilon=0.002,"):
        gs.ChargeSpreading(graph, epsilon=0.0011).top_k(0)


def test_a_batch_that_is_retried_reports_each_source_once(monkeypatch):
    measure = gs.ChargeSpreading(gs.generators.grid(4, 4), epsilon=0.2)
    expected, select = measure.top_k(), measure.context.backend.select

    def short_of_memory(candidates, sources, selection):
        if len(sources) > 2:
            raise MemoryError
        return select(candidates, sources, selection)

    monkeypatch.setattr(measure.context.backend, "select", short_of_memory)
    assert measure.top_k().status.tolist() == expected.status.tolist()
