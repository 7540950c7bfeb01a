"""What `update` and `refresh` promise beside their answers: cost, safety, saving and errors."""

import gc
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gsim_gpu as gs
from bench.forcing import forced
from gsim_gpu._arrays import to_host
from gsim_gpu.algorithms.overlap.cpu import _ranker
from gsim_gpu.graph import _patch
from gsim_gpu.measures._across_sides import bipartite_sides
from gsim_gpu.measures._neighborhood._versions import EditedEngine

from .. import shapes
from ..edits import Model
from ..support import edge_dict, edges, edges_of, noticing, slow

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(fewer neighbours|max_steps):gsim_gpu.GsimWarning"
)

FOLLOWERS = {
    "jaccard": gs.Neighborhood,
    "adamic_adar": partial(gs.Neighborhood, metric="adamic_adar"),
    "cosine": partial(gs.Neighborhood, metric="cosine", min_degree=2),
    "charge": partial(gs.ChargeSpreading, epsilon=0.02),
    "local ppr": partial(gs.PersonalizedPageRank, method="local", epsilon=1e-3),
}


class Reach(gs.Measure):
    name = "reach"

    def __init__(self, graph, power=1, **options):
        self.power = power
        super().__init__(graph, **options)

    def fit(self):
        return {"sums": self.graph.to_scipy().sum(axis=1) ** self.power}

    def scores(self, sources, targets):
        return self.fitted["sums"][sources][:, None] + 2 * self.fitted["sums"][targets]


class Doubled(gs.Neighborhood):
    """It keeps something of the graph that the package knows nothing of."""

    def __init__(self, graph, **options):
        super().__init__(graph, **options)
        self.n_edges = self.graph.n_edges

    def scores(self, sources, targets):
        return super().scores(sources, targets) * self.n_edges


EVERY_KIND = {
    **FOLLOWERS,
    "ppr": gs.PersonalizedPageRank,
    "diffusion": gs.Diffusion,
    "local diffusion": partial(gs.Diffusion, method="local"),
    "simrank": partial(gs.SimRank, decay=0.5),
    "local simrank": partial(gs.SimRank, method="local", decay=0.5),
    "prank": gs.PRank,
    "katz": gs.Katz,
    "hitting": partial(gs.HittingTime, steps=3),
    "simfusion": gs.SimFusion,
    "original simfusion": partial(gs.SimFusion, form="original"),
    "own": partial(Reach, power=2),
    "subclass": partial(Doubled, metric="common"),
}


def random_edges(rng, n, count=3):
    return rng.integers(n, size=(count, 2)).tolist()


@pytest.mark.parametrize("kind", EVERY_KIND)
def test_every_measure_updates_refreshes_saves_and_pickles(kind, tmp_path):
    make, model = partial(EVERY_KIND[kind], threads=1), Model(shapes.uniform(40, 0), 3)
    measure, close = make(model.graph()), partial(assert_allclose, rtol=1e-7, atol=1e-9)
    kept = [model.nodes[-1], model.nodes[0]]
    asked = [
        lambda m: m.top_k(k=3),
        lambda m: m.top_k_near_each([{kept[0]: 2, kept[1]: 1}, kept], 3),
    ]
    if not measure.smaller_is_closer:
        asked.append(lambda m: m.recommend(kept, 3, neighbors=4))
    results = [ask(measure) for ask in asked]
    measure = measure.update(remove_nodes=model.forget(5))
    for _ in range(3):
        measure = measure.update(**model.edit(removes_nodes=0))
    assert measure.context.options["threads"] == 1
    gs.register_measure(Reach)
    measure.save(tmp_path / "fit.gsim")
    expected = make(model.graph()).matrix()
    for copy in (measure, gs.load(tmp_path / "fit.gsim"), pickle.loads(pickle.dumps(measure))):
        close(copy.matrix(), expected)
    for ask, old in zip(asked, results, strict=True):
        for new in (measure.refresh(old), measure.refresh(pickle.loads(pickle.dumps(old)))):
            assert [(x, new[x]) for x in new] == [(x, ask(measure)[x]) for x in new]
            assert new.changed == [x for x in new if x not in set(old) or new[x] != old[x]]


