"""A local method with a precision reaches it, says what it measured, or says that it cannot."""

import pickle
from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gsim_gpu as gs
from gsim_gpu.algorithms.push.cpu import CpuPusher
from gsim_gpu.algorithms.push.records import Push
from gsim_gpu.measures._local import _precision

from .. import reference, shapes
from ..support import data_file, quietly, random_graph

MEASURES = {"ppr": gs.PersonalizedPageRank, "diffusion": gs.Diffusion, "simrank": gs.SimRank}
every_measure = pytest.mark.parametrize("kind", MEASURES.values(), ids=MEASURES)


def checked(kind, graph, precision=0.95, **options):
    return kind(graph, method="local", precision=precision, **options)


@pytest.mark.slow
@every_measure
@pytest.mark.parametrize("shape", shapes.SHAPES)
def test_it_is_reached_on_every_shape_or_else_there_is_a_warning(kind, shape, recwarn):
    graph = shapes.SHAPES[shape](400, 1)
    measure, scores = checked(kind, graph, 0.98), reference.walk_scores(kind, graph)
    every_third, apart = np.arange(graph.n_nodes) % 3 == 0, ~reference.dense(graph)[1]
    for query, eligible in (
        ({"k": 3}, True),
        ({"exclude_neighbors": True}, apart),
        ({"k": 40, "targets": graph.labels[every_third]}, every_third),
    ):
        recwarn.clear()
        found = reference.local_precision(kind, measure.top_k(**query), scores, eligible)
        has_warned = any("precision=0.98" in str(x.message) for x in recwarn)
        assert found >= 0.975 or (has_warned and shape.startswith("wide_weights"))


def test_it_mends_what_the_default_thresholds_miss():
    graph, kind = shapes.play_counts(600, 0), gs.PersonalizedPageRank
    scores, apart = reference.walk_scores(kind, graph), ~reference.dense(graph)[1]
    default, asked = (
        reference.local_precision(kind, x.top_k(exclude_neighbors=True), scores, apart)
        for x in (kind(graph, method="local"), checked(kind, graph, 0.998))
    )
    assert default < 0.99 and asked >= 0.997


@every_measure
def test_the_figure_is_the_true_one_where_the_sample_is_the_whole_group(backend, kind):
    graph = random_graph(0, n=40, degree=4, directed=False)
    degrees, scores = graph.rows.degrees(), reference.walk_scores(kind, graph)
    others = (degrees > degrees[degrees > 0].min()) & (degrees <= np.sort(degrees)[-2])
    best = checked(kind, graph, 0.5).top_k(k=5)
    true = reference.local_precision(kind, best, scores, others[:, None])
    # The reference is more lenient with SimRank's near ties.
    assert -1e-9 <= true - best.precision["others"] <= 0.05 * (kind is gs.SimRank) + 1e-9
    assert true >= 0.5 and kind(graph, method="local").top_k(0).precision is None


def test_a_lower_precision_takes_coarser_thresholds():
    graph, kind = shapes.power_law(500, 0), gs.PersonalizedPageRank
    low, high = (np.count_nonzero(checked(kind, graph, x).matrix(range(40))) for x in (0.5, 0.999))
    assert low < 0.9 * high


@pytest.mark.slow
def test_asking_for_95_percent_spares_most_of_pageranks_edges(monkeypatch):
    graph = gs.read_graph(data_file("graphs/email-Enron.txt.gz"), directed=False)
    sources = np.random.default_rng(0).choice(graph.n_nodes, 9000, replace=False)
    degrees, kind, work = graph.rows.degrees(), gs.PersonalizedPageRank, Counter()
    real_push, real_sample = CpuPusher.__call__, _precision.ExactSample

    def push(self, given):
        """Count the edges of the nodes that held enough to send."""
        for row in range(0, given.starts.n_rows, 10):
            at = np.array([row])
            held = real_push(self, Push(given.starts.take(at), given.thresholds[at], 0.0 * at))[0]
            own = degrees[held.indices]
            work["edges"] += own[held.values() > given.thresholds[row] * own].sum()
        return real_push(self, given)

    def sample(scorer, *others):
        work["exact"] += len(scorer.query.sources)
        return real_sample(scorer, *others)

    monkeypatch.setattr(CpuPusher, "__call__", push)
    monkeypatch.setattr(_precision, "ExactSample", sample)
    kind(graph, method="local", backend="cpu").top_k(graph.labels[sources])
    default = work.pop("edges")
    best = checked(kind, graph, backend="cpu").top_k(graph.labels[sources])
    assert 0 < 5 * work["edges"] < default and work["exact"] <= 200
    exact = kind(graph).matrix(graph.labels[sources[:200]])
    exact[range(200), sources[:200]] = 0
    found, bars = np.take_along_axis(exact, best.indices[:200], 1), np.sort(exact)[:, [-10]]
    assert (found >= bars - 1e-9)[bars[:, 0] > 0].mean() >= 0.95


