import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.sparse as sp
from numpy.testing import assert_array_equal

import gsim_gpu as gs

from ..support import edge_dict, edges, random_graph


def test_rules_for_repeats_and_direction():
    assert edge_dict(edges((0, 1), (0, 1))) == {(0, 1): 1}
    assert edge_dict(edges((0, 1, 1), (0, 1, 1))) == {(0, 1): 2}
    loop = edges((0, 0), (0, 1), (1, 0), directed=False)
    assert loop.n_edges == 2 and edge_dict(loop) == {(0, 0): 1, (0, 1): 1, (1, 0): 1}
    with pytest.warns(gs.GsimWarning, match="1 pairs are listed both ways"):
        assert edge_dict(edges((0, 1, 2), (1, 0, 5), directed=False)) == {(0, 1): 5, (1, 0): 5}
    assert edge_dict(edges((0, 1, 0.0))) == {(0, 1): 0}


@pytest.mark.parametrize(
    "labels",
    [
        [7, 8278237827, 2**53 + 1],
        [-5, 2, 10],
        ["007", "7", "10"],
        ["NA", "a", "b"],
        [1, 2, 2**64],
        [(0, 1), (0, 2), (1, 0)],
    ],
)
def test_labels_are_kept_exactly_and_sorted(labels):
    a, b, c = labels
    graph = edges((c, a), (b, a))
    assert graph.labels.tolist() == labels
    assert gs.Neighborhood(graph).top_k([c])[c] == [(b, 1)]


def test_row_order_changes_nothing():
    rng = np.random.default_rng(0)
    columns, order = (*rng.integers(0, 5, (2, 300)), rng.random(300)), rng.permutation(300)
    assert edge_dict(gs.Graph.from_edges(*columns)) == edge_dict(
        gs.Graph.from_edges(*(x[order] for x in columns))
    )


@pytest.mark.parametrize(
    "form",
    [
        np.array,
        np.ndarray.tolist,
        sp.csr_array,
        sp.csc_matrix,
        sp.coo_array,
        sp.lil_array,
        sp.dok_array,
        sp.dia_array,
        sp.bsr_array,
    ],
)
def test_a_matrix_is_directed_unless_symmetric(form):
    matrix = np.array([[0, 2, 0], [1, 0, 0], [0, 0, 3]])
    assert gs.as_graph(form(matrix)).directed and not gs.as_graph(form(matrix + matrix.T)).directed
    assert_array_equal(gs.as_graph(form(matrix)).to_scipy().toarray(), matrix)


def test_networkx_keeps_its_order_weights_and_isolated_nodes():
    network = nx.MultiDiGraph([("z", "a", {"weight": 2}), ("z", "a", {"weight": 3}), ("a", (1, 2))])
    network.add_node("alone")
    graph = gs.as_graph(network)
    assert graph.labels.tolist() == list(network) and edge_dict(graph) == {
        ("z", "a"): 5,
        ("a", (1, 2)): 1,
    }


@pytest.mark.parametrize("form", [pd.DataFrame, pa.table])
def test_tables_are_read_by_column_name(form):
    table = form({"Weight": [0.5, 2], "TARGET": ["b", "c"], "source": ["a", "b"]})
    assert edge_dict(gs.as_graph(table)) == {("a", "b"): 0.5, ("b", "c"): 2}
    with pytest.raises(ValueError, match="row 1 .* missing endpoint"):
        gs.as_graph(form({"u": ["a", None], "v": ["b", "c"]}))


def spoiled(**arrays):
    matrix = sp.csr_array(np.eye(3))
    for name, values in arrays.items():
        setattr(matrix, name, np.array(values))
    return matrix


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (spoiled(indices=[0, 1, 3]), "column index is outside"),
        (spoiled(indices=[0, -1, 2]), "column index is outside"),
        (spoiled(indptr=[0, 2, 1, 3]), "indptr must rise"),
        (spoiled(indptr=[0, 1, 2, 9]), "indptr must rise"),
        (spoiled(data=[1.0]), "disagree in length"),
        (spoiled(data=[1, np.inf, 1]), "finite"),
        (np.ones((2, 3)), "square"),
        (np.eye(2) * 1j, "complex"),
        (sp.coo_array((2**31, 2**31)), "limit"),
        ("edges.csv", "use read_graph"),
    ],
)
def test_bad_matrices_are_refused(value, message):
    with pytest.raises(gs.GsimError, match=message):
        gs.as_graph(value)


def test_unsorted_and_repeated_entries_are_merged_in_a_copy():
    matrix = sp.csr_array(([1.0, 2, 4], [1, 0, 1], [0, 3, 3]), shape=(2, 2))
    assert edge_dict(gs.as_graph(matrix)) == {(0, 0): 2, (0, 1): 5}
    assert matrix.indices.tolist() == [1, 0, 1]


