import numpy as np
import pytest
import scipy.sparse as sp

import gsim_gpu as gs

from . import graphs, peers, verify
from .race import seconds_of, unchanged


@pytest.mark.on(twitter=20, rmat14=None, uniform20k=None, grid100=None)
def test_charge(race):
    sources, walk = race.sample(1000 if race.target else 100), peers.row_normalised(race.matrix)
    degrees = np.maximum(race.matrix.sum(axis=0), 1e-300)

    def ten_best(source):
        scores = verify.spread_charge(walk, source) / degrees
        scores[source] = 0
        return -np.sort(np.partition(-scores, 10)[:10])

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
    expected = seconds_of(lambda: one_by_one(near))[1]
    race.run(
        "charge, 50 single queries, 11× the nodes",
        lambda *_: one_by_one(large),
        lambda found: verify.within(np.nanmax(np.abs(found - expected)), 0, "error"),
        {"without them": lambda: (lambda: one_by_one(near), unchanged)},
        cuda=False,
    )
