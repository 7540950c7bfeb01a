"""What lives on the device, what crosses to it, and what happens when it is full."""

import sys
from importlib import import_module
from types import ModuleType, SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import gsim_gpu as gs
from bench import device_counts
from bench.forcing import forced
from gsim_gpu.backends import _choose
from gsim_gpu.backends.cuda import _device

from .. import ladder
from ..measures.test_queries import every_measure
from ..needs import needs_compiler
from ..support import ROOT, edge_dict, quietly, random_graph

GRAPH = random_graph(1, 40, directed=False, weights="positive")


@pytest.fixture
def cupy(backend):
    if backend == "cpu":
        pytest.skip("needs device arrays")
    return sys.modules["cupy"]


def on_device(cupy, graph):
    matrix = graph.to_scipy()
    arrays = tuple(map(cupy.asarray, (matrix.data, matrix.indices, matrix.indptr)))
    return import_module("cupyx.scipy.sparse").csr_matrix(arrays, shape=matrix.shape)


@every_measure
@pytest.mark.parametrize("where", ["cuda", "cpu"])
def test_device_arrays_go_in_and_come_out(cupy, make, where):
    with quietly():
        measure, expected = make(on_device(cupy, GRAPH), backend=where), make(GRAPH, backend="cpu")
    best = measure.top_k([3], 1)
    assert_allclose(measure.matrix().get(), expected.matrix(), atol=1e-7)
    assert_allclose(
        measure.pairs(cupy.arange(3), [4, 5, 6]).get(),
        expected.pairs(range(3), [4, 5, 6]),
        atol=1e-7,
    )
    assert (
        isinstance(best.scores, cupy.ndarray) and best[3][0][0] == expected.top_k([3], 1)[3][0][0]
    )


def test_the_other_entry_points_keep_to_the_device(cupy, tmp_path):
    matrix = on_device(cupy, GRAPH)
    assert_allclose(
        gs.pagerank(matrix, personalization=cupy.ones(40)).get(), gs.pagerank(GRAPH), atol=1e-9
    )
    assert_allclose(gs.linalg.eigsh(matrix, 3)[0].get(), gs.linalg.eigsh(GRAPH, 3)[0])
    assert_array_equal(
        gs.ChargeSpreading(matrix, epsilon=0.1).spread(0).core.get(),
        gs.ChargeSpreading(GRAPH, epsilon=0.1).spread(0).core,
    )
    assert isinstance(gs.SimFusion(matrix).update(add=[(0, 40)]).vector, cupy.ndarray)
    assert list(gs.Neighborhood(matrix).top_pairs(5)) == list(gs.Neighborhood(GRAPH).top_pairs(5))
    gs.as_graph(matrix).save(tmp_path / "graph")
    assert edge_dict(gs.load(tmp_path / "graph")) == edge_dict(GRAPH)


@pytest.mark.parametrize("stride", [1, 3, 10**9])
def test_graphs_are_built_on_the_device(cupy, stride):
    columns = [*np.random.default_rng(0).integers(0, 9, (2, 60)) * stride, np.arange(60.0)]
    with quietly():
        built = gs.Graph.from_edges(*map(cupy.asarray, columns), directed=False)
        assert edge_dict(built) == edge_dict(gs.Graph.from_edges(*columns, directed=False))
    assert edge_dict(gs.as_graph(cupy.asarray(built.to_scipy().toarray()))).keys() <= set(
        np.ndindex(9, 9)
    )
    assert isinstance(gs.Neighborhood(built).top_k().indices, cupy.ndarray)


def test_a_device_graph_never_visits_the_host(emulated):
    matrix = on_device(sys.modules["cupy"], gs.generators.uniform(3000, 30_000))
    before = emulated.moved_bytes
    gs.Neighborhood(matrix, "adamic_adar").top_k([1, 2])
    assert emulated.moved_bytes - before < 2000


