"""What a backend provides, and the plain records that cross that boundary."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from types import ModuleType
from typing import Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .._arrays import AnyArray, Floats, Int32s, Int64s, Mask, Nodes, ScalarT, Scores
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


class Total(IntEnum):
    """What is added up down a column, from its entry a and another block's b. As in columns.cu."""

    SUM = 0
    PRODUCTS = 1
    DISTANCE = 2  # This is |a - b|, or |a| if there is no other block.


FREE_SHARE = 0.6  # The default memory limit is this much of what is free.
NORM_BITS = 31
LARGEST_SUM = 8e307  # A row's weights must add up to less than this.


@dataclass(frozen=True)
class Overlap:
    """A neighbourhood metric in integer terms, so that the order of a sum cannot matter."""

    rows: Csr
    formula: Formula
    term: Term
    sizes: Floats  # Each row has a size, such as its degree or its squared norm.
    units: Floats | None = None  # For each row, this integer amount stands for 1.
    bonus: Int64s | None = None  # Sharing a column adds this amount.
    relative_error: float = 0.0  # Rounding lowers a score by at most this and the next.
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
    excluded: Csr | None = None  # Row u lists the nodes that source u may not keep.
    later_only: bool = False  # If set, a source keeps only the nodes after it.
    smaller_is_closer: bool = False


@dataclass(frozen=True)
class Candidates:
    """Scores for each source in turn: source i owns ``scores[offsets[i]:offsets[i + 1]]``."""

    scores: Scores
    offsets: Int64s
    nodes: Nodes  # There is a node for each score, or else one list that all sources share.
    shared_nodes: bool


FULL_CHARGE = 1 << 62
ENTRY_BYTES = 12  # A sparse vector takes this much for each of its nodes.


class ChargeRule(NamedTuple):
    """Charge spreading's parameters; the integers are in units of 1 / FULL_CHARGE."""

    alpha: float
    threshold: int
    kept: int  # An active node holds this much back before alpha applies.
    min_excess: int  # A spread has settled once the active nodes' excess is under this.
    max_saturated: int  # A core of up to this many nodes can count as saturated.
    max_steps: int


@dataclass(frozen=True)
class Charges:
    """The charged nodes of each source in turn, in no particular order."""

    offsets: Int64s
    nodes: Nodes
    charge: Int64s
    received: Floats  # This is in the same units as the charge.
    core: Mask  # This marks the nodes that were ever active.
    steps: Int32s  # This and the status have an entry for each source.
    status: Int32s


class PushRule(NamedTuple):
    """How mass moves. A node sends all that it holds, once that is over its threshold.

    Each neighbour gets the amount times ``factor``, the edge's weight and a scale. Mass is counted
    in whole units, so that the order of a sum cannot matter.
    """

    rows: Csr
    scales: Floats | None  # A scale times a weight is at most 1.
    scales_receivers: bool  # The scale is the sender's, unless this is set.
    costs: NDArray[np.float32] | None  # A node's threshold is its vector's times this.
    factor: float
    repeats: bool  # If so, the result is all that each node ever held. If not, it is one step.
    largest: float  # No node ever holds more than this.
    squares: bool = False  # If so, a vector's total is the sum of its squares.

    def units(self) -> tuple[float, float]:
        """Give the whole numbers that stand for 1 in an amount, and in a vector's total."""
        largest_total = max(self.rows.n_cols, 1) * self.largest ** (1 + self.squares)
        return 2.0 ** (61 - math.frexp(self.largest)[1]), 2.0 ** (61 - math.frexp(largest_total)[1])


class Push(NamedTuple):
    """A batch of sparse vectors to push. A vector is a row, whose nodes may be in any order."""

    starts: Csr
    thresholds: Floats  # This and the next have an entry for each vector.
    least: Floats  # A result keeps only the entries that reach this.
    added: Csr | None = None  # This is added to the result, and is not pushed.
    factors: Floats | None = None  # What is added at a node is first multiplied by this.
    floors: Csr | None = None  # The result then has these nodes, with at least these values.
    bias: Floats | None = None  # Each node's entry gains this, before it is compared with `least`.


