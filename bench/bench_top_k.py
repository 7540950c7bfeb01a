"""The best nodes of every source, of one source, and the best pairs of a whole graph."""

from importlib import import_module

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import gsim_gpu as gs

from . import graphs, verify
from .race import unchanged

_LARGER = "cnr", "twitter", "gowalla", "hepph"  # These have over 200,000 edges.


def on_real(target, suffix="", **others):
    """The small graphs, where fixed costs show, only have to draw level."""
    targets = {name + suffix: target if name in _LARGER else 1 for name in graphs.REAL}
    return pytest.mark.on(**targets | others)


def _reweighed(matrix, values):
    return sp.csr_matrix((values, matrix.indices, matrix.indptr), matrix.shape)


def _by_row(matrix, values):
    return np.repeat(values, np.diff(matrix.indptr))


def factors(matrix, metric):
    """Two matrices whose product has the scores. Jaccard is no product, so it gets the cosine's."""
    ones = np.ones(matrix.shape[1], np.float32)
    if metric == "adamic_adar":
        # similaripy would drop zeros in place. Only a source itself shares those columns.
        rarity = np.maximum(verify.rarity(matrix), 1e-9, dtype=np.float32)
        left, right = _reweighed(matrix, rarity[matrix.indices]), matrix
    elif metric == "rp3beta":
        sums, column_sums = np.maximum(matrix @ ones, 1e-30), np.ones(matrix.shape[0], "f") @ matrix
        left = _reweighed(matrix, matrix.data / _by_row(matrix, sums))
        back = matrix.data / column_sums[matrix.indices]
        right = _reweighed(matrix, back * _by_row(matrix, sums**-0.3))
    elif metric == "dot":
        left = right = matrix
    else:
        norms = np.sqrt(_reweighed(matrix, matrix.data**2) @ ones)
        left = right = _reweighed(matrix, matrix.data / _by_row(matrix, norms))
    return left, right.T.tocsr()


def top_k(race, metric, k, name=None, weighting=None, texts=None):
    """Race for the best of every node, or of every row of ``texts``."""
    given = race.matrix if texts is None else texts
    given = given if metric in verify.WEIGHTED else verify.pattern_of(given)
    weighted = verify.bm25 if weighting else unchanged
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
        verify.top_scores(given, "cosine", sources, k)(best_of(found))
        return gs.Neighborhood(race.graph, metric).top_k(k=k).scores

    def similaripy():
        module = import_module("similaripy")
        options = {
            "k": k + 1,
            "verbose": False,
            "num_threads": race.threads,
            "format_output": "csr",
        }
        if metric in ("jaccard", "cosine"):
            return lambda: getattr(module, metric)(weighted(matrix), **options), best_of
        return lambda: module.dot_product(*factors(weighted(matrix), metric), **options), best_of

    def multiplier(module):
        def set_up():
            product = import_module(module).sp_matmul_topn
            options = {"top_n": k + 1, "n_threads": race.threads}
            return lambda: product(*factors(weighted(matrix), metric), **options), product_of

        return set_up

    def ours(graph, options):
        kind, rows = (gs.Neighborhood, graph) if texts is None else (gs.SparseIndex, texts)
        return kind(rows, metric, weighting=weighting, **options).top_k(k=k).scores

    race.run(
        f"top {k} of all, {name or metric}",
        ours,
        verify.top_scores(weighted(given), metric, sources, k),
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


@on_real(4, hepph=3, power_law20k=None, uniform20k=None)
def test_top_k_adamic_adar(race):
    top_k(race, "adamic_adar", 10)


@on_real(4, hepph=None)
def test_top_k_rp3beta(race):
    top_k(race, "rp3beta", 10)


@on_real(4, hepph=None)
def test_top_k_bm25(race):
    top_k(race, "cosine", 10, "cosine of BM25", "bm25")


@on_real(3, "_rated", enron_rated=3, movielens=3)
def test_top_k_ratings(race):
    top_k(race, "cosine", 10, "cosine of ratings")


def _rows_of(race):
    return graphs.tf_idf(race.name) if race.name in graphs.TEXTS else race.matrix


@pytest.mark.on(**dict.fromkeys(graphs.TEXTS, 2) | {"genes_trigrams": 4})
def test_top_k_tf_idf(race):
    top_k(race, "cosine", 10, "cosine of TF-IDF", texts=_rows_of(race))


@pytest.mark.on(**dict.fromkeys(graphs.TEXTS, 2))
def test_new_rows(race):
    """Neither side's index is timed. The peer is quicker here on one thread than on two."""
    rows, rng = _rows_of(race), np.random.default_rng(0)
    rows = rows[rng.permutation(np.flatnonzero(np.diff(rows.indptr)))]
    rows = sp.csr_matrix(sp.diags_array((rows * rows).sum(axis=1) ** -0.5) @ rows)
    indexed, new = rows[:10_000], [rows[[at]] for at in rng.integers(rows.shape[0], size=1000)]
    expected = -np.sort(-(sp.vstack(new[:40]) @ indexed.T).toarray())[:, :10]

    def check(found):
        assert_allclose(np.nan_to_num(np.vstack(found[:40])), expected, rtol=1e-4, atol=1e-5)
        return "40 rows"

    def index_of(_, options):
        index = gs.SparseIndex(indexed, **options)
        index.top_k(new[0])
        return (index,)

    def sparse_dot_topn():
        product = import_module("sparse_dot_topn").sp_matmul_topn
        singles, transposed = [row.astype("f") for row in new], indexed.T.tocsr().astype("f")
        return (
            lambda: [product(row, transposed, top_n=10, sort=True) for row in singles],
            lambda found: [np.pad(row.data, (0, 10 - row.nnz)) for row in found],
        )

    race.run(
        "1,000 calls for one new row each",
        lambda index: tuple(index.top_k(row).scores for row in new),
        check,
        {"sparse_dot_topn": sparse_dot_topn},
        prepare=index_of,
        warm=False,
    )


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
