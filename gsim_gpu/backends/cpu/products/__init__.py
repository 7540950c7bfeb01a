"""Kernels that multiply by a sparse matrix."""

from ._sparse import CpuProduct, RowProduct
from ._terms import weight_at

__all__ = ["CpuProduct", "RowProduct", "weight_at"]
