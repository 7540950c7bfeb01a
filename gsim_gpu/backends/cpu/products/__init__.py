"""Kernels that multiply by a sparse matrix."""

from ._sandwich import sandwich
from ._sparse import CpuProduct

__all__ = ["CpuProduct", "sandwich"]
