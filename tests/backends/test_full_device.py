"""When the device fills up, every path batches, falls back under auto, or raises our own error."""

import os
import sys
import warnings
from functools import cached_property, partial
from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gsim_gpu as gs
from bench.forcing import forced
from gsim_gpu.backends import _choose
from gsim_gpu.backends.cuda import _best

from ..ladder import stand_in
from ..ladder.device import OutOfMemoryError
from ..measures.test_queries import MEASURES

N = 400


@pytest.fixture(autouse=True)
def _auto_takes_the_gpu():
    with forced("gpu"):
        yield


def directed():
    return gs.generators.uniform(N, 3 * N, directed=True)


def scores_of(make):
    return lambda graph, backend: make(graph, backend=backend).matrix([0, 1], range(9))


SOLVERS = {
    "pagerank": lambda graph, backend: gs.pagerank(graph, backend=backend),
    "pagerank-rank": lambda graph, backend: gs.pagerank(graph, rank=2, backend=backend),
    "svds": lambda graph, backend: gs.linalg.svds(graph, 2, backend=backend)[1],
    "eigsh": lambda graph, backend: gs.linalg.eigsh(gs.as_graph(graph, False), 2, backend=backend)[
        0
    ],
}
JOBS = {
    **SOLVERS,
    **{name: scores_of(make) for name, make in MEASURES.items()},
    "simrank-dense": scores_of(partial(gs.SimRank, decay=0.1, method="dense")),
    "simrank-rank": scores_of(partial(gs.SimRank, form="linear", rank=2)),
    "simrank-linearized": scores_of(partial(gs.SimRank, decay=0.1, method="linearized")),
    "simrank-local": scores_of(partial(gs.SimRank, decay=0.1, method="local")),
    "both": scores_of(partial(gs.Neighborhood, direction="both")),
    "top_k": lambda graph, backend: gs.Neighborhood(graph, backend=backend).top_k(range(9)).scores,
    "top_pairs": lambda graph, backend: gs.Neighborhood(graph, backend=backend).top_pairs(3).scores,
}
del JOBS["own"], JOBS["diffusion-rank"]  # A directed graph's embedding is ill-conditioned.


@pytest.mark.filterwarnings("ignore::gsim_gpu.errors.GsimWarning")
@pytest.mark.parametrize("name", JOBS)
def test_no_amount_of_memory_gives_cupys_own_error(card, name):
    """The device claims to have room, as it does when another program takes it meanwhile."""
    job, refused = JOBS[name], 0
    expected = job(directed(), "cpu")
    _choose.choose_backend("cuda", None, None)
    for room in 2000 * 2 ** np.arange(0, 16, 1.5):
        card.capacity = card.used + room
        try:
            found = job(directed(), "cuda")
        except gs.errors.MemoryLimitError:
            refused += 1
        else:
            break
        try:
            assert_allclose(job(directed(), "auto"), expected, atol=1e-6)
        except gs.errors.MemoryLimitError:
            assert name not in SOLVERS  # Only a measure that is already on the device refuses.
    assert refused
    assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize(
    "make",
    [
        partial(gs.Neighborhood, direction="both"),
        partial(gs.SimRank, decay=0.1, method="linearized"),
        partial(gs.SimRank, form="linear", rank=30),
    ],
)
@pytest.mark.parametrize("honest", [False, True])
def test_a_fit_that_fills_the_device_moves_to_the_cpu_and_frees_it(card, make, honest):
    graph = gs.generators.uniform(N, 12 * N, directed=True)
    _choose.choose_backend("cuda", None, None)
    before = card.used
    card.capacity = before + 8.1 * graph.rows.nbytes
    card.reported = int(card.capacity) if honest else card.reported
    with pytest.warns(gs.GsimWarning, match="using the CPU, since the GPU has too little"):
        measure = make(graph, backend="auto")
    assert measure.backend == "cpu" and card.used <= before
    assert_array_equal(measure.matrix([0, 1]), make(graph, backend="cpu").matrix([0, 1]))


