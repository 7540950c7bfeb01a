"""The fits and solves that start from an earlier one, against dense statements of the formulas."""

from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gsim_gpu as gs
from bench.forcing import forced
from gsim_gpu._arrays import to_host
from gsim_gpu.measures._diffusion._local import LocalDiffusion
from gsim_gpu.measures._ppr._volumes import Volumes
from gsim_gpu.measures._simfusion._matrix import OneType
from gsim_gpu.measures._simrank._equations import Equations

from .. import reference, shapes
from ..edits import Model
from ..support import slow

pytestmark = pytest.mark.filterwarnings("ignore::gsim_gpu.GsimWarning")


def by_shape(*quick):
    return pytest.mark.parametrize("shape", [x if x in quick else slow(x) for x in shapes.SHAPES])


def after_edits(make, shape, backend):
    n, steps = (300, 30) if backend == "cpu" else (30, 2)
    model = Model(graph := shapes.SHAPES[shape](n, 0), 0)
    measure = make(graph)
    with forced("local-refit"):
        for _ in range(steps):
            measure = measure.update(**model.edit(removes_nodes=0.2))
    return measure, model.graph()


@by_shape("grid")
def test_local_diffusion_stays_as_accurate_as_a_fresh_fit(backend, shape):
    def make(graph):
        return gs.Diffusion(graph, method="local", epsilon=1e-4)

    measure, graph = after_edits(make, shape, backend)
    exact, fresh = reference.diffusion(graph, 0.5), make(graph)
    assert_allclose(
        to_host(measure.fitted["local_norms"]),
        to_host(fresh.fitted["local_norms"]),
        rtol=1e-4,
        atol=2e-4,
    )
    assert abs(measure.matrix() - exact).max() <= abs(fresh.matrix() - exact).max() + 4e-4


@by_shape("citations")
def test_classic_simrank_stays_within_its_tolerance(backend, shape):
    tol = 2e-3 if backend == "cpu" else 0.03
    measure, graph = after_edits(
        lambda x: gs.SimRank(x, 0.6, method="linearized", tol=tol), shape, backend
    )
    assert_allclose(measure.matrix(), reference.simrank(graph, 0.6), atol=tol)


@pytest.mark.parametrize("shape", ["large_hub", slow("users_and_items"), slow("web")])
def test_local_simrank_keeps_its_hubs_scores_current(shape):
    def make(graph):
        return gs.SimRank(graph, method="local")

    measure, graph = after_edits(make, shape, "cpu")
    assert set(measure.fitted["hubs"]) == set((fresh := make(graph)).fitted["hubs"])
    assert_allclose(measure.matrix(), fresh.matrix(), atol=0.02)


@pytest.mark.slow
def test_only_the_nodes_near_an_edit_are_fitted_again_and_small_changes_add_up(tmp_path):
    grid = gs.generators.grid(120, 120)
    gs.Diffusion(grid, method="local").save(tmp_path / "fit.gsim")
    diffusion, simrank = (
        gs.load(tmp_path / "fit.gsim"),
        gs.SimRank(grid, 0.6, method="linearized", tol=0.01),
    )
    with (
        mock.patch.object(
            LocalDiffusion, "norms", autospec=True, side_effect=LocalDiffusion.norms
        ) as norms,
        mock.patch.object(
            Equations, "replace", autospec=True, side_effect=Equations.replace
        ) as written,
    ):
        diffusion.update(add=[(500, 9000)]), simrank.update(add=[(500, 9000)])
    for spy in (norms, written):
        assert 2 <= sum(len(call.args[1]) for call in spy.call_args_list) < 300

    with forced("local-refit"):
        measure = gs.Diffusion(
            shapes.rated(gs.generators.grid(9, 9), 0), method="local", epsilon=1e-3
        )
        for _ in range(100):  # Each of these alone is too small to fit anything again.
            measure = measure.update(add=[(40, 41, 0.01)])
    fresh = gs.Diffusion(measure.graph, method="local", epsilon=1e-3)
    assert_allclose(measure.fitted["local_norms"], fresh.fitted["local_norms"], atol=1e-3)


