"""Learning the weights of relations, on planted relations whose worth is known."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime

import gsim_gpu as gs
from gsim_gpu.evaluation._learning import _examples, _losses
from gsim_gpu.evaluation._learning._cosines import Cosines, InnerProducts
from gsim_gpu.evaluation._learning._weighting import Weighting
from gsim_gpu.graph.tables import KEEP_RELATIONS, typed_edges

from .. import reference
from ..needs import OptionalModule
from ..shapes import SHAPES
from ..support import ROOT, data_file, noticing, quietly

pl = OptionalModule("polars")

OFFICE, TEAMS = ROOT / "examples" / "office.csv", ROOT / "examples" / "teams.csv"


def table(**relations):
    parts = [pd.DataFrame(x, columns=["source", "target"]) for x in relations.values()]
    return pd.concat(x.assign(relation=name) for name, x in zip(relations, parts, strict=True))


def within(classes, count, rng):
    """Random pairs of the same class."""
    firsts = rng.integers(len(classes), size=count)
    return np.array([(u, rng.choice(np.flatnonzero(classes == classes[u]))) for u in firsts])


def planted(n=240, seed=0, n_classes=8):
    rng, classes = np.random.default_rng(seed), np.arange(n) % n_classes
    edges = table(good=within(classes, 4 * n, rng), noise=rng.integers(n, size=(8 * n, 2)))
    return edges, dict(enumerate(classes.tolist())), within(classes, 3 * n, rng)


def share_in_class(edges, weights, classes):
    """The share of cosine's top 10 in the source's class, from the dense formula."""
    with quietly():
        graph = gs.as_graph(edges, directed=False, relation_weights=weights)
    scores, related = reference.neighborhood(graph, "cosine")
    best, own = reference.ranked(scores, 10, related)[0], classes[graph.labels]
    return ((own[best] == own[:, None]) & (best >= 0)).mean()


@pytest.fixture(scope="module")
def email():
    real = np.loadtxt(data_file("graphs/email-Eu-core.txt.gz"), int)
    listed = np.loadtxt(data_file("graphs/email-Eu-core-department-labels.txt"), int, skiprows=1)
    return np.unique(np.sort(real, axis=1), axis=0), listed[np.argsort(listed[:, 0]), 1]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_noise_is_silenced_among_real_departments(email, seed):
    real, classes = email
    edges = table(real=real, noise=np.random.default_rng(seed).integers(1005, size=real.shape))
    fit = gs.learn_relation_weights(edges, classes, directed=False, seed=seed)
    assert fit.weights["real"] == 1 and 0 < fit.weights["noise"] <= 0.2
    assert share_in_class(edges, None, classes) == pytest.approx(0.48, abs=0.015)
    assert share_in_class(edges, fit.weights, classes) >= 0.61
    assert fit.after > fit.before + 0.1


@pytest.mark.parametrize("count", [20, 200])
def test_a_rare_relation_that_helps_is_kept(email, count):
    (real, classes), rng = email, np.random.default_rng(0)
    noise, rare = rng.integers(1005, size=real.shape), within(classes, count, rng)
    edges = table(real=real, noise=noise, rare=rare)
    weights = gs.learn_relation_weights(edges, classes, directed=False).weights
    assert weights["rare"] > 0.5 * weights["real"] > 2.5 * weights["noise"]


def test_dozens_of_real_relations_from_a_file_of_triples():
    path = data_file("graphs/umls-train.txt")
    with quietly():
        triples = pd.read_csv(path, sep="\t", names=["head", "relation", "tail"])
        parents = triples[triples.relation == "isa"].groupby("head")["tail"].max()
        fit = gs.learn_relation_weights(path, parents)
        assert gs.read_graph(path, relation_weights=fit.weights).n_nodes == 135
    assert len(fit.weights) == 46 and fit.after > fit.before
    assert "isa" in list(fit.weights)[:3]


@pytest.mark.parametrize("evidence", ["classes", "pairs"])
@pytest.mark.parametrize("directed", [False, True])
def test_cosine_learns_from_either_evidence(backend, evidence, directed):
    edges, classes, pairs = planted(80, n_classes=5)
    known = {"classes": classes, "pairs": pairs}[evidence]
    fit = gs.learn_relation_weights(edges, **{evidence: known}, directed=directed)
    assert list(fit.weights) == ["good", "noise"] and fit.weights["noise"] < 0.3
    assert 0 < fit.before < fit.after <= 1


@pytest.mark.parametrize(
    "measure", ["diffusion", "ppr", "simrank", "prank", "weighted_jaccard", "charge"]
)
def test_other_measures_are_searched_with_progress(measure):
    (edges, classes, _), calls = planted(120), []
    if measure == "charge":
        measure = lambda graph: gs.ChargeSpreading(graph, epsilon=0.05)  # noqa: E731
    fit = gs.learn_relation_weights(
        edges, classes, measure=measure, directed=False, progress=lambda *x: calls.append(x)
    )
    assert fit.weights["noise"] < 0.3 and fit.after > fit.before + 0.2
    assert len(calls) > 3 and calls == sorted(calls) and calls[-1][0] == calls[-1][1]


def test_the_direction_of_the_cosine_counts():
    """Nodes of a class get the same in-edges of one relation, and out-edges of the other."""
    rng, classes = np.random.default_rng(0), np.arange(120) % 6
    owners, others = rng.integers(120, size=(2, 900))
    badges = np.stack([owners, 1000 + 10 * classes[owners] + others % 10], axis=1)
    anything = np.stack([others, 2000 + owners % 40], axis=1)
    edges = table(
        a=np.vstack([badges, anything[:, ::-1]]), b=np.vstack([badges[:, ::-1], anything])
    )
    for direction, best in (("out", "a"), ("in", "b")):
        fit = gs.learn_relation_weights(
            edges,
            dict(enumerate(classes)),
            measure=lambda graph, way=direction: gs.Neighborhood(graph, "cosine", way),
        )
        assert fit.weights[best] == 1 and min(fit.weights.values()) < 0.7


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_a_relation_on_another_scale_is_levelled(scale):
    edges, classes, _ = planted()
    edges["weight"] = np.where(edges.relation == "good", scale, 1.0)
    fit, said = noticing(gs.learn_relation_weights, edges, classes)
    if scale > 1:  # The noise is drowned already.
        assert fit.after >= fit.before > 0.7
    else:
        assert not said and fit.weights["noise"] < 0.3 * scale and fit.after > 0.7


@pytest.mark.parametrize("seed", range(4))
def test_when_learning_does_not_help_the_weights_are_equal(seed):
    edges, classes, _ = planted(seed=seed)
    edges["relation"] = np.random.default_rng(seed).choice(["a", "b", "c"], len(edges))
    with pytest.warns(gs.GsimWarning, match="did not help, so the weights are equal"):
        fit = gs.learn_relation_weights(edges, classes, seed=seed)
    assert fit.weights == {"a": 1, "b": 1, "c": 1} and fit.after == fit.before > 0


def test_the_fit_never_sees_what_is_held_out():
    classes = np.arange(90) % 3
    learned, held = _examples.split_classes(classes, np.random.default_rng(0), 1000)
    assert len(held.sources) == 30 and not np.isin(held.sources, learned.targets).any()
    assert not np.isin(held.sources, learned.sources).any()
    pairs = np.arange(60, dtype=np.int32).reshape(-1, 2)
    twice = np.vstack([pairs, pairs[:, ::-1]])
    learned, held = _examples.split_pairs(twice, np.random.default_rng(0), 1000)
    assert sorted([*learned.sources, *held.sources]) == list(range(60))


def test_the_held_out_score_is_that_of_the_graph_that_the_weights_give():
    edges, classes, _ = planted()
    fit, own = gs.learn_relation_weights(edges, classes, seed=5), np.array([*classes.values()])
    held = _examples.split_classes(own, np.random.default_rng(5), 1000)[1].sources
    for weights, score in ((dict.fromkeys(fit.weights, 1), fit.before), (fit.weights, fit.after)):
        best = gs.Neighborhood(gs.as_graph(edges, relation_weights=weights), "cosine").top_k(held)
        assert score == pytest.approx((own[best.indices] == own[held, None]).mean(), abs=0.005)
    assert fit == gs.learn_relation_weights(edges, classes, seed=5, threads=1)


def typed_shape(name, seed):
    """A shape's edges, some of them listed twice or both ways, each with one of four relations."""
    graph, rng = SHAPES[name](60, seed), np.random.default_rng(seed)
    listed = sp.coo_array(graph.to_scipy())
    edges = pd.DataFrame({"source": listed.row, "target": listed.col, "weight": listed.data})
    edges = edges.sample(frac=1.2, replace=True, random_state=seed)
    return edges.assign(relation=rng.integers(4, size=len(edges))), graph.directed


