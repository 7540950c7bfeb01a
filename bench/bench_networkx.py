"""The NetworkX backend against NetworkX itself. Both start from the same NetworkX graph."""

import networkx as nx
import numpy as np
import pytest

from . import graphs, verify
from .race import unchanged


def against_networkx(race, operation, call, check):
    graph = (nx.DiGraph if race.graph.directed else nx.Graph)()
    graph.add_nodes_from(range(race.graph.n_nodes))
    entries = race.matrix.tocoo()
    columns = [entries.row, entries.col] + [entries.data] * race.graph.weighted
    add = graph.add_weighted_edges_from if race.graph.weighted else graph.add_edges_from
    add(zip(*(column.tolist() for column in columns), strict=True))
    expected = call(graph)
    race.run(
        f"{operation} through NetworkX",
        lambda *_: call(graph, backend="gsim"),
        lambda found: check(found, expected),
        {"NetworkX": lambda: (lambda: call(graph), unchanged)},
        cuda=False,
    )


@pytest.mark.on(enron=1, citations50k=None, users_and_items50k=None, grid200=None)
def test_pagerank_backend(race):
    def check(found, expected):
        return verify.within(sum(abs(found[x] - expected[x]) for x in expected), 1e-9, "L1 error")

    against_networkx(race, "PageRank", nx.pagerank, check)


@pytest.mark.on(enron=1, grid200=None)
def test_pairs_backend(race):
    if race.graph.directed:
        pytest.skip("NetworkX scores pairs in undirected graphs only")
    shape = 500 if graphs.TINY else 100_000, 2
    pairs = np.random.default_rng(0).integers(race.graph.n_nodes, size=shape).tolist()

    def scores(graph, **options):
        return np.array([score for _, _, score in nx.jaccard_coefficient(graph, pairs, **options)])

    def check(found, expected):
        return verify.within(np.abs(found - expected).max(), 1e-15, "error")

    against_networkx(race, "100,000 Jaccard pairs", scores, check)
