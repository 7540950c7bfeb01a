import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.cluster import DBSCAN
from sklearn.metrics import pairwise_distances
from sklearn.neighbors import KNeighborsClassifier, KNeighborsTransformer
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

import gsim_gpu as gs
from gsim_gpu.integrations.sklearn import NeighborsTransformer

from ..support import noticing


def rows(seed, signed=False, n=60):
    """Most rows share a column with few others, and the last five with none."""
    rng = np.random.default_rng(seed)
    matrix = (rng.random((n, 45)) < 0.06) * (rng.random((n, 45)) - 0.5 * signed)
    matrix[:, :5] = 0
    matrix[np.count_nonzero(matrix, axis=1) == 1] = 0  # These would tie but for rounding.
    matrix[-5:] = np.eye(5, 45)
    return matrix


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("mode", ["distance", "connectivity"])
def test_the_estimator_checks_pass(mode):
    results = check_estimator(NeighborsTransformer(mode=mode))
    assert sum(x["status"] == "passed" for x in results) > 40


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("k", [1, 6, 59])
def test_neighbours_are_those_of_a_stable_sort(backend, signed, k):
    known, new = rows(0, signed), rows(1, signed, 20)
    fitted = NeighborsTransformer(n_neighbors=k).fit(sp.csr_matrix(known))
    for asked in (new, None):
        distances = pairwise_distances(known if asked is None else new, known.copy(), "cosine")
        if asked is None:
            np.fill_diagonal(distances, 3)
        order = np.argsort(distances.round(12), axis=1, kind="stable")[:, :k]
        found, positions = fitted.kneighbors(asked)
        assert_array_equal(positions, order)
        assert_allclose(found, np.take_along_axis(distances, order, 1), atol=1e-12)


@pytest.mark.parametrize("mode", ["distance", "connectivity"])
def test_the_graph_has_the_form_of_scikit_learns(mode):
    known, new = sp.csr_matrix(rows(0)), sp.csr_matrix(rows(1, n=20))
    ours = NeighborsTransformer(mode=mode, n_neighbors=4).fit(known)
    theirs = KNeighborsTransformer(mode=mode, n_neighbors=4, metric="cosine").fit(known)
    found, expected = ours.transform(new), theirs.transform(new)
    assert (type(found), found.shape) == (type(expected), expected.shape)
    assert_array_equal(found.indptr, expected.indptr)
    assert_allclose(found.data, expected.data, atol=1e-12)
    assert ours.get_params().keys() == theirs.get_params().keys()
    assert len(ours.get_feature_names_out()) == 60


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.EfficiencyWarning")
def test_it_replaces_scikit_learns_in_a_pipeline():
    matrix = rows(0, n=200)
    matrix = sp.csr_matrix(matrix[matrix.any(axis=1)])
    classes, clusters, labels = [], [], np.arange(matrix.shape[0]) % 3
    for kind in (NeighborsTransformer, KNeighborsTransformer):
        step = kind(n_neighbors=20, metric="cosine")
        clusters.append(
            make_pipeline(step, DBSCAN(0.25, min_samples=3, metric="precomputed")).fit_predict(
                matrix
            )
        )
        vote = KNeighborsClassifier(20, weights=lambda x: 1 - x + 1e-15, metric="precomputed")
        classes.append(make_pipeline(step, vote).fit(matrix, labels).predict_proba(matrix))
    assert_array_equal(*clusters)
    assert_allclose(*classes, atol=1e-9)
    assert clusters[0].max() > 1 and clusters[0][-1] == -1


def test_a_stored_zero_is_no_entry_and_stays_in_the_callers_matrix():
    matrix = sp.csr_matrix(([1.0, 0, 1], [0, 1, 1], [0, 2, 3]))
    graph = NeighborsTransformer(n_neighbors=1, metric="jaccard").fit_transform(matrix)
    assert graph.data.tolist() == [0, 1, 0, 1] and matrix.nnz == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metric": "dot"}, "at most 1"),
        ({"metric": "euclidean"}, "at most 1"),
        ({"metric": "asymmetric_cosine", "metric_params": {"alpha": 0.2}}, "at most 1"),
        ({"metric_params": {"w": 1}}, "metric_params"),
        ({"algorithm": "kd_tree"}, "algorithm"),
        ({"mode": "near"}, "mode"),
        ({"n_neighbors": 60}, "61 neighbours were asked for"),
    ],
)
def test_what_cannot_apply_is_refused(options, message):
    with pytest.raises(gs.errors.InputError, match=message):
        NeighborsTransformer(**options).fit_transform(rows(0))


def test_arguments_of_trees_are_said_to_have_no_effect():
    assert "no effect" in noticing(NeighborsTransformer(leaf_size=5).fit, rows(0))[1]
