"""`gsim recommend`, `gsim top --together` and `--ids`."""

import json
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import gsim_gpu as gs

from ..needs import needs_packages
from ..support import ROOT, data_file, edge_dict, edges_of, read
from .calling import rows_of, scores_of

RATINGS = "ratings.csv --bipartite --weight rating -m cosine"


@pytest.fixture
def cosine(call):
    for name in ("ratings.csv", "movies.csv"):
        shutil.copy(ROOT / "examples" / name, name)
    return gs.Neighborhood(gs.read_graph("ratings.csv", bipartite=True, weight="rating"), "cosine")


def test_it_recommends_for_the_first_side(call, cosine):
    expected = cosine.recommend(side="userId", k=2, neighbors=3)
    found = call(f"recommend {RATINGS} -k 2 --neighbors 3 --names movies.csv --ids bare")[0]
    assert found == expected.to_csv(names="movies.csv", ids="bare") and "Heat" in found
    cosine.save("fit.gsim")
    found = call("recommend fit.gsim --side movieId --source 1 --neighbors all")[0]
    assert found == cosine.recommend(1, side="movieId", neighbors=None).to_csv()
    assert "neither all nor" in call(f"recommend {RATINGS} --neighbors 0", 2)[1][0]
    assert "give that side" in call(f"recommend {RATINGS} --source movieId:1", 1)[1][-1]
    assert "distances" in call("recommend g.csv -m hitting", 1)[1][-1]


def test_lines_of_a_user_and_items_are_two_sides():
    graph = read("1 1 2\n2 2\n3\n1 x\n", format="adjlist", bipartite=True)
    assert edge_dict(graph) == edges_of(
        "source:1-target:1 source:1-target:2 source:2-target:2 source:1-target:x"
    )
    assert "source:3" in graph.labels and not graph.directed
    assert read("1\n", format="adjlist", bipartite=True).labels.tolist() == ["source:1"]


def test_held_out_edges_are_scored(call):
    Path("train.txt").write_text("p 1 2\nq 2 3\nr 1 3 4\n")
    Path("test.txt").write_text("p 4 9\nq\n")
    line = "recommend train.txt --format adjlist --bipartite -m cosine -k 2 --test test.txt"
    gain = 1 / 1.584962500721156
    expected = {"recall": 0.5, "ndcg": gain / (1 + gain), "precision": 0.5, "hit_rate": 1}
    assert json.loads(call(f"{line} -o out.csv")[0]) == pytest.approx(expected)
    assert rows_of(Path("out.csv").read_text())[0]["target"] == "target:3"
    assert "overwrite the input" in call(f"{line} -o test.txt", 1)[1][-1]


def test_a_test_file_need_not_name_its_sides(call, cosine):
    user, _, film, _ = cosine.recommend(k=1, side="userId").to_pandas(ids="bare").iloc[0]
    Path("test.csv").write_text(f"{user:.0f},{film:.0f}\n")
    assert json.loads(call(f"recommend {RATINGS} -k 1 --test test.csv")[0])["recall"] == 1


@pytest.mark.slow
def test_gowalla_gives_the_published_scores(call):
    train, test = (data_file(f"large/gowalla/{x}.txt.gz") for x in ("train", "test"))
    settings = "-m rp3beta --alpha 0.7 --beta 0.3 --neighbors 500 -k 20"
    found = call(f"recommend {train} --format adjlist --bipartite {settings} --test {test}")[0]
    scores = json.loads(found)
    assert (scores["recall"], scores["ndcg"]) == pytest.approx((0.184, 0.151), abs=0.001)


@pytest.mark.slow
def test_a_cluster_gives_the_same(call, cosine):
    needs_packages("distributed")
    line = f"recommend {RATINGS} --ids bare --names movies.csv"
    assert call(f"{line} --workers 1")[0] == call(line)[0]


@pytest.mark.parametrize(
    ("text", "weights"),
    [
        ("Nobody\nMarius\nJavert\n", {"Marius": 1, "Javert": 1}),
        ("name,weight\nMarius,3\nNobody,2\nJavert,0.5\n", {"Marius": 3, "Javert": 0.5}),
        ("name;weight\nMarius;3\nNobody;2\nJavert;2,5\n", {"Marius": 3, "Javert": 2.5}),
    ],
)
def test_the_sources_together(call, lesmis, text, weights):
    Path("seeds.txt").write_text(text)
    out, messages = call("top g.csv -m ppr --together --sources-file seeds.txt --source Cosette=2")
    expected = gs.PersonalizedPageRank(lesmis).top_k_near({**weights, "Cosette": 2})
    assert [(row["target"], float(row["score"])) for row in rows_of(out)] == expected
    assert out.startswith("rank,target,score") and "1 of the 4 seeds" in messages[-1]


def test_a_column_that_is_not_taken_for_weights_is_mentioned(call):
    Path("seeds.csv").write_text("Marius,3\nJavert,1\n")
    assert "equal weights" in call("top g.csv --together --sources-file seeds.csv")[1][-1]


def test_what_together_refuses(call):
    assert "no seed is in the graph" in call("top g.csv --together --source x --source y", 1)[1][-1]
    assert "needs seeds" in call("top g.csv --together", 2)[1][-1]
    assert "--min-score does not" in call("top g.csv --together --source x --min-score 0", 2)[1][-1]


def test_seeds_may_be_names_or_bare_ids(call, cosine):
    line = f"top {RATINGS} --together --side movieId --names movies.csv --source Up=3 --source 1"
    assert scores_of(call(line)[0]) == [
        x for _, x in cosine.top_k_near({3: 3, 1: 1}, side="movieId")
    ]


def test_a_query_across_the_sides_names_the_command(call, cosine):
    out, messages = call(f"top {RATINGS} --source userId:1 --target movieId:4")
    assert not rows_of(out) and "gsim recommend" in messages[-1]


def test_the_source_itself_and_a_penalty(call, lesmis):
    found = call("top g.csv -m ppr --degree-penalty 1 --include-self --source Marius")[0]
    measure = gs.PersonalizedPageRank(lesmis, degree_penalty=1)
    assert found == measure.top_k("Marius", include_self=True).to_csv()
    assert rows_of(found)[0]["target"] == "Marius"


@pytest.mark.parametrize("command", ["top", "matrix", "pairs -n 3", "pagerank"])
def test_every_table_can_have_bare_ids(call, cosine, command):
    line = f"{command} ratings.csv --bipartite --no-weight --ids bare -o out.parquet"
    assert "--ids bare needs --side" in call(line, 1)[1][-1]
    call(f"{line} --side movieId")
    assert set(pq.read_table("out.parquet")[0].to_pylist()) <= set(range(1, 7))
