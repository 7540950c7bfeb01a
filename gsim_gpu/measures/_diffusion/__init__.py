"""Spectral diffusion distance, exact or of low rank."""

from ._measure import Diffusion

__all__ = ["Diffusion"]