@pytest.mark.slow
@every_measure
def test_transfers_grow_with_batches_and_not_with_rows(emulated, make):
    with quietly():
        measure = make(gs.generators.uniform(300, 900))
    measure.top_k(k=2)

    def transfers(n_sources):
        before = emulated.transfers
        measure.top_k(range(n_sources), 2)
        return emulated.transfers - before

    few, many = transfers(10), transfers(300)
    batches = 3 if measure.name == "charge" else 1  # its first are small, so that it warns early
    assert many <= 1.5 * batches * few
    measure.context.memory._limit = 40_000
    assert any(transfers(count) > many for count in (30, 300))


def test_the_graph_is_sent_once(emulated):
    graph = gs.generators.uniform(3000, 30_000)
    gs.Neighborhood(graph)
    before = emulated.moved_bytes
    gs.Neighborhood(graph, "cosine").pairs(0, 1), gs.ChargeSpreading(graph, epsilon=0.1).top_k(0)
    assert before > 240_000 and emulated.moved_bytes - before < 1000


def test_a_graph_keeps_one_array_librarys_copies_from_another(monkeypatch):
    """On a machine with a GPU, the tests use a graph with the stand-in and then with CuPy."""
    package = ModuleType("second_ladder")
    package.__path__ = ladder.__path__
    monkeypatch.setitem(sys.modules, package.__name__, package)
    needs_compiler()
    graph = gs.generators.uniform(50, 200)
    for library in (ladder.__name__, package.__name__):
        with import_module(f"{library}.stand_in").installed():
            found = gs.Neighborhood(graph, backend="cuda").matrix()
        assert_array_equal(found, gs.Neighborhood(graph).matrix())


def test_batches_shrink_when_memory_runs_out(card):
    graph, calls = gs.generators.uniform(1000, 3000), []
    measure = gs.SimFusion(graph)
    scores, card.capacity = measure.scores, card.used + 1_500_000
    measure.scores = lambda sources, query: calls.append(len(sources)) or scores(sources, query)
    assert_allclose(measure.matrix(), gs.SimFusion(graph, backend="cpu").matrix(), atol=1e-9)
    assert calls[1] == calls[0] // 2


def test_a_graph_too_large_for_the_device(card, monkeypatch):
    monkeypatch.setattr(_choose, "_told", set())
    graph, card.reported = gs.generators.uniform(3000, 30_000), card.used + 100_000
    with pytest.warns(gs.GsimWarning, match="does not fit the device"), forced("gpu"):
        assert gs.Neighborhood(graph, backend="auto").backend == "cpu"
    with pytest.raises(MemoryError, match="does not fit the device"):
        gs.Neighborhood(graph, backend="cuda")


def test_too_many_edges_are_refused_by_name(emulated):
    with pytest.raises(RuntimeError, match=r"fewer than 2\*\*31 - 128 stored edges"):
        _choose.choose_backend("cuda", None, SimpleNamespace(nnz=2**31 - 128))


def test_an_index_that_repeated_targets_make_too_large_is_refused(emulated, monkeypatch):
    monkeypatch.setattr("gsim_gpu.algorithms.overlap.cuda._index._MOST_ENTRIES", GRAPH.rows.nnz)
    assert gs.Neighborhood(GRAPH).matrix(0).shape == (1, 40)
    with pytest.raises(gs.errors.BackendError, match="indexes at most"):
        gs.Neighborhood(GRAPH).matrix(0, [*range(40)] * 2)


def test_pagerank_rarely_waits_for_the_device(emulated):
    graph = gs.Graph.from_edges(np.arange(500), np.arange(1, 501))
    before = emulated.transfers
    gs.pagerank(graph)  # over a hundred steps
    assert emulated.transfers - before < 25


@pytest.mark.slow
def test_the_counts_meet_their_targets_and_the_manual_has_them():
    needs_compiler()
    counts, manual = device_counts.counts(), (ROOT / "docs" / "gpu.md").read_text()
    assert counts["lanczos_reads_per_step"] <= 1 / 8
    assert counts["pagerank_launches_per_product"] <= 4
    assert counts["simrank_source_launches"] <= 150 and counts["simrank_source_reads"] <= 10
    assert counts["shared_memory_path_share"] >= 0.9
    assert 0 < counts["list_searches_per_path"] <= 0.005
    assert 0 < counts["threshold_path_share"] <= 0.1
    assert 0 < counts["source_launches"] <= 5 and counts["source_reads"] == 1
    assert counts["idle_diagonal_launches"] <= 2
    assert counts.keys() == device_counts.MEANINGS.keys()
    assert all(f"`{name}`" in manual for name in counts)


