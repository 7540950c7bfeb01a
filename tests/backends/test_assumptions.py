"""What the CUDA backend takes for granted of the card, of CuPy and of NVIDIA's libraries.

Each runs on the stand-in too, which must not promise more than a GPU does.
"""

import sys
from functools import cache

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import gsim_gpu as gs
from gsim_gpu import _transfers
from gsim_gpu._devices import is_full
from gsim_gpu.backends._choose import choose_backend
from gsim_gpu.backends._protocol import Total
from gsim_gpu.backends.cuda import _kernels
from gsim_gpu.backends.cuda._products import CudaProduct
from gsim_gpu.graph._csr import Csr

from ..ladder import nvrtc
from ..ladder.card import resident_threads
from ..ladder.device_array import real_cupy
from ..needs import rung_needs

PROBES = r"""
extern "C" __global__ void arithmetic(const double* a, const double* b, const long long* whole,
                                      long long n, double* out) {
    const long long at = (long long)blockIdx.x * blockDim.x + threadIdx.x;
    if (at >= n) return;
    out[at] = a[at] * b[at] + a[at];
    out[n + at] = a[at] / b[at];
    out[2 * n + at] = sqrt(b[at]);
    out[3 * n + at] = (double)whole[at];
    out[4 * n + at] = a[at] * 1e-310;
    out[5 * n + at] = (float)b[at];
}
extern "C" __global__ void echo(bool flag, int small, const double* absent, long long large,
                                double real, double* out) {
    if (blockIdx.x || threadIdx.x) return;
    out[0] = flag, out[1] = small, out[2] = absent == nullptr, out[3] = large, out[4] = real;
}
extern "C" __global__ void add_up(const long long* terms, long long n, long long* total) {
    const long long at = (long long)blockIdx.x * blockDim.x + threadIdx.x;
    if (at < n) atomicAdd((unsigned long long*)total, (unsigned long long)terms[at]);
}
""".replace("blockDim.x", str(_kernels.BLOCK))


@pytest.fixture
def cupy(card):
    return sys.modules["cupy"]


@pytest.fixture
def size(card):
    """Libraries change their method with the size, so this is several times what fills a card."""
    return max(8 * resident_threads(), 3000)


@cache
def probes(cupy):
    return cupy.RawModule(code=PROBES, options=_kernels.OPTIONS)


