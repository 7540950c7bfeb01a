# ruff: noqa: E501  (a case is easier to read on one line)

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.sparse as sp

import gsim_gpu as gs

from ..needs import OptionalModule
from ..support import assert_notice, edge_dict, edges_of, made, noticing, run_python

pl = OptionalModule("polars")
igraph = OptionalModule("igraph")

RATINGS = {
    "at": [9, 9, 9],
    "film": [1, 1, 2],
    "user": [1, 2, 1],
    "stars": [4, 3, 5],
    "how": list("aab"),
}
TABLES = {
    "pandas": pd.DataFrame,
    "polars": lambda columns: pl.DataFrame(columns),
    "lazy polars": lambda columns: pl.LazyFrame(columns),
    "arrow": pa.table,
    "arrow batch": pa.record_batch,
    "records": lambda columns: pd.DataFrame(columns).to_dict("records"),
}
LIKES = pd.DataFrame({"who": list("aabb"), "what": list("xzyz")})
RATED = pd.DataFrame({"user": [1, 2], "item": [7, 7], "rating": [4, 5]})
INCIDENCE = "who:a-what:x who:a-what:z who:b-what:y who:b-what:z"
BIPARTITE = {"bipartite": True}
PATH = np.array([[0, 1, 2, 3], [1, 2, 3, 5]])


class Tensor:
    """What we use of PyTorch's tensors."""

    def __init__(self, array):
        self.detach = self.cpu = lambda: self
        self.__array__ = lambda *_, **__: array


@pytest.mark.parametrize("kind", TABLES)
def test_tables_take_the_options_of_files(kind):
    table = TABLES[kind](RATINGS)
    options = {"source": "user", "target": "film", "weight": "stars", "bipartite": True}
    expected = edges_of("user:1-film:1=8 user:2-film:1=6 user:1-film:2=5")
    graph = gs.as_graph(table, relation="how", relation_weights={"a": 2, "b": 1}, **options)
    assert edge_dict(graph) == expected and not graph.directed
    assert not gs.as_graph(table, **{**options, "weight": False}).weighted
    with pytest.raises(gs.errors.InputError, match="did you mean 'stars'"):
        gs.as_graph(table, weight="star")


