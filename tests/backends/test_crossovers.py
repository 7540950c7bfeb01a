"""Either side of each choice between methods can be forced, and both give the same answers."""

import sys
from collections import Counter
from contextlib import contextmanager
from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gsim_gpu as gs
from bench.forcing import METHODS, forced
from bench.hardware.crossovers import TRIALS
from gsim_gpu.graph._graph import stored_rows

from .. import shapes


def skewed(n=600, directed=False):
    return shapes.power_law(n, 0, directed)


def top(**options):
    return lambda: gs.Neighborhood(skewed()).top_k(k=3, **options).scores


def on_device(n=3000):
    return lambda: gs.Neighborhood(shapes.large_hub(n, 0)).top_k(range(0, n, 500), 3).scores


def diagonal():
    return gs.SimRank(skewed(30), 0.3, method="linearized", tol=0.1).matrix(5)


# Each method has a job that can reach it, and a function that only that method calls.
IN_PYTHON = {
    "neighbor-order": (top(), "order_by_neighbors"),
    "bitmap-index": (top(), "bitmaps_of"),
    "prefix-filter": (top(min_score=0.2), "prefixes_of"),
    "counting-transpose": (lambda: gs.pagerank(skewed(directed=True), tol=1e-13), "inverted"),
    "tiled-product": (lambda: gs.pagerank(skewed()), "multiply"),
    "sparse-step": (
        lambda: gs.SimRank(skewed(), form="linear", method="linearized", tol=1e-7).matrix(5),
        "take",
    ),
    "bicgstab": (lambda: gs.pagerank(skewed(directed=True)), "_bicgstab"),
    "krylov": (lambda: gs.linalg.eigsh(skewed(), 2)[0], "steps"),
    "chebyshev-filter": (lambda: gs.linalg.eigsh(skewed(), 2)[0], "filter_for"),
    "linearized-sim-rank": (
        lambda: gs.SimRank(skewed(100), form="linear", tol=1e-7).matrix(5),
        "levels",
    ),
    "estimated-norms": (lambda: gs.Diffusion(skewed(200)).top_k(5).scores, "estimated_norms"),
    "sliced-fold": (lambda: skewed().with_edges(add=[(0, 999)]).rows.indices, "splice"),
    "folding": (lambda: stored_rows(skewed().with_edges(add=[(0, 999)])).nnz, "_spliced"),
    "local-refit": (
        lambda: (
            gs.Diffusion(skewed(200), method="local", epsilon=1e-8).update(add=[(0, 999)]).matrix(5)
        ),
        "refitted",
    ),
    "one-index": (
        lambda: gs.Neighborhood(skewed()).update(add=[(0, 999)]).top_k([0, 1]).scores,
        "_spliced",
    ),
}
# These are chosen inside a compiled kernel.
IN_KERNELS = {
    "upper-bounds": lambda: gs.Neighborhood(skewed(), "adamic_adar").top_k(k=3).scores,
    "size-filter": top(),
    "full-scan": top(),
    "score-estimates": top(),
    "sparse-row": lambda: gs.Neighborhood(skewed()).matrix(),
}
ON_DEVICE = {
    "gpu": (lambda: gs.Neighborhood(skewed(50), backend="auto").top_k().scores, "top_"),
    "block-per-source": (on_device(100), "top_counts_by_block"),
    "dense-ranges": (on_device(1000), "top_counts_by_ranges"),
    "global-table": (on_device(9000), "top_counts_by_global_table"),
    "scaled-vector": (
        lambda: gs.pagerank(skewed(50, directed=True)),
        "multiply_vector without factors",
    ),
    "block-per-row": (lambda: gs.SimFusion(skewed(50)).top_k(5).scores, "select_by_block"),
    "warp-per-walk": (diagonal, "meet_by_warp_or_thread with warps"),
    "block-per-walk": (diagonal, "meet_by_block"),
}


@contextmanager
def counting_calls():
    calls = Counter()
    sys.setprofile(lambda frame, event, _: calls.update([frame.f_code.co_name]))
    try:
        yield calls
    finally:
        sys.setprofile(None)


def test_every_choice_is_tested():
    in_new_processes = {"compiling"}  # See test_warming_up.py.
    assert METHODS.keys() - in_new_processes == {*IN_PYTHON, *IN_KERNELS, *ON_DEVICE}
    # The hardware run times the GPU against the CPU in all its other tables.
    assert TRIALS.keys() >= ON_DEVICE.keys() - {"gpu"}


@pytest.mark.slow
@pytest.mark.parametrize("method", IN_PYTHON)
def test_forcing_a_method_runs_it(method):
    (job, own_function), results = IN_PYTHON[method], []
    job()  # Compiling would be slow under a profiler.
    for setting in (method, f"no-{method}"):
        with forced("neighbor-order", setting):
            job()
            with counting_calls() as calls:
                results.append(job())
        assert (own_function in calls) == (setting == method)
    assert_allclose(*results, atol=1e-6)


@pytest.mark.parametrize("method", IN_KERNELS)
def test_a_choice_within_a_kernel_changes_no_bit(method):
    results = []
    for setting in (method, f"no-{method}"):
        with forced("neighbor-order", "bitmap-index", setting):
            results.append(IN_KERNELS[method]().tobytes())
    assert results[0] == results[1]


@pytest.mark.slow
@pytest.mark.parametrize("method", ON_DEVICE)
def test_forcing_a_method_on_the_device_launches_its_kernel(emulated, method):
    (job, kernel), results = ON_DEVICE[method], []
    for setting in (method, f"no-{method}"):
        launched = []

        def note(name, arguments, launched=launched):
            has_no_factors = "right" in arguments and not np.ndim(arguments["right"])
            detail = " with warps" if arguments.get("n_heavy") else " without factors"
            launched.append(name + detail * bool(arguments.get("n_heavy") or has_no_factors))

        with (
            forced("no-global-table", "no-block-per-walk", setting),
            mock.patch.object(emulated, "intercept", note),
        ):
            results.append(job())
        assert any(name.startswith(kernel) for name in launched) == (setting == method)
    assert_allclose(*results, atol=1e-9)
