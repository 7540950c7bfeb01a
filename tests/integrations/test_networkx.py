import copy
import pickle

import networkx as nx
import pytest

from gsim_gpu.integrations._networkx import Interface

from ..shapes import SHAPES
from ..support import random_graph, run_python

pytestmark = pytest.mark.filterwarnings("error:(?s).*cached graph")


def network(kind):
    graph = nx.relabel_nodes(
        kind(random_graph(3, 25, directed=kind().is_directed(), weights="positive").to_scipy()), str
    )
    graph.add_edges_from([("1", "1"), ("1", "2"), ("1", "2"), ("1", "leaf")])
    return graph


@pytest.mark.parametrize(
    "function", [nx.jaccard_coefficient, nx.adamic_adar_index, nx.resource_allocation_index]
)
def test_link_prediction(backend, function):
    graph = network(nx.Graph)
    for ebunch in (None, [(u, v) for u in graph for v in graph if u != v], [("24", "24")], []):
        ours, theirs = list(function(graph, ebunch, backend="gsim")), list(function(graph, ebunch))
        assert {x[:2]: x[2] for x in ours} == pytest.approx({x[:2]: x[2] for x in theirs})
        assert all(type(score) in (int, float) for *_, score in ours)
    with pytest.raises(nx.NodeNotFound):
        function(graph, [("1", "absent")], backend="gsim")
    with pytest.raises(nx.NetworkXNotImplemented):
        function(network(nx.DiGraph), backend="gsim")


KINDS = [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph]


@pytest.mark.parametrize("kind", KINDS)
def test_simrank_with_weights(backend, kind):
    graph = network(kind)
    ours, theirs = nx.simrank_similarity(graph, backend="gsim"), nx.simrank_similarity(graph)
    assert all(ours[node] == pytest.approx(theirs[node], abs=1e-12) for node in graph)
    assert nx.simrank_similarity(graph, "1", backend="gsim") == pytest.approx(ours["1"], abs=1e-12)
    assert type(nx.simrank_similarity(graph, "1", "2", backend="gsim")) is float
    with pytest.raises(nx.ExceededMaxIterations):
        nx.simrank_similarity(graph, max_iterations=3, backend="gsim")


def test_a_changed_weight_is_seen():
    graph = nx.les_miserables_graph()
    before = nx.simrank_similarity(graph, "Valjean", "Javert", backend="gsim")
    graph["Valjean"]["Javert"]["weight"] = 500
    after = nx.simrank_similarity(graph, "Valjean", "Javert", backend="gsim")
    assert before != after == pytest.approx(nx.simrank_similarity(graph, "Valjean", "Javert"))


def test_one_source_of_a_graph_too_large_for_networkx():
    graph = nx.star_graph(2)
    graph.add_nodes_from(range(3, 300_000))
    assert nx.simrank_similarity(graph, 1, 2, backend="gsim") == pytest.approx(0.9, abs=1e-4)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"weight": None},
        {
            "alpha": 0.5,
            "personalization": {"2": 3, "x": 1},
            "dangling": {"3": 1},
            "nstart": {"4": 2},
        },
    ],
)
def test_pagerank(backend, kind, options):
    graph = network(kind)
    assert nx.pagerank(graph, backend="gsim", **options) == pytest.approx(
        nx.pagerank(graph, **options), abs=1e-12
    )


def test_declines_what_it_cannot_match():
    graph = nx.Graph([(0, 1, {"weight": -1})])
    assert "weights" in Interface.can_run("pagerank", (graph,), {})
    assert Interface.can_run("pagerank", (graph,), {"weight": None}) is True
    with pytest.raises(NotImplementedError):
        nx.simrank_similarity(graph, backend="gsim")


def test_a_bad_weight_far_into_the_graph_is_left_to_networkx(monkeypatch):
    graph = nx.path_graph(1000)
    graph[998][999]["weight"] = -0.5
    with pytest.raises(NotImplementedError):
        nx.pagerank(graph, backend="gsim")
    expected = nx.pagerank(graph)
    monkeypatch.setattr(nx.config.backend_priority, "algos", ["gsim"])
    assert nx.pagerank(graph) == expected


