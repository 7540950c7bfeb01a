"""When memory runs out, the work goes on at a fair pace or ends with an error."""

import pytest
from numpy.testing import assert_array_equal

import gsim_gpu as gs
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
