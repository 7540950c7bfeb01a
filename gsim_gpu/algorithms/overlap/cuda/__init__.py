"""The launchers of the neighbourhood metrics' CUDA kernels."""

from ._index import CudaOverlapIndex
from ._scores import pair_scores

__all__ = ["CudaOverlapIndex", "pair_scores"]
