"""The CPU's kernels for the neighbourhood metrics: top k, score matrices and single pairs."""

from ._backward import reached
from ._index import CpuOverlapIndex
from ._merging import CpuMerger
from ._pairs import CpuPairScorer
from ._warming import compile_kernels

__all__ = ["CpuMerger", "CpuOverlapIndex", "CpuPairScorer", "compile_kernels", "reached"]
