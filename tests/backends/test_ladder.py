"""The rungs that the behaviour suite does not already climb, and proof that each can fail."""

import os
import re
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gsim_gpu as gs
from gsim_gpu.algorithms.overlap.cuda._plans import Accumulators, DeviceSearch
from gsim_gpu.backends.cuda import _kernels
from gsim_gpu.backends.cuda._card import STATIC_BYTES, Card
from gsim_gpu.cli._kernel_checks import queries, skewed_graph

from .. import shapes
from ..ladder import cases, mutants, nvrtc, offsets, stand_in
from ..ladder.card import has_gpu, is_rehearsing
from ..ladder.device_array import real_cupy
from ..ladder.emulator import KernelFault
from ..ladder.nvrtc import KERNELS
from ..needs import needs_compiler, rung_needs
from ..support import ROOT, random_graph, run_python, slow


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
    # The launches size their dynamic shared memory on these grounds.
    for name, (_, shared, _) in report.items():
        if re.search("top_.*_by_(block|ranges)|spread_charge|push_vectors", name):
            assert shared <= STATIC_BYTES, name
    least = Accumulators(Card(1, 1024, 64 << 10, 64 << 10), False, 1).grid(DeviceSearch.BY_WARP, 1)
    assert least.shared_bytes + report["top_sums_by_warp"][1] <= 64 << 10


@pytest.mark.slow
@pytest.mark.parametrize("architecture", nvrtc.ARCHITECTURES)
def test_no_kernel_of_the_top_k_has_an_atomic_that_retries(architecture):
    rung_needs(real_cupy and nvrtc.disassembler(), "CuPy, NVRTC and nvdisasm")
    found = {}
    for file in nvrtc.FILES:
        if file.startswith(("overlap", "charge")):
            found |= nvrtc.instructions(_kernels.source_of(file), architecture)
    ranking = {name for name in KERNELS if name.startswith("top_")}
    assert len(ranking) == 9
    # Charge needs an atomic of 64 bits in shared memory, which shows that the loop would be seen.
    retrying = {name for name, used in found.items() if any("CAST.SPIN" in x for x in used)}
    assert "spread_charge" in retrying and not retrying & ranking
    for name in ("top_counts_by_ranges", "top_sums_by_ranges"):
        assert "ATOMS.ADD" in found[name] and not any("CAS" in x for x in found[name])


@pytest.mark.slow
@pytest.mark.parametrize("file", nvrtc.FILES)
def test_no_offset_is_a_product_of_32_bits(file):
    needs_compiler()
    assert offsets.narrow_products(_kernels.source_of(file)) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "narrow",
    ["blockIdx.x * (int)slab", "(i64)((int)Group<BLOCK>::first_item() * (int)slab + 0 * n_runs)"],
)
def test_such_an_offset_would_be_found(narrow):
    needs_compiler()
    source = _kernels.source_of("overlap_ranges.cu")
    planted = source.replace("Group<BLOCK>::first_item() * slab", narrow)
    assert offsets.narrow_products(planted) == ["start_block"]


HANGS = """
from tests.ladder import stand_in
import gsim_gpu as gs

def test_hanging():
    with stand_in.installed() as device:
        device.edit_source = lambda source: source.replace("++at) {", "at += 0) { asm(\\"\\");")
        gs.Neighborhood([[0, 2], [2, 0]], "weighted_jaccard", backend="cuda")
"""


@pytest.mark.slow
def test_a_kernel_that_never_ends_fails_its_test(tmp_path):
    needs_compiler()
    (tmp_path / "test_hanging.py").write_text(HANGS)
    options = ["-p", "tests.time_limit", "--time-limit", "15", "--rootdir", tmp_path]
    command = [sys.executable, "-m", "pytest", "-c", os.devnull, *options, tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=300)
    assert done.returncode == 1 and "Timeout" in done.stderr and "test_hanging" in done.stderr


def test_the_doctors_queries_launch_every_kernel_and_equal_the_cpu(card):
    for name, (query, allowed) in queries().items():
        assert_allclose(query("cuda"), query("cpu"), rtol=0, atol=allowed, err_msg=name)
    assert set(card.launches) == KERNELS


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["64 kB", "H100"])
def test_they_do_so_on_the_smallest_and_the_largest_card(emulated, kind):
    stand_in.change_card(kind)
    test_the_doctors_queries_launch_every_kernel_and_equal_the_cpu(emulated)


@pytest.mark.gpu
@pytest.mark.parametrize("name", cases.CASES)
def test_a_boundary_case_equals_the_cpu(gpu, name):
    for _ in range(1 if is_rehearsing() else 5):  # A race need not show the first time.
        cases.check(name)
    assert gpu.launches


@pytest.mark.parametrize("sanitiser", [None, slow("address"), slow("thread")])
@pytest.mark.parametrize("kind", ["64 kB", slow("227 kB")])
def test_every_kernel_runs_clean_and_equals_the_cpu(emulated, sanitiser, kind):
    stand_in.change_card(kind)
    emulated.sanitiser = sanitiser
    for name in cases.CASES:
        cases.check(name)
    assert set(emulated.launches) == KERNELS


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "sanitiser", "case", "complaint"),
    [
        (
            "Group<KIND>::sync();  // the queue is empty, and the caller's accumulator is ready",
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
            "at < rules.k; at += Team",
            "at <= rules.k; at += Team",
            "address",
            "selection-40-7",
            "heap-buffer-overflow",
        ),
        (
            "? RANKING_WARPS : 1]",
            "? RANKING_WARPS - 1 : 1]",
            "address",
            "selection-40-7",
            "buffer-overflow",
        ),
        ("run < n_runs", "run <= n_runs", "address", "each_bound-common", "heap-buffer-overflow"),
        (
            "at < end; at += Group<KIND>::size()",
            "at < end; at += Group<KIND>::size() << (at >= 65536)",
            None,
            "a_long_row-shuffled-100",
            "Not equal",
        ),
        (
            "__syncthreads();  // the long parts are queued",
            "if (threadIdx.x) __syncthreads();",
            None,
            "matrices_and_pairs-overlap",
            "never met",
        ),
        (
            "counters = Counters{0, 0, 0, 0, 0}",
            "counters.risen = counters.senders = counters.hubs = counters.looking = 0",
            None,
            "pushes-True-False",
            "Not equal",
        ),
        (
            "first_item() * lists.n_ids",
            "first_item() * 0",
            None,
            "matrices_and_pairs-overlap",
            "Not equal",
        ),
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
    assert {f"top_sums_by_{x}" for x in ("warp", "block", "ranges")} <= card.launches.keys()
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
from bench.forcing import forced
warnings.simplefilter("always")
with forced("gpu"):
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
