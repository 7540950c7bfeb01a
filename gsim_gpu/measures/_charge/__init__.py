"""Local nearest neighbours by thresholded charge spreading."""

from ._measure import ChargeSpreading, Spread

__all__ = ["ChargeSpreading", "Spread"]