CASES = {
    "pairs": ([("a", "b"), ("c", "b")], "a>b c>b", ""),
    "lists of text": ([["a", "b", 2], ["c", "b"]], "a>b=2 c>b", ""),
    "numbers": ([(0, 1), (1, 2), (2, 0)], "0>1 1>2 2>0", ""),
    "two weighted": ([(0, 1, 5), (1, 2, 3)], "0>1=5 1>2=3", ""),
    "with times": ([(1, 1, 4.5, 900), (2, 1, 3, 901)], "source:1-target:1=4.5 source:2-target:1=3", "not used", BIPARTITE),
    "tuples of cells": ([(1, 0, 0), (0, 0, 1)], "row:0-column:0 row:1-column:2", "edge_index", BIPARTITE),
    "zip": (lambda: zip("ab", "bc", strict=True), "a>b b>c", ""),
    "edge view": (nx.path_graph("abc").edges, "a>b b>c", ""),
    "edge data": (nx.DiGraph([("a", "b", {"weight": 2}), ("b", "c")]).edges(data=True), "a>b=2 b>c", ""),
    "triples": ([("a", "likes", "b"), ("b", "likes", "c")], "a>b b>c", "relation"),
    "square": ([(0, 1, 2), (1, 2, 2), (2, 3, 2)], "0-1 0-2=2 1>1=2 1>2=2 2>1=3 2>2=2", "Graph.from_edges"),
    "square of lists": ([[0, 1], [1, 2]], "0-1 1>1=2", "Graph.from_edges"),
    "square as edges": ([(0, 1), (1, 2)], "0>1 1>2", "", {"format": "edgelist"}),
    "plain matrix": ([[0, 1], [1, 0]], "0-1", ""),
    "edge_index": (PATH, "0>1 1>2 2>3 3>5", ""),
    "tensor": (Tensor(PATH), "0-1 1-2 2-3 3-5", "", {"directed": False}),
    "two arrays": (tuple(PATH), "0>1 1>2 2>3 3>5", ""),
    "short edge_index": (PATH[:, :3], "0>1 1>2 2>3", "edge_index"),
    "rows of edges": (PATH.T, "0>1 1>2 2>3 3>5", ""),
    "two-mode edge_index": (PATH[:, :1], "source:0-target:1", "", {**BIPARTITE, "format": "edge_index"}),
    "rectangle": (np.array([[4, 0, 0], [0, 0, 5]]), "row:0-column:0=4 row:1-column:2=5", "edge_index", BIPARTITE),
    "sparse rectangle": (sp.eye_array(1, 2), "row:0-column:0", "", BIPARTITE),
    "crosstab": (pd.crosstab(LIKES.who, LIKES.what), INCIDENCE, "", BIPARTITE),
    "crosstab unasked": (pd.crosstab(LIKES.who, LIKES.what), INCIDENCE, "bipartite=True"),
    "pivot": (LIKES.assign(n=1.0).pivot(index="who", columns="what"), INCIDENCE, "", BIPARTITE),
    "groupby": (LIKES.groupby(["who", "what"]).size(), "a>x a>z b>y b>z", "not used"),
    "index of sources": (LIKES.set_index("who"), "a>x a>z b>y b>z", ""),
    "named index": (RATED.set_index("user"), "1>7 2>7", "'rating'"),
    "unknown index": (RATED.set_axis(["who", "what", "n"], axis=1).iloc[[0, 0, 1]].set_index("who"), "1>7 2>7", "left out"),
    "index of ids": (pd.DataFrame({"a": list("xy"), "b": list("zz")}, pd.Index([7, 9], name="eid")), "x>z y>z", "rows' ids"),
    "numbered beside an index": (RATED.set_index("rating"), "1>7 2>7", "", {"source": 0, "target": 1, "weight": False}),
    "no ends": (pd.DataFrame({"start": [None, 1], "end": [None, 2]}), "1>2", "neither"),
    "neighbours": ({"a": ["b", "c"], "d": ["b"]}, "a>b a>c d>b", ""),
    "weighted neighbours": ({"a": {"b": 2, "c": {"weight": 3}}, "d": {}}, "a>b=2 a>c=3", ""),
    "items": ({1: {1, 2}, 2: (1,)}, "source:1-target:1 source:1-target:2 source:2-target:1", "", BIPARTITE),
    "series of lists": (pd.Series({1: [7, 8], 2: []}, name="item").rename_axis("user"), "user:1-item:7 user:1-item:8", "", BIPARTITE),
    "column of lists": (pa.table({"a": ["x", "y", "z"], "b": [["y", "z"], None, ["x"]], "weight": [2, 3, 4]}), "x>y=2 x>z=2 z>x=4", ""),
    "columns": ({"source": [1, 2], "target": [2, 3]}, "1>2 2>3", ""),
    "perhaps columns": ({"x": list("abc"), "y": list("bcd")}, "x>a x>b x>c y>b y>c y>d", "format='edgelist'"),
    "given columns": ({"x": list("abc"), "y": list("bcd")}, "a>b b>c c>d", "", {"format": "edgelist"}),
    "edge_index with weights": (PATH, "0>1=2 1>2=3 2>3=4 3>5=5", "", {"weight": np.arange(2, 6)}),
    "pairs with weights": ([("a", "b"), ("c", "b")], "a>b=2 c>b=3", "", {"weight": [2, 3]}),
    "filtered": (pd.DataFrame({"a": [1, 2, 5], "b": [2, 3, 1]}, [4, 7, 9]), "1>2 2>3 5>1", ""),
    "named rows": (pd.DataFrame({"a": [1, 2, 5], "b": [2, 3, 1]}, list("xyz")), "1>2 2>3 5>1", "matrix"),
    "unnamed": (pd.DataFrame([[0, 1], [1, 2]]), "0>1 1>2", ""),
    "unused category": (lambda: pl.DataFrame({"a": ["x"], "b": ["y"]}).cast(pl.Enum(list("zyx"))), "x>y", ""),
    "igraph": (lambda: igraph.Graph.TupleList([("a", "b", 2), ("b", "a", 3)], weights=True), "a-b=5", ""),
    "directed igraph": (lambda: igraph.Graph([(0, 1)], True, edge_attrs={"n": [4]}), "0>1=4", "", {"weight": "n"}),
    "attribute": (nx.Graph([(0, 1, {"n": 4})]), "0-1=4", "", {"weight": "n"}),
}  # fmt: skip


@pytest.mark.parametrize("name", CASES)
def test_is_converted_rightly_and_a_guess_is_announced(name):
    x, expected, pattern, *options = CASES[name]
    graph, notice = noticing(gs.as_graph, made(x), **dict(*options))
    assert edge_dict(graph) == edges_of(expected)
    assert_notice(notice, pattern)


def test_a_long_array_of_ids_is_edges_even_if_bipartite():
    ids = np.arange(600).reshape(2, -1)
    for x in (ids, ids.T):
        graph, notice = noticing(gs.as_graph, x, bipartite=True)
        assert (graph.n_nodes, graph.n_edges) == (600, 300) and "format='matrix'" in notice


