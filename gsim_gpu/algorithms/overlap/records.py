"""A neighbourhood metric as the kernels take it, and what they offer."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, Protocol, TypeAlias

from ..._arrays import Floats, Int64s, Integers, Nodes, Scores
from ...backends._protocol import Selection
from ...graph._csr import Csr
from .._metrics import Normalizer, SizeBound

NORM_BITS = 31
LARGEST_SUM = 8e307  # A row's weights must add up to less than this.


class Term(IntEnum):
    """What a common neighbour adds to a pair's *amount*. Each has a loop, also in overlap.cuh."""

    COUNT = 0
    RARITY = 1  # This is an amount that belongs to the neighbour.
    PRODUCT = 2
    MINIMUM = 3


@dataclass(frozen=True, eq=False)
class Side:
    """The rows of the sources or of the targets. Both sides have the same columns."""

    rows: Csr
    sizes: Floats  # For a geometric normaliser, these are raised to their power already.
    units: Floats | None = None  # A pair shares its amount divided by the units of both its rows.
    rarities: Int64s | None = None  # For the term RARITY, sources have an amount for each column.
    is_cut: bool = False  # If so, the sizes count entries that the rows lack.

    def take(self, rows: Integers) -> "Side":
        units = None if self.units is None else self.units.take(rows)
        return Side(self.rows.take(rows), self.sizes.take(rows), units, self.rarities, self.is_cut)

    def appended(self, other: "Side") -> "Side":
        join = self.rows.xp.concatenate
        units = None if self.units is None else join([self.units, other.units])
        return Side(self.rows.appended(other.rows), join([self.sizes, other.sizes]), units)

    def narrowed(self, n_cols: int) -> "Side":
        """Drop later columns, which the other side does not have. They still count in the sizes."""
        if n_cols == self.rows.n_cols:
            return self
        rows = self.rows.narrowed(n_cols)
        return Side(rows, self.sizes, self.units, self.rarities, rows.nnz < self.rows.nnz)


@dataclass(frozen=True)
class Overlap:
    """A metric and its targets. Amounts are integers, so the order of a sum cannot matter."""

    targets: Side
    term: Term
    normalizer: Normalizer
    bound: SizeBound = SizeBound()
    relative_error: float = 0.0  # Rounding lowers a score by at most this and the next.
    absolute_error: float = 0.0

    def forgiving(self, selection: Selection) -> Selection:
        """Lower the threshold, so that a score that equals it in exact arithmetic passes."""
        min_score = selection.min_score
        if min_score == -math.inf:
            return selection
        lowest = min_score * (1 - math.copysign(self.relative_error, min_score))
        lowest -= self.absolute_error
        if min_score > 0 and lowest <= 0:  # A threshold above 0 must still keep out scores of 0.
            lowest = math.ulp(0.0)
        return replace(selection, min_score=lowest)


class OverlapIndex(Protocol):
    """An inverted index of some targets. A query's sources are rows of the side that it gives."""

    def top_k(self, side: Side, sources: Nodes, selection: Selection) -> tuple[Nodes, Floats]:
        """Choose as `Backend.select` does, among the targets that share a neighbour."""

    def matrix(self, side: Side, sources: Nodes, out: Scores) -> None: ...

    def prepare_like(self, other: Any) -> None:
        """Build now whatever parts another index of this kind has built for its queries."""


PairScorer: TypeAlias = Callable[[Nodes, Nodes], Floats]
