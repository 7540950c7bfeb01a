"""Similarity by the overlap of neighbourhoods."""

from ._measure import Neighborhood

__all__ = ["Neighborhood"]
