"""Arrays that another library keeps on the GPU are taken in place, once it has written them."""

import sys

import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gsim_gpu as gs

from ..ladder.card import is_rehearsing
from ..ladder.device_array import ndarray
from ..support import edge_dict, random_graph

GRAPH = random_graph(1, 300, directed=True)
EDGES = np.array(GRAPH.to_scipy().nonzero(), np.int64)


class Late:
    """An array whose producer writes it only once a consumer waits for that producer's stream."""

    def __init__(self, device, values):
        self.array = sys.modules["cupy"].zeros(values.shape, values.dtype)
        self.finish = lambda: np.copyto(self.array.held, values)
        device.pointers[id(self)], device.streams[id(self)] = self.array, self.finish


class Interfaced(Late):
    @property
    def __cuda_array_interface__(self):
        return {"data": (id(self), False), "stream": id(self), "version": 3}


class Packed(Late):
    def __dlpack_device__(self):
        return 2, self.array.device.id

    def __dlpack__(self, *, stream=None):
        assert stream is not None
        self.finish()
        return self.array


class Tensor(Packed):
    """As in PyTorch, its array interface names no stream, and it has a way to the host."""

    went_to_host = False

    @property
    def __cuda_array_interface__(self):
        return {"data": (id(self), False), "version": 2}

    def detach(self):
        return self

    def cpu(self):
        self.went_to_host = True
        self.finish()
        return self.array.held

    def __array__(self, *_, **__):
        raise TypeError("can't convert a tensor on a GPU to NumPy")


every_kind = pytest.mark.parametrize("kind", [Interfaced, Packed, Tensor])


@every_kind
@pytest.mark.parametrize("layout", ["edge_index", "rows", "matrix", "columns"])
def test_a_graph_is_built_without_a_visit_to_the_host(emulated, kind, layout):
    dense = GRAPH.to_scipy().toarray()
    if layout == "columns":
        graph = gs.Graph.from_edges(*(kind(emulated, x) for x in (*EDGES, np.ones(len(EDGES.T)))))
    else:
        given = kind(emulated, {"edge_index": EDGES, "rows": EDGES.T, "matrix": dense}[layout])
        graph = gs.as_graph(given)
    # Only the labels, and the first rows by which the layout is judged, are read.
    assert isinstance(graph.rows.indices, ndarray) and emulated.moved_bytes < EDGES.nbytes
    assert edge_dict(graph) == edge_dict(GRAPH)


@every_kind
def test_results_are_numpy_arrays_since_the_caller_gave_none_of_cupys(emulated, kind):
    graph, host = gs.as_graph(kind(emulated, EDGES)), gs.as_graph(EDGES)
    for change in (
        lambda g: g,
        lambda g: g.with_edges(add=[(0, 1)]),
        lambda g: gs.as_graph(g, directed=False),
    ):
        ours, theirs = gs.Neighborhood(change(graph)), gs.Neighborhood(change(host), backend="cpu")
        sources = kind(emulated, np.arange(3))
        assert_array_equal(ours.top_k(sources).scores, theirs.top_k(range(3)).scores, strict=True)
        assert_array_equal(ours.matrix([1]), theirs.matrix([1]), strict=True)
    shares = np.arange(host.n_nodes) / 1
    ranks = gs.pagerank(graph, personalization=kind(emulated, shares))
    assert_allclose(ranks, gs.pagerank(host, personalization=shares, backend="cpu"), atol=1e-9)
    for matrix in (graph, kind(emulated, host.to_scipy().toarray())):
        assert_allclose(gs.linalg.svds(matrix, 1)[1], gs.linalg.svds(host, 1, backend="cpu")[1])


def test_the_work_follows_a_tensor_to_its_gpu(emulated):
    emulated.n_devices = 2
    with sys.modules["cupy"].cuda.Device(1):
        tensor = Tensor(emulated, EDGES)
    measure = gs.Neighborhood(tensor)
    assert measure.graph.rows.indices.device.id == 1 and measure.top_k(0)[0]


def test_without_cupy_a_tensor_goes_through_the_host(emulated, monkeypatch):
    tensor, packed = Tensor(emulated, EDGES), Packed(emulated, EDGES)
    on_cpu = gs.Neighborhood(packed, backend="cpu").top_k(0)
    assert type(on_cpu.scores) is np.ndarray and on_cpu[0] == gs.Neighborhood(tensor).top_k(0)[0]
    assert not tensor.went_to_host
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert edge_dict(gs.as_graph(tensor)) == edge_dict(GRAPH) and tensor.went_to_host
    with pytest.raises(TypeError, match="cannot take a Packed that is on a GPU: CuPy is not"):
        gs.as_graph(packed)


def test_an_array_that_dlpack_cannot_describe_is_read_as_before():
    graph = gs.Graph.from_edges(pa.array(["a", "b"]), pa.array(["b", "c"]), pa.array([1, 2]))
    assert edge_dict(graph) == {("a", "b"): 1, ("b", "c"): 2}


@pytest.mark.gpu
def test_a_real_tensor_is_read_only_after_its_stream_has_written_it(gpu):
    torch = pytest.importorskip("torch")
    if is_rehearsing() or not torch.cuda.is_available():
        pytest.skip("torch has no GPU")
    edges, tensor = (
        torch.as_tensor(EDGES).cuda(),
        torch.zeros(EDGES.shape, dtype=torch.int64).cuda(),
    )
    busy = torch.ones((4096, 4096), device="cuda")
    torch.cuda.synchronize()
    with torch.cuda.stream(torch.cuda.Stream()):
        for _ in range(20):
            busy = busy @ busy / 4096
        graph = gs.as_graph(tensor.copy_(edges))
    assert graph.rows.xp is sys.modules["cupy"] and edge_dict(graph) == edge_dict(GRAPH)
    assert type(gs.pagerank(graph)) is np.ndarray
