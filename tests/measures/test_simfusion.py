import numpy as np
import pytest
from numpy.testing import assert_allclose

import gsim_gpu as gs

from .. import reference
from ..support import KINDS, edges, random_graph

KNOWN = (
    np.array(
        [[12, 4, 4, 8, 0], [4, 14, 14, 3, 3], [4, 14, 0, 3, 3], [8, 3, 3, 0, 10], [0, 3, 3, 10, 0]]
    )
    / 24
)


def test_known_answer_of_one_type(backend):
    measure = gs.SimFusion(KNOWN, smoothing=0)
    assert measure.eigenvalue == pytest.approx(1.184, abs=5e-4) and measure.error_estimate < 2e-10
    assert_allclose(measure.vector, [0.431, 0.673, 0.451, 0.322, 0.232], atol=5e-4)
    assert_allclose(measure.pairs([0, 0], [1, 2]), [0.290, 0.194], atol=5e-4)
    assert_allclose(
        measure.update(remove=[(0, 1)]).vector, [0.3204, 0.6957, 0.4860, 0.3309, 0.2603], atol=5e-5
    )


def test_known_answer_of_three_types_however_they_are_given(backend):
    graph = edges((0, 1), (0, 2), (0, 3), (1, 1), (1, 2), (3, 4), directed=False)
    weights = np.array([[6, 2, 4], [2, 7, 3], [4, 3, 5]]) / 12
    by_pair = {(a, b): weights[i, j] for i, a in enumerate("zyx") for j, b in enumerate("zyx")}
    nested = {a: {b: by_pair[a, b] for b in "xyz"} for a in "xyz"}
    for given in (
        ([0, 1, 1, 2, 2], weights),
        (dict(enumerate("zyyxx")), by_pair),
        (list("zyyxx"), nested),
    ):
        assert_allclose(
            gs.SimFusion(graph, *given).vector, [0.4228, 0.6097, 0.4307, 0.3633, 0.3633], atol=5e-5
        )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n_types", [1, 3, 20])
def test_equals_the_dense_fixed_point(backend, kind, n_types):
    graph, rng = random_graph(3, 60, **kind), np.random.default_rng(n_types)
    types, weights = rng.permutation(60) % n_types, rng.random((n_types, n_types))
    assert_allclose(
        gs.SimFusion(graph, types).matrix(), reference.simfusion(graph, types), atol=1e-8
    )
    expected = reference.simfusion(graph, types, weights, 0.01)
    assert_allclose(gs.SimFusion(graph, types, weights, 0.01).matrix(), expected, atol=1e-8)


def test_a_long_directed_path_converges(backend):
    graph = edges(*((at, at + 1) for at in range(400)))
    assert_allclose(gs.SimFusion(graph).matrix([0]), reference.simfusion(graph)[:1], atol=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_any_sequence_of_updates_equals_a_fresh_fit(backend, seed):
    rng = np.random.default_rng(seed)
    types = {node: "ab"[node % 2] for node in range(40)}
    measure = gs.SimFusion(random_graph(seed, 40, directed=seed % 2), types)
    for new in range(40, 46):
        labels, links = measure.graph.labels, measure.graph.to_scipy().tocoo()
        u, v, gone = rng.choice(labels, 3, replace=False).tolist()
        types[new] = "abc"[new % 3]
        measure = measure.update(
            add=[(u, new), (u, v)],
            remove=[(labels[links.row[0]], labels[links.col[0]])],
            remove_nodes=[gone] * (new % 2),
            types={new: types[new]},
        )
        assert_allclose(measure.vector, gs.SimFusion(measure.graph, types).vector, atol=1e-8)


@pytest.mark.parametrize("smoothing", [0, None])
def test_an_update_finds_a_newly_dominant_component(backend, smoothing):
    clique = [(u, v) for u in range(6) for v in range(u)]
    measure = gs.SimFusion(
        edges(*clique, *((at, at + 1) for at in range(6, 400)), directed=False), smoothing=smoothing
    )
    updated = measure.update(add=[(u, v) for u in range(100, 108) for v in range(100, u)])
    assert measure.vector.argmax() < 6 and 100 <= updated.vector.argmax() < 108
    assert_allclose(
        updated.vector, gs.SimFusion(updated.graph, smoothing=smoothing).vector, atol=1e-8
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 1],), "3 nodes need as many types"),
        (({0: "a", 1: "b"},), "node 2 has no type"),
        (("abb", np.ones((3, 3))), "2 types need"),
        (("abb", {("a", "a"): 1}), "the type 'b'"),
        (("abb", [[1, -1], [1, 1]]), "0 or more"),
    ],
)
def test_bad_types_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        gs.SimFusion(edges((0, 1), (1, 2)), *arguments)


def test_a_new_node_needs_a_type():
    with pytest.raises(ValueError, match="new node 2 needs a type"):
        gs.SimFusion(edges((0, 1)), "ab").update(add=[(1, 2)])


@pytest.mark.parametrize("factor", [1e-250, 1e250])
def test_the_scale_of_the_weights_changes_only_the_eigenvalue(backend, factor):
    links = gs.generators.random_connected(40, 90).to_scipy()
    values, vectors = np.linalg.eigh(links.toarray())
    measure = gs.SimFusion(links * factor, smoothing=0)
    assert_allclose(measure.vector, np.abs(vectors[:, -1]), atol=1e-9)
    assert_allclose(measure.eigenvalue, values[-1] * factor, rtol=1e-9)


def test_a_heavy_one_way_edge_does_not_hide_the_eigenvalue(backend):
    """A cycle's eigenvalue is the geometric mean of its weights."""
    graph = edges((0, 1), (1, 2), (2, 3), (3, 0), weights=[1e12, 1e11, 1e-3, 1e-4])
    assert_allclose(gs.SimFusion(graph, smoothing=1e-60).eigenvalue, 1e4, rtol=1e-8)
    with pytest.warns(gs.GsimWarning, match="ill-conditioned"):
        gs.SimFusion(graph, smoothing=0)
