"""When memory runs out, the work goes on at a fair pace or ends with an error."""

import tracemalloc
from collections import deque
from typing import get_args

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gsim_gpu as gs
from gsim_gpu._types import Metric
from gsim_gpu.algorithms.overlap.cpu import _ranker

from .. import shapes


def attempts(fails):
    batches, sizes = gs.Neighborhood([(0, 1)], backend="cpu").context.batches, []

    def work(part):
        sizes.append(part.stop - part.start)
        if fails(part):
            raise MemoryError
        return list(range(part.start, part.stop))

    assert sum(batches.run(None, 10_000, 8, work), []) == list(range(10_000))
    return sizes


def test_batches_grow_again_after_one_large_item():
    sizes = attempts(lambda part: part.start == 0 and part.stop > 1)
    assert min(sizes) == 1 and len(sizes) < 50


def test_few_batches_are_wasted_under_a_lasting_limit():
    sizes = attempts(lambda part: part.stop - part.start > 10)
    assert sum(x > 10 for x in sizes) < len(sizes) / 20


@pytest.mark.parametrize("step", ["__init__", "fill"])
def test_an_index_of_prefixes_that_does_not_fit_gives_way_to_the_plain_search(monkeypatch, step):
    graph, tries, batches = shapes.web(3000, 0), [], []
    expected = gs.Neighborhood(graph, backend="cpu").top_k(min_score=0.9)

    def full(*_):
        tries.append(step)
        raise MemoryError

    real = _ranker.Ranker.top_k
    monkeypatch.setattr(_ranker.PrefixSearch, step, full)
    monkeypatch.setattr(_ranker.Ranker, "top_k", lambda *x: batches.append(x) or real(*x))
    found = gs.Neighborhood(graph, backend="cpu").top_k(min_score=0.9)
    assert_array_equal(found.indices, expected.indices)
    assert len(tries) == len(batches) == 1


@pytest.mark.slow
@pytest.mark.parametrize("metric", get_args(Metric))
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(("n", "degree", "directed"), [(60_000, 1, True), (20_000, 12, False)])
def test_a_search_takes_the_limit_and_the_bytes_in_the_manual(
    metric, weighted, n, degree, directed
):
    rng, limit, threads = np.random.default_rng(0), 2_000_000, 2
    ends = np.sort(rng.integers(n, size=(2, n * degree)), axis=0)
    weights = rng.random(n * degree) + 0.1 if weighted else None
    is_summed = metric in ("adamic_adar", "resource_allocation", "weighted_jaccard")
    per_entry = 48 if metric == "rp3beta" else 32 if weighted or is_summed else 8
    for job in (lambda x: x.top_pairs(1000), lambda x: deque(x.iter_top_k(), 0)):
        for _ in range(2):  # The first run compiles.
            graph = gs.Graph.from_edges(*ends, weights, directed=directed, nodes=range(n))
            tracemalloc.start()
            job(gs.Neighborhood(graph, metric, backend="cpu", threads=threads, memory_limit=limit))
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        assert peak <= limit + (150 + 50 * threads) * n + per_entry * graph.rows.nnz
