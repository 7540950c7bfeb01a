"""Under backend="auto", only work that is large enough to gain from a GPU goes to one."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gsim_gpu as gs
from bench.forcing import forced
from gsim_gpu._crossovers import Gpu
from gsim_gpu.algorithms._metrics import SizeBound
from gsim_gpu.backends import _choose
from gsim_gpu.cli._main import run
from gsim_gpu.measures._workloads import overlap_queries

from .. import shapes
from ..ladder.device_array import real_cupy
from ..measures.test_queries import every_measure
from ..needs import rung_needs
from ..support import edge_dict, quietly, random_graph, run_python
from .test_device import GRAPH, on_device


@pytest.fixture(autouse=True)
def auto(card, monkeypatch):
    monkeypatch.setenv("GSIM_BACKEND", "auto")


def answers(measure):
    best = measure.top_k([1, 2], 3, range(30), exclude_neighbors=True)
    streamed = next(measure.iter_top_k([3], 2)).scores, next(measure.iter_matrix([4], [1, 2]))
    found = best.scores, measure.matrix([1, 5]), measure.pairs([1, 2], [3, 4]), *streamed
    assert all(type(x) is np.ndarray for x in found)
    return np.concatenate([x.ravel() for x in found])


@every_measure
def test_a_small_graph_never_reaches_the_gpu(card, make):
    with quietly():
        measure = make(GRAPH)
        answers(measure)
    assert measure.backend == "cpu" and not card.launches


def test_nor_do_the_solvers_on_one(card):
    gs.pagerank(GRAPH), gs.linalg.eigsh(GRAPH, 2), gs.evaluate(GRAPH, ["jaccard"])
    assert not card.launches


def test_small_work_does_not_even_import_cupy():
    rung_needs(real_cupy, "CuPy")
    code = """
import sys, gsim_gpu as gs
graph = gs.generators.rmat(12)
gs.Neighborhood(graph).top_k(), gs.pagerank(graph)
print("cupy" in sys.modules)
"""
    done = run_python(code, env={"GSIM_BACKEND": "auto"})
    assert done.stdout == "False\n" and "Warning" not in done.stderr


@pytest.mark.slow
@every_measure
@pytest.mark.parametrize("fitted_on", ["cpu", "cuda"])
def test_a_measure_answers_alike_wherever_a_query_goes(card, make, fitted_on):
    sides = {"cpu": "no-gpu", "cuda": "gpu"}
    with quietly():
        expected = answers(make(GRAPH, backend="cpu"))
        with forced(sides[fitted_on]):
            measure = make(GRAPH)
        is_built_in = type(measure).__module__.startswith("gsim_gpu")
        for where in ("cuda", "cpu", "cuda"):
            with forced(sides[where]):
                assert_allclose(answers(measure), expected, atol=1e-7)
            assert measure.backend == (where if is_built_in else fitted_on)


def test_each_query_of_one_measure_is_placed_by_its_own_size(card, monkeypatch):
    monkeypatch.setattr(Gpu, "call_cost", 3e4)  # This lets the emulator have a small graph.
    graph = gs.generators.rmat(8)
    measure, expected = (gs.Neighborhood(graph, backend=x, threads=1) for x in ("auto", "cpu"))
    assert measure.top_k(0)[0] == expected.top_k(0)[0] and not card.launches
    for query in (
        lambda m: m.top_k().to_arrow(),
        lambda m: m.top_pairs(min_score=0.4).to_arrow(),
        lambda m: m.duplicates(0.4),
    ):
        card.launches.clear()
        assert query(measure) == query(expected) and card.launches and measure.backend == "cuda"
        card.launches.clear()
        assert measure.top_k(1)[1] == expected.top_k(1)[1]
        assert measure.pairs(0, 1) == expected.pairs(0, 1)
        assert not card.launches and measure.backend == "cpu"


def test_with_the_real_costs_a_large_job_goes_and_one_source_stays(card):
    measure = gs.Neighborhood(gs.generators.rmat(16), threads=16)
    # The CPU follows few paths for a high threshold, or to a few targets.
    measure.top_pairs(min_score=0.9), measure.duplicates(), measure.top_k(min_score=0.5)
    measure.top_k(targets=range(100, 110))
    assert not card.launches
    assert measure._placed_for(1) is measure
    assert measure._placed_for(measure.graph.n_nodes).backend == "cuda"
    assert measure._placed_for(1) is measure
    # So little is computed for each score that bringing them back would take longer.
    assert measure._placed_for(2**16, result_bytes=8 * 2**32) is measure


def test_data_on_the_gpu_stays_there_however_small(card):
    assert gs.Neighborhood(on_device(sys.modules["cupy"], GRAPH)).backend == "cuda"


def test_a_measure_that_does_not_fit_the_gpu_stays_on_the_cpu(card, monkeypatch):
    monkeypatch.setattr(_choose, "_told", set())
    measure, card.reported = gs.Neighborhood(gs.generators.uniform(300, 3000)), card.used + 9000
    with forced("gpu"):
        with pytest.warns(gs.GsimWarning, match="using the CPU"):
            first = measure.top_k()
        assert_array_equal(measure.top_k().indices, first.indices)
    assert measure.backend == "cpu" and measure._elsewhere is None


@pytest.mark.parametrize("shape", ["power_law", "uniform", "users_and_items", "citations"])
@pytest.mark.parametrize("direction", ["out", "in"])
def test_the_estimate_of_paths_is_near_their_number(shape, direction):
    graph = shapes.SHAPES[shape](20_000, 0)
    pattern = graph.to_scipy().astype(bool).astype(float)
    paths = (pattern.sum(axis=int(direction == "in")) ** 2).sum() / graph.n_nodes
    assert_allclose(overlap_queries(graph, direction, SizeBound()).targets, paths, rtol=0.25)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("directed", [False, True])
def test_a_large_edge_list_is_sorted_on_the_gpu_and_comes_back(card, directed, weighted):
    rng = np.random.default_rng(0)
    given = *rng.integers(40, size=(2, 900)), rng.lognormal(0, 9, 900) if weighted else None
    with quietly():
        expected, before = gs.Graph.from_edges(*given, directed), card.used
        card.capacity = before + 1000  # Where it has no room, the host takes over.
        with forced("gpu"):
            assert edge_dict(gs.Graph.from_edges(*given, directed)) == edge_dict(expected)
            card.capacity = before + 10**8
            found = gs.Graph.from_edges(*given, directed)
    assert type(found.rows.indices) is np.ndarray and card.used == before
    assert edge_dict(found) == edge_dict(expected)


def test_only_a_gpu_that_is_allowed_sorts_an_edge_list(monkeypatch, tmp_path):
    cupy, sent = sys.modules["cupy"], []
    send, edges = cupy.asarray, np.array(random_graph(0).to_scipy().nonzero()).T
    monkeypatch.setattr(cupy, "asarray", lambda x: sent.append(len(x)) or send(x))
    np.savetxt(path := tmp_path / "edges.txt", edges, "%d")
    command = ["top", str(path), "-o", str(tmp_path / "best.csv")]
    with forced("gpu"):
        gs.Neighborhood(edges, direction="both", backend="cpu").top_k()
        assert run([*command, "--backend", "cpu"]) == 0 and not sent
        gs.read_graph(path)
        assert sent == [len(edges)]
        monkeypatch.setenv("GSIM_BACKEND", "cpu")
        gs.as_graph(edges)
    assert sent == [len(edges)]
