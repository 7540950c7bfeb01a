"""Compiles the CPU kernels into Numba's cache: ``python -m tests.precompile``.

Workers that start from an empty cache would each compile the same kernels. Here each family of
kernels goes to one process. A kernel that no family reaches is still compiled at its first use.
"""

import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np

import gsim_gpu as gs
from gsim_gpu.backends.cpu._pool import default_threads

from . import shapes


def _graphs(n=130):
    names = "power_law", "directed_core", "rated", "wide_weights"
    return [shapes.SHAPES[name](n, 0) for name in names]


def _with_a_hub(graph):
    """A source of high degree adds in wider integers, which takes a kernel of its own."""
    return graph.with_edges(add=[(0, node) for node in range(1, graph.n_nodes)])


def search_by_bitmap():
    graph = _with_a_hub(shapes.power_law(4096, 0))
    gs.Neighborhood(graph).top_k()


def search_by_bound():
    gs.Neighborhood(_with_a_hub(shapes.power_law(4096, 0)), "adamic_adar").top_k()


def search_by_posting():
    graph = shapes.uniform(512, 0)
    gs.Neighborhood(graph).recommend()
    gs.Neighborhood(graph, "adamic_adar").top_k()


def other_overlaps():
    for graph in _graphs():
        for metric, dtype in product(("cosine", "jaccard"), (np.float64, np.float32)):
            measure = gs.Neighborhood(graph, metric, dtype=dtype)
            measure.matrix([0, 1]), measure.pairs([0, 1], [1, 2])
    gs.Neighborhood(shapes.cliques(512, 0)).top_pairs(min_score=0.9)


def products():
    for graph in _graphs(512):
        gs.pagerank(graph), gs.PersonalizedPageRank(graph).top_k(range(9))
        gs.linalg.svds(graph, 2), gs.Diffusion(graph).pairs([0], [1])
    gs.pagerank(gs.generators.uniform(10_000, 100_000))  # This many entries are put in tiles.


def simrank():
    for graph in _graphs():
        gs.SimRank(graph, method="linearized", tol=0.01).matrix([0, 1])
        for dtype in (np.float64, np.float32):
            gs.SimRank(graph, method="dense", dtype=dtype)


def pushes():
    for graph in _graphs():
        gs.ChargeSpreading(graph, epsilon=0.1).matrix([0, 1])
        gs.Diffusion(graph, method="local").matrix([0, 1])
        gs.PersonalizedPageRank(graph, method="local").matrix([0, 1])


# The longest come first, so that the cores finish together.
FAMILIES = {
    family.__name__: family
    for family in (
        search_by_bound,
        search_by_bitmap,
        products,
        search_by_posting,
        pushes,
        simrank,
        other_overlaps,
    )
}


def compile_family(name):
    os.environ["GSIM_BACKEND"] = "cpu"
    warnings.simplefilter("ignore", gs.GsimWarning)
    FAMILIES[name]()


if __name__ == "__main__":
    with ProcessPoolExecutor(min(default_threads(), len(FAMILIES))) as pool:
        list(pool.map(compile_family, FAMILIES))
