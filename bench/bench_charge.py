import numpy as np
import pytest
import scipy.sparse as sp

import gsim_gpu as gs

from . import graphs, verify
from .race import unchanged


@pytest.mark.on(twitter=20, rmat14=None, uniform20k=None, grid100=None)
def test_charge(race):
    sources = race.sample(1000 if race.target else 100)
    ten_best = verify.best_charges(race.matrix)
    expected = np.array([ten_best(source) for source in sources[:30]])
    race.run(
        f"charge, {len(sources):,} sources",
        lambda graph, options: (
            gs.ChargeSpreading(graph, **options).top_k(race.graph.labels[sources]).scores
        ),
        lambda found: verify.within(
            np.abs(np.nan_to_num(found[:30]) - expected).max(), 1e-9, "error"
        ),
        {"SciPy": lambda: (lambda: np.array([ten_best(source) for source in sources]), unchanged)},
    )


@pytest.mark.on(twitter=1 / 1.5, rmat14=1 / 1.5)
def test_locality(race):
    far = gs.generators.uniform(10 * race.graph.n_nodes, 50 * race.graph.n_nodes).to_scipy()
    sources = race.sample(5 if graphs.TINY else 50).tolist()

    def one_by_one(measure):
        return np.vstack([measure.top_k(source).scores for source in sources])

    def fitted(matrix):
        return gs.ChargeSpreading(matrix, backend="cpu", threads=race.threads)

    near, large = fitted(race.matrix), fitted(sp.block_diag([race.matrix, far], "csr"))
    expected = list(map(verify.best_charges(race.matrix), sources))
    race.run(
        "charge, 50 single queries, 11× the nodes",
        lambda *_: one_by_one(large),
        lambda found: verify.within(np.abs(np.nan_to_num(found) - expected).max(), 1e-9, "error"),
        {"without them": lambda: (lambda: one_by_one(near), unchanged)},
        cuda=False,
    )
