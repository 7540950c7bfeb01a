"""Kernels that multiply by a sparse matrix."""

from ._sparse import CpuProduct, RowProduct, compile_products
from ._terms import weight_at

__all__ = ["CpuProduct", "RowProduct", "compile_products", "weight_at"]