class Pushed(NamedTuple):
    vectors: Csr
    totals: Floats  # These leave out the bias, and count the entries that were not kept.


class Gradients(NamedTuple):
    """Conjugate gradients on (I + B) x = b, for each column of a block.

    This is the form of Chronopoulos and Gear (1989), in which a step is one product, one inner
    product and one pass. With the image ``B @ residual``, a step is::

        curvature = energy + residual . image - turn**2 * curvature
        length = energy / curvature
        direction = residual + turn * direction
        bent = residual + image + turn * bent
        solution += length * direction
        residual -= length * bent
        turn, energy = residual . residual / energy, residual . residual
    """

    solution: Floats
    residual: Floats
    direction: Floats
    bent: Floats
    energies: Floats  # This and the next three have an entry for each column.
    turns: Floats
    curvatures: Floats
    going: Mask  # A column that has stopped has the length and the turn 0.
    least_curvature: float  # A curvature is at least this times the energy, but for rounding.


class Sandwich(NamedTuple):
    """The term ``scale * left @ S @ right.T`` of a step on all pairs."""

    left: Csr
    right: Csr
    scale: float


class MeetingRule(NamedTuple):
    """The pairs of walks whose meetings give the equations of SimRank's diagonal."""

    rows: Csr  # The weights are the chances of the steps. Without any, a row's are all equal.
    decay: float
    depth: int  # A walk takes at most this many steps.
    least_unit: float


class Slots(NamedTuple):
    """Room for some equations of SimRank's diagonal, with a row for each.

    An equation can have a term for every node. Those of at least the row's *unit* are kept as they
    are. The smaller ones are replaced by a random sample of them, each worth one unit, plus a
    constant that makes the sum exact for the diagonal of that moment. So the sample errs only as
    far as the diagonal moves afterwards, and then without bias.
    """

    offsets: Int64s
    columns: Nodes
    terms: Floats  # Room that is not used stays 0.
    units: Floats
    sampled_mass: Floats  # This is the sum of the terms that the sample stands for.
    constants: Floats
    deviations: Floats  # This is the standard error that comes from sampling the walks.


class Meetings(Protocol):
    def largest_steps(self) -> tuple[Floats, Floats]:
        """Find the largest and the second largest chance of stepping onto each node."""

    def __call__(
        self,
        nodes: Nodes,
        grains: Floats,
        diagonal: Floats,
        seed: int,
        slots: Slots,
        report: Callable[[float], object],
    ) -> None:
        """Walk from each node with its grain, and fill its slots. Report the share that is done."""


class OverlapIndex(Protocol):
    """The targets that have each node as a neighbour."""

    def top_k(self, sources: Nodes, selection: Selection) -> tuple[Nodes, Floats]:
        """Find each source's best nodes and scores, closest first, padded with -1 and NaN."""

    def matrix(self, sources: Nodes, out: Scores) -> None: ...


class PairScorer(Protocol):
    def __call__(self, us: Nodes, vs: Nodes) -> Floats: ...


class Spreader(Protocol):
    def __call__(self, sources: Nodes) -> Charges: ...


class Pusher(Protocol):
    def __call__(self, push: Push) -> Pushed:
        """Push each vector. Raise MemoryError if the results of several outgrow the budget."""


class Sweeper(Protocol):
    def __call__(self, block: Floats, damping: float, residual: float, most: int) -> Floats | None:
        """Solve ``x = b + damping * walk.T @ x`` for each column b, which has no negative entry.

        The residual's L1 norm is at most ``residual`` times the sum of x. If ``most`` sweeps do
        not achieve that, the result is None.
        """


class SparseProduct(Protocol):
    def __call__(self, x: Scores, scale: float = 1.0, *terms: tuple[float, Scores]) -> AnyArray:
        """Compute ``scale * A @ x`` plus up to two ``factor * array`` terms. x may be a block.

        The result is in row order, and of float64.
        """

    def onto(self, total: Scores, x: Scores, scale: float) -> AnyArray:
        """Compute ``total + scale * A @ x``. This may overwrite ``total``."""


