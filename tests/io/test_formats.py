import io
import os

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import gsim_gpu as gs
from gsim_gpu.io.text import _edge_list

from ..support import data_file, edge_dict, quietly, random_graph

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


@pytest.mark.parametrize(
    "name", [".mtx", ".graph", ".gml", ".adjlist", ".csv", "-data.csv", "_str.mtx"]
)
def test_seven_karate_files_give_the_same_scores(name):
    scores = gs.Neighborhood(
        gs.read_graph(data_file(f"formats/karate{name}"), directed=False)
    ).matrix()
    expected = gs.Neighborhood(nx.karate_club_graph()).matrix()
    if name == "_str.mtx":  # its labels are scrambled
        scores, expected = np.sort(scores, axis=None), np.sort(expected, axis=None)
    assert_array_equal(scores, expected)


def test_films_like_this_film():
    graph = gs.read_graph(
        data_file("graphs/ml-latest-small/ratings.csv.gz"), bipartite=True, weight="rating"
    )
    star_wars, the_empire_strikes_back = "movieId:260", "movieId:1196"
    assert (
        gs.Neighborhood(graph, "cosine").top_k(star_wars)[star_wars][0][0]
        == the_empire_strikes_back
    )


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


WRITERS = {
    "a.mtx": lambda matrix, file: scipy.io.mmwrite(file, matrix),
    "dense.mtx": lambda matrix, file: scipy.io.mmwrite(file, matrix.toarray()),
    "a.npz": lambda matrix, file: sp.save_npz(file, matrix),
    "a.graph": write_metis,
    "a.adjlist": lambda matrix, file: nx.write_adjlist(nx.DiGraph(matrix), file),
    "a.gml": lambda matrix, file: nx.write_gml(as_networkx(matrix), file),
    "a.graphml": lambda matrix, file: nx.write_graphml(as_networkx(matrix), file),
    "a.net": lambda matrix, file: nx.write_pajek(as_networkx(matrix), file),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("seed", range(4))
def test_round_trip(tmp_path, name, seed):
    directed = seed % 2 and name != "a.graph"
    matrix = random_graph(
        seed, 15, directed=directed, weights=None if name == "a.adjlist" else "signed"
    ).to_scipy()
    matrix.eliminate_zeros()
    with open(tmp_path / name, "wb") as file:
        WRITERS[name](matrix, file)
    graph = gs.read_graph(tmp_path / name)
    assert_allclose(graph.to_scipy().toarray(), matrix.toarray(), rtol=1e-15)
    assert graph.directed == bool(directed or name == "a.adjlist")


@pytest.mark.parametrize("labels", [[1, 2, 2**60], ["007", "7", "é"]])
def test_parquet(tmp_path, labels):
    a, b, c = labels
    pq.write_table(pa.table({"weight": [2, 3], "dst": [b, c], "src": [a, b]}), tmp_path / "x")
    assert edge_dict(gs.read_graph(tmp_path / "x")) == {(a, b): 2, (b, c): 3}


def test_the_suffix_does_not_make_an_edge_list_something_else(tmp_path):
    for name in ("a.graph", "a.mtx", "a.net", "a.csv.gz"):
        (tmp_path / name).write_text("1 2\n2 3\n3 1\n")
        assert edge_dict(gs.read_graph(tmp_path / name)) == {(1, 2): 1, (2, 3): 1, (3, 1): 1}


def test_pajek_keeps_arcs_and_edges_together():
    text = '*Vertices 3\n1 "a b"\n*Arcs\n1 2 5\n*Edges\n2 3\n'
    assert edge_dict(gs.read_graph(io.StringIO(text))) == {
        ("a b", "2"): 5,
        ("2", "3"): 1,
        ("3", "2"): 1,
    }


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
    ],
)
def test_a_fault_is_named(text, format, message):
    with pytest.raises(gs.errors.InputError, match=message):
        gs.read_graph(io.StringIO(text), format=format)


SEEDS = [
    (None, 'title\nsource,target,weight\n"a, b",c,1.5\nc,d,2\n'),
    (None, "% sym\n3 2\n1 2\n2 3\n"),
    (None, "1\t2\t3\n4\t5\t6\n-7\t8\t9\n"),
    (None, "a;b;1,5\n1 2 {'weight': 3}\n"),
    (None, MTX + "3 3 2\n1 2 1.5\n3 1 2\n"),
    (None, "%%MatrixMarket matrix array real symmetric\n2 2\n1\n2\n3\n"),
    (None, '*Vertices 2\n1 "a"\n*Edges\n1 2 3\n'),
    (None, "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 value 3 ] ]"),
    ("metis", "3 2 1\n2 5\n1 5 3 1\n2 1\n"),
    ("adjlist", "1 2 3\n2\n# x\n3 1\n"),
]
PIECES = [
    b"",
    b"\n",
    b"\r",
    b" ",
    b"\t",
    b",",
    b";",
    b'"',
    b"#",
    b"%",
    b"-",
    b".",
    b"0",
    b"7",
    b"9" * 25,
    b"e",
    b"\xff",
    b"\0",
    b"\xc2\xa0",
    b"\xc2\xb2",
    b"\x0c",
]


@pytest.mark.parametrize(("format", "text"), SEEDS)
def test_fuzzing_gives_a_graph_or_our_own_error(monkeypatch, format, text):
    monkeypatch.setattr(_edge_list, "_LARGE", 0)
    rng, graphs = np.random.default_rng(0), 0
    for _ in range(int(os.environ.get("GSIM_FUZZ_ROUNDS", 300))):
        data = bytearray(text.encode())
        for _ in range(rng.integers(1, 5)):
            at = rng.integers(len(data) + 1)
            data[at : at + rng.choice([0, 0, 1, 1, 3, 20])] = PIECES[rng.integers(len(PIECES))]
        try:
            with quietly():
                graph = gs.read_graph(io.BytesIO(data), format=format)
        except gs.GsimError:
            continue
        except Exception as error:
            pytest.fail(f"{bytes(data)!r} gave {error!r}")
        graph.to_scipy().check_format(full_check=True)
        graphs += 1
    assert graphs
