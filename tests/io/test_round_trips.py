"""What other libraries write comes back as the graph that they held."""

import json
import warnings
from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp

import gsim_gpu as gs

from ..needs import OptionalModule, needs_format, needs_packages
from ..support import edge_dict, quietly, slow

igraph = OptionalModule("igraph")
pl = OptionalModule("polars")

WEIGHTS = [3e-05, 1e20, -2.5, 1e-300, 1.5e300, 7.0, 0.1, 123456789.0, 5e-07]
LABELS = {
    "numbers": [3, 0, 1, 2, 10, 7, 2**53 + 1, 5],
    "words": ["007", "7", "NA", "é", "a#1", "x.y", "語", "1e5"],
    "odd": ["a b", "c,d", "e f\\", "it's", "<g> & h", 'say "hi" now', "i;j", "k|l"],
}
SEEDS = [0, 1, slow(2), slow(3), slow(4), slow(5)]


def held(seed, labels, weighted=True):
    """Its first node has a loop, and its last has no edge."""
    rng, network = np.random.default_rng(seed), (nx.Graph, nx.DiGraph)[seed % 2]()
    nodes = [LABELS[labels][at] for at in rng.permutation(8)]
    network.add_nodes_from(nodes)
    ends = [(0, 0), *((at, at + 1) for at in range(6)), *rng.integers(7, size=(5, 2))]
    for at, (u, v) in enumerate(ends):
        weight = {"weight": WEIGHTS[(at + seed) % len(WEIGHTS)]} if weighted else {}
        network.add_edge(nodes[u], nodes[v], **weight)
    return network


def entries(network):
    both = network.to_directed().edges(data="weight", default=1)
    return {(str(u), str(v)): weight for u, v, weight in both}


def check(path, network, keeps_all=True, names=None, **options):
    """A format that `keeps_all` also has the direction and the isolated nodes."""
    with quietly():
        graph = gs.read_graph(path, None if keeps_all else network.is_directed(), **options)
    name = dict(zip(graph.labels.tolist(), names or graph.labels.tolist(), strict=True))
    found = {(str(name[u]), str(name[v])): weight for (u, v), weight in edge_dict(graph).items()}
    assert found == pytest.approx(entries(network), rel=1e-14, abs=0)
    if keeps_all:
        assert set(map(str, name.values())) == set(map(str, network))
        assert graph.directed == network.is_directed()


def dumped(convert, **options):
    return lambda network, path: path.write_text(json.dumps(convert(network, **options)))


def with_types(write):
    def typed(network, path):
        nx.set_edge_attributes(network := network.copy(), "cites", "type")
        write(network, path)

    return typed


ALL, PLAIN = tuple(LABELS), ("numbers", "words")
# Each has the writer, the labels that it can write, and whether it keeps all.
NETWORKX = {
    "a.gml": (nx.write_gml, ALL, True),
    "a.gml.gz": (nx.write_gml, ALL, True),
    "a.graphml": (nx.write_graphml, ALL, True),
    "named.graphml": (partial(nx.write_graphml, named_key_ids=True, prettyprint=False), ALL, True),
    "typed.graphml": (with_types(partial(nx.write_graphml, infer_numeric_types=True)), ALL, True),
    "a.gexf": (nx.write_gexf, ALL, True),
    "typed.gexf": (with_types(partial(nx.write_gexf, version="1.1draft")), ALL, True),
    "a.net": (nx.write_pajek, ALL, True),
    "links.json": (dumped(nx.node_link_data, edges="links"), ALL, True),
    "edges.json": (dumped(nx.node_link_data, edges="edges"), ALL, True),
    "adjacency.json": (dumped(nx.adjacency_data), ALL, True),
    "a.cyjs": (dumped(nx.cytoscape_data), ALL, True),
    "dicts.json": (dumped(nx.to_dict_of_dicts), ALL, False),
    "a.edgelist": (nx.write_edgelist, PLAIN, False),
    "typed.edgelist.bz2": (with_types(nx.write_edgelist), PLAIN, False),
    "commas.edgelist": (partial(nx.write_edgelist, delimiter=","), PLAIN, False),
    "tabs.edgelist": (partial(nx.write_edgelist, delimiter="\t", data=["weight"]), ALL, False),
    "weighted.edgelist": (nx.write_weighted_edgelist, PLAIN, False),
    "bare.edgelist": (partial(nx.write_edgelist, data=False), PLAIN, False),
    "bare.adjlist": (nx.write_adjlist, PLAIN, False),
    "bare.commas.adjlist": (partial(nx.write_adjlist, delimiter=","), PLAIN, False),
    "bare.tabs.adjlist": (partial(nx.write_adjlist, delimiter="\t"), ALL, False),
    "bare.lists.json": (dumped(nx.to_dict_of_lists), ALL, False),
}


