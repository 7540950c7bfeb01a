"""SimFusion+ and the original SimFusion, for graphs whose nodes have types."""

from ._measure import SimFusion

__all__ = ["SimFusion"]
