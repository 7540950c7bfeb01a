"""The rungs that the behaviour suite does not already climb, and proof that each can fail."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gsim_gpu as gs
from gsim_gpu.backends.cuda import _kernels
from gsim_gpu.cli._kernel_checks import queries, skewed_graph

from ..ladder import nvrtc, stand_in
from ..ladder.device_array import real_cupy
from ..ladder.emulator import KernelFault
from ..support import ROOT, has_gpu, random_graph, run_python, rung_needs

KERNELS = set(_kernels._catalogue())


@pytest.mark.parametrize("architecture", nvrtc.ARCHITECTURES)
def test_every_kernel_compiles_without_spills(architecture):
    rung_needs(real_cupy, "CuPy and NVRTC")
    report = {
        name: facts
        for file in nvrtc.FILES
        for name, facts in nvrtc.compile_report(_kernels.source_of(file), architecture).items()
    }
    assert set(report) == KERNELS
    assert all(spilled == 0 and shared <= 48 << 10 for _, shared, spilled in report.values())
    assert all(f"| `{name}` |" in (ROOT / "docs" / "gpu.md").read_text() for name in report)


def run_checks(*names):
    for name, (query, allowed) in queries().items():
        if name in names or not names:
            assert_allclose(query("cuda"), query("cpu"), rtol=0, atol=allowed, err_msg=name)


@pytest.mark.parametrize("sanitiser", [None, "address", "thread"])
def test_every_kernel_runs_clean_and_equals_the_cpu(emulated, sanitiser):
    emulated.sanitiser = sanitiser
    run_checks()
    assert set(emulated.launches) == KERNELS


@pytest.mark.parametrize(
    ("old", "new", "sanitiser", "check", "complaint"),
    [
        (
            "__syncthreads();  // the amounts are complete",
            "",
            "thread",
            "top_k, counts",
            "data race",
        ),
        ("__syncwarp();  // the amounts are complete", "", "thread", "top_k, counts", "data race"),
        ("__syncthreads();  // every warp has read", "", "thread", "top_k, counts", "data race"),
        (
            "__syncthreads();  // the lengths are read",
            "",
            "thread",
            "push, repeated",
            "data race",
        ),
        (
            "__syncthreads();  // the risen are all listed as senders",
            "",
            "thread",
            "push, repeated",
            "data race",
        ),
        (
            "slot < capacity; slot += BLOCK) held",
            "slot <= capacity * 4; slot += BLOCK) held",
            "address",
            "push, single steps",
            "heap-buffer-overflow",
        ),
        ("__syncthreads();  // all have taken", "", "thread", "charge", "data race"),
        (
            "atomic_add(amounts + slot, gain);\n        return",
            "amounts[slot] += gain;\n        return",
            "thread",
            "top_k, counts",
            "data race",
        ),
        (
            "at < rules.k; at += SIZE",
            "at <= rules.k; at += SIZE",
            "address",
            "top_k, counts",
            "heap-buffer-overflow",
        ),
        (
            "int keys[BLOCK_SLOTS]",
            "int keys[BLOCK_SLOTS - 1]",
            "address",
            "top_k, counts",
            "global-buffer-overflow",
        ),
        (
            "__syncthreads();  // the row is complete",
            "if (threadIdx.x) __syncthreads();",
            None,
            "matrix, float32",
            "never met",
        ),
        (
            "table.keys[slot] = EMPTY, amounts[slot] = 0",
            "table.keys[slot] = EMPTY",
            None,
            "top_k, counts",
            "Not equal",
        ),
    ],
)
def test_a_fault_planted_in_a_kernel_is_caught(emulated, old, new, sanitiser, check, complaint):
    assert any(old in _kernels.source_of(file) for file in nvrtc.FILES)
    emulated.sanitiser, emulated.edit_source = sanitiser, lambda source: source.replace(old, new)
    with pytest.raises((KernelFault, AssertionError), match=complaint):
        run_checks(check)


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
    assert all(hasattr(real_cupy.cuda.MemoryPool, name) for name in stand_in.POOL)


@pytest.mark.parametrize("k", [4, 700])
def test_every_bin_and_an_overflow_rank_as_the_cpu_does(emulated, monkeypatch, k):
    graph, rows, launch = skewed_graph(True), {}, _kernels.launch

    def spy(cupy, kernel, blocks, **arguments):
        rows[kernel] = set(arguments["rows"].get().tolist())
        launch(cupy, kernel, blocks, **arguments)

    monkeypatch.setattr("gsim_gpu.backends.cuda._overlap.launch", spy)
    best, expected = (
        gs.Neighborhood(graph, "cosine", backend=x).top_k(range(8), k) for x in ("cuda", "cpu")
    )
    assert all(rows.values()) and len(rows) == 3
    assert rows["top_by_block"] & rows["top_by_hub"] and rows["top_by_block"] - rows["top_by_hub"]
    assert_array_equal(best.indices, expected.indices)
    assert_array_equal(best.scores, expected.scores)


def test_a_hub_hashes_when_the_targets_are_many(emulated):
    graph = skewed_graph(False).with_edges(add_nodes=range(6000, 90_000))
    best, expected = (gs.Neighborhood(graph, backend=x).top_k(range(8)) for x in ("cuda", "cpu"))
    assert_array_equal(best.indices, expected.indices)


def test_a_charge_table_grows_and_drops_nothing(emulated):
    graph = skewed_graph(True).with_edges(add_nodes=range(6000, 20_000))
    scores, expected = (
        gs.ChargeSpreading(graph, epsilon=0.1, backend=x).matrix([7, 0, 8, 1])
        for x in ("cuda", "cpu")
    )
    assert emulated.launches["spread_charge"] == 2
    assert_array_equal(scores, expected)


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
