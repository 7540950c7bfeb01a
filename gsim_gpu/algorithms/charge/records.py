"""The parameters and the results of charge spreading, in whole units of charge."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, TypeAlias

from ..._arrays import Floats, Int32s, Int64s, Mask, Nodes
from ...graph._csr import Csr

FULL_CHARGE = 1 << 62


class Status(IntEnum):
    """How a spread of charge ended. Mirrored in charge.cu."""

    SETTLED = 0
    SATURATED = 1
    MAX_STEPS = 2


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


# Each row is a start, whose weights are its nodes' shares of the full charge. They must be whole
# numbers of units that are not 0, and add up to just 1. A row without weights has one node.
Spreader: TypeAlias = Callable[[Csr], Charges]