@pytest.mark.parametrize("name", NETWORKX)
@pytest.mark.parametrize("seed", SEEDS)
def test_networkx(tmp_path, name, seed):
    write, kinds, keeps_all = NETWORKX[name]
    for labels in kinds:
        network = held(seed, labels, weighted=not name.startswith("bare"))
        with warnings.catch_warnings(action="ignore"):
            write(network, tmp_path / name)
        check(tmp_path / name, network, keeps_all)


IGRAPH = {
    "a.gml": lambda graph, path: graph.write_gml(path),
    "a.graphml": lambda graph, path: graph.write_graphml(path),
    "a.graphmlz": lambda graph, path: graph.write_graphmlz(path),
    "a.net": lambda graph, path: graph.write_pajek(path),
    "a.dot": lambda graph, path: graph.write_dot(path),
    "a.ncol": lambda graph, path: graph.write_ncol(path),
    "bare.edgelist": lambda graph, path: graph.write_edgelist(path),
    "a.matrix": lambda graph, path: graph.write_adjacency(path, attribute="weight"),
    "a.dimacs": lambda graph, path: graph.write_dimacs(path, 0, 1, "weight"),
}


@pytest.mark.parametrize("name", IGRAPH)
@pytest.mark.parametrize("seed", SEEDS)
def test_igraph(tmp_path, name, seed):
    for labels in ALL[: 1 if name == "a.ncol" else None]:
        network = held(seed | (name == "a.dimacs"), labels, weighted=not name.startswith("bare"))
        graph, names = igraph.Graph.from_networkx(network), list(map(str, network))
        del graph.vs["_nx_name"]
        graph.vs["name"] = graph.vs["id" if name == "a.net" else "label"] = names
        with warnings.catch_warnings(action="ignore"):
            IGRAPH[name](graph, str(tmp_path / name))
        is_numbered = name in ("a.dot", "bare.edgelist", "a.matrix", "a.dimacs")
        keeps_all = name not in ("a.ncol", "bare.edgelist")
        check(tmp_path / name, network, keeps_all, names[: 7 + keeps_all] * is_numbered)


SCIPY = {
    "a.mtx": lambda matrix, path: scipy.io.mmwrite(path, matrix),
    "general.mtx": lambda matrix, path: scipy.io.mmwrite(path, matrix, "a\nb", symmetry="general"),
    "dense.mtx": lambda matrix, path: scipy.io.mmwrite(path, matrix.toarray()),
    "bare.mtx": lambda matrix, path: scipy.io.mmwrite(path, matrix, field="pattern"),
    "bare.unsigned.mtx": lambda matrix, path: scipy.io.mmwrite(path, matrix.astype(np.uint32)),
    "bare.whole.mtx": lambda matrix, path: scipy.io.mmwrite(path, matrix.astype(np.int8)),
    "a.mat": lambda matrix, path: scipy.io.savemat(path, {"A": matrix}, do_compression=True),
    "dense.mat": lambda matrix, path: scipy.io.savemat(path, {"A": matrix.toarray()}),
    "bare.mat": lambda matrix, path: scipy.io.savemat(path, {"A": matrix.astype(bool)}),
    **{
        f"{form}.npz": lambda matrix, path, form=form: sp.save_npz(path, matrix.asformat(form))
        for form in ("csr", "csc", "coo", "bsr", "dia")
    },
}


@pytest.mark.parametrize("name", SCIPY)
@pytest.mark.parametrize("seed", SEEDS)
def test_scipy(tmp_path, name, seed):
    network = held(seed, "words", weighted=not name.startswith("bare"))
    SCIPY[name](nx.to_scipy_sparse_array(network, dtype=float), tmp_path / name)
    check(tmp_path / name, network, names=list(network))


def jsonl(frame, path):
    path.write_text("".join(json.dumps(row) + "\n" for row in frame.to_dict("records")))


def by_polars(method, **options):
    def write(frame, path):
        table = pl.DataFrame({name: frame[name].tolist() for name in frame})
        getattr(table, method)(path, **options)

    return write


