import numpy as np
import pytest

import gsim_gpu as gs

from . import graphs, peers, verify
from .race import unchanged


@pytest.mark.on(twitter=3, rmat16=3, uniform200k=None, grid300=None)
def test_matrix(race):
    rows, columns, labels = race.sample(2000), race.sample(2000, seed=1), race.graph.labels
    a = (race.matrix != 0).astype(float)
    expected = verify.overlap_rows(a, "common", rows[:20])[:, columns]
    race.run(
        "2,000 × 2,000 matrix",
        lambda graph, options: gs.Neighborhood(graph, "common", **options).matrix(
            labels[rows], labels[columns]
        ),
        lambda found: verify.within(np.abs(found[:20] - expected).max(), 0, "error"),
        {"SciPy": lambda: (lambda: (a[rows] @ a[columns].T).toarray(), unchanged)},
    )


@pytest.mark.on(twitter=3, rmat16=3, uniform200k=None, grid300=None)
def test_pairs(race):
    a, labels, linked = (race.matrix != 0).astype(float), race.graph.labels, race.sample(10**9)
    us, vs = np.random.default_rng(0).choice(linked, (2, 500 if graphs.TINY else 10**6))
    listed = list(zip(us.tolist(), vs.tolist(), strict=True))
    first, second = a[us[:20_000]], a[vs[:20_000]]
    expected = (first * second).sum(axis=1) / (first + second).sign().sum(axis=1)

    def igraph():
        graph = peers.igraph_of(race)
        return lambda: graph.similarity_jaccard(pairs=listed, mode="out", loops=False), np.array

    def networkit():
        networkit, graph = peers.networkit_of(race)
        index = networkit.linkprediction.JaccardIndex(graph)

        def convert(found):  # it scores a node with itself as 0
            scores = dict(found)
            return np.array([1 if u == v else scores[u, v] for u, v in listed])

        return lambda keep_alive=graph: index.runOn(listed), convert

    def cugraph():
        cugraph, cudf, graph = peers.cugraph_of(race, transposed=False)
        table = cudf.DataFrame({"first": us.astype(np.int32), "second": vs.astype(np.int32)})

        def convert(found):
            rows = (
                found[0].to_pandas()[["first", "second", "jaccard_coeff"]].itertuples(index=False)
            )
            scores = {(u, v): score for u, v, score in rows}
            return np.array([scores[pair] for pair in listed])

        return lambda: [cugraph.jaccard(graph, table)], convert

    race.run(
        "1M Jaccard pairs",
        lambda graph, options: gs.Neighborhood(graph, **options).pairs(labels[us], labels[vs]),
        lambda found: verify.within(np.abs(found[:20_000] - expected).max(), 1e-6, "error"),
        {"igraph": igraph, "NetworKit": networkit},
        {"cuGraph": cugraph},
    )
