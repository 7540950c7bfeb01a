"""Kernels that follow walks from single nodes: charge spreading, and SimRank's diagonal."""

from ._charge import CpuSpreader
from ._equations import Equations
from ._meetings import Meetings
from ._sweeps import sweeper_for

__all__ = ["sweeper_for", "CpuSpreader", "Equations", "Meetings"]