@pytest.mark.parametrize("direction", ["out", "in", "both"])
@pytest.mark.parametrize("name", SHAPES)
def test_cosines_and_their_gradient_equal_the_dense_formula(name, direction):
    (edges, directed), rng = typed_shape(name, 1), np.random.default_rng(2)
    weights = rng.uniform(0.1, 1, 4)
    with quietly():
        kept = gs.as_graph(edges, directed, relation_weights=KEEP_RELATIONS)
        named = dict(zip(typed_edges(kept).relations, weights, strict=True))
        graph = gs.as_graph(edges, directed, relation_weights=named)
    weighting = Weighting(typed_edges(kept), kept.label_index, directed)
    assert_allclose(weighting.graph(weights).to_scipy().toarray(), graph.to_scipy().toarray())

    products, (us, vs) = (
        InnerProducts(weighting.seen_from(direction)),
        rng.integers(kept.n_nodes, size=(2, 900)),
    )
    cosines, slopes = Cosines(products, us, vs, products.forms(us, vs)), rng.normal(size=900)
    found, pull_back = cosines(weights)
    expected = np.nan_to_num(reference.neighborhood(graph, "cosine", direction)[0][us, vs])
    assert_allclose(found, expected, atol=1e-12)
    differences = approx_fprime(weights, lambda x: cosines(x)[0] @ slopes, 1e-7)
    assert_allclose(pull_back(slopes), differences, atol=1e-4)


