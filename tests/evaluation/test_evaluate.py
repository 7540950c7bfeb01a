from types import SimpleNamespace

import numpy as np
import pytest

import gsim_gpu as gs
from gsim_gpu.evaluation import _budget, _tasks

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


@pytest.fixture
def slowly(monkeypatch):
    """Makes a Jaccard whose fit and sources take the given seconds, on the test's own clock."""
    now = [0.0]
    monkeypatch.setattr(_budget, "time", SimpleNamespace(perf_counter=lambda: now[0]))
    gs.evaluate(CLIQUES, "jaccard")  # compiling would turn that clock back

    def make(fit, each):
        class Slow(gs.Neighborhood):
            def __init__(self, graph):
                super().__init__(graph)
                now[0] += fit

            def top_k(self, sources, *arguments, **options):
                now[0] += each * len(sources)
                return super().top_k(sources, *arguments, **options)

        return Slow

    make.now = now
    return make


def test_a_slow_measure_is_judged_on_fewer_sources(slowly):
    graph = gs.generators.uniform(1000, 6000)
    with pytest.warns(gs.GsimWarning, match="slow: cut short by the time limit of 30 s") as told:
        slow, fast = gs.evaluate(
            graph, {"slow": slowly(1, 0.25), "fast": slowly(0, 1e-4)}, time_limit=30
        ).rows
    assert len(told) == 1 and 29 < slowly.now[0] < 31
    assert "duplicates covers 36 of 200 sources" in slow["notes"][0] and fast["notes"] == []
    assert slow["seconds"] == pytest.approx(1 + 200 * 0.25) and slow["duplicates"] == 1


def test_a_fit_that_takes_all_the_time_ends_the_row(slowly):
    with pytest.warns(gs.GsimWarning, match="held_out was left out, the timed query was left out"):
        (row,) = gs.evaluate(CLIQUES, {"slow": slowly(40, 0)}, time_limit=30).rows
    assert row["duplicates"] == 1 and row["held_out"] is None and row["seconds"] is None


def test_a_limit_that_is_not_reached_changes_no_score():
    graph, options = gs.generators.random_connected(300, 900), {"node_labels": np.arange(300) % 3}
    free, limited = (
        gs.evaluate(graph, ["jaccard", "diffusion"], ranks=[8], time_limit=limit, **options).rows
        for limit in (None, 1e6)
    )
    for one, other in zip(free, limited, strict=True):
        assert one.pop("notes") == other.pop("notes") == []
        assert {**one, "seconds": 0} == pytest.approx({**other, "seconds": 0})
