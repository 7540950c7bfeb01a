"""Work can be stopped within a kernel, and a measure is none the worse for it.

The endless jobs here would take hours, so a test that ends at all has stopped one.
"""

import os
import signal
import threading

import pytest
from numpy.testing import assert_array_equal

import gsim_gpu as gs
from gsim_gpu import _pulse
from gsim_gpu.backends.cpu import _collector, _pool

from ..support import edges, quietly, random_graph

RING = edges(*((at, (at + 1) % 3000) for at in range(3000)), (0, 1500), directed=False)


class Stop(Exception):
    pass


def stopping_at(count):
    calls = []

    def progress(done, total):
        calls.append((done, total, threading.get_ident()))
        if len(calls) == count:
            raise Stop

    return progress, calls


ENDLESS = {
    "push": lambda **x: gs.Diffusion(RING, 0.9995, method="local", epsilon=1e-9, **x),
    "charge": lambda **x: gs.ChargeSpreading(
        RING, 1e-7, 1e-9, tol=1e-300, max_steps=2**30, **x
    ).top_k(0),
    "products": lambda **x: gs.HittingTime(RING, 10**9, **x).top_k(0),
}


@pytest.mark.parametrize("name", ENDLESS)
def test_progress_is_called_on_the_callers_thread_and_can_stop_the_work(monkeypatch, name):
    monkeypatch.setattr(_pulse, "INTERVAL", 0.01)
    progress, calls = stopping_at(4)
    with pytest.raises(Stop), quietly():
        ENDLESS[name](progress=progress)
    assert {thread for *_, thread in calls} == {threading.get_ident()}
    assert all(0 <= done <= total for done, total, _ in calls)


def test_ctrl_c_stops_a_kernel(monkeypatch, request):
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("only the main thread gets a signal")
    # A process that was started in the background ignores the signal.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    watch = _pool._watch

    def interrupted(*arguments):
        os.kill(os.getpid(), signal.SIGINT)
        watch(*arguments)

    monkeypatch.setattr(_pool, "_watch", interrupted)
    with pytest.raises(KeyboardInterrupt), quietly():
        ENDLESS["charge"]()


LOCAL = {
    "charge": lambda graph: gs.ChargeSpreading(graph, epsilon=0.01),
    "ppr": lambda graph: gs.PersonalizedPageRank(graph, method="local"),
    "diffusion": lambda graph: gs.Diffusion(graph, method="local"),
    "simrank": lambda graph: gs.SimRank(graph, form="linear", method="local"),
}


@pytest.mark.parametrize("name", LOCAL)
@pytest.mark.parametrize("steps", [0, 30, 2000])
def test_a_source_that_is_cut_short_and_begun_again_gets_the_same_answer(monkeypatch, name, steps):
    graph = random_graph(0, weights="positive")
    with quietly():
        expected = LOCAL[name](graph).top_k(range(5))
        monkeypatch.setattr(_collector, "_BRIEF_ALLOWANCE", _pool.allowance_of(steps))
        found = LOCAL[name](graph).top_k(range(5))
    assert_array_equal(found.indices, expected.indices)
    assert_array_equal(found.scores, expected.scores)


@pytest.mark.parametrize(
    "make",
    [
        gs.pagerank,
        lambda graph, tol: gs.PersonalizedPageRank(graph, tol=tol).top_k(0),
        lambda graph, tol: gs.SimRank(graph, form="linear", method="linearized", tol=tol).top_k(0),
        lambda graph, tol: gs.Diffusion(graph, tol=tol).top_k(0),
    ],
)
@pytest.mark.parametrize("directed", [False, True])
def test_the_least_tolerance_gives_an_answer_or_says_that_rounding_forbids_one(make, directed):
    try:
        with quietly():
            assert len(make(random_graph(0, directed=directed), tol=5e-324))
    except gs.GsimError as error:
        assert "tol=" in str(error)