def test_the_losses_count_ranks_and_have_their_gradients():
    rows, right = np.repeat([0, 1], 6), np.isin(np.arange(12), [1, 10])
    far_apart, near = np.tile(-20.0 * np.arange(6), 2), np.random.default_rng(0).normal(size=12)
    for loss, given, expected in (
        (_losses.missed_places, np.array([2, 3]), 4),
        (_losses.log_ranks, 2, np.log(2 * 5)),
    ):
        assert loss(rows, right, far_apart, given)[0] == pytest.approx(expected, abs=0.01)
        differences = approx_fprime(near, lambda x, f=loss, y=given: f(rows, right, x, y)[0])
        assert_allclose(loss(rows, right, near, given)[1], differences, atol=1e-5)


def test_any_table_gives_the_same_fit(tmp_path):
    edges, teams = pd.read_csv(OFFICE), pd.read_csv(TEAMS)
    expected = gs.learn_relation_weights(OFFICE, TEAMS)
    triples = list(edges[["source", "relation", "target"]].itertuples(False, None))
    edges.to_parquet(tmp_path / "edges.parquet")
    (tmp_path / "edges.sif").write_text("".join(" ".join(x) + "\n" for x in triples))
    for given, classes, reading in (
        (edges, teams, {}),
        (pl.from_pandas(edges), pl.from_pandas(teams), {}),
        (triples, dict(teams.to_numpy()), {"relation": 1}),
        (edges.to_numpy().tolist(), teams.team.tolist(), {}),
        (tmp_path / "edges.parquet", teams.set_index("node").team, {}),
        (str(tmp_path / "edges.sif"), str(TEAMS), {}),
        (edges.rename(columns={"relation": "how"}), TEAMS, {"relation": "how"}),
    ):
        fit = gs.learn_relation_weights(given, classes, **reading)
        assert (
            fit.weights == pytest.approx(expected.weights, rel=0.05)
            and fit.before == expected.before
        )


