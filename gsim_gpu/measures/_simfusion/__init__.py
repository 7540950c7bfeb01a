"""SimFusion+, which scores by the leading eigenvector of a typed graph."""

from ._measure import SimFusion

__all__ = ["SimFusion"]
