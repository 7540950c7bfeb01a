from importlib import import_module

import numpy as np
import pytest
import scipy.sparse as sp

import gsim_gpu as gs

from . import graphs, peers, verify
from .race import unchanged


@pytest.mark.on(twitter=4, enron=4, rmat16=4, uniform1000k=2, grid300=None)
@pytest.mark.parametrize("metric", ["jaccard", "cosine"])
def test_top_k(race, metric):
    matrix, sources = sp.csr_matrix(race.matrix, dtype=np.float32), race.sample(40)

    def ten_best(found):  # a peer keeps 11, since it counts the source
        found, scores = sp.csr_array(found), np.zeros((matrix.shape[0], 10))
        for source in sources:
            row = found[[source]]
            best = np.sort(row.data[row.indices != source])[::-1][:10]
            scores[source, : len(best)] = best
        return scores

    def similaripy():
        function = getattr(import_module("similaripy"), metric)
        options = {
            "k": 11,
            "binary": metric == "jaccard",
            "verbose": False,
            "num_threads": race.threads,
        }
        return lambda: function(matrix, format_output="csr", **options), ten_best

    def sparse_dot_topn():
        product = import_module("sparse_dot_topn").sp_matmul_topn

        def work():
            norms = np.sqrt(np.asarray(matrix.multiply(matrix).sum(axis=1)).ravel())
            unit = sp.csr_matrix(sp.diags(1 / np.where(norms > 0, norms, 1)) @ matrix)
            return product(unit, unit.T.tocsr(), top_n=11, n_threads=race.threads)

        def convert(found):  # it has no Jaccard, so its cosine is checked and timed for both
            verify.top_scores(race.matrix, "cosine", sources)(ten_best(found))
            return gs.Neighborhood(race.graph, metric).top_k().scores

        return work, convert

    race.run(
        f"top 10 of all, {metric}",
        lambda graph, options: gs.Neighborhood(graph, metric, **options).top_k().scores,
        verify.top_scores(race.matrix, metric, sources),
        {"similaripy": similaripy, "sparse_dot_topn": sparse_dot_topn},
    )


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
        cugraph, cudf, graph = peers.cugraph_of(race)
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