@by_shape("periodic")
def test_components_and_their_volumes_follow_edits(shape, monkeypatch):
    from scipy.sparse.csgraph import connected_components

    for name in ("_STEP_COST", "_EDGE_COST"):
        monkeypatch.setattr(f"gsim_gpu.measures._ppr._volumes.{name}", 0)
    model = Model(graph := gs.as_graph(shapes.SHAPES[shape](100, 0), directed=False), 0)
    measure = gs.PersonalizedPageRank(graph, method="local")
    with mock.patch.object(Volumes, "of", wraps=Volumes.of) as afresh:
        for _ in range(150):
            measure, matrix = measure.update(**model.edit(0)), model.graph().to_scipy()
            labels, nodes = connected_components(matrix)[1], np.arange(len(model.nodes))
            if (volumes := getattr(measure._push.known, "volumes", None)) is not None:
                found = volumes.labels(nodes)
                assert ((found[:, None] == found) == (labels[:, None] == labels)).all()
                assert_allclose(
                    volumes.around(nodes),
                    np.bincount(labels, matrix.sum(axis=1))[labels],
                    rtol=1e-11,
                )
    assert 0 < afresh.call_count < 75


@by_shape("directed_core", "users_and_items")
@pytest.mark.parametrize("method", ["no-bicgstab", "bicgstab"])
def test_pagerank_from_any_start_is_within_its_tolerance(backend, shape, method):
    model = Model(graph := shapes.SHAPES[shape](100 if backend == "cpu" else 30, 0), 0)
    before = gs.pagerank(graph, 0.7)
    edited = graph.with_edges(**model.edit(0)).with_edges(**model.edit(0))
    n = edited.n_nodes
    restarts = np.stack([np.ones(n) / n, np.eye(n)[3]])
    expected = np.stack([reference.pagerank(edited, 0.7, p) for p in restarts])
    by_label = {"gone": 1.0, **dict(zip(graph.labels.tolist(), before, strict=True))}
    for start in (before, by_label, 5 * expected, np.eye(2, n)[::-1], [expected[0], np.ones(n)]):
        with forced(method):
            found = gs.pagerank(edited, 0.7, restarts, start=start)
        assert abs(found - expected).sum(axis=1).max() < 1e-9


@pytest.mark.parametrize("directed", [False, True])
def test_pagerank_takes_fewer_products_from_an_earlier_result(directed):
    from gsim_gpu.backends.cpu.products import RowProduct

    graph = gs.as_graph(shapes.grid(2500, 0), directed=directed)
    before, edited, counts = gs.pagerank(graph), graph.with_edges(add=[(0, 1, 0.001)]), []
    for start in (None, before):
        with (
            forced("bicgstab"),
            mock.patch.object(
                RowProduct, "__call__", autospec=True, side_effect=RowProduct.__call__
            ) as spy,
        ):
            gs.pagerank(edited, start=start)
        counts.append(spy.call_count)
    assert counts[1] < 0.7 * counts[0]


def test_a_bad_start_is_refused():
    for options, message in [
        ({"start": np.ones(5)}, "at most 4 nodes.*give a mapping"),
        ({"start": np.ones((2, 4))}, "needs 1 row for"),
        ({"start": [1, -1]}, "start weights must be 0 or more"),
        ({"start": {"elsewhere": 1}}, "not all 0"),
        ({"start": [1], "rank": 2}, "leave out rank"),
    ]:
        with pytest.raises(gs.GsimError, match=message):
            gs.pagerank(shapes.path(4), **options)


def clique(n):
    return gs.as_graph(np.ones((n, n)) - np.eye(n), directed=False)


@pytest.mark.parametrize("smoothing", [None, 0])
@pytest.mark.parametrize(
    "edit", [{"add": [(10, 11, 9.0)]}, {"remove": [(0, x) for x in range(1, 6)] + [(1, 2), (3, 4)]}]
)
@pytest.mark.slow
def test_simfusion_sees_another_part_take_the_lead(edit, smoothing):
    graph = shapes.side_by_side(clique(10), clique(9), shapes.grid(40_000, 0))
    updated = gs.SimFusion(graph, smoothing=smoothing).update(**edit)
    largest = np.linalg.eigvalsh(updated.graph.to_scipy()[10:19][:, 10:19].toarray())[-1]
    assert updated.eigenvalue == pytest.approx(largest) and updated.vector[:10].max() < 1e-5


def test_simfusion_takes_fewer_products_than_afresh():
    measure, counts = gs.SimFusion(shapes.power_law(8192, 0)), []
    for work in (lambda: measure.update(add=[(8000, 8100)]), lambda: gs.SimFusion(measure.graph)):
        with mock.patch.object(
            OneType, "__call__", autospec=True, side_effect=OneType.__call__
        ) as spy:
            work()
        counts.append(spy.call_count)
    assert counts[0] < counts[1]
