"""The metrics that take parameters, shrinking and BM25, against dense formulas and similaripy."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import gsim_gpu as gs
from bench.forcing import forced
from gsim_gpu.algorithms._metrics import (
    METRICS,
    Formula,
    MetricSpec,
    Normalizer,
    edge_weights,
    least_ratio,
    metric_spec,
)
from gsim_gpu.cli._main import run

from .. import reference, shapes
from ..needs import needs_packages
from ..support import EXAMPLE, noticing, quietly, random_graph

CASES = [
    ("tversky", {"alpha": 0.9, "beta": 0.1}),
    ("tversky", {"alpha": 2.5, "beta": 0, "shrink": 1}),
    ("overlap", {"shrink": 1.5}),
    ("sorensen", {"shrink": 4}),
    ("weighted_jaccard", {"shrink": 2, "weighting": "bm25"}),
    ("dot", {"weighting": "bm25"}),
    ("asymmetric_cosine", {"alpha": 0.2}),
    ("cosine", {"shrink": 3}),
    ("rp3beta", {"alpha": 0.7}),
    ("rp3beta", {"alpha": 0.5, "beta": 0, "weighting": "bm25"}),
]
every_case = pytest.mark.parametrize(("name", "parameters"), CASES, ids=str)


def check(graph, name, parameters, k=5):
    measure, n = gs.Neighborhood(graph, name, **parameters), graph.n_nodes
    expected, sharing = reference.neighborhood(graph, name, **parameters)
    scores = measure.matrix()
    assert_array_equal(np.isnan(scores), np.isnan(expected))
    slack = 1e-13 * reference.product_scale(graph, name, **parameters)
    assert not (np.abs(scores - expected) > slack + 1e-12 * np.abs(expected)).any()
    us, vs = np.random.default_rng(0).integers(0, n, (2, 50))
    assert_array_equal(measure.pairs(us, vs), scores[us, vs])
    values = np.unique(scores[sharing & (scores > 0)].round(6))
    floors = values[[len(values) // 2, -1]] * (1 - 1e-9) - 3e-6 if len(values) else ()
    for floor in (None, *floors):
        best = measure.top_k(k=k, min_score=floor)
        eligible = sharing & (scores >= (-np.inf if floor is None else floor))
        nodes, top = reference.ranked(scores, k, eligible)
        assert_array_equal(best.indices, nodes)
        assert_array_equal(best.scores, top)
    return scores


@pytest.mark.quick_on_emulator
@every_case
def test_a_metric_agrees_with_its_formula_and_the_cpu(backend, name, parameters):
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
def test_every_search_bounds_each_metric_safely(shape, settings):
    with forced(*settings):
        for name, parameters in CASES:
            check(shapes.SHAPES[shape](200, 2), name, parameters)


@pytest.mark.parametrize(
    ("name", "parameters", "score", "back"),
    [
        ("dot", {}, 0.935, None),
        ("cosine", {"shrink": 1}, 0.31207, None),
        ("jaccard", {"shrink": 1}, 2 / 7, None),
        ("sorensen", {"shrink": 1}, 0.4, None),
        ("asymmetric_cosine", {"alpha": 0.2}, 0.40440, 0.54257),
        ("tversky", {"alpha": 0.9, "beta": 0.1}, 0.625, 2 / 4.8),
        ("rp3beta", {"alpha": 0.7}, 0.37463, 0.30828),
        ("dot", {"weighting": "bm25"}, 0.042024, None),
        ("cosine", {"weighting": "bm25"}, 0.070838, None),
    ],
)
def test_the_known_answers(backend, name, parameters, score, back):
    edges = zip("xxxyyyyy", "acdabdef", [0.75, 0.6, 0.8, 0.5, 0.9, 0.7, 0.6, 0.8], strict=True)
    measure = gs.Neighborhood(gs.Graph.from_edges(*zip(*edges, strict=True)), name, **parameters)
    assert_allclose(measure.pairs(["x", "y"], ["y", "x"]), [score, back or score], 3e-5)


@pytest.mark.parametrize(
    ("name", "function", "parameters"),
    [
        ("dot", "dot_product", {}),
        ("cosine", "cosine", {"shrink": 3}),
        ("asymmetric_cosine", "asymmetric_cosine", {"alpha": 0.2, "shrink": 1}),
        ("jaccard", "jaccard", {"shrink": 2}),
        ("sorensen", "dice", {"shrink": 2}),
        ("tversky", "tversky", {"alpha": 0.9, "beta": 0.1, "shrink": 1}),
        ("rp3beta", "rp3beta", {"alpha": 0.7, "beta": 0.4}),
    ],
)
def test_similaripy_gives_the_same_scores(name, function, parameters):
    needs_packages("similaripy")
    import similaripy

    rng, has_weights = np.random.default_rng(0), metric_spec(name).reads_weights
    matrix = (rng.random((50, 30)) < 0.3) * (rng.random((50, 30)) + 0.1 if has_weights else 1.0)
    peer = getattr(similaripy, function)(sp.csr_matrix(matrix), k=50, verbose=False, **parameters)
    assert_allclose(gs.SparseIndex(matrix, name, **parameters).matrix(), peer.toarray(), 2e-5)


def test_bm25_takes_each_side_of_a_bipartite_graph_as_a_collection(backend):
    rng = np.random.default_rng(0)
    ratings = (rng.random((12, 30)) < 0.4) * rng.integers(1, 6, (12, 30))
    users, films = np.nonzero(ratings)
    rows = list(zip(users.tolist(), films.tolist(), ratings[users, films].tolist(), strict=True))
    measure = gs.Neighborhood(gs.as_graph(rows, bipartite=True), "dot", weighting="bm25")
    for side, matrix in (("source", ratings), ("target", ratings.T)):
        labels, given = [f"{side}:{x}" for x in range(len(matrix))], (matrix, matrix > 0)
        expected = reference.rows_against(given, given, "dot", weighting="bm25")[0]
        assert_allclose(measure.matrix(labels, labels), expected, atol=1e-12)


@every_case
def test_a_newcomer_counts_as_one_more_row(backend, name, parameters):
    graph, row = random_graph(2, weights="positive"), {3: 2.0, 7: 0.5, 11: 4.0, 20: 1.0}
    grown = graph.with_edges([(30, *edge) for edge in row.items()])
    scores, shares = reference.neighborhood(grown, name, **parameters)
    found = gs.Neighborhood(graph, name, **parameters).top_k_like(row, k=30)
    assert dict(found) == pytest.approx({x: scores[30, x] for x in np.flatnonzero(shares[30, :30])})


@pytest.mark.parametrize(("name", "parameters"), [CASES[0], CASES[6], CASES[8]], ids=str)
def test_a_pair_scores_as_the_larger_of_its_directions(backend, name, parameters):
    graph = shapes.SHAPES["rated"](64, 1)
    measure = gs.Neighborhood(graph, name, **parameters)
    scores, shares = measure.matrix(), reference.neighborhood(graph, name, **parameters)[1]
    pairs = [(-max(scores[u, v], scores[v, u]), u, v) for u, v in np.argwhere(np.triu(shares, 1))]
    ordered = [(u, v, -score) for score, u, v in sorted(pairs)]
    for count in (1, 7, 150):
        assert list(measure.top_pairs(count)) == ordered[:count]
    floor = ordered[5][2]
    above = [pair for pair in ordered if pair[2] >= floor]
    assert list(measure.top_pairs(min_score=floor)) == above
    assert {x for group in measure.duplicates(floor) for x in group} == {
        x for pair in above for x in pair[:2]
    }


def test_parameters_reach_files_the_command_and_evaluate(lesmis, tmp_path, capsys):
    measure = gs.Neighborhood(lesmis, "rp3beta", beta=0.25, weighting="bm25")
    measure.save(tmp_path / "fit")
    for copy in (gs.load(tmp_path / "fit"), pickle.loads(pickle.dumps(measure))):
        assert (copy.alpha, copy.beta, copy.weighting) == (1, 0.25, "bm25")
        assert_array_equal(copy.matrix(), measure.matrix())
    line = f"top {EXAMPLE} -m rp3beta --beta 0.25 --weighting bm25 --source Javert -k 1"
    assert run([*line.split(), "--undirected"]) == 0
    measure = gs.Neighborhood(lesmis, "rp3beta", "both", beta=0.25, weighting="bm25")
    assert f",{measure.top_k('Javert', 1)['Javert'][0][0]}," in capsys.readouterr().out
    assert run(line.replace("rp3beta", "cosine").split()) == 2
    assert "--beta does not apply to --measure cosine" in capsys.readouterr().err
    plain, shrunk = (gs.evaluate(lesmis, ["jaccard"], **x) for x in ({}, {"shrink": 50}))
    assert str(plain) != str(shrunk)


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("jaccard", {"alpha": 0.5}, "alpha does not apply to the metric jaccard"),
        ("dot", {"shrink": 1}, "shrink does not apply to the metric dot"),
        ("tversky", {"alpha": -1}, "alpha=-1.0 .* could be negative"),
        ("asymmetric_cosine", {"alpha": 2}, r"must be in \[0, 1\]"),
        ("rp3beta", {"beta": np.nan}, "beta"),
        ("cosine", {"shrink": -1}, "shrink"),
        ("cosine", {"weighting": "tfidf"}, "bm25"),
        ("jaccard", {"weighting": "bm25"}, "which ignores weights"),
    ],
)
def test_a_parameter_that_cannot_apply_is_refused(lesmis, name, parameters, message):
    with pytest.raises(gs.errors.InputError, match=message):
        gs.Neighborhood(lesmis, name, **parameters)


def test_weights_that_a_metric_cannot_take_are_refused():
    with pytest.raises(gs.GsimError, match="too extreme to multiply"):
        gs.Neighborhood([[0, 1e200], [1, 0]], "dot")
    with pytest.raises(gs.GsimError, match="bm25 needs weights of 0 or more"):
        gs.Neighborhood([[0, -1], [1, 0]], "dot", weighting="bm25")


def test_a_metric_is_one_entry_of_the_table(backend, monkeypatch):
    tanimoto = MetricSpec(Normalizer(Formula.LINEAR, 1, 1, -1), edge_weights, edge_weights)
    monkeypatch.setitem(METRICS, "tanimoto", lambda: tanimoto)
    graph = shapes.SHAPES["rated"](64, 0)
    (dots, sharing), measure = (
        reference.neighborhood(graph, "dot"),
        gs.Neighborhood(graph, "tanimoto"),
    )
    with np.errstate(invalid="ignore"):
        expected = dots / (np.add.outer(dots.diagonal(), dots.diagonal()) - dots)
    assert_allclose(measure.top_k(k=4).scores, reference.ranked(expected, 4, sharing)[1])


def test_a_users_measure_keeps_a_name_that_was_free(lesmis, tmp_path):
    class Own(gs.Measure):
        name = "dot"

        def scores(self, sources):
            return np.ones((len(sources), self.graph.n_nodes))

    assert "in place of the built-in dot" in noticing(gs.register_measure, Own)[1]
    Own(lesmis).save(tmp_path / "fit")
    assert type(gs.load(tmp_path / "fit")) is Own
    with quietly():
        assert gs.Neighborhood(lesmis, "dot").matrix().max() > 1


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
        bound = metric_spec("tversky", alpha=alpha, beta=beta).normalizer.bound()
        a, b = rng.integers(1, 50, 2)
        for shared in range(1, min(a, b) + 1):
            score = shared / (shared + alpha * (a - shared) + beta * (b - shared))
            assert shared >= least_ratio(bound, score) * max(a, b)
