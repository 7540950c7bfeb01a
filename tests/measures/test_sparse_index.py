import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import gsim_gpu as gs
from bench.forcing import forced
from gsim_gpu.algorithms._metrics import METRICS

from .. import reference, shapes
from ..support import noticing
from .test_metric_parameters import CASES

EVERY_METRIC = [(name, {}) for name in METRICS] + CASES


def matrices(seed, weighted=(True, True), sizes=(25, 60), width=40):
    """Some rows are empty, some are in both, and some columns are in the first alone."""
    rng = np.random.default_rng(seed)
    a, b = (
        (rng.random((n, width)) < rng.random(width) ** 3) * (rng.random((n, width)) + 0.1) ** heavy
        for n, heavy in zip(sizes, weighted, strict=True)
    )
    b[:, :3], a[-1], b[7] = 0, 0, 0
    a[:5] = b[10:15] if weighted[0] else b[10:15] > 0
    return a, b


def best_of(scores, k, eligible):
    """`reference.ranked` leaves a source out, so each is given a column of its own."""
    padded = (np.pad(x, ((0, 0), (0, 1))) for x in (scores, eligible))
    return reference.ranked(next(padded), k, next(padded), np.full(len(scores), scores.shape[1]))


def check(a, b, name, parameters, k=4):
    index = gs.SparseIndex(sp.csr_array(b), name, **parameters)
    expected, sharing = reference.rows_against((a, a != 0), (b, b != 0), name, **parameters)
    scores, excluded = index.matrix(a), np.random.default_rng(0).random(sharing.shape) < 0.3
    assert_allclose(scores, expected, 1e-11, 1e-13)
    for options, eligible in (
        ({}, sharing),
        ({"min_score": 0.5123, "excluded": excluded}, sharing & (scores >= 0.5123) & ~excluded),
    ):
        best, (nodes, top) = (
            index.top_k(sp.csr_array(a), k, **options),
            best_of(scores, k, eligible),
        )
        assert_array_equal(best.indices, nodes)
        assert_array_equal(best.scores, top)
    return scores


@pytest.mark.parametrize(("name", "parameters"), EVERY_METRIC, ids=str)
def test_every_metric_equals_its_dense_formula(backend, name, parameters):
    for seed, weighted in enumerate([(True, True), (True, False), (False, True), (False, False)]):
        a, b = matrices(seed, weighted)
        on_cpu = gs.SparseIndex(b, name, backend="cpu", **parameters).matrix(a)
        assert_array_equal(check(a, b, name, parameters), on_cpu)


@pytest.mark.parametrize(("name", "parameters"), EVERY_METRIC, ids=str)
def test_the_searches_for_large_matrices_take_other_rows(name, parameters):
    with forced("neighbor-order", "bitmap-index", "prefix-filter"):
        for weighted in [(True, True), (False, False)]:
            check(*matrices(1, weighted, (90, 300)), name, parameters)


@pytest.mark.slow
@pytest.mark.parametrize("shape", shapes.SHAPES)
def test_its_own_rows_score_as_a_graphs_nodes_do(backend, shape):
    graph = shapes.SHAPES[shape](100, 0)
    for name, parameters in [("cosine", {}), ("adamic_adar", {}), CASES[8]]:
        best = gs.SparseIndex(graph.to_scipy(), name, **parameters).top_k(k=3)
        expected = gs.Neighborhood(graph, name, **parameters).top_k(k=3)
        assert_array_equal(best.indices, expected.indices)
        assert_array_equal(best.scores, expected.scores)


@pytest.mark.parametrize(("name", "parameters"), [("adamic_adar", {}), *CASES[4:]], ids=str)
def test_a_rows_answers_do_not_depend_on_its_company(name, parameters):
    a, b = matrices(0)
    index = gs.SparseIndex(b, name, **parameters)
    alone = [index.top_k(sp.csr_array(a[[row]]), 5).scores[0] for row in range(len(a))]
    assert_array_equal(alone, index.top_k(a, 5).scores)


def test_results_have_the_shape_of_the_two_matrices(backend):
    a, b = matrices(0)
    best = gs.SparseIndex(b, dtype=np.float32).top_k(a, 70)
    expected = np.nan_to_num(reference.rows_against((a, a != 0), (b, b != 0), "cosine")[0])
    assert best.scores.dtype == np.float32 and best.indices.shape == (25, 70)
    assert_allclose(best.to_scipy().toarray(), expected, 1e-6)
    assert best[0][0] == (10, 1) and best[24] == [] and len(best.to_arrow()) == (expected > 0).sum()


def test_min_degree_keeps_short_rows_out_of_both_sides(backend):
    a, b = matrices(0)
    index, (long_a, long_b) = gs.SparseIndex(b, min_degree=9), ((x > 0).sum(1) >= 9 for x in (a, b))
    eligible = (a @ b.T > 0) & long_a[:, None] & long_b
    assert_array_equal(index.top_k(a, 3).indices, best_of(index.matrix(a), 3, eligible)[0])
    assert 0 < long_a.sum() < len(a) and 0 < long_b.sum() < len(b)


