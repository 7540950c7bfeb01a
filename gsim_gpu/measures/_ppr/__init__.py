"""Personalised PageRank, by whole solves or by local pushes."""

from ._measure import PersonalizedPageRank

__all__ = ["PersonalizedPageRank"]
