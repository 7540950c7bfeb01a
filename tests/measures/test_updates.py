"""Every version of a measure answers as a fresh fit does, whatever edits come later."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gsim_gpu as gs
from bench.forcing import forced
from gsim_gpu.algorithms._metrics import METRICS

from .. import shapes
from ..edits import Model
from ..support import edge_dict, quietly, slow

pytestmark = pytest.mark.filterwarnings("ignore::gsim_gpu.GsimWarning")


def two_sided(n, seed, directed=False):
    entries = shapes.users_and_items(n, seed).to_scipy().tocoo()
    rows = [
        x
        for x in zip(*(x.tolist() for x in (*entries.coords, entries.data)), strict=True)
        if x[0] < x[1]
    ]
    with quietly():
        return gs.as_graph(rows, bipartite=True, directed=directed)


GRAPHS = {
    **shapes.SHAPES,
    "two_sides": two_sided,
    **{name: lambda n, seed, make=make: make() for name, make in shapes.DEGENERATE.items()},
}
NEIGHBORHOODS = [
    *({"metric": metric} for metric in METRICS),
    {"metric": "tversky", "alpha": 0.3, "beta": 1.7, "shrink": 2},
    {"metric": "asymmetric_cosine", "alpha": 0.2},
    {"metric": "rp3beta", "alpha": 0.7},
    {"metric": "cosine", "weighting": "bm25"},
    {"metric": "jaccard", "min_degree": 3},
    {"metric": "cosine", "min_degree": 2, "dtype": "float32"},
]


def answers(best):
    return [best.sources, best.indices, best.scores]


def questions(model, is_neighborhood):
    """Draw a question of each kind, as functions of a measure."""
    rng, some = model.rng, model.some_nodes
    side = some(1)[0].split(":")[0] if isinstance(model.nodes[0], str) else None
    on_side = [x for x in some(12) if side is None or x.startswith(side)]
    filters = {
        "k": model.pick([1, 3, 10, 1000]),
        "targets": model.pick([None, None, some(30)]),
        "exclude_neighbors": rng.random() < 0.4,
    }
    if is_neighborhood:
        filters["min_score"] = model.pick([None, None, 0.2, 1.0])
    sources, targets, itself = (
        [*some(5), model.nodes[-1]],
        [*some(5), model.nodes[-1]],
        rng.random() < 0.3,
    )
    newcomer = {x: model.pick([1, 1, 1, 3]) for x in targets}
    asked = [
        lambda m: answers(m.top_k(sources[0], 3)),
        lambda m: answers(m.top_k(sources, include_self=itself, **filters)),
        lambda m: answers(m.top_k(on_side, 3, side=side)),
        lambda m: [m.matrix(sources[-2:]), m.matrix(sources, targets), m.pairs(sources, targets)],
        lambda m: answers(m.recommend(on_side[:2], 3, side, 4)),
        lambda m: answers(m.top_k_near_each([sources[:2], targets], 3)),
    ]
    if is_neighborhood:
        for given in (newcomer, list(newcomer)):
            asked.append(lambda m, given=given: [np.array(m.top_k_like(given, **filters), object)])
    return asked


def run_edits(make, graph, seed, steps, same, asks=None):
    """Follow some edits. Return each version, with a question and what it answered."""
    model, measure, history = Model(graph, seed, graph.weighted or seed % 5 == 4), make(graph), []
    for _ in range(steps):
        measure, fresh = measure.update(**model.edit()), make(model.graph())
        asked = questions(model, isinstance(measure, gs.Neighborhood))
        for question in asked if asks is None else [model.pick(asked) for _ in range(asks)]:
            for found, expected in zip(said := question(measure), question(fresh), strict=True):
                same(found, expected)
        history.append((measure, question, said))
    assert (measure.graph.labels.tolist(), edge_dict(measure.graph)) == (model.nodes, model.edges)
    for version, question, said in history:
        for found, expected in zip(question(version), said, strict=True):
            assert_array_equal(found, expected)
    return measure


def sized(backend, on_cpu, on_device):
    return on_cpu if backend == "cpu" else on_device


def by_shape(quick):
    return pytest.mark.parametrize("shape", [x if x in quick else slow(x) for x in GRAPHS])


@by_shape({"two_sides"})
def test_neighborhoods_follow_edits_to_the_bit(backend, shape):
    first = list(GRAPHS).index(shape)
    for seed, options in list(enumerate(NEIGHBORHOODS, first))[
        first % 7 if backend != "cpu" else 0 :: sized(backend, 1, 7)
    ]:
        make = partial(gs.Neighborhood, direction=("out", "in", "both")[seed % 3], **options)
        with forced("no-one-index", *["no-folding"] * (seed % 2)):
            run_edits(
                make,
                GRAPHS[shape](100, seed),
                seed,
                sized(backend, 10, 5),
                assert_array_equal,
                sized(backend, 4, 2),
            )


@by_shape({"wide_weights_directed"})
def test_charge_follows_edits_to_the_bit(backend, shape):
    make = partial(gs.ChargeSpreading, epsilon=0.03, max_steps=30)
    run_edits(
        make,
        GRAPHS[shape](100, 1),
        1,
        sized(backend, 40, 6),
        assert_array_equal,
        sized(backend, None, 1),
    )


@by_shape({"small_parts"})
def test_local_pagerank_follows_edits(backend, shape):
    for seed, options in enumerate(
        [{"epsilon": 1e-3, "degree_penalty": 0.5}, {}][: sized(backend, 2, 1)]
    ):
        make = partial(gs.PersonalizedPageRank, method="local", damping=0.6, **options)
        same = partial(assert_allclose, rtol=1e-9)
        run_edits(
            make, GRAPHS[shape](100, seed), seed, sized(backend, 25, 4), same, sized(backend, 2, 1)
        )


def differing(old, new):
    return [x for x in new if x not in set(old) or old[x] != new[x]]


@by_shape({"one edge"})
def test_a_refreshed_result_is_that_of_a_fresh_fit(backend, shape, monkeypatch):
    monkeypatch.setattr("gsim_gpu.measures._neighborhood._revisiting._PATH_COST", 0)
    first = list(GRAPHS).index(shape)
    for seed, options in list(enumerate(NEIGHBORHOODS, first))[
        first % 9 if backend != "cpu" else 0 :: sized(backend, 1, 9)
    ]:
        make = partial(gs.Neighborhood, direction=("out", "in", "both")[seed // 2 % 3], **options)
        model = Model(graph := GRAPHS[shape](100, seed), seed, graph.weighted or seed % 7 == 0)
        listed = model.some_nodes(40) if model.nodes else None
        query = {
            "sources": model.pick([None, None, listed]),
            "k": model.pick([1, 3, 10, 500]),
            "targets": model.pick([None, None, None, listed]),
            "exclude_neighbors": seed % 3 == 0,
            "min_score": model.pick([None, None, 0.25]),
            "include_self": seed % 4 == 0,
        }
        if shape == "two_sides" and seed % 2:
            query |= {"sources": None, "side": "target"}
        measure = make(graph)
        best, is_listed = measure.top_k(**query), query["sources"] or query["targets"]
        with forced(*["no-one-index"] * (seed % 4 > 0)):
            for _ in range(sized(backend, 8, 3)):
                for _ in range(model.rng.integers(1, 4)):
                    measure = measure.update(**model.edit(0 if is_listed else 0.04))
                before = [x.copy() for x in answers(best)]
                new, expected = measure.refresh(best), make(model.graph()).top_k(**query)
                for found, right in zip(
                    answers(new) + answers(best), answers(expected) + before, strict=True
                ):
                    assert_array_equal(found, right, strict=True)
                assert new.changed == differing(best, expected)
                best = new
