"""A seeded choice of graph, parameters and query, and what every measure's answers must satisfy."""

import random
from dataclasses import dataclass

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from . import reference
from .ladder.card import is_rehearsing
from .shapes import DEGENERATE, SHAPES


@dataclass
class Case:
    name: str
    seed: int
    rng: np.random.Generator
    picker: random.Random  # The parameters have their own draws, which a graph's size cannot shift.
    nodes: int
    emulated: bool

    def graph(self, nodes=0):
        if self.name in DEGENERATE:
            return DEGENERATE[self.name]()
        return SHAPES[self.name](max(nodes, self.nodes), self.seed)

    def pick(self, *choices):
        return choices[int(self.picker.random() * len(choices))]

    def going_on(self, chance):
        """The emulator is slow, so it gets its longest walks on one shape."""
        return min(chance, 0.9) if self.emulated and self.name != "periodic" else chance

    def sources(self, graph, others=4):
        """A hub, a leaf, a sink if there is one, and some others."""
        degrees = np.diff(graph.to_scipy().indptr)
        leaf = np.where(degrees > 0, degrees, np.inf).argmin()
        others = self.rng.integers(graph.n_nodes, size=others)
        return np.array([degrees.argmax(), leaf, degrees.argmin(), *others])


def case_of(test, parameters, name, seed, nodes):
    """The draws follow from the test and its parameters, but never from the backend."""
    others = {key: value for key, value in parameters.items() if key not in ("backend", "case")}
    text = repr((test, sorted(others.items()), name, seed))
    emulated = parameters["backend"] == "emulated" or is_rehearsing()
    rng = np.random.default_rng(list(text.encode()))
    return Case(name, seed, rng, random.Random(text), nodes or (30 if emulated else 130), emulated)


def check_queries(case, measure, sources, expected, related, atol, rtol=0, smaller=False):
    """``expected`` and ``related`` have a row for each source."""
    n, close = measure.graph.n_nodes, {"atol": atol, "rtol": rtol}
    assert_allclose(measure.matrix(sources), expected, **close)
    others = case.rng.integers(n, size=len(sources))
    assert_allclose(measure.pairs(sources, others), expected[range(len(sources)), others], **close)

    options, eligible = {}, related & ~np.isnan(expected)
    if case.pick(False, True):
        options["targets"] = case.rng.integers(n, size=n)
        eligible &= np.isin(np.arange(n), options["targets"])
    if case.pick(False, True):
        options["exclude_neighbors"] = True
        eligible[measure.graph.to_scipy()[sources].tocoo().coords] = False
    k = case.pick(1, 10, 100, min(n + 3, 1000))
    best = measure.top_k(sources, k, **options)
    indices, scores = reference.ranked(expected, k, eligible, sources, smaller)
    assert_array_equal(best.indices < 0, indices < 0)
    assert_allclose(best.scores, scores, **close)
    rows, places = np.nonzero(indices >= 0)
    answers = best.indices[rows, places]
    assert eligible[rows, answers].all() and (answers != sources[rows]).all()
    assert len(set(zip(rows, answers, strict=True))) == len(rows)
    assert_allclose(best.scores[rows, places], expected[rows, answers], **close)


def check_ranking(best, expected, eligible, smaller=False, **close):
    """Any of several tied nodes may be kept. Here a row's source is not left out by itself."""
    k, spare = best.indices.shape[1], np.full(len(expected), expected.shape[1])
    padded = [
        np.pad(x, ((0, 0), (0, 1))) for x in (expected, eligible & np.ones(expected.shape, bool))
    ]
    indices, scores = reference.ranked(padded[0], k, padded[1], spare, smaller)
    assert_array_equal(best.indices < 0, indices < 0)
    assert_allclose(best.scores, scores, **close)
    rows, places = np.nonzero(indices >= 0)
    answers = best.indices[rows, places]
    assert padded[1][rows, answers].all() and len({*zip(rows, answers, strict=True)}) == len(rows)
    assert_allclose(best.scores[rows, places], expected[rows, answers], **close)