@pytest.mark.parametrize("kind", ["jaccard", "charge", "local ppr"])
def test_an_updated_measure_goes_to_dask(kind, client, tmp_path):
    import pyarrow.parquet as pq

    from gsim_gpu.integrations import dask

    measure = FOLLOWERS[kind](shapes.uniform(200, 0)).update(add=[(0, 500), (1, 7)])
    dask.top_k(measure, client, tmp_path / "out", k=3)
    found, expected = pq.read_table(tmp_path / "out"), measure.top_k(k=3).to_arrow()
    found = found.sort_by([("source", "ascending"), ("rank", "ascending")])
    assert found["target"].equals(expected["target"])
    assert_allclose(found["score"], expected["score"], rtol=1e-9)


def test_setting_a_weight_and_removing_can_be_replayed():
    measure = gs.Neighborhood(
        edges(("a", "b"), ("b", "c"), ("c", "d"), weights=[2, 3, 4]), "cosine"
    )
    edit = {"add": [("a", "b", 5), ("x", "a", 1)], "remove": [("a", "b"), ("x", "a"), ("b", "c")]}
    for _ in range(3):
        measure = measure.update(**edit, remove_nodes=["d"], missing="ignore")
        assert edge_dict(measure.graph) == edges_of("a>b=5 x>a")
    assert edge_dict(measure.update(add=[("a", "b", 2)]).graph)["a", "b"] == 7


BAD_EDITS = [
    ({"remove": [(0, 0)]}, "cannot remove the edge"),
    ({"remove_nodes": [999]}, "999 is not in the graph"),
    ({"add_nodes": [3]}, "already in the graph"),
    ({"add": [(0, 999, np.nan)]}, "must be finite"),
    ({"add": [(0, 999, -1.0)]}, "weights of 0 or more"),
    ({"add": [(0, 999, 1e308)] * 2}, "infinity"),
    ({"add": [(0,)]}, "an edge is"),
    ({"missing": "skip"}, "missing must be"),
]


@pytest.mark.parametrize(
    "kind", ["rp3beta", "charge", "local ppr", "simfusion", "local diffusion", "local simrank"]
)
def test_a_failed_update_changes_nothing(kind):
    make = EVERY_KIND.get(kind) or partial(gs.Neighborhood, metric=kind)
    with forced("local-refit"):
        measure = make(shapes.rated(shapes.uniform(60, 0), 0)).update(add=[(1, 2, 2)])
        before, later = measure.matrix([0, 1]), measure.update(add=[(0, 999)]).matrix([0, 999])
        for edit, message in BAD_EDITS:
            with pytest.raises(gs.GsimError, match=message):
                measure.update(**{"add": [(0, 5)], **edit})
        assert_array_equal(measure.matrix([0, 1]), before)
        assert_array_equal(measure.update(add=[(0, 999)]).matrix([0, 999]), later)


def test_a_measure_that_forgets_a_parameter_is_not_updated_with_its_default():
    class Forgetful(Reach):
        def __init__(self, graph, scale=1):
            super().__init__(graph, scale)

    with pytest.raises(gs.GsimError, match=r"keep its parameter in self\.scale"):
        Forgetful(shapes.path(3), 2).update(add=[(0, 2)])


def test_unused_weights_are_mentioned_when_they_first_come():
    measure, notice = noticing(gs.Neighborhood(shapes.path(9)).update, add=[(0, 2, 3.0)])
    assert "ignores the graph's weights" in notice
    assert not noticing(measure.update, add=[(0, 3, 2.0)])[1]
    assert not noticing(measure.update, remove_nodes=[5])[1]


def test_refresh_refuses_what_it_cannot_answer():
    graph = shapes.uniform(40, 0)
    measure = gs.Neighborhood(graph)
    for result, message in [
        (gs.Neighborhood(graph, "cosine").top_k(), "metric='cosine', and this one has"),
        (gs.SimRank(graph).top_k(), "came from SimRank"),
        (gs.SparseIndex(graph.to_scipy()).top_k(), "does not record its query"),
        (measure.top_pairs(3), "not TopPairs"),
        (measure.top_k([1, 2]), "2 is not in the graph"),
    ]:
        with pytest.raises(gs.GsimError, match=message):
            measure.update(remove_nodes=[2]).refresh(result)


