"""What a push is given, and what it returns."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._arrays import Floats
from ...graph._csr import Csr
from ...graph._patch import AnyRows, ByNode

ENTRY_BYTES = 12  # A sparse vector takes this much for each of its nodes.


class PushRule(NamedTuple):
    """How mass moves. A node sends all that it holds, once that is over its threshold.

    Each neighbour gets the amount times ``factor``, the edge's weight and a scale. Mass is counted
    in whole units, so that the order of a sum cannot matter.
    """

    rows: AnyRows
    scales: ByNode[np.float64] | None  # A scale times a weight is at most 1.
    scales_receivers: bool  # The scale is the sender's, unless this is set. Then there is no patch.
    costs: ByNode[np.float32] | None  # A node's threshold is its vector's times this.
    factor: float
    repeats: bool  # If so, the result is all that each node ever held. If not, it is one step.
    largest: float  # No node ever holds more than this.
    squares: bool = False  # If so, a vector's total is the sum of its squares.
    # A node that *looks ahead* gains this many times, at most 3, what one more round would bring it
    # if every node sent. That needs a push that repeats, symmetric rows, and the senders' scales.
    foresight: float = 0.0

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
    looking_from: Floats | None = None  # A node that has held more than this looks ahead.


class Pushed(NamedTuple):
    vectors: Csr
    totals: Floats  # These leave out those two gains, and count the entries that were not kept.


# This raises MemoryError if the results of several vectors outgrow its budget.
Pusher: TypeAlias = Callable[[Push], Pushed]
