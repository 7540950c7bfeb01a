"""Turning a metric and some rows into integer sums.

Floating-point sums depend on their order, which differs between threads and backends, and would
reorder near ties. So each common neighbour adds an integer, scaled so that no sum passes 2**63.
Logarithms and powers are taken on the host, since a device's may differ in the last bit.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._arrays import Floats, Int64s, to_host
from ...backends._protocol import Backend
from ...errors import InputError
from ...graph._csr import Csr
from .._metrics import EdgeWeighting, Formula, MetricSpec, Normalizer, edge_weights
from .._weights import WholeGraph, finite_sums
from ._scaling import scaled_to_norm
from .records import LARGEST_SUM, Overlap, Side, Term

# The unit is a multiple of this, so that sums of small fractions 1/k tie exactly.
_SMALL_DIVISORS = math.lcm(*range(1, 23))
_ROUNDING = 2.0**-49  # This covers a few roundings of float64, those of decimal weights included.


def rarity_unit(whole: WholeGraph) -> float:
    return _SMALL_DIVISORS * 2.0 ** (34 - whole.largest_degree.bit_length())


def rarity_amounts(spec: MetricSpec, whole: WholeGraph, counts: Int64s) -> Int64s:
    """Give, on the host, the amount of a column that so many rows have."""
    assert spec.rarity
    return spec.rarity(rarity_unit(whole), np.maximum(counts, 1)).astype(np.int64)


class Encoder:
    """Encodes the targets once, and then any rows with the same columns as sources."""

    def __init__(
        self, spec: MetricSpec, backend: Backend, targets: Csr, whole: WholeGraph | None = None
    ) -> None:
        self._spec, self._backend, self._given = spec, backend, targets
        self.whole = whole or WholeGraph(backend, targets)
        self._targets = self._weighted(targets, spec.target_weights)
        formula, *numbers = spec.normalizer
        self._normalizer = Normalizer(int(formula), *map(float, numbers))  # Kernels take these.
        # Targets without weights are counted, unless the sources have some. So both may be needed.
        self._encoded: dict[Term, tuple[Overlap, Side]] = {}

    def own(self) -> tuple[Overlap, Side]:
        """Give the metric with its targets, and the targets' own rows as the sources' side."""
        if self._spec.source_weights is self._spec.target_weights:
            return self._encode(self._targets)
        return self.other(self._given)

    def other(self, sources: Csr) -> tuple[Overlap, Side]:
        """Give the same for other rows, which change nothing that is known of the columns."""
        return self._encode(self._weighted(sources, self._spec.source_weights))

    def newcomer(self, row: Csr) -> tuple[Overlap, Side]:
        """Give the same for one row, which counts among those that have its columns."""
        overlap, side = self.other(row)
        if side.rarities is None:
            return overlap, side
        rarities = self._backend.xp.empty(row.n_cols, np.int64)  # Only the row's own are read.
        counts = self.whole.column_counts[row.indices].astype(np.int64)
        rarities[row.indices] = self._rarity_table[counts + 1]
        return overlap, replace(side, rarities=rarities)

    def sides_of(self, rows: Csr, whole: WholeGraph) -> tuple[Side, Side]:
        """Encode rows of a later version as sources and as targets, but for the rarities.

        What ``whole`` knows of columns is for the rows' entries, in their order.
        """
        spec, term = self._spec, next(iter(self._encoded))

        def side(weighting: "EdgeWeighting | None") -> Side:
            if weighting is None or weighting is edge_weights:
                return self._side(term, self._weighted(rows, weighting))
            apart = replace(rows, indices=rows.xp.arange(rows.nnz, dtype=np.int32), n_cols=rows.nnz)
            weights = weighting(apart.moved(to_host), whole)
            return self._side(term, rows.with_weights(self._moved(weights)))

        targets = side(spec.target_weights)
        sources = (
            targets if spec.source_weights is spec.target_weights else side(spec.source_weights)
        )
        return self._as_sources(sources), self._as_targets(term, targets)

    def _weighted(self, rows: Csr, weighting: "EdgeWeighting | None") -> Csr:
        if weighting is None or weighting is edge_weights:
            return rows if weighting else rows.with_weights(None)
        return rows.with_weights(self._moved(weighting(rows.moved(to_host), self.whole)))

    def _moved(self, weights: Floats | None) -> Floats | None:
        return None if weights is None else self._backend.array(weights)

    def _encode(self, rows: Csr) -> tuple[Overlap, Side]:
        spec, targets = self._spec, self._targets
        term = Term.RARITY if spec.rarity and targets.nnz else Term.COUNT
        if rows.weights is not None or targets.weights is not None:
            term = Term.MINIMUM if spec.takes_minimum else Term.PRODUCT
        if term not in self._encoded:
            side = self._side(term, targets)
            self._encoded[term] = self._overlap(term, side), side
        overlap, side = self._encoded[term]
        side = side if rows is targets else self._side(term, rows)
        if term == Term.RARITY:
            units = self._backend.xp.full(rows.n_rows, rarity_unit(self.whole))
            side = replace(side, units=units, rarities=self._rarities)
        return overlap, self._as_sources(side)

    def _as_sources(self, side: Side) -> Side:
        is_geometric = self._normalizer.formula == Formula.GEOMETRIC
        return self._raised(side, self._normalizer.of_source) if is_geometric else side

    def _as_targets(self, term: Term, side: Side) -> Side:
        if term == Term.MINIMUM:  # The smaller weight is counted in the source's units alone.
            side = replace(side, units=None)
        is_geometric = self._normalizer.formula == Formula.GEOMETRIC
        return self._raised(side, self._normalizer.of_target) if is_geometric else side

    def _overlap(self, term: Term, side: Side) -> Overlap:
        normalizer, targets = self._normalizer, self._as_targets(term, side)
        if term != Term.COUNT:
            return self.with_errors(Overlap(targets, term, normalizer), self.whole)
        # One division of exact numbers rounds just as the threshold did.
        formula, *numbers = normalizer
        exact = formula not in (Formula.COSINE, Formula.GEOMETRIC) and all(
            x % 0.5 == 0 for x in numbers
        )
        return Overlap(targets, term, normalizer, normalizer.bound(), 0.0 if exact else _ROUNDING)

    def with_errors(self, overlap: Overlap, whole: WholeGraph) -> Overlap:
        """Bound the errors that depend on the graph, which are those of cutting terms to units."""
        if overlap.term == Term.COUNT:
            return overlap
        if overlap.term == Term.RARITY:  # A term is off by under one unit.
            least = rarity_amounts(self._spec, whole, np.array([whole.largest_count + 1]))
            return replace(overlap, relative_error=_ROUNDING + 1 / max(float(least[0]), 1))
        # Weights of both signs can cancel their roundings.
        error = _ROUNDING + whole.largest_degree * 2.0**-58
        if overlap.normalizer.formula in (Formula.LINEAR, Formula.COSINE, Formula.SMALLER):
            return replace(overlap, absolute_error=error)
        return replace(overlap, relative_error=error)

    @cached_property
    def _rarity_table(self) -> Int64s:
        """The amount for each count of a column, up to one more than any has."""
        counts = np.arange(self.whole.largest_count + 2)
        return self._backend.array(rarity_amounts(self._spec, self.whole, counts))

    @cached_property
    def _rarities(self) -> Int64s:
        return self._rarity_table.take(self.whole.column_counts.astype(np.int64))

    def _side(self, term: Term, rows: Csr) -> Side:
        backend, xp = self._backend, self._backend.xp
        if term in (Term.COUNT, Term.RARITY):
            return Side(rows, backend.row_sums(rows))
        rows = rows if rows.weights is not None else rows.with_weights(rows.values())
        if term == Term.MINIMUM:
            sums = finite_sums(backend.row_sums(rows), LARGEST_SUM)
            units = xp.ldexp(xp.ones(rows.n_rows), xp.minimum(62 - xp.frexp(sums)[1], 1023))
            return Side(rows, rows.whole_sums(rows.values() * rows.by_row(units)) / units, units)
        weights, squares, powers = scaled_to_norm(backend, rows)
        rows = rows.with_weights(weights)
        if self._normalizer.formula == Formula.COSINE:  # Scaling a row changes none of its cosines.
            return Side(rows, squares)
        if rows.n_rows and int(xp.abs(powers).max()) > 400:
            raise InputError(
                "a node's weights are too extreme to multiply in float64: rescale them"
            )
        return Side(rows, xp.ldexp(squares, -2 * powers), xp.ldexp(xp.ones(rows.n_rows), powers))

    def _raised(self, side: Side, exponent: float) -> Side:
        with np.errstate(divide="ignore"):
            return replace(side, sizes=self._backend.array(to_host(side.sizes) ** exponent))
