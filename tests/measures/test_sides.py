"""Sides, names, least degrees, newcomers and duplicates."""

import pickle
from html.parser import HTMLParser

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gsim_gpu as gs
from gsim_gpu.algorithms._metrics import METRICS

from .. import reference
from ..needs import OptionalModule
from ..shapes import DEGENERATE, SHAPES, complete_bipartite, side_by_side, star
from ..support import data_file, noticing, peak_megabytes, random_graph
from .test_queries import every_measure

pl = OptionalModule("polars")

_rng = np.random.default_rng(3)
RATINGS = pd.DataFrame(
    {
        "user": _rng.integers(0, 9, 45),
        "film": _rng.integers(0, 13, 45),
        "stars": _rng.integers(1, 6, 45),
    }
)
GRAPH = gs.as_graph(RATINGS, bipartite=True, weight="stars")
FILMS = [label for label in GRAPH.labels if label.startswith("film:")]


def assert_same_ranking(found, expected):
    assert_array_equal(found.sources, expected.sources)
    assert_allclose(found.scores, expected.scores, atol=1e-9)


@every_measure
def test_a_side_is_its_own_sources_and_targets_also_after_saving(backend, make, tmp_path):
    measure = noticing(make, GRAPH)[0]
    expected = measure.top_k(FILMS, 4, FILMS)
    measure.save(tmp_path / "fit")
    best = gs.load(tmp_path / "fit").top_k(k=4, side="film")
    assert_same_ranking(best, expected)
    assert len(best.to_arrow()) and set(best.to_arrow()["target"].to_pylist()) <= set(FILMS)
    assert_allclose(
        measure.matrix(FILMS[:2], side="film"), measure.matrix(FILMS[:2], FILMS), atol=1e-9
    )


def test_a_side_outlasts_pickling_and_edits():
    graph = pickle.loads(pickle.dumps(GRAPH)).with_edges(
        add=[("user:1", "film:new"), ("user:new", "film:1")]
    )
    assert list(gs.Neighborhood(graph).top_k(side="film")) == [*FILMS, "film:new"]


def test_no_work_is_done_for_the_other_side():
    seen = set()

    class Watching(gs.Measure):
        def scores(self, sources, targets):
            seen.update(self.graph.labels[np.append(sources, targets)])
            return np.ones((len(sources), len(targets)))

    list(Watching(GRAPH).iter_top_k(side="film"))
    assert seen == set(FILMS)


@pytest.mark.parametrize(
    ("graph", "query", "message"),
    [
        (GRAPH, {"side": "films"}, "the sides are user, film; did you mean 'film'"),
        (GRAPH, {"side": "film", "sources": "user:1"}, "'user:1' is not of the side 'film'"),
        (star(3), {"side": "film"}, "bipartite=True"),
    ],
)
def test_a_wrong_side_is_named(graph, query, message):
    with pytest.raises(gs.errors.InputError, match=message):
        gs.Neighborhood(graph).top_k(**query)


@pytest.mark.parametrize("direction", ["out", "in"])
@pytest.mark.parametrize("metric", ["jaccard", "cosine", "adamic_adar"])
def test_min_degree(backend, metric, direction, tmp_path):
    graph = random_graph(1, weights="positive")
    scores, shares = reference.neighborhood(graph, metric, direction)
    kept = reference.neighborhood(graph, "common", direction)[0].diagonal() >= 3
    gs.Neighborhood(graph, metric, direction, min_degree=3).save(tmp_path / "fit")
    measure = gs.load(tmp_path / "fit")
    eligible = shares & kept & kept[:, None] & ~np.isnan(scores)
    best = measure.top_k(k=4)
    assert list(best) == np.flatnonzero(kept).tolist() and 0 < kept.sum() < 30
    assert_allclose(best.scores, reference.ranked(scores, 4, eligible)[1][kept], atol=1e-9)
    assert {(u, v) for u, v, _ in measure.top_pairs()} == set(
        zip(*np.triu(eligible, 1).nonzero(), strict=True)
    )
    listed, notice = noticing(measure.top_k, range(30), 4, range(30))
    assert "min_degree" in notice and (listed.indices[~kept] == -1).all()
    assert_array_equal(listed.indices[kept], best.indices)
    assert_allclose(measure.matrix(), scores, atol=1e-9)


