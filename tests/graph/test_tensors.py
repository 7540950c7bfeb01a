"""PyTorch's tensors. The suite does not install PyTorch, so each test also runs on a stand-in."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_array_equal

import gsim_gpu as gs

pytestmark = pytest.mark.filterwarnings("ignore:Sparse .*:UserWarning")

MATRIX = np.array([[0, 2.0, 0, 0], [1, 0, 3, 0], [0, 0, 0, 0], [4, 0, 5, 0]])
EDGE_INDEX = np.array([[0, 1, 1], [1, 0, 2]])


class Dense:
    layout, ndim = "torch.strided", property(lambda self: len(self.shape))

    def __init__(self, values):
        self._array = np.asarray(values)
        self.shape, self.dtype = self._array.shape, self._array.dtype

    def detach(self):
        return self

    cpu = detach

    def tolist(self):
        return self._array.tolist()

    def __array__(self, dtype=None, copy=None):
        return self._array


class Sparse:
    layout = "torch.sparse_coo"

    def __init__(self, indices, values, size):
        self._entries, self.shape = sp.coo_array((values, tuple(indices)), size), size
        self._entries.sum_duplicates()

    def detach(self):
        return self

    cpu = coalesce = to_sparse_coo = to_sparse_csr = to_sparse_csc = detach

    def dim(self):
        return len(self.shape)

    def dense_dim(self):
        return 0

    def indices(self):
        return Dense(np.stack(self._entries.coords))

    def values(self):
        return Dense(self._entries.data)


@pytest.fixture(params=["stand-in", "installed"])
def torch(request):
    if request.param == "installed":
        return pytest.importorskip("torch")
    return SimpleNamespace(tensor=Dense, sparse_coo_tensor=Sparse)


def sparse(torch, matrix):
    """Every entry is given in two halves, and in no order."""
    places = np.tile(np.array(np.nonzero(matrix))[:, ::-1], 2)
    return torch.sparse_coo_tensor(places, matrix[tuple(places)] / 2, matrix.shape)


@pytest.mark.parametrize("layout", ["detach", "to_sparse_csr", "to_sparse_csc"])
def test_a_sparse_tensor_is_a_graph_or_a_matrix(torch, layout):
    tensor = getattr(sparse(torch, MATRIX), layout)()
    assert_array_equal(gs.as_graph(tensor).to_scipy().toarray(), MATRIX)
    scores = gs.SparseIndex(tensor, "dot").matrix(sparse(torch, MATRIX[:2]))
    assert_array_equal(scores, MATRIX[:2] @ MATRIX.T)


def test_a_sparse_tensor_of_three_dimensions_is_refused(torch):
    with pytest.raises(gs.errors.InputError, match="two dimensions"):
        gs.as_graph(sparse(torch, np.ones((2, 2, 2))))


def test_a_tensor_without_dimensions_is_a_label(torch):
    measure = gs.Neighborhood(MATRIX, "dot")
    best = measure.top_k(torch.tensor(1), 1)
    assert best[torch.tensor(1)] == best[1] == [(3, 19.0)]
    assert measure.pairs(torch.tensor(1), torch.tensor(3)).tolist() == [19]


def test_nodes_gives_an_edge_index_its_last_nodes(torch):
    graph = gs.as_graph(torch.tensor(EDGE_INDEX), nodes=5)
    assert graph.labels.tolist() == [0, 1, 2, 3, 4] and graph.n_edges == 3
    assert gs.as_graph(torch.tensor(EDGE_INDEX[:, 1:]), nodes=4).n_edges == 2  # This one is square.
    with pytest.raises(gs.GsimError, match="2"):
        gs.as_graph(torch.tensor(EDGE_INDEX), nodes=2)
