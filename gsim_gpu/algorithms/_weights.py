"""Weights that depend on the whole graph: BM25, and the steps of a random walk.

Logarithms and powers are taken on the host, since a device's may differ in the last bit.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Integers, Mask, Numbers, to_host
from ..backends._protocol import Backend
from ..backends.cpu._backend import CpuBackend
from ..errors import InputError
from ..graph._csr import Csr

TOO_HEAVY = "a node's weights add up to more than float64 can hold: rescale them"
_SATURATION, _LENGTH_SHARE = 1.2, 0.75  # These are BM25's usual k1 and b.


class WholeGraph:
    """Facts about all the indexed rows. Where ``rows`` are only some of them, set the facts."""

    def __init__(self, backend: Backend, rows: Csr) -> None:
        self._backend, self._rows = backend, rows

    @cached_property
    def column_counts(self) -> Numbers:
        """On the backend, how many rows have each column."""
        return self._backend.column_sums(self._rows.with_weights(None))

    @cached_property
    def column_sums(self) -> Floats:
        """On the host, the total weight of each column."""
        return to_host(self._backend.column_sums(self._rows))

    @cached_property
    def largest_degree(self) -> int:
        return int(self._rows.degrees().max()) if self._rows.nnz else 0

    @cached_property
    def largest_count(self) -> int:
        return int(self.column_counts.max()) if self._rows.nnz else 0


def step_weights(rows: Csr, column_sums: Floats | None, alpha: float, beta: float) -> Floats:
    """Raise the chance of each step to ``alpha``, and divide by its row's sum to ``beta``.

    A step leads from a row to a column, or back if the columns' sums are given.
    """
    sums = _divisors(CpuBackend(1).row_sums(rows))
    totals = sums if column_sums is None else _divisors(column_sums)

    def for_entries(values: Floats) -> Floats:
        return rows.by_row(values) if column_sums is None else values.take(rows.indices)

    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):  # Encoding refuses these.
        if rows.weights is None:
            weights = for_entries((1 / totals) ** alpha)
        else:
            weights = for_entries(totals)
            np.divide(rows.weights, weights, out=weights)
            weights **= alpha
        if beta:
            weights *= rows.by_row(sums**-beta)
    return weights


def _divisors(sums: Floats) -> Floats:
    """Replace each sum of 0 by 1, so that weights of 0 stay so."""
    return np.where(finite_sums(sums) > 0, sums, 1.0)


def finite_sums(sums: Floats, limit: float = np.inf) -> Floats:
    if not bool((sums < limit).all()):
        raise InputError(TOO_HEAVY)
    return sums


class Bm25(NamedTuple):
    """Okapi BM25 with Lucene's idf, for rows as documents and columns as their terms.

    Each side of a bipartite graph is a collection of its own. Its terms are the other side's nodes.
    """

    counts: Numbers  # This many rows have each column.
    n_rows: Floats  # For each side, this many rows have an edge, and their weights add up to this.
    totals: Floats
    sides: Mask | None  # This marks the nodes of the second side, if there are two.

    def sides_of(self, nodes: slice | Integers) -> Integers | int:
        return 0 if self.sides is None else self.sides[nodes].view(np.uint8)

    def with_row(self, row: Csr) -> tuple["Bm25", int]:
        """Count one more row, which is on the host, and tell its side."""
        counts, n_rows, totals = self.counts.copy(), self.n_rows.copy(), self.totals.copy()
        counts[row.indices] += 1
        sides, side = self.sides, 0
        if sides is not None and len(np.unique(sides[row.indices])) == 1:
            side = int(not sides[row.indices[0]])
        else:  # A row with neighbours of both sides leaves the graph with none.
            sides, n_rows, totals = None, n_rows.sum(keepdims=True), totals.sum(keepdims=True)
        n_rows[side] += 1
        totals[side] += row.values().sum()
        return Bm25(counts, n_rows, totals, sides), side

    def applied(self, backend: Backend, rows: Csr, row_sides: Integers | int = 0) -> Csr:
        """Reweigh some rows, which are on the backend."""
        counts, means = self.counts, _divisors(self.totals / np.maximum(self.n_rows, 1))
        n_rows = self.n_rows[0] if self.sides is None else self.n_rows[::-1][self.sides * 1]
        if few := rows.nnz < len(counts):  # Logarithms of every column would be most of the time.
            columns = to_host(rows.indices)
            counts, n_rows = counts[columns], n_rows if self.sides is None else n_rows[columns]
        idf = backend.array(np.log1p((n_rows - counts + 0.5) / (counts + 0.5)))
        lengths = finite_sums(to_host(backend.row_sums(rows))) / means[row_sides]
        halfway = backend.array(_SATURATION * (1 - _LENGTH_SHARE + _LENGTH_SHARE * lengths))
        if rows.weights is None:
            weights = rows.by_row(1 / (1 + halfway) * (1 + _SATURATION))
        else:
            weights = rows.weights / (rows.weights + rows.by_row(halfway)) * (1 + _SATURATION)
        weights *= idf if few else idf.take(rows.indices)
        return rows.with_weights(weights)


def bm25_of(counts: Numbers, sums: Floats, linked: Mask, sides: Mask | None) -> Bm25:
    """Gather the statistics, given on the host each row's sum and whether it has an edge."""
    groups = [linked] if sides is None else [linked & ~sides, linked & sides]
    with np.errstate(over="ignore"):
        totals = finite_sums(np.array([sums[group].sum() for group in groups]))
    return Bm25(counts, np.array([float(group.sum()) for group in groups]), totals, sides)
