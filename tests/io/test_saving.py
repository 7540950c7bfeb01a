import os
import struct
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gsim_gpu as gs
from gsim_gpu.io import _atomic
from gsim_gpu.io._atomic import replacing
from gsim_gpu.io._container import open_container, write_container

from .. import reference
from ..shapes import DEGENERATE
from ..support import edge_dict, edges, peak_megabytes, quietly, run_python

RELEASED = Path(__file__).parent / "version1"  # never rewritten: users have files like these
GRAPH = edges(
    ("a", "b", 2), ("b", "c", 1), ("c", "a", 1), ("a", "d", 0.5), ("d", "c", 3), ("e", "b", 1)
)
TYPES, TYPE_WEIGHTS = [0, 0, 1, 1, 1], np.array([[0.7, 0.3], [0.4, 0.6]])
FITS = {
    "neighborhood": lambda graph: gs.Neighborhood(graph, "cosine", "in"),
    "charge": lambda graph: gs.ChargeSpreading(graph, 0.4, 0.3, "excess"),
    "diffusion": lambda graph: gs.Diffusion(graph, 0.6),
    "diffusion-rank": lambda graph: gs.Diffusion(graph, 0.6, rank=5),
    "simrank-dense": lambda graph: gs.SimRank(graph, 0.7, tol=1e-8),
    "simrank-linearized": lambda graph: gs.SimRank(graph, 0.7, method="linearized", tol=1e-8),
    "simrank-rank": lambda graph: gs.SimRank(graph, 0.7, rank=5, tol=1e-8),
    "simfusion": lambda graph: gs.SimFusion(graph, TYPES[: graph.n_nodes], TYPE_WEIGHTS),
}


@pytest.mark.parametrize("name", FITS)
def test_version_1_files_open_whole_without_refitting(backend, monkeypatch, name):
    expected = FITS[name](GRAPH)
    monkeypatch.setattr(type(expected), "fit", lambda _: pytest.fail("it was fitted again"))
    loaded = gs.load(RELEASED / f"{name}.gsim")
    assert repr(loaded) == repr(expected) and edge_dict(loaded.graph) == edge_dict(GRAPH)
    assert_allclose(loaded.matrix(), expected.matrix(), atol=1e-7)


def test_version_1_graph_and_types():
    assert edge_dict(gs.load(RELEASED / "graph.gsim")) == edge_dict(GRAPH)
    updated = gs.load(RELEASED / "simfusion.gsim").update(add=[("e", "a")])
    assert_allclose(
        updated.matrix(), reference.simfusion(updated.graph, TYPES, TYPE_WEIGHTS), atol=1e-8
    )


@pytest.mark.parametrize("name", FITS)
def test_a_file_from_any_backend_loads_on_the_cpu(backend, tmp_path, name):
    for graph in (GRAPH, DEGENERATE["no nodes"](), DEGENERATE["no edges"]()):
        with quietly():
            measure = FITS[name](graph)
        measure.save(tmp_path / "fit")
        assert_allclose(
            gs.load(tmp_path / "fit", backend="cpu").matrix(), measure.matrix(), atol=1e-8
        )


def test_a_large_diffusion_saves_its_estimates(tmp_path):
    measure = gs.Diffusion(gs.generators.grid(25, 25))
    measure.save(tmp_path / "fit")
    loaded = gs.load(tmp_path / "fit")
    assert "norms" in loaded.fitted
    assert_array_equal(loaded.top_k(7).indices, measure.top_k(7).indices)


@pytest.mark.parametrize("labels", [[5, 3, 2**62], ["é\n", "", "\ud800"], [(1, "a"), 2.5, 2**80]])
def test_labels_survive(tmp_path, labels):
    graph = gs.Graph.from_edges(labels[:2], labels[1:], nodes=labels)
    graph.save(tmp_path / "graph")
    assert (
        gs.load(tmp_path / "graph").labels.tolist()
        == gs.read_graph(tmp_path / "graph").labels.tolist()
        == labels
    )