def test_a_batch_keeps_its_sources_and_a_query_its_own_copy_of_the_targets():
    measure, targets = gs.Neighborhood(shapes.uniform(300, 0), memory_limit="50kB"), np.arange(100)
    first, *others = measure.iter_top_k(k=2, targets=targets)
    targets[:] = 0
    newer = measure.update(add=[(0, 1000), (1, 1000)])
    assert others and first.changed is None
    assert_array_equal(
        newer.refresh(first).indices, newer.top_k(list(first), 2, range(100)).indices
    )


def test_branches_and_loaded_copies_refresh_one_anothers_results(tmp_path):
    root, rng = gs.Neighborhood(shapes.uniform(2000, 0)), np.random.default_rng(0)
    root = root.update(random_edges(rng, 2000))
    left, right = (root.update(random_edges(rng, 2000)) for _ in range(2))
    right.save(tmp_path / "right.gsim")
    best = left.top_k()
    for other in (right, gs.load(tmp_path / "right.gsim"), root):
        assert_array_equal(other.refresh(best).scores, gs.Neighborhood(other.graph).top_k().scores)


@pytest.mark.parametrize("metric", ["jaccard", *map(slow, ("adamic_adar", "cosine", "rp3beta"))])
def test_refresh_searches_only_a_few_rows(metric):
    measure = gs.Neighborhood(shapes.uniform(20_000, 0), metric)
    best, newer = measure.top_k(), measure.update(add=[(0, 1)])
    with mock.patch.object(
        EditedEngine, "top_k", autospec=True, side_effect=EditedEngine.top_k
    ) as spy:
        changed = newer.refresh(best).changed
    assert 2 <= len(changed) <= sum(len(call.args[2]) for call in spy.call_args_list) < 400


def ask_a_little(measure, node):
    measure.top_k(node, exclude_neighbors=True), measure.top_k([0, node], targets=range(50))
    measure.pairs([node], [0]), measure.top_k_near([0, node])
    measure.recommend([1], neighbors=3)
    assert measure.graph.n_edges


@pytest.mark.parametrize("kind", [x if x == "jaccard" else slow(x) for x in FOLLOWERS])
def test_updates_fold_seldom_and_queries_never(kind):
    n, rng = 5000, np.random.default_rng(0)
    measure = FOLLOWERS[kind](shapes.uniform(n, 0))
    ask_a_little(measure, 1)
    spies = [
        mock.patch.object(_patch, "_spliced", wraps=_patch._spliced),
        mock.patch.object(_patch, "_gathered", wraps=_patch._gathered),
    ]
    with spies[0] as spliced, spies[1] as gathered:
        for step in range(200):
            measure = measure.update(add=[*random_edges(rng, n), (n + step, 0)])
            folds = spliced.call_count + gathered.call_count
            ask_a_little(measure, n + step)
            assert spliced.call_count + gathered.call_count == folds
    assert 1 <= folds <= 12


def test_one_large_edit_is_folded_at_once():
    measure = gs.Neighborhood(shapes.uniform(2000, 0))
    edited = measure.update(add=random_edges(np.random.default_rng(0), 2000, 1000))
    assert not isinstance(edited._version, EditedEngine)


def test_a_new_user_gets_recommendations_until_an_edge_breaks_the_sides():
    graph = gs.as_graph(
        [(u, (u + step) % 400) for u in range(400) for step in (0, 1)], bipartite=True
    )
    measure = gs.Neighborhood(graph)
    measure.recommend(0, side="source").to_arrow(ids="bare")
    measure = measure.update(add=[("source:1000", "target:7")])
    with mock.patch.object(_patch, "_spliced", side_effect=AssertionError):
        best = measure.recommend(1000, side="source").to_arrow(ids="bare")
    assert (best["source"].to_pylist(), best["target"].to_pylist()) == ([1000, 1000], [6, 8])
    for edge in [("source:1000", "source:3"), ("source:1000", "shop:1"), ("source:3", "loose")]:
        assert not bipartite_sides(measure.update(add=[edge]).graph)


