"""Cases for selecting the best of given scores."""

import numpy as np

from gsim_gpu.backends._protocol import Candidates, Selection
from gsim_gpu.graph._csr import offsets_of

from .registry import case


@case((40, 7), (700, 3), (700, 200), (5000, 9), (5000, 300))
def selection(backend, length, k):
    rng, counts = np.random.default_rng(0), np.resize([length, 2, 0], 17 if length < 1000 else 4)
    nodes = np.concatenate([rng.permutation(6000)[:x] for x in counts]).astype(np.int32)
    scores = rng.integers(0, length // 2, len(nodes)).astype(float)
    scores[::7], scores[1], nodes[1] = np.nan, np.inf, nodes[1] + 6000
    sources = (nodes[np.minimum(offsets_of(counts)[:-1] + 3, len(nodes) - 1)] // 4).astype(np.int32)
    candidates = Candidates(*map(backend.array, (scores, offsets_of(counts), nodes)), False)
    for wanted in (
        Selection(k, length // 2 - 3, later_only=True),
        Selection(k, smaller_is_closer=True),
    ):
        yield from backend.select(candidates, backend.array(sources), wanted)


@case(("rising", 5), ("shuffled", 100), ("shuffled", 1500))
def a_long_row(backend, order, k):
    """It has over 65,536 candidates. Where they rise, each of them makes the shortlist."""
    n, rng = 70_000, np.random.default_rng(0)
    scores = np.arange(n) // 3 if order == "rising" else rng.permutation(n) // 3
    arrays = scores.astype(float), np.array([0, n]), rng.permutation(n).astype(np.int32)
    candidates = Candidates(*map(backend.array, arrays), True)
    return backend.select(candidates, backend.array(np.int32([5])), Selection(k))


@case(False, True)
def a_source_among_its_candidates(backend, later_only):
    arrays = np.array([3.0, 2, 1]), np.array([0, 3]), np.int32([5, 4, 6])
    wanted = Selection(3, later_only=later_only, skips_self=False)
    return backend.select(
        Candidates(*map(backend.array, arrays), False), backend.array(np.int32([5])), wanted
    )
