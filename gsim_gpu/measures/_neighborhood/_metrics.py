"""The nine neighbourhood metrics as integer sums.

Floating-point sums depend on their order, which differs between threads and backends, and would
reorder near ties. So each shared neighbour adds an integer, scaled so that no sum passes 2**63.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Int32s, Numbers
from ..._types import Metric
from ...backends._protocol import Backend, Formula, Overlap, Term
from ...errors import InputError
from ...graph._csr import Csr, offsets_of

_COUNTED = {
    "common": Formula.COMMON,
    "total": Formula.TOTAL,
    "jaccard": Formula.JACCARD,
    "cosine": Formula.COSINE,
    "overlap": Formula.OVERLAP,
    "sorensen": Formula.SORENSEN,
    "weighted_jaccard": Formula.JACCARD,
}
# The unit is a multiple of this, so that sums of small fractions 1/k tie exactly.
_SMALL_DIVISORS = math.lcm(*range(1, 23))
_ROUNDING = 2.0**-49  # This covers a few roundings of float64, those of decimal weights included.


class WholeGraph(NamedTuple):
    """What a metric needs to know about the whole graph, when it is given only some rows."""

    column_counts: Numbers
    largest_degree: int


def overlap_of(
    metric: Metric, rows: Csr, backend: Backend, whole_graph: WholeGraph | None = None
) -> Overlap:
    """Express a metric in integers."""
    if rows.weights is not None and metric in ("cosine", "weighted_jaccard"):
        overlap = (_cosine if metric == "cosine" else _weighted_jaccard)(rows, backend)
        terms = whole_graph.largest_degree if whole_graph else _largest_degree(rows)
        # Each term is cut to a whole unit, and weights of both signs can cancel their roundings.
        return replace(overlap, absolute_error=_ROUNDING + terms * 2.0**-58)
    rows = rows.with_weights(None)
    degrees = backend.row_sums(rows)
    if metric in _COUNTED or not rows.nnz:
        formula = _COUNTED.get(metric, Formula.COMMON)
        # The other formulas are one division of whole numbers, which rounds as the threshold did.
        error = _ROUNDING if formula == Formula.COSINE else 0.0
        return Overlap(rows, formula, Term.COUNT, degrees, relative_error=error)

    counts, largest = whole_graph or (backend.column_sums(rows), int(degrees.max()))
    unit = _SMALL_DIVISORS * 2.0 ** (34 - largest.bit_length())
    # The host makes the table, since a device's logarithm may differ in the last bit.
    k = np.arange(2, max(int(counts.max()), 2) + 1)
    table = np.rint(unit / np.log(k)) if metric == "adamic_adar" else int(unit) // k
    start = [0, 0 if metric == "adamic_adar" else int(unit)]
    bonus = backend.array(np.append(start, table.astype(np.int64)))[counts.astype(np.int64)]
    units = backend.xp.full(rows.n_rows, unit)
    error = _ROUNDING + 1 / float(table[-1])  # The smallest term is off by under one unit.
    return Overlap(rows, Formula.COMMON, Term.BONUS, degrees, units, bonus, error)


def _largest_degree(rows: Csr) -> int:
    return int(rows.degrees().max()) if rows.nnz else 0


def _cosine(rows: Csr, backend: Backend) -> Overlap:
    """Scale each row by a power of two, which is exact, to a norm just under 2**31."""
    xp, owner = backend.xp, rows.row_ids()
    weights = xp.ldexp(rows.weights, -_exponents(rows, xp.abs(rows.weights), backend)[owner])
    halved = (_exponents(rows, weights * weights, backend) + 1) // 2
    weights = xp.ldexp(weights, (31 - halved)[owner])
    sizes = _integer_row_sums(rows, weights * weights)
    return Overlap(rows.with_weights(weights), Formula.COSINE, Term.PRODUCT, sizes)


def _weighted_jaccard(rows: Csr, backend: Backend) -> Overlap:
    xp = backend.xp
    shifts = xp.minimum(62 - _exponents(rows, rows.values(), backend), 1023)
    units = xp.ldexp(xp.ones(rows.n_rows), shifts)
    sizes = _integer_row_sums(rows, rows.values() * units[rows.row_ids()]) / units
    return Overlap(rows, Formula.JACCARD, Term.MINIMUM, sizes, units)


def _exponents(rows: Csr, values: Floats, backend: Backend) -> Int32s:
    """Find, for each row, the least e for which its values add up to less than 2**e."""
    sums = backend.row_sums(rows.with_weights(values))
    if not bool((sums < 8e307).all()):
        raise InputError("a node's weights add up to more than float64 can hold: rescale them")
    return backend.xp.frexp(sums)[1]


def _integer_row_sums(rows: Csr, values: Floats) -> Floats:
    # The running total may wrap around, but each row's difference is still exact.
    running = offsets_of(values.astype(np.int64))
    return (running[rows.indptr[1:]] - running[rows.indptr[:-1]]).astype(np.float64)
