"""Programs written for an earlier release, and what they saved, still work.

Each release wrote its own folder, through record.py, and that folder is never rewritten.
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

FOLDER = Path(__file__).parent
RELEASES = ["0.1.0", "0.1.1"]  # These are the commits 39e850f and a26098b.
every_release = pytest.mark.parametrize("release", RELEASES)


def recorded(release, name):
    return json.loads((FOLDER / release / f"{name}.json").read_text())


def every_entry(record):
    cases = [(release, name) for release in RELEASES for name in recorded(release, record)]
    return pytest.mark.parametrize(("release", "name"), cases)


def assert_same(found, expected, allowed=1e-7):
    """Everything recorded is still there, with numbers equal within the fits' tolerances."""
    if isinstance(expected, dict):
        for name in expected:
            assert_same(found[name], expected[name], allowed)
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair, allowed)
    else:
        assert found == pytest.approx(expected, abs=allowed, nan_ok=True)


def allowed_for(name):
    """Local PageRank is approximate, and the releases' own scores err by more than this."""
    return 1e-5 if name == "ppr-local" else 1e-7


@every_release
def test_every_call_still_binds_the_same_way(release):
    objects = subjects.public_objects()
    for name, released in recorded(release, "signatures").items():
        assert name in objects
        if released is not None:
            now = subjects.parameters_of(objects[name])
            positional = [row for row in released if "POSITIONAL" in row[1]]
            assert now[: len(positional)] == positional, name
            assert all(row in now for row in released), name
            added = [row for row in now if row not in released]
            assert all(kind == "KEYWORD_ONLY" and default for _, kind, default in added), name


@pytest.mark.parametrize(
    ("name", "current"), [("errors", subjects.bases_of_errors), ("attributes", subjects.attributes)]
)
@every_release
def test_no_base_class_or_attribute_is_gone(release, name, current):
    now = current()
    for owner, members in recorded(release, name).items():
        assert set(members) <= set(now[owner]), owner


@every_release
def test_every_flag_takes_what_it_took(release):
    now = subjects.flags(gsim)
    for command, released in recorded(release, "flags").items():
        for flag, facts in released.items():
            choices = now[command][flag]["choices"]
            assert not choices or (facts["choices"] and set(facts["choices"]) <= set(choices)), flag
            assert {**now[command][flag], "choices": facts["choices"]} == facts, (command, flag)
        assert not [x for x, facts in now[command].items() if facts["required"] > (x in released)]


@pytest.mark.slow
@every_entry("pages")
def test_the_manuals_examples_run(release, name, request):
    run_examples(recorded(release, "pages")[name], name, request)


@pytest.mark.slow
@every_entry("docstrings")
def test_the_docstrings_examples_give_their_output(release, name, request, lesmis, tmp_path):
    examples = [doctest.Example(*pair) for pair in recorded(release, "docstrings")[name]]
    names = {
        "gs": gs,
        "np": np,
        "lesmis": lesmis,
        "folder": tmp_path,
        "examples": subjects.EXAMPLES,
    }
    if any("client" in example.source for example in examples):
        names["client"] = request.getfixturevalue("client")
    outcome = doctest.DocTestRunner().run(doctest.DocTest(examples, names, name, None, 0, None))
    assert outcome.attempted and not outcome.failed


@every_entry("saved/contents")
def test_saved_files_and_pickles_open_whole(release, name):
    expected, stem = recorded(release, "saved/contents")[name], FOLDER / release / "saved" / name
    item = pickle.loads(stem.with_suffix(".pickle").read_bytes())
    assert_same(subjects.contents(item), expected, allowed_for(name))
    if hasattr(item, "save"):
        assert_same(
            subjects.contents(gs.load(stem.with_suffix(".gsim"))), expected, allowed_for(name)
        )


@pytest.mark.parametrize("name", subjects.MEASURES)
def test_the_same_call_gives_the_same_scores(backend, name):
    scores = subjects.MEASURES[name](subjects.graph()).matrix()
    for contents in (recorded(release, "saved/contents") for release in RELEASES):
        if name in contents:
            assert_same(scores.tolist(), contents[name]["scores"], allowed_for(name))


def test_local_pagerank_is_no_further_from_the_formula_than_it_was():
    graph, measure = subjects.graph(), subjects.MEASURES["ppr-local"](subjects.graph())
    exact = gs.PersonalizedPageRank(graph, measure.damping, tol=1e-12).matrix()
    released = recorded("0.1.1", "saved/contents")["ppr-local"]["scores"]
    assert abs(measure.matrix() - exact).max() <= abs(released - exact).max()


@pytest.mark.filterwarnings("ignore:(?s).*cached graph")
@every_release
def test_a_networkx_graph_pickled_after_a_call_opens(release):
    graph = pickle.loads((FOLDER / release / "saved" / "networkx.pickle").read_bytes())
    assert nx.pagerank(graph, backend="gsim") == pytest.approx(nx.pagerank(nx.path_graph(4)))


@every_entry("dask/tables")
def test_an_unfinished_dask_folder_is_completed(client, tmp_path, release, name):
    folder = shutil.copytree(FOLDER / release / "dask" / name, tmp_path / "parts")
    kept = {path: path.stat().st_ino for path in folder.glob("part-*")}
    if name == "blocks":
        edges = FOLDER / release / "dask" / "edges.parquet"
        parts = top_k_blocks(edges, client, folder, **subjects.BLOCK_QUERY)
    else:
        measure = subjects.MEASURES[name](subjects.graph())
        parts = top_k(measure, client, folder, **subjects.DASK_QUERIES[name])
    assert len(parts) == len(kept) + 1 and all(x.stat().st_ino == kept[x] for x in kept)
    expected = recorded(release, "dask/tables")[name]
    assert_same(pq.read_table(folder).to_pydict(), expected, allowed_for(name))
