"""Damaged copies of a small file in each format must give a graph or our own error."""

import io
import os
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp

import gsim_gpu as gs
from gsim_gpu.io import side
from gsim_gpu.io.formats import FORMATS
from gsim_gpu.io.text import _edge_list

from ..support import made
from .test_other_tools import CALLS, GEXF, GRAPHML, VERTICES, workbook

ROUNDS = int(os.environ.get("GSIM_FUZZ_ROUNDS", 200))
FRAME = pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"], "weight": [1.5, 2]})


def written(write, *arguments):
    write(file := io.BytesIO(), *arguments)
    return file.getvalue()


SEEDS = [
    ("csv", 'title\nsource,target,weight\n"a, b",c,1.5\nc,d,2\n'),
    ("csv", "% sym\n3 2\n1 2\n2 3\n"),
    ("edgelist", "1\t2\t3\n4\t5\t6\n-7\t8\t9\n"),
    ("csv", "a;b;1,5\nb;c;1 200\n"),
    ("csv", "3\n1 2 {'weight': 3}\n2 3 {}\n"),
    ("csv", "1 likes 2\n2 knows 3\n3 likes 1\n"),
    ("csv", "id,a,b\n1,10,20\n2,20,30\n"),
    ("csv", "1::7::5::9\n2::7::3::8\n"),
    ("csv", ",a,b,c\na,0,1,1\nb,1,0,0\nc,1,0,0\n"),
    ("csv", "0 1 1 0\n1 0 0 1\n1 0 0 1\n0 1 1 0\n"),
    ("matrix", '"x" "y"\n"a" 1 0\n"b" 2 1\n'),
    ("sif", "a pp b\na pd c d\ne\n"),
    ("csv", '#id\tGene A\tGene B\n7\t"a" b\tc\n8\tc\td\n'),
    ("baskets", "tea,milk,,\njam,,,\ntea,jam,rice,\n"),
    ("ntriples", '<x:a> <x:p> _:b .\n_:b <x:n> "A \\" b"@en <x:g> . # c\n'),
    ("dl", "DL n=3\nformat = edgelist1\nlabels:\nann, bo, cy\ndata:\n1 2 7\n2 3\n"),
    ("dl", "dl nr=2 nc=2 nm=2\nrow labels embedded\ndata:\na 0 1\nb 7 0\na 1 1\nb 0 0\n"),
    ("dl", "dl n=3 format=upperhalf diagonal absent\ndata:\n1 0\n7\n"),
    ("dl", 'dl n=3 format=nodelist1\nlabels embedded:\ndata:\na "b c" d\nd a\n'),
    ("json", '{"columns":["u","v"],"index":[7,0],"data":[[7,0],[0,70]]}'),
    ("json", '{"nodes":[{"id":7},{"id":0}],"adjacency":[[{"id":0,"weight":7}],[]]}'),
    ("json", '{"7":{"0":7,"70":{"weight":7}},"0":[7]}'),
    ("json", '{"u":{"0":7,"1":0},"v":{"0":0,"1":70}}'),
    ("mtx", "%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 1.5\n3 1 2\n"),
    ("mtx", "%%MatrixMarket matrix array real symmetric\n2 2\n1\n2\n3\n"),
    ("metis", "3 2 1\n2 5\n1 5 3 1\n2 1\n"),
    ("adjlist", "1 2 3\n2\n# x\n3 1\n"),
    ("dimacs", "c x\np sp 3 2\nn 1 s\na 1 2 5\na 2 3 7\n"),
    ("pajek", VERTICES + "*Edges\n1 2 3\n*Arcslist\n1 2 3\n*Matrix\n0 1 0\n0 0 1\n2 0 0\n"),
    ("gml", "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 value 3 ] ]"),
    ("dot", 'strict digraph g { edge [weight=2] a:p -> {"b" + "c" d} [label=<x>] /* y */ }'),
    ("graphml", GRAPHML.format("directed", "")),
    ("gexf", GEXF.format("", "c", CALLS)),
    ("json", '{"nodes":[{"id":7},{"id":[0]}],"links":[{"source":7,"target":[0],"weight":7}]}'),
    ("json", '[{"src":7,"dst":0,"w":7},{"src":0,"dst":7,"w":7}]'),
    ("json", "[[7,0,7],[0,70,7],[7,70,7],[0,7,7]]"),
    ("parquet", written(FRAME.to_parquet)),
    ("feather", written(FRAME.to_feather)),
    ("xlsx", lambda: workbook(a=[[1, 2], [2, 3]])),
    ("mat", written(scipy.io.savemat, {"P": {"A": sp.eye_array(3, format="csc"), "title": "x"}})),
    ("npy", written(np.save, np.eye(3))),
    ("npz", written(sp.save_npz, sp.eye_array(3, format="csr"))),
]
PIECES = [
    *(
        b"",
        b"9" * 25,
        b"\xff",
        b"\0",
        b"\xc2\xa0",
        b"\xc2\xb2",
        b"::",
        b"->",
        b"null",
        b"[]",
        b"{}",
    ),
    *(bytes([x]) for x in b'\n\r \t,;"#%-.07e\x0c{}[]<>*=:\\'),
]


