"""Kernels for the neighbourhood metrics: top k, score matrices and single pairs."""

from ._index import CpuOverlapIndex
from ._pairs import pair_scores

__all__ = ["CpuOverlapIndex", "pair_scores"]
