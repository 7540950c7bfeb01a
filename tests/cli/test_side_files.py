"""The command with names, classes, pairs and sources from files, and on one side of a graph."""

# ruff: noqa: E501  (a case is easier to read on one line)

import gzip
import json
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

from ..io.test_other_tools import GRAPHML, workbook
from ..support import assert_notice, data_file, made
from .calling import rows_of, scores_of

RATED = "r.csv --bipartite --weight rating -m cosine"


@pytest.fixture(autouse=True)
def _files(call):
    Path("e.csv").write_text("1,9\n2,9\n3,8\n3,9\n")
    Path("r.csv").write_text("user,film,rating\n1,1,4\n1,2,4\n2,1,3\n2,2,3\n2,3,1\n")
    Path("films.csv").write_text('film,title\n1,"Up, up"\n2,Heat\n3,=Jaws\n')


def notices(err):
    return " ".join(line for line in err if "notice" in line)


def names_in(out):
    return {row["source"]: row["source_name"] for row in rows_of(out) if row["source_name"]}


def test_films_like_toy_story(call):
    folder = data_file("graphs/ml-latest-small")
    out, _ = call(
        f"top {folder}/ratings.csv.gz --bipartite --weight rating -m cosine --side movieId "
        f"--names {folder}/movies.csv --source movieId:1 -k 3"
    )
    titles = [row["target_name"].split(" (")[0] for row in rows_of(out)]
    assert titles == ["Toy Story 2", "Jurassic Park", "Independence Day"]
    assert scores_of(out) == pytest.approx([0.572601, 0.565637, 0.564262], abs=5e-7)


NAMES = pd.DataFrame({"name": ["Ann Lee", "Bo"], "id": [1, 2]})
NAME_FILES = {
    "plain": ("1,Ann Lee\n2,Bo\n", ""),
    "header": ("node;name\n1;Ann Lee\n2;Bo\n", ""),
    "spaces": ("1 Ann Lee\n2 Bo\n", ""),
    "colons": ("1::Ann Lee::x|y\n2::Bo::z\n", "column 1"),
    "title": ("Our people\n\nid,name\n1,Ann Lee\n2,Bo\n", "title"),
    "reversed": (NAMES.to_csv(), ""),
    "reversed without a header": ("Ann Lee,1\nBo,2\n", "column 1"),
    "stray quotes": ('id\tname\n1\tAnn Lee\n7\t"Odd" Bo Lee\n2\tBo\n', "1 of its 3 rows"),
    "commented header": ("#name,node,item\nAnn Lee,1,x\nBo,2,y\n", ""),
    "floats": ("1.0,Ann Lee\n2.0,Bo\n", ""),
    "unknown first": ("zed,Zed\n1,Ann Lee\n2,Bo\n", "'zed' is not a node"),
    "unknown first like a heading": ("user2,Zed\n1,Ann Lee\n2,Bo\n", "'user2' is not a node"),
    "unknown number first": ("77,Zed\n1,Ann Lee\n2,Bo\n", "1 of its 3 rows name no node, such as '77'"),
    "error": ("1,Ann Lee\n#N/A,Zed\n2,Bo\n", "line 2.*#N/A"),
    "utf-16": (gzip.compress("1\tAnn Lee\r\n2\tBo".encode("utf-16")), ""),
    "parquet": (NAMES.to_parquet(), ""),
    "mapping": (json.dumps({1: "Ann Lee", 2: "Bo"}), ""),
    "records": (NAMES.to_json(orient="records"), ""),
    "xlsx": (lambda: workbook(e=[["from", "to"], [1, 9]], n=[["id", "name"], [1, "Ann Lee"], [2, "Bo"]]), "'n' was read"),
    "dot": ('graph { 1 [label="Ann Lee"]; 2 [label=Bo] }', ""),
}  # fmt: skip


