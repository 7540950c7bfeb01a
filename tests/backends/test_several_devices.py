"""Work runs on the device that owns the data. The stand-in refuses another device's arrays."""

import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose

import gsim_gpu as gs
from gsim_gpu.integrations.dask import top_k, top_k_blocks

from ..measures.test_queries import every_measure
from ..needs import OptionalModule
from ..support import edge_dict, quietly
from .test_device import GRAPH, on_device

distributed = OptionalModule("distributed")


@pytest.fixture
def cupy(emulated):
    emulated.n_devices = 2
    return sys.modules["cupy"]


@pytest.fixture
def second(cupy):
    with cupy.cuda.Device(1):
        return on_device(cupy, GRAPH)


def test_the_stand_in_refuses_an_array_of_another_device(second):
    with pytest.raises(ValueError, match="not on the current device"):
        second.data + 1


@pytest.mark.slow
@every_measure
@pytest.mark.parametrize("where", ["cuda", "cpu"])
def test_a_measure_follows_its_graph(cupy, second, make, where):
    with quietly():
        measure, expected = make(second, backend=where), make(GRAPH, backend="cpu")
    results = [
        measure.matrix([1, 2]),
        measure.pairs(cupy.arange(2), [3, 4]),
        measure.top_k(1).scores,
    ]
    for batch in (*measure.iter_matrix([1]), *(x.scores for x in measure.iter_top_k([1]))):
        assert cupy.cuda.runtime.getDevice() == 0
        results.append(batch)
    assert {x.device.id for x in results} == {1}
    assert_allclose(results[0].get(), expected.matrix([1, 2]), atol=1e-7)
    assert measure.state()[1].keys() == expected.state()[1].keys()


def test_a_measure_of_a_host_graph_stays_where_it_began(cupy, emulated):
    with cupy.cuda.Device(1):
        measure = gs.Neighborhood(GRAPH)
    devices = set()
    emulated.intercept = lambda *_: devices.add(emulated.current)
    assert measure.top_k(0)[0] == gs.Neighborhood(GRAPH, backend="cpu").top_k(0)[0]
    assert devices == {1}


def test_the_other_entry_points_follow_their_arrays(cupy, second, tmp_path):
    with cupy.cuda.Device(1):
        ends, ones = cupy.arange(5), cupy.ones((40, 1))
    graph = gs.as_graph(second)
    results = [
        gs.pagerank(second),
        *gs.linalg.eigsh(second, 2),
        *gs.linalg.schur(graph, 2),
        *gs.linalg.svds(gs.linalg.SparsePlusLowRank(second, ones, ones), 2),
        gs.Graph.from_edges(ends, ends[::-1]).rows.indices,
        graph.with_edges(add=[(0, 40)]).rows.indices,
        gs.ChargeSpreading(graph, epsilon=0.1).spread(0).charge,
        gs.SimFusion(graph).update(add=[(0, 40)]).vector,
        gs.Diffusion(graph).embedding,
        *gs.SimRank(graph, rank=2).factors,
        gs.Neighborhood(graph).top_pairs(3).scores,
    ]
    assert {x.device.id for x in results} == {1} and graph.n_edges == GRAPH.n_edges
    gs.Neighborhood(graph).save(tmp_path / "fit")
    assert edge_dict(gs.load(tmp_path / "fit").graph) == edge_dict(GRAPH)


@pytest.mark.slow
@pytest.mark.parametrize("blocks", [False, True])
def test_the_workers_of_one_machine_take_a_gpu_each(cupy, emulated, tmp_path, blocks):
    graph, taken = gs.generators.uniform(200, 900, directed=True), set()
    measure = gs.Neighborhood(graph)

    def note(kernel, _):
        if kernel.startswith("top_"):
            taken.add((distributed.get_worker().name, emulated.current))

    emulated.intercept = note
    local = {
        "processes": False,
        "protocol": "tcp://",
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(
        n_workers=2, threads_per_worker=1, set_as_default=False, **local
    ) as client:
        if blocks:
            ends = map(np.int64, graph.to_scipy().nonzero())
            pq.write_table(pa.table(dict(zip(("src", "dst"), ends, strict=True))), tmp_path / "e")
            top_k_blocks(tmp_path / "e", client, tmp_path / "out", 3, blocks=4)
        else:
            top_k(measure, client, tmp_path / "out", 3)
    assert taken == {(0, 0), (1, 1)}
    expected = gs.Neighborhood(graph, backend="cpu").top_k(k=3).to_arrow()
    assert pq.read_table(tmp_path / "out") == expected
