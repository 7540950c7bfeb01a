"""Files as this field's programs write them, in the forms that a round trip does not reach."""

# ruff: noqa: E501  (a case is easier to read on one line)

import gzip
import io
import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse as sp

import gsim_gpu as gs

from ..needs import OptionalModule
from ..support import assert_notice, edge_dict, edges_of, noticing, read

pl = OptionalModule("polars")
openpyxl = OptionalModule("openpyxl")

GRAPHML = """<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="w" for="edge" attr.name="weight" attr.type="double"><default>3</default></key>
<key id="n" for="node" attr.name="name" attr.type="string"/>
<graph edgedefault="{}"><node id="n0"><data key="n">a</data></node>
<node id="n1"><data key="n">b</data></node><edge source="n0" target="n1"/>{}</graph></graphml>"""
GEXF = """<?xml version="1.0"?><gexf xmlns="http://gexf.net/1.3" version="1.3"><graph {}>
<attributes class="edge"><attribute id="0" title="calls" type="integer"/></attributes>
<nodes><node id="0" label="a"/><node id="1" label="b"/><node id="2" label="{}"/></nodes>
<edges><edge source="0" target="1" weight="2"/>{}</edges></graph></gexf>"""
CALLS = '<edge source="1" target="2"><attvalues><attvalue for="0" value="7"/></attvalues></edge>'
YED = """<graphml xmlns:y="y"><key id="d" for="node" yfiles.type="nodegraphics"/><graph>
<node id="0"><data key="d"><y:ShapeNode><y:NodeLabel>a</y:NodeLabel></y:ShapeNode></data></node>
<node id="1"><data key="d"><y:ShapeNode><y:NodeLabel>b</y:NodeLabel></y:ShapeNode></data></node>
<edge source="0" target="1"/></graph></graphml>"""
VERTICES = '*Vertices 3\n1 "a" 0.1 0.2\n2 b\n3 "c"\n'

