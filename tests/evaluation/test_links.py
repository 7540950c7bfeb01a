"""Link prediction, against a count over all pairs and against published figures."""

from functools import partial

import numpy as np
import pytest

import gsim_gpu as gs
from bench import published
from gsim_gpu.evaluation import link_prediction

from .. import reference
from ..shapes import SHAPES
from ..support import data_file, edges, quietly, random_graph


class Spy(gs.Measure):
    """Scores from a table, and a record of each graph and of the pairs that it was asked about."""

    def __init__(self, graph, table, log):
        self.table, self.log = table, log
        super().__init__(graph)

    def scores(self, sources, targets):
        return self.table[sources[:, None], targets]

    def pairs(self, us, vs):
        self.log.append((self.graph, us, vs))
        return super().pairs(us, vs)


def spied(graph, table=None, kind=Spy, **options):
    log, table = [], np.ones((graph.n_nodes,) * 2) if table is None else table
    return link_prediction(graph, {"spy": partial(kind, table=table, log=log)}, **options)[
        "spy"
    ], log


@pytest.mark.parametrize("shape", SHAPES)
def test_the_auc_counts_each_hidden_edge_against_each_other_pair(shape):
    graph = SHAPES[shape](60, 0)
    table = np.random.default_rng(0).integers(4, size=(graph.n_nodes,) * 2).astype(float)
    (weights, linked), (found, log) = reference.dense(graph), spied(graph, table, held_out=0.2)
    table, aucs = table if graph.directed else table + table.T, []
    for rest, us, vs in log:
        rest_weights, rest_linked = reference.dense(rest)
        hidden, ways = linked & ~rest_linked, 1 if graph.directed else 2
        assert (rest_weights == np.where(hidden, 0, weights)).all() and (us != vs).all()
        assert hidden.sum() == ways * round(0.2 * (linked.sum() - linked.trace()) / ways)
        assert hidden[us, vs].sum() == hidden.sum() == (~linked[us, vs]).sum()
        gaps = table[hidden][:, None] - table[us, vs][~linked[us, vs]]
        aucs.append((gaps > 0).mean() + (gaps == 0).mean() / 2)
    assert len(log) == 5
    assert found == pytest.approx({"auc": np.mean(aucs), "deviation": np.std(aucs)})


@pytest.mark.parametrize("directed", [False, True])
def test_the_pairs_of_a_bipartite_graph_join_its_sides(directed):
    users, films = np.random.default_rng(0).integers(9, size=(2, 50))
    graph = edges(*((f"user:{u}", f"film:{v}") for u, v in zip(users, films, strict=True)))
    graph = gs.as_graph(graph, directed=directed)
    is_user = np.char.startswith(graph.labels.astype(str), "user")
    for _, us, vs in spied(graph)[1]:
        assert (is_user[us] != is_user[vs]).all() and (is_user[us].all() or not directed)


def test_a_measure_that_keeps_to_a_side_gets_a_notice():
    graph = gs.as_graph([(u, v) for u in range(9) for v in range(u)], bipartite=True)
    with pytest.warns(gs.GsimWarning, match="jaccard: it compares nodes only within a side"):
        found = link_prediction(graph, ["jaccard", "ppr", "katz"])
    assert found["jaccard"]["auc"] == 0.5 < min(found[x]["auc"] for x in ("ppr", "katz"))


def test_every_non_edge_is_as_likely():
    graph = random_graph(0, 8, degree=4)
    free, counts = ~reference.dense(graph)[1] & ~np.eye(8, dtype=bool), np.zeros((8, 8))
    for _, us, vs in spied(graph, held_out=0.5, splits=400)[1]:
        np.add.at(counts, (us, vs), 1)
    assert np.abs(counts[free] / counts[free].mean() - 1).max() < 0.3


def test_a_nearly_complete_graph_gives_its_few_non_edges():
    matrix = 1 - np.eye(30)
    with pytest.raises(ValueError, match="every pair is an edge"):
        link_prediction(matrix)
    matrix[4, 7] = 0
    assert spied(gs.as_graph(matrix), matrix)[0] == {"auc": 1, "deviation": 0}


@pytest.mark.parametrize(
    ("traits", "of_edges", "of_others", "auc"),
    [
        ({"smaller_is_closer": True}, 1, 2, 1),
        ({"smaller_is_closer": True}, 9, np.nan, 1),
        ({"positive_only": True}, 0, np.nan, 0.5),
        ({}, -9, np.nan, 1),
    ],
)
def test_distances_and_pairs_with_no_score(traits, of_edges, of_others, auc):
    graph = random_graph(0, directed=False)
    table = np.where(reference.dense(graph)[1], of_edges, of_others)
    assert spied(graph, table, type("Kind", (Spy,), traits))[0]["auc"] == auc


def test_names_get_the_same_splits_as_functions(backend, lesmis):
    makers = {"katz": gs.Katz, "jaccard": gs.Neighborhood}
    found = link_prediction(lesmis, ["jaccard", "katz"], splits=2)
    assert found == link_prediction(lesmis, makers, splits=2)
    assert found["jaccard"] != link_prediction(lesmis, "jaccard", splits=2, seed=1)["jaccard"]


def test_progress_counts_the_fits_and_a_notice_comes_once():
    calls, graph = [], random_graph(0, weights="positive")
    with pytest.warns(gs.GsimWarning, match="weights") as caught:
        link_prediction(graph, ["jaccard", "cosine"], splits=2, progress=lambda *x: calls.append(x))
    assert calls == [(1, 4), (2, 4), (3, 4), (4, 4)] and len(caught) == 1


@pytest.mark.parametrize(
    ("name", "value"),
    [("held_out", x) for x in (0, 1, 1e-6, 0.99999, "x")] + [("splits", 0), ("seed", -1)],
)
def test_a_bad_argument_is_named(lesmis, name, value):
    with pytest.raises(gs.GsimError, match=name):
        link_prediction(lesmis, **{name: value})


@pytest.mark.slow
@pytest.mark.parametrize("name", ["USAir", "Celegans", "Yeast"])
def test_published_aucs(name):
    with quietly():
        graph = gs.read_graph(data_file(f"links/{name}.mat"), directed=False)
    found = link_prediction(graph, published.LINK_MEASURES, splits=published.SPLITS[name])
    aucs = [100 * x["auc"] for x in found.values()]
    assert aucs == pytest.approx(published.AUCS[name], abs=1 if name == "Yeast" else 2)
