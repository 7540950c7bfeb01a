"""P-Rank, SimRank* and the original SimFusion: known answers, limits and notices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gsim_gpu as gs
from gsim_gpu._crossovers import SparseStep

from .. import reference, shapes
from ..support import edges, noticing, peak_megabytes, random_graph

FAMILY_TREE = edges("ad", "bc", "ea", "eb")
TYPED = edges((0, 1), (0, 2), (0, 3), (1, 1), (1, 2), (3, 4), directed=False)
TYPES = [0, 1, 1, 2, 2], np.array([[6, 2, 4], [2, 7, 3], [4, 3, 5]]) / 12


def original(graph, *types, **options):
    return gs.SimFusion(graph, *types, form="original", **options)


@pytest.mark.parametrize("method", ["dense", "linearized"])
def test_known_answer_of_simrank_star(backend, method):
    found = gs.SimRank(FAMILY_TREE, form="star", method=method).pairs(
        list("aaaacc"), list("bcdede")
    )
    assert_allclose(found, [0.064, 0.0384, 0.1184, 0.08, 0.03072, 0.032], atol=1e-12)


def test_known_answer_of_prank(backend):
    expected = np.eye(5)
    expected[[0, 1], [1, 0]], expected[[2, 3], [3, 2]] = 0.47619, 0.19048
    assert_allclose(gs.PRank(FAMILY_TREE, tol=1e-7).matrix(), expected, atol=5e-6)


def test_known_answer_of_the_original_simfusion(backend):
    found = original(TYPED, *TYPES).pairs([0, 1, 3], [1, 2, 4])
    assert_allclose(found, [0.21739, 0.21055, 0.22129], atol=5e-6)
    with pytest.warns(gs.GsimWarning, match="after 50 steps.* flat .*lower steps"):
        assert_allclose(original(TYPED, *TYPES, steps=50).matrix(), 0.22813, atol=5e-6)


def test_prank_is_simrank_at_either_end(backend):
    graph = random_graph(1, weights="positive")
    for balance, matrix in ((1, graph.to_scipy()), (0, graph.to_scipy().T)):
        assert_allclose(gs.PRank(graph, balance=balance).matrix(), gs.SimRank(matrix).matrix())


def test_prank_refuses_a_graph_too_large_before_it_allocates():
    with pytest.raises(MemoryError, match="PRank of 1,000,000 nodes needs 16.0 TB.*use SimRank"):
        gs.PRank(shapes.path(1_000_000))


def test_prank_in_float32_over_several_strips():
    graph = random_graph(2, 300, weights="positive")
    assert_allclose(gs.PRank(graph, dtype="float32").matrix(), reference.prank(graph), atol=1e-3)


@pytest.mark.slow
def test_one_star_query_on_a_million_nodes_needs_linear_memory():
    setup = (
        "from tests import shapes\n"
        "gs.SimRank(shapes.uniform(60_000, 0), form='star').top_k(0)\n"
        "g = shapes.citations(1_000_000, 0)"
    )
    assert peak_megabytes(setup, "assert gs.SimRank(g, form='star').top_k(50)[50]") < 700


def test_star_on_a_long_path_has_its_closed_form():
    """Far from the ends, a walk of b steps up and a steps down moves by a - b."""
    found = gs.SimRank(shapes.path(150_000), form="star", tol=1e-9).matrix(9000, range(9001, 9020))
    assert_allclose(found[0], 0.2 / 0.6 * 0.5 ** np.arange(1, 20), atol=1e-9)


@pytest.mark.parametrize("fills", [False, True])
def test_sparse_early_steps_change_nothing(backend, monkeypatch, fills):
    monkeypatch.setitem(SparseStep.set_up_cost, "cuda", 2000)  # as if the graph were huge
    core, sources = shapes.rated(shapes.cycle(40).with_edges([(3, 9), (9, 2)]), 0), [0, 3, 3, 17]
    padded = shapes.side_by_side(core, (shapes.path if fills else shapes.cycle)(60_000))
    found = gs.SimRank(padded, form="star", tol=1e-7).matrix(sources, range(40))
    assert_allclose(found, reference.simrank_star(core)[sources], atol=1e-7)
    found = original(padded, steps=5).matrix(sources, range(40))
    assert_allclose(found, reference.original_simfusion(core, steps=5)[sources], atol=1e-12)


def test_a_star_score_does_not_depend_on_the_batch():
    measure = gs.SimRank(shapes.citations(20_000, 0), form="star")
    sources = [0, 5, 700, 19_999]
    assert_allclose(measure.matrix(sources), [measure.matrix(x)[0] for x in sources], rtol=1e-12)


def test_the_original_ranks_differently_for_each_source(lesmis):
    best = original(lesmis).top_k(["Myriel", "Marius"], k=3)
    assert not set(best.indices[0]) & set(best.indices[1])


@pytest.mark.parametrize(
    ("graph", "steps", "flat"),
    [
        (shapes.star(30), 2, False),  # Its leaves are alike after any number of steps.
        (shapes.cycle(20, False), 3, False),
        (shapes.cycle(20, False), 2000, True),
        (shapes.side_by_side(TYPED, TYPED, TYPED), 300, True),
        (shapes.cliques(130, 0), 2, False),
    ],
)
def test_flat_scores_get_a_notice(graph, steps, flat):
    assert bool(noticing(original, graph, steps=steps)[1]) == flat


def test_an_update_of_the_original_equals_a_fresh_fit():
    updated = original(TYPED, *TYPES, steps=1).update([(4, 5)], remove_nodes=[2], types={5: 1})
    expected = reference.original_simfusion(updated.graph, [0, 1, 2, 2, 1], TYPES[1], 1)
    assert_allclose(updated.matrix(), expected, atol=1e-12)
    assert_array_equal(updated.types, [0, 1, 2, 2, 1])


def test_the_original_has_no_eigenvector_and_refuses_to_overflow():
    with pytest.raises(ValueError, match="no eigenvector"):
        _ = original(TYPED).vector
    with pytest.raises(ValueError, match="adds up to 100, .*beyond float64"):
        original(TYPED, None, [[100]], steps=100)