@every_measure
def test_answers_depend_on_neither_the_other_sources_nor_the_copy(kind, tmp_path):
    graph = shapes.power_law(150, 0)
    whole = (measure := checked(kind, graph)).top_k()
    measure.save(tmp_path / "fit")
    for other in (
        checked(kind, graph, threads=1, memory_limit="2MB"),
        gs.load(tmp_path / "fit"),
        pickle.loads(pickle.dumps(measure)),
    ):
        assert other.precision == 0.95
        assert_array_equal(other.top_k([7, 3]).scores, whole.scores[[7, 3]])
    edit = {"add": [(7, 149)]}
    fresh = checked(kind, graph.with_edges(**edit)).top_k()
    refreshed = measure.update(**edit).refresh(whole)
    assert_array_equal(refreshed.indices, fresh.indices)
    assert refreshed.precision == fresh.precision


def test_a_group_is_checked_once_for_each_k_and_filter(monkeypatch, lesmis):
    counts, real = Counter(), _precision.ExactSample
    monkeypatch.setattr(_precision, "ExactSample", lambda *x: counts.update("x") or real(*x))
    measure, seen = checked(gs.PersonalizedPageRank, lesmis), []
    for query in ({}, {}, {"k": 3}, {"exclude_neighbors": True}, *[{"targets": ["Marius"]}] * 2):
        assert list(measure.top_k("Javert", **query).precision) == ["others"]
        seen.append(counts["x"])
    assert seen == [1, 1, 2, 3, 4, 4]


@every_measure
def test_each_side_has_its_own_groups(kind):
    rng = np.random.default_rng(0)
    pairs = [(f"u{x}", f"i{y}") for x, y in rng.integers(0, 30, (150, 2))]
    measure = checked(kind, gs.as_graph(pairs, bipartite=True))
    assert {x.split()[0] for x in measure.top_k(side="target").precision} == {"target"}


@every_measure
def test_sets_are_checked_on_themselves(backend, kind):
    graph, sets = random_graph(1, n=60, degree=4, directed=False), [[0, 1], [5, 9, 20], [33]]
    best = checked(kind, graph, 0.99).top_k_near_each(sets, 5)
    exact = kind(graph).top_k_near_each(sets, 5)
    assert best.precision == {"sets": 1.0}
    assert_array_equal(np.sort(best.indices), np.sort(exact.indices))


def test_a_precision_that_is_out_of_reach_gets_a_warning_with_the_best_figure():
    graph = shapes.SHAPES["wide_weights_acyclic"](300, 0)
    with pytest.warns(gs.errors.GsimWarning, match=r"precision=0.999: .* at best 0\.\d+ for"):
        best = checked(gs.SimRank, graph, 0.999).top_k()
    assert min(best.precision.values()) < 0.999


@every_measure
@pytest.mark.parametrize("name", shapes.DEGENERATE)
def test_degenerate_graphs(kind, name):
    graph = shapes.DEGENERATE[name]()
    with quietly():
        measure = checked(kind, graph)
        assert_array_equal(measure.top_k().indices, kind(graph).top_k().indices)
        assert measure.matrix().shape == (graph.n_nodes,) * 2
        assert (measure.top_k(targets=[]).indices == -1).all()


@every_measure
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"precision": 0.9}, "applies only to the method 'local'"),
        ({"precision": 0.9, "method": "local", "epsilon": 1e-4}, "give only one"),
        *(({"precision": x, "method": "local"}, "precision must") for x in (0, 1, 95, np.nan)),
    ],
)
def test_bad_arguments(kind, lesmis, options, message):
    with pytest.raises(gs.errors.InputError, match=message):
        kind(lesmis, **options)
