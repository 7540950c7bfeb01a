"""Similarity by the overlap of neighbourhoods."""

from ._measure import Neighborhood
from ._metrics import WholeGraph, overlap_of

__all__ = ["Neighborhood", "WholeGraph", "overlap_of"]
