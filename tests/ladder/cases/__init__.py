"""Small inputs that reach every branch and boundary of the kernels.

A case takes a backend's name and returns arrays, which must be the CPU's. The suite runs each one
plainly and under the sanitisers, and `mutants` shows what they would miss.
"""

from . import meetings, overlap, panels, selection, spreading
from .registry import CASES, check

__all__ = ["CASES", "check", "meetings", "overlap", "panels", "selection", "spreading"]
