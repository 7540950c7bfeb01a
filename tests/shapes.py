"""The shapes of graph that users bring, as seeded generators for the tests and the benchmarks.

Each takes about how many nodes to make, and a seed. Nodes are labelled 0 to n - 1. A shape added
to `SHAPES` is met by every measure and solver in the tests, and by the benchmarks.
"""

import math

import numpy as np
import scipy.sparse as sp

import gsim_gpu as gs


def _graph(us, vs, n, directed, weights=None):
    return gs.Graph.from_edges(us, vs, weights, directed, nodes=np.arange(n))


def side_by_side(*graphs):
    """One graph with the nodes of each in turn. It is directed if any of them is."""
    matrix = sp.block_diag([graph.to_scipy() for graph in graphs], format="csr")
    return gs.as_graph(matrix, directed=any(graph.directed for graph in graphs))


def stored_as_directed(graph):
    return gs.as_graph(graph, directed=True)


def star(leaves):
    return _graph(np.zeros(leaves, int), np.arange(1, leaves + 1), leaves + 1, False)


def cycle(n, directed=True):
    return _graph(np.arange(n), (np.arange(n) + 1) % n, n, directed)


def path(n, directed=True):
    return _graph(np.arange(n - 1), np.arange(1, n), n, directed)


def complete_bipartite(left, right):
    us, vs = np.indices((left, right)).reshape(2, -1)
    return _graph(us, vs + left, left + right, False)


def power_law(n, seed, directed=False):
    scale = round(math.log2(n))
    return gs.generators.rmat(scale, min(16, scale - 1), directed, seed)


def cliques(n, seed):
    """Groups of up to 12 nearby nodes, each a clique, as co-authors are."""
    rng, count = np.random.default_rng(seed), n // 4
    group = np.repeat(np.arange(count), rng.integers(2, 13, count))
    members = (4 * group + rng.integers(0, 14, len(group))) % n
    belongs = sp.csr_array((np.ones(len(group)), (members, group)), shape=(n, count))
    return _graph(*sp.triu(belongs @ belongs.T, 1).nonzero(), n, False)