def test_a_min_degree_that_nobody_has(backend):
    measure = gs.Neighborhood(GRAPH, min_degree=99)
    assert not (
        len(measure.top_k(side="film")) or len(measure.top_pairs()) or measure.duplicates(0)
    )
    assert measure.top_k_like(["user:1"]) == []


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("weights", [None, "positive"])
def test_a_newcomer_scores_as_one_more_row(backend, metric, weights):
    graph, row = random_graph(2, weights=weights), {3: 2.0, 7: 0.5, 11: 4.0, 20: 1.0}
    for direction, given in (("out", row), ("in", list(row))):
        added = [(30, v, row[v]) if given is row else (v, 30, 1) for v in row]
        scores, shares = reference.neighborhood(graph.with_edges(added), metric, direction)
        nodes, top = (x[30] for x in reference.ranked(scores, 6, shares))
        found = gs.Neighborhood(graph, metric, direction).top_k_like(given, k=6)
        assert_allclose([score for _, score in found], top[nodes >= 0], atol=1e-9)
        assert found and all(score == pytest.approx(scores[30, node]) for node, score in found)


def test_a_newcomer_takes_the_filters(backend):
    measure, row = gs.Neighborhood(GRAPH, "cosine"), {"user:1": 5, "user:2": 3, "film:1": 1}
    everyone = measure.top_k_like(row, 99)
    assert measure.top_k_like(pd.Series(row), 99, side="film") == [
        x for x in everyone if x[0] in FILMS
    ]
    assert measure.top_k_like(row, 99, targets=FILMS[:4]) == [
        x for x in everyone if x[0] in FILMS[:4]
    ]
    assert measure.top_k_like(row, 99, min_score=0.3) == [x for x in everyone if x[1] >= 0.3]
    assert measure.top_k_like(row, 99, exclude_neighbors=True) == [
        x for x in everyone if x[0] not in row
    ]
    assert measure.top_k_like([]) == []
    with pytest.raises(KeyError, match="did you mean 'user:1'"):
        measure.top_k_like(["User:1"])


def expected_groups(graph, metric, min_score):
    scores, shares = reference.neighborhood(graph, metric)
    groups = nx.connected_components(nx.from_numpy_array(shares & (scores >= min_score - 1e-12)))
    ordered = sorted((sorted(x) for x in groups if len(x) > 1), key=lambda x: (-len(x), x))
    return [graph.labels[group].tolist() for group in ordered]


@pytest.mark.parametrize("shape", [*SHAPES, *DEGENERATE])
def test_duplicates_on_every_shape(backend, shape):
    graph = SHAPES[shape](60, 0) if shape in SHAPES else DEGENERATE[shape]()
    for metric, min_score in (("jaccard", 0.3), ("overlap", 1), ("common", 2)):
        assert gs.Neighborhood(graph, metric).duplicates(min_score) == expected_groups(
            graph, metric, min_score
        )


@pytest.mark.parametrize("seed", range(20))
def test_large_groups_are_joined_by_their_weakest_links(seed):
    # Copies fill each other's top lists, so only the later rounds can find links between them.
    rng = np.random.default_rng(seed)
    rows = rng.permutation(np.repeat(rng.random((12, 14)) < 0.3, 11, axis=0))
    graph = gs.as_graph(rows, directed=True, bipartite=True)
    assert gs.Neighborhood(graph).duplicates(0.4, side="row") == expected_groups(
        graph, "jaccard", 0.4
    )


@pytest.mark.slow
def test_duplicates_of_huge_groups_take_linear_memory():
    setup = (
        "from tests.shapes import *; gs.Neighborhood(side_by_side(star(30), star(20))).duplicates()"
    )
    work = "found = gs.Neighborhood(side_by_side(star(8000), star(6000))).duplicates()\n"
    assert peak_megabytes(setup, work + "assert list(map(len, found)) == [8000, 6000]") < 60


