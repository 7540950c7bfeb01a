"""The best nodes of every source, of one source, and the best pairs of a whole graph."""

from importlib import import_module

import numpy as np
import pytest
import scipy.sparse as sp

import gsim_gpu as gs

from . import graphs, verify


def on_real(target, suffix="", **others):
    return pytest.mark.on(**{name + suffix: target for name in graphs.REAL} | others)


def factors(matrix, metric):
    """Two matrices whose product has the scores. Jaccard is no product, so it gets the cosine's."""
    if metric == "adamic_adar":
        # similaripy would drop zeros in place. Only a source itself shares those columns.
        values = np.maximum(verify.rarity(matrix), 1e-9, dtype=np.float32)[matrix.indices]
    else:
        squares = sp.csr_array((matrix.data**2, matrix.indices, matrix.indptr), matrix.shape)
        norms = np.sqrt(squares @ np.ones(matrix.shape[1], np.float32))
        values = matrix.data / np.repeat(norms, np.diff(matrix.indptr))
    left = sp.csr_matrix((values, matrix.indices, matrix.indptr), matrix.shape)
    return left, (matrix if metric == "adamic_adar" else left).T.tocsr()


def top_k(race, metric, k, name=None):
    given = race.matrix if metric == "cosine" else race.matrix != 0
    # similaripy fails if the last row is empty.
    linked = np.flatnonzero(np.diff(given.indptr))[-1] + 1
    matrix, sources = sp.csr_matrix(given[:linked], dtype=np.float32), race.sample(40)

    def best_of(found):  # a peer keeps one more, since it counts the source
        found, scores = sp.csr_array(found), np.zeros((matrix.shape[0], k))
        for source in sources:
            row = found[[source]]
            best = np.sort(row.data[row.indices != source])[::-1][:k]
            scores[source, : len(best)] = best
        return scores

    def product_of(found):
        if metric != "jaccard":
            return best_of(found)
        verify.top_scores(given.astype(float), "cosine", sources, k)(best_of(found))
        return gs.Neighborhood(race.graph, metric).top_k(k=k).scores

    def similaripy():
        module = import_module("similaripy")
        options = {
            "k": k + 1,
            "verbose": False,
            "num_threads": race.threads,
            "format_output": "csr",
        }
        if metric == "adamic_adar":
            return lambda: module.dot_product(*factors(matrix, metric), **options), best_of
        return lambda: getattr(module, metric)(matrix, **options), best_of

    def multiplier(module):
        def set_up():
            product = import_module(module).sp_matmul_topn
            options = {"top_n": k + 1, "n_threads": race.threads}
            return lambda: product(*factors(matrix, metric), **options), product_of

        return set_up

    race.run(
        f"top {k} of all, {name or metric}",
        lambda graph, options: gs.Neighborhood(graph, metric, **options).top_k(k=k).scores,
        verify.top_scores(race.matrix, metric, sources, k),
        {
            "similaripy": similaripy,
            "sparse_dot_topn": multiplier("sparse_dot_topn"),
            "sp-matmul-rs": multiplier("sp_matmul_rs"),
        },
    )


@on_real(5, rmat16=4, uniform1000k=2, grid300=None)
def test_top_k_jaccard(race):
    top_k(race, "jaccard", 10)


@on_real(4, cliques20k=None, uniform20k=None)
def test_top_k_hundred(race):
    top_k(race, "jaccard", 100)


@on_real(3, power_law20k=None, uniform20k=None)
def test_top_k_adamic_adar(race):
    top_k(race, "adamic_adar", 10)


@on_real(3, "_rated", movielens=3)
def test_top_k_ratings(race):
    top_k(race, "cosine", 10, "cosine of ratings")


@pytest.mark.on(movielens=3)
def test_top_k_hundred_ratings(race):
    top_k(race, "cosine", 100, "cosine of ratings")


@pytest.mark.on(twitter=4, enron=4, **dict.fromkeys(graphs.GENERATED))
def test_top_k_cosine(race):
    top_k(race, "cosine", 10)


@pytest.mark.on(twitter=None, hepph=None, cliques200k=None, uniform200k=None)
def test_top_pairs(race):
    sources = race.sample(400)
    scores = np.nan_to_num(verify.overlap_rows(race.matrix, "jaccard", sources))
    scores[np.arange(len(sources)), sources] = 0
    expected = {(sources[row], v) for row, v in np.argwhere(scores >= 0.9)}

    def ours(graph, options):
        found = gs.Neighborhood(graph, **options).top_pairs(min_score=0.9)
        return found.sources, found.targets

    def check(found):
        us, vs = np.append(*found), np.append(*found[::-1])
        sampled = np.isin(us, sources)
        assert set(zip(us[sampled], vs[sampled], strict=True)) == expected
        return f"{len(sources)} rows"

    race.run("all pairs with a Jaccard of 0.9 or more", ours, check)


def fitted(graph, options):
    measure = gs.Neighborhood(graph, **options)
    measure.top_k(graph.labels[:2])
    return (measure,)


@pytest.mark.on(twitter=None, enron=None, uniform1000k=None)
def test_single_sources(race):
    sources = race.sample(1000)
    labels, scores = race.graph.labels[sources].tolist(), np.zeros((race.graph.n_nodes, 10))
    check_rows = verify.top_scores(race.matrix, "jaccard", sources[:20])

    def check(found):
        scores[sources] = np.vstack(found)
        return check_rows(scores)

    race.run(
        "1,000 calls for one source each",
        lambda measure: tuple(measure.top_k(label).scores for label in labels),
        check,
        prepare=fitted,
        warm=False,
    )


@pytest.mark.on(twitter=None, enron=None, uniform1000k=None)
def test_single_pairs(race):
    a, us = (race.matrix != 0).astype(float), race.sample(1000)
    vs = a.indices[a.indptr[us]]
    expected = (a[us] * a[vs]).sum(axis=1) / (a[us] + a[vs]).sign().sum(axis=1)
    pairs = list(zip(race.graph.labels[us].tolist(), race.graph.labels[vs].tolist(), strict=True))
    race.run(
        "1,000 calls for one pair each",
        lambda measure: tuple(measure.pairs(u, v) for u, v in pairs),
        lambda found: verify.within(np.abs(np.concatenate(found) - expected).max(), 1e-15, "error"),
        prepare=fitted,
        warm=False,
    )