# Each case is the input, its edges, a pattern for its notice, and perhaps options.
CASES = [
    ("c x\np edge 3 2\ne 1 2\ne 2 3", "1-2 2-3", ""),
    ("p col 3 4\ne 1 2\nc between\ne 2 1\ne 2 3\ne 3 2", "1-2 2-3", ""),
    ("p sp 3 2\na 1 2 5\na 2 3 7", "1>2=5 2>3=7", ""),
    ("p max 2 1\nn 1 s\nn 2 t\na 1 2 4", "1>2=4", "2 lines about single nodes"),
    ("p tw 3 2\n1 2\n2 3", "1-2 2-3", ""),
    ("p q\nc p", "p>q c>p", ""),
    ("digraph {\na -> b;\nc -> b [weight=2];\n}", "a>b c>b=2", ""),
    ('/* x */ strict graph "G 1" { a -- b -- c; b -- a [weight=4] // y\n}', "a-b=4 b-c", ""),
    ("graph { a -- b [weight=2]; b -- a [weight=3] }", "a-b=5", ""),
    ("digraph G { a -> {b c}; {d; e} -> f, g }", "a>b a>c d>f d>g e>f e>g", ""),
    ("digraph { edge [weight=2] a -> b { edge [weight=5] c -> d } e -> f }", "a>b=2 c>d=5 e>f=2", ""),
    ("digraph { subgraph s { a b } rankdir=LR; node [shape=box] c -> subgraph s {} }", "c>a c>b", ""),
    ('digraph { a:p:n -> "b" + "c":q [label=<<b>x</b>>][color="#fff"] }', "a>bc", ""),
    ('digraph { "node" -> "x\\"y"; 1 -> -2.5 }', {("node", 'x"y'): 1, ("1", "-2.5"): 1}, ""),
    ("DiGraph { 1 -> 2 [dir=both]; 2 -> 3 }", "1-2 2>3", "1 of the 2 edges"),
    ("digraph { a -> b [label=5] }", "a>b", "weight='label'"),
    ("digraph { a -> b [label=5] }", "a>b=5", "", {"weight": "label"}),
    (GRAPHML.format("directed", ""), "n0>n1=3", ""),
    (GRAPHML.format("undirected", '<edge source="n1" target="x" directed="true"/>'), "n0-n1=3 n1>x=3", "1 of the 2"),
    (GRAPHML.format("directed", '<node id="g"><graph><edge source="x" target="y"/></graph></node>'), "n0>n1=3 x>y=3", ""),
    (YED, "a-b", ""),
    (GEXF.format("", "c", ""), "a-b=2", ""),
    (GEXF.format('defaultedgetype="directed"', "a", ""), "0>1=2", ""),
    (GEXF.format('defaultedgetype="directed"', "c", '<edge source="1" target="2" type="mutual"/>'), "a>b=2 b-c", "1 of the 2"),
    (GEXF.format('mode="dynamic"', "c", CALLS), "a-b=2 b-c", "times were ignored.*'calls'"),
    (GEXF.format("", "c", CALLS), "a-b b-c=7", "", {"weight": "calls"}),
    (VERTICES + "*Arcs\n1 2 5\n*Edges\n2 3 c Blue", "a>b=5 b-c", "1 of the 2"),
    (VERTICES + "*Arcslist\n1 2 3\n2", "a>b a>c", ""),
    (VERTICES + '*Edgeslist :1 "likes"\n1 2 3', "a-b a-c", ""),
    (VERTICES + "*Matrix\n0 1 0\n0 0 2.5\n0 0 0", "a>b b>c=2.5", ""),
    ("*Vertices 3 1\n*Matrix\n1 4", "1-2 1-3=4", ""),
    ("*Network n\n" + VERTICES + "*Edges\n1 2\n*Partition p\n*Vertices 3\n1\n1\n2", "a-b", "line 8"),
    ("*Vertices 2\n1 a\n2 a\n*Arcs\n1 2", "1>2", "the same name"),
    ('{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 1, "target": 0, "value": 3}]}', "b>a=3", ""),
    ('{"nodes": [{"id": 1}, {"id": 0}], "edges": [{"from": 1, "to": 0}]}', "1>0", ""),
    ('{"graph": {"directed": false, "nodes": {"a": {}, "b": {}}, "edges": [{"source": "a", "target": "b"}]}}', "a-b", ""),
    ('{"nodes": [{"id": [0, 1]}], "links": [{"source": [0, 1], "target": [0, 1]}]}', {((0, 1), (0, 1)): 1}, ""),
    ('[{"source": "a", "target": "b", "weight": 2}]', "a>b=2", ""),
    ('{"src": 1, "dst": 2}\n{"src": 2, "dst": 3}\n', "1>2 2>3", ""),
    ('[["a", "b"], ["b", "c"]]', "a>b b>c", ""),
    ('{"src": 1, "dst": 2}\n', "1>2", ""),
    ('{"a": "x", "b": "y"}\n', "x>y", ""),
    ('{"user": 1, "items": [7, 8]}\n{"user": 2, "items": [7]}', "1>7 1>8 2>7", ""),
    ('{"1": [2, 3], "2": []}', "1>2 1>3", ""),
    ('{"elements": {"nodes": [{"data": {"id": "1"}}, {"data": {"id": "2"}}, {"data": {"id": "0"}}], "edges": [{"data": {"source": 1, "target": 2}}, {"data": {"source": 2, "target": 0}}]}}', "1>2 2>0", ""),
    ('digraph { a -> b [weight=""]; b -> c [weight=2] }', "a>b b>c=2", ""),
    ("digraph { a -> b [weight=2, Weight=3] }", "a>b=2", "", {"weight": "weight"}),
    ("digraph { a -> b [weight=2, Weight=3] }", "a>b=3", "", {"weight": "Weight"}),
    (GRAPHML.format("directed", '<node id="g"><graph edgedefault="undirected"><edge source="x" target="y"/></graph></node>'), "n0>n1=3 x-y=3", "1 of the 2"),
    ('<x:a> <x:knows> <x:b> .\n<x:a> <x:name> "Ann Lee"@en .', {("<x:a>", "<x:b>"): 1}, "1 of its 2 triples end in a literal"),
    ('# c\n_:a <x:p> _:b.\n<x:c>\t<x:q>\t_:b <x:g> . # d\n_:a <x:p> "<x:y> \\" ."^^<x:t> .', {("_:a", "_:b"): 2, ("<x:c>", "_:b"): 3}, "literal", {"relation_weights": {"<x:p>": 2, "<x:q>": 3}}),
    ("DL n=3\nformat = edgelist1\nlabels:\nann, bo, cy\ndata:\n1 2", "ann>bo", ""),
    ('dl n = 3, format=el1\nlabels embedded:\ndata:\nann bo 2\nbo cy', "ann>bo=2 bo>cy", ""),
    ("DL N=3 FORMAT=NODELIST1\nDATA:\n1 2 3\n3 1", "1>2 1-3", ""),
    ("dl n=3\nlabels:\na,b\nc\ndata:\n0 1 0 1\n0 2 0 2 0", "a-b b-c=2", ""),
    ("dl n=2 format=fullmatrix labels embedded\ndata:\nb a\na 3 0\nb 0 0", "a>b=3", ""),
    ("dl n=3 format=lowerhalf diagonal=absent\ndata:\n1\n0 4", "1-2 2-3=4", ""),
    ("dl n=2 format=upperhalf\ndata:\n5 1\n0", "1-1=5 1-2", ""),
    ("dl nr=1 nc=2\nrow labels:\na\ncolumn labels:\nx y\ndata:\n0 2", "row:a-column:y=2", ""),
    ("dl nr=2 nc=2 format=edgelist2\nlabels embedded\ndata:\na x\nb a", "row:a-column:x row:b-column:a", ""),
    ("dl n=2 nm=2 format=edgelist1\nmatrix labels:\nlike hate\ndata:\n1 2\n!\n2 1", "1>2", "'like' was read"),
    ("dl n=2 nm=2\nlevel labels:\nlike\nhate\ndata:\n0 1 0 0\n0 0 4 0", "2>1=4", "", {"part": "hate"}),
    ("0 1 2 3\n1 2 3\n2 0", "source:0-target:1 source:0-target:2 source:0-target:3 source:1-target:2 source:1-target:3 source:2-target:0", "", {"format": "adjlist", "bipartite": True}),
    ("first,second\nwhole milk\njam,tea", {(f"basket:{u}", f"item:{v}")[::way]: 1 for u, v in ((0, "whole milk"), (1, "jam"), (1, "tea")) for way in (1, -1)}, "", {"format": "baskets", "header": True}),
]  # fmt: skip


