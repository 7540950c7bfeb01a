import io
import json
import pickle
import zipfile

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import gsim_gpu as gs

from ..needs import OptionalModule, needs_format
from ..support import data_file, edge_dict, quietly, random_graph, read

igraph = OptionalModule("igraph")

UNDIRECTED = {"directed": False}
COUNTS = {
    "graphs/ego-twitter.txt.gz": (81_306, 1_342_310, False, UNDIRECTED),
    "graphs/email-Enron.txt.gz": (36_692, 183_831, False, UNDIRECTED),
    "graphs/ca-GrQc.txt": (5_242, 14_496, False, UNDIRECTED),
    "graphs/facebook_combined.txt": (4_039, 88_234, False, UNDIRECTED),
    "graphs/out.opsahl-powergrid": (4_941, 6_594, False, {}),
    "graphs/wiki-Vote.txt.gz": (7_115, 103_689, True, {}),
    "graphs/p2p-Gnutella31.txt.gz": (62_586, 147_892, True, {}),
    "graphs/email-Eu-core.txt.gz": (1_005, 25_571, True, {}),
    "graphs/cora.cites": (2_708, 5_429, True, {}),
    "graphs/soc-sign-bitcoinotc.csv.gz": (5_881, 35_592, True, {}),
    "graphs/ml-latest-small/ratings.csv.gz": (610 + 9_724, 100_836, False, {"bipartite": True}),
    "graphs/cit-HepPh.txt.gz": (34_546, 421_578, True, {}),
    "graphs/umls-train.txt": (135, 3_589, True, {}),
    "tables/groceries.csv": (9_835 + 169, 43_367, False, {"format": "baskets"}),
    "tables/zachary.dl": (34, 78, False, {}),
    "large/gowalla/train.txt.gz": (
        70_839,
        810_128,
        False,
        {"format": "adjlist", "bipartite": True},
    ),
    "formats/galFiltered.sif": (330, 358, True, {}),
    "formats/r-adjacency-matrix.csv": (50, 745, True, {}),
    "formats/staticTest.gexf": (306, 2_148, False, {}),
    "formats/rome99.gr": (3_353, 8_859, True, {}),
    "formats/lesmis.graph": (77, 254, False, {}),
    "formats/lesmis.graphml": (77, 254, False, {}),
    "formats/USAir97.net": (332, 2_126, False, {}),
    "formats/asoiaf-book1-edges.csv": (187, 684, False, {}),
    "formats/ia-email-univ.mtx": (1_133, 5_451, False, {}),
    "formats/fb-pages-food.edges": (620, 2_102, False, UNDIRECTED),
    "formats/out.subelj_euroroad_euroroad": (1_174, 1_417, False, {}),
    "formats/p2p-Gnutella05.txt": (8_846, 31_839, True, {}),
    "formats/dolphins_multi_edge.csv": (62, 159, False, UNDIRECTED),
    "formats/chesapeake.mtx": (39, 170, False, {}),
    "formats/GD01_b.mtx": (18, 37, True, {}),
    "formats/cora_rels.parquet.gzip": (2_708, 5_429, True, {}),
    "formats/citeseer.npz": (3_264, 4_536, True, {}),
    "formats/matrix_coordinate_real_general.mtx.bz2": (3, 3, False, {}),
    "formats/matrix_coordinate_real_general.mtx.gz": (3, 3, False, {}),
    "formats/matrix_array_real_general.mtx": (5, 6, False, {"bipartite": True}),
    "formats/nist_ex1_freeformat.mtx": (5, 8, True, {}),
    "formats/windows_newlines.mtx": (3, 3, False, {}),
}


@pytest.mark.parametrize("name", COUNTS)
def test_public_files_give_their_counts(name):
    *expected, options = COUNTS[name]
    with quietly():
        graph = gs.read_graph(data_file(name), **options)
    assert [graph.n_nodes, graph.n_edges, graph.directed] == expected


def test_complex_values_are_refused():
    with pytest.raises(gs.errors.InputError, match="complex"):
        gs.read_graph(data_file("formats/matrix_coordinate_complex_hermitian.mtx"))


