import json

import pandas as pd
import pytest

import gsim_gpu as gs

from ..needs import needs_format
from ..support import ROOT
from .calling import rows_of, scores_of

OFFICE, TEAMS = ROOT / "examples" / "office.csv", ROOT / "examples" / "teams.csv"


@pytest.mark.parametrize(
    ("options", "measure"),
    [("", "cosine"), ("-m ppr --damping 0.5", lambda g: gs.PersonalizedPageRank(g, 0.5))],
)
def test_equals_the_library(call, options, measure):
    fit = gs.learn_relation_weights(OFFICE, TEAMS, measure=measure, seed=2)
    out, err = call(f"learn {OFFICE} --labels {TEAMS} --seed 2 {options}")
    assert out.startswith("relation,weight\n")
    assert {x["relation"]: float(x["weight"]) for x in rows_of(out)} == fit.weights
    assert f"{fit.before:.3f} with equal weights, and {fit.after:.3f} with these" in err[-1]


@pytest.mark.parametrize("name", ["w.csv", "w.tsv", "w.parquet", "w.json", "w.xlsx"])
def test_the_output_is_read_back_whatever_the_relations_are_called(call, name):
    needs_format(name)
    odd = {"reviews": "=1+1", "messages": "#7", "parks_near": "parks, near"}
    edges, teams = pd.read_csv(OFFICE).replace(odd), pd.read_csv(TEAMS)
    edges.to_parquet("e.parquet")
    teams.merge(teams, on="team")[["node_x", "node_y"]].to_csv("p.csv", index=False, header=False)
    call(f"learn e.parquet --pairs p.csv -o {name}")
    weights = gs.learn_relation_weights(edges, pairs="p.csv").weights
    assert weights["parks, near"] < 0.3
    for more, changed in (("", {}), ("--relation-weight '#7=5'", {"#7": 5})):
        graph = gs.as_graph(edges, relation_weights=weights | changed)
        expected = gs.Neighborhood(graph, "cosine").top_k().to_arrow()["score"].to_pylist()
        out = call(f"top e.parquet -m cosine --relation-weights {name} {more}")[0]
        assert scores_of(out) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        (f"learn {OFFICE}", 2, "either --labels or --pairs"),
        (f"learn {OFFICE} --labels {TEAMS} -m jaccard", 1, "jaccard ignores weights"),
        (f"learn {OFFICE} --labels {TEAMS} --relation-weight a=1", 2, "takes none"),
        (f"learn {OFFICE} --labels {TEAMS} --decay 0.5", 2, "does not apply to --measure cosine"),
        (f"learn g.csv --labels {TEAMS}", 1, "--relation-column"),
        (f"learn {OFFICE} --labels g.csv -o g.csv", 1, "would overwrite"),
        (f"top {OFFICE} --relation-weights {TEAMS}", 1, "teams.csv"),
        ("top g.csv -m simrank --form star --method local", 1, "leave out --method local"),
        ("top g.csv -m simfusion --steps 3", 1, "--steps needs --form original"),
        ("evaluate g.csv -m jaccard --form star", 1, "has the form 'star'"),
        ("evaluate g.csv --task links -k 10", 2, "-k needs --task top"),
        ("evaluate g.csv --splits 3", 2, "--splits needs --task links"),
        ("evaluate g.csv --task links --beta 0.1", 1, "--beta applies to none"),
        ("evaluate g.csv --task links --held-out 0.0001", 1, "--held-out 0.0001 would hide 0"),
    ],
)
def test_mistakes_are_named(call, line, status, message):
    assert message in call(line, status)[1][-1]


def test_evaluate_tries_other_forms(call):
    line = "evaluate g.csv -m prank -m simrank -m simfusion --form star --form original --rank 4"
    rows = json.loads(call(f"{line} --json --plot q.png")[0])
    assert [(x["measure"], x["form"], x["rank"]) for x in rows] == [
        ("prank", None, None),
        ("simrank", None, None),
        ("simrank", None, 4),
        ("simrank", "star", None),
        ("simfusion", None, None),
        ("simfusion", "original", None),
    ]
    assert rows[0]["duplicates"] == rows[1]["duplicates"] and not any(x["notes"] for x in rows)
    assert rows[5]["duplicates"] > rows[4]["duplicates"] + 0.3


def test_evaluate_predicts_links(call, lesmis):
    line = "evaluate g.csv --task links -m jaccard -m katz --beta 0.01 --held-out 0.2 --splits 2"
    makers = {"jaccard": gs.Neighborhood, "katz": lambda graph: gs.Katz(graph, 0.01)}
    expected = gs.evaluation.link_prediction(lesmis, makers, 0.2, 2, seed=3)
    assert json.loads(call(f"{line} --seed 3 --json")[0]) == expected
    assert f"{round(expected['katz']['auc'], 3)}" in call(f"{line} --seed 3")[0]
