"""SimRank from its definition, at decay 0.8. Nothing here needs the product's diagonal."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from .peers import row_normalised
from .verify import series, unit_columns, within

_DECAY = 0.8
_WALKS = 200_000


def all_pairs(matrix, tol):
    walk, scores, change = row_normalised(matrix.T), np.eye(matrix.shape[0]), 1
    while change * _DECAY / (1 - _DECAY) > tol:
        image = _DECAY * (walk @ np.ascontiguousarray((walk @ scores).T))
        np.fill_diagonal(image, 1)
        change, scores = np.abs(image - scores).max(), image
    return scores


def _with_own_scores(columns, sources):
    columns[sources, np.arange(len(sources))] = 1
    return columns.T


def linear_rows(matrix, sources, decay, error):
    """The linear form is the sum of (1 - c) c**t P**t P.T**t."""
    walk, levels = row_normalised(matrix.T), [unit_columns(matrix.shape[0], sources)]
    while decay ** len(levels) > error:
        levels.append(walk.T @ levels[-1])
    total = levels.pop()
    while levels:
        total = levels.pop() + decay * (walk @ total)
    return _with_own_scores((1 - decay) * total, sources)


def star_rows(matrix, sources, decay, error):
    """SimRank* solves A S + S A.T = 2 (1 - c) I with A = I - c P, which Smith's series sums.

    With R the inverse of I + A and Q = R (I - A), S is the sum of 4 (1 - c) Q**t R R.T Q.T**t.
    """
    walk = row_normalised(matrix.T)

    def solved(step, block):
        return series(step, block, decay / 2, error) / 2

    levels = [solved(walk.T, unit_columns(matrix.shape[0], sources))]
    while (decay / (2 - decay)) ** (2 * len(levels)) > error:
        levels.append(solved(walk.T, decay * (walk.T @ levels[-1])))
    total = solved(walk, levels.pop())
    while levels:
        total = solved(walk, levels.pop() + decay * (walk @ total))
    return _with_own_scores(4 * (1 - decay) * total, sources)


def low_rank_factors(matrix, factors, decay=0.8):
    """F must hold singular vectors of P times their values, and X solve the truncated equation.

    One random mixture of the columns is tried, which takes two sparse products at any rank.
    """
    diagonal, left, core = factors
    mixture, squares = np.random.default_rng(0).normal(size=len(core)), (left * left).sum(axis=0)
    sums = matrix.sum(axis=0)
    scaling = 1 / np.where(sums > 0, sums, 1)
    mixture *= squares > 1e-12 * squares.max()
    right = matrix @ (scaling * (left @ (mixture / np.maximum(squares, 1e-300))))
    residual = np.linalg.norm(scaling * (right @ matrix) - left @ mixture)
    turned = right @ left
    stein = right @ (diagonal * right) + decay * turned @ core @ turned
    within(abs(stein / (mixture @ core @ mixture) - 1), 1e-5, "Stein's equation")
    return within(residual / np.linalg.norm(left @ mixture), 1e-5, "residual")


class Walks:
    """A score is the chance that two walks meet, if each step ends both with chance 1 - decay."""

    def __init__(self, matrix, deviation):
        self._matrix, self._walk, self._deviation = (
            matrix,
            row_normalised(matrix.T).tocsr(),
            deviation,
        )
        self._running = np.cumsum(self._walk.data) if np.ptp(matrix.data) else None
        self._rng = np.random.default_rng(0)

    def sibling_pairs(self, sources):
        """Each source with a node that shares an in-neighbour, and such pairs in small parts."""
        parts = connected_components(self._matrix)[1]
        sizes = np.bincount(parts)
        smallest = [x for x in np.argsort(sizes, kind="stable") if sizes[x] > 2][:3]
        pairs = []
        for u in [*sources, *(np.flatnonzero(parts == part)[-1] for part in smallest)]:
            siblings = np.setdiff1d(self._matrix[self._walk[[u]].indices].indices, u)
            pairs += [(u, v) for v in siblings[:1]]
        return np.array(pairs).reshape(-1, 2).T

    def check(self, us, vs, scores, tol=1e-3):
        errors = [abs(self._score(u, v) - x) for u, v, x in zip(us, vs, scores, strict=True)]
        return within(max(errors), tol + 4 * self._deviation, f"{len(us)} pairs by walks, error")

    def _score(self, u, v):
        met = tried = 0
        while not tried or (met + 9) * (tried - met) / tried**3 > self._deviation**2:
            ends, tried = np.tile([[u], [v]], _WALKS), tried + _WALKS
            while ends.size:
                ends = ends[:, : self._rng.binomial(ends.shape[1], _DECAY)]
                ends = self._step(ends[:, (self._degrees(ends) > 0).all(axis=0)])
                apart = ends[0] != ends[1]
                met, ends = met + np.count_nonzero(~apart), ends[:, apart]
        return met / tried

    def _degrees(self, nodes):
        return self._walk.indptr[nodes + 1] - self._walk.indptr[nodes]

    def _step(self, nodes):
        first, chances = self._walk.indptr[nodes], self._rng.random(nodes.shape)
        if self._running is None:
            return self._walk.indices[first + (chances * self._degrees(nodes)).astype(int)]
        edges = np.searchsorted(
            self._running, self._running[first] - self._walk.data[first] + chances
        )
        return self._walk.indices[edges.clip(first, self._walk.indptr[nodes + 1] - 1)]