def test_relations_that_are_numbers_stay_numbers():
    edges, classes, _ = planted()
    fit = gs.learn_relation_weights(edges.assign(relation=(edges.relation == "noise") * 7), classes)
    assert list(fit.weights) == [0, 7]


def test_nodes_with_no_out_edges_get_advice_on_direction():
    edges, classes, _ = planted()
    edges["source"] += 1000
    classes = {node: classes[node] for node in edges.target}
    with pytest.warns(gs.GsimWarning, match="from 0.000 to 0.000; .*directed=False"):
        gs.learn_relation_weights(edges, classes)
    assert gs.learn_relation_weights(edges, classes, directed=False).weights["noise"] < 0.3


@pytest.mark.slow
@pytest.mark.parametrize("name", SHAPES)
def test_noise_is_found_beside_every_shape(name):
    """Each of some nodes gets a twin with its edges, and then all get random edges as well."""
    graph, rng = SHAPES[name](400, 0), np.random.default_rng(0)
    n, (us, vs) = graph.n_nodes, graph.to_scipy().nonzero()
    twins = rng.permutation(np.unique(us))[:150]
    copied = np.isin(us, twins)
    real = np.stack([np.append(us, us[copied] + n), np.append(vs, vs[copied])], axis=1)
    nodes = np.unique(real)
    edges = table(real=real, noise=rng.choice(nodes, (8 * len(real), 2)))
    fit = gs.learn_relation_weights(edges, pairs=zip(twins, twins + n, strict=True))
    assert fit.weights["noise"] < 0.3 and fit.after > fit.before


def test_one_relation_has_nothing_to_learn():
    edges, classes, _ = planted()
    with pytest.warns(gs.GsimWarning, match="nothing to learn"):
        assert gs.learn_relation_weights(edges.assign(relation="x"), classes).weights == {"x": 1}


class Deaf(gs.Measure):
    def scores(self, sources, targets):
        return -abs(sources[:, None] - targets)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"measure": "jaccard"}, "jaccard ignores weights"),
        ({"measure": gs.Neighborhood}, "jaccard ignores weights"),
        ({"measure": Deaf}, "Deaf ignores weights"),
        ({"measure": "cosin"}, "'cosine'"),
        ({"measure": str}, "must make a Measure"),
        ({"classes": None}, "either classes or pairs"),
        ({"pairs": [("p01", "p02")]}, "either classes or pairs"),
        ({"classes": {"p01": 1, "p02": 1}}, "two classes"),
        ({"classes": {"p01": 1, "p02": 1, "p03": 2}}, "at least 6 nodes"),
        ({"classes": {"nobody": 1}}, "classes must name some"),
        ({"classes": None, "pairs": [("p01", "p02")] * 9}, "at least 6 different pairs"),
        ({"classes": None, "pairs": [("p01", "q")]}, "'q' is not in the graph"),
        ({"classes": None, "pairs": ["p1", "p2"]}, "must be two labels"),
        ({"edges": ROOT / "examples" / "lesmis.csv"}, "only the edges' direction"),
        ({"edges": [("a", "b"), ("b", "c")]}, "need a relation column"),
        ({"edges": gs.generators.grid(2, 2)}, "needs a table of edges"),
        ({"edges": [(x, x + 1, x / 7) for x in range(99)]}, "99 edges have 99 relations"),
        ({"samples": 0}, "samples"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(gs.GsimError, match=message):
        gs.learn_relation_weights(**{"edges": OFFICE, "classes": TEAMS, **arguments})
