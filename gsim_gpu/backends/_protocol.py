"""What a backend provides, and the plain records that cross that boundary."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from enum import IntEnum
from types import ModuleType
from typing import Literal, NamedTuple, Protocol

from numpy.typing import DTypeLike

from .._arrays import Array
from ..graph._csr import Csr


class Formula(IntEnum):
    """How a pair's shared amount and its two sizes make a score. Mirrored in overlap.cuh."""

    COMMON = 0
    TOTAL = 1
    JACCARD = 2
    COSINE = 3
    OVERLAP = 4
    SORENSEN = 5


class Term(IntEnum):
    """What one shared neighbour adds to a pair's amount. Mirrored in overlap.cuh."""

    COUNT = 0
    BONUS = 1
    PRODUCT = 2
    MINIMUM = 3


class Status(IntEnum):
    """How a spread of charge ended. Mirrored in charge.cu."""

    SETTLED = 0
    SATURATED = 1
    MAX_STEPS = 2


@dataclass(frozen=True)
class Overlap:
    """A neighbourhood metric in integer terms, so that the order of a sum cannot matter."""

    rows: Csr
    formula: Formula
    term: Term
    sizes: Array  # float64, for each row
    units: Array | None = None  # float64, for each row: the integer amount that stands for 1
    bonus: Array | None = None  # int64, for each column
    relative_error: float = 0.0  # with the next, the most by which rounding can lower a score
    absolute_error: float = 0.0

    def forgiving(self, selection: "Selection") -> "Selection":
        """Lower the threshold, so that a score that equals it in exact arithmetic passes."""
        min_score = selection.min_score
        if min_score == -math.inf:
            return selection
        lowest = min_score * (1 - math.copysign(self.relative_error, min_score))
        lowest -= self.absolute_error
        if min_score > 0 and lowest <= 0:  # A threshold above 0 must still keep out scores of 0.
            lowest = math.ulp(0.0)
        return replace(selection, min_score=lowest)


@dataclass(frozen=True)
class Selection:
    """Which candidates a source keeps. It never keeps itself, nor a NaN."""

    k: int
    min_score: float = float("-inf")
    excluded: Csr | None = None  # row u lists the nodes that source u may not keep
    later_only: bool = False  # keep only the nodes after the source
    smaller_is_closer: bool = False


@dataclass(frozen=True)
class Candidates:
    """Scores for each source in turn: source i owns ``scores[offsets[i]:offsets[i + 1]]``."""

    scores: Array
    offsets: Array
    nodes: Array  # int32: one for each score, or one list that all sources share
    shared_nodes: bool


FULL_CHARGE = 1 << 62


class ChargeRule(NamedTuple):
    """Charge spreading's parameters; the integers are in units of 1 / FULL_CHARGE."""

    alpha: float
    threshold: int
    kept: int  # what an active node holds back before alpha applies
    min_excess: int  # settled once the active nodes' excess is under this
    max_saturated: int  # the largest core that counts as saturated
    max_steps: int


@dataclass(frozen=True)
class Charges:
    """The charged nodes of each source in turn, in no particular order."""

    offsets: Array
    nodes: Array  # int32
    charge: Array  # int64
    received: Array  # float64, in the same units
    core: Array  # bool
    steps: Array  # int32, for each source
    status: Array  # int32, for each source


class OverlapIndex(Protocol):
    """The targets that have each node as a neighbour."""

    def top_k(self, sources: Array, selection: Selection) -> tuple[Array, Array]:
        """int32 nodes padded with -1 and float64 scores padded with NaN, closest first."""

    def matrix(self, sources: Array, out: Array) -> None: ...


class Spreader(Protocol):
    def __call__(self, sources: Array) -> Charges: ...


class SparseProduct(Protocol):
    def __call__(self, x: Array, scale: float = 1.0, *terms: tuple[float, Array]) -> Array:
        """``scale * A @ x`` plus up to two ``factor * array`` terms; x is a vector or a block."""


class Backend(Protocol):
    """Kernels and memory. Arrays that go in and come out live on the backend's side."""

    name: Literal["cpu", "cuda"]
    key: tuple[Hashable, ...]  # equal for backends that can share arrays
    xp: ModuleType
    check_every: int  # steps between tests of convergence, each of which waits for a result
    batch_bytes: int  # a batch's workspace beyond which nothing is gained
    sandwich_copies: int  # n x n arrays alive during `sandwich`, its arguments included
    block_width: int  # vectors to push through a sparse product together

    def array(self, array: Array) -> Array:
        """The array on this side, copied only if it is not there yet."""

    def free_memory(self) -> int: ...

    def row_sums(self, rows: Csr) -> Array:
        """Added left to right, so that every backend gives the same bits."""

    def column_sums(self, rows: Csr) -> Array:
        """Added top to bottom, so that every backend gives the same bits."""

    def overlap_index(self, overlap: Overlap, targets: Array, budget: int) -> OverlapIndex: ...

    def overlap_pairs(self, overlap: Overlap, us: Array, vs: Array) -> Array: ...

    def select(
        self, candidates: Candidates, sources: Array, selection: Selection
    ) -> tuple[Array, Array]:
        """Like `OverlapIndex.top_k`, for scores that are already computed."""

    def spreader(
        self, rows: Csr, strengths: Array | None, rule: ChargeRule, budget: int
    ) -> Spreader: ...

    def sparse_product(
        self, rows: Csr, left: Array | None, right: Array | None, dtype: DTypeLike
    ) -> SparseProduct:
        """Products with ``diag(left) @ rows @ diag(right)``."""

    def sandwich(self, rows: Csr, scale: float, diagonal: Array, s: Array, out: Array) -> float:
        """Write ``scale * A @ s @ A.T`` for a symmetric s, and return the most that s changed.

        The diagonal is replaced by 1 where ``diagonal`` is NaN, and gains ``diagonal`` elsewhere.
        """

    def column_dots(self, a: Array, b: Array) -> Array:
        """``(a * b).sum(axis=0)`` for two blocks of float64 in row order."""

    def blend(self, block: Array, kept: Array, other: Array, added: Array) -> None:
        """``block[:] = kept * block + added * other``, with a factor of each for each column."""

    def dots(self, basis: Array, vector: Array) -> Array:
        """``basis @ vector``, on the host."""

    def subtract(self, vector: Array, factors: Array, basis: Array) -> float:
        """``vector -= factors @ basis`` with host factors; returns the vector's new norm."""
