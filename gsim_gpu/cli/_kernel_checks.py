"""Queries that between them launch every CUDA kernel, each compared with the CPU's answer."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import gsim_gpu as gs

from .._arrays import FloatType, Scores
from .._types import BackendName, LabelsLike, Metric


def skewed_graph(weighted: bool) -> gs.Graph:
    """Make a graph whose first sources have from a few two-hop paths to very many."""
    rng, n = np.random.default_rng(0), 6000
    us, vs = rng.integers(20, n, (2, 2 * n))
    hubs = {0: 5000, 1: 2600, 2: 300, 7: 170}
    us = np.concatenate([us, np.repeat(list(hubs), list(hubs.values())), [3, 3, 4, 5, 6, 6]])
    vs = np.concatenate(
        [vs, *(rng.permutation(n - 20)[:size] + 20 for size in hubs.values()), [0, 1, 1, 2, 30, 31]]
    )
    weights = rng.random(len(us)) + 0.1 if weighted else None
    return gs.Graph.from_edges(
        np.minimum(us, vs), np.maximum(us, vs), weights, directed=False, nodes=np.arange(n)
    )


def queries() -> dict[str, tuple[Callable[[BackendName], Scores], float]]:
    """List each query by name, as a function of the backend with the difference allowed."""
    plain, weighted = skewed_graph(weighted=False), skewed_graph(weighted=True)
    small, tiny, few = gs.generators.rmat(5, 4), gs.generators.grid(2, 3), np.arange(8)

    # Nodes 0 and 1 have thousands of short lists, among more targets than any shared memory holds.
    ends = np.arange(2, 480_000), np.arange(6000)
    edges = np.append(ends[0], ends[1] % 2), np.append(ends[0] // 2, ends[1] * 19 + 1)
    sparse = gs.Graph.from_edges(*edges)
    spokes = np.arange(3, 2100)  # So many walks fill a card without a block for each.
    axle = spokes * 0
    wheel = gs.Graph.from_edges(
        np.r_[spokes, axle + 1, axle + 2, 0], np.r_[axle, spokes, spokes, 3]
    )

    def top(measure: gs.Measure, sources: LabelsLike = few) -> Scores:
        best = measure.top_k(sources, 3, exclude_neighbors=True)
        return np.hstack([best.indices, best.scores])

    def overlap(
        graph: gs.Graph, metric: Metric, backend: BackendName, dtype: FloatType = np.float64
    ) -> gs.Neighborhood:
        return gs.Neighborhood(graph, metric, backend=backend, dtype=dtype)

    def local(
        make: Callable[..., gs.Measure],
        graph: gs.Graph,
        backend: BackendName,
        epsilon: float | None,
    ) -> Scores:
        # The fit pushes from many nodes, so it is done once, on the CPU.
        fitted = make(graph, method="local", epsilon=epsilon, backend="cpu").fitted
        return top(
            make(graph, method="local", epsilon=epsilon, backend=backend, fitted=fitted), [0, 2, 4]
        )

    return {
        "top_k, counts": (lambda b: top(overlap(plain, "jaccard", b)), 0),
        "top_k, weights": (lambda b: top(overlap(weighted, "cosine", b)), 0),
        "top_k, many short lists": (lambda b: top(overlap(sparse, "jaccard", b), [0, 1]), 0),
        "top_k, sums over those": (lambda b: top(overlap(sparse, "adamic_adar", b), [0, 1]), 0),
        "top_pairs": (lambda b: overlap(small, "jaccard", b).top_pairs(min_score=0.5).scores, 0),
        "pairs": (lambda b: overlap(weighted, "weighted_jaccard", b).pairs(few, few[::-1] // 2), 0),
        "matrix, float64": (lambda b: overlap(plain, "adamic_adar", b).matrix(few[3:]), 0),
        "matrix, float32": (lambda b: overlap(small, "sorensen", b, np.float32).matrix(few), 0),
        "charge": (lambda b: top(gs.ChargeSpreading(plain, epsilon=0.1, backend=b), [0, 4]), 0),
        "charge, weights": (
            lambda b: top(gs.ChargeSpreading(weighted, epsilon=0.1, backend=b), [2, 7]),
            0,
        ),
        "charge, a set": (
            lambda b: (
                gs.ChargeSpreading(small, epsilon=0.1, backend=b).top_k_near_each([few[:3]]).scores
            ),
            0,
        ),
        "recommend": (lambda b: overlap(small, "cosine", b).recommend(few, neighbors=4).scores, 0),
        "push, repeated": (lambda b: local(gs.Diffusion, weighted, b, 0.01), 0),
        "push, looking ahead": (lambda b: local(gs.PersonalizedPageRank, small, b, None), 0),
        "push, single steps": (
            lambda b: local(partial(gs.SimRank, form="linear"), plain, b, 1e-3),
            0,
        ),
        "simrank": (lambda b: gs.SimRank(small, backend=b).matrix(), 1e-9),
        "simrank, float32": (
            lambda b: gs.SimRank(small, backend=b, dtype="float32").matrix(),
            1e-5,
        ),
        "simrank, few walks": (
            lambda b: gs.SimRank(tiny, method="linearized", tol=0.1, backend=b).matrix(),
            1e-7,
        ),
        "simrank, diagonal": (
            lambda b: gs.SimRank(wheel, 0.3, method="linearized", tol=0.1, backend=b).matrix(few),
            1e-7,
        ),
        "diffusion": (lambda b: gs.Diffusion(small, backend=b).matrix(), 1e-7),
        "pagerank": (lambda b: gs.pagerank(weighted, backend=b), 1e-8),
        "eigsh": (lambda b: gs.linalg.eigsh(plain, 2, backend=b)[0], 1e-7),
    }


def compare_backends() -> Iterator[tuple[str, str]]:
    """Run every query, and give its name with what went wrong, if anything did."""
    for name, (query, allowed) in queries().items():
        try:
            same = np.allclose(query("cuda"), query("cpu"), rtol=0, atol=allowed, equal_nan=True)
        except Exception as error:  # The other checks are still worth running.
            yield name, f"FAILED with {type(error).__name__}: {error}"
        else:
            yield name, "" if same else "MISMATCH with the CPU"
