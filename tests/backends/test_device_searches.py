"""Each of the GPU's searches gives the CPU's bits, whatever the normaliser that prunes it."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gsim_gpu as gs
from bench.forcing import forced
from gsim_gpu.algorithms._metrics import METRICS, Formula, MetricSpec, Normalizer, edge_weights

from ..ladder.cases.overlap import SEARCHES
from ..shapes import SHAPES


def random_normalizer(rng):
    a, b, shrink = rng.choice([0, 0.3, 1, 2], 3)
    return [
        Normalizer(
            Formula.LINEAR, a, b, rng.choice([-a - b, 1 - a - b, 0, 1]), shrink + (a + b == 0)
        ),
        Normalizer(Formula.GEOMETRIC, a - 0.5, b - 0.5, 0, shrink),
        Normalizer(Formula.SMALLER, shrink=shrink),
        Normalizer(Formula.COSINE),
        Normalizer(Formula.PLAIN),
        Normalizer(Formula.UNION),
    ][rng.choice(6, p=[0.4, 0.2, 0.1, 0.1, 0.1, 0.1])]


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("search", [*SEARCHES, "prefix"])
def test_a_random_metric_ranks_as_on_the_cpu(card, monkeypatch, shape, search):
    rng = np.random.default_rng([[*SHAPES].index(shape), len(search)])
    graph = SHAPES[shape](200, 0)
    for _ in range(4):
        spec = MetricSpec(random_normalizer(rng), *[edge_weights] * 2 * (rng.random() < 0.3))
        monkeypatch.setitem(METRICS, "random", lambda spec=spec: spec)
        ours, theirs = (gs.Neighborhood(graph, "random", backend=x) for x in ("cuda", "cpu"))
        sources, k = rng.choice(graph.labels, 12), int(rng.choice([1, 5, 150]))
        scores = theirs.top_k(sources, k).scores
        # A threshold that is a score itself leaves the bounds no room.
        for min_score in (None, rng.choice(np.append(scores[np.isfinite(scores)], 0.5))):
            expected = theirs.top_k(sources, k, min_score=min_score)
            with forced(*SEARCHES.get(search, ["prefix-filter"])):
                found = ours.top_k(sources, k, min_score=min_score)
            assert_array_equal(found.indices, expected.indices, err_msg=str(spec))
            assert_array_equal(found.scores, expected.scores, err_msg=str(spec))
