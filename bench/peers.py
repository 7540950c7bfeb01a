"""Our graphs in the peers' own structures. Building them is never timed."""

from importlib import import_module

import numpy as np
import scipy.sparse as sp


def _edges(race):
    return (race.matrix if race.graph.directed else sp.triu(race.matrix)).tocoo()


def igraph_of(race):
    edges = _edges(race)
    graph = import_module("igraph").Graph(
        race.graph.n_nodes, np.stack(edges.coords, axis=1), race.graph.directed
    )
    if race.graph.weighted:
        graph.es["weight"] = edges.data.tolist()
    return graph


def networkit_of(race):
    networkit, edges = import_module("networkit"), _edges(race)
    networkit.setNumberOfThreads(race.threads)
    ends = tuple(end.astype(np.uint64) for end in edges.coords)
    return networkit, networkit.GraphFromCoo(
        (edges.data, ends), race.graph.n_nodes, race.graph.weighted, race.graph.directed
    )


def cugraph_of(race, transposed):
    """Without weights cuGraph computes in float32, and without vertices it drops isolated ones."""
    cugraph, cudf, edges = import_module("cugraph"), import_module("cudf"), _edges(race)
    graph = cugraph.Graph(directed=race.graph.directed)
    columns = edges.row.astype(np.int32), edges.col.astype(np.int32), edges.data.astype(np.float64)
    graph.from_cudf_edgelist(
        cudf.DataFrame(dict(zip(("source", "destination", "weight"), columns, strict=True))),
        weight="weight",
        renumber=False,
        store_transposed=transposed,
        vertices=cudf.Series(np.arange(race.graph.n_nodes, dtype=np.int32)),
    )
    return cugraph, cudf, graph


def row_normalised(matrix):
    sums = matrix.sum(axis=1)
    return sp.csr_array(sp.diags_array(1 / np.where(sums > 0, sums, 1)) @ matrix)
