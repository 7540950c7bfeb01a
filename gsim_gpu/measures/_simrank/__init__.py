"""SimRank, in its dense, linearized and low-rank forms."""

from ._dense import dense_bytes, dense_steps
from ._measure import SimRank

__all__ = ["SimRank", "dense_bytes", "dense_steps"]
