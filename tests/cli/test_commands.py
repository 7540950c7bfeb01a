import csv
import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

import gsim_gpu as gs
from gsim_gpu.cli import _speed
from gsim_gpu.cli._main import gsim

from ..support import run_python
from .calling import COMMAND, rows_of, scores_of


@pytest.mark.parametrize(
    ("options", "make"),
    [
        ("", gs.Neighborhood),
        ("-m cosine --direction in", lambda g: gs.Neighborhood(g, "cosine")),
        (
            "-m charge --epsilon 0.05 --rule excess",
            lambda g: gs.ChargeSpreading(g, epsilon=0.05, rule="excess"),
        ),
        ("-m diffusion --mu 0.7 --rank 5", lambda g: gs.Diffusion(g, 0.7, 5)),
        ("-m simrank --decay 0.6", lambda g: gs.SimRank(g, 0.6)),
        ("-m ppr --damping 0.7", lambda g: gs.PersonalizedPageRank(g, 0.7)),
        ("-m ppr --method local", lambda g: gs.PersonalizedPageRank(g, method="local")),
        (
            "-m simrank --method local --epsilon 0.001",
            lambda g: gs.SimRank(g, method="local", epsilon=1e-3),
        ),
        ("-m diffusion --method local", lambda g: gs.Diffusion(g, method="local")),
        ("-m simfusion", gs.SimFusion),
        (
            "-m simfusion --form original --steps 3",
            lambda g: gs.SimFusion(g, form="original", steps=3),
        ),
        ("-m simrank --form star", lambda g: gs.SimRank(g, form="star")),
        (
            "-m simrank --form star --method linearized",
            lambda g: gs.SimRank(g, 0.8, "star", method="linearized"),
        ),
        ("-m prank --balance 0.2 --decay 0.6", lambda g: gs.PRank(g, 0.6, 0.2)),
        ("-m katz --beta 0.01", lambda g: gs.Katz(g, 0.01)),
        ("-m hitting --steps 4", lambda g: gs.HittingTime(g, 4)),
        ("-m simrank --steps 2", lambda g: gs.SimRank(g, steps=2)),
        ("-m simfusion --form closed", lambda g: gs.SimFusion(g, form="closed")),
    ],
)
def test_queries_equal_the_library_also_from_a_saved_fit(call, lesmis, options, make):
    measure = make(lesmis)
    expected = measure.top_k(k=3).to_arrow()
    out, err = call(f"top g.csv -k 3 {options}")
    assert err == ["gsim: read 77 nodes, 254 edges, undirected, unweighted"]
    assert (
        rows_of(out)[4]["target"] == expected["target"][4].as_py()
        and scores_of(out) == expected["score"].to_pylist()
    )
    call(f"fit g.csv {options} -o fit.gsim")
    call("top fit.gsim -k 3 -o out.parquet")
    assert pq.read_table("out.parquet") == expected
    assert (
        scores_of(call("matrix fit.gsim --source Marius")[0])
        == measure.matrix("Marius")[0].tolist()
    )
    assert (
        scores_of(call("pairs fit.gsim --pair Marius Cosette")[0])
        == measure.pairs("Marius", "Cosette").tolist()
    )


def test_pairs_from_a_file_and_from_the_whole_graph(call, tmp_path, lesmis):
    (tmp_path / "p.csv").write_text("first;second\nValjean;Javert\nMarius;Cosette\n")
    assert scores_of(call("pairs g.csv p.csv -m common")[0]) == [16, 6]
    assert (
        scores_of(call("pairs g.csv -n 9 -m common")[0])
        == gs.Neighborhood(lesmis, "common").top_pairs(9).scores.tolist()
    )


def test_pagerank(call, lesmis):
    out = call("pagerank g.csv -k 2 --source Marius=3 --source Javert --damping 0.5")[0]
    assert [row["node"] for row in rows_of(out)] == ["Marius", "Javert"]
    assert scores_of(out)[0] == gs.pagerank(lesmis, 0.5, {"Marius": 3, "Javert": 1}).max()


def test_simfusion_types_come_from_files(call, tmp_path):
    (tmp_path / "e").write_text("0 1\n0 2\n0 3\n1 1\n1 2\n3 4\n")
    (tmp_path / "t").write_text("node,type\n0,a\n1,b\n2,b\n3,c\n4,c\n")
    weights = np.array([[6, 2, 4], [2, 7, 3], [4, 3, 5]]) / 12
    (tmp_path / "w").write_text(
        "".join(f"{'abc'[i]} {'abc'[j]} {w}\n" for (i, j), w in np.ndenumerate(weights))
    )
    out = call("pairs e --undirected -m simfusion --types t --type-weights w --pair 0 1")[0]
    assert scores_of(out) == pytest.approx([0.4228 * 0.6097], abs=1e-4)


