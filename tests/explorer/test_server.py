"""The explorer's routes and guards, on a real server that the command starts."""

import re
import shlex
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gsim_gpu as gs
from gsim_gpu.cli._main import run

from .. import reference, shapes
from ..cli.calling import rows_of
from ..needs import needs_packages
from ..support import EXAMPLE, ROOT
from .conftest import AWKWARD
from .driver import exploring

RATINGS = "ratings.csv --bipartite --weight rating --side movieId --names movies.csv"


@pytest.fixture
def same_as_command(capsys):
    """Checks that a question's download is what the command beside it prints."""

    def check(explorer, **question):
        answer = explorer.get("top", **question)
        assert run(shlex.split(answer["command"])[1:]) == 0
        assert capsys.readouterr().out == explorer.get("top.csv", **question)
        return answer

    return check


def test_the_fixed_route_gives_the_known_answer(explorer):
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[\w-]{32}", explorer.url)
    results = explorer.get("top", node="Valjean", measure="jaccard", k=2)["results"]
    assert [(x["label"], x["score"]) for x in results] == [
        ("Javert", 16 / 37),
        ("Thenardier", 10 / 42),
    ]


@pytest.mark.parametrize(
    ("question", "formula"),
    [
        ({"measure": "adamic_adar"}, lambda g: reference.neighborhood(g, "adamic_adar")[0]),
        ({"measure": "simrank", "decay": 0.5, "tol": 1e-9}, lambda g: reference.simrank(g, 0.5)),
        ({"measure": "simrank", "form": "star", "tol": 1e-9}, reference.simrank_star),
        ({"measure": "diffusion", "mu": 0.3}, lambda g: reference.diffusion(g, 0.3)),
        ({"measure": "simfusion", "form": "original"}, reference.original_simfusion),
    ],
)
def test_parameters_reach_the_measure_and_the_command(
    explorer, lesmis, same_as_command, question, formula
):
    results = same_as_command(explorer, node="Marius", k=7, exclude_neighbors="true", **question)[
        "results"
    ]
    source, *found = lesmis.label_index.positions(["Marius", *(x["label"] for x in results)])
    assert_allclose([x["score"] for x in results], formula(lesmis)[source, found], atol=1e-7)
    assert len(found) == 7 and not reference.dense(lesmis)[1][source, found].any()


def test_every_measure_on_offer_answers(explorer, same_as_command):
    facts = explorer.get("graph")
    assert facts["start"] == "Valjean" and len(facts["measures"]) == 21
    for measure in facts["measures"]:
        assert measure["blurb"]
        assert same_as_command(explorer, node="Cosette", measure=measure["name"])["results"]


def test_a_set_and_what_its_answers_rest_on(explorer, lesmis, same_as_command):
    seeds = ["Marius", "Javert", "Fantine"]
    results = same_as_command(explorer, node=seeds[0], **{"with": seeds[1:]})["results"]
    assert [(x["id"], x["score"]) for x in results] == gs.Neighborhood(lesmis).top_k_near(seeds)
    linked, at = reference.dense(lesmis)[1], lesmis.label_index.positions
    shared = linked[at([x["id"] for x in results])] & linked[at(seeds)].any(axis=0)
    assert [x["support"] for x in results] == shared.sum(axis=1).tolist()
    explorer.get("top", 400, node="Marius", **{"with": "Javert", "as": "recommend"})


def test_awkward_labels_make_a_set(awkward, same_as_command):
    assert same_as_command(awkward, node=AWKWARD[2], **{"with": AWKWARD[3]})["results"]


@pytest.mark.parametrize("label", AWKWARD)
def test_awkward_labels_stay_text(awkward, same_as_command, label):
    results = same_as_command(awkward, node=label)["results"]
    assert {x["label"] for x in results} == set(AWKWARD) - {label}
    cells = [
        row[end]
        for row in rows_of(awkward.get("top.csv", node=label))
        for end in ("source", "target")
    ]
    assert "'=1+1" in cells and not any(cell[0] in "=-+@" for cell in cells)
    assert awkward.get("search", q=label)["results"][0]["id"] == label


@pytest.mark.parametrize(
    ("question", "status", "message"),
    [
        ({"node": "valjean"}, 404, "not in the graph; did you mean 'Valjean'"),
        ({"node": ""}, 404, "not in the graph"),
        ({"k": 1001}, 400, "k must be from 1 to 1,000"),
        ({"k": 0}, 400, "k must be from 1"),
        ({"k": "1e9"}, 400, "k must be a whole number"),
        ({"measure": "../x"}, 400, "measure must be one of"),
        ({"measure": "simrank", "decay": 2}, 400, "decay must be in"),
        ({"measure": "simrank", "decay": "nan"}, 400, "decay must be a number"),
        ({"measure": "simrank", "method": "x"}, 400, "method must be one of"),
        ({"measure": "simfusion", "types": str(EXAMPLE)}, 400, "no parameter 'types'"),
        ({"memory_limit": "9TB"}, 400, "no parameter 'memory_limit'"),
    ],
)
def test_a_bad_question_is_answered_in_words(explorer, question, status, message):
    assert message in explorer.get("top", status, **{"node": "Valjean", **question})["error"]


