import bz2
import csv
import gzip
import io
import lzma
import zipfile

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest

import gsim_gpu as gs
from gsim_gpu.io.text import _edge_list, _integers

from ..support import edge_dict, quietly, read


def zipped(data, names=("edges.csv",)):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, data)
    return buffer.getvalue()


PACKERS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zst": lambda data: pa.compress(data, "zstd", asbytes=True),
    "zip": zipped,
}
VARIANTS = {
    "plain": lambda text: text,
    "bom": lambda text: text.encode("utf-8-sig"),
    **{
        name: lambda text, name=name: text.encode(name)
        for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    **{name: lambda text, pack=pack: pack(text.encode()) for name, pack in PACKERS.items()},
    **{
        repr(mark): lambda text, mark=mark: text.replace(",", mark)
        for mark in (";", "\t", " ", "|", ", ", " \t ", " ; ")
    },
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last newline": lambda text: text[:-1],
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "decimal commas and spaces": lambda text: text.replace(",", " ").replace(".", ","),
    "upper-case header": lambda text: text.replace("source,target,weight", "SOURCE,TARGET,WEIGHT"),
    "other header": lambda text: text.replace("source,target,weight", "From Node,To Node,w"),
    "no header": lambda text: text.split("\n", 1)[1],
    "commented header": lambda text: "# " + text,
    "title": lambda text: "Who knows whom\n\n" + text,
    "padded title": lambda text: "Who knows whom,,\n,,\n" + text,
    "indented title": lambda text: ",Who knows whom,\n" + text,
    "title with commas": lambda text: "Export, March 2020, final\n" + text,
    "title and no header": lambda text: "Who knows whom\n" + text.split("\n", 1)[1],
    "title over spaces": lambda text: "My graph\n" + text.replace(",", " "),
    "empty rows": lambda text: "\n\n" + text.replace("\n", "\n\n") + ",,\n \n",
    "comments": lambda text: "% it's \"old\n" + text.replace("\n", "\n# a, b\n"),
    "quoted": lambda text: "".join(
        '"' + line.replace(",", '","') + '"\n' for line in text.splitlines()
    ),
    "trailing separators": lambda text: text.replace("\n", ",\n"),
    "declared separator": lambda text: "sep=;\n" + text.replace(",", ";"),
    "row numbers": lambda text: "".join(
        f"{at or ''},{line}\n" for at, line in enumerate(text.splitlines())
    ),
    "repeated header": lambda text: text + "source,target,weight\n",
}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize(
    "labels", [["Zoë", "NA", "a#1", "007"], [10, 9, 2**53 + 1, -4]], ids=["text", "integers"]
)
def test_every_ordinary_variant_gives_the_same_graph(variant, labels):
    a, b, c, d = labels
    expected = {(a, b): 1.5, (b, c): 2.0, (c, a): 0.25, (d, a): 3.0}
    text = "source,target,weight\n" + "".join(f"{u},{v},{w}\n" for (u, v), w in expected.items())
    with quietly():
        assert edge_dict(read(VARIANTS[variant](text))) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a#1 b", {("a#1", "b"): 1}),
        ("007 7\nNA 7", {("007", "7"): 1, ("NA", "7"): 1}),
        ("1 99999999999999999999", {("1", "99999999999999999999"): 1}),
        ("a 1\n1 2\n2 3", {("a", "1"): 1, ("1", "2"): 1, ("2", "3"): 1}),
        ("u v\nv w", {("u", "v"): 1, ("v", "w"): 1}),
        ("node1 node2\nnode3 node4", {("node1", "node2"): 1, ("node3", "node4"): 1}),
        ("nd nw\n1 2", {(1, 2): 1}),
        (
            "New York,Los Angeles\nSan Jose,New York",
            {("New York", "Los Angeles"): 1, ("San Jose", "New York"): 1},
        ),
        ("New York\tRome\nOslo\tSan Jose", {("New York", "Rome"): 1, ("Oslo", "San Jose"): 1}),
        (
            '"Doe, J.","say ""hi"""\n"#x","two\nlines"',
            {("Doe, J.", 'say "hi"'): 1, ("#x", "two\nlines"): 1},
        ),
        ('"a b" c\nc "d e"', {("a b", "c"): 1, ("c", "d e"): 1}),
        ('source,target,weight\na,"b\nc",2\nd,e,3', {("a", "b\nc"): 2, ("d", "e"): 3}),
        ("1 2\t5\n2 3\t6", {(1, 2): 5, (2, 3): 6}),
        ("1.0,2.0\n2.0,3.0", {(1, 2): 1, (2, 3): 1}),
        ("# dst src\n1 2", {(2, 1): 1}),
        ("a;b;1.234,5\nb;c;2", {("a", "b"): 1234.5, ("b", "c"): 2}),
        ("# Undirected graph: x\n1 2", {(1, 2): 1, (2, 1): 1}),
        ("% sym unweighted\n1 2", {(1, 2): 1, (2, 1): 1}),
        ("% bip unweighted\n1 1", {("source:1", "target:1"): 1, ("target:1", "source:1"): 1}),
        ("Source,Target,Type\na,b,Undirected", {("a", "b"): 1, ("b", "a"): 1}),
        ("source,target\n", {}),
        ("", {}),
    ],
)
def test_is_read_without_a_notice(text, expected):
    assert edge_dict(read(text)) == expected


