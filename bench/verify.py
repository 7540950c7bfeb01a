"""Checks of a timed result by another route, in plain SciPy. Each returns what it found."""

import numpy as np
import scipy.sparse as sp
from numpy.testing import assert_allclose

from .peers import row_normalised


def within(error, limit, what):
    assert error <= limit, f"{what} {error:.2g} is over {limit:.2g}"
    return f"{what} {error:.0e}" if error else "exact"


def rarity(matrix):
    """What sharing each column adds to Adamic and Adar's index."""
    counts = np.bincount(matrix.indices, minlength=matrix.shape[1])
    return (counts > 1) / np.log(np.maximum(counts, 2))


def overlap_rows(matrix, metric, sources):
    a = matrix if metric == "cosine" else (matrix != 0).astype(float)
    if metric == "adamic_adar":
        return (a[sources] @ sp.diags_array(rarity(a)) @ a.T).toarray()
    shared, sizes = (a[sources] @ a.T).toarray(), (a * a).sum(axis=1)
    with np.errstate(all="ignore"):
        if metric == "cosine":
            return shared / np.sqrt(np.outer(sizes[sources], sizes))
        return shared / (sizes[sources, None] + sizes - shared) if metric == "jaccard" else shared


def top_scores(matrix, metric, sources, k=10):
    """A check of the k best scores of sampled rows. Peers work in float32."""
    scores = np.nan_to_num(overlap_rows(matrix, metric, sources))
    scores[np.arange(len(sources)), sources] = 0
    expected = -np.sort(np.partition(-scores, k, axis=1)[:, :k], axis=1)

    def check(found):
        assert_allclose(np.nan_to_num(found[sources]), expected, rtol=1e-4, atol=1e-5)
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


def spread_charge(walk, source, alpha=0.5, epsilon=1e-3):
    """The threshold rule in floating point, slicing the active rows at each step."""
    held, received, core = np.zeros((3, walk.shape[0]))
    held[source], sends = 1, np.diff(walk.indptr) > 0
    for _ in range(10_000):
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


def diffusion_distance(matrix, u, v):
    walk, term = (
        row_normalised(matrix),
        np.eye(1, matrix.shape[0], u)[0] - np.eye(1, matrix.shape[0], v)[0],
    )
    total = term.copy()
    for _ in range(50):
        term = 0.5 * (walk @ term)
        total += term
    return total @ total


def personalized_pagerank(matrix, u, v):
    spread, term = row_normalised(matrix).T, np.eye(1, matrix.shape[0], u)[0]
    visits = term.copy()
    for _ in range(150):
        term = 0.85 * (spread @ term)
        visits += term
    return visits[v] / visits.sum()
