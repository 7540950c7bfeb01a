"""SimRank and SimRank*, by the dense, linearized, local and low-rank methods."""

from ._forms import recurrence_of
from ._measure import SimRank

__all__ = ["SimRank", "recurrence_of"]