@pytest.mark.parametrize("kind", NAME_FILES)
def test_names_come_from_any_table(call, kind):
    content, pattern = NAME_FILES[kind]
    Path("n").write_bytes(content.encode() if isinstance(content, str) else made(content))
    out, err = call("top e.csv --names n")
    assert names_in(out) == {"1": "Ann Lee", "2": "Bo"}
    assert_notice(notices(err), pattern)


def test_a_quote_in_tab_separated_names_is_text(call):
    Path("n").write_text('id\tname\n2\t"Odd" Bo Lee\n')
    assert names_in(call("top e.csv --names n")[0]) == {"2": '"Odd" Bo Lee'}


def test_the_side_that_is_shown_works(call):
    Path("i").write_text("user_id:token\titem_id:token\n1\t1\n2\t1\n2\t2\n")
    assert "sides: user_id (2), item_id (2)" in call("info i --bipartite")[0]
    out = call("top i --bipartite --side item_id --ids bare")[0]
    assert [(x["source"], x["target"]) for x in rows_of(out)] == [("1", "2"), ("2", "1")]


@pytest.mark.parametrize(("flag", "reason"), [("", "by structure"), ("--header", "given")])
def test_info_tells_a_header_that_parts_share_from_a_given_one(call, flag, reason):
    Path("parts").mkdir()
    for at, row in enumerate(("ann,bo", "bo,cy")):
        Path(f"parts/{at}.csv").write_text(f"who,whom\n{row}\n")
    assert f"header: line 1 ({reason})" in call(f"info parts {flag}")[0]


def test_info_gives_each_column_its_role_and_the_reason(call):
    Path("t").write_text("Sales\ndate,n,film,user\n2021-03-14,4,x,ann\n2021-03-15,3,y,ann\n")
    lines = [" ".join(x.split()) for x in call("info t --weight n")[0].splitlines()]
    assert lines[-8:] == [
        "layout: a list of edges (given)",
        "header: line 2 (given)",
        "",
        "column name role reason first rows",
        "0 date unused 2021-03-14 | 2021-03-15",
        "1 n weight given 4 | 3",
        "2 film source named x | y",
        "3 user target named ann | ann",
    ]


def test_a_graphs_own_file_gives_its_names(call):
    Path("g.xml").write_text(GRAPHML.format("directed", '<edge source="n1" target="n1"/>'))
    assert names_in(call("top g.xml --names g.xml")[0]) == {"n0": "a", "n1": "b"}


def test_a_column_can_be_chosen(call):
    Path("n.csv").write_text("id,name,nick\n1,Ann,A\n")
    assert names_in(call("top e.csv --names n.csv:nick")[0]) == {"1": "A"}
    assert "did you mean 'nick'" in call("top e.csv --names n.csv:nik", 1)[1][-1]
    assert "overwrite the input" in call("top e.csv --names n.csv:nick -o n.csv", 1)[1][-1]


def test_coras_classes_come_from_parquet(call):
    edges, nodes = data_file("graphs/cora.cites"), data_file("graphs/cora_nodes.parquet.gzip")
    out, err = call(f"evaluate {edges} --undirected -m jaccard --labels {nodes} --json")
    assert json.loads(out)[0]["labels"] > 0.5 and "column 'subject'" in notices(err)


def test_classes_that_match_nothing_are_counted(call):
    Path("c").write_text("node,class\nValjean,a\nNobody,a\nJavert,a\nvaljean,b\n")
    assert "2 of its 4 rows" in notices(call("evaluate g.csv -m common --labels c")[1])
    Path("c").write_text("node,class\nvaljean,a\n")
    assert "did you mean 'Valjean'" in call("evaluate g.csv -m common --labels c", 1)[1][-1]


@pytest.mark.parametrize(
    "text",
    [
        "target,source\n2,1\n3,2",
        "1 2\n2 3",
        "id,node A,node B\n2,1,2\n3,2,3",
        ",u,v\n0,1.0,2.0\n1,2.0,3.0",
        "note,to,from\nx,2,1\ny,3,2",
    ],
)
def test_pairs(call, text):
    Path("p").write_text(text)
    out, err = call("pairs e.csv p")
    assert [(row["source"], row["target"]) for row in rows_of(out)] == [("1", "2"), ("2", "3")]
    assert not notices(err)