@pytest.mark.parametrize("case", CASES, ids=lambda case: case[0][-50:])
def test_is_read_rightly(case):
    text, expected, pattern, *options = case
    graph, notice = noticing(read, text, **dict(*options))
    assert edge_dict(graph) == (edges_of(expected) if isinstance(expected, str) else expected)
    is_directed = ">" in expected if isinstance(expected, str) else "basket" not in str(expected)
    assert graph.directed == is_directed
    assert_notice(notice, pattern)


def test_sif(tmp_path):
    path = tmp_path / "a.sif"
    path.write_text("a pp b\na pd c d\ne\n")
    graph = gs.read_graph(path)
    assert graph.labels.tolist() == list("abcde") and edge_dict(graph) == edges_of("a>b a>c a>d")
    weighted = gs.read_graph(path, relation_weights={"pp": 2, "pd": 3})
    assert edge_dict(weighted) == edges_of("a>b=2 a>c=3 a>d=3")
    path.write_text("a b\tbinds to\tc d\t\n")
    assert edge_dict(gs.read_graph(path)) == {("a b", "c d"): 1}


@pytest.mark.parametrize("suffix", ["gml", "graphml", "mtx", "net", "gexf", "json", "dot", "xlsx"])
def test_an_empty_file_is_not_an_empty_graph(tmp_path, suffix):
    (tmp_path / f"a.{suffix}").write_text("")
    with pytest.raises(gs.errors.InputError, match="empty"):
        gs.read_graph(tmp_path / f"a.{suffix}")