def test_a_view_follows_its_graph(backend):
    graph = nx.path_graph(4)
    view = graph.subgraph(graph)
    assert list(nx.jaccard_coefficient(view, [(0, 2)], backend="gsim")) == [(0, 2, 0.5)]
    graph.remove_edge(2, 3)
    assert list(nx.jaccard_coefficient(view, [(0, 2)], backend="gsim")) == [(0, 2, 1.0)]
    graph.remove_node(0)
    for function in (nx.jaccard_coefficient, nx.adamic_adar_index, nx.resource_allocation_index):
        assert list(function(view, backend="gsim")) == list(function(view))
    assert nx.pagerank(view, backend="gsim") == pytest.approx(nx.pagerank(view))
    assert nx.simrank_similarity(view, 1, backend="gsim") == nx.simrank_similarity(view, 1)


def test_a_graph_may_change_before_the_answers_are_read():
    graph = nx.path_graph(5)
    answers = nx.jaccard_coefficient(graph, [(2, 4)], backend="gsim")
    graph.remove_nodes_from([0, 1])
    assert list(answers) == [(2, 4, 1.0)]


def test_a_call_leaves_nothing_on_the_graph(backend):
    graph = nx.path_graph(4)
    list(nx.jaccard_coefficient(graph, backend="gsim")), nx.pagerank(graph, backend="gsim")
    assert b"gsim" not in pickle.dumps(graph)
    assert nx.utils.graphs_equal(copy.deepcopy(graph), graph)


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_equals_networkx(shape):
    built = SHAPES[shape](60, 0)
    graph = (nx.DiGraph if built.directed else nx.Graph)(built.to_scipy())
    assert nx.pagerank(graph, backend="gsim") == pytest.approx(nx.pagerank(graph), abs=1e-12)
    graph, pairs = graph.to_undirected(as_view=True), [(u, (7 * u + 3) % 40) for u in range(30)]
    for function in (nx.jaccard_coefficient, nx.adamic_adar_index, nx.resource_allocation_index):
        ours, theirs = function(graph, pairs, backend="gsim"), function(graph, pairs)
        assert [x[2] for x in ours] == pytest.approx([x[2] for x in theirs])


def test_small_jobs_are_left_to_networkx():
    small, large = nx.path_graph(10), nx.path_graph(2000)
    assert "small" in Interface.should_run("pagerank", (small,), {})
    assert "few pairs" in Interface.should_run("jaccard_coefficient", (large, [(0, 2)]), {})
    assert Interface.should_run("jaccard_coefficient", (large,), {}) is True
    assert Interface.should_run("pagerank", (), {"G": large}) is True


def test_registering_loads_almost_nothing():
    done = run_python(
        "import sys, networkx\n"
        "print(*sorted(x for x in sys.modules if x.startswith(('gsim', 'numba'))))"
    )
    assert done.stdout.split() == [
        "gsim_gpu",
        "gsim_gpu.integrations",
        "gsim_gpu.integrations._networkx_info",
    ]


@pytest.mark.slow
def test_networkx_own_suite(tmp_path):
    modules = [
        "tests.test_link_prediction",
        "tests.test_similarity",
        "link_analysis.tests.test_pagerank",
    ]
    chosen = (
        "(Jaccard or AdamicAdar or ResourceAllocation or simrank or pagerank) and not Soundarajan"
    )
    done = run_python(
        "import sys, pytest; status = pytest.main(sys.argv[1:])\n"
        "assert 'gsim_gpu.backends.cpu.products' in sys.modules; sys.exit(status)",
        *(
            "-q",
            "-p",
            "no:cacheprovider",
            "-k",
            chosen,
            "--pyargs",
            *(f"networkx.algorithms.{x}" for x in modules),
        ),
        env={"NETWORKX_TEST_BACKEND": "gsim", "NETWORKX_FALLBACK_TO_NX": "True"},
        cwd=tmp_path,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert int(done.stdout.split(" passed")[0].split()[-1]) > 50