def test_no_query_builds_an_index_after_a_fold_or_a_removal():
    rng, measure = np.random.default_rng(0), gs.Neighborhood(shapes.uniform(300, 0))
    measure.top_k(0)
    with mock.patch.object(_ranker, "PostingSearch", wraps=_ranker.PostingSearch) as search:
        for step in range(40):
            measure = measure.update(
                random_edges(rng, 200), remove_nodes=[299 - step][: step % 9 == 8]
            )
            built = search.call_count
            measure.top_k(0)
            assert search.call_count == built
    assert built > 2


@pytest.mark.parametrize("kind", FOLLOWERS)
@pytest.mark.slow
def test_memory_stays_flat_though_the_first_version_and_its_result_are_kept(kind):
    first = measure = FOLLOWERS[kind](shapes.large_hub(500, 0))
    best, rng, peaks = first.top_k(), np.random.default_rng(0), []
    gc.disable()  # No version may wait for the collector.
    tracemalloc.start()
    try:
        for _ in range(4):
            tracemalloc.reset_peak()
            for _ in range(60):
                added = [
                    (0, 0),
                    *({*map(tuple, random_edges(rng, 499))} - edge_dict(first.graph).keys()),
                ]
                measure = measure.update(add=added).update(remove=added)
                measure.top_k(1)
            peaks.append(tracemalloc.get_traced_memory()[1])
    finally:
        tracemalloc.stop()
        gc.enable()
    # A leak would raise both later peaks. Something that is set up once may raise one of them.
    assert min(peaks[2:]) < 1.2 * max(peaks[:2]) and not measure.refresh(best).changed


@pytest.mark.parametrize("kind", FOLLOWERS)
@pytest.mark.slow
def test_readers_need_no_lock(kind):
    make, rng = FOLLOWERS[kind], np.random.default_rng(0)
    measure, asked = make(shapes.power_law(500, 0)), []
    with ThreadPoolExecutor(3) as readers:
        for step in range(30):
            measure = measure.update(random_edges(rng, 520))
            sources = None if step % 10 == 9 else range(5)
            asked += [(measure, sources, readers.submit(measure.top_k, sources)) for _ in range(2)]
    for version, sources, future in asked[1::3]:
        expected = noticing(make(version.graph).top_k, sources)[0]
        assert_allclose(future.result().scores, expected.scores, rtol=1e-9)


@pytest.mark.parametrize("on_device", [False, True])
@pytest.mark.parametrize("kind", [*FOLLOWERS, "in and out"])
@pytest.mark.slow
def test_an_update_moves_only_the_edit_to_the_gpu(emulated, kind, on_device):
    import cupy

    graph = shapes.rated(shapes.uniform(3000, 0), 0)
    make = FOLLOWERS.get(kind) or partial(gs.Neighborhood, metric="rp3beta", direction="both")
    graph = graph if kind in FOLLOWERS else shapes.stored_as_directed(graph)
    rows = graph.rows.moved(cupy.asarray) if on_device else graph.rows
    measure = noticing(make, gs.Graph(rows, graph.label_index, graph.directed, True))[0]
    for step in range(3):
        edit = {
            "add": [(step, 3000 + step, 2.0)],
            "remove": [(9 + step, graph.rows.take(np.array([9 + step])).indices[0])],
        }
        moved, graph = emulated.moved_bytes, graph.with_edges(**edit)
        measure = measure.update(**edit)
        assert step == 0 or emulated.moved_bytes - moved < graph.rows.nbytes / 10
    expected = noticing(partial(make, backend="cpu"), graph)[0].top_k([0, 9, 3002])
    assert_allclose(to_host(measure.top_k([0, 9, 3002]).scores), expected.scores, rtol=1e-9)


@pytest.mark.slow
def test_a_copy_on_the_gpu_follows_too(emulated):
    graph = shapes.uniform(2000, 0)
    measure = gs.Neighborhood(graph, backend="auto")
    with forced("gpu"):
        measure.top_k([0, 1])
        moved, measure = emulated.moved_bytes, measure.update(add=[(0, 1)])
        best = measure.top_k([0, 1])
    assert measure.backend == "cuda" and emulated.moved_bytes - moved < graph.rows.nbytes / 10
    assert_array_equal(
        best.scores, gs.Neighborhood(measure.graph, backend="cpu").top_k([0, 1]).scores
    )
