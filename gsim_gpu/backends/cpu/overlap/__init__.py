"""Kernels for the neighbourhood metrics: top k, score matrices and single pairs."""

from ._index import CpuOverlapIndex
from ._norms import scaled_to_norm
from ._pairs import CpuPairScorer

__all__ = ["CpuOverlapIndex", "CpuPairScorer", "scaled_to_norm"]