FRAME = pd.DataFrame(
    {"weight": [2.0, 3.0, 4.0], "dst": ["007", "7", "#b"], "src": ["#b", "007", "=a"]}
)
EXPECTED = {("#b", "007"): 2, ("007", "7"): 3, ("=a", "#b"): 4}


def workbook(**sheets):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell in (cell for row in sheet for cell in row if cell.data_type == "f"):
            cell.data_type = "s"
    book.save(out)
    return out.getvalue()


def as_stream(file):
    table = pa.table(FRAME)
    with pa.ipc.new_stream(file, table.schema) as writer:
        writer.write_table(table)


TABLE_WRITERS = {
    "feather": FRAME.to_feather,
    "categories": FRAME.astype({"src": "category", "dst": "category"}).to_feather,
    "polars": lambda file: pl.from_pandas(FRAME).write_ipc(file),
    "polars parquet": lambda file: pl.from_pandas(FRAME).write_parquet(file),
    "stream": as_stream,
    "xlsx": lambda file: file.write(
        workbook(a=[[], [None, *FRAME], *([None, *x] for x in FRAME.values)])
    ),
    "records": lambda file: file.write(json.dumps(FRAME.to_dict("records")).encode()),
    "npy": lambda file: np.save(file, FRAME.to_records(False, {"src": "U3", "dst": "U3"})),
}


@pytest.mark.parametrize("name", TABLE_WRITERS)
def test_typed_tables(name):
    TABLE_WRITERS[name](file := io.BytesIO())
    assert edge_dict(read(file.getvalue())) == EXPECTED
    assert read(file.getvalue(), bipartite=True, weight=False).labels[0] == "src:#b"


def test_a_folder_of_parts(tmp_path):
    table = pa.table({"src": [1, 2, 3], "dst": [2, 3, 1], "relation": ["a b", "c", "c"]})
    pq.write_to_dataset(table, tmp_path, ["relation"])
    (tmp_path / "_SUCCESS").touch()
    graph = gs.read_graph(tmp_path, relation_weights={"a b": 5, "c": 2})
    assert edge_dict(graph) == edges_of("1>2=5 2>3=2 3>1=2")
    (tmp_path / "notes.txt").write_text("x")
    assert "notes.txt" in noticing(gs.read_graph, tmp_path)[1]
    (tmp_path / "part-9.parquet").write_text("cut short")
    with pytest.raises(gs.errors.InputError, match="part-9.parquet is truncated"):
        gs.read_graph(tmp_path)
    pq.write_table(pa.table({"x": [1]}), tmp_path / "part-9.parquet")
    with pytest.raises(gs.errors.InputError, match="other columns"):
        gs.read_graph(tmp_path)


def test_lists_in_parquet_are_read_as_its_refusal_advises(tmp_path):
    pq.write_table(pa.table({"user": [1, 2], "items": [[7, 8], [7]]}), tmp_path / "a")
    with pytest.raises(gs.errors.InputError, match="'items' holds lists.*read_table"):
        gs.read_graph(tmp_path / "a")
    assert edge_dict(gs.as_graph(pq.read_table(tmp_path / "a"))) == edges_of("1>7 1>8 2>7")


def test_a_folder_of_text_parts(tmp_path):
    (tmp_path / "_SUCCESS").touch()
    with pytest.raises(gs.errors.FileError, match="no Parquet or text files"):
        gs.read_graph(tmp_path)
    (tmp_path / "part-0.csv").write_text("who,whom\nann,bo\n")
    (tmp_path / "part-1.csv").touch()
    (tmp_path / "part-2.csv.gz").write_bytes(gzip.compress(b"who,whom\r\nbo,cy"))
    assert edge_dict(gs.read_graph(tmp_path)) == edges_of("ann>bo bo>cy")
    (tmp_path / "other.csv").write_text("who,whom\n")
    assert "as one table (other.csv, part-0.csv" in noticing(gs.read_graph, tmp_path)[1]
    (tmp_path / "other.csv").unlink()
    (tmp_path / "part-3.csv").write_text("who,whom\ncy,di\ndi,\n")
    with pytest.raises(gs.errors.InputError, match="line 3 of part-3.csv has a missing"):
        gs.read_graph(tmp_path)
    (tmp_path / "part-1.csv").write_text("source,target\n1,2\n")
    (tmp_path / "part-0.csv").write_text("target,source\n1,2\n")
    with pytest.raises(gs.errors.InputError, match="part-1.csv has other columns"):
        gs.read_graph(tmp_path)


