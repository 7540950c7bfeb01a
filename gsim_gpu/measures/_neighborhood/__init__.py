"""Similarity by the overlap of neighbourhoods."""

from ._measure import Neighborhood
from ._metrics import WEIGHTED, WholeGraph, overlap_of

__all__ = ["WEIGHTED", "Neighborhood", "WholeGraph", "overlap_of"]
