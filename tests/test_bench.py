import json
import sys
from types import SimpleNamespace

import numpy as np
import pandas
import pytest
from numpy.testing import assert_allclose

from bench import local, peers, verify, verify_simrank
from bench.verify_simrank import Walks
from gsim_gpu.algorithms._metrics import METRICS

from . import reference, shapes
from .needs import needs_compiler
from .support import ROOT, run_python


@pytest.mark.slow
def test_the_benchmarks_run_their_gpu_path_and_publish_no_emulated_time(tmp_path):
    needs_compiler()
    done = run_python(
        "import sys, pytest; sys.exit(pytest.main(sys.argv[1:]))",
        *(
            "-p",
            "tests.ladder.plugin",
            "-p",
            "no:cacheprovider",
            "bench",
            "--tiny",
            "-k",
            "uniform and not completion",
        ),
        f"--results={tmp_path}",
        cwd=ROOT,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    report = json.loads((tmp_path / "speed.json").read_text())
    rows = {row["operation"]: row for row in report["rows"]}
    assert len(rows) > 12 and report["machine"]["numba"] and (tmp_path / "speed.png").exists()
    assert all(row["cuda"]["check"] and "seconds" not in row["cuda"] for row in rows.values())
    assert (
        rows["mat-vec"]["cuda"]["peers"]
        == rows["eigsh, k = 32"]["cuda"]["peers"]
        == {"cupyx": True}
    )


def test_cugraph_gets_float64_weights_and_every_vertex(monkeypatch):
    class Graph(SimpleNamespace):
        # These are the keywords that cuGraph 26.10 documents, less those that the peer omits.
        def from_cudf_edgelist(self, input_df, *, weight, renumber, store_transposed, vertices):
            self.edges, self.vertices = input_df[["source", "destination", weight]], vertices

    monkeypatch.setitem(sys.modules, "cugraph", SimpleNamespace(Graph=Graph))
    monkeypatch.setitem(sys.modules, "cudf", pandas)
    graph = shapes.path(3).with_edges(add_nodes=[3])
    peer = peers.cugraph_of(SimpleNamespace(graph=graph, matrix=graph.to_scipy()), True)[2]
    assert list(peer.edges.dtypes) == ["int32", "int32", "float64"]
    assert peer.vertices.tolist() == [0, 1, 2, 3] and peer.vertices.dtype == "int32"


def test_the_local_benchmark_tells_a_coarse_method_from_a_fine_one():
    graph = shapes.SHAPES["power_law"](256, 0)
    exact, (truth, *_), _ = local.exact_run(graph, "ppr", local.sources_of(graph, "ppr"))
    fine, coarse = (
        local.quality(type(exact)(graph, method="local", epsilon=x), exact, truth)
        for x in (1e-12, 1e-2)
    )
    assert fine[0] == 1 and fine[1] < 1e-8 and coarse[0] < 0.8 and coarse[1] > 1e-3


def test_the_simrank_check_knows_the_closed_forms_and_refuses_a_near_miss():
    walks = Walks(shapes.small_parts().to_scipy(), 3e-4)
    assert "2 pairs" in walks.check([1, 21], [2, 22], [0.8, 1 / 6], tol=0)
    with pytest.raises(AssertionError, match="is over"):
        walks.check([1], [2], [0.80326])


@pytest.mark.slow
def test_the_simrank_check_follows_weights_and_direction():
    graph = shapes.SHAPES["rated"](64, 0)
    walks, expected = Walks(graph.to_scipy(), 5e-4), reference.simrank(graph)
    us, vs = walks.sibling_pairs(range(4))
    assert expected[us, vs].min() > 0.01 and walks.check(us, vs, expected[us, vs], tol=0)


@pytest.mark.parametrize("shape", ["rated", "wide_weights", "loops_and_isolated"])
def test_the_sparse_statements_equal_the_dense_ones(shape):
    graph, sources = shapes.SHAPES[shape](64, 0), np.arange(0, 60, 7)
    matrix = graph.to_scipy()
    for metric in METRICS:
        expected = reference.neighborhood(graph, metric)[0][sources]
        assert_allclose(verify.overlap_rows(matrix, metric, sources), expected, 1e-12, 1e-15)
    for found, expected in [
        (
            verify_simrank.linear_rows(matrix, sources, 0.6, 1e-11),
            reference.simrank(graph, 0.6, "linear"),
        ),
        (verify_simrank.star_rows(matrix, sources, 0.6, 1e-11), reference.simrank_star(graph, 0.6)),
        (verify.original_simfusion_rows(matrix, sources), reference.original_simfusion(graph)),
        (
            verify.pagerank_rows(matrix, sources),
            [reference.pagerank(graph, p=p) for p in np.eye(64)],
        ),
        (verify.diffusion_distances(matrix, sources, sources * 0), reference.diffusion(graph)[0]),
    ]:
        assert_allclose(found, np.array(expected)[sources], atol=1e-9)