@pytest.mark.parametrize("seed", range(16))
def test_edits_equal_the_same_edits_to_a_dictionary(seed):
    rng, directed, weighted = np.random.default_rng(seed), seed % 2, seed % 4 > 1
    n, count = (20, 6) if seed < 12 else (900, 1200)
    graph = random_graph(seed, n, directed=directed, weights="positive" if weighted else None)
    expected = edge_dict(graph)
    once = [edge for edge in expected if directed or edge[0] <= edge[1]]
    remove = [once[at] for at in rng.permutation(len(once))[:count]]
    add = [
        (*sorted(pair), *[2.0] * weighted) for pair in rng.integers(1, n + 3, (count, 2)).tolist()
    ]
    for u, v in remove:
        expected.pop((u, v)), directed or expected.pop((v, u), None)
    expected = {edge: weight for edge, weight in expected.items() if 0 not in edge}
    for u, v, *_ in add:
        for edge in {(u, v)} if directed else {(u, v), (v, u)}:
            expected[edge] = expected.get(edge, 0) + 2 if weighted else 1
    edited = graph.with_edges(add, remove, add_nodes=[-7], remove_nodes=[0])
    assert edge_dict(edited) == pytest.approx(expected)
    assert edited.labels[:n].tolist() == [*range(1, n), -7]


def test_bad_edits_are_named():
    graph = edges(("a", "b"))
    with pytest.raises(KeyError, match=r"\('b', 'a'\): it is not in the graph"):
        graph.with_edges(remove=[("b", "a")])
    with pytest.raises(ValueError, match="already in the graph"):
        graph.with_edges(add_nodes=["a"])
    with pytest.raises(ValueError, match="an edge is"):
        graph.with_edges(add=("a", "b"))


def test_generators_are_seeded_and_have_their_shape():
    make = gs.generators
    for generate in (
        lambda x: make.uniform(50, 99, seed=x),
        lambda x: make.rmat(6, seed=x),
        lambda x: make.random_connected(50, 60, x),
    ):
        assert edge_dict(generate(1)) == edge_dict(generate(1)) != edge_dict(generate(2))
    assert make.uniform(10, 45).n_edges == 45 and make.uniform(10, 90, directed=True).n_edges == 90
    assert nx.is_tree(nx.Graph(make.random_connected(80, 79).to_scipy()))
    assert nx.is_isomorphic(nx.Graph(make.grid(3, 4).to_scipy()), nx.grid_2d_graph(3, 4))
    degrees = make.rmat(12).to_scipy().sum(axis=1)
    assert degrees.max() > 20 * degrees.mean()


@pytest.mark.parametrize(
    "labels",
    [[0, 1, 2], [5, 6, 7], [-(2**63), 3, 2**63 - 1], [7, 9, 8], [9, -4, 2], ["a", 1, (2, 3)]],
)
def test_one_label_is_found_as_many_are(labels):
    index = gs.Graph.from_edges(labels[:1], labels[1:2], nodes=labels).label_index
    for label in (*labels, *index.values):
        assert index.positions(label) == index.positions([label]) == index.positions([label] * 2)[0]
        assert index.values[index.positions(label)[0]] == label
    for unknown in (4, np.int32(4), -1, 10, 2**63, -(2**70), "b"):
        with pytest.raises(gs.errors.UnknownLabelError):
            index.positions(unknown)


@pytest.mark.parametrize("first", [range(300), range(5, 900, 3), [f"n{x}" for x in range(300)], []])
def test_labels_that_grow_one_by_one_are_found_saved_and_pickled(first, tmp_path):
    labels = list(first)
    graph = gs.Graph.from_edges([], [], nodes=labels)
    for step in range(60):
        new = f"m{step}" if step > 55 or isinstance((labels or [0])[0], str) else 5000 - step
        graph, labels = graph.with_edges(add_nodes=[new]), [*labels, new]
        index = graph.label_index
        assert index.positions(labels).tolist() == list(range(len(labels)))
        assert index.at(np.arange(len(labels))).tolist() == labels
        assert (index.positions(new)[0], index.find(np.array([-7]))[0]) == (len(labels) - 1, -1)
        if step % 20 == 3:
            graph.save(tmp_path / "grown.gsim")
            for copy in (
                graph,
                gs.load(tmp_path / "grown.gsim"),
                pickle.loads(pickle.dumps(graph)),
            ):
                assert copy.labels.tolist() == labels


def test_edits_keep_the_count_of_edges_and_drop_weights_that_are_all_one():
    graph = gs.generators.grid(9, 9)
    assert graph.n_edges == 144
    looped = graph.with_edges(add=[(0, 0), (1, 1, 2.0)]).with_edges(add=[(2, 2)], remove=[(0, 0)])
    assert (looped.n_edges, looped.rows.weights.max()) == (146, 2)
    plain = looped.with_edges(remove=[(1, 1)])
    assert (plain.n_edges, plain.weighted, plain.rows.weights) == (145, True, None)