@pytest.mark.parametrize("size", [3, 5, 11, 199, 1000])
def test_an_array_that_reads_two_ways_says_so_at_every_size(size):
    ids = np.stack([np.arange(size) // 2, np.arange(size)])
    for x, form in ((ids, "edge_index"), (ids.T, "edges")):
        notice = noticing(gs.as_graph, x, bipartite=True)[1]
        assert "matrix" in notice and form in notice


def test_the_weights_of_an_edge_index_stay_on_its_device(backend):
    xp = gs.Neighborhood(gs.as_graph(PATH)).xp
    graph = gs.as_graph(xp.asarray(PATH), weight=xp.asarray([2.0, 3, 4, 5]))
    assert edge_dict(graph) == edges_of("0>1=2 1>2=3 2>3=4 3>5=5") and graph.rows.xp is xp


def test_an_edge_index_keeps_the_numbers_of_its_nodes(backend):
    assert gs.as_graph(PATH).labels.tolist() == list(range(6))
    xp = gs.Neighborhood(gs.as_graph(PATH)).xp
    assert edge_dict(gs.as_graph(xp.asarray(PATH))) == edge_dict(gs.as_graph(PATH))
    two_mode = gs.as_graph(xp.asarray(np.eye(2, 3)), bipartite=True)
    assert edge_dict(two_mode) == edges_of("row:0-column:0 row:1-column:1")
    assert "column:1" in two_mode._repr_html_()


@pytest.mark.parametrize(
    "network", [nx.karate_club_graph(), nx.les_miserables_graph(), nx.path_graph(3)]
)
def test_an_adjacency_frame(network):
    graph = noticing(gs.as_graph, nx.to_pandas_adjacency(network))[0]
    assert edge_dict(graph) == edge_dict(gs.as_graph(network)) and not graph.directed


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (np.array([[1, 0, 1], [0, 1, 1]]), {}, "bipartite=True"),
        (np.ones((4, 3)), {}, "square"),
        (pd.crosstab(pd.Series(list("ab")), pd.Series(list("bc"))), {}, "format='matrix'"),
        (lambda: pl.DataFrame({"a": ["x", None], "b": ["y", "z"]}), {}, "row 1.*missing endpoint"),
        (pd.DataFrame({"a": [1], "b": [2], "weight": [np.nan]}), {}, "weight=False"),
        (nx.path_graph(2), {"weight": "cost"}, "no edge has an attribute"),
        (nx.path_graph(2), BIPARTITE, "no columns"),
        (sp.eye_array(2), {"source": 0}, "no columns"),
        (sp.eye_array(2), {"weight": [1, 2]}, "an array of weights does not apply"),
        (np.eye(4), {"weight": "nope"}, "no column named 'nope'"),
        (PATH, {"weight": "nope"}, "nope"),
        (PATH, {"weight": True}, "have none"),
        (PATH, {"weight": [1, 2]}, "4 edges need a weight each"),
        (PATH, {"relation_weights": {"a": 1}}, "relation_weights does not apply"),
        (nx.path_graph(2), {"weight": True}, "have none"),
        (RATED, {"format": "matrix", "source": "user"}, "source does not apply to a matrix"),
        (RATED, {"format": "edge_index"}, "array of two rows"),
        ({"a": 1}, {}, "list of neighbours"),
    ],
)
def test_a_fault_is_named(x, options, message):
    with pytest.raises(gs.errors.InputError, match=message):
        gs.as_graph(made(x), **options)


@pytest.mark.parametrize("labels", [[1, 2, 3], ["a", "b", "c"]])
def test_polars_series_are_endpoints(labels):
    a, b, c = labels
    graph = gs.Graph.from_edges(pl.Series([a, c]), pl.Series([b, b]), pl.Series([2.0, 3.0]))
    assert edge_dict(graph) == {(a, b): 2, (c, b): 3}
    with pytest.raises(gs.errors.InputError, match="row 1"):
        gs.Graph.from_edges(pl.Series([a, None]), pl.Series([b, b]))


def test_no_library_is_imported_to_find_out():
    code = "import sys, gsim_gpu as gs; gs.as_graph([('a', 'b')]); gs.as_graph([[0, 1], [1, 0]])\n"
    loaded = set(run_python(code + "print(*sys.modules)").stdout.split())
    assert "numpy" in loaded and not loaded & {"pandas", "polars", "igraph", "networkx", "torch"}


def test_a_new_node_that_looks_like_an_old_one_is_announced():
    numbers, texts = gs.Graph.from_edges([1, 2], [2, 3]), gs.Graph.from_edges(["1"], ["2"])
    with pytest.warns(gs.GsimWarning, match="'1' .* existing node 1, as do 1 more"):
        assert numbers.with_edges(add=[("1", "3")]).n_nodes == 5
    with pytest.warns(gs.GsimWarning, match="existing node '2'"):
        texts.with_edges(add=[("1", 2)])
    assert numbers.with_edges(add=[("1", "x")], add_nodes=["1"]).n_nodes == 5


@pytest.mark.parametrize(
    ("labels", "asked", "meant"),
    [
        (["Valjean", "Javert"], "Valjaen", "'Valjean'"),
        (["Valjean", "Javert"], "javert ", "'Javert'"),
        (["Toy Story (1995)", "Heat"], "toy stroy", r"'Toy Story \(1995\)'"),
        (["userId:1", "movieId:1"], 1, "'movieId:1' or 'userId:1'"),
        ([10, 20], "10", "10"),
        ([10, 20], 19, "20"),
        ([f"gene-{at}-x" for at in range(20_000)], "gene-12345x", "'gene-12345-x'"),
    ],
    ids=lambda x: str(x)[:20],
)
def test_an_unknown_label_suggests_the_nearest(labels, asked, meant):
    with pytest.raises(KeyError, match=f"did you mean {meant}"):
        gs.Neighborhood(gs.Graph.from_edges(labels, labels)).top_k([asked])