def test_labels_that_cannot_be_saved_are_refused(tmp_path):
    with pytest.raises(ValueError, match="only labels of"):
        edges((frozenset("a"), 1)).save(tmp_path / "graph")
    assert not list(tmp_path.iterdir())


def test_any_damage_is_refused_by_name_or_is_only_padding(tmp_path):
    whole, path = (RELEASED / "simrank-rank.gsim").read_bytes(), tmp_path / "broken.gsim"
    expected = gs.load(RELEASED / "simrank-rank.gsim").matrix()
    for at in range(0, len(whole), 7):
        for content in (whole[:at], whole[:at] + bytes([whole[at] ^ 0x10]) + whole[at + 1 :]):
            path.unlink(missing_ok=True)
            path.write_bytes(content)
            try:
                assert_array_equal(gs.load(path).matrix(), expected)
                assert len(content) == len(whole) and whole[at] == 0
            except gs.GsimError as error:
                assert "broken.gsim" in str(error)


def test_a_newer_file_is_refused(tmp_path):
    whole = (RELEASED / "graph.gsim").read_bytes()
    (tmp_path / "new").write_bytes(whole[:8] + struct.pack("<I", 99) + whole[12:])
    with pytest.raises(ValueError, match="format version 99, newer"):
        gs.load(tmp_path / "new")


@pytest.mark.parametrize("name", ["indices", "indptr"])
def test_rows_that_lead_outside_never_reach_a_kernel(tmp_path, name):
    saved = open_container(RELEASED / "graph.gsim")
    write_container(
        tmp_path / "bad", saved.metadata, {**saved.arrays, name: saved.arrays[name] * 9}
    )
    with pytest.raises(ValueError, match="damaged"):
        gs.load(tmp_path / "bad")


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_failed_write_leaves_the_old_file_whole(tmp_path, failure):
    (tmp_path / "out").write_text("old")
    with pytest.raises(type(failure)), replacing(tmp_path / "out") as file:
        file.write(b"new")
        raise failure
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.slow
def test_a_local_query_reads_little_of_a_mapped_graph(tmp_path):
    gs.generators.grid(2500, 2500).save(tmp_path / "grid")
    setup = (
        f"gs.ChargeSpreading(gs.generators.grid(9, 9)).top_k(0)\npath = {str(tmp_path / 'grid')!r}"
    )
    resident = peak_megabytes(
        setup, "gs.ChargeSpreading(gs.load(path), epsilon=0.01).top_k(3_001_000)"
    )
    assert resident < (tmp_path / "grid").stat().st_size / 1e6 / 6


def test_a_killed_write_leaves_nothing(tmp_path):
    (tmp_path / "a").write_text("old")
    code = """import os, sys; from gsim_gpu.io import _atomic
from gsim_gpu.io._atomic import replacing
with replacing(sys.argv[1]) as file:
    file.write(bytes(99999)); os.kill(os.getpid(), 9)"""
    if (descriptor := _atomic._nameless(tmp_path)) is None:
        pytest.skip("this file system has no files without a name")
    os.close(descriptor)
    assert run_python(code, tmp_path / "a").returncode == -9
    assert [(x.name, x.read_text()) for x in tmp_path.iterdir()] == [("a", "old")]


def test_elsewhere_a_later_write_removes_what_was_left_long_ago(tmp_path, monkeypatch, lesmis):
    monkeypatch.setattr(_atomic, "_nameless", lambda _: None)
    old, recent, other = (tmp_path / f".gsim-{x}.tmp" for x in ("a" * 12, "b" * 12, "mine"))
    for file in (old, recent, other):
        file.touch()
        os.utime(file, None if file == recent else (0, 0))
    lesmis.save(tmp_path / "a")
    assert set(tmp_path.iterdir()) == {recent, other, tmp_path / "a"}