def uniform(n, seed):
    return gs.generators.uniform(n, min(5, n // 12) * n, seed=seed)


def grid(n, seed):
    return gs.generators.grid(math.isqrt(n), math.isqrt(n) + seed % 2)


def citations(n, seed):
    """New nodes cite older ones, the oldest most. A fifth cite nothing, and a few cite forwards."""
    rng = np.random.default_rng(seed)
    us = np.repeat(np.arange(n), rng.integers(1, 9, n) * (rng.random(n) < 0.8))
    vs = (us * rng.random(len(us)) ** 2).astype(int)  # degrees as under preferential attachment
    forwards = rng.random(len(us)) < 0.005
    us, vs = np.where(forwards, vs, us), np.where(forwards, us, vs)
    return _graph(us[us != vs], vs[us != vs], n, True)


def periodic(n, seed):
    """Walks that never settle: one edge, a star, cycles and a complete bipartite graph."""
    side = math.isqrt(n) // 2
    parts = [path(2), cycle(2), cycle(3 + seed % 3), cycle(n // 4), complete_bipartite(side, side)]
    return side_by_side(*parts, star(max(n - sum(part.n_nodes for part in parts), 2) - 1))


def users_and_items(n, seed):
    """Ratings of 1 to 5, with Zipf's law on both sides."""
    rng, users = np.random.default_rng(seed), n // 3
    us, vs = ((size + 1) ** rng.random(6 * n) - 1 for size in (users, n - users))
    us, vs = np.unique(np.stack([us, vs + users]).astype(int), axis=1)
    return _graph(us, vs, n, False, rng.integers(1, 6, len(us)))


def _weighted(graph, draw):
    us, vs = (graph.to_scipy() if graph.directed else sp.triu(graph.to_scipy())).nonzero()
    return _graph(us, vs, graph.n_nodes, graph.directed, draw(len(us)))


def rated(graph, seed):
    return _weighted(graph, lambda count: np.random.default_rng(seed).integers(1, 6, count))


def widely_weighted(graph, seed):
    """Weights from 1e-12 to 1e12."""
    return _weighted(graph, lambda count: 10 ** np.random.default_rng(seed).uniform(-12, 12, count))


def play_counts(n, seed):
    """Users and items, whose weights follow Pareto's law up to a million."""
    rng = np.random.default_rng(seed)
    return _weighted(
        users_and_items(n, seed), lambda count: np.minimum(rng.pareto(0.7, count) // 1 + 1, 1e6)
    )


def _tf_idf(us, vs, n):
    counts = sp.csr_array((np.ones(len(us)), (us, vs)), shape=(n, n)).tocoo()
    rarity = 1 + np.log((1 + n) / (1 + np.bincount(counts.col, minlength=n)))
    weights = counts.data * rarity[counts.col]
    weights /= np.sqrt(np.bincount(counts.row, weights**2))[counts.row]
    return _graph(counts.row, counts.col, n, True, weights)


def documents(n, seed):
    """TF-IDF weights from documents to their terms, a few of which are in most documents."""
    rng, terms = np.random.default_rng(seed), n // 4
    us = np.repeat(np.arange(terms, n), rng.integers(2, 16, n - terms))
    vs = ((terms + 1) ** rng.random(len(us)) - 1).astype(int)
    return _tf_idf(us, vs, n)


def trigrams(n, seed):
    """TF-IDF of the character trigrams of names, which are made of a few syllables."""
    rng, count = np.random.default_rng(seed), n - n // 3
    syllables = rng.integers(0, 12 + n // 2000, (max(n // 8, 4), 4))
    us = np.repeat(np.arange(count), rng.integers(1, 6, count))
    letters = syllables[((len(syllables) + 1) ** rng.random(len(us)) - 1).astype(int)].ravel()
    us = us.repeat(4)
    whole = us[2:] == us[:-2]
    codes = (letters[:-2] * 997 + letters[1:-1]) * 991 + letters[2:]
    return _tf_idf(us[2:][whole], count + codes[whole] % (n - count), n)


def web(n, seed):
    """Sites whose pages all have the site's menu. Some also have a link or two of their own."""
    rng = np.random.default_rng(seed)
    starts = np.unique(np.append(0, (n * rng.random(max(n // 60, 2)) ** 3).astype(int)))
    site = np.searchsorted(starts, np.arange(n), "right") - 1
    sizes = np.diff(starts, append=n)
    menus = np.minimum(rng.integers(1, 16, len(starts)), sizes)[site]
    us = np.repeat(np.arange(n), menus)
    vs = starts[site[us]] + np.arange(len(us)) - np.repeat(np.cumsum(menus) - menus, menus)
    own = rng.integers(0, n, n // 2)
    return _graph(
        np.append(us, own), np.append(vs, (own + rng.integers(1, 9, n // 2)) % n), n, True
    )


def large_hub(n, seed):
    """A star of up to 20,000 leaves, a tenth as many edges among them, and more such to fill n."""
    size, leaves = min(n, 20_001), np.arange(n)
    hubs = leaves // size * size
    us = np.random.default_rng(seed).integers(n, size=n // 10)
    vs = np.minimum(hubs[us] + np.random.default_rng([seed, 1]).integers(size, size=len(us)), n - 1)
    us, vs = np.append(hubs, us), np.append(leaves, vs)
    return _graph(us[us != vs], vs[us != vs], n, False)


def small_parts(side=20):
    """A star, K(side, side), a cycle and one edge, in that order."""
    parts = star(side), complete_bipartite(side, side), cycle(7, False), path(2, False)
    return side_by_side(*parts)


def small_parts_beside_many(n, seed):
    parts = small_parts(20 if n > 200 else 4)
    return side_by_side(parts, uniform(max(n - parts.n_nodes, 12), seed))


def loops_and_isolated(n, seed):
    """A third of the nodes have a self-loop, and many have no edge."""
    rng = np.random.default_rng(seed)
    us, vs = rng.integers(0, n // 2, (2, n // 2))
    looped = np.arange(0, n, 3)
    return _graph(np.append(us, looped), np.append(vs, looped), n, True)


SHAPES = {
    "power_law": power_law,
    "cliques": cliques,
    "uniform": uniform,
    "grid": grid,
    "directed_core": lambda n, seed: power_law(n, seed, directed=True),
    "citations": citations,
    "periodic": periodic,
    "users_and_items": users_and_items,
    "rated": lambda n, seed: rated(power_law(n, seed, directed=True), seed),
    "wide_weights": lambda n, seed: widely_weighted(power_law(n, seed), seed),
    "wide_weights_directed": lambda n, seed: widely_weighted(power_law(n, seed, True), seed),
    "wide_weights_acyclic": lambda n, seed: widely_weighted(citations(n, seed), seed),
    "play_counts": play_counts,
    "documents": documents,
    "trigrams": trigrams,
    "web": web,
    "large_hub": large_hub,
    "small_parts": small_parts_beside_many,
    "loops_and_isolated": loops_and_isolated,
}
DEGENERATE = {
    "no nodes": lambda: gs.Graph.from_edges([], []),
    "one node": lambda: _graph([], [], 1, True),
    "no edges": lambda: _graph([], [], 4, False),
    "one edge": lambda: path(2),
    "one loop": lambda: cycle(1),
    "zero weights": lambda: _graph([0, 1], [2, 2], 3, True, [0.0, 0.0]),
}
