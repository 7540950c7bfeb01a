import numpy as np
import pytest
from numpy.testing import assert_allclose

from gsim_gpu._arrays import to_host
from gsim_gpu.backends._choose import choose_backend
from gsim_gpu.linalg._filter import Chebyshev
from gsim_gpu.linalg._operators import Foreign, Gram, PlusLowRank, Sparse
from gsim_gpu.measures._simfusion._matrix import unified_matrix

from ..support import random_graph

N = 30
OPERATORS = {
    "sparse": lambda a: a,
    "plus low rank": lambda a: PlusLowRank(a, *a.backend.xp.ones((2, 1, N))),
    "gram": Gram,
    "foreign": lambda a: Foreign(a.backend, a.to_dense()),
    "chebyshev": lambda a: Chebyshev(a, -5.0, 4.0, 6.0),
    "one type": lambda a: unified_matrix(a.backend, a.rows, np.zeros(N, int), np.eye(1), 0.01),
    "two types": lambda a: unified_matrix(a.backend, a.rows, np.arange(N) % 2, np.eye(2), 0.01),
}


@pytest.mark.parametrize("name", OPERATORS)
@pytest.mark.parametrize("shape", [(N,), (N, 3)])
def test_every_operator_applies_its_scale_and_terms(backend, name, shape):
    chosen = choose_backend(None, 1, None)
    operator = OPERATORS[name](Sparse(chosen, random_graph(0, N).rows.moved(chosen.array)))
    x, y, z = np.random.default_rng(0).random((3, *shape))
    found = operator(chosen.array(x), 0.5, (2.0, chosen.array(y)), (-1.0, chosen.array(z)))
    assert_allclose(to_host(found), 0.5 * operator.to_dense() @ x + 2 * y - z, atol=1e-9)
