"""The explorer's search, paths and background jobs, without a server."""

import ast
import threading
import time
import weakref

import networkx as nx
import numpy as np
import pytest

import gsim_gpu as gs
from gsim_gpu.explorer import Site, _directory, _jobs
from gsim_gpu.explorer._directory import Directory
from gsim_gpu.explorer._links import LONGEST_PATH, Links

from ..shapes import DEGENERATE, SHAPES
from ..support import ROOT

FILMS = {
    "film:1": "Toy Story (1995)",
    "film:10": "Amélie (2001)",
    "film:11": "Matrix, The (1999)",
    "film:2": "Animatrix, The (2003)",
    "film:3": "Story",
    "film:4": "Story",
    "user:1": "",
}


def directory_of(labels, names=None, side=None):
    """The later a node is, the more edges it has."""
    graph = gs.Graph.from_edges([], [], nodes=labels)
    names = None if names is None else np.array(list(names), object)
    return Directory(Site("", graph, names, side, {}, None, str), *[np.arange(graph.n_nodes)] * 2)


@pytest.mark.parametrize(
    ("query", "found"),
    [
        ("story", [5, 4, 0]),
        ("MATRIX", [2, 3]),
        ("amelie", [1]),
        ("the matrix 99", [2]),
        ("1", [0, 6, 2]),
        ("  ", [5, 4, 3]),
        ("user", [6]),
        ("toy sotry", [0]),
        ("améile", [1]),
        ("amatrix", []),
        ("\0", [5, 4, 3]),
        (".*", []),
    ],
)
@pytest.mark.parametrize("few", [1, 2000])
def test_search_puts_the_likeliest_first(monkeypatch, query, found, few):
    monkeypatch.setattr(_directory, "_FEW", few)
    assert directory_of(FILMS, FILMS.values(), "film").search(query, 3) == found


def test_a_node_is_found_only_by_its_exact_label_or_its_own_name():
    films = directory_of(FILMS, FILMS.values(), "film")
    assert [films.find(x) for x in ("film:10", "10", "user:1", "Amélie (2001)")] == [1, 1, 6, 1]
    with pytest.raises(KeyError, match="several nodes; did you mean 'film:4' or 'film:3'"):
        films.find("Story")
    labels = ["ann", "Ann", "a\0n", "a n", "", 7, (1, "x"), "ß"]
    assert list(map(directory_of(labels).find, map(str, labels))) == list(range(8))


@pytest.mark.parametrize("name", [*SHAPES, "no edges", "one loop", "one edge"])
def test_paths_and_shared_neighbours_equal_networkx(name):
    graph = SHAPES[name](130, 0) if name in SHAPES else DEGENERATE[name]()
    out, links = nx.DiGraph(graph.to_scipy()), Links(graph)
    ways = {"out": out, "in": out.reverse(), "both": out.to_undirected()}
    for u, v in np.random.default_rng(0).integers(graph.n_nodes, size=(25, 2)).tolist():
        for way, peer in ways.items():
            assert set(links.shared(u, v, way)) == set(peer[u]) & set(peer[v])
            if u != v:
                steps = nx.single_source_shortest_path_length(peer, u, LONGEST_PATH).get(v, -1)
                path = links.path(u, v, way)
                assert len(path) == steps + 1
                assert not path or (path[0], path[-1]) == (u, v) and nx.is_path(peer, path)
    nodes = list(range(min(graph.n_nodes, 20)))
    assert set(links.edges_among(nodes)) == set(out.subgraph(nodes).edges)


def test_only_the_latest_results_are_kept():
    class Fit:
        pass

    jobs, alive = _jobs.Jobs(kept=3, at_once=1), {}
    for key in "abcad":
        alive[key] = weakref.ref(jobs.get(key, lambda _: Fit()).future.result(10))
    assert jobs.close(10) and [key for key, fit in alive.items() if fit()] == list("acd")


def test_a_job_that_nobody_waits_for_makes_way():
    def endless(job):
        while True:
            job.report(0, 1)
            time.sleep(0.001)

    jobs, release = _jobs.Jobs(kept=2, at_once=1), threading.Event()
    first, second = jobs.get(1, endless), jobs.get(2, lambda _: release.wait())
    with pytest.raises(_jobs.Busy):
        jobs.get(3, endless)
    first.wanted -= 60
    jobs.want(second)
    release.set()
    assert isinstance(first.future.exception(10), _jobs.Abandoned) and second.future.result(10)


def test_the_explorer_uses_only_the_public_interface():
    for path in (ROOT / "gsim_gpu" / "explorer").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                assert node.level < 2 and not (node.module or "").startswith("gsim_gpu"), path
            elif isinstance(node, ast.Attribute):
                assert node.attr not in ("context", "derived"), path
                assert getattr(node.value, "id", "") != "gs" or node.attr in gs.__all__