@pytest.mark.parametrize(
    ("content", "message", "n_edges"),
    [
        ("3 2\n0 1\n1 2", "counts", 2),
        ("3 2\na b\nb c", "counts", 2),
        ("3 3 2\n1 2\n2 3", "counts", 2),
        ("3 2\n1 2 0.5\n2 3 0.5", "counts", 2),
        ("person,friend\nann,bo", "read as a header", 1),
        ("Source,Target,Type\na,b,Undirected\nb,c,Directed", "mixes", 3),
        ("Source,Target,Type\na,b,Undirected\nb,c,Undirected.", "has 'Undirected.' as well", 2),
        ("Source,Target,Type\na,b,Directed\nb,c,undirected\nc,d,Mutual", "has 'Mutual' as", 3),
        (",boss\nann,bo\nbo,cy", "line 1 was skipped", 2),  # as pandas writes a Series
        (",boss\n1,2\n2,3", "line 1 was skipped", 2),
        (
            "left,right\n" + "".join(f"{u},{v}\n" for u in "abcd" for v in "abcd"),
            "appear nowhere else",
            17,
        ),
        ("é,b".encode("cp1252"), "Windows-1252", 1),
        ("a #b\n#b c", "quote such labels", 1),
    ],
)
def test_a_guess_is_announced(content, message, n_edges):
    with pytest.warns(gs.GsimWarning, match=message):
        assert read(content).n_edges == n_edges


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,2\n# x\n2,3\n3\n", "line 4 has 1 fields"),
        ("1 2\n2 3\n3 4 5\n", "line 3 has 3 fields"),
        ("1 2 3\n2 3 1\n3 4\n", "line 3 has 2 fields"),
        ("a,b\nb,\nc,d\n", "line 2 has a missing endpoint"),
        (",c\na,b\nb,c\n", "line 1 has a missing endpoint"),
        (",n7\nn1,n2\nn2,n3\n", "line 1 has a missing endpoint"),
        ("My graph\nn7,\nn1,n2\nn2,n3\n", "line 2 has a missing endpoint"),
        (",9\n1,2\n2,3\n", "line 1 has a missing endpoint"),
        ("1\t2\n\t3\n", "line 2 has a missing endpoint"),
        ("1,2,nan\n2,3,1\n", "line 1: the weight 'nan'"),
        ("a,b,1\nb,c,inf\n", "line 2: the weight 'inf'"),
        ("a,b,1\nb,c,1e999\n", "line 2.*infinite"),
        ("a,b,1\nb,c,\n", "line 2: the weight ''"),
        ("a\tb\t1,234\n", "ambiguous"),
        ('a,b\n"b,c\nc,d\n', "line 2 has a quote"),
        ("a\nb\n", "line 1 has one field"),
        (b"1 2\n3 \x00\n" + b"1 2\n" * 9, "line 2 has a NUL"),
        ('{"nodes": []}', "JSON"),
        (zipped(b"1 2", ["a", "b"]), "one file"),
        *((pack(b"1 2\n3 4\n" * 99)[:-9], "truncated") for pack in PACKERS.values()),
    ],
    ids=lambda x: x if isinstance(x, str) else "bytes",
)
def test_a_fault_is_named(content, message):
    with pytest.raises(ValueError, match=message) as caught, quietly():
        read(content)
    assert isinstance(caught.value, gs.GsimError)


