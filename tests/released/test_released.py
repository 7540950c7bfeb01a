"""Programs written for release 0.1.0 (commit 39e850f), and what they saved, still work.

The folder ``0.1.0`` was written by that release, through record.py, and is never rewritten.
"""

import doctest
import json
import pickle
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pyarrow.parquet as pq
import pytest

import gsim_gpu as gs
from gsim_gpu.cli._main import gsim
from gsim_gpu.integrations.dask import top_k, top_k_blocks

from ..support import run_examples
from . import subjects

RELEASE = Path(__file__).parent / "0.1.0"


def recorded(name):
    return json.loads((RELEASE / f"{name}.json").read_text())


def assert_same(found, expected):
    """Everything recorded is still there, with numbers equal within the fits' tolerances."""
    if isinstance(expected, dict):
        for name in expected:
            assert_same(found[name], expected[name])
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    else:
        assert found == pytest.approx(expected, abs=1e-7, nan_ok=True)


def test_every_call_still_binds_the_same_way():
    objects = subjects.public_objects()
    for name, released in recorded("signatures").items():
        assert name in objects
        if released is not None:
            now = subjects.parameters_of(objects[name])
            positional = [row for row in released if row[1] != "KEYWORD_ONLY"]
            assert now[: len(positional)] == positional, name
            assert all(row in now for row in released), name
            added = [row for row in now if row not in released]
            assert all(kind == "KEYWORD_ONLY" and default for _, kind, default in added), name


@pytest.mark.parametrize(
    ("name", "current"), [("errors", subjects.bases_of_errors), ("attributes", subjects.attributes)]
)
def test_no_base_class_or_attribute_is_gone(name, current):
    now = current()
    for owner, members in recorded(name).items():
        assert set(members) <= set(now[owner]), owner


def test_every_flag_takes_what_it_took():
    now = subjects.flags(gsim)
    for command, released in recorded("flags").items():
        for flag, facts in released.items():
            choices = now[command][flag]["choices"]
            assert not choices or (facts["choices"] and set(facts["choices"]) <= set(choices)), flag
            assert {**now[command][flag], "choices": facts["choices"]} == facts, (command, flag)
        assert not [x for x, facts in now[command].items() if facts["required"] > (x in released)]


@pytest.mark.slow
@pytest.mark.parametrize("page", recorded("pages"))
def test_the_manuals_examples_run(page, request):
    run_examples(recorded("pages")[page], page, request)


@pytest.mark.slow
@pytest.mark.parametrize("name", recorded("docstrings"))
def test_the_docstrings_examples_give_their_output(name, request, lesmis, tmp_path):
    examples = [doctest.Example(*pair) for pair in recorded("docstrings")[name]]
    names = {"gs": gs, "np": np, "lesmis": lesmis, "folder": tmp_path}
    if any("client" in example.source for example in examples):
        names["client"] = request.getfixturevalue("client")
    outcome = doctest.DocTestRunner().run(doctest.DocTest(examples, names, name, None, 0, None))
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize("name", recorded("saved/contents"))
def test_saved_files_and_pickles_open_whole(name):
    expected, stem = recorded("saved/contents")[name], RELEASE / "saved" / name
    item = pickle.loads(stem.with_suffix(".pickle").read_bytes())
    assert_same(subjects.contents(item), expected)
    if hasattr(item, "save"):
        assert_same(subjects.contents(gs.load(stem.with_suffix(".gsim"))), expected)


@pytest.mark.parametrize("name", subjects.MEASURES)
def test_the_same_call_gives_the_same_scores(backend, name):
    scores = subjects.MEASURES[name](subjects.graph()).matrix()
    assert_same(scores.tolist(), recorded("saved/contents")[name]["scores"])


@pytest.mark.filterwarnings("ignore:(?s).*cached graph")
def test_a_networkx_graph_pickled_after_a_call_opens():
    graph = pickle.loads((RELEASE / "saved" / "networkx.pickle").read_bytes())
    assert nx.pagerank(graph, backend="gsim") == pytest.approx(nx.pagerank(nx.path_graph(4)))


@pytest.mark.parametrize("name", recorded("dask/tables"))
def test_an_unfinished_dask_folder_is_completed(client, tmp_path, name):
    folder = shutil.copytree(RELEASE / "dask" / name, tmp_path / "parts")
    kept = {path: path.stat().st_ino for path in folder.glob("part-*")}
    if name == "blocks":
        edges = RELEASE / "dask" / "edges.parquet"
        parts = top_k_blocks(edges, client, folder, **subjects.BLOCK_QUERY)
    else:
        measure = subjects.MEASURES[name](subjects.graph())
        parts = top_k(measure, client, folder, **subjects.DASK_QUERIES[name])
    assert len(parts) == len(kept) + 1 and all(x.stat().st_ino == kept[x] for x in kept)
    assert_same(pq.read_table(folder).to_pydict(), recorded("dask/tables")[name])
