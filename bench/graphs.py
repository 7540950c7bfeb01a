"""The benchmarks' graphs, by name."""

import re
from functools import lru_cache
from pathlib import Path

import pytest

import gsim_gpu as gs
from tests.shapes import SHAPES

DATA = Path(__file__).parents[2] / "shared" / "data" / "graphs"
TINY = False
REAL = {"twitter": "ego-twitter.txt.gz", "enron": "email-Enron.txt.gz", "grqc": "ca-GrQc.txt"}


@lru_cache(2)
def load(name):
    """A real graph, a path, grid<side>, rmat<scale>[x<factor>], uniform<n>k[<edges each>], or
    any of the tests' shapes as <shape><n>k."""
    if name in REAL:
        if TINY or not (DATA / REAL[name]).exists():
            pytest.skip("the public graphs are not in ../shared/data")
        return gs.read_graph(DATA / REAL[name], directed=False)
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


def fresh(graph):
    """The same arrays with nothing derived from them cached, so that set-up is timed."""
    return gs.Graph(graph.rows, graph.label_index, graph.directed, graph.weighted)