def test_a_measure_that_moves_to_the_cpu_forgets_what_it_cached_on_the_device(card):
    class Caching(gs.Measure):
        @cached_property
        def sizes(self):
            return self.xp.arange(float(N))

        def fit(self):
            return {"doubled": self.sizes + self.xp.zeros((N, N))[0] + self.sizes}

        def scores(self, sources, targets):
            return self.sizes[sources][:, None] + self.fitted["doubled"][targets]

    _choose.choose_backend("cuda", None, None)
    card.capacity = card.used + 4 * N * N
    with pytest.warns(gs.GsimWarning, match="using the CPU"):
        measure = Caching(directed(), backend="auto")
    assert measure.matrix(1, [2]).tolist() == [[5]]


def test_the_callers_own_limit_is_no_reason_to_fall_back(card):
    with warnings.catch_warnings(action="error"), pytest.raises(MemoryError, match="rank 3"):
        gs.SimRank(directed(), form="linear", rank=3, backend="auto", memory_limit=1000)


def test_a_librarys_own_failure_to_allocate_is_explained(card, monkeypatch):
    def fail(*_, **__):
        raise RuntimeError("CUBLAS_STATUS_ALLOC_FAILED")

    _choose.choose_backend("cuda", None, None)
    monkeypatch.setattr(sys.modules["cupy"], "searchsorted", fail)
    with pytest.raises(gs.errors.MemoryLimitError, match="GPU ran out of memory"):
        gs.pagerank(directed())


def test_a_retried_batch_of_charges_has_one_status_for_each_row(card, monkeypatch):
    def select(cupy, candidates, sources, selection, select=_best.select):
        if len(sources) > 4:
            raise OutOfMemoryError
        return select(cupy, candidates, sources, selection)

    monkeypatch.setattr(_best, "select", select)
    found, expected = (
        gs.ChargeSpreading(directed(), epsilon=0.1, backend=x).top_k(range(16))
        for x in ("cuda", "cpu")
    )
    assert len(found.status) == 16
    assert_array_equal(found.status, expected.status)


def test_free_memory_counts_another_librarys_pool(emulated):
    def pool(n_bytes):
        if n_bytes > 3 << 30:
            raise MemoryError("std::bad_alloc: out_of_memory")

    backend, driver = _choose.choose_backend("cuda", None, None), stand_in.cupy.cuda.runtime
    emulated.used += (held := emulated.reported - emulated.used - 1000)
    try:
        assert backend.free_memory() == driver.memGetInfo()[0] == 1000
        emulated.allocator = pool
        assert 1.5 * 2**30 <= backend.free_memory() <= 3 << 30
    finally:
        emulated.used -= held


@pytest.mark.gpu
@pytest.mark.whole_card
def test_a_card_that_is_really_full_is_explained_and_then_works_again(gpu):
    if "PYTEST_XDIST_WORKER" in os.environ:
        pytest.skip("this takes all of the card's memory, so it cannot run beside other tests")
    graph, cupy = gs.generators.uniform(20_000, 400_000), sys.modules["cupy"]
    expected = gs.pagerank(graph, backend="cpu")
    _choose.choose_backend("cuda", None, None)
    taken, size = [], cupy.cuda.runtime.memGetInfo()[1]
    while size >= 1 << 20:
        try:
            taken.append(cupy.cuda.alloc(size))
        except MemoryError:
            size //= 2
    with pytest.raises(gs.errors.MemoryLimitError):
        gs.pagerank(graph, backend="cuda")
    with mock.patch.object(_choose, "_told", set()), pytest.warns(match="using the CPU"):
        assert_array_equal(gs.pagerank(graph, backend="auto"), expected)
    taken.clear()
    cupy.get_default_memory_pool().free_all_blocks()  # Loading a kernel takes memory too.
    assert_allclose(gs.pagerank(graph, backend="cuda"), expected, atol=1e-9)
