"""Kernels that follow walks: pushes, charge, sweeps and SimRank's diagonal."""

from ._charge import CpuSpreader
from ._equations import Equations
from ._meetings import Meetings
from ._push import CpuPusher
from ._sweeps import sweeper_for

__all__ = ["CpuPusher", "CpuSpreader", "Equations", "Meetings", "sweeper_for"]
