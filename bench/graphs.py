"""The benchmarks' graphs, by name."""

import re
from functools import lru_cache
from pathlib import Path

import pandas as pd
import pytest

import gsim_gpu as gs
from tests import support
from tests.shapes import SHAPES, rated, stored_as_directed
from tests.support import quietly

DATA = support.DATA / "graphs"
TINY = False
UNDIRECTED = {
    "twitter": "ego-twitter.txt.gz",
    "enron": "email-Enron.txt.gz",
    "facebook": "facebook_combined.txt",
    "grqc": "ca-GrQc.txt",
    "powergrid": "out.opsahl-powergrid",
}
DIRECTED = {
    "hepph": "cit-HepPh.txt.gz",
    "gnutella": "p2p-Gnutella31.txt.gz",
    "vote": "wiki-Vote.txt.gz",
    "bitcoin": "soc-sign-bitcoinotc.csv.gz",
    "eucore": "email-Eu-core.txt.gz",
    "cora": "cora.cites",
}
REAL = UNDIRECTED | DIRECTED
GENERATED = [f"{shape}20k" for shape in SHAPES]
_VARIANTS = {"rated": lambda graph: rated(graph, 0), "directed": stored_as_directed}


def _path(file):
    if TINY or not (DATA / file).exists():
        pytest.skip("the public graphs are not in ../shared/data, nor where GSIM_DATA says")
    return DATA / file


def _movielens():
    """An edge leads from each film to each user who rated it. The films come first."""
    table = pd.read_csv(_path("ml-latest-small/ratings.csv.gz"))
    films, users = (pd.factorize(table[x], sort=True)[0] for x in ("movieId", "userId"))
    return gs.Graph.from_edges(films, users + films.max() + 1, table["rating"], directed=True)


@lru_cache(2)
def load(name):
    """A real graph, a path, grid<side>, rmat<scale>[x<factor>], uniform<n>k[<edges each>], or
    any of the tests' shapes as <shape><n>k. A name may end in _rated or _directed."""
    base, _, variant = name.rpartition("_")
    if variant in _VARIANTS and not Path(name).is_file():
        return _VARIANTS[variant](load(base))
    if name == "movielens":
        return _movielens()
    if name in REAL:
        with quietly():  # some have a line or a column that the reader gives notice of
            graph = gs.read_graph(_path(REAL[name]), directed=name in DIRECTED)
        return gs.Graph(graph.rows.with_weights(None), graph.label_index, graph.directed, False)
    if Path(name).is_file():
        return gs.read_graph(name)
    if (shaped := re.fullmatch(r"(\D+)(\d+)k", name)) and shaped[1] in SHAPES:
        return SHAPES[shaped[1]](400 if TINY else 1000 * int(shaped[2]), 0)
    if name.startswith("rmat"):
        scale, _, factor = name[4:].partition("x")
        return gs.generators.rmat(9 if TINY else int(scale), int(factor or 16))
    if name.startswith("grid"):
        return gs.generators.grid(*[20 if TINY else int(name[4:])] * 2)
    thousands, _, each = name[7:].partition("k")
    n = 400 if TINY else 1000 * int(thousands)
    return gs.generators.uniform(n, n * int(each or 5))


def fresh(graph, move=None):
    """The same arrays, or their moved copies, with nothing cached, so that set-up is timed."""
    rows = graph.rows.moved(move) if move else graph.rows
    return gs.Graph(rows, graph.label_index, graph.directed, graph.weighted)
