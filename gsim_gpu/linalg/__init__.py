"""Eigensolvers and a truncated SVD that count repeated values, on either backend."""

from ._operators import SparsePlusLowRank
from ._public import eigsh, schur, svds

__all__ = ["SparsePlusLowRank", "eigsh", "schur", "svds"]
