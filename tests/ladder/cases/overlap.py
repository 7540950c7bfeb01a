"""Cases for the neighbourhood metrics."""

from functools import cache
from itertools import product

import numpy as np

import gsim_gpu as gs
from bench.forcing import forced

from ...support import random_graph
from .registry import case


def lists_graph(n, sources, weights=None):
    """Source i has a neighbour of its own for each of its lists, which that list's nodes share.

    Every other node has the last node for a neighbour too, so that each has an id.
    """
    us, vs = [np.arange(len(sources), n)], [np.full(n - len(sources), n - 1)]
    for source, lists in enumerate(sources):
        for members in lists:
            us.append(np.union1d(source, np.asarray(members, int)))
            vs.append(np.full(len(us[-1]), len(vs) - 1))
    us, vs = np.concatenate(us), np.concatenate(vs)
    weights = None if weights is None else np.random.default_rng(0).choice(weights, len(us))
    return gs.Graph.from_edges(us, vs, weights, nodes=np.arange(n))


def top(backend, graph, metric, sources, k, **options):
    best = gs.Neighborhood(graph, metric, backend=backend.name).top_k(sources, k, **options)
    return best.indices, best.scores


SEARCHES = {
    "warp": ("no-block-per-source",),
    "block": ("block-per-source", "no-dense-ranges"),
    "ranges": ("block-per-source", "dense-ranges", "no-global-table"),
    "global_table": ("block-per-source", "dense-ranges", "global-table"),
}
SIGNED = [-1, 0, 1, 1, 2.5, 1 / 3]  # Some sums of their products are 0, and the thirds carry.


@cache
def small_lists(weighted):
    """Lists on either side of a warp's size, more of them than a block has threads, and none."""
    rng, n = np.random.default_rng(0), 1500
    uneven = [rng.permutation(n - 9)[:size] + 9 for size in (31, 32, 33, 127, 128, 300)]
    many = [rng.integers(9, 400, at % 3) for at in range(257)]
    twins = [[20, 21]] * 4 + [[20], [20, 22]]
    return lists_graph(n, [uneven, many, twins, [], [[n - 1]]], SIGNED if weighted else None)


@case(*product(SEARCHES, ("jaccard", "cosine")))
def each_search(backend, search, metric):
    graph, sources = small_lists(metric == "cosine"), [0, 1, 2, 3, 4, 1, 0, 2, 2, 1]
    with forced(*SEARCHES[search]):
        yield from top(backend, graph, metric, sources, 3, exclude_neighbors=True)
        yield from top(backend, graph, metric, sources[:5], 600)  # This shortlist spills.
        yield from top(backend, graph, metric, [0], 40, min_score=1 / 7)
        yield from top(backend, graph, metric, [2, 0], 9, targets=range(12, 50), min_score=0.4)


@case("common", "total", "overlap", "sorensen", "cosine", "adamic_adar", "weighted_jaccard")
def each_bound(backend, metric):
    """Many scores tie with the threshold, which a bound must let through."""
    graph = random_graph(1, 300, 9, weights="positive" if "weighted" in metric else None)
    with forced(*SEARCHES["ranges"]):
        yield from top(backend, graph, metric, range(6), 5)
        yield from top(backend, graph, metric, range(3), 5, min_score=1)


@cache
def wide_lists(weighted):
    """More targets than two ranges hold on any card, in parts of every length."""
    rng, n = np.random.default_rng(0), 60_000 if weighted else 240_000
    full = [range(n), range(0, n, 2), range(n - 2049, n), range(9, 2058), range(n - 33, n)]
    full += [rng.integers(9, n, size) for size in (3, 40, 400, 4000)]
    scattered = [rng.integers(9, n, 3) for _ in range(1060)]
    far_apart = [[9, n - 2]] * 2
    return lists_graph(n, [full, scattered, far_apart, full[1:]], SIGNED if weighted else None)


@case(("common", 3), ("jaccard", 140), ("cosine", 3), ("cosine", 60_000))
def ranges_of_targets(backend, metric, k):
    with forced(*SEARCHES["ranges"]):
        return top(backend, wide_lists(metric == "cosine"), metric, [0, 1, 2, 3][k > 999 :], k)


@case()
def the_last_cursor(backend):
    with forced(*SEARCHES["ranges"]):
        return top(backend, wide_lists(True), "cosine", [1], 3)


@case()
def the_first_and_the_last_entry(backend):
    """The graph's first entry is an excluded node, and its last list is just as long as a warp."""
    graph = gs.Graph.from_edges([0, *range(32)], [1, *[32] * 32])
    return top(backend, graph, "common", [0, 31], 2, exclude_neighbors=True)


@case()
def more_long_lists_than_the_queue_holds(backend):
    return top(backend, lists_graph(2200, [[range(2, 2060)] * 130]), "common", [0], 2060)


@case(65_535, 65_536)
def counts_of_sixteen_bits(backend, degree):
    """Nodes 0 and 1 share all their neighbours, and node 2 has the cell beside."""
    us, vs = np.repeat([0, 1, 2], degree), np.tile(np.arange(degree), 3)
    graph = gs.Graph.from_edges(us[1:-1], vs[1:-1]).with_edges(add=[(0, 0), (3, 5)])
    return top(backend, graph, "common", [0], 3)


@case(("jaccard", 0.5), ("jaccard", 1), ("sorensen", 0.8), ("cosine", 0.75))
def prefixes(backend, metric, min_score):
    """Near copies of rows of many lengths, and more equal rows than a shortlist holds."""
    rng = np.random.default_rng(0)
    rows = [rng.permutation(150)[:size] for size in (1, 2, 3, 4, 6, 8, 12, 30, 70, 90)]
    rows = [row[rng.random(len(row)) > loss] for row in rows for loss in (0, 0, 0.1, 0.2, 0.3, 0.4)]
    rows += [[150, 151]] * 70 + [[151, 152, 153], [152, 153]]  # The last ends before its twin.
    us = np.repeat(range(len(rows)), list(map(len, rows)))
    graph = gs.Graph.from_edges(us, np.hstack(rows), nodes=range(154))
    with forced("prefix-filter"):
        yield from top(backend, graph, metric, None, 4, min_score=min_score)
        yield from top(backend, graph, metric, None, 9, targets=range(1, 99), min_score=min_score)


@case("cosine", "weighted_jaccard", "sorensen", "overlap", "adamic_adar")
def matrices_and_pairs(backend, metric):
    graph = random_graph(0, 280, 12, weights="positive")
    dtype = "float32" if metric == "cosine" else "float64"
    measure = gs.Neighborhood(graph, metric, backend=backend.name, dtype=dtype)
    yield measure.matrix(range(5))
    yield gs.Neighborhood(graph.with_edges(add_nodes=[280]), backend=backend.name).matrix(
        [0, 280], [3, 280, 3, 1]
    )
    yield measure.pairs(range(20), [*range(10), *range(40, 50)])