def test_every_route_needs_the_token_and_our_host(explorer):
    routes = "graph", "search", "node", "top", "top.csv", "why", "core"
    for path in ["/", *(f"/api/{route}" for route in routes)]:
        for query in ("", "?token=", "?token=%C3%A9", f"?token={explorer.token[:-1]}"):
            response = explorer.request(path + query)
            assert response.status == 403 and "Valjean" not in response.text
    page = f"/?token={explorer.token}"
    for host in ("example.org", "localhost.example.org", "127.0.0.1.example.org:80", ""):
        for path in (page, "/static/page.js"):
            assert explorer.request(path, headers={"Host": host}).status == 403
    assert explorer.request(page, headers={"Host": "localhost:9"}).status == 200


def test_requests_are_small_and_name_no_file(explorer):
    top = explorer.path("top", node="Valjean")
    assert explorer.request(top + "&x=" + "x" * 300_000).status == 414
    assert explorer.request(top, body=b"x" * 100).status == 413
    assert explorer.request(top, "POST").status == 405
    for name in ("../_api.py", "%2e%2e/_api.py", "..%2f_api.py", "/etc/passwd", "../api/graph", ""):
        assert explorer.request(f"/static/{name}").status == 404


def test_responses_forbid_other_origins_and_inline_code(explorer):
    for path in (f"/?token={explorer.token}", "/", "/static/page.js", explorer.path("graph")):
        response = explorer.request(path)
        policy = response.getheader("Content-Security-Policy")
        assert "default-src 'none'" in policy and "unsafe" not in policy and "*" not in policy
        assert response.getheader("Referrer-Policy") == "no-referrer"


@pytest.mark.skipif(sys.platform != "linux", reason="sockets are listed by psutil on Linux")
def test_it_listens_on_loopback_alone(explorer):
    import psutil

    sockets = psutil.Process(explorer.process.pid).net_connections()
    assert [x.laddr.ip for x in sockets if x.status == "LISTEN"] == ["127.0.0.1"]


@pytest.mark.slow
def test_sides_and_names(monkeypatch, same_as_command):
    monkeypatch.chdir(ROOT / "examples")
    with exploring(*RATINGS.split()) as explorer:
        start = explorer.get("node", node=explorer.get("graph")["start"])
        assert start["id"].startswith("movieId:") and start["name"]
        for spelling in (start["id"], start["id"].partition(":")[2], start["name"]):
            results = same_as_command(explorer, node=spelling, measure="ppr")["results"]
            assert len(results) == 5 and all(x["name"] and x["id"] != start["id"] for x in results)
        results = same_as_command(explorer, node="userId:1", measure="cosine")["results"]
        assert results and all(x["id"].startswith("userId:") for x in results)
        assert "weights" in explorer.get("top", node="1", measure="jaccard")["notices"][0]
        assert explorer.get("search", q="userId:2")["results"][0]["id"] == "userId:2"

        graph = gs.read_graph("ratings.csv", bipartite=True, weight="rating")
        question = {"node": "userId:1", "measure": "cosine", "as": "recommend"}
        results = same_as_command(explorer, **question)["results"]
        expected = gs.Neighborhood(graph, "cosine").recommend("userId:1")["userId:1"]
        assert [(x["id"], x["score"]) for x in results] == expected != []
        why = explorer.get("why", other=results[0]["id"], **question)
        ratings, similarities = np.reshape(why["weights"], (2, -1))
        assert ratings @ similarities == pytest.approx(results[0]["score"])
        assert len(ratings) == why["shared"] == results[0]["support"]


@pytest.mark.slow
def test_a_saved_measure_is_used_and_its_graph_serves_others(tmp_path, lesmis, same_as_command):
    saved = gs.SimRank(lesmis, decay=0.6)
    saved.fitted["scores"] *= 0.5  # This tells the saved fit from a new one.
    saved.save(tmp_path / "fit.gsim")
    with exploring(tmp_path / "fit.gsim") as explorer:
        assert explorer.get("graph")["first"][0] == "simrank"
        kept = same_as_command(explorer, node="Fantine", measure="simrank")
        assert [x["score"] for x in kept["results"]] == saved.top_k("Fantine").scores[0].tolist()
        again = same_as_command(explorer, node="Fantine", measure="simrank", seed=1)
        assert again["results"][0]["score"] == 2 * kept["results"][0]["score"]
        assert "--refit" in same_as_command(explorer, node="Fantine", measure="cosine")["command"]


@pytest.mark.slow
def test_the_commands_own_options_set_the_first_measure(same_as_command):
    folder = ROOT / "examples"
    options = "--undirected -m simfusion --form original --types".split()
    with exploring(folder / "office.csv", *options, folder / "teams.csv") as explorer:
        assert "--types" in same_as_command(explorer, node="p01", steps=1)["command"]
        assert "--types" not in same_as_command(explorer, node="p01", measure="ppr")["command"]