def test_panels_keep_one_memory_order(emulated):
    graph = gs.generators.uniform(300, 900)
    gs.Diffusion(graph, tol=1e-12).pairs(range(5), range(5, 10))
    gs.pagerank(graph, personalization=np.eye(300)[:5])
    gs.SimRank(graph, form="linear", method="linearized").matrix(range(5))
    # Only the restarts on their way in, and SimRank's answer on its way out, are turned over.
    assert emulated.library_launches["ascontiguousarray"] == 2


def test_simranks_diagonal_is_found_on_the_device(emulated):
    graph = gs.generators.rmat(12, 4)
    matrix, options = on_device(sys.modules["cupy"], graph), {"method": "linearized", "tol": 0.02}
    before = emulated.moved_bytes
    diagonal = gs.SimRank(matrix, 0.5, **options).fitted["diagonal"]
    assert emulated.moved_bytes - before < 4 * graph.n_nodes
    expected = gs.SimRank(graph, 0.5, backend="cpu", **options).fitted["diagonal"]
    assert_allclose(diagonal.get(), expected, atol=1e-9)


def test_a_symmetric_matrix_with_repeats_stays_symmetric(cupy):
    rng = np.random.default_rng(0)
    us, vs = rng.integers(0, 6, (2, 500))
    data, rows, columns = np.tile(rng.lognormal(0, 9, 500), 2), np.append(us, vs), np.append(vs, us)
    arrays = {"data": data, "row": rows, "col": columns}
    matrix = SimpleNamespace(format="coo", tocoo=None, shape=(6, 6), dtype=data.dtype)
    vars(matrix).update({name: cupy.asarray(x) for name, x in arrays.items()})
    graph = gs.as_graph(matrix)
    assert not graph.directed
    assert edge_dict(graph) == edge_dict(gs.as_graph(sp.coo_array((data, (rows, columns)))))


def test_the_stand_in_adds_in_no_fixed_order(emulated):
    cupy, rng = sys.modules["cupy"], np.random.default_rng(0)
    zeros, values = cupy.zeros(500, np.int64), cupy.asarray(rng.lognormal(0, 9, 500))
    assert len({float(cupy.bincount(zeros, values)[0]) for _ in range(9)}) > 1
    matrix = on_device(cupy, gs.as_graph(rng.random((500, 500))))
    matrix.has_canonical_format = True
    assert len({(matrix @ values).get().tobytes() for _ in range(9)}) > 1


@pytest.mark.parametrize("offset", [0, 100])
def test_a_scalar_of_no_dimensions_is_a_label(cupy, offset):
    graph = gs.Graph.from_edges(*np.add(GRAPH.to_scipy().nonzero(), offset))
    measure, label = gs.ChargeSpreading(graph, epsilon=0.1), 3 + offset
    for scalar in (cupy.asarray(np.eye(200)[label]).argmax(), np.array(label)):
        assert measure.top_k(scalar)[scalar] == measure.top_k(label)[label] != []
        assert_array_equal(measure.matrix([scalar, label]), measure.matrix([label] * 2))
        assert measure.pairs(scalar, scalar) == measure.pairs(label, label)
        assert measure.spread(scalar).steps == measure.spread(label).steps
        assert graph.with_edges(add=[(scalar, 999)]).n_nodes == graph.n_nodes + 1
        assert graph.with_edges(remove_nodes=scalar).n_nodes == graph.n_nodes - 1


def test_a_device_that_computes_wrongly_fails_the_trial(emulated):
    _device._try_libraries.cache_clear()
    emulated.intercept = lambda *_: True
    with pytest.raises(gs.errors.BackendError, match="trial computation gave a wrong result"):
        gs.Neighborhood(GRAPH)
