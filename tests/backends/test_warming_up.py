"""After `warm_up` nothing compiles, and before it small work does not wait for a compiler."""

import os
import tempfile
from unittest import mock

import numba
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gsim_gpu as gs
from gsim_gpu._crossovers import Compiling
from gsim_gpu.algorithms._metrics import METRICS
from gsim_gpu.backends.cpu import _uncompiled
from gsim_gpu.backends.cpu._jit import kernel
from gsim_gpu.cli._main import run
from gsim_gpu.measures._catalog import BUILT_IN

from .. import shapes
from ..support import EXAMPLE, ROOT, random_graph, run_python, slow

pytestmark = pytest.mark.filterwarnings("ignore::gsim_gpu.GsimWarning")


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        *("jaccard", "tversky", "adamic_adar", "cosine", "weighted_jaccard", "rp3beta", "pagerank"),
        *sorted(BUILT_IN.keys() - {"neighborhood"}),
    ],
)
def test_no_kernel_is_compiled_or_loaded_after_warming_up(name, tmp_path):
    code = "import sys; from tests.backends.after_warming import main; main(*sys.argv[1:])"
    done = run_python(code, name, tmp_path, cwd=ROOT)
    assert (done.returncode, done.stdout.split()) == (0, []), done.stderr


@pytest.mark.slow
def test_warming_up_everything_reaches_every_kernel():
    code = "from tests.backends.after_warming import *; gs.warm_up(); print(*unused_kernels())"
    done = run_python(code, cwd=ROOT)
    assert (done.returncode, done.stdout.split()) == (0, []), done.stderr


@pytest.mark.slow
def test_warming_up_a_gpu_runs_its_kernels(emulated):
    gs.warm_up(["jaccard", "charge"])
    assert {"spread_charge", "pair_scores", "select_by_warp"} <= emulated.launches.keys()


@pytest.mark.slow
def test_names_are_checked_and_a_measure_of_ones_own_is_known(capsys):
    with pytest.raises(gs.GsimError, match="did you mean 'jaccard'"):
        gs.warm_up("jacard")

    @gs.register_measure
    class Mine(gs.ChargeSpreading):
        name = "mine"

    assert run(["warm-up", "mine"]) == 0
    assert "mine: ready after" in capsys.readouterr().err


@pytest.mark.parametrize(
    "metric", ["jaccard", slow("cosine"), slow("adamic_adar"), slow("rp3beta")]
)
def test_a_first_command_compiles_nothing_and_writes_the_same(metric, tmp_path):
    outputs = [tmp_path / "cold.csv", tmp_path / "warm.csv"]
    words = ["top", str(EXAMPLE), "--undirected", "-m", metric, "-o"]
    code, cache = "from gsim_gpu.cli._main import main; main()", tmp_path / "cache"
    assert run_python(code, *words, outputs[0], env={"NUMBA_CACHE_DIR": str(cache)}).returncode == 0
    assert run([*words, str(outputs[1])]) == 0
    assert outputs[0].read_bytes() == outputs[1].read_bytes()
    assert cache.exists() and not list(cache.rglob("*.nbc"))


@pytest.mark.slow
def test_enough_small_work_is_worth_compiling_for(tmp_path):
    code = """
import gsim_gpu as gs, pathlib, sys
from gsim_gpu.backends.cpu import _uncompiled
measure = gs.Neighborhood(gs.generators.grid(3, 3))
for _uncompiled._seconds_spent in (0.0, 10.0):
    print(measure.pairs(0, 2)[0], any(pathlib.Path(sys.argv[1]).rglob("_pairs*.nbc")))
"""
    done = run_python(code, tmp_path, env={"NUMBA_CACHE_DIR": str(tmp_path)})
    assert done.stdout.split() == [str(1 / 3), "False", str(1 / 3), "True"], done.stderr


def every_query(measure):
    n, edited = measure.graph.n_nodes, measure.update(add=[(0, 10**6), (1, 2)])
    some = np.arange(n)[:: max(n // 7, 1)]
    results = [
        measure.top_k(k=4),
        measure.top_k(some, 1000, some, True, 0.1, include_self=True),
        measure.recommend(some, 3, neighbors=5),
        edited.top_k([0, 1], exclude_neighbors=True),
        edited.refresh(measure.top_k(k=2)),
    ]
    pairs = measure.top_pairs(20)
    return [
        *(x for best in results for x in (best.indices, best.scores)),
        *(pairs.sources, pairs.targets, pairs.scores),
        measure.matrix(some),
        measure.pairs(some, some[::-1]),
    ]


@pytest.mark.parametrize(
    "shape", [x if x == "rated" else slow(x) for x in [*shapes.SHAPES, "signed"]]
)
def test_work_without_kernels_has_the_same_bits(shape, monkeypatch):
    graph = (
        random_graph(0, 60, weights="signed") if shape == "signed" else shapes.SHAPES[shape](100, 0)
    )
    settings = [{"metric": x} for x in METRICS] + [
        {"metric": "cosine", "shrink": 2, "dtype": "float32"}
    ]
    if shape == "signed":
        settings = [x for x in settings if x["metric"] not in ("weighted_jaccard", "rp3beta")]
    expected = [every_query(gs.Neighborhood(graph, **x)) for x in settings]
    monkeypatch.setattr(Compiling, "least_seconds", np.inf)
    monkeypatch.setattr(_uncompiled, "_seconds_spent", 0.0)
    monkeypatch.setattr(_uncompiled, "_attempt", mock.Mock(side_effect=_uncompiled._Refused))
    for options, right in zip(settings, expected, strict=True):
        for found, wanted in zip(
            every_query(gs.Neighborhood(graph, **options)), right, strict=True
        ):
            assert_array_equal(found, wanted, strict=True)
    assert _uncompiled._attempt.called


def doubled(x):
    return 2 * x


def test_a_baked_cache_is_used_when_it_is_read_only(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    kernel(doubled)(1)
    refuse = mock.Mock(side_effect=OSError(30, "Read-only file system"))
    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    monkeypatch.setattr(os, "replace", refuse)
    baked = kernel(doubled)
    assert baked(1) == 2 and sum(baked.stats.cache_hits.values()) == 1
    with pytest.warns(gs.GsimWarning, match=r"cannot be kept \(Read-only.*NUMBA_CACHE_DIR"):
        assert baked(1.5) == 3