@pytest.mark.slow
def test_a_large_graph_gets_the_local_methods_and_keeps_long_ids(tmp_path, same_as_command):
    us, vs = shapes.uniform(6000, 0).to_scipy().nonzero()
    np.savetxt(tmp_path / "g.txt", np.stack([us, vs], axis=1) + np.int64(2**53), "%d")
    with exploring(tmp_path / "g.txt") as explorer:
        for question, method in (
            ({"measure": "ppr"}, "local"),
            ({"measure": "ppr", "method": "exact"}, "exact"),
            ({"measure": "simrank", "form": "star"}, "auto"),
        ):
            answer = same_as_command(explorer, node=2**53 + 1, **question)
            assert answer["parameters"]["method"] == method
            assert all(
                str(x["label"]) == x["id"] and x["label"] >= 2**53 for x in answer["results"]
            )


@pytest.mark.slow
def test_a_fit_runs_in_the_background_with_progress(own, tmp_path):
    question = {"node": "Valjean", "measure": "waiting", "measure.k": 3, "loud": "true"}
    with ThreadPoolExecutor() as pool:
        patient = pool.submit(own.get, "top", **question)
        while own.get("top", 202, wait=0.05, **question)["progress"] != 0.25:
            assert not patient.done()
        assert own.get("top", node="Valjean")["results"] and not patient.done()
        (tmp_path / "go").touch()
        assert patient.result()["results"][0]["score"] == -3
        assert "--k 3 --loud" in patient.result()["command"]
    assert "no parameter 'file'" in own.get("top", 400, file="x", **question)["error"]
    assert "ZeroDivisionError" in own.get("top", 500, node="Valjean", measure="faulty")["error"]


@pytest.mark.slow
@pytest.mark.parametrize("measure", ["waiting", "deaf"])
def test_ctrl_c_stops_it_cleanly_during_a_fit(own, measure):
    question = {"node": "Valjean", "measure": measure}
    with ThreadPoolExecutor() as pool:
        patient = pool.submit(own.get, "top", 202, **question)
        own.get("top", 202, wait=0.3, **question)
        assert own.interrupt() == 0 and patient.result()["pending"] == "fitting"
    assert own.errors().splitlines()[1:] == ["gsim: the explorer is at that link; Ctrl-C stops it"]


def test_what_stops_it_from_starting_is_named(tmp_path, capsys, monkeypatch):
    needs_packages("starlette", "uvicorn")
    gs.Graph.from_edges([], []).save(tmp_path / "empty.gsim")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        for words, message in (
            ([EXAMPLE, "--port", port], f"cannot listen on port {port}"),
            ([tmp_path / "empty.gsim"], "no nodes"),
            ([EXAMPLE, "--side", "x"], "two sides"),
            ([EXAMPLE, "-m", "ppr", "--decay", "0.1"], "does not apply"),
        ):
            assert run(["explore", "--no-browser", *map(str, words)]) in (1, 2)
            out, err = capsys.readouterr()
            assert message in err and not out
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    assert run(["explore", str(EXAMPLE)]) == 1 and "'explore' extra" in capsys.readouterr().err


@pytest.mark.slow
def test_the_browser_is_given_the_link(tmp_path, monkeypatch):
    monkeypatch.setenv("BROWSER", f"sh -c 'echo $0 > {tmp_path}/link' %s")
    with exploring(EXAMPLE, opening=True) as explorer:
        end, path = time.monotonic() + 60, tmp_path / "link"
        while not (path.exists() and path.read_text()) and time.monotonic() < end:
            time.sleep(0.02)
        assert path.read_text().strip() == explorer.url


def test_a_long_label_can_be_asked_about(tmp_path):
    first, second = "語" * 1000, "字" * 1000
    (tmp_path / "g.csv").write_text(f"source,target\n{first},x\n{second},x\n")
    with exploring(tmp_path / "g.csv") as explorer:
        assert [x["label"] for x in explorer.get("top", node=first)["results"]] == [second]


@pytest.mark.slow
@pytest.mark.parametrize(
    "endless",
    [
        lambda at: {"measure": "hitting", "steps": 10**9, "k": at + 1},
        lambda at: {
            "measure": "diffusion",
            "method": "local",
            "mu": 0.9995,
            "epsilon": 1e-9 + at * 1e-10,
        },
    ],
    ids=["rankings", "fits"],
)
def test_work_that_nobody_waits_for_makes_way_for_a_quick_query(tmp_path, endless):
    (tmp_path / "g").write_text("".join(f"{at} {(at + 1) % 9000}\n" for at in range(9000)))
    with exploring(tmp_path / "g", "--undirected") as explorer:
        for at in range(8 if "k" in endless(0) else 6):
            explorer.get("top", 202, node=0, wait=0.3, **endless(at))
        assert len(explorer.get("top", node=0, measure="jaccard", wait=60)["results"]) == 2
