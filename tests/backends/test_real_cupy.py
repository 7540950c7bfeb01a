"""The stand-in's array operations, replayed on the real CuPy with no driver."""

import math
import pickle
import subprocess
import sys

import numpy as np
import pytest

import gsim_gpu as gs

from ..ladder import driverless, stand_in
from ..ladder.device_array import real_cupy
from ..measures.test_queries import MEASURES
from ..needs import needs_compiler, rung_needs
from ..support import quietly, random_graph, run_python

TALL = 10_000
REDUCTIONS = {f"ndarray.{x}" for x in ("sum", "max", "min", "all", "any", "argmax", "__matmul__")}


def use_everything(cupy):
    for directed, weights in ((True, "positive"), (False, None)):
        host = random_graph(1, 30, directed=directed, weights=weights)
        entries = host.to_scipy().tocoo()
        columns = (cupy.asarray(np.tile(x, 2)) for x in (entries.row, entries.col, entries.data))
        graph = gs.Graph.from_edges(*columns, directed=directed) if weights else host
        for make in MEASURES.values():
            measure = make(graph, dtype="float32" if directed else "float64")
            measure.top_k([1, 2, 3], 2, range(20), exclude_neighbors=True), measure.top_k(4)
            measure.matrix([1, 2]), measure.pairs([1, 2], [3, 4])
        for metric in ("cosine", "adamic_adar", "weighted_jaccard"):
            gs.Neighborhood(graph, metric, "both").top_pairs(3)
            measure = gs.Neighborhood(graph, metric, min_degree=2)
            measure.top_k(), measure.duplicates(0.2), measure.top_k_like({1: 2, 3: 1})
        gs.SimFusion(graph, np.arange(graph.n_nodes) % 2).update(add=[(0, 1)])
        gs.ChargeSpreading(graph, epsilon=0.1).spread(1)
    for directed in (False, True):
        use_tall_blocks(cupy, gs.generators.rmat(14, 2, directed=directed))


def use_tall_blocks(cupy, graph):
    sources, n = np.argsort(graph.rows.degrees())[-2:], graph.n_nodes
    gs.pagerank(graph), gs.pagerank(graph, personalization=cupy.ones((2, n)), rank=1)
    gs.pagerank(graph, rank=1), gs.SimRank(graph, form="linear", rank=1).top_k(sources)
    gs.linalg.svds(graph, 2, v0=cupy.ones((n, 2))), gs.linalg.schur(graph, 1, tol=1e-4)
    gs.SimFusion(graph).top_k(sources), gs.PersonalizedPageRank(graph).top_k(sources)
    gs.SimRank(graph, 0.2, method="linearized", tol=0.05).top_k(sources)
    gs.Diffusion(graph, rank=1).top_k(sources[0])
    gs.Diffusion(graph, 0.1, tol=1e-2).pairs(sources, sources[::-1])