def test_says_what_it_read(call, tmp_path):
    (tmp_path / "e").write_text("from,to,Stars\n1,2,5\n2,2,3\n")
    assert call("top e --weight stars -m cosine")[1] == [
        "gsim: read 2 nodes, 2 edges, directed, weighted by column 'Stars'"
    ]
    assert {"nodes: 2", "self-loops: 1", "weight range: 3 to 5"} <= set(
        call("info e --weight 2")[0].splitlines()
    )
    call("fit e --graph-only -o e.gsim")
    assert call("top e.gsim")[0] == "source,rank,target,score\n1,1,2,1\n2,1,1,1\n"


@pytest.mark.parametrize("command", ["top", "matrix", "pagerank"])
def test_an_empty_graph_gives_a_header(call, tmp_path, command):
    (tmp_path / "e").write_text("")
    assert call(f"{command} e")[0].endswith(",score\n")


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("top absent.csv", 1, "cannot read absent.csv"),
        ("top g.csv --source Nobody", 1, "node 'Nobody' is not in the graph"),
        ("top g.csv -k 0", 1, "k must be at least 1"),
        ("top g.csv -m jacard", 2, "jaccard"),
        ("top g.csv --decay 0.5", 2, "--decay does not apply"),
        ("top g.csv --rank 0", 2, "--rank does not apply"),
        ("top g.csv -m simrank --min-score 1", 1, "--min-score applies"),
        ("top g.csv -o g.csv", 1, "would overwrite the input"),
        ("top g.csv -o ./link.csv", 1, "would overwrite the input"),
        ("fit fit.gsim -o fit.gsim", 1, "would overwrite the input"),
        ("top g.csv -o no/such.csv", 1, "folder does not exist"),
        ("top g.csv -o /dev/full", 1, "No space left"),
        ("top fit.gsim -m cosine", 2, "cannot change the saved jaccard"),
        ("info fit.gsim --bipartite", 1, "no columns"),
        ("top g.csv --memory-limit lots", 1, "--memory-limit must be"),
        ("top g.csv --plot x.png", 2, "one --source"),
        ("pairs g.csv", 2, "give pairs"),
        ("tpo", 2, "No such command"),
    ],
)
def test_a_mistake_gives_one_line(call, line, status, message):
    os.symlink("g.csv", "link.csv")
    call("fit g.csv -o fit.gsim")
    out, err = call(line, status)
    assert not out and message in err[-1] and len([x for x in err if "gsim: read" not in x]) == 1
    assert sorted(os.listdir()) == ["fit.gsim", "g.csv", "link.csv"]


def test_labels_stay_text(call, tmp_path, monkeypatch):
    labels = ["=1+1", "-2", "@x", "'q", 'a,"b', "\x1b[31m[bold]x", "#c"]
    with open(tmp_path / "e", "w", newline="") as file:
        csv.writer(file, quoting=csv.QUOTE_ALL).writerows(
            [("source", "target"), *((x, "hub") for x in labels)]
        )
    guarded = {"'=1+1", "'-2", "'@x", "''q", 'a,"b', "\\x1b[31m[bold]x", "#c"}
    assert {row["source"] for row in rows_of(call("top e")[0])} == guarded
    assert {row["source"] for row in rows_of(call("top e --raw-labels")[0])} == set(labels)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    table = call("top e")[0]
    assert table.startswith("source  ") and "\\x1b[31m[bold]x" in table and "\x1b" not in table


def test_progress_goes_to_standard_error(call):
    out, err = call("top g.csv --progress")
    assert "100%" in err[-1] and out == call("top g.csv")[0]


def test_evaluate_shows_progress_and_reports_its_time_limit(call):
    out, err = call("evaluate g.csv -m charge --time-limit 1e-9 --json")
    assert "time limit" in json.loads(out)[0]["notes"][-1] and "charge: cut short" in err[-1]
    assert "100%" in "".join(call("evaluate g.csv -m common --time-limit 0 --progress")[1])


def test_evaluate_takes_the_local_methods(call):
    exact, local = json.loads(call("evaluate g.csv -m ppr --method local --epsilon 0.01 --json")[0])
    assert (exact["method"], local["method"]) == (None, "local") and 0.2 < local["precision"] < 0.9


def test_evaluate(call, tmp_path, lesmis):
    (tmp_path / "c").write_text("".join(f"{name},{name[0]}\n" for name in lesmis.labels))
    rows = json.loads(
        call("evaluate g.csv -m jaccard -m simrank --rank 4 --labels c --json --plot q.png")[0]
    )
    assert [(row["measure"], row["rank"]) for row in rows] == [
        ("jaccard", None),
        ("simrank", None),
        ("simrank", 4),
    ]
    assert 0 < rows[0]["labels"] < 1 and (tmp_path / "q.png").read_bytes().startswith(b"\x89PNG")
    assert call("evaluate g.csv -m common")[0].split()[:4] == [
        "measure",
        "seconds",
        "duplicates",
        "held_out",
    ]


def test_top_draws(call, tmp_path):
    assert len(rows_of(call("top g.csv --source Valjean --plot v.svg")[0])) == 10
    assert "Javert" in (tmp_path / "v.svg").read_text()


