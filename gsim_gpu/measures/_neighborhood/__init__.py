"""Similarity by the overlap of neighbourhoods."""

from ._measure import Neighborhood
from ._metrics import overlap_of

__all__ = ["Neighborhood", "overlap_of"]
