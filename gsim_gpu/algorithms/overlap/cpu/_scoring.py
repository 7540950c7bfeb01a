"""The arithmetic of the neighbourhood metrics. overlap.cuh matches it operation for operation."""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...._arrays import Floats, Int64s, Nodes
from ....backends.cpu._jit import Indices, Rows, helper, or_empty, signed, structure
from ....backends.cpu._transpose import inverted
from ....graph._csr import Csr
from ..._metrics import Formula, Normalizer, SizeBound, least_ratio
from ..records import Overlap, Side, Term

PLAIN, LINEAR, GEOMETRIC, COSINE, SMALLER, UNION = map(int, Formula)
COUNT, RARITY, PRODUCT, MINIMUM = map(int, Term)

size_ratio = helper(least_ratio)


class SideArrays(NamedTuple):
    """A `Side` as the kernels take it. The arrays that it lacks are empty."""

    rows: Rows
    weights: Floats
    sizes: Floats
    units: Floats
    rarities: Int64s


class Scoring(NamedTuple):
    """An `Overlap` as the kernels take it, without its targets."""

    term: int
    normalizer: Normalizer
    bound: SizeBound


class Postings(NamedTuple):
    """An inverted index. List z has the *ids*, or places in the index, of z's targets."""

    ptr: Int64s
    ids: Indices
    weights: Floats


_arrays: WeakKeyDictionary[Side, SideArrays] = WeakKeyDictionary()


def arrays_of(side: Side) -> SideArrays:
    """Convert a side once, since that would be a tenth of a single source's time."""
    if (found := _arrays.get(side)) is None:
        weights, sizes, units = map(or_empty, (side.rows.weights, side.sizes, side.units))
        rarities = or_empty(side.rarities, np.int64)
        found = _arrays[side] = SideArrays(structure(side.rows), weights, sizes, units, rarities)
    return found


def scoring_of(overlap: Overlap) -> Scoring:
    return Scoring(int(overlap.term), overlap.normalizer, overlap.bound)


def postings_of(rows: Csr, targets: Nodes, threads: int) -> Postings:
    lists = inverted(rows, targets, threads)
    return Postings(*structure(lists), or_empty(lists.weights))


@helper
def unit_of(units: Floats, row: int) -> float:
    return units[row] if len(units) else 1.0


@helper
def reads_weights(term: int) -> bool:
    return term >= PRODUCT


@helper
def weighted_term(term: int, a: float, b: float, unit: float) -> int:
    return signed(a * b) if term == PRODUCT else signed(min(a, b) * unit)


@helper
def score_by(formula: int, normalizer: Normalizer, shared: float, a: float, b: float) -> float:
    """Score a pair. A loop that gives the formula as a constant can be vectorised."""
    _, of_source, of_target, of_shared, shrink = normalizer
    if formula == LINEAR:
        return shared / (of_source * a + of_target * b + of_shared * shared + shrink)
    if formula == COSINE:
        squared = shared * shared / (a * b)
        return math.copysign(math.sqrt(1.0 if squared > 1.0 else squared), shared)
    if formula == PLAIN:
        return shared
    if formula == GEOMETRIC:
        return shared / (a * b + shrink)
    if formula == SMALLER:
        return shared / (min(a, b) + shrink)
    return a + b - shared if formula == UNION else np.nan


@helper
def score_of(normalizer: Normalizer, shared: float, a: float, b: float) -> float:
    return score_by(normalizer.formula, normalizer, shared, a, b)
