"""Graphs and helpers that many tests share."""

import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import warnings
from contextlib import contextmanager
from inspect import isfunction
from pathlib import Path

import numpy as np
import pytest

import gsim_gpu as gs
from gsim_gpu.cli._main import run
from gsim_gpu.graph._csr import Csr

from .ladder.card import has_gpu
from .needs import needs_packages

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("GSIM_DATA") or ROOT.parent / "shared" / "data")
EXAMPLE = ROOT / "examples" / "lesmis.csv"


def data_file(name):
    if not (DATA / name).exists():
        pytest.skip("the public graphs are not in ../shared/data, nor where GSIM_DATA says")
    return DATA / name


@contextmanager
def quietly():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gs.GsimWarning)
        yield


def slow(value):
    """A parameter that only `make test-all` tries."""
    return pytest.param(value, marks=pytest.mark.slow)


def made(x):
    """An input is given as a function if it can be used only once, or needs an optional package."""
    return x() if isfunction(x) else x


def real_graph(name, directed=False):
    return gs.read_graph(data_file(f"graphs/{name}"), directed=directed)


def edges(*pairs, **options):
    return gs.Graph.from_edges(*zip(*pairs, strict=True), **options)


def random_graph(seed, n=30, degree=3, directed=True, weights=None):
    """With self-loops, repeats, sinks and isolated nodes; weights may be "positive" or "signed"."""
    rng = np.random.default_rng(seed)
    us, vs = (rng.random((2, int(n * degree))) ** [[1.5], [1]] * [[0.85 * n], [0.95 * n]]).astype(
        int
    )
    if not directed:
        us, vs = np.minimum(us, vs), np.maximum(us, vs)
    values = None
    if weights:
        values = rng.lognormal(size=len(us)) * (rng.random(len(us)) > 0.1)
        values *= rng.choice([-1, 1], len(us)) if weights == "signed" else 1
    return gs.Graph.from_edges(us, vs, values, directed, nodes=range(n))


KINDS = [
    pytest.param({"directed": directed, "weights": weights}, id=f"{name}-{weights or 'plain'}")
    for name, directed in (("directed", True), ("undirected", False))
    for weights in (None, "positive")
]


def on_backend(backend, record):
    """Move the arrays of a named tuple to a backend."""

    def moved(x):
        if isinstance(x, Csr):
            return x.moved(backend.array)
        return backend.array(x) if isinstance(x, np.ndarray) else x

    return record._make(map(moved, record))


def precision(best, exact, smaller_is_closer=False, slack=1e-9):
    """The share of returned nodes that belong in the exact top k, ties counting as correct."""
    scores = -exact if smaller_is_closer else exact.copy()
    scores[np.arange(len(scores)), best.sources] = -np.inf
    k = best.indices.shape[1]
    bar = np.partition(scores, -k, axis=1)[:, [-k]]
    found = best.indices >= 0
    return (np.take_along_axis(scores, best.indices, 1) >= bar - slack)[found].mean()


def run_python(code, *arguments, env=None, **options):
    environment = {**os.environ, **(env or {})}
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, text=True, env=environment, timeout=600, **options
    )


def peak_megabytes(setup, work):
    """How far ``work`` raises the resident memory of a new process."""
    if sys.platform != "linux":
        pytest.skip("resident memory is read from /proc")
    read = "int(open('/proc/self/status').read().split('{}:')[1].split()[0])"
    done = run_python(
        f"import numpy as np, gsim_gpu as gs\n{setup}\n"
        "open('/proc/self/clear_refs', 'w').write('5')\n"
        f"before = {read.format('VmRSS')}\n{work}\nprint({read.format('VmHWM')} - before)"
    )
    assert done.returncode == 0, done.stderr
    return int(done.stdout.split()[-1]) / 1000


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return gs.read_graph(io.BytesIO(data), **options)


def noticing(call, *arguments, **options):
    """Gives a call's result, and the text of its notice, of which there may be only one."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", gs.GsimWarning)
        result = call(*arguments, **options)
    notices = [str(x.message) for x in caught if issubclass(x.category, gs.GsimWarning)]
    assert len(notices) <= 1, notices
    return result, "".join(notices)


def assert_notice(notice, pattern):
    """An empty pattern asks for silence."""
    assert re.search(pattern, notice) if pattern else not notice, notice


def edges_of(text):
    """Reads "a>b=2 c-d" as a dictionary: > is one way, - is both, and = gives a weight."""
    found = {}
    for u, arrow, v, weight in re.findall(r"(\S+?)([>-])([^\s=]+)(?:=(\S+))?", text):
        u, v = (int(x) if x.isdecimal() else x for x in (u, v))
        found.update(dict.fromkeys([(u, v), (v, u)][: 1 + (arrow == "-")], float(weight or 1)))
    return found


def edge_dict(graph):
    entries, labels = graph.to_scipy().tocoo(), graph.labels.tolist()
    ends = zip(entries.row, entries.col, entries.data.tolist(), strict=True)
    return {(labels[u], labels[v]): weight for u, v, weight in ends}


def run_examples(blocks, page, request):
    """Runs a page's Python blocks in order, and its `gsim` command lines, in a scratch folder."""
    folder, names = request.getfixturevalue("tmp_path"), {}
    shutil.copytree(ROOT / "examples", folder / "examples")
    request.getfixturevalue("monkeypatch").chdir(folder)
    for language, code in blocks:
        if language == "python":
            if "client" in code:
                names["client"] = request.getfixturevalue("client")
            needs_packages(*["sklearn"] * ("sklearn" in code))
            if "cupy" in code and not has_gpu():
                request.getfixturevalue("emulated")
            exec(compile(code, page, "exec"), names)
        for line in re.findall(r"^gsim (.*)", code, re.M):
            words = shlex.split(line, comments=True)
            if words[0] == "explore":  # It runs until it is stopped.
                from .explorer.driver import exploring

                with exploring(*words[1:]) as explorer:
                    assert explorer.get("top", node=explorer.get("graph")["start"])["results"]
            else:
                assert run(words) == 0, line
