"""Seeded random graphs, with nodes labelled 0 to n - 1 and no self-loops."""

import numpy as np

from .._arrays import Int64s
from .._checks import whole
from ._build import rows_from_keys
from ._csr import MAX_NODES, distinct, pack
from ._graph import Graph, graph_of
from ._labels import Labels

__all__ = ["grid", "random_connected", "rmat", "uniform"]


def uniform(n_nodes: int, n_edges: int, directed: bool = False, seed: int = 0) -> Graph:
    """A graph with exactly ``n_edges`` edges, each pair as likely as any other.

    Examples
    --------
    >>> gs.generators.uniform(100, 300)
    <Graph: 100 nodes, 300 edges, undirected, unweighted>
    """
    n = whole("n_nodes", n_nodes, 0, MAX_NODES)
    whole("n_edges", n_edges, 0, n * (n - 1) // (1 if directed else 2))
    keys = _filled(np.zeros(0, np.int64), n, n_edges, directed, np.random.default_rng(seed))
    return _graph(keys, n, directed)


def random_connected(n_nodes: int, n_edges: int, seed: int = 0) -> Graph:
    """A connected undirected graph: a random tree, and uniform edges up to ``n_edges``.

    Examples
    --------
    >>> gs.generators.random_connected(200, 350).n_edges
    350
    """
    n = whole("n_nodes", n_nodes, 1, MAX_NODES)
    whole("n_edges", n_edges, n - 1, n * (n - 1) // 2)
    rng = np.random.default_rng(seed)
    order = rng.permutation(n)
    us, vs = order[1:], order[rng.integers(0, np.arange(1, n))]
    tree = pack(np.minimum(us, vs), np.maximum(us, vs))
    return _graph(_filled(tree, n, n_edges, directed=False, rng=rng), n, directed=False)


def rmat(scale: int, edge_factor: int = 16, directed: bool = False, seed: int = 0) -> Graph:
    """A power-law R-MAT graph of ``2**scale`` shuffled nodes, with Graph500's parameters.

    It draws ``edge_factor * 2**scale`` edges, then drops repeats and self-loops.

    Examples
    --------
    >>> gs.generators.rmat(8).n_nodes
    256
    """
    n = 1 << whole("scale", scale, 0, 30)
    count = n * whole("edge_factor", edge_factor)
    rng = np.random.default_rng(seed)
    us, vs = np.zeros((2, count), dtype=np.int32)
    for _ in range(scale):
        # The four quadrants have the chances 0.57, 0.19, 0.19 and 0.05.
        draw = rng.random(count, dtype=np.float32)
        lower = draw >= 0.76
        us += us + lower
        vs += vs + ((draw >= 0.57) ^ lower ^ (draw >= 0.95))
    shuffle, keep = rng.permutation(n).astype(np.int32), us != vs
    return _graph(pack(shuffle[us[keep]], shuffle[vs[keep]]), n, directed)


def grid(height: int, width: int) -> Graph:
    """An undirected lattice in which a node touches up to four others.

    Examples
    --------
    >>> gs.generators.grid(2, 3).n_edges
    7
    """
    ids = np.arange(whole("height", height) * whole("width", width)).reshape(height, width)
    across, down = pack(ids[:, :-1], ids[:, 1:]), pack(ids[:-1], ids[1:])
    return _graph(np.append(across, down), ids.size, directed=False)


def _filled(keys: Int64s, n: int, count: int, directed: bool, rng: np.random.Generator) -> Int64s:
    while (missing := count - len(keys)) > 0:
        us, vs = rng.integers(0, n, (2, max(missing, min(count, 4096))), dtype=np.int32)
        if not directed:
            us, vs = np.minimum(us, vs), np.maximum(us, vs)
        fresh = distinct(pack(us, vs)[us != vs])
        if len(keys):
            keys.sort()
            fresh = fresh[keys[np.minimum(np.searchsorted(keys, fresh), len(keys) - 1)] != fresh]
        keys = np.append(keys, rng.permutation(fresh)[:missing] if len(fresh) > missing else fresh)
    return keys


def _graph(keys: Int64s, n: int, directed: bool) -> Graph:
    return graph_of(rows_from_keys(keys, None, n, directed), Labels(n), directed)
