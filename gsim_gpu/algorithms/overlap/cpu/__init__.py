"""The CPU's kernels for the neighbourhood metrics: top k, score matrices and single pairs."""

from ._index import CpuOverlapIndex
from ._merging import CpuMerger
from ._norms import scale_rows
from ._pairs import CpuPairScorer

__all__ = ["CpuMerger", "CpuOverlapIndex", "CpuPairScorer", "scale_rows"]