TABLES = {
    "a.csv": lambda frame, path: frame.to_csv(path),
    "bare.csv.gz": lambda frame, path: frame.to_csv(path, index=False),
    "german.csv": lambda frame, path: frame.to_csv(
        path, sep=";", decimal=",", encoding="utf-8-sig"
    ),
    "quoted.csv": lambda frame, path: frame.to_csv(path, quoting=1, lineterminator="\r\n"),
    "spaces.txt": lambda frame, path: frame.to_csv(path, sep=" ", index=False),
    "a.tsv": lambda frame, path: frame.to_csv(path, sep="\t", encoding="utf-16"),
    "cornerless.csv": lambda frame, path: frame.reset_index(drop=not frame.index.names[0]).to_csv(
        path, index_label=False
    ),
    "a.parquet": lambda frame, path: frame.to_parquet(path),
    "index.parquet": lambda frame, path: frame.to_parquet(path, index=True, compression="zstd"),
    "a.feather": lambda frame, path: frame.to_feather(path),
    "a.xlsx": lambda frame, path: frame.to_excel(path),
    "shifted.xlsx": lambda frame, path: frame.to_excel(path, startrow=2, startcol=1),
}
SHAPED = {
    "plain": lambda frame: frame,
    "index": lambda frame: frame.set_index(frame.columns[0]),
    "grouped": lambda frame: frame.groupby(list(frame.columns[:2])).sum(),
    "filtered": lambda frame: frame.sample(frac=1, random_state=0),
}
UNINDEXED = {
    "a.jsonl": jsonl,
    **{
        f"{way}.json": lambda frame, path, way=way: frame.to_json(path, orient=way)
        for way in ("records", "columns", "index", "split", "table")
    },
    **{
        f"by {column}": lambda frame, path, at=at: frame.to_parquet(
            path, partition_cols=[frame.columns[at]]
        )
        for at, column in enumerate(("source", "target", "weight"))
    },
    "by _day": lambda frame, path: frame.assign(_day=np.arange(len(frame)) % 2).to_parquet(
        path, partition_cols=["_day"]
    ),
    "polars.csv": by_polars("write_csv"),
    "polars.tsv": by_polars("write_csv", separator="\t", quote_style="non_numeric"),
    "polars.json": by_polars("write_json"),
    "polars.ndjson": by_polars("write_ndjson"),
    "polars.parquet": by_polars("write_parquet"),
    "polars parts": by_polars("write_parquet", partition_by="weight"),
    "polars.feather": by_polars("write_ipc", compression="lz4"),
    "polars.stream": by_polars("write_ipc_stream"),
}


def frames(seed, name):
    for labels, ends in zip(
        ALL, (("who", "whom"), ("source", "target"), ("user", "item")), strict=True
    ):
        network = held(seed, labels)
        if name.endswith("xlsx") and labels == "numbers":  # A sheet has only floats.
            network = nx.relabel_nodes(network, {2**53 + 1: 99})
        if name.endswith(".json") and "polars" not in name:  # pandas rounds to ten places.
            for at, (*_, values) in enumerate(network.edges(data=True)):
                values["weight"] = at - 2.5
        yield labels, network, nx.to_pandas_edgelist(network, *ends)


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("shape", SHAPED)
@pytest.mark.parametrize("seed", [0, slow(1), slow(2), slow(3)])
def test_pandas(tmp_path, name, shape, seed):
    needs_format(name)
    for _, network, frame in frames(seed, name):
        shaped = SHAPED[shape](frame)
        if name in ("bare.csv.gz", "spaces.txt"):
            shaped = shaped.reset_index(drop=not shaped.index.names[0])
        TABLES[name](shaped, tmp_path / name)
        check(tmp_path / name, network, keeps_all=False)


@pytest.mark.parametrize("name", UNINDEXED)
@pytest.mark.parametrize("seed", SEEDS)
def test_tables_without_an_index(tmp_path, name, seed):
    needs_packages(*["polars"] * ("polars" in name))
    for labels, network, frame in frames(seed, name):
        UNINDEXED[name](frame, path := tmp_path / f"{labels} {name}")
        check(path, network, keeps_all=False)


@pytest.mark.parametrize("name", ["a.csv", "a.tsv", "a.parquet", "a.feather", "a.xlsx"])
@pytest.mark.parametrize("seed", SEEDS)
def test_an_adjacency_frame(tmp_path, name, seed):
    needs_format(name)
    for _, network, _ in frames(seed, name):
        with warnings.catch_warnings(action="ignore"):
            TABLES[name](nx.to_pandas_adjacency(network), tmp_path / name)
        check(tmp_path / name, network)


@pytest.mark.parametrize("write", [pd.DataFrame.to_parquet, pd.DataFrame.to_feather])
def test_an_index_that_only_counts_is_still_a_column(tmp_path, write):
    frame = pd.DataFrame({"item": [7, 7, 8], "n": [4, 5, 6]}, pd.RangeIndex(3, name="user"))
    write(frame, tmp_path / "a")
    expected = {(0, 7): 4, (1, 7): 5, (2, 8): 6}
    assert edge_dict(gs.read_graph(tmp_path / "a", weight="n")) == expected
    assert edge_dict(gs.as_graph(frame, weight="n")) == expected


def test_a_folders_key_keeps_its_type_and_cannot_be_missing(tmp_path):
    frame = pd.DataFrame({"a": ["1", "2"], "b": ["2", "3"]})
    frame.to_parquet(tmp_path / "text", partition_cols=["a"])
    assert edge_dict(gs.read_graph(tmp_path / "text")) == {("1", "2"): 1, ("2", "3"): 1}
    frame.assign(a=["1", None]).to_parquet(tmp_path / "gap", partition_cols=["a"])
    with pytest.raises(gs.errors.InputError, match="missing endpoint"):
        gs.read_graph(tmp_path / "gap")