def test_an_unknown_node_in_the_first_row_is_named(call):
    Path("p").write_text("Valjaen,Javert\nMarius,Cosette\n")
    assert (
        "p: node 'Valjaen' is not in the graph; did you mean 'Valjean'"
        in call("pairs g.csv p", 1)[1][-1]
    )
    Path("p").write_text("Valjaen,Javret\nMarius,Cosette\n")
    assert "'Valjaen' is not a node" in notices(call("pairs g.csv p")[1])
    Path("s").write_text("Valjaen\nMarius\n")
    assert "'Valjaen' is not a node" in notices(call("top g.csv --sources-file s")[1])


@pytest.mark.parametrize(
    "text",
    [
        "Doe, J.\nNew York",
        '"Doe, J."\nNew York\n',
        'node,why\n"Doe, J.",x\nNew York,y',
        "id\nDoe, J.\n\nNew York",
    ],
)
def test_sources_from_a_file(call, text):
    Path("e.csv").write_text("source;target\nNew York;x\nDoe, J.;x\nRome;x\n")
    Path("s").write_text(text)
    out, err = call("top e.csv --sources-file s -k 1")
    assert [row["source"] for row in rows_of(out)] == ["Doe, J.", "New York"] and not notices(err)


def test_every_command_takes_a_side_and_names(call):
    Path("users.csv").write_text("user_id,name\n1,Ann\n2,Bo\n")
    both = "--names films.csv --names users.csv"
    assert names_in(call(f"top {RATED} {both} --side user")[0]) == {"user:1": "Ann", "user:2": "Bo"}
    assert len(rows_of(call(f"matrix {RATED} {both} --side film")[0])) == 9
    assert names_in(call(f"pairs {RATED} {both} --side film -n 1")[0]) == {"film:1": "Up, up"}
    ranks = rows_of(call(f"pagerank r.csv --bipartite --weight rating --side film {both}")[0])
    assert [row["node_name"] for row in ranks] == ["Up, up", "Heat", "'=Jaws"]
    assert call(f"duplicates {RATED} --side film")[0] == "group,node\n1,film:1\n1,film:2\n"
    assert call(f"duplicates {RATED} --min-degree 9 {both}")[0] == "group,node,node_name\n"
    assert "sides: user (2), film (3)" in call("info r.csv --bipartite")[0]


def test_ids_that_fit_either_side_are_announced(call):
    Path("n").write_text("1,Up\n2,Heat\n3,Jaws\n")
    out, err = call(f"top {RATED} --names n")
    assert names_in(out)["film:1"] == "Up" and "those of the side 'film'" in notices(err)
    assert not notices(call(f"top {RATED} --names n --side film")[1])


def test_a_source_may_be_a_bare_id_or_a_name(call):
    call(f"fit {RATED} -o fit.gsim")
    line = "top fit.gsim --side film --names films.csv --source"
    assert call(f"{line} film:2")[0] == call(f"{line} 2")[0] == call(f"{line} Heat")[0]
    assert "did you mean 'Heat'" in call(f"{line} Haet", 1)[1][-1]
    assert "did you mean 'film'" in call("top fit.gsim --side flim", 1)[1][-1]


@pytest.mark.slow
def test_a_side_and_names_on_a_cluster(call, client):
    line = f"top {RATED} --side film --names films.csv --min-degree 2"
    call(f"{line} --scheduler {client.scheduler.address} -o parts")
    call(f"{line} -o one.parquet")
    assert (
        pq.read_table("parts") == pq.read_table("one.parquet") and len(pq.read_table("parts")) == 2
    )


def test_a_bipartite_plot_draws_the_shared_neighbours(call):
    call(f"top {RATED} --source film:1 --names films.csv --plot p.svg")
    picture = Path("p.svg").read_text()
    assert all(text in picture for text in ("user:1", "user:2", "Heat", "=Jaws", "2 shared"))