def replayed(forms):
    message = pickle.dumps([tuple(form[:3]) for form in forms])
    done = subprocess.run([sys.executable, driverless.__file__], input=message, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return list(zip(forms, pickle.loads(done.stdout), strict=True))


def recorded(work):
    needs_compiler()
    rung_needs(real_cupy, "CuPy")
    with stand_in.installed() as device, pytest.MonkeyPatch.context() as patch, quietly():
        patch.setenv("GSIM_BACKEND", "cuda")
        device.forms = set()
        work(stand_in.cupy)
        return sorted(device.forms, key=repr)


def disagreement(form, outcome, grids, waits):
    if isinstance(outcome, str):
        return outcome
    if form.waits and form.result:  # The length of the result depends on the values.
        outcome = outcome[0], form.result[1], form.result[2]
    if form.result and (outcome[:2] != form.result[:2] or form.result[2] > outcome[2]):
        return (
            f"CuPy gives {outcome}"  # The code may rely on row order wherever the stand-in has it.
        )
    if len(grids) > form.launches or waits > form.waits:
        return f"CuPy makes {len(grids)} launches and waits {waits} times"
    if form.name in REDUCTIONS and grids and None not in grids:
        (_, _, shape, _), *others = form.arguments[1:]
        whole = not others and not form.keywords  # CUB takes these, which the replay cannot run.
        if not whole and math.prod(shape) / max(math.prod(form.result[1]), 1) >= TALL:
            return f"{max(grids)} blocks reduce a tall array"
    return None


@pytest.mark.slow
def test_cupy_does_what_the_stand_in_does_and_leaves_no_tall_block_to_few_threads():
    forms = recorded(use_everything)
    found = {(form, disagreement(form, *outcome)) for form, outcome in replayed(forms)}
    problems = sorted(f"{problem}: {form}" for form, problem in found if problem)
    assert len(forms) > 2000 and not problems, "\n".join(problems)


def test_the_replay_can_fail():
    def misuse(cupy):
        cupy.ones((20_000, 3)).sum(axis=0)

    forms = {form.name: form for form in recorded(misuse)}
    tall, ones = forms["ndarray.sum"], forms["ones"]
    wrong = [
        tall,
        ones._replace(result=("int8", *ones.result[1:])),
        ones._replace(launches=0),
        tall._replace(keywords=(("initial", ("value", "int", 0)),)),
    ]
    complaints = [disagreement(form, *found) for form, found in replayed(wrong)]
    for complaint, expected in zip(
        complaints, ["blocks reduce", "gives", "launches", "TypeError"], strict=True
    ):
        assert expected in complaint


ON_A_CARD = """
import os, sys
sys.path.insert(0, os.path.dirname(sys.argv[1]))
cupy = __import__("driverless").import_cupy()
cupy.cuda.runtime.deviceSynchronize = lambda: None
cupy.cuda.runtime.getDeviceProperties = lambda _: device.CARDS["H100"]
cupy.cuda.runtime.memGetInfo = lambda: (10**9, 10**9)
from gsim_gpu.backends.cuda import _device, _kernels
from tests.ladder import card, device

with card.watched() as watched:
    ptr, out = cupy.zeros(1024, "int64"), cupy.zeros(1024)
    _kernels.launch(cupy, "row_sums", 1, ptr=ptr, weights=out, n_rows=9, running=None, out=out)
    watched.capacity, watched.reported = 20_000, 30_000
    try:
        cupy.zeros(1024)
    except MemoryError as error:
        print(type(error).__name__, watched.used, _device.free_memory(cupy), *watched.launches)
print(cupy.zeros(1024).nbytes, flush=True)
os._exit(0)
"""


NEWER_CALLS = """
import os, sys
sys.path.insert(0, os.path.dirname(sys.argv[1]))
driverless = __import__("driverless")
cupy = driverless.import_cupy()
from gsim_gpu._transfers import fetched
from gsim_gpu.backends.cuda import _kernels
from tests.ladder import device

cupy.cuda.runtime.getDeviceProperties = lambda _: device.CARDS["H100"]
ptr, out = cupy.zeros(9, "int64"), cupy.zeros(8)
grid, arrays = _kernels.Grid(3, 512, 200_000), {"ptr": ptr, "weights": out, "out": out}
_kernels.launch(cupy, "row_sums", grid, n_rows=8, running=None, **arrays)
print(*driverless.launches[-1], *driverless.attributes)
print(*((x.shape, x.dtype.name, x.base) for x in fetched(ptr, out.reshape(2, 4).T)), flush=True)
os._exit(0)
"""


def test_the_real_cupy_opts_in_to_shared_memory_and_fills_pinned_memory():
    rung_needs(real_cupy, "CuPy")
    done = run_python(NEWER_CALLS, driverless.__file__)
    # The driver's attribute 8 is the limit on dynamic shared memory. 1,024 bytes are static.
    assert done.stdout.splitlines() == [
        f"3 512 200000 (8, {(227 << 10) - 1024})",
        "((9,), 'int64', None) ((4, 2), 'float64', None)",
    ], done.stderr


def test_the_real_cupy_obeys_the_limits_that_the_tests_set_on_a_card():
    rung_needs(real_cupy, "CuPy")
    done = run_python(ON_A_CARD, driverless.__file__)
    assert done.stdout == "OutOfMemoryError 16384 13616 row_sums\n8192\n", done.stderr