@pytest.mark.parametrize("titles", ["Friends export\n", "Friends export\nSpring term\n"])
@pytest.mark.parametrize("header", ["", "src,dst\n"])
@pytest.mark.parametrize("labels", ["1234567", "abcdefg"])
def test_titles_above_every_part_are_skipped(tmp_path, titles, header, labels):
    edges = list(zip(labels, labels[1:], strict=False))
    for at, own in enumerate((edges[:4], [], edges[4:])):
        rows = "".join(f"{u},{v}\n" for u, v in own)
        (tmp_path / f"part-{at}.csv").write_text(titles + header + rows)
    graph, said = noticing(gs.read_graph, tmp_path)
    assert edge_dict(graph) == edges_of(" ".join(map(">".join, edges)))
    assert "title" in said


def test_text_parts_get_a_column_from_their_folders(tmp_path):
    for kind, row in (("a%20b", "1,2"), ("c", "2,3")):
        (tmp_path / f"relation={kind}").mkdir()
        (tmp_path / f"relation={kind}" / "0.csv").write_text(f"src,dst\n{row}\n")
    graph = gs.read_graph(tmp_path, relation_weights={"a b": 5, "c": 2})
    assert edge_dict(graph) == edges_of("1>2=5 2>3=2")


def test_the_sheet_is_found_or_chosen():
    data = workbook(people=[["id", "name"], [1, "Ann"]], ties=[["from", "to"], [1, 2.0]])
    graph, notice = noticing(read, data)
    assert edge_dict(graph) == {(1, 2): 1} and "'ties' was read, and not people" in notice
    assert edge_dict(read(data, part="People")) == {("1", "Ann"): 1}
    with pytest.raises(gs.errors.InputError, match="did you mean 'ties'"):
        read(data, part="tie")
    with pytest.raises(gs.errors.InputError, match=r"several sheets \(a, b\)"):
        read(workbook(a=[["from", "to"], [1, 2]], b=[["from", "to"], [2, 3]]))
    with pytest.raises(gs.errors.InputError, match="line 3 has a missing endpoint"):
        read(workbook(a=[["from", "to"], [], [1, None], [2, 3]]))


def test_the_variable_is_found_or_chosen():
    def saved(**variables):
        scipy.io.savemat(file := io.BytesIO(), variables)
        return file.getvalue()

    link, classes = sp.csc_array(np.eye(3, k=1)), sp.csc_array(np.ones((3, 2)))
    graph, notice = noticing(read, saved(group=classes, network=link))
    assert edge_dict(graph) == edges_of("1>2 2>3") and "'network' was read" in notice
    assert read(saved(group=classes, network=link), part="group", bipartite=True).n_nodes == 5
    with pytest.raises(gs.errors.InputError, match=r"several variables \(x, y\).*part"):
        read(saved(x=link, y=link))
    assert edge_dict(read(saved(edges=np.array([[1.0, 2], [2, 3], [3, 4]])))) == edges_of(
        "1>2 2>3 3>4"
    )


def test_arrays_of_edges_and_of_objects():
    for array in (
        np.array([[0, 1, 2, 3], [1, 2, 3, 4]]),
        np.array([[0, 1], [1, 2], [2, 3], [3, 4]]),
    ):
        np.save(file := io.BytesIO(), array)
        assert edge_dict(read(file.getvalue())) == edges_of("0>1 1>2 2>3 3>4")
    np.save(file := io.BytesIO(), np.array([{}]))
    with pytest.raises(gs.errors.InputError, match="Python objects"):
        read(file.getvalue())
