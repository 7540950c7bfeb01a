"""The benchmarks' graphs, by name."""

import gzip
import re
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import gsim_gpu as gs
from tests import support
from tests.shapes import SHAPES, rated, stored_as_directed
from tests.support import quietly

DATA = support.DATA / "graphs"
TINY = False
UNDIRECTED = {
    "twitter": "ego-twitter.txt.gz",
    "enron": "email-Enron.txt.gz",
    "facebook": "facebook_combined.txt",
    "grqc": "ca-GrQc.txt",
    "powergrid": "out.opsahl-powergrid",
}
DIRECTED = {
    "hepph": "cit-HepPh.txt.gz",
    "gnutella": "p2p-Gnutella31.txt.gz",
    "vote": "wiki-Vote.txt.gz",
    "bitcoin": "soc-sign-bitcoinotc.csv.gz",
    "eucore": "email-Eu-core.txt.gz",
    "cora": "cora.cites",
}
FILES = UNDIRECTED | DIRECTED
REAL = ["cnr", "gowalla", *FILES]
_COLUMNS = {
    "genes": ("text/gene-names.csv.gz", "name"),
    "titles": ("graphs/ml-latest-small/movies.csv", "title"),
}
_TERMS = {"words": {}, "trigrams": {"analyzer": "char_wb", "ngram_range": (3, 3)}}
TEXTS = [f"{text}_{terms}" for text in _COLUMNS for terms in _TERMS]
GENERATED = [f"{shape}20k" for shape in SHAPES]
_VARIANTS = {"rated": lambda graph: rated(graph, 0), "directed": stored_as_directed}


def _path(file):
    if TINY or not (support.DATA / file).exists():
        pytest.skip("the public graphs are not in ../shared/data, nor where GSIM_DATA says")
    return support.DATA / file


def _movielens():
    """An edge leads from each film to each user who rated it. The films come first."""
    table = pd.read_csv(_path(DATA / "ml-latest-small/ratings.csv.gz"))
    films, users = (pd.factorize(table[x], sort=True)[0] for x in ("movieId", "userId"))
    return gs.Graph.from_edges(films, users + films.max() + 1, table["rating"], directed=True)


def ratings(name):
    """A matrix with a row for each user, and a column for each item."""
    matrix = load(name).to_scipy()
    matrix = matrix.T.tocsr() if name == "movielens" else sp.triu(matrix, format="csr")
    return matrix[np.diff(matrix.indptr) > 0][:, np.unique(matrix.indices)]


def _gowalla():
    """Each line has a user, and then the places to which an edge joins them."""
    with gzip.open(_path("large/gowalla/train.txt.gz"), "rt") as file:
        lines = [np.array(line.split(), int) for line in file]
    users = np.repeat([line[0] for line in lines], [len(line) - 1 for line in lines])
    places = np.concatenate([line[1:] for line in lines])
    return gs.Graph.from_edges(users, places + users.max() + 1, directed=False)


@lru_cache(1)
def tf_idf(name):
    """A row for each line of a text, and a column for each of its words or trigrams."""
    from sklearn.feature_extraction.text import TfidfVectorizer

    text, terms = name.split("_")
    file, column = _COLUMNS[text]
    lines = pd.read_csv(_path(file), keep_default_na=False)[column]
    return sp.csr_array(TfidfVectorizer(**_TERMS[terms]).fit_transform(lines))


def _texts_to_terms(name):
    entries = tf_idf(name).tocoo()
    (texts, terms), n_texts = entries.coords, entries.shape[0]
    nodes = np.arange(sum(entries.shape))
    return gs.Graph.from_edges(texts, terms + n_texts, entries.data, nodes=nodes)


@lru_cache(2)
def load(name):
    """A real graph or text, a path, grid<side>, rmat<scale>[x<factor>], uniform<n>k[<edges each>],
    or any of the tests' shapes as <shape><n>k. A name may end in _rated or _directed."""
    base, _, variant = name.rpartition("_")
    if variant in _VARIANTS and not Path(name).is_file():
        return _VARIANTS[variant](load(base))
    if name == "movielens":
        return _movielens()
    if name == "gowalla":
        return _gowalla()
    if name == "cnr":
        return gs.read_graph(_path("large/cnr-2000.npz"), directed=True)
    if name in TEXTS:
        return _texts_to_terms(name)
    if name in FILES:
        with quietly():  # some have a line or a column that the reader gives notice of
            graph = gs.read_graph(_path(DATA / FILES[name]), directed=name in DIRECTED)
        return gs.Graph(graph.rows.with_weights(None), graph.label_index, graph.directed, False)
    if Path(name).is_file():
        return gs.read_graph(name)
    if (shaped := re.fullmatch(r"(\D+)(\d+)k", name)) and shaped[1] in SHAPES:
        return SHAPES[shaped[1]](400 if TINY else 1000 * int(shaped[2]), 0)
    if name.startswith("rmat"):
        scale, _, factor = name[4:].partition("x")
        return gs.generators.rmat(9 if TINY else int(scale), int(factor or 16))
    if name.startswith("grid"):
        return gs.generators.grid(*[20 if TINY else int(name[4:])] * 2)
    thousands, _, each = name[7:].partition("k")
    n = 400 if TINY else 1000 * int(thousands)
    return gs.generators.uniform(n, n * int(each or 5))


def fresh(graph, move=None):
    """The same arrays, or their moved copies, with nothing cached, so that set-up is timed."""
    rows = graph.rows.moved(move) if move else graph.rows
    return gs.Graph(rows, graph.label_index, graph.directed, graph.weighted)
