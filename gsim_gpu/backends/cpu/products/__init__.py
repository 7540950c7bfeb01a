"""Kernels that multiply by a sparse matrix."""

from ._sandwich import sandwich
from ._sparse import CpuProduct
from ._terms import weight_at

__all__ = ["weight_at", "CpuProduct", "sandwich"]
