"""Turning a metric and some rows into integer sums.

Floating-point sums depend on their order, which differs between threads and backends, and would
reorder near ties. So each common neighbour adds an integer, scaled so that no sum passes 2**63.
Logarithms and powers are taken on the host, since a device's may differ in the last bit.
"""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Numbers, to_host
from ...backends._protocol import Backend
from ...errors import InputError
from ...graph._csr import Csr
from .._metrics import EdgeWeighting, Formula, MetricSpec, Normalizer, edge_weights
from . import scaled_to_norm
from .records import LARGEST_SUM, Overlap, Side, Term

# The unit is a multiple of this, so that sums of small fractions 1/k tie exactly.
_SMALL_DIVISORS = math.lcm(*range(1, 23))
_ROUNDING = 2.0**-49  # This covers a few roundings of float64, those of decimal weights included.


class WholeGraph(NamedTuple):
    """What a metric needs to know about the whole graph, when it is given only some rows."""

    column_counts: Numbers
    largest_degree: int


def encode(
    spec: MetricSpec,
    backend: Backend,
    targets: Csr,
    sources: Csr | None = None,
    whole: WholeGraph | None = None,
) -> tuple[Overlap, Side]:
    """Give the metric with its targets, and the sources' side. By default those are the targets."""
    right = left = _weighted(backend, targets, spec.target_weights, targets, whole)
    if sources or spec.source_weights is not spec.target_weights:
        left = _weighted(backend, sources or targets, spec.source_weights, targets, whole)
    term = Term.RARITY if spec.rarity and right.nnz else Term.COUNT
    if left.weights is not None or right.weights is not None:
        term = Term.MINIMUM if spec.takes_minimum else Term.PRODUCT
    formula, *numbers = spec.normalizer
    normalizer = Normalizer(int(formula), *map(float, numbers))  # The kernels take plain numbers.

    target_side = _side(backend, term, normalizer, right)
    side = target_side if left is right else _side(backend, term, normalizer, left)
    if term == Term.MINIMUM:  # The smaller weight is counted in the source's units alone.
        target_side = replace(target_side, units=None)
    if formula == Formula.GEOMETRIC:
        side = _raised(backend, side, normalizer.of_source)
        target_side = _raised(backend, target_side, normalizer.of_target)
    make = partial(Overlap, target_side, term, normalizer)

    if term == Term.COUNT:
        # One division of exact numbers rounds just as the threshold did.
        exact = formula not in (Formula.COSINE, Formula.GEOMETRIC) and all(
            x % 0.5 == 0 for x in numbers
        )
        return make(normalizer.bound(), relative_error=0.0 if exact else _ROUNDING), side
    largest = whole.largest_degree if whole else int(right.degrees().max()) if right.nnz else 0
    if spec.rarity and term == Term.RARITY:
        counts = _counts(backend, targets, whole).astype(np.int64)
        unit = _SMALL_DIVISORS * 2.0 ** (34 - largest.bit_length())
        table = spec.rarity(unit, np.arange(1, max(int(counts.max()), 2) + 1))
        rarities = backend.array(np.append(0, table.astype(np.int64)))[counts]
        error = _ROUNDING + 1 / max(float(table[-1]), 1)  # A term is off by under one unit.
        side = replace(side, units=backend.xp.full(left.n_rows, unit))
        return make(rarities=rarities, relative_error=error), side
    # Each term is cut to a whole unit, and weights of both signs can cancel their roundings.
    error = _ROUNDING + largest * 2.0**-58
    is_fraction = formula in (Formula.LINEAR, Formula.COSINE, Formula.SMALLER)
    return make(absolute_error=error) if is_fraction else make(relative_error=error), side


def _counts(backend: Backend, targets: Csr, whole: WholeGraph | None) -> Numbers:
    return whole.column_counts if whole else backend.column_sums(targets.with_weights(None))


def _weighted(
    backend: Backend,
    rows: Csr,
    weighting: "EdgeWeighting | None",
    targets: Csr,
    whole: WholeGraph | None,
) -> Csr:
    if weighting is None or weighting is edge_weights:
        return rows if weighting else rows.with_weights(None)
    weights = weighting(rows.moved(to_host), to_host(_counts(backend, targets, whole)))
    return rows.with_weights(None if weights is None else backend.array(weights))


def _side(backend: Backend, term: Term, normalizer: Normalizer, rows: Csr) -> Side:
    if term in (Term.COUNT, Term.RARITY):
        return Side(rows, backend.row_sums(rows))
    xp, rows = backend.xp, rows.with_weights(rows.values())
    if term == Term.MINIMUM:
        sums = _in_range(backend.row_sums(rows))
        units = xp.ldexp(xp.ones(rows.n_rows), xp.minimum(62 - xp.frexp(sums)[1], 1023))
        return Side(rows, rows.whole_sums(rows.values() * units[rows.row_ids()]) / units, units)
    weights, squares, powers = scaled_to_norm(backend, rows)
    rows, squares = rows.with_weights(weights), _in_range(squares)
    if normalizer.formula == Formula.COSINE:  # Scaling a row does not change its cosines.
        return Side(rows, squares)
    if rows.n_rows and int(xp.abs(powers).max()) > 400:
        raise InputError("a node's weights are too extreme to multiply in float64: rescale them")
    return Side(rows, xp.ldexp(squares, -2 * powers), xp.ldexp(xp.ones(rows.n_rows), powers))


def _raised(backend: Backend, side: Side, exponent: float) -> Side:
    with np.errstate(divide="ignore"):
        return replace(side, sizes=backend.array(to_host(side.sizes) ** exponent))


def _in_range(sums: Floats) -> Floats:
    if not bool((sums < LARGEST_SUM).all()):
        raise InputError("a node's weights add up to more than float64 can hold: rescale them")
    return sums
