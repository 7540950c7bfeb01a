from importlib import import_module

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

import gsim_gpu as gs

from . import graphs, peers, verify, verify_simrank
from .race import host, seconds_of

_TOLERANCES = (1e-9, 2e-10, 4e-11)


@pytest.mark.on(
    **dict.fromkeys([*graphs.REAL, *graphs.GENERATED, "uniform200k", "grid300"])
    | {"twitter": 4, "rmat19": 4, "hepph": 1.5, "vote": 1.5, "citations200k": 1.5}
    | {"twitter_directed": 3, "enron_directed": 3, "directed_core130k": 3}
)
def test_pagerank(race):
    loops = race.graph.labels[race.matrix.diagonal() != 0]  # the peers disagree on what they weigh
    race.graph = race.graph.with_edges(remove=zip(loops, loops, strict=True))
    race.matrix = race.graph.to_scipy()
    check = verify.pagerank(race.matrix)

    def loosest(solve, settings):
        """The peer at its cheapest setting that is as accurate as we are."""
        for setting in settings:
            try:
                check(np.array(solve(setting)))
            except AssertionError:
                continue
            break
        return lambda: solve(setting), np.array

    def igraph():
        graph = peers.igraph_of(race)
        return lambda: graph.pagerank(weights="weight" if race.graph.weighted else None), np.array

    def networkit():
        networkit, graph = peers.networkit_of(race)
        central = networkit.centrality

        def solve(tol):
            solver = central.PageRank(
                graph, 0.85, tol, distributeSinks=central.SinkHandling.DistributeSinks
            )
            solver.norm = central.Norm.L1_NORM
            return solver.run().scores()

        return loosest(solve, _TOLERANCES)

    def sknetwork():
        ranking, matrix = import_module("sknetwork.ranking"), sp.csr_matrix(race.matrix)
        return loosest(
            lambda tol: ranking.PageRank(n_iter=200, tol=tol).fit_predict(matrix), _TOLERANCES
        )

    def cugraph():
        cugraph, _, graph = peers.cugraph_of(race, transposed=True)
        return (
            lambda: [cugraph.pagerank(graph, 0.85, max_iter=500, tol=1e-10)],
            lambda found: found[0].sort_values("vertex")["pagerank"].to_numpy(),
        )

    race.run(
        "PageRank",
        lambda graph, options: gs.pagerank(graph, **options),
        check,
        {"igraph": igraph, "NetworKit": networkit, "scikit-network": sknetwork},
        {"cuGraph": cugraph},
    )


@pytest.mark.on(grqc=30, rmat10=None, uniform1k=None, grid32=None)
def test_simrank_all_pairs(race):
    if race.graph.n_nodes > 10_000:
        pytest.skip("too many nodes for all pairs")
    walk = peers.row_normalised(race.matrix.T)

    def check(scores):  # both sides stop when a step changes nothing by more than this
        image = 0.8 * walk @ (walk @ scores).T
        np.fill_diagonal(image, 1)
        return verify.within(np.abs(image - scores).max(), 2.5e-4, "residual")

    def networkx():
        graph = (nx.DiGraph if race.graph.directed else nx.Graph)(race.matrix)
        return (
            lambda: nx.simrank_similarity(graph, importance_factor=0.8, tolerance=2.5e-4),
            lambda found: np.array([list(row.values()) for row in found.values()]),
        )

    race.run(
        "SimRank, all pairs",
        lambda graph, options: gs.SimRank(graph, **options).matrix(),
        check,
        {"NetworkX": networkx},
    )


@pytest.mark.on(uniform1000k10=1, enron=None, rmat14=None, grid100=None, small_parts200k=None)
def test_simrank_linearized(race):
    """There is no peer, so the yardstick is a number of SciPy's mat-vecs."""
    sources, labels, ones = race.sample(32), race.graph.labels, np.ones(race.graph.n_nodes)
    walks, fits = verify_simrank.Walks(race.matrix, 2e-3 if graphs.TINY else 2e-4), {}

    def fit(graph, options):
        fits[options["backend"]] = gs.SimRank(graph, method="linearized", **options)
        return fits[options["backend"]]

    def check_fit(measure):
        us, vs = walks.sibling_pairs(sources[:4])
        return walks.check(us, vs, host(measure.pairs(labels[us], labels[vs])))

    def query(_, options):
        best = fits[options["backend"]].top_k(labels[sources])
        return best.indices, best.scores

    def check_answers(found):  # the first and the tenth of three sources
        nodes, scores = (x[:, [0, -1]] for x in found)
        rows, places = (x[:6] for x in np.nonzero(nodes >= 0))
        return walks.check(sources[rows], nodes[rows, places], scores[rows, places])

    set_up = race.run("SimRank set-up", fit, check_fit)
    queries = race.run("SimRank, 32 queries", query, check_answers, warm=False)
    matvec = seconds_of(lambda: race.matrix @ ones)[0]
    set_up["peers"], queries["peers"] = (
        {"2,000 mat-vecs": 2000 * matvec},
        {"32 × 30 mat-vecs": 960 * matvec},
    )


@pytest.mark.on(enron=None, rmat14=None, uniform20k=None, grid100=None)
def test_diffusion(race):
    sources = race.sample(100)

    def ours(graph, options):
        best = gs.Diffusion(graph, **options).top_k(race.graph.labels[sources])
        return best.indices, best.scores

    def check(found):
        expected = verify.diffusion_distance(race.matrix, sources[0], found[0][0, 0])
        return verify.within(abs(found[1][0, 0] - expected), 1e-8, "error")

    race.run("diffusion, 100 sources", ours, check)