class Backend(Protocol):
    """Kernels and memory. Arrays that go in and come out live on the backend's side."""

    name: Literal["cpu", "cuda"]
    key: tuple[Hashable, ...]  # Backends with equal keys can share arrays.
    xp: ModuleType
    # A test of convergence waits for a result, so it comes once in this many steps.
    check_every: int
    batch_bytes: int  # A batch gains nothing from more workspace than this.
    sandwich_copies: int  # `sandwich` holds this many n x n arrays, its arguments included.
    block_width: int  # This many vectors go through a sparse product together.
    sparse_overhead: int  # A product with a sparse vector costs this many entries to set up.
    device: int | None  # This is the number of the GPU, if there is one.

    def array(self, array: NDArray[ScalarT]) -> NDArray[ScalarT]:
        """Put an array on this side. It is copied only if it is not there yet."""

    def free_memory(self) -> int: ...

    def row_sums(self, rows: Csr) -> Floats:
        """Add each row from left to right, so that every backend gives the same bits."""

    def column_sums(self, rows: Csr) -> Floats:
        """Add each column from top to bottom, so that every backend gives the same bits."""

    def transposed(self, rows: Csr) -> Csr: ...

    def scaled_to_norm(self, rows: Csr) -> tuple[Floats, Floats]:
        """Scale each row by a power of two, which is exact, to a norm just under 2**NORM_BITS.

        Return the weights, and for each row the sum of their squares, each cut to a whole number.
        That is infinite for a row whose weights are too large. Every backend gives the same bits.
        """

    def overlap_index(self, overlap: Overlap, targets: Nodes, budget: int) -> OverlapIndex: ...

    def pair_scorer(self, overlap: Overlap) -> PairScorer: ...

    def select(
        self, candidates: Candidates, sources: Nodes, selection: Selection
    ) -> tuple[Nodes, Floats]:
        """Choose as `OverlapIndex.top_k` does, from scores that are already computed."""

    def spreader(
        self, rows: Csr, strengths: Floats | None, rule: ChargeRule, budget: int
    ) -> Spreader: ...

    def pusher(self, rule: PushRule, budget: int) -> Pusher: ...

    def meetings(self, rule: MeetingRule, budget: int) -> Meetings: ...

    def sweeper(self, rows: Csr, scaling: Floats) -> Sweeper | None:
        """Prepare to sweep the walk ``diag(scaling) @ rows``, unless products would be quicker."""

    def sparse_product(
        self, rows: Csr, left: Floats | None, right: Floats | None, lean: bool = False
    ) -> SparseProduct:
        """Prepare to multiply by ``diag(left) @ rows @ diag(right)``.

        A ``lean`` product keeps no rearranged copy of the rows, and may be slower for that.
        """

    def sandwich(
        self, terms: Sequence[Sandwich], diagonal: Floats, s: Scores, out: Scores
    ) -> float:
        """Write the sum of the terms, which like s is symmetric. Return the most that s changed.

        The diagonal is replaced by 1 where ``diagonal`` is NaN, and gains ``diagonal`` elsewhere.
        """

    # The blocks below are in row order, with a vector in each column.

    def column_totals(self, kind: Total, block: Floats, other: Floats | None = None) -> Floats: ...

    def keep_level(
        self, block: Floats, scales: Floats, facts: Floats, rounds: bool, may_widen: bool
    ) -> Scores:
        """Copy a block that has no negative entry, with each row times its scale.

        The three rows of ``facts`` get each column's sum, count of positive entries and peak,
        before the scaling. With ``rounds`` the copy has the precision of float32, and also that
        dtype unless it ``may_widen``.
        """

    def conjugate_step(self, state: Gradients, image: Floats) -> None: ...

    def fill_up(self, block: Floats, whole: float, shares: Floats) -> None:
        """Add to each column what its sum lacks of ``whole``, times that column of ``shares``."""

    def blend(self, block: Floats, kept: Floats, other: Floats, added: Floats) -> None:
        """Set ``block[:] = kept * block + added * other``, with factors for each column."""

    def dots(self, basis: Floats, vector: Floats) -> Floats:
        """Compute ``basis @ vector``."""

    def subtract(self, vector: Floats, factors: Floats, basis: Floats) -> Floats:
        """Do ``vector -= factors @ basis``, and return its squared norm as an array of one."""
