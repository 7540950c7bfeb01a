"""Checks of a timed result by another route, in plain SciPy. Each returns what it found."""

import numpy as np
import scipy.sparse as sp
from numpy.testing import assert_allclose

from .peers import row_normalised

WEIGHTED = "cosine", "weighted_jaccard", "dot", "rp3beta"


def within(error, limit, what):
    assert error <= limit, f"{what} {error:.2g} is over {limit:.2g}"
    return f"{what} {error:.0e}" if error else "exact"


def rarity(matrix):
    """What sharing each column adds to Adamic and Adar's index."""
    counts = np.bincount(matrix.indices, minlength=matrix.shape[1])
    return (counts > 1) / np.log(np.maximum(counts, 2))


def pattern_of(matrix):
    return sp.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)


def bm25(matrix):
    """The weights of Okapi BM25, with Lucene's idf."""
    counts, sums = np.bincount(matrix.indices, minlength=matrix.shape[1]), matrix.sum(axis=1)
    degrees, w = np.diff(matrix.indptr), matrix.data
    n = np.count_nonzero(degrees)
    idf = np.log1p((n - counts + 0.5) / (counts + 0.5)).astype(w.dtype)
    halfway = np.repeat((0.3 + 0.9 * n / sums.sum() * np.ravel(sums)).astype(w.dtype), degrees)
    values = idf[matrix.indices] * w * 2.2 / (w + halfway)
    return type(matrix)((values, matrix.indices, matrix.indptr), matrix.shape)


def overlap_rows(matrix, metric, sources):
    """The sources' scores with every row. A metric's formula is in docs/measures.md."""
    metric = {"asymmetric_cosine": "cosine", "tversky": "jaccard"}.get(metric, metric)
    a = matrix if metric in WEIGHTED else pattern_of(matrix)
    chosen, sizes = a[sources], (a * a if metric == "cosine" else a).sum(axis=1)
    if metric == "adamic_adar":
        chosen = chosen @ sp.diags_array(rarity(a))
    elif metric == "resource_allocation":
        chosen = chosen @ sp.diags_array(1 / np.maximum(a.sum(axis=0), 1))
    elif metric == "rp3beta":
        chosen, a = row_normalised(chosen), row_normalised(a.T).T
    if metric == "weighted_jaccard":
        shared = np.array([_smaller_sums(a, row) for row in chosen.toarray()])
    else:
        shared = (a @ chosen.T).T.toarray()
    own = sizes[sources, None]
    formulas = {
        "total": lambda: own + sizes - shared,
        "jaccard": lambda: shared / (own + sizes - shared),
        "weighted_jaccard": lambda: shared / (own + sizes - shared),
        "cosine": lambda: shared / np.sqrt(own * sizes),
        "overlap": lambda: shared / np.minimum(own, sizes),
        "sorensen": lambda: 2 * shared / (own + sizes),
        "rp3beta": lambda: shared / np.where(sizes > 0, sizes, 1) ** 0.3,
    }
    with np.errstate(all="ignore"):
        return formulas[metric]() if metric in formulas else shared


def _smaller_sums(a, row):
    smaller = np.minimum(a.data, row[a.indices])
    return sp.csr_array((smaller, a.indices, a.indptr), a.shape).sum(axis=1)


def top_scores(matrix, metric, sources, k=10):
    """A check of the k best scores of sampled rows. Peers work in float32."""
    scores = np.nan_to_num(overlap_rows(matrix, metric, sources))
    scores[np.arange(len(sources)), sources] = 0
    expected = -np.sort(np.partition(-scores, k, axis=1)[:, :k], axis=1)
    slack = 1e-5 * min(expected.max(), 1)  # The scores of a walk are far below 1.

    def check(found):
        assert_allclose(np.nan_to_num(found[sources]), expected, rtol=1e-4, atol=slack)
        return f"{len(sources)} rows"

    return check


