"""The nine neighbourhood metrics as integer sums.

Floating-point sums depend on their order, which differs between threads and backends, and would
reorder near ties. So each shared neighbour adds an integer, scaled so that no sum passes 2**63.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Numbers
from ..._types import Metric
from ...backends._protocol import LARGEST_SUM, Backend, Formula, Overlap, Term
from ...errors import InputError
from ...graph._csr import Csr

WEIGHTED = ("cosine", "weighted_jaccard")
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
    if rows.weights is not None and metric in WEIGHTED:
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
    weights, sizes = backend.scaled_to_norm(rows)
    _refuse_overflow(sizes)
    return Overlap(rows.with_weights(weights), Formula.COSINE, Term.PRODUCT, sizes)


def _weighted_jaccard(rows: Csr, backend: Backend) -> Overlap:
    xp, sums = backend.xp, backend.row_sums(rows)
    _refuse_overflow(sums)
    units = xp.ldexp(xp.ones(rows.n_rows), xp.minimum(62 - xp.frexp(sums)[1], 1023))
    sizes = rows.whole_sums(rows.values() * units[rows.row_ids()]) / units
    return Overlap(rows, Formula.JACCARD, Term.MINIMUM, sizes, units)


def _refuse_overflow(sums: Floats) -> None:
    if not bool((sums < LARGEST_SUM).all()):
        raise InputError("a node's weights add up to more than float64 can hold: rescale them")