@pytest.mark.parametrize("name", ["cosine", "jaccard", "adamic_adar", "rp3beta"])
@pytest.mark.parametrize("sizes", [(0, 3, 4), (2, 0, 4), (2, 3, 0), (2, 3, 4)])
def test_empty_matrices_give_no_answers(backend, name, sizes):
    n_sources, n_targets, width = sizes
    index = gs.SparseIndex(sp.csr_array((n_targets, width)), name)
    for rows in (sp.csr_array((n_sources, width)), np.ones((n_sources, width))):
        assert_array_equal(index.top_k(rows, 2).indices, np.full((n_sources, 2), -1))
        assert index.matrix(rows).shape == index.top_k(rows).to_scipy().shape == sizes[:2]
    assert index.top_k().indices.shape == (n_targets, 10)


@pytest.mark.parametrize("form", ["csr", "coo", "csc"])
def test_repeated_and_unsorted_entries_add_up_and_are_left_as_they_were(form):
    data, columns = np.array([1.0, 2, 3, 4, 5]), np.array([2, 0, 2, 1, 0])
    given = {
        "csr": lambda: sp.csr_matrix((data, columns, [0, 3, 5]), (2, 3)),
        "coo": lambda: sp.coo_array((data, ([0, 0, 0, 1, 1], columns)), (2, 3)),
        "csc": lambda: sp.csc_array(([5.0, 2, 4, 1, 3], [1, 0, 1, 0, 0], [0, 2, 3, 5]), (2, 3)),
    }[form]()
    before, index = pickle.dumps(given), gs.SparseIndex(given, "dot")
    assert index.matrix(given).tolist() == [[20, 10], [10, 41]]
    assert index.top_k(given, 1).scores.tolist() == [[20], [41]]
    assert pickle.dumps(given) == before and given.data.flags.writeable
    given.data[:] = 0
    assert index.matrix().tolist() == [[20, 10], [10, 41]]


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (np.ones((1, 3)), {}, "have 3 columns, but the indexed matrix has 2"),
        ([[np.nan, 1]], {}, "finite|NaN|nan"),
        (sp.csr_array([[np.inf, 1]]), {}, "finite|inf"),
        ([1, 2], {}, "two dimensions"),
        ([["a", "b"]], {}, "must hold numbers"),
        ([[1, -1]], {}, "rp3beta needs weights of 0 or more, but row 0 has -1 in column 1"),
        ([[1, 1]], {"k": 0}, "k must be"),
        ([[1, 1]], {"excluded": np.eye(2)}, "must be 1 x 2"),
    ],
)
def test_a_bad_query_is_refused(rows, options, message):
    with pytest.raises(gs.GsimError, match=message):
        gs.SparseIndex(np.eye(2), "rp3beta").top_k(rows, **options)


def test_ignored_weights_are_mentioned_once():
    index, notice = noticing(gs.SparseIndex, np.eye(2), "jaccard")
    assert not notice and "ignores the matrix's weights" in noticing(index.top_k, [[2, 1]])[1]
    assert not noticing(index.top_k, [[2, 1]])[1]


def test_an_index_saves_and_pickles(backend, tmp_path):
    a, b = matrices(0)
    index = gs.SparseIndex(b, "cosine", shrink=2, weighting="bm25", min_degree=2, dtype=np.float32)
    gs.save(index, tmp_path / "index")
    for copy in (gs.load(tmp_path / "index"), pickle.loads(pickle.dumps(index))):
        assert repr(copy) == repr(index)
        assert copy.top_k(a).to_arrow() == index.top_k(a).to_arrow()
    with pytest.raises(gs.GsimError, match="SparseIndex"):
        gs.read_graph(tmp_path / "index")


@pytest.mark.parametrize(
    ("values", "columns", "expected"),
    [
        ([1.0, 2, 3], [2, 0, 1], [2, 3, 1]),
        ([1.0, 2, 3], [2, 0, 2], [2, 0, 4]),
        ([1, 1], [1, 0], [1, 1, 0]),
        ([1.0, np.nan], [1, 0], "finite"),
        ([1.0, 2j], [1, 0], "complex"),
        ([1.0, 2], [3, 0], "column"),
        ([1.0, 2], [1, -1], "column"),
    ],
)
def test_a_single_row_is_checked_as_many_are(values, columns, expected):
    row, index = sp.csr_array((1, 3)), gs.SparseIndex(np.eye(3), "dot")
    row.data, row.indices, row.indptr = map(np.array, (values, columns, [0, len(values)]))
    if isinstance(expected, str):
        with pytest.raises(gs.errors.InputError, match=expected):
            index.matrix(row)
    else:
        assert index.matrix(row).tolist() == [expected]
    assert row.indices.tolist() == columns