def pagerank(matrix, tol=1e-9):
    spread, expected, change = (
        row_normalised(matrix).T,
        np.full(matrix.shape[0], 1 / matrix.shape[0]),
        1,
    )
    while change > tol / 200:
        image = 0.85 * (spread @ expected)
        image += (1 - image.sum()) / len(image)
        change, expected = np.abs(image - expected).sum(), image
    return lambda ranks: within(np.abs(ranks - expected).sum(), tol, "L1 error")


def pagerank_residual(matrix, ranks, tol=1e-9):
    """One more step. Ranks that are within ``tol`` of the true ones move by under twice that."""
    sums = matrix.sum(axis=1)
    image = 0.85 * (ranks / np.where(sums > 0, sums, 1)) @ matrix
    image += (1 - image.sum()) / len(image)
    return within(np.abs(image - ranks).sum(), 1.85 * tol, "L1 residual")


def eigenpairs(matrix, tol):
    def check(result):
        values, vectors = result
        assert_allclose(vectors.T @ vectors, np.eye(len(values)), atol=1e-8)
        return within(
            np.linalg.norm(matrix @ vectors - vectors * values, axis=0).max(),
            tol * np.abs(values).max(),
            "residual",
        )

    return check


def triplets(matrix, tol):
    def check(result):
        u, values, vt = result
        assert_allclose(vt @ vt.T, np.eye(len(values)), atol=1e-8)
        errors = np.vstack([matrix @ vt.T - u * values, matrix.T @ u - vt.T * values])
        return within(np.linalg.norm(errors, axis=0).max(), tol * values.max(), "residual")

    return check


def spread_charge(walk, source, alpha=0.5, epsilon=1e-3, max_steps=10_000):
    """The threshold rule in floating point, slicing the active rows at each step."""
    held, received, core = np.zeros((3, walk.shape[0]))
    held[source], sends = 1, np.diff(walk.indptr) > 0
    for _ in range(max_steps):
        active = np.flatnonzero((held > epsilon) & sends)
        if not len(active):
            break
        amounts, core[active] = alpha * held[active], 1
        gain = walk[active].T @ amounts
        held[active] -= amounts
        held += gain
        received += gain
        if core.sum() * epsilon < 1 and np.count_nonzero(held) == core.sum():
            break
    return received


def best_charges(matrix):
    """A function from a source to its ten best scores."""
    walk, degrees = row_normalised(matrix), np.maximum(matrix.sum(axis=0), 1e-300)

    def ten_best(source):
        scores = spread_charge(walk, source) / degrees
        scores[source] = 0
        return -np.sort(np.partition(-scores, 10)[:10])

    return ten_best


def unit_columns(n, nodes):
    columns = np.zeros((n, len(nodes)))
    columns[nodes, np.arange(len(nodes))] = 1
    return columns


def series(step, start, factor, error=1e-11):
    """The sum of ``factor**t * step**t @ start`` over all t."""
    total, term = start.copy(), start
    for _ in range(int(np.log(error * (1 - factor)) / np.log(factor))):
        term = factor * (step @ term)
        total += term
    return total


def diffusion_distances(matrix, us, vs, mu=0.5):
    start = unit_columns(matrix.shape[0], us) - unit_columns(matrix.shape[0], vs)
    return (series(row_normalised(matrix), start, mu, 1e-14) ** 2).sum(axis=0)


def diffusion_distance(matrix, u, v):
    return diffusion_distances(matrix, [u], [v])[0]


def pagerank_rows(matrix, sources, damping=0.85):
    visits = series(row_normalised(matrix).T, unit_columns(matrix.shape[0], sources), damping)
    return (visits / visits.sum(axis=0)).T


def personalized_pagerank(matrix, u, v):
    return pagerank_rows(matrix, [u])[0, v]


def original_simfusion_rows(matrix, sources):
    """With one type and two steps. A node with no edge steps to every node alike."""
    walk, n = row_normalised(matrix), matrix.shape[0]
    fill, block = (matrix.sum(axis=1) == 0) / n, unit_columns(n, sources)
    for _ in range(2):
        block = walk.T @ block + fill @ block
    for _ in range(2):
        block = walk @ block + np.outer(fill, block.sum(axis=0))
    return block.T
