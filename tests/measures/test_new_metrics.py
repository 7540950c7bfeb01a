"""A metric is one entry of one table. Each of these is added so, and held to a dense formula."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import gsim_gpu as gs
from bench.forcing import forced
from gsim_gpu._arrays import to_host
from gsim_gpu.algorithms._metrics import (
    METRICS,
    Formula,
    MetricSpec,
    Normalizer,
    edge_weights,
    least_ratio,
    metric_spec,
)
from gsim_gpu.algorithms.overlap import index_for, pair_scorer_for
from gsim_gpu.algorithms.overlap.encoding import encode
from gsim_gpu.backends._choose import choose_backend
from gsim_gpu.backends._protocol import Selection
from gsim_gpu.cli._main import run

from .. import reference, shapes
from ..support import EXAMPLE


def tversky(alpha=1.0, beta=1.0):
    return MetricSpec(Normalizer(Formula.LINEAR, alpha, beta, 1 - alpha - beta))


def walk_weights(alpha, beta):
    def there(rows, counts):
        return rows.degrees()[rows.row_ids()] ** -alpha

    def back(rows, counts):
        return counts[rows.indices] ** -alpha * rows.degrees()[rows.row_ids()] ** -beta

    return there, back


def with_weights(*normalizer):
    return MetricSpec(Normalizer(*normalizer), edge_weights, edge_weights)


ENTRIES = {
    "tversky": tversky,
    "shrunk_overlap": lambda alpha=0.0: MetricSpec(Normalizer(Formula.SMALLER, shrink=alpha)),
    "dot": lambda: with_weights(),
    "tanimoto": lambda: with_weights(Formula.LINEAR, 1, 1, -1),
    "tilted_cosine": lambda alpha=0.5, beta=0.0: with_weights(
        Formula.GEOMETRIC, alpha, 1 - alpha, 0, beta
    ),
    "three_steps": lambda alpha=1.0, beta=0.3: MetricSpec(Normalizer(), *walk_weights(alpha, beta)),
}
CASES = [
    ("tversky", {"alpha": 0.9, "beta": 0.1}),
    ("tversky", {"alpha": 2.5, "beta": 0}),
    ("shrunk_overlap", {"alpha": 1.5}),
    ("dot", {}),
    ("tanimoto", {}),
    ("tilted_cosine", {"alpha": 0.2}),
    ("tilted_cosine", {"beta": 3}),
    ("three_steps", {"alpha": 0.7}),
]
every_case = pytest.mark.parametrize(("name", "parameters"), CASES, ids=str)


@pytest.fixture(autouse=True)
def _entries(monkeypatch):
    for name, entry in ENTRIES.items():
        monkeypatch.setitem(METRICS, name, entry)


def dense(graph, name, alpha=None, beta=None):
    a, linked = reference.dense(graph)
    p = linked.astype(float)
    c, d, degrees, norms = p @ p.T, a @ a.T, p.sum(axis=1), np.linalg.norm(a, axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        if name == "tversky":
            scores = c / (c + alpha * (degrees[:, None] - c) + beta * (degrees - c))
        elif name == "shrunk_overlap":
            scores = c / (np.minimum.outer(degrees, degrees) + alpha)
        elif name == "tanimoto":
            scores = d / (np.add.outer(norms**2, norms**2) - d)
        elif name == "tilted_cosine":
            alpha = alpha or 0.5
            scores = d / (np.outer(norms ** (2 * alpha), norms ** (2 - 2 * alpha)) + (beta or 0))
        elif name == "three_steps":
            there, back = (np.nan_to_num(p / x) ** alpha for x in (degrees[:, None], p.sum(axis=0)))
            scores = there @ back.T / np.maximum(degrees, 1) ** 0.3
        else:
            scores = d
    return scores, c > 0


def check(graph, name, parameters, k=5):
    measure, n = gs.Neighborhood(graph, name, **parameters), graph.n_nodes
    (expected, sharing), scores = dense(graph, name, **parameters), measure.matrix()
    # A dot product is exact to a share of the two norms, and so is not where they are far apart.
    norms = np.linalg.norm(reference.dense(graph)[0], axis=1)
    slack = 1e-13 * (np.outer(norms, norms) if name == "dot" else 1)
    if name == "tilted_cosine":
        slack = 1e-13 * np.maximum(np.outer(norms**0.6, np.maximum(norms, 1e-99) ** -0.6), 1)
    assert_array_equal(np.isnan(scores), np.isnan(expected))
    assert not (np.abs(scores - expected) > slack + 1e-12 * np.abs(expected)).any()
    us, vs = np.random.default_rng(0).integers(0, n, (2, 50))
    assert_array_equal(measure.pairs(us, vs), scores[us, vs])
    values = np.unique(scores[sharing & (scores > 0)].round(6))
    for floor in (
        None,
        *(values[[len(values) // 2, -1]] * (1 - 1e-9) - 3e-6 if len(values) else ()),
    ):
        best = measure.top_k(k=k, min_score=floor)
        eligible = sharing & (scores >= (-np.inf if floor is None else floor))
        for found, wanted in zip(
            (best.indices, best.scores), reference.ranked(scores, k, eligible), strict=True
        ):
            assert_array_equal(found, wanted)
    return scores


@pytest.mark.quick_on_emulator
@every_case
def test_a_new_entry_agrees_with_its_formula_and_the_cpu(backend, name, parameters):
    graph = shapes.SHAPES["rated"](40, 0)
    on_cpu = gs.Neighborhood(graph, name, backend="cpu", **parameters).matrix()
    assert_array_equal(check(graph, name, parameters), on_cpu)


@pytest.mark.slow
@pytest.mark.parametrize("shape", shapes.SHAPES)
@pytest.mark.parametrize(
    "settings",
    [
        ("no-neighbor-order", "score-estimates"),
        ("neighbor-order", "bitmap-index", "size-filter", "prefix-filter"),
    ],
    ids=["postings", "bitmaps and prefixes"],
)
def test_every_search_bounds_a_new_entry_safely(shape, settings):
    with forced(*settings):
        for name, parameters in CASES:
            check(shapes.SHAPES[shape](200, 2), name, parameters)


def test_the_published_answers():
    edges = zip("xxxyyyyy", "acdabdef", [0.75, 0.6, 0.8, 0.5, 0.9, 0.7, 0.6, 0.8], strict=True)
    graph = gs.Graph.from_edges(*zip(*edges, strict=True))
    for name, parameters, score in (
        ("tversky", {"alpha": 0.9, "beta": 0.1}, 0.625),
        ("dot", {}, 0.935),
        ("tilted_cosine", {"alpha": 0.2}, 0.40440),
        ("tilted_cosine", {"beta": 1}, 0.31207),
    ):
        assert_allclose(
            gs.Neighborhood(graph, name, **parameters).pairs("x", "y"), score, atol=1e-5
        )


def test_the_entry_is_all_that_files_and_the_command_need(lesmis, tmp_path, capsys):
    measure = gs.Neighborhood(lesmis, "tversky", beta=0.25)
    measure.save(tmp_path / "fit")
    for copy in (gs.load(tmp_path / "fit"), pickle.loads(pickle.dumps(measure))):
        assert (copy.alpha, copy.beta) == (1, 0.25)
        assert_array_equal(copy.matrix(), measure.matrix())
    line = f"top {EXAMPLE} -m tversky --beta 0.25 --source Javert -k 1 --undirected"
    assert run(line.split()) == 0
    assert f",{measure.top_k('Javert', 1)['Javert'][0][0]}," in capsys.readouterr().out
    assert run(line.replace("tversky", "jaccard").split()) == 2
    assert "--beta does not apply to --measure jaccard" in capsys.readouterr().err


def test_what_a_metric_cannot_do_is_refused(lesmis):
    with pytest.raises(gs.GsimError, match="alpha does not apply to the metric jaccard"):
        gs.Neighborhood(lesmis, alpha=0.5)
    with pytest.raises(gs.GsimError, match="alpha=-1.0 .* could be negative"):
        gs.Neighborhood(lesmis, "tversky", alpha=-1)
    with pytest.raises(gs.GsimError, match="top_pairs needs a symmetric metric"):
        gs.Neighborhood(lesmis, "tversky", alpha=0.5).top_pairs(3)
    with pytest.raises(gs.GsimError, match="too extreme to multiply"):
        gs.Neighborhood([[0, 1e200], [1, 0]], "dot")


def test_a_subclass_keeps_its_own_alpha(lesmis):
    class Own(gs.Neighborhood):
        def __init__(self, graph, alpha=2, **options):
            self.alpha = alpha
            super().__init__(graph, **options)

    assert Own.from_state(lesmis, *Own(lesmis, 3).state()).alpha == 3


def test_rows_that_differ_only_in_scale_share_no_answers():
    graph = gs.Graph.from_edges([0, 1, 2], [3, 3, 3], [1, 2, 4])
    assert gs.Neighborhood(graph, "dot").top_k([0, 1, 2], 1).scores.ravel().tolist() == [4, 8, 8]


def test_no_pair_of_sets_beats_its_size_bound():
    rng = np.random.default_rng(0)
    for alpha, beta in 10 ** rng.uniform(-2, 1, (200, 2)):
        bound, (a, b) = tversky(alpha, beta).normalizer.bound(), rng.integers(1, 50, 2)
        for shared in range(1, min(a, b) + 1):
            score = shared / (shared + alpha * (a - shared) + beta * (b - shared))
            assert shared >= least_ratio(bound, score) * max(a, b)


@pytest.mark.parametrize("name", ["jaccard", "cosine", "weighted_jaccard", "total", "tversky"])
@pytest.mark.parametrize(
    "settings", [(), ("neighbor-order", "bitmap-index", "prefix-filter")], ids=str
)
def test_the_sources_may_be_the_rows_of_another_matrix(backend, name, settings):
    """The two matrices are also put one above the other, where the usual measure scores them."""
    rng, chosen = np.random.default_rng(0), choose_backend(None, 2, None)
    matrix = (rng.random((90, 90)) < rng.random(90) ** 3) * rng.integers(1, 6, (90, 90))
    matrix[60:70], matrix[-1] = matrix[:10], 0
    graph = gs.as_graph(sp.csr_array(matrix), directed=True)
    expected = gs.Neighborhood(graph, name, backend="cpu").matrix(range(60, 90), range(60))
    sharing = matrix[60:] @ matrix[:60].T > 0
    targets, rows = (graph.rows.take(x).moved(chosen.array) for x in np.split(np.arange(90), [60]))
    overlap, side = encode(metric_spec(name), chosen, targets, rows)
    sources, out = chosen.xp.arange(30, dtype=np.int32), chosen.xp.empty((30, 60))
    with forced(*settings):
        index = index_for(chosen, overlap, chosen.xp.arange(60, dtype=np.int32), lambda: 1 << 30)
        index.matrix(side, sources, out)
        assert_array_equal(to_host(out), expected)
        for floor in (-np.inf, 0.51):
            found = index.top_k(side, sources, Selection(4, floor, skips_self=False))
            keys = np.where(sharing & (expected >= floor), -expected, np.inf)
            order = np.argsort(keys, kind="stable")[:, :4]
            wanted = np.where(np.take_along_axis(keys, order, 1) < np.inf, order, -1)
            assert_array_equal(to_host(found[0]), wanted)
    pairs = pair_scorer_for(chosen, overlap, side)(sources, sources)
    assert_array_equal(to_host(pairs), expected.diagonal())
