import numpy as np
import pytest

import gsim_gpu as gs
from gsim_gpu.evaluation import _tasks

from .. import reference
from ..support import edge_dict, edges, precision, random_graph

CLIQUES = edges(*((u, v) for u in range(40) for v in range(u) if u // 8 == v // 8), directed=False)


def test_cliques_have_known_scores(backend):
    (row,) = gs.evaluate(CLIQUES, ["jaccard"], node_labels=np.arange(40) // 8, k=14).rows
    assert (row["duplicates"], row["labels"]) == (1, 0.5) and row["held_out"] > 0.9
    assert row["seconds"] > 0 and row["precision"] is None and row["notes"] == []


def test_a_useless_measure_scores_low():
    measures = {"good": gs.Neighborhood, "blind": lambda graph: gs.SimFusion(graph)}
    good, blind = gs.evaluate(gs.generators.uniform(500, 3000), measures).rows
    assert good["duplicates"] == 1 and blind["duplicates"] < 0.15 and good["held_out"] < 0.15


def test_precision_and_displacement_equal_their_definitions():
    graph = gs.generators.random_connected(60, 150)
    _, low, full = gs.evaluate(graph, "diffusion", ranks=[60, 8]).rows
    measure, exact = gs.Diffusion(graph, rank=8), reference.diffusion(graph)
    places = [np.argsort(np.argsort(scores)) for scores in (measure.matrix(), exact)]
    assert low["precision"] == pytest.approx(
        precision(measure.top_k(), exact, smaller_is_closer=True)
    )
    assert low["displacement"] == pytest.approx(
        np.abs(places[0] - places[1]).sum() / 60**3, abs=1e-4
    )
    assert full["precision"] == 1 and full["displacement"] < 1e-3


@pytest.mark.parametrize("directed", [False, True])
def test_riddles_do_not_leak_their_answers(directed):
    graph, rng = random_graph(0, 80, 5, directed), np.random.default_rng(0)
    held, copies = _tasks.held_out_edges(graph, 30, rng), _tasks.planted_duplicates(graph, 9, rng)
    hidden = set(zip(held.sources.tolist(), held.answers.tolist(), strict=True))
    assert hidden <= edge_dict(graph).keys() - edge_dict(held.graph).keys()
    assert held.graph.n_edges == graph.n_edges - len(hidden)
    linked = reference.dense(copies.graph)[1]
    assert (linked[copies.sources] <= linked[copies.answers]).all() and linked[copies.sources].any(
        axis=1
    ).all()


def test_a_measure_that_cannot_run_says_why():
    rows = gs.evaluate(random_graph(0, weights="signed"), ["cosine", "simrank"]).rows
    assert rows[0]["seconds"] and "weights of 0 or more" in rows[1]["notes"][0]


def test_labels_are_not_markup_in_a_picture(tmp_path):
    graph = edges(("$\\bad{$", "hub"), ("b", "hub"), ("b", "$\\bad{$"))
    gs.evaluation.plot_neighbors(graph, gs.Neighborhood(graph).top_k("b"), tmp_path / "x.png")
    assert (tmp_path / "x.png").stat().st_size > 1000