def probe(cupy, name, threads, *arguments):
    blocks = -(-threads // _kernels.BLOCK)
    probes(cupy).get_function(name)((blocks,), (_kernels.BLOCK,), arguments)


def test_nvrtc_compiles_the_probes():
    rung_needs(real_cupy, "CuPy and NVRTC")
    assert nvrtc.compile_report(PROBES, "90").keys() == {"arithmetic", "echo", "add_up"}


def test_warps_blocks_and_shared_memory_are_as_large_as_the_kernels_expect(cupy):
    facts = cupy.cuda.runtime.getDeviceProperties(cupy.cuda.runtime.getDevice())
    assert facts["warpSize"] == _kernels.WARP and facts["maxThreadsPerBlock"] >= _kernels.BLOCK
    assert facts["sharedMemPerMultiprocessor"] >= facts["sharedMemPerBlockOptin"] >= 64 << 10


def test_scalars_and_null_pointers_reach_a_kernel_as_they_were_given(cupy):
    given = np.bool_(True), np.int32(-7), np.uint64(0), np.int64(-(2**40)), np.float64(0.1)
    probe(cupy, "echo", 1, *given, out := cupy.zeros(5))
    assert out.tolist() == [1, -7, 1, -(2**40), 0.1]


def test_a_kernel_rounds_as_the_cpu_does_and_fuses_no_product(cupy, size):
    rng = np.random.default_rng(0)
    a, b, whole = rng.normal(size=size), rng.lognormal(0, 9, size), rng.integers(2**62, size=size)
    out = cupy.zeros((6, size))
    probe(cupy, "arithmetic", size, *map(cupy.asarray, (a, b, whole)), np.int64(size), out)
    expected = a * b + a, a / b, np.sqrt(b), whole.astype(float), a * 1e-310, b.astype(np.float32)
    assert_array_equal(out.get(), expected)


def test_the_unsigned_atomic_adds_signed_numbers_and_loses_none(cupy, size):
    terms, total = np.random.default_rng(0).integers(-(2**40), 2**40, size), cupy.zeros(1, np.int64)
    probe(cupy, "add_up", size, cupy.asarray(terms), np.int64(size), total)
    assert total.tolist() == [terms.sum()]


@pytest.mark.parametrize("width", [1, 32])
def test_the_last_block_sees_the_parts_of_all_the_others(cupy, size, width):
    """The blocks take turns, so that a stale part from the launch before would be a wrong one."""
    backend, rng = choose_backend("cuda", None, None), np.random.default_rng(0)
    blocks = rng.integers(1000, size=(2, size // width, width)).astype(float)
    on_card, launches = cupy.asarray(blocks), 4 + size // 5000
    found = [backend.column_totals(Total.SUM, on_card[at % 2]) for at in range(launches)]
    assert_array_equal(cupy.stack(found).get(), blocks.sum(axis=1)[np.arange(launches) % 2])


def uneven_matrix(n):
    """A third of the rows are empty, and one is full. Small whole entries make every sum exact."""
    rng = np.random.default_rng(0)
    us = np.append(rng.integers(n // 3, size=2 * n) * 3 + rng.integers(2, size=2 * n), [1] * n)
    vs = np.append(rng.integers(n, size=2 * n), np.arange(n))
    return sp.csr_array((np.ones(3 * n), (us, vs)), shape=(n, n))


@pytest.mark.parametrize("width", [1, 3, 32, 70])
def test_the_last_warp_of_a_row_sees_the_parts_of_all_the_others(cupy, size, width):
    """The rows are unsorted, as SimRank's equations are, and a stale part would be a wrong one."""
    matrix, rng = uneven_matrix(n := size // 8), np.random.default_rng(0)
    order = np.lexsort([rng.random(matrix.nnz), matrix.tocoo().row])
    arrays = matrix.indptr.astype(np.int64), matrix.indices[order].astype(np.int32)
    rows = Csr(*map(cupy.asarray, (*arrays, matrix.data[order])), n)
    product = CudaProduct(cupy, rows, None, None)
    for panel in rng.integers(9, size=(4, n, width)) / 1:
        assert_array_equal(product(cupy.asarray(panel)).get(), matrix @ panel)


@pytest.mark.parametrize("width", [1, 5])
def test_a_product_gives_the_same_bits_every_time(cupy, size, width):
    matrix, rng = uneven_matrix(size), np.random.default_rng(0)
    rows = gs.as_graph(matrix).rows.moved(cupy.asarray)
    panel = cupy.asarray(rng.lognormal(0, 9, (size, width)))
    assert len({CudaProduct(cupy, rows, None, None)(panel).get().tobytes() for _ in range(5)}) == 1


def test_results_that_pass_through_pinned_memory_arrive_whole(cupy, size, monkeypatch):
    monkeypatch.setattr(_transfers, "_STAGE_BYTES", size)
    rng = np.random.default_rng(0)
    arrays = rng.random((size, 3)).T, rng.integers(9, size=size, dtype=np.int32), np.zeros((0, 2))
    found = _transfers.fetched(cupy.asarray(arrays[0].T).T, *map(cupy.asarray, arrays[1:]))
    for ours, theirs in zip(found, arrays, strict=True):
        assert_array_equal(ours, theirs, strict=True)


def sorted_in_place(values):
    values = values.copy()
    values.sort()
    return values


# Each takes the array module, numbers of every magnitude, and distinct integers of up to 62 bits.
EXACT = {
    "sort": lambda xp, x, keys: sorted_in_place(keys),
    "argsort": lambda xp, x, keys: xp.argsort(-keys),
    "lexsort": lambda xp, x, keys: x[xp.lexsort(xp.stack([x, (keys % 9).astype(float)]))],
    "a cumsum that wraps around": lambda xp, x, keys: xp.cumsum(keys, dtype=np.int64),
    "searchsorted": lambda xp, x, keys: xp.searchsorted(sorted_in_place(keys % 999), keys % 1000),
    "searchsorted from the right": lambda xp, x, keys: xp.searchsorted(
        sorted_in_place(keys % 999), keys % 1000, side="right"
    ),
    "flatnonzero": lambda xp, x, keys: xp.flatnonzero(keys % 3 == 0),
    "bincount": lambda xp, x, keys: xp.bincount(keys % 999, minlength=2000),
    "frexp": lambda xp, x, keys: xp.frexp(x)[1],
    "ldexp": lambda xp, x, keys: xp.ldexp(x, (keys % 60 - 59).astype(np.int32)),
    "rint": lambda xp, x, keys: xp.rint((keys % 999) / 2),
    "sqrt": lambda xp, x, keys: xp.sqrt(xp.abs(x)),
    "division": lambda xp, x, keys: x / keys,
    "the whole part": lambda xp, x, keys: (keys / 3).astype(np.int64),
    "the low half of a key": lambda xp, x, keys: keys.astype(np.int32),
    "floor division": lambda xp, x, keys: (keys % 999 - 500) // 2,
}


@pytest.mark.parametrize("name", EXACT)
def test_cupy_gives_numpys_bits(cupy, size, name):
    rng = np.random.default_rng(0)
    x = rng.normal(size=size) * 10 ** rng.uniform(-315, 300, size)
    keys = rng.integers(1, 2**38, size) << 24 | rng.permutation(size)
    found = EXACT[name](cupy, cupy.asarray(x), cupy.asarray(keys))
    assert_array_equal(found.get(), EXACT[name](np, x, keys))


def test_cublas_keeps_every_digit_of_float64(cupy, size):
    a = np.random.default_rng(0).random((8, size))
    on_card = cupy.asarray(a)
    assert_allclose((on_card @ on_card.T).get(), a @ a.T, rtol=1e-12)
    assert_allclose((on_card @ on_card[0]).get(), a @ a[0], rtol=1e-12)


def test_too_large_an_allocation_is_recognised_and_does_no_harm(cupy):
    with pytest.raises(MemoryError) as caught:
        cupy.cuda.alloc(cupy.cuda.runtime.memGetInfo()[1] + (1 << 20))
    assert is_full(caught.value) and int(cupy.ones(9).sum()) == 9


def test_a_sort_without_room_raises_and_never_gives_a_wrong_order(card, cupy, size):
    """Older versions of CuPy let Thrust go on without its workspace."""
    keys, refused = np.random.default_rng(0).permutation(size), 0
    on_card = cupy.asarray(keys)
    for share in np.arange(0.5, 9, 0.5):
        card.capacity = card.used + share * keys.nbytes
        try:
            order = cupy.argsort(on_card).get()
        except (MemoryError, RuntimeError) as error:
            assert is_full(error)
            refused += 1
        else:
            assert_array_equal(order, np.argsort(keys))
    assert 0 < refused < 17


def test_work_on_a_stream_that_does_not_wait_for_the_default_one_is_right(cupy, size):
    graph = gs.generators.uniform(size // 30, size // 6)
    with cupy.cuda.Stream(non_blocking=True):
        ranks, best = gs.pagerank(graph), gs.Neighborhood(graph).top_k()
    assert_allclose(ranks, gs.pagerank(graph, backend="cpu"), atol=1e-9, rtol=0)
    assert_array_equal(best.indices, gs.Neighborhood(graph, backend="cpu").top_k().indices)