def test_doctor_without_a_device(call, monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert "kernels: not checked" in call("doctor")[0]
    monkeypatch.setenv("GSIM_BACKEND", "cuda")
    assert "needs CuPy" in call("doctor", 1)[1][0]


def test_doctor_times_the_cpu_alone_and_says_why(call, monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    monkeypatch.setattr(_speed, "SCALE", 5)
    out = call("doctor --speed")[0]
    assert "no GPU column, because the CUDA backend needs CuPy" in out
    assert "| operation | CPU |\n|---|---|\n" in out
    assert out.count(" s |\n") == len(_speed.OPERATIONS)


@pytest.mark.slow
def test_doctor_times_both_backends_and_compares_them(call, emulated, monkeypatch):
    monkeypatch.setattr(_speed, "SCALE", 4)
    monkeypatch.setattr("gsim_gpu.cli._kernel_checks.compare_backends", list)
    assert call("doctor --speed")[0].count("x | agree |\n") == len(_speed.OPERATIONS)
    monkeypatch.setattr(_speed, "OPERATIONS", _speed.OPERATIONS[:1])
    emulated.edit_source = lambda source: source.replace(" + of_shared * shared", "")
    assert "| MISMATCH |" in call("doctor --speed", 1)[0]


@pytest.mark.slow
def test_doctor_checks_the_kernels(call, emulated):
    assert "charge: matches the CPU" in call("doctor")[0]
    emulated.edit_source = lambda source: source.replace("of_target * b", "3.0 * b")
    assert "matrix, float32: MISMATCH" in call("doctor", 1)[0]


@pytest.mark.parametrize(
    ("module", "line", "extra"),
    [
        ("matplotlib", "--source Marius --plot x.png", "plot"),
        ("distributed", "--workers 1", "dask"),
    ],
)
def test_a_missing_extra_is_named(call, monkeypatch, module, line, extra):
    monkeypatch.setitem(sys.modules, module, None)
    assert f"'{extra}' extra" in call(f"top g.csv {line}", 1)[1][-1]


@pytest.mark.parametrize("command", ["", *gsim.commands])
def test_help_loads_nothing_heavy(command):
    code = "import sys; from gsim_gpu.cli._main import run; run(sys.argv[1:])\n"
    code += "print(*sys.modules, file=sys.stderr)"
    done = run_python(code, *command.split(), "--help")
    assert "Usage: gsim" in done.stdout and not {"numpy", "numba", "scipy", "pyarrow"} & set(
        done.stderr.split()
    )


def test_standard_input_and_a_closed_pipe():
    process = subprocess.Popen([*COMMAND, "matrix", "-"], stdin=-1, stdout=-1, stderr=-1, text=True)
    process.stdin.write("".join(f"{at} {at + 1}\n" for at in range(600)))
    process.stdin.close()
    assert process.stdout.readline() == "source,target,score\n"
    process.stdout.close()
    assert all(line.startswith(("gsim: read", "gsim: compiling")) for line in process.stderr)
    assert process.wait() == 0


def is_writing(process, folder):
    """The temporary file may have no name, so it is sought among the process's open files."""
    for link in Path(f"/proc/{process.pid}/fd").iterdir():
        with suppress(OSError):
            target = link.readlink()
            if target.parent == folder and target.name != "g" and link.stat().st_size:
                return True
    return False


@pytest.mark.slow
@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_an_interrupt_leaves_the_old_output_whole(tmp_path, number, status):
    gs.generators.uniform(30_000, 60_000).save(tmp_path / "g")
    (tmp_path / "out.csv").write_text("old")
    process = subprocess.Popen(
        [*COMMAND, "matrix", tmp_path / "g", "-o", tmp_path / "out.csv"],
        stderr=-1,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while process.poll() is None and not is_writing(process, tmp_path):
        time.sleep(0.02)
    process.send_signal(number)
    assert b"Traceback" not in process.communicate(timeout=120)[1] and process.returncode == status
    assert (tmp_path / "out.csv").read_text() == "old" and len(list(tmp_path.iterdir())) == 2


@pytest.mark.slow
@pytest.mark.parametrize("output", ["parts", "out.csv"])
def test_top_on_a_cluster(call, client, output):
    where = "--workers 1" if output == "parts" else f"--scheduler {client.scheduler.address}"
    call(f"top g.csv {where} -o {output}")
    if output == "parts":
        call("top g.csv -o one.parquet")
        assert pq.read_table("parts") == pq.read_table("one.parquet")
    else:
        with open(output) as file:
            assert file.read() == call("top g.csv")[0]


def test_a_measured_precision_is_reported(call):
    for more, group in (("", "hubs"), ("--source Javert --source Marius --together", "sets")):
        _, [*_, said] = call(f"top g.csv --undirected -m ppr --method local --precision 0.9 {more}")
        assert re.search(rf"precision on a sample is .*(0\.9\d\d|1\.000) for {group}", said)