def test_columns_are_chosen_by_name_or_number():
    text = "when,Film,User,stars\n9,1,1,4\n9,2,1,5\n"
    with pytest.warns(gs.GsimWarning, match="bipartite"):
        graph = read(text, source="user", target=1, weight="Stars")
    assert edge_dict(graph) == {(1, 1): 4, (1, 2): 5}
    assert read(text, source=2, target=1, weight=False, bipartite=True).labels.tolist() == [
        "User:1",
        "Film:1",
        "Film:2",
    ]
    assert edge_dict(read("1 2 5\n1 2 5", weight=False)) == {(1, 2): 1}
    assert (
        edge_dict(read("x,y\na,b", header=True))
        == edge_dict(read("x,y\na,b", source="x"))
        == {("a", "b"): 1}
    )
    assert read("3 2\n0 1\n1 2", header=False).n_edges == 3
    assert edge_dict(read("a,1:b,2", separator=":")) == {("a,1", "b,2"): 1}
    with pytest.raises(ValueError, match="no column named 'score': the columns are when, Film"):
        read(text, weight="score")


def test_a_title_over_a_header_found_by_name_is_announced_once():
    with pytest.warns(gs.GsimWarning, match="line 1 was skipped as a title") as notices:
        assert edge_dict(read("My graph\nx,y\na,b\nb,a\n", source="x", target="y")).keys() == {
            ("a", "b"),
            ("b", "a"),
        }
    assert len(notices) == 1


def test_relation_types_are_weighted():
    text, factors = "a,b,friend\na,b,follows\nb,c,follows\n", {"friend": 2, "follows": 0.5}
    for content in (text, "from,to,relation\n" + text):
        assert edge_dict(read(content, relation_weights=factors)) == {
            ("a", "b"): 2.5,
            ("b", "c"): 0.5,
        }
    with pytest.raises(ValueError, match="relation type 'follows'"):
        read(text, relation_weights={"friend": 2})


def test_networkx_attribute_dictionaries():
    network = nx.DiGraph([(1, 2, {"weight": 3, "kind": "a, b"}), (2, 3)])
    assert edge_dict(read("\n".join(nx.generate_edgelist(network)))) == {(1, 2): 3, (2, 3): 1}


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent.csv"):
        gs.read_graph(tmp_path / "absent.csv")


@pytest.mark.parametrize("seed", range(60))
def test_round_trip_of_awkward_labels(seed):
    rng, alphabet = np.random.default_rng(seed), list("ab07é語,;|\t \"'#%=.-")
    labels = ["x" + "".join(rng.choice(alphabet, rng.integers(4))) + "y" for _ in range(8)]
    expected = {(labels[u], labels[v]): rng.lognormal(0, 9) for u, v in rng.integers(0, 8, (12, 2))}
    text = io.StringIO()
    writer = csv.writer(text, delimiter=",;\t|"[seed % 4], quoting=seed % 3)
    writer.writerows(
        [("source", "target", "weight"), *((*edge, w) for edge, w in expected.items())]
    )
    assert edge_dict(read(text.getvalue().encode(["utf-8", "utf-16"][seed % 5 == 0]))) == expected


@pytest.mark.parametrize("first", ["0 1 2", "1 2 3", "0 0 1"])
def test_judging_a_large_file_never_splits_all_of_it(monkeypatch, first):
    monkeypatch.setattr(_edge_list, "_LARGE", 0)
    monkeypatch.setattr("gsim_gpu.io.text._sheet.split_text", None)
    assert read(first + "".join(f"\n{at} {at + 1} 5" for at in range(2, 1001))).n_edges == 1000


@pytest.mark.parametrize("separator", [" ", "\t", ",", " ; "])
@pytest.mark.parametrize(
    "last", ["", "007 1 1", "1 2 0.5", "a b 1", "-0 1 1", "1 2", "1 2 3 4", f"{2**63} 1 1", "1 -"]
)
def test_the_fast_parser_agrees_with_the_general_one(monkeypatch, separator, last):
    rows = np.random.default_rng(0).integers(-50, 10**12, (400, 3)) // [10**11, 1, 10**10]
    text = "".join(f"{u} {v} {w}\n" + "#note\n\n" * int(u == 3) for u, v, w in rows) + last

    def outcome():
        try:
            with quietly():
                return edge_dict(read(text.replace(" ", separator)))
        except gs.GsimError as error:
            return str(error)

    expected, parsed, parse = outcome(), [], _integers.parse_integers
    monkeypatch.setattr(_edge_list, "_LARGE", 0)
    monkeypatch.setattr(_integers, "_CHUNK", 500)
    monkeypatch.setattr(
        _integers, "parse_integers", lambda *x: parsed.append(parse(*x)) or parsed[0]
    )
    assert outcome() == expected
    assert (parsed[0] is None) == bool(last)