def damaged_copies(content):
    rng, original = (
        np.random.default_rng(0),
        content.encode() if isinstance(content, str) else made(content),
    )
    yield original
    for _ in range(ROUNDS if isinstance(content, str) else ROUNDS // 4):
        data = bytearray(original)
        for _ in range(rng.integers(1, 5)):
            at, piece = rng.integers(len(data) + 1), PIECES[rng.integers(len(PIECES))]
            # A binary file keeps its length, since most shifts only spoil its footer.
            cut = rng.choice([0, 0, 1, 1, 3, 20]) if isinstance(content, str) else len(piece)
            data[at : at + cut] = piece
        yield bytes(data)


def outcome(call, data, *arguments, **options):
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", gs.GsimWarning)
            return call(io.BytesIO(data), *arguments, **options)
    except gs.GsimError:
        return None
    except Exception as error:
        pytest.fail(f"{data[:300]!r} gave {error!r}")


def test_every_format_has_a_seed():
    assert {format for format, _ in SEEDS} == {*FORMATS, "csv"}


@pytest.mark.slow
@pytest.mark.parametrize(("format", "content"), SEEDS, ids=[format for format, _ in SEEDS])
def test_graphs(monkeypatch, format, content):
    monkeypatch.setattr(_edge_list, "_LARGE", 0)
    for at, data in enumerate(damaged_copies(content)):
        options = [{"format": format}, {}, {"format": format}, {"bipartite": True}][at % 4]
        graph = outcome(gs.read_graph, data, memory_limit="100MB", **options)
        assert graph is not None or at
        if graph is not None:
            graph.to_scipy().check_format(full_check=True)


@pytest.mark.parametrize(
    ("reader", "content"),
    [
        (
            lambda file, subject: side.read_values(file, subject, "name"),
            'id,title,x\n7,"a, b",1\n0,c,2\n',
        ),
        (lambda file, subject: side.read_values(file, subject, "class"), '{"7": "a", "0": "b"}'),
        (side.read_pairs, "target source\n7 0\n0 7\n"),
        (side.read_nodes, "node\n7\n0\n"),
        (lambda file, _: side.read_type_weights(file, None), "a,b,weight\nx,y,0.7\ny,x,7\n"),
    ],
    ids=["names", "classes", "pairs", "nodes", "type weights"],
)
def test_side_tables(reader, content):
    subject = side.Subject(gs.Graph.from_edges([0], [7]).label_index)
    found = [outcome(reader, data, subject) for data in damaged_copies(content)]
    assert len(found[0]) == 2


@pytest.mark.slow
@pytest.mark.parametrize("content", ['source,target\n"a, b",c\nc,d\n', "1 2\n2 3\n"])
def test_a_folder_of_text(tmp_path, content):
    for key in ("1", "x"):
        (tmp_path / f"day={key}").mkdir()
        (tmp_path / f"day={key}" / "part.csv").write_text(content)
    for at, data in enumerate(damaged_copies(content)):
        (tmp_path / f"day={'1x'[at % 2]}" / "part.csv").write_bytes(data)
        assert outcome(lambda _: gs.read_graph(tmp_path), data) is not None or at
