"""The top 20 items of every user, from a matrix of ratings."""

import warnings
from importlib import import_module

import numpy as np
import pytest
import scipy.sparse as sp

import gsim_gpu as gs

from . import graphs
from .peers import row_normalised

K, ALPHA, BETA = 20, 0.7, 0.3
_ROUNDING = 1e-4  # The peers work in float32.
rated_graphs = pytest.mark.on(gowalla=3, movielens=3, users_and_items20k=None)


def similarities(ratings, metric, items):
    by_item = sp.csr_array(ratings.T)
    if metric == "cosine":
        by_item = sp.diags_array(by_item.power(2).sum(axis=1) ** -0.5) @ by_item
        return (by_item[items] @ by_item.T).toarray()
    there, back = (row_normalised(x).power(ALPHA) for x in (by_item, ratings))
    return (there[items] @ back).toarray() / by_item.sum(axis=1) ** BETA


def checker(ratings, metric, neighbors, users):
    """An item's last neighbours often tie, and libraries keep others. So a score has a range."""
    ranges = []
    for user in users:
        own = ratings[[user]]
        scores = similarities(ratings, metric, own.indices)
        scores[np.arange(own.nnz), own.indices] = 0
        cut = np.sort(scores)[:, -neighbors - 1 :][:, :1]
        kept = scores > cut * (1 + _ROUNDING), scores >= cut * (1 - _ROUNDING)
        ranges.append(np.array([own.data @ (scores * x) for x in kept]))
        ranges[-1][:, own.indices] = 0

    def check(found):
        for user, (least, most) in zip(users, ranges, strict=True):
            row = sp.csr_array(found)[[user]]
            row.eliminate_zeros()
            assert (row.data >= least[row.indices] * (1 - _ROUNDING)).all()
            assert (row.data <= most[row.indices] * (1 + _ROUNDING)).all()
            last = row.data.min() if row.nnz == K else 0
            assert np.delete(least, row.indices).max(initial=0) <= last * (1 + _ROUNDING)
        return f"{len(users)} rows"

    return check


def recommend(race, metric, neighbors):
    ratings = graphs.ratings(race.name)
    single, (n_users, n_items) = sp.csr_matrix(ratings, dtype=np.float32), ratings.shape
    parameters = {"alpha": ALPHA, "beta": BETA} if metric == "rp3beta" else {}

    def ours(_, options):
        measure = gs.Neighborhood(
            gs.as_graph(ratings, bipartite=True), metric, **parameters, **options
        )
        best = measure.recommend(k=K, side="row", neighbors=neighbors)
        return best.indices - n_users, best.scores

    def as_matrix(found):
        if sp.issparse(found):
            return found
        users, ranks = np.nonzero(found[0] >= 0)
        entries = np.maximum(found[1][users, ranks], 0), (users, found[0][users, ranks])
        return sp.csr_array(entries, shape=(n_users, n_items))

    # Each peer keeps one more neighbour, since it counts the item itself.
    def similaripy():
        module = import_module("similaripy")
        options = {"verbose": False, "num_threads": race.threads, "format_output": "csr"}

        def work():
            table = getattr(module, metric)(single.T, k=neighbors + 1, **parameters, **options)
            return module.dot_product(single, table, k=K, filter_cols=single, **options)

        return work, as_matrix

    def implicit():
        kind = import_module("implicit.nearest_neighbours").CosineRecommender

        def work():
            model = kind(K=neighbors + 1, num_threads=race.threads)
            with warnings.catch_warnings(action="ignore"):
                model.fit(single, show_progress=False)
            return model.recommend(np.arange(n_users), single, N=K)

        return work, as_matrix

    users = np.random.default_rng(0).choice(n_users, 12)
    check = checker(ratings, metric, neighbors, users)
    race.run(
        f"top {K} for all users, {metric} with {neighbors} neighbours",
        ours,
        lambda found: check(as_matrix(found)),
        {"similaripy": similaripy} | ({"implicit": implicit} if metric == "cosine" else {}),
        cuda=False,
    )


@rated_graphs
def test_recommend_by_cosine(race):
    recommend(race, "cosine", 100)


@rated_graphs
def test_recommend_by_rp3beta(race):
    recommend(race, "rp3beta", 500)