@pytest.mark.parametrize(
    "name", [".mtx", ".graph", ".gml", ".adjlist", ".csv", "-data.csv", "_str.mtx"]
)
def test_seven_karate_files_give_the_same_scores(name):
    with quietly():
        graph = gs.read_graph(data_file(f"formats/karate{name}"), directed=False)
    scores = gs.Neighborhood(graph).matrix()
    expected = gs.Neighborhood(nx.karate_club_graph()).matrix()
    if name == "_str.mtx":  # its labels are scrambled
        scores, expected = np.sort(scores, axis=None), np.sort(expected, axis=None)
    assert_array_equal(scores, expected)


def write_metis(matrix, file):
    rows = [
        " ".join(f"{v + 1} {w!r}" for v, w in enumerate(row) if w)
        for row in matrix.toarray().tolist()
    ]
    file.write(
        f"% note\n{len(rows)} {sp.triu(matrix).nnz} 011\n".encode()
        + "".join(f"7 {row}\n" for row in rows).encode()
    )


def as_networkx(matrix):
    return (nx.DiGraph if (matrix != matrix.T).nnz else nx.Graph)(matrix)


def as_igraph(matrix):
    return igraph.Graph.from_networkx(as_networkx(matrix))


def as_frame(matrix):
    names = [f"n{at}" for at in range(matrix.shape[0])]
    return pd.DataFrame(matrix.toarray(), names, names)


def dumps(content):
    return json.dumps(content).encode()


