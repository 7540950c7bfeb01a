"""Recall, NDCG, precision and hit rate."""

import numpy as np
import pandas as pd
import pytest

import gsim_gpu as gs
from gsim_gpu.evaluation import ranking_scores

from ..support import noticing

_rng = np.random.default_rng(0)
TRAIN, TEST = (
    pd.DataFrame({"user": _rng.integers(20, size=size), "item": _rng.integers(items, size=size)})
    for size, items in ((200, 30), (50, 36))
)


@pytest.fixture(scope="module")
def best():
    return gs.Neighborhood(gs.as_graph(TRAIN, bipartite=True)).recommend(k=4, side="user")


def test_every_form_of_the_edges_gives_the_plain_formula(best):
    rows = []
    for user, own in TEST.groupby("user"):
        wanted = {f"item:{x}" for x in own.item}
        ranks = [at for at, (item, _) in enumerate(best[user], 1) if item in wanted]
        ideal = sum(1 / np.log2(at + 2) for at in range(min(len(wanted), 4)))
        gain = sum(1 / np.log2(rank + 1) for rank in ranks)
        rows.append([len(ranks) / len(wanted), gain / ideal, len(ranks) / 4, bool(ranks)])
    expected = dict(zip(["recall", "ndcg", "precision", "hit_rate"], np.mean(rows, 0), strict=True))
    assert 0 < expected["recall"] < 1
    for held_out in (
        TEST,
        TEST.assign(rating=3.5),
        TEST.to_numpy(),
        zip(TEST.user, TEST.item, strict=True),
        [(f"user:{u}", f"item:{v}") for u, v in TEST.to_numpy()],
        gs.as_graph(TEST, bipartite=True),
    ):
        assert ranking_scores(best, held_out) == pytest.approx(expected)


def test_a_source_that_the_graph_lacks_is_counted_in_a_notice(best):
    more = pd.concat([TEST, pd.DataFrame({"user": [77, 78], "item": [1, 99]})])
    for held_out in (more, gs.as_graph(more, bipartite=True)):
        scores, notice = noticing(ranking_scores, best, held_out)
        assert scores == ranking_scores(best, TEST) and notice.startswith("2 of the held-out")
    with pytest.raises(ValueError, match="no held-out edge starts at a source"):
        ranking_scores(best, [(77, 1)])


def test_pairs_lead_one_way_and_an_undirected_graph_both():
    best = gs.Neighborhood([("a", "x"), ("b", "x"), ("c", "x")]).top_k(k=1)
    assert ranking_scores(best, [("c", "a")])["recall"] == 1
    assert ranking_scores(best, gs.as_graph([("c", "a")], directed=False))["recall"] == 0.5


def test_sets_and_the_rows_of_a_matrix_go_by_number(lesmis):
    best = gs.Neighborhood(lesmis).top_k_near_each([["Marius"], ["Valjean"]], k=1)
    assert ranking_scores(best, [(1, "Javert"), (0, "Napoleon")])["hit_rate"] == 0.5
    rows = gs.SparseIndex([[1, 0], [0, 1]]).top_k([[0, 2], [3, 0]], k=1)
    assert ranking_scores(rows, [(0, 1), (1, 0)])["ndcg"] == 1
