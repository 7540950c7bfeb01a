"""Kernels that follow walks: pushes, charge, sweeps and SimRank's diagonal."""

from ._charge import CpuSpreader
from ._meetings import CpuMeetings
from ._push import CpuPusher
from ._sweeps import sweeper_for

__all__ = ["CpuMeetings", "CpuPusher", "CpuSpreader", "sweeper_for"]
