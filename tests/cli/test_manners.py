"""What the command writes, what it says, and how it ends."""

import json
import os
import re
import signal
import subprocess
import time
from functools import partial
from pathlib import Path

import pandas as pd
import psutil
import pyarrow as pa
import pytest

import gsim_gpu as gs
from gsim_gpu.cli import _output
from gsim_gpu.io import _write

from ..needs import OptionalModule, needs_format, needs_packages
from ..support import EXAMPLE
from .calling import COMMAND

openpyxl = OptionalModule("openpyxl")

READERS = {
    "o.csv": pd.read_csv,
    "o.CSV.bz2": pd.read_csv,
    "o.csv.xz": pd.read_csv,
    "o.csv.zst": lambda path: pd.read_csv(pa.input_stream(path)),
    "o.tsv.gz": partial(pd.read_csv, sep="\t"),
    "o.json": lambda path: pd.DataFrame(json.loads(Path(path).read_text())),
    "o.jsonl": partial(pd.read_json, lines=True),
    "o.jsonl.gz": partial(pd.read_json, lines=True),
    "o.feather": pd.read_feather,
    "o.parquet": pd.read_parquet,
    "o.xlsx": pd.read_excel,
}


@pytest.mark.parametrize("name", READERS)
def test_the_output_is_what_its_name_says(call, lesmis, name):
    needs_format(name)
    call(f"top g.csv -k 3 --memory-limit 20kB -o {name}")  # in several batches
    expected = gs.Neighborhood(lesmis).top_k(k=3).to_pandas()
    pd.testing.assert_frame_equal(READERS[name](name), expected, check_dtype=False)
    call(f"pairs g.csv --min-score 7 -o {name}")
    assert READERS[name](name).empty


@pytest.mark.parametrize("name", ["o.xls", "o.graphml", "o.parquet.gz", "o.csv.zip", "o.npy"])
def test_another_format_is_refused_before_any_work(call, name):
    (message,) = call(f"top g.csv -o {name}", 1)[1]
    assert ".feather" in message and not Path(name).exists()


def test_a_name_that_says_nothing_gets_csv(call):
    assert "written as CSV" in call("top g.csv -o run.v2")[1][0]
    assert Path("run.v2").read_text() == call("top g.csv")[0]


def test_json_has_no_nan(call):
    Path("e").write_text("1 2\n")
    call("pairs e --pair 2 2 -o o.json")
    assert json.loads(Path("o.json").read_text()) == [{"source": 2, "target": 2, "score": None}]


@pytest.mark.parametrize("labels", [["=1+1", "007", "#N/A", "1-2"], [2**53 + 1, 5]])
def test_labels_stay_text_in_a_sheet(call, labels):
    needs_packages("openpyxl")
    Path("e").write_text("source,target\n" + "".join(f'"{label}",0\n' for label in labels))
    call("top e -o o.xlsx")
    cells = openpyxl.load_workbook("o.xlsx").active["A"][1:]
    assert {(cell.value, cell.data_type) for cell in cells} == {(str(x), "s") for x in labels}


@pytest.mark.parametrize("command", ["top", "matrix"])
def test_a_sheet_is_never_cut_short(call, monkeypatch, command):
    needs_packages("openpyxl")
    monkeypatch.setattr(_write, "SHEET_ROWS", 100)
    assert "a sheet holds 100 rows" in call(f"{command} g.csv -o o.xlsx", 1)[1][-1]
    assert os.listdir() == ["g.csv"]


def test_a_huge_matrix_says_its_size_first(call, monkeypatch):
    monkeypatch.setattr(_output, "_HUGE", 1000)
    out, err = call("matrix g.csv")
    low, high = re.search(r"5,929 rows, which take from (\S+) kB to (\S+) kB", err[-1]).groups()
    assert float(low) <= len(out) / 1000 <= float(high)


@pytest.mark.parametrize(
    ("text", "line", "status", "message"),
    [
        ("protein1 protein2 score\na b 900", "", 0, "give --weight score"),
        ("userId,movieId\n1,1", "", 0, "give --bipartite"),
        ("boss,minion\nann,bo\nann,cy", "", 0, "give --header"),
        ("a r b\nb r c", "", 0, "--source-column 0 and --target-column 1"),
        ("1 2 5\n3 2 4", "", 0, "jaccard counts neighbours and ignores"),
        ("a,b,1\nb,c,n/a", "", 1, "give --no-weight"),
        ("a b", "--relation-weight x=1", 1, "--relation-column"),
        ("from,to,rating\na,b,1", "--weight ratings", 1, "did you mean 'rating'"),
        ("a b", "-m cosin", 2, "did you mean 'cosine'"),
        ("a b", "-k 0", 1, "-k must be"),
        ("a b", "--min-degree -1", 1, "--min-degree must be"),
        ("a b", "--side x", 1, "--side needs a graph with two sides: read it with --bipartite"),
        ("a b", "-m charge --max-steps -1", 1, "--max-steps must be"),
        (
            "a b",
            "-m simrank --method dense --memory-limit 1",
            1,
            "--method linearized.*--memory-limit",
        ),
        ("a b", "-m diffusion --method local --rank 1", 1, "--method local"),
        ("a b\nb c", "-m simrank --progress", 0, "fitting SimRank.*ranking 3 sources"),
    ],
)
def test_messages_speak_of_flags(call, text, line, status, message):
    Path("e").write_text(text)
    said = " ".join(call(f"top e {line}", status)[1])
    assert re.search(message, said) and not re.search(r"\w=[\w']", said)


@pytest.mark.parametrize("line", [["info", EXAMPLE], ["top", "--help"], ["--help"]], ids=str)
def test_a_pipe_that_nobody_reads(line):
    unread, pipe = os.pipe()
    os.close(unread)
    done = subprocess.run([*COMMAND, *line], stdout=pipe, stderr=subprocess.PIPE)
    os.close(pipe)
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.slow
def test_ctrl_c_under_dask_is_quiet_and_leaves_no_worker(tmp_path):
    needs_packages("distributed")
    gs.generators.uniform(60_000, 300_000).save(tmp_path / "g")
    process = subprocess.Popen(
        [*COMMAND, "top", tmp_path / "g", "-m", "ppr", "--workers", "1", "-o", tmp_path / "parts"],
        stderr=subprocess.PIPE,
        text=True,
        process_group=0,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while process.poll() is None and not (tmp_path / "parts").exists():
        time.sleep(0.05)
    children = psutil.Process(process.pid).children(recursive=True)
    time.sleep(1)
    os.killpg(process.pid, signal.SIGINT)  # as a terminal does
    said = process.communicate(timeout=120)[1]
    assert process.returncode == 130 and "Traceback" not in said and said.endswith("interrupted\n")
    _, alive = psutil.wait_procs(children, 5)
    assert children and not [x for x in alive if x.status() != psutil.STATUS_ZOMBIE]