def test_to_scipy(backend):
    graph = side_by_side(random_graph(4, directed=False), complete_bipartite(2, 3))
    measure, scores = (
        gs.Neighborhood(graph, dtype="float32"),
        reference.neighborhood(graph, "jaccard")[0],
    )
    nodes, expected = reference.ranked(scores, 3, scores > 0)[0], np.zeros(scores.shape)
    for u in (5, 31):
        expected[u, nodes[u][nodes[u] >= 0]] = scores[u, nodes[u][nodes[u] >= 0]]
    found = measure.top_k([31, 5, 31], 3).to_scipy()
    assert (found.format, found.dtype, found.nnz) == ("csr", np.float32, np.count_nonzero(expected))
    assert_allclose(found.toarray(), expected, atol=1e-6)
    np.fill_diagonal(scores, 0)
    assert_allclose(
        measure.top_pairs(min_score=0.5).to_scipy().toarray(),
        np.where(scores >= 0.5, scores, 0),
        atol=1e-6,
    )


@pytest.mark.parametrize("library", [pd, pl], ids=["pandas", "polars"])
def test_films_like_toy_story(library):
    ratings, movies = (
        library.read_csv(data_file(f"graphs/ml-latest-small/{x}"))
        for x in ("ratings.csv.gz", "movies.csv")
    )
    g = gs.as_graph(ratings, bipartite=True, source="userId", target="movieId", weight="rating")
    best = gs.Neighborhood(g, "cosine").top_k("movieId:1", k=3, side="movieId")
    table, notice = noticing(best.to_pandas, names=movies)
    assert [title.split(" (")[0] for title in table.target_name] == [
        "Toy Story 2",
        "Jurassic Park",
        "Independence Day",
    ]
    assert_allclose(table.score, [0.572601, 0.565637, 0.564262], atol=5e-7)
    assert "18 of its 9,742 rows" in notice


@pytest.mark.parametrize(
    "names",
    [
        {"film:1": "One", "film:2": "Two"},
        {1: "One", 2.0: "Two"},
        pd.Series(["One", "Two"], [1, 2]),
        pd.DataFrame({"year": [2, 1], "title": ["One", "Two"], "film": [1, 2]}),
        pd.DataFrame({"title": ["One", "Two"], "film": [1, 2]}).set_index("film"),
    ],
    ids=["labels", "ids", "series", "frame", "index"],
)
def test_names(names):
    table = gs.Neighborhood(GRAPH).top_k("film:1", 99, side="film").to_pandas(names=names)
    assert set(table.source_name) == {"One"}
    assert dict(zip(table.target, table.target_name, strict=True)) == {
        **dict.fromkeys(table.target, ""),
        "film:2": "Two",
    }


def cells_of(item):
    cells, parser = [], HTMLParser()
    parser.handle_data = cells.append
    parser.feed(item._repr_html_())
    return cells


def test_a_notebook_shows_tables(backend, lesmis):
    graph = gs.as_graph([("<b>", "x", 2), ("a&b", "x", 0.5)], directed=False)
    assert cells_of(graph)[1:] == ["source", "target", "weight", "<b>", "x", "2", "a&b", "x", "0.5"]
    assert cells_of(gs.Neighborhood(graph).top_k())[5:9] == ["<b>", "1", "a&b", "1"]
    assert cells_of(gs.Neighborhood(graph).top_pairs())[4:] == ["<b>", "a&b", "1"]
    assert cells_of(lesmis)[-1] == "The first 20 of 254 rows are shown."
    assert cells_of(gs.Neighborhood(lesmis).top_k(k=1))[-1] == "The first 20 of 77 rows are shown."
    assert len(cells_of(gs.Neighborhood(lesmis).top_k([]))) == 5


def test_unused_weights_are_announced(lesmis):
    assert (
        "jaccard counts neighbours and ignores the graph's weights"
        in noticing(gs.Neighborhood, GRAPH)[1]
    )
    assert "ignores these weights" in noticing(gs.Neighborhood(lesmis).top_k_like, {"Javert": 2})[1]
    assert not noticing(gs.Neighborhood, GRAPH, "cosine")[1] + noticing(gs.Neighborhood, lesmis)[1]