WRITERS = {
    "a.mtx": lambda matrix, file: scipy.io.mmwrite(file, matrix),
    "dense.mtx": lambda matrix, file: scipy.io.mmwrite(file, matrix.toarray()),
    "a.npz": lambda matrix, file: sp.save_npz(file, matrix),
    "a.graph": write_metis,
    "a.adjlist": lambda matrix, file: nx.write_adjlist(nx.DiGraph(matrix), file),
    "a.gml": lambda matrix, file: nx.write_gml(as_networkx(matrix), file),
    "a.graphml": lambda matrix, file: nx.write_graphml(as_networkx(matrix), file),
    "a.net": lambda matrix, file: nx.write_pajek(as_networkx(matrix), file),
    "a.gexf": lambda matrix, file: nx.write_gexf(as_networkx(matrix), file),
    "a.json": lambda matrix, file: file.write(
        dumps(nx.node_link_data(as_networkx(matrix), edges="links"))
    ),
    "edges.json": lambda matrix, file: file.write(
        dumps(nx.node_link_data(as_networkx(matrix), edges="edges"))
    ),
    "a.cyjs": lambda matrix, file: file.write(dumps(nx.cytoscape_data(as_networkx(matrix)))),
    "a.npy": lambda matrix, file: np.save(file, matrix.toarray()),
    "dense.npz": lambda matrix, file: np.savez_compressed(file, matrix.toarray()),
    "a.mat": lambda matrix, file: scipy.io.savemat(file, {"x": matrix, "n": 15}),
    "suite.mat": lambda matrix, file: scipy.io.savemat(
        file, {"Problem": {"title": "t", "A": matrix, "id": 7}}, do_compression=True
    ),
    "a.xlsx": lambda matrix, file: as_frame(matrix).to_excel(file),
    "a.csv": lambda matrix, file: as_frame(matrix).to_csv(file),
    "a.parquet": lambda matrix, file: as_frame(matrix).to_parquet(file),
    "igraph.dot": lambda matrix, file: as_igraph(matrix).write_dot(file.name),
    "igraph.net": lambda matrix, file: as_igraph(matrix).write_pajek(file.name),
    "igraph.graphml": lambda matrix, file: as_igraph(matrix).write_graphml(file.name),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("seed", range(4))
def test_round_trip(tmp_path, name, seed):
    needs_format(name)
    directed = seed % 2 and name != "a.graph"
    matrix = random_graph(
        seed, 15, directed=directed, weights=None if name == "a.adjlist" else "signed"
    ).to_scipy()
    matrix.eliminate_zeros()
    with open(tmp_path / name, "wb") as file:
        WRITERS[name](matrix, file)
    graph = gs.read_graph(tmp_path / name)
    assert_allclose(graph.to_scipy().toarray(), matrix.toarray(), rtol=1e-14)
    assert graph.directed == bool(directed or name == "a.adjlist")


@pytest.mark.parametrize("labels", [[1, 2, 2**60], ["007", "7", "é"]])
def test_parquet(tmp_path, labels):
    a, b, c = labels
    pq.write_table(pa.table({"weight": [2, 3], "dst": [b, c], "src": [a, b]}), tmp_path / "x")
    assert edge_dict(gs.read_graph(tmp_path / "x")) == {(a, b): 2, (b, c): 3}


def test_the_suffix_does_not_make_an_edge_list_something_else(tmp_path):
    for name in ("a.graph", "a.mtx", "a.net", "a.csv.gz"):
        (tmp_path / name).write_text("1 2\n2 3\n3 1\n")
        with quietly():
            graph = gs.read_graph(tmp_path / name)
        assert edge_dict(graph) == {(1, 2): 1, (2, 3): 1, (3, 1): 1}


MTX = "%%MatrixMarket matrix coordinate real general\n"


@pytest.mark.parametrize(
    ("text", "format", "message"),
    [
        (MTX.replace("real", "complex") + "1 1 1\n1 1 1 1", None, "complex"),
        (MTX + "2 3 1\n1 1 1", None, "square"),
        (MTX + "2000000000 2000000000 1\n1 1 1", None, "the limit for this file is 50,000,000"),
        (MTX + "2 2 99999999999\n1 1 1", None, "limit"),
        (MTX + "2 2 2\n1 1 1", None, "Truncated"),
        (MTX + "2 2 1\n1 3 1", None, "Line 3.*out of bounds"),
        (MTX + "2 2 1\n1 2 nan", None, "line 3"),
        (MTX + "2 2 1\n1 2 1,5", None, "line 3"),
        ("9999999999 1\n2\n1", "metis", "limit"),
        ("2 1\n2\n3", "metis", "line 3 names a node"),
        ("3 2\n2\n1", "metis", "claims 2 edges"),
        ("*Vertices 999999999\n*Edges\n1 2", None, "limit"),
        ("graph [ node [", None, "not valid GML"),
        ("<graphml><graph>", None, "not valid GraphML"),
        ("1 2", "parquet", "Parquet"),
        ("1 2", "excel", "format must be one of"),
        ("1 2", "gefx", "did you mean 'gexf'"),
        ("%%MatrixMarke matrix coordinate real general\n2 2 1\n1 2 1", None, "banner"),
        ("p edge 3 3\ne 1 2", None, "claims 3 edges, but 1"),
        ("p edge 3 1\ne 1 4", None, "line 2 names a node"),
        ("p sp 3 2\na 1 2 5\na 2 3", None, "line 3 lacks a number"),
        ("p cnf 3 1\n-1 2 0", None, "line 2 is no kind of line"),
        ("digraph {\na -- b }", None, "line 2 has '-- b }' in place of ->"),
        ("graph {\n a -- 2b }", None, "line 2"),
        ("graph { a -- b", None, "the end"),
        ("graph { a -- b [weight=heavy] }", None, "'heavy'.*weight=False"),
        ("a pp b\nc pp", "sif", "line 2 is not"),
        ("*Vertices 2\n*Edges\n1 3", None, "line 3 names '3'"),
        ("*Vertices 2\n*Matrix\n0 1 1", None, "3 numbers, not 2 x 2"),
        ("*Vertices 2\n*Events\n", None, "events is unknown"),
        ('{"nodes": [{"id": "a"}], "links": [{"source": "a", "target": "b"}]}', None, "'b'"),
        ('{"nodes": [{"id": 1}, {"id": 1}], "links": []}', None, "the same id"),
        ('{"links": [{"source": 1}]}', None, "missing endpoint"),
        ("[" * 100_000, None, "nested too deeply"),
        ("<gexf><graph><edges><edge source='1'/></edges></graph></gexf>", None, "has no target"),
        ("<?xml version='1.0'?><svg/>", None, "<svg>"),
        ("<graphml><graph><hyperedge/></graph></graphml>", None, "hyperedges"),
        ("MATLAB 7.3 MAT-file", None, "-v7"),
        ("<!DOCTYPE html><html>", None, "web page"),
        ("<x:a> <x:p> <x:b> .\n<x:a> <x:p> .", None, "line 2 is not a statement"),
        ("dl n=2 format=edgelist1\ndata:\n1 3", None, "line 3 names '3'"),
        ("dl n=2\ndata:\n0 1 1", None, "3 entries, where 4"),
        ("dl n=2 format=blockmatrix\ndata:\n", None, "blockmatrix is not one of"),
        ("dl n=999999999 format=el1\ndata:\n1 2", None, "limit"),
        ("dl n=2 nm=999999999\ndata:\n1 2", None, "limit"),
        ("dl n=900000\ndata:\n1 2", None, "2 entries"),
    ],
    ids=lambda x: str(x)[:40],
)
def test_a_fault_is_named(text, format, message):
    with pytest.raises(gs.errors.InputError, match=message):
        gs.read_graph(io.StringIO(text), format=format)


def torch_archive():
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("edges/data.pkl", pickle.dumps([]))
        archive.writestr("edges/version", "3")
    return file.getvalue()


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a pickle was opened",)


FOREIGN = [
    ("{'data': [], 'elements': {'nodes': [1]}}", "what Python prints.*json.dump"),
    ("[('a', 'b'), ('b', 'c')]", "what Python prints"),
    ("{\n  nodes: [1, 2]\n}", "not a table"),
    ('[{"numberVerification": [{"longNumber": 1}]}, {"edges": []}]', "CX.*GraphML"),
    ('[ {"CXVersion": "2.0"} ]', "CX.*GraphML"),
    ('<?xml version="1.0"?>\n<graph xmlns="http://www.cs.rpi.edu/XGMML"/>', "XGMML.*GraphML"),
    ('<?xml version="1.0"?>\n<rdf:RDF/>', "RDF/XML.*rdfpipe"),
    ("# a\nb\nc\n# b\nc\n", "LGL.*igraph"),
    ("# a\nb 0.5\nc 2\n# b\nc 1\n", "LGL.*igraph"),
    ("# x\n@prefix x: <http://x/> .\nx:a x:p x:b .\n", "Turtle.*rdfpipe"),
    ("<x:a> <x:p> <x:b> ;\n  <x:q> <x:c> .\n", "Turtle.*rdfpipe"),
    ("\n".join(nx.generate_multiline_adjlist(nx.path_graph(3))), "multiline.*NetworkX"),
    (nx.to_graph6_bytes(nx.path_graph(3)), "graph6.*NetworkX"),
    ("nodedef>name VARCHAR\na\n", "GDF.*Gephi"),
    (b"\x89HDF\r\n\x1a\n\0\0", "HDF5"),
    (b"SQLite format 3\0", "SQLite"),
    (torch_archive(), "PyTorch.*torch.load"),
    *((pickle.dumps(Trap(), protocol), "a pickle.*never opened") for protocol in (2, 4, 5)),
    (pickle.dumps({"a": [1]}, 0), "a pickle"),
]


@pytest.mark.parametrize(("content", "message"), FOREIGN, ids=[x[1][:12] for x in FOREIGN])
def test_another_format_is_refused_by_name_with_a_way_to_convert_it(content, message):
    with pytest.raises(gs.errors.InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    "text",
    ["{1-a} {2-b}\n{2-b} {3-c}", "# train\n1 2\n# test\n2 3", "dl n\nn x", "<a> <b>\n<b> <c>"],
)
def test_a_table_that_starts_like_another_format_is_still_read(text):
    with quietly():
        assert read(text).n_edges == 2
