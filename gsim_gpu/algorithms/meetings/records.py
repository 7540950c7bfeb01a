"""The walks whose meetings give the equations of SimRank's diagonal, and those equations."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from ..._arrays import Floats, Int64s, Nodes
from ...backends._protocol import SparseProduct
from ...graph._csr import Csr


class MeetingRule(NamedTuple):
    """The pairs of walks whose meetings give the equations of SimRank's diagonal."""

    rows: Csr  # The weights are the chances of the steps. Without any, a row's are all equal.
    decay: float
    depth: int  # A walk takes at most this many steps.
    least_unit: float


class EquationRows(NamedTuple):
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

    def product_of(self, terms: Csr) -> SparseProduct:
        """Prepare to multiply by some equations, without keeping a second copy of them."""

    def __call__(
        self,
        nodes: Nodes,
        grains: Floats,
        diagonal: Floats,
        seed: int,
        equations: EquationRows,
        report: Callable[[float], object],
    ) -> None:
        """Walk from each node with its grain, and write its equation. Report the share done."""
