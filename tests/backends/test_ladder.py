"""The rungs that the behaviour suite does not already climb, and proof that each can fail."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gsim_gpu as gs
from gsim_gpu.backends.cuda import _kernels
from gsim_gpu.cli._kernel_checks import queries, skewed_graph

from .. import shapes
from ..ladder import cases, mutants, nvrtc, stand_in
from ..ladder.card import has_gpu, is_rehearsing
from ..ladder.device_array import real_cupy
from ..ladder.emulator import KernelFault
from ..ladder.nvrtc import KERNELS
from ..needs import rung_needs
from ..support import random_graph, run_python, slow


@pytest.mark.parametrize(
    "architecture",
    [x if x == "90" else slow(x) for x in nvrtc.ARCHITECTURES],
)
def test_every_kernel_compiles_without_spills(architecture):
    rung_needs(real_cupy, "CuPy and NVRTC")
    report = {
        name: facts
        for file in nvrtc.FILES
        for name, facts in nvrtc.compile_report(_kernels.source_of(file), architecture).items()
    }
    assert set(report) == KERNELS
    assert all(spilled == 0 and shared <= 48 << 10 for _, shared, spilled in report.values())


def test_the_doctors_queries_launch_every_kernel_and_equal_the_cpu(card):
    for name, (query, allowed) in queries().items():
        assert_allclose(query("cuda"), query("cpu"), rtol=0, atol=allowed, err_msg=name)
    assert set(card.launches) == KERNELS


@pytest.mark.gpu
@pytest.mark.parametrize("name", cases.CASES)
def test_a_boundary_case_equals_the_cpu(gpu, name):
    for _ in range(1 if is_rehearsing() else 5):  # A race need not show the first time.
        cases.check(name)
    assert gpu.launches


@pytest.mark.parametrize("sanitiser", [None, slow("address"), slow("thread")])
def test_every_kernel_runs_clean_and_equals_the_cpu(emulated, sanitiser):
    emulated.sanitiser = sanitiser
    for name in cases.CASES:
        cases.check(name)
    assert set(emulated.launches) == KERNELS


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "sanitiser", "case", "complaint"),
    [
        (
            "__syncthreads();  // the row is clear",
            "",
            "thread",
            "matrices_and_pairs-overlap",
            "data race",
        ),
        (
            "atomic_add(amounts + id, gain)",
            "amounts[id] += gain",
            "thread",
            "matrices_and_pairs-overlap",
            "data race",
        ),
        (
            "at < rules.k; at += SIZE",
            "at <= rules.k; at += SIZE",
            "address",
            "selection-40-7",
            "heap-buffer-overflow",
        ),
        (
            "Entry shared[WARPS]",
            "Entry shared[WARPS - 1]",
            "address",
            "selection-5000-9",
            "global-buffer-overflow",
        ),
        (
            "__syncthreads();  // the row is complete",
            "if (threadIdx.x) __syncthreads();",
            None,
            "matrices_and_pairs-overlap",
            "never met",
        ),
        (
            "counters = Counters{0, 0, 0, 0}",
            "counters.risen = counters.senders = counters.hubs = 0",
            None,
            "pushes-True-False",
            "Not equal",
        ),
        ("values += blockIdx.x * slab", "values += 0", None, "many_short_lists-9000", "Not equal"),
        ("EVERY_LANE = 0xffffffffu", "EVERY_LANE = 0xffffu", None, "selection-40-7", "mask"),
        ("__threadfence();", "", None, "columns-5000-1", "without a fence"),
    ],
)
def test_each_kind_of_fault_in_a_kernel_is_caught(emulated, old, new, sanitiser, case, complaint):
    assert any(old in _kernels.source_of(file) for file in nvrtc.FILES)
    cases.check(case)
    emulated.sanitiser, emulated.edit_source = sanitiser, lambda source: source.replace(old, new)
    with pytest.raises((KernelFault, AssertionError), match=complaint):
        cases.check(case)


def test_every_reason_for_a_survivor_names_a_mutant_of_todays_kernels():
    names = {mutant.name for mutant in mutants.all_mutants()}
    assert mutants.REASONS.keys() <= names and all(mutants.REASONS.values())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("graph", "query"),
    [
        (gs.generators.uniform(1100, 4000), lambda m: [m.matrix()]),
        (gs.generators.uniform(300, 4000), lambda m: [m.pairs(*np.divmod(np.arange(33_000), 300))]),
        (gs.generators.uniform(5000, 30_000), lambda m: [m.top_k(range(400), 200).indices]),
        (shapes.star(1024), lambda m: [m.top_k([0, 1]).indices, m.matrix([0, 1])]),
    ],
    ids=["more rows than slabs", "more pairs than warps", "full warp tables", "a long list"],
)
def test_the_real_limits_of_a_launch_change_nothing(card, graph, query):
    assert_array_equal(
        *(np.hstack(query(gs.Neighborhood(graph, backend=x))) for x in ("cuda", "cpu"))
    )


def test_a_host_array_on_the_device_is_caught(emulated, monkeypatch):
    measure = gs.SimFusion(random_graph(0))
    monkeypatch.setattr(measure.context.backend, "array", np.asarray)
    with pytest.raises(TypeError, match="host array"):
        measure.pairs([0], [1])


def test_the_stand_in_refuses_what_cupy_refuses():
    rung_needs(real_cupy, "CuPy")
    values = stand_in.cupy.ones(3)
    for misuse in (
        lambda: np.asarray(values),
        lambda: np.ones(3) + values,
        lambda: np.sum(values),
        lambda: values.max(initial=0),
        lambda: stand_in.cupy.zeros(3, like=None),
    ):
        with pytest.raises((TypeError, AssertionError)):
            misuse()
    assert all(hasattr(real_cupy, name) for name in vars(stand_in.cupy) if not name.startswith("_"))
    assert all(hasattr(real_cupy.cuda, name) for name in stand_in.CUDA)
    assert all(hasattr(real_cupy.cuda.MemoryPool, name) for name in stand_in.POOL)


@pytest.mark.parametrize("k", [4, 700])
def test_every_bin_ranks_as_the_cpu_does(card, k):
    graph = skewed_graph(True).with_edges(add_nodes=range(6000, 90_000))
    best, expected = (
        gs.Neighborhood(graph, "cosine", backend=x).top_k(range(8), k) for x in ("cuda", "cpu")
    )
    assert {"top_by_warp", "top_by_block", "top_by_hub"} <= card.launches.keys()
    assert_array_equal(best.indices, expected.indices)
    assert_array_equal(best.scores, expected.scores)


def test_a_charge_table_grows_and_drops_nothing(card):
    graph = shapes.side_by_side(gs.generators.grid(300, 300), shapes.star(3000))
    scores, expected = (
        gs.ChargeSpreading(graph, epsilon=0.1, backend=x).matrix([7, 90_000, 8])
        for x in ("cuda", "cpu")
    )
    assert card.launches["spread_charge"] > 1
    assert_array_equal(scores, expected)


@pytest.mark.parametrize("epsilon", [1e-2, 1e-3, 2e-4])
def test_a_charge_table_is_sized_from_epsilon(card, epsilon):
    gs.ChargeSpreading(gs.generators.uniform(100_000, 500_000), epsilon=epsilon).top_k([1, 2])
    assert card.launches["spread_charge"] == 1


def test_without_a_driver_auto_warns_once_and_cuda_raises():
    rung_needs(real_cupy, "CuPy")
    code = """
import gsim_gpu as gs, warnings
warnings.simplefilter("always")
print(*(gs.Neighborhood([[1]], backend="auto").backend for _ in range(2)))
gs.Neighborhood([[1]], backend="cuda")
"""
    done = run_python(code, env={"CUDA_VISIBLE_DEVICES": ""} if has_gpu() else {})
    assert done.stdout == "cpu cpu\n" and done.stderr.count("GsimWarning: using the CPU") == 1
    assert "BackendError: CuPy is installed but finds no usable GPU" in done.stderr


def test_without_cupy_auto_is_quiet_and_cuda_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert gs.Neighborhood([[1]], backend="auto").backend == "cpu"
    with pytest.raises(RuntimeError, match=r"needs CuPy.*cuda12"):
        gs.Neighborhood([[1]], backend="cuda")
